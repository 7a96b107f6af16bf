"""Where findings are gathered: all for `diagnose`, and the cheap ones for the log as things change."""

from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager
from time import monotonic, thread_time

import trio

from ospfsigd.bfd.sessions import Sessions
from ospfsigd.common.addresses import Prefix
from ospfsigd.common.journal import report_bug
from ospfsigd.diagnose import (
    borders,
    daemon_faults,
    design,
    drains,
    flaps,
    forwarding,
    host,
    keys,
    neighbors,
    routers,
    routes,
    stalls,
    te_switch,
)
from ospfsigd.diagnose.catalog import Checking, Finding, Problem
from ospfsigd.diagnose.explain import explain, kernel_route
from ospfsigd.diagnose.route_lookup import RouteLookup
from ospfsigd.diagnose.rows import Row
from ospfsigd.linux.fib.other_daemons import ForeignChanges
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.netlink.sockets import NetlinkSocket, Overrun
from ospfsigd.linux.pacing import Flag, Paced, Slice
from ospfsigd.linux.sockets.faults import SocketFaults
from ospfsigd.linux.sysctls import read_sysctl
from ospfsigd.protocol.base.states import InterfaceState
from ospfsigd.protocol.router import Router

PAUSE = 0.2
RESTS_PER_CHECK = 10  # however much changes, the checks for the log take under a tenth of the time


def router_findings(router: Router) -> Iterator[Finding]:
    """Those that need no kernel."""
    return filter(None, router_checks(router))


def router_checks(router: Router) -> Checking:
    yield from host.vrf_findings(router)
    if host.why_no_vrf(router):  # all else follows from that
        return
    yield from neighbors.neighbor_findings(router)
    yield from flaps.flap_findings(router)
    yield from drains.drain_findings(router)
    yield None
    for area in router.areas.values():
        yield from keys.area_findings(router, area)
    yield None
    yield from routers.staging_findings(router)
    yield from design.design_findings(router)
    yield from borders.border_findings(router)
    yield from keys.refusal_findings(router)
    yield from te_switch.te_switch_findings(router)
    yield from routes.route_findings(router)


def without_symptoms(findings: list[Finding]) -> list[Finding]:
    """Where the cause is known, do not send the operator to look elsewhere."""
    explained = {symptom for each in findings for symptom in each.explains}
    return [each for each in findings if (each.problem, each.interface) not in explained]


class Diagnosis:
    def __init__(
        self,
        router: Router,
        bfd: Sessions,
        sockets: Sequence[SocketFaults],
        writer: RouteWriter,
        foreign_changes: ForeignChanges,
        wake: Callable[[], object],
    ) -> None:
        """`wake` brings the router's clock up to date, and has its journal written out."""
        self._router = router
        self._bfd = bfd
        self._sockets = sockets
        self._writer = writer
        self._foreign_changes = foreign_changes
        self._wake = wake
        self.host_changed = Flag()  # or our routes
        self.stalls = stalls.Stalls(router)
        self._one_at_a_time = trio.Lock()
        self._recursions: dict[str, tuple[Finding, float]] = {}  # by interface, each with its expiry
        self._stale: set[int] = set()  # links that have changed since they were checked
        self._all_stale = True
        self._tunnel_links: set[int] = set()
        self._not_forwarding: set[int] = set()
        self._logged: dict[str | int, set[tuple[Problem, str]]] = {}  # by check, or by link

    async def findings(self, service: daemon_faults.ServiceFaults) -> list[Row]:
        in_the_kernel = await self._kernel_findings()
        found = [
            *await self._router_findings(),
            *neighbors.bfd_findings(self._bfd),
            *(each for faults in self._sockets for each in daemon_faults.socket_findings(faults)),
            *daemon_faults.fib_findings(self._writer),
            *daemon_faults.contest_findings(self._foreign_changes, self._writer.place.protocol),
            *daemon_faults.service_findings(service, self._router.settings.state_dir),
            *self.stalls.findings(),
            *in_the_kernel,
        ]
        return [each.row() for each in without_symptoms(found)]

    async def explain(self, destination: Prefix) -> Row:
        fields, sentence = await self._kernel_route(destination)
        self._wake()
        row = explain(self._router, destination)
        return row | {"kernel": fields, "text": [*row["text"], sentence]}

    async def watch(self) -> None:
        """Logs what is wrong with the host as it arises, so that nobody has to think of `diagnose`."""
        router = self._router
        while True:
            began = thread_time()
            try:
                if self._stale or self._all_stale:
                    await self._check_links()
                if self._tunnel_links:
                    async with self._route_lookup() as lookup:
                        self._log("tunnels", await self._tunnels(lookup, self._tunnel_links))
            except (OSError, Overrun) as error:
                self._wake()
                router.journal.fault("netlink_errors", "checkup", f"cannot check the host: {error!r}")
            except Exception as error:
                self._wake()
                report_bug(router.journal, "checkup", error)
            rest = max(PAUSE, RESTS_PER_CHECK * (thread_time() - began))
            await self.host_changed.wait()
            await trio.sleep(rest)

    def links_changed(self, indexes: Iterable[int]) -> None:
        """Those links, or their interfaces."""
        router = self._router
        settings, attached = router.settings, router.attachments.interfaces
        any_may_matter = (
            settings.imports_routes or settings.vrf or self._tunnel_links or "vrf" in self._logged
        )
        minded = attached, router.host.foreign, self._not_forwarding, self._logged
        if stale := [index for index in indexes if any_may_matter or any(index in each for each in minded)]:
            self._stale.update(stale)
            self.host_changed.set()

    def forget(self) -> None:
        """A reload may have cured what was seen before it."""
        self._recursions.clear()
        self._all_stale = True
        self.host_changed.set()

    async def _check_links(self) -> None:
        router, attached = self._router, self._router.attachments.interfaces
        stale, self._stale, every, self._all_stale = self._stale, set(), self._all_stale, False
        stale.update(router.host.by_index if every else ())
        self._log("vrf", host.vrf_findings(router))
        async for index in Paced(stale):
            link = router.host.by_index.get(index)
            is_off = link and link.up and read_sysctl(link.name, "forwarding") == 0
            (self._not_forwarding.add if is_off else self._not_forwarding.discard)(index)
            if index not in attached:
                self._tunnel_links.discard(index)
                self._log(index, ())
        ours = sorted(stale & attached.keys())
        may_be_an_exit = router.settings.imports_routes and not stale.isdisjoint(self._not_forwarding)
        if host.why_no_vrf(router) or not (every or ours or may_be_an_exit):
            return
        async with self._route_lookup() as lookup:
            off = await host.forwarding_findings(router, lookup) if self._not_forwarding else []
            self._log("forwarding", off)
            async for index in Paced(ours):
                idle = host.idle_priorities(attached.get(index, ()))
                self._log(index, [*self._link_findings(index, lookup), *idle])
                if host.has_endpoints(lookup.device(index)):
                    self._tunnel_links.add(index)
            self._log("table", await host.table_findings(lookup, self._writer))

    def _link_findings(self, index: int, lookup: RouteLookup) -> Iterator[Finding]:
        for interface in self._router.attachments.interfaces.get(index, ()):
            yield from host.interface_findings(interface, lookup, self._writer)

    def _log(self, check: str | int, findings: Iterable[Finding]) -> None:
        before, present = self._logged.pop(check, set()), list(findings)
        if present:
            self._logged[check] = {(each.problem, each.subject) for each in present}
        for each in present:
            if (each.problem, each.subject) not in before:
                self._wake()
                message = f"{each.subject}: {each.message}"
                self._router.journal.fault("host_faults", each.problem.name, message, each.subject)

    async def _router_findings(self) -> list[Finding]:
        self._wake()
        found, pace = [], Slice()
        for each in router_checks(self._router):
            if each:
                found.append(each)
            elif pace.spent():
                await pace.next()
                self._wake()
        return found

    async def _kernel_findings(self) -> list[Finding]:
        if host.why_no_vrf(self._router):
            return []
        try:
            async with self._one_at_a_time, self._route_lookup() as lookup:
                found = await host.forwarding_findings(self._router, lookup)
                async for index in Paced(list(self._router.attachments.interfaces)):
                    found += self._link_findings(index, lookup)
                found += await host.table_findings(lookup, self._writer)
                found += await self._tunnels(lookup, self._router.attachments.interfaces)
                for area in list(self._router.areas.values()):
                    found += await host.asymmetry_findings(area, self._router.id)
                    await trio.lowlevel.checkpoint()
                found += await forwarding.firewall_findings(self._router, lookup)
                found += await forwarding.arp_findings(self._router, lookup)
                shadowed = routes.ShadowedRoutes(lookup, self._writer, self._router.attachments.all())
                return found + await shadowed.findings()
        except (OSError, Overrun) as error:
            message = f"cannot ask it about our routes: {error!r}"
            return [Finding(host.Host.kernel_unchecked, "kernel", message)]

    async def _kernel_route(self, destination: Prefix) -> tuple[Row | None, str]:
        if cause := host.why_no_vrf(self._router):
            return None, f"The kernel was not asked: {cause}."
        try:
            async with self._one_at_a_time, self._route_lookup() as lookup:
                return await kernel_route(destination, lookup, self._writer)
        except (OSError, Overrun) as error:
            return None, f"The kernel could not be asked: {error!r}."

    @asynccontextmanager
    async def _route_lookup(self) -> AsyncIterator[RouteLookup]:
        with NetlinkSocket() as netlink:
            links, vrf = self._router.host, self._router.vrf.device
            lookup = RouteLookup(netlink, links.by_index, links.foreign.values())
            indexes = [vrf.index] if vrf else [each.link.index for each in host.interfaces_up(self._router)]
            await lookup.prepare(indexes, self._writer.place.table)
            yield lookup

    async def _tunnels(self, lookup: RouteLookup, indexes: Iterable[int]) -> list[Finding]:
        interfaces = (
            each for index in indexes for each in self._router.attachments.interfaces.get(index, ())
        )
        async for interface in Paced([each for each in interfaces if each.state is not InterfaceState.DOWN]):
            if found := host.tunnel_recursion(interface, lookup, self._writer):
                # Long enough to last through a flap, until the route is back.
                flap = 2 * (interface.settings.router_dead_interval + interface.context.min_ls_interval)
                self._recursions[interface.name] = found, monotonic() + flap
        self._recursions = {name: each for name, each in self._recursions.items() if each[1] > monotonic()}
        return [found for found, _ in self._recursions.values()]
