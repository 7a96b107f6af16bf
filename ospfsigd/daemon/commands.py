"""What each command of `ospfsigctl` does."""

from collections.abc import Awaitable, Callable, Iterable
from time import monotonic
from typing import Any

from ospfsigd.common.addresses import dotted
from ospfsigd.common.build import BUILD
from ospfsigd.config.in_force import values_in_force
from ospfsigd.control import show, topology
from ospfsigd.daemon import revoking
from ospfsigd.daemon.engine import Engine
from ospfsigd.daemon.errors import CommandError
from ospfsigd.daemon.reload import Reloader
from ospfsigd.daemon.requests import Request
from ospfsigd.daemon.state import StateStore

Rows = Iterable[dict[str, Any] | None]  # None is a place to pause


def _said(message: str) -> Rows:
    return [{"message": message}]


class Commands:
    def __init__(
        self, engine: Engine, store: StateStore, reloader: Reloader, restart: Callable[[], Awaitable[None]]
    ) -> None:
        self._engine = engine
        self._router = engine.router
        self._store = store
        self._reloader = reloader
        self._restart = restart
        self._started = monotonic()

    def query(self, request: Request) -> Rows | None:
        """None unless it is a question that can be answered at once."""
        self._engine.wake()
        match request:
            case Request("show"):
                return self._show(request)
            case Request("warnings"):
                return self._engine.diagnosis.warnings()
            case Request("topology"):
                return [topology.topology(self._router)]
        return None

    async def act(self, request: Request) -> Rows:
        match request:
            case Request("explain", destination=destination) if destination:
                return [await self._engine.diagnosis.explain(destination)]
            case Request("diagnose"):
                return await self._engine.diagnosis.findings(self._reloader.faults(self._store.trouble))
        if self._engine.leaving:
            raise CommandError("the daemon is stopping")
        match request:
            case Request("reload"):
                warnings = await self._reloader.reload()
                return [*({"warning": warning} for warning in warnings), *_said("reloaded")]
            case Request("drain" | "undrain"):
                return await self._drain(request.command == "drain")
            case Request("clear-neighbor", router_id=int(router_id)):
                neighbor = show.one_neighbor(self._router, router_id, request.interface)
                self._router.clear_neighbor(neighbor, self._engine.wake())
                return _said(f"cleared neighbor {neighbor}")
            case Request("retire-key"):
                return await self._retire_key(request.area)
            case Request("forget-key", router_id=int(router_id)):
                self._router.forget_key(router_id, request.area, self._engine.wake())
                return await self._stored(f"forgot the stored Create Time of {dotted(router_id)}")
            case Request("revoke"):
                outcomes = self._router.revoke(request.attachment, self._engine.wake())
                return [*revoking.replies(self._router, outcomes), *await self._stored("the list is taken")]
            case Request("graceful-restart"):
                await self._require_state_folder("the restart was not announced")
                await self._restart()
                return _said("the restart is announced and the daemon has stopped; its routes stay")
        raise CommandError(f"unknown command {request.command}")

    def _show(self, request: Request) -> Rows:
        match request.what:
            case "database":
                return show.scan_database(
                    self._router, request.area, request.kind, request.ls_id, request.router_id
                )
            case "routes" if request.destination:
                return show.matching_routes(self._router, request.destination, request.match)
            case "routes":
                return show.scan_routes(self._router)
            case "interfaces":
                show.check_interface(self._router, request.interface)
                return [
                    row for row in show.interfaces(self._router) if request.interface in (None, row["name"])
                ]
            case "neighbors" | "bfd":
                peers = self._engine.bfd.rows() if request.what == "bfd" else show.neighbors(self._router)
                return show.peers(self._router, peers, request.interface, request.router_id)
            case "status":
                return [self._status()]
            case "config":
                return (value._asdict() for value in values_in_force(self._router.settings))
        rows: Rows = getattr(show, request.what.replace("-", "_"))(self._router)
        return rows

    def _status(self) -> dict[str, Any]:
        sessions = [row["state"] for row in self._engine.bfd.rows()]
        return show.summary(self._router) | {
            "kernel_routes": self._engine.kernel.route_count,
            "bfd_sessions": len(sessions),
            "bfd_up": sessions.count("Up"),
            "up_for": int(monotonic() - self._started),
            "stopping": self._engine.leaving,
            "build": BUILD,
        }

    async def _drain(self, drained: bool) -> Rows:
        self._router.set_drained(drained, self._engine.wake())
        said = await self._stored(
            "drained: transit traffic is turned away" if drained else "no longer drained"
        )
        if not drained and self._router.settings.stub_router.always:
            return [{"warning": "stub_router.always still turns transit traffic away"}, *said]
        return said

    async def _retire_key(self, area: int | None) -> Rows:
        await self._require_state_folder("the key was not retired")
        self._router.retire_key(area, self._engine.wake())
        if not await self._store.store():
            raise CommandError(
                f"the key is retired in the network, but {self._store.trouble}. Mend that before a restart"
            )
        return _said("the key is retired; install a new one and reload")

    async def _stored(self, message: str) -> Rows:
        if await self._store.store():
            return _said(message)
        return [{"warning": f"a restart would undo this: {self._store.trouble}"}, *_said(message)]

    async def _require_state_folder(self, consequence: str) -> None:
        """Before a step that cannot be taken back."""
        if not await self._store.store():
            raise CommandError(f"{consequence}: {self._store.trouble}")
