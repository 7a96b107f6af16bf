"""Which interfaces need a sysctl changed, so that the kernel forwards as OSPF has calculated.

`ignore_routes_with_linkdown` makes the kernel pass over the routes of a link with no carrier. That goes for
ours too, whose traffic would stray onto a shorter prefix. So most links get it only once ours have left.
"""

from collections.abc import Callable, Iterator, Mapping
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
        self._perhaps_new: set[int] = set()  # another link may have come under the index
        self._appeared_at: dict[int, float] = {}
        self._in_multipath: set[int] = set()
        self._minds_routes = self._minds_default = self._stopped = False
        self._due = Flag()
        self._reviewing = trio.Lock()

    def links_changed(self, deleted: set[int]) -> None:
        self._perhaps_new |= deleted
        self._due.set()

    def settings_changed(self) -> None:
        self._overruled.clear()
        self._due.set()

    def our_routes_changed(self) -> None:
        if self._minds_routes:
            self._due.set()

    def host_routes_changed(self, changes: Mapping[Prefix, HostRoutes]) -> None:
        """The kernel shares out a route's next hops as one loses its carrier, so those need it beforehand."""
        known = len(self._in_multipath)
        if self._router.settings.imports_routes:
            multipath = (route for routes in changes.values() for route in routes if len(route.hops) > 1)
            self._in_multipath.update(hop.ifindex for route in multipath for hop in route.hops)
        if self._minds_routes or len(self._in_multipath) > known:
            self._due.set()

    def rows(self) -> list[Row]:
        return [
            {"interface": self._name(index), "sysctl": setting, **made._asdict(), "reason": _REASONS[setting]}
            for (index, setting), made in sorted(self._changes.made.items())
        ]

    async def follow(self) -> None:
        while True:
            with trio.move_on_after(DEFAULT_ROUTE_POLL if self._minds_default else inf):
                await self._due.wait()
            with trio.move_on_after(LONGEST_WAIT_FOR_WRITER):
                while self._writer.busy or self._router.calculation.busy:
                    await trio.sleep(SLICE)
            await trio.sleep(RESTS_PER_REVIEW * await self.review())

    async def put_back(self) -> None:
        self._stopped = True
        await self.review()

    async def review(self) -> float:
        """Gives the processor time that the choice took."""
        async with self._reviewing:
            began, took = thread_time(), 0.0
            try:
                await self._drop_overruled()
                wanted = await self._wanted()
                took = thread_time() - began
                async for sysctl in Paced(sorted(wanted.keys() | self._changes.made.keys())):
                    self._provide(sysctl, wanted.get(sysctl))
                if self._changes.unstored:
                    await trio.to_thread.run_sync(self._changes.store)
            except OSError as error:
                self._fault(error, f"cannot list the changed sysctls in {self._changes.path}")
            except Exception as error:
                self._wake()
                report_bug(self._router.journal, "sysctls", error)
            return took

    async def _drop_overruled(self) -> None:
        host, perhaps_new, self._perhaps_new = self._router.host, self._perhaps_new, set()
        self._in_multipath &= host.by_index.keys()
        self._overruled = {each for each in self._overruled if each.ifindex not in perhaps_new}
        now, known = trio.current_time(), self._appeared_at
        self._appeared_at = {index: known.get(index, now if known else -inf) for index in host.by_index}
        self._appeared_at.update(dict.fromkeys(perhaps_new & known.keys() & host.by_index.keys(), now))
        async for sysctl in Paced(list(self._changes.made)):
            dropped = self._changes.drop_if_overruled(sysctl)
            is_new = now - self._appeared_at.get(sysctl.ifindex, -inf) < UDEV_TIME
            if dropped and not is_new and self._changes.read(sysctl) is not None:
                self._overruled.add(sysctl)
                self._log(sysctl, "was changed by someone else, and is left alone until a reload")

    async def _wanted(self) -> dict[Sysctl, int]:
        router, wanted = self._router, {}
        self._minds_routes = self._minds_default = False
        if self._stopped or not router.settings.kernel.interface_sysctls:
            return {}
        links = [link for link in router.host.by_index.values() if not link.loopback]
        if not read_sysctl(ALL, IGNORE_LINKDOWN):
            self._minds_routes = True  # meanwhile too
            wanted = {Sysctl(index, IGNORE_LINKDOWN): 1 for index in await self._to_go_round(links)}
            self._minds_routes = not all(each.up or (each.index, IGNORE_LINKDOWN) in wanted for each in links)
        async for link in Paced(links):
            if any(map(_has_strangers, self._interfaces(link))):
                wanted.update(self._filtering_for(link))
        return wanted

    async def _to_go_round(self, links: list[Link]) -> set[int]:
        router, found = self._router, set()
        async for link in Paced(links):
            is_lan = any(each.settings.passive and _has_hosts(each) for each in self._interfaces(link))
            has_detour = not link.up and any(each.subnet in router.export.routes for each in link.addresses)
            still_down = not link.up and (link.index, IGNORE_LINKDOWN) in self._changes.made
            if is_lan or has_detour or still_down or link.index in self._in_multipath:
                found.add(link.index)
        if not all(link.up or link.index in found for link in links):
            async for prefix, routes in Paced(list(router.host_picture.routes.items())):
                if in_the_way := dead_link_in_the_way(router, prefix, routes):
                    found.add(in_the_way[0].index)
        return found

    def _filtering_for(self, link: Link) -> Iterator[tuple[Sysctl, int]]:
        """The higher of its own value and that of `all` counts. We leave `all` alone."""
        sysctl = Sysctl(link.index, RP_FILTER)
        of_all = read_sysctl(ALL, RP_FILTER) or RP_OFF
        mode = max(of_all, self._changes.original(sysctl) or RP_OFF)
        if mode == RP_OFF or read_device(self._kernel, link.index).kind == "dummy":
            return
        self._minds_default = True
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
        link = self._router.host.by_index.get(index) or self._router.host.foreign.get(index)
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
