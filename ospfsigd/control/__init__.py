"""How operators and monitors reach a running daemon, and what that needs of daemon/, which stands above."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from ospfsigd.bfd.sessions import Sessions
    from ospfsigd.common.journal import Journal
    from ospfsigd.control.streams import EventStream, Tracer
    from ospfsigd.diagnose.daemon_faults import ServiceFaults
    from ospfsigd.diagnose.diagnosis import Diagnosis
    from ospfsigd.diagnose.rows import Row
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
    started_at: float
    leaving: bool

    def wake(self) -> float: ...
    def fault(self, name: str, reason: str, message: str) -> None: ...
    def changed_sysctls(self) -> list[Row]: ...
    def count_workers(self) -> int: ...


class Daemon(Protocol):
    @property
    def engine(self) -> Engine: ...
    def faults(self) -> ServiceFaults: ...
    async def reload(self) -> list[str]: ...
    async def restart_gracefully(self, successor: str | None = None) -> None: ...
    async def store_state(self) -> str | None: ...
