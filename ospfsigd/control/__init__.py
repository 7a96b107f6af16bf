"""How operators and monitors reach a running daemon, and what that needs of daemon/, which stands above."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from collections.abc import Iterator

    from ospfsigd.bfd.sessions import Sessions
    from ospfsigd.common.journal import Journal
    from ospfsigd.control.streams import EventStream, Tracer
    from ospfsigd.diagnose.daemon_faults import ServiceFaults
    from ospfsigd.diagnose.diagnosis import Diagnosis
    from ospfsigd.diagnose.rows import Row
    from ospfsigd.history.recorder import Recorder
    from ospfsigd.linux.fib.writer import RouteWriter
    from ospfsigd.protocol.router import Router


class Engine(Protocol):
    router: Router
    journal: Journal
    bfd: Sessions
    kernel: RouteWriter
    diagnosis: Diagnosis
    events: EventStream
    tracer: Tracer
    history: Recorder
    started_at: float
    leaving: bool

    def wake(self) -> float: ...
    def fault(self, name: str, reason: str, message: str) -> None: ...
    def changed_sysctls(self) -> list[Row]: ...
    def is_reading_routes(self) -> bool: ...
    def count_workers(self) -> int: ...


class Reloader(Protocol):
    @property
    def time_to_confirm(self) -> int | None: ...
    async def reload(self, who: str, within: int | None = None) -> list[str]: ...
    async def preview(self, file: tuple[str, bytes] | None, within: int | None) -> Iterator[Row]: ...
    async def confirm(self, who: str) -> None: ...
    async def file_differs(self, may_read: bool) -> bool: ...


class Daemon(Protocol):
    @property
    def engine(self) -> Engine: ...
    @property
    def reloader(self) -> Reloader: ...
    def faults(self) -> ServiceFaults: ...
    async def restart_gracefully(self, successor: str | None = None) -> None: ...
    async def store_state(self) -> str | None: ...
