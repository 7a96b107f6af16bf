"""Taking the place of FRR or BIRD: its routes carry the traffic until we have our own."""

from collections.abc import Callable
from logging import WARNING
from time import monotonic

import trio

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.host_routes import DISCARDING, HostRoute, HostRoutes
from ospfsigd.linux.fib import leftovers
from ospfsigd.linux.fib.leftovers import Routes
from ospfsigd.linux.fib.other_daemons import (
    BIRD_PROTOCOL,
    ZEBRA_SOCKET,
    another_speaks_ospf,
    bird_runs,
    is_running,
    ospfd_runs,
)
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.links.monitor import LinkMonitor
from ospfsigd.linux.netlink.sockets import Overrun
from ospfsigd.linux.pacing import Paced
from ospfsigd.protocol.host.vrf import vrf_device
from ospfsigd.protocol.router import Router
from ospfsigd.wire.bodies import LINK_POINT_TO_POINT, LINK_TRANSIT

_POLL = 0.2
_LATER_POLL = 2.0
_RESTS_PER_LOOK = 10


class Predecessor:
    def __init__(self, router: Router, writer: RouteWriter) -> None:
        self._router = router
        self._writer = writer
        self._journal = router.journal
        self._birds: Routes = []
        self._ran_ospf = False  # BIRD, as far as its routes have shown
        self._objects: set[int] = set()  # FRR's
        self._hidden: dict[Prefix, tuple[int, int]] = {}  # the protocol and metric of each
        self._withheld: dict[Prefix, HostRoutes] = {}  # all the routes to those, as the kernel has them

    async def take_routes(self) -> str | None:
        """Before we open a socket. Names the daemon that has left any. Raises OSError or Overrun."""
        if ospfd_runs() or another_speaks_ospf():
            return None
        place, settings = self._writer.place, self._router.configured
        if settings.vrf:
            device = vrf_device(settings, await LinkMonitor.read_once())
            if device is None or not device.vrf_table:
                return None
            place = place._replace(table=device.vrf_table)
        if routes := await leftovers.left_by_frr(place.table, self._journal):
            await leftovers.move(routes, place, self._writer.socket)
            if is_running(ZEBRA_SOCKET):  # it may put them back, until its grace period is over
                self._hide(routes)
            else:
                self._objects = {route.next_hop_id for _, route in routes} | leftovers.zebras_link_objects()
            return "FRR"
        if place.protocol != BIRD_PROTOCOL and not bird_runs():
            self._birds = await leftovers.routes_of(place.table, BIRD_PROTOCOL, self._journal)
        return "BIRD" if any(hop.gateway for _, route in self._birds for hop in route.hops) else None

    def note_links(self) -> None:
        """Once the router has them, and before it hears of routes."""
        if self._birds:
            interfaces = [each for each in self._router.interfaces() if not each.virtual]
            advertised = {each.link.index for each in interfaces}
            speaking = {each.link.index for each in interfaces if each.speaks}
            self._hide([each for each in self._birds if _stays_on(each[1], speaking, advertised)])

    def _hide(self, routes: Routes) -> None:
        self._hidden = {prefix: (route.protocol, route.metric) for prefix, route in routes}

    def without_leftovers(self, changes: dict[Prefix, HostRoutes]) -> dict[Prefix, HostRoutes]:
        """Or we would redistribute OSPF's own routes, and prefer them to what we learn."""
        for prefix in changes.keys() & self._hidden.keys() if self._hidden else ():
            routes = self._withheld[prefix] = changes[prefix]
            changes[prefix] = tuple(
                each for each in routes if (each.protocol, each.metric) != self._hidden[prefix]
            )
        return changes

    async def clear_up(self, show: Callable[[dict[Prefix, HostRoutes]], None]) -> None:
        """`show` gets the routes that were hidden and turn out not to be OSPF's."""
        try:
            if self._objects:
                await leftovers.remove_idle_objects(self._objects, self._writer.socket)
            if self._birds:
                await self._replace_birds(show)
        except (OSError, Overrun) as error:
            self._journal.fault("netlink_errors", "routes", f"cannot remove what was left behind: {error!r}")
        show(self._give_up_all_but([]))

    def _give_up_all_but(self, kept: Routes) -> dict[Prefix, HostRoutes]:
        others = {prefix for prefix, _ in self._birds} - {prefix for prefix, _ in kept}
        shown = {prefix: self._withheld[prefix] for prefix in others & self._withheld.keys()}
        if any(protocol == BIRD_PROTOCOL for protocol, _ in self._hidden.values()):
            self._hide(kept)
            self._withheld = {
                prefix: each for prefix, each in self._withheld.items() if prefix in self._hidden
            }
        self._birds = kept
        return shown

    async def _replace_birds(self, show: Callable[[dict[Prefix, HostRoutes]], None]) -> None:
        """If BIRD comes back for its other protocols, it removes the rest itself. It gets a dead interval."""
        router, rest, has_swept = self._router, _POLL, False
        longest = max((each.router_dead_interval for each in router.settings.interfaces), default=0)
        sweep_at = monotonic() + longest
        while self._birds:
            await trio.sleep(rest)
            began = monotonic()
            if await trio.to_thread.run_sync(bird_runs):
                return
            if not (router.restart.active or self._writer.busy):
                sweeps = router.phase.settled and began >= sweep_at and not has_swept
                doubtful = await self._remove_birds(sweeps and not self._takes_from_bird())
                if sweeps:
                    await trio.sleep(_POLL)  # for the monitor to hear of it
                    show(
                        self._give_up_all_but(
                            doubtful if self._ran_ospf and not self._takes_from_bird() else []
                        )
                    )
                    self._tell_of_the_rest()
                    has_swept = True
            rest = max(_LATER_POLL if has_swept else _POLL, _RESTS_PER_LOOK * (monotonic() - began))
        await trio.sleep(_POLL)

    async def _remove_birds(self, stale_too: bool) -> Routes:
        """Gives those that stay, and may be OSPF's as well as BGP's or static ones."""
        writer, routers = self._writer, self._addresses_of_routers()
        done: Routes = []
        kept: Routes = []
        doubtful: Routes = []
        async for prefix, route in Paced(self._birds if not self._ran_ospf else []):
            self._ran_ospf |= self._is_learnt_alike(prefix, route)
        async for prefix, route in Paced(self._birds):
            is_replaced = prefix in writer.installed and prefix not in writer.failures
            if prefix in self._hidden and all(hop.gateway in routers for hop in route.hops):
                # The import gives us BIRD's own metric only if none of its protocols is to stay.
                if route.metric == writer.place.metric:
                    goes = self._ran_ospf and (is_replaced or stale_too)
                else:  # by another gateway than ours, it may be a route that BIRD preferred to OSPF's
                    goes = self._ran_ospf and is_replaced and self._shares_a_gateway(prefix, route)
                doubtful += [(prefix, route)] * (not goes)
            elif all(hop.is_direct for hop in route.hops) and prefix in self._hidden:
                # A copy of a connected route.
                goes = self._ran_ospf and stale_too and prefix in self._router.table.routes
            else:
                goes = is_replaced and self._is_like_ours(prefix, route)
            (done if goes else kept).append((prefix, route))
        self._birds = kept
        await leftovers.remove(done)
        self._journal.count("routes_taken_over", "", len(done))
        return doubtful

    def _tell_of_the_rest(self) -> None:
        if self._birds:
            message = (
                f"{len(self._birds)} of BIRD's routes stay, such as {self._birds[0][0]}, since they may "
                "not be OSPF's. If BIRD is gone for good, run `ip route flush proto bird`"
            )
            self._journal.record("taking_over", message, WARNING)

    def _is_learnt_alike(self, prefix: Prefix, route: HostRoute) -> bool:
        """One such route shows that BIRD ran OSPF, and is not just away from its other protocols."""
        is_learnt = prefix in self._router.table.routes and prefix in self._writer.installed
        return is_learnt and self._shares_a_gateway(prefix, route)

    def _shares_a_gateway(self, prefix: Prefix, route: HostRoute) -> bool:
        ours = {hop.gateway for hop in self._writer.hops_to(prefix)}
        return any(hop.gateway and hop.gateway in ours for hop in route.hops)

    def _is_like_ours(self, prefix: Prefix, route: HostRoute) -> bool:
        ours = {(hop.ifindex, hop.gateway) for hop in self._writer.hops_to(prefix)}
        theirs = {(hop.ifindex, hop.gateway) for hop in route.hops}
        return ours == theirs and (bool(ours) or route.type in DISCARDING)

    def _addresses_of_routers(self) -> set[int]:
        """The database still has those of a neighbor that has just died."""
        found = {each.address for one in self._router.interfaces() for each in one.neighbors.values()}
        for area in self._router.areas.values():
            for body in area.routes.graph.routers.values():
                found.update(
                    link.data for link in body.links if link.type in (LINK_POINT_TO_POINT, LINK_TRANSIT)
                )
        return found

    def _takes_from_bird(self) -> bool:
        """Then BIRD is meant to come back."""
        sources = self._router.settings.redistribute
        named = [each.protocols for each in sources] + [
            rule.protocols for each in sources for rule in each.rules
        ]
        return any(BIRD_PROTOCOL in protocols for protocols in named)


def _stays_on(route: HostRoute, speaking: set[int], advertised: set[int]) -> bool:
    """As each of OSPF's routes does: on its interfaces, and through a gateway only where it speaks."""
    return bool(route.hops) and all(
        hop.ifindex in (advertised if hop.is_direct else speaking) for hop in route.hops
    )
