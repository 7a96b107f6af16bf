"""Which interfaces need a sysctl changed, so that the kernel forwards as OSPF has calculated.

`ignore_routes_with_linkdown` makes the kernel pass over the routes of a link with no carrier. That goes for
ours too, whose traffic would stray onto a shorter prefix. So most links get it only once ours have left.
"""

from collections.abc import Callable, Collection, Container, Iterator, Mapping
from math import inf
from time import thread_time

import trio

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.files import cause_of
from ospfsigd.common.host_routes import HostRoutes
from ospfsigd.common.journal import error_name, report_bug
from ospfsigd.diagnose.route_lookup import ANYWHERE, is_ours
from ospfsigd.diagnose.routes import dead_link_in_the_way
from ospfsigd.diagnose.rows import Row
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.links.devices import read_device
from ospfsigd.linux.links.sysctl_changes import IGNORE_LINKDOWN, RP_FILTER, Change, Sysctl, SysctlChanges
from ospfsigd.linux.netlink.route_queries import Flow, look_up
from ospfsigd.linux.netlink.sockets import NetlinkSocket
from ospfsigd.linux.pacing import SLICE, Flag, Paced
from ospfsigd.linux.sysctls import ALL, RP_LOOSE, RP_OFF, RP_STRICT, read_sysctl, sysctl_name
from ospfsigd.protocol.base.host import Link
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.interface import Interface

LONGEST_WAIT_FOR_WRITER = 1.0
DEFAULT_ROUTE_POLL = 2.0  # loose filtering rests on the host's default route, of which we may hear nothing
RESTS_PER_REVIEW = 10
UDEV_TIME = 5.0  # it applies sysctl.d to a new link, perhaps just after we have changed it

_REASONS = {
    IGNORE_LINKDOWN: "so that traffic goes round when it has no carrier",
    RP_FILTER: "so that the Hellos of a neighbor outside its subnets get in",
}


class InterfaceSysctls:
    def __init__(self, router: Router, writer: RouteWriter, wake: Callable[[], object]) -> None:
        self._router, self._writer, self._wake = router, writer, wake
        self._kernel = NetlinkSocket()
        self._changes = SysctlChanges(self._kernel, router.settings.control_socket)
        self._overruled: set[Sysctl] = set()  # by the operator, and left alone until a reload
        self._appeared_at: dict[int, float] = {}
        self._in_multipath: set[int] = set()
        self._dead_routes: dict[int, set[Prefix]] = {}  # by link: the host's that have lost their carrier
        self._stale: set[int] = set()
        self._all_stale = True
        self._minding_routes: set[int] = set()  # links that will need it once OSPF has a way round
        self._minding_default: set[int] = set()
        self._is_on = router.settings.kernel.interface_sysctls
        self._routes_changed = self._stopped = False
        self._due = Flag()
        self._reviewing = trio.Lock()

    def links_changed(self, indexes: Collection[int], deleted: Container[int] = ()) -> None:
        """Those links, their interfaces or their sysctls. A `deleted` one's index may be another's now."""
        links = self._router.host.by_index
        now = trio.current_time() if self._appeared_at else -inf  # the first were there before us
        for index in indexes:
            if index in deleted:
                self._overruled.difference_update(Sysctl(index, setting) for setting in _REASONS)
            if index not in links:
                self._appeared_at.pop(index, None)
                self._in_multipath.discard(index)
                if index in deleted:
                    self._dead_routes.pop(index, None)
            elif index in deleted or index not in self._appeared_at:
                self._appeared_at[index] = now
        self.reconsider([index for index in indexes if self._is_of_concern(index)])

    def _is_of_concern(self, index: int) -> bool:
        link, attached = self._router.host.by_index.get(index), self._router.attachments.interfaces
        minded = attached, self._in_multipath, self._dead_routes, self._minding_routes, self._minding_default
        return (
            bool(link and link.addresses and not link.up)
            or any(index in each for each in minded)
            or any((index, setting) in self._changes.made for setting in _REASONS)
        )

    def reconsider(self, indexes: Collection[int], every: bool = False) -> None:
        self._stale.update(indexes)
        self._all_stale |= every
        if indexes or every:
            self._due.set()

    def settings_changed(self) -> None:
        was_on, self._is_on = self._is_on, self._router.settings.kernel.interface_sysctls
        self.reconsider([each.ifindex for each in self._overruled], every=was_on != self._is_on)
        self._overruled.clear()
        self.our_routes_changed()

    def our_routes_changed(self) -> None:
        if self._minding_routes:
            self._routes_changed = True
            self._due.set()

    def host_routes_changed(self, changes: Mapping[Prefix, HostRoutes]) -> None:
        """The kernel shares out a route's next hops as one loses its carrier, so those need it beforehand."""
        imports_routes, stale = self._router.settings.imports_routes, set()
        for prefix, routes in changes.items():
            for route in routes:
                for hop in route.hops:
                    if hop.link_down:
                        self._dead_routes.setdefault(hop.ifindex, set()).add(prefix)
                        stale.add(hop.ifindex)
                    if len(route.hops) > 1 and imports_routes and hop.ifindex not in self._in_multipath:
                        self._in_multipath.add(hop.ifindex)
                        stale.add(hop.ifindex)
        self.reconsider(stale)

    def rows(self) -> list[Row]:
        return [
            {"interface": self._name(index), "sysctl": setting, **made._asdict(), "reason": _REASONS[setting]}
            for (index, setting), made in sorted(self._changes.made.items())
        ]

    async def follow(self) -> None:
        poll_at = trio.current_time() + DEFAULT_ROUTE_POLL
        while True:
            with trio.move_on_at(poll_at if self._minding_default else inf):
                await self._due.wait()
            if trio.current_time() >= poll_at:
                self._stale |= self._minding_default
                poll_at = trio.current_time() + DEFAULT_ROUTE_POLL
            with trio.move_on_after(LONGEST_WAIT_FOR_WRITER):
                while self._writer.busy or self._router.calculation.busy:
                    await trio.sleep(SLICE)
            await trio.sleep(RESTS_PER_REVIEW * await self.review())

    async def put_back(self) -> None:
        self._stopped = self._all_stale = True
        await self.review()

    async def review(self) -> float:
        """Of the links that are stale. Gives the processor time that the choice took."""
        async with self._reviewing:
            took = 0.0
            try:
                is_on = self._is_on and not self._stopped
                goes_round = is_on and not read_sysctl(ALL, IGNORE_LINKDOWN)
                async for index in Paced(self._take_stale()):
                    began = thread_time()
                    self._drop_overruled(index)
                    wanted = await self._wanted(index, is_on, goes_round)
                    took += thread_time() - began
                    for sysctl in (Sysctl(index, setting) for setting in _REASONS):
                        if sysctl in wanted or sysctl in self._changes.made:
                            self._provide(sysctl, wanted.get(sysctl))
                if self._changes.unstored:
                    await trio.to_thread.run_sync(self._changes.store)
            except OSError as error:
                self._fault(error, f"cannot list the changed sysctls in {self._changes.path}")
            except Exception as error:
                self._wake()
                report_bug(self._router.journal, "sysctls", error)
            return took

    def _take_stale(self) -> list[int]:
        links, stale, self._stale = self._router.host.by_index, self._stale, set()
        if self._routes_changed:
            stale |= self._minding_routes
        if self._all_stale:
            stale.update(links, (each.ifindex for each in self._changes.made))
        self._all_stale = self._routes_changed = False
        return sorted(stale)

    def _drop_overruled(self, index: int) -> None:
        is_new = trio.current_time() - self._appeared_at.get(index, -inf) < UDEV_TIME
        for sysctl in (Sysctl(index, setting) for setting in _REASONS):
            dropped = sysctl in self._changes.made and self._changes.drop_if_overruled(sysctl)
            if dropped and not is_new and self._changes.read(sysctl) is not None:
                self._overruled.add(sysctl)
                self._log(sysctl, "was changed by someone else, and is left alone until a reload")

    async def _wanted(self, index: int, is_on: bool, goes_round: bool) -> dict[Sysctl, int]:
        link, wanted = self._router.host.by_index.get(index), {}
        self._minding_default.discard(index)
        self._minding_routes.add(index)  # meanwhile too
        has_dead_routes = await self._weed_dead_routes(index)
        if link and not link.loopback and goes_round and await self._has_to_go_round(link):
            wanted[Sysctl(index, IGNORE_LINKDOWN)] = 1
        if wanted or not (goes_round and link and not link.up and (link.addresses or has_dead_routes)):
            self._minding_routes.discard(index)
        if link and not link.loopback and is_on and any(map(_has_strangers, self._interfaces(link))):
            wanted.update(self._filtering_for(link))
        return wanted

    async def _weed_dead_routes(self, index: int) -> bool:
        """True if some are left."""
        routes, prefixes = self._router.host_picture.routes, self._dead_routes.get(index, set())
        async for prefix in Paced(list(prefixes)):
            hops = (hop for route in routes.get(prefix, ()) for hop in route.hops)
            if not any(hop.link_down and hop.ifindex == index for hop in hops):
                prefixes.discard(prefix)
        if not prefixes and not self._dead_routes.get(index):
            self._dead_routes.pop(index, None)
        return bool(prefixes)

    async def _has_to_go_round(self, link: Link) -> bool:
        router = self._router
        is_lan = any(each.settings.passive and _has_hosts(each) for each in self._interfaces(link))
        if is_lan or link.index in self._in_multipath:
            return True
        if link.up:
            return False
        has_detour = any(each.subnet in router.export.routes for each in link.addresses)
        if has_detour or (link.index, IGNORE_LINKDOWN) in self._changes.made:
            return True
        async for prefix in Paced(list(self._dead_routes.get(link.index, ()))):
            found = dead_link_in_the_way(router, prefix, router.host_picture.routes.get(prefix, ()))
            if found and found[0].index == link.index:
                return True
        return False

    def _filtering_for(self, link: Link) -> Iterator[tuple[Sysctl, int]]:
        """The higher of its own value and that of `all` counts. We leave `all` alone."""
        sysctl = Sysctl(link.index, RP_FILTER)
        of_all = read_sysctl(ALL, RP_FILTER) or RP_OFF
        mode = max(of_all, self._changes.original(sysctl) or RP_OFF)
        if mode == RP_OFF or read_device(self._kernel, link.index).kind == "dummy":
            return
        self._minding_default.add(link.index)
        back = look_up(self._kernel, Flow(bound_to=link.vrf), ANYWHERE)
        if back and is_ours(back, self._writer):  # it would go with the adjacency
            back = None
        if back and back.leaves_by(link.index):
            return
        if back and link.addresses:  # without an address, loose is strict too
            if mode == RP_STRICT:
                yield sysctl, RP_LOOSE
        elif of_all == RP_OFF:
            yield sysctl, RP_OFF

    def _provide(self, sysctl: Sysctl, value: int | None) -> None:
        """None stands for its original value."""
        made, former = self._changes.made.get(sysctl), self._changes.original(sysctl)
        if former is None or sysctl in self._overruled:
            return
        value = former if value is None else value
        if value == (made.value if made else former):
            return
        try:
            self._changes.change(sysctl, Change(former, value))
        except OSError as error:
            self._fault(error, f"cannot set {self._describe(sysctl)} to {value}")
            return
        if value == former:
            self._log(sysctl, f"is back at {former}")
        else:
            self._log(sysctl, f"is changed from {former} to {value}, {_REASONS[sysctl.setting]}")

    def _interfaces(self, link: Link) -> list[Interface]:
        return self._router.attachments.interfaces.get(link.index, [])

    def _name(self, index: int) -> str:
        link = self._router.host.get(index)
        return link.name if link else f"#{index}"

    def _describe(self, sysctl: Sysctl) -> str:
        return sysctl_name(self._name(sysctl.ifindex), sysctl.setting)

    def _log(self, sysctl: Sysctl, what: str) -> None:
        self._wake()
        message = f"{self._describe(sysctl)} {what}"
        self._router.journal.record("sysctl_changed", message, interface=self._name(sysctl.ifindex))

    def _fault(self, error: OSError, what: str) -> None:
        self._wake()
        self._router.journal.fault("sysctl_errors", error_name(error.errno), f"{what}: {cause_of(error)}")


def _has_hosts(interface: Interface) -> bool:
    return not all(address.is_host for address in interface.addresses)


def _has_strangers(interface: Interface) -> bool:
    """Neighbors to which no connected route leads."""
    settings, link = interface.settings, interface.link
    beyond = any(not link.is_on_link(neighbor.address) for neighbor in settings.neighbors)
    return not settings.passive and (settings.unnumbered or interface.address.is_host or beyond)
