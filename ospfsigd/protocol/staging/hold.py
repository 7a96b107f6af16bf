"""Keeping the kernel's routes while areas are built anew, until the routing table is what it was.

The network itself has not changed, so routers need not agree on when to let go: one that finds every route
at its former cost can only hear of dearer ways after that. If something does fail, the kernel
follows the table at once, and keeps only the routes that the table lacks.
"""

from collections.abc import Callable, Collection, Mapping, Sequence

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.memory import InterfaceRecord
from ospfsigd.protocol.base.states import InterfaceState, NeighborState
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.staging.census import Census, Change
from ospfsigd.protocol.staging.failures import Failures
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.routing.route import BACKBONE, PathType, Route
from ospfsigd.wire.bodies import FLAG_B

# How long we wait, after the last sign of progress:
WHEN_RESTORED = 1.0
WHEN_ROUTES_DIFFER = 6.0  # a retransmission
FOR_ROUTERS = 15.0  # a router that has not followed keeps its routes for a dead interval, so act before
WHEN_ROUTES_LACK = 20.0  # so that a router which gives up on others can tell us first
TO_REROUTE, LATEST_REROUTE = 0.1, 1.0  # after a failure; a table that is half built would upset other traffic
LONGEST, LONGER_PER_LSA = 120.0, 0.3
SLOW_EXCHANGE = 3.0  # after which we tell the others to wait
LOADING = b"loading\0"
ELECTION_WAIT = 5.0  # for a LAN's routers, if one of them does not come
_POLL = 0.02
_ROUTES_PER_POLL = 2000


class _Scan:
    """Through the former routes, stopping at each until it passes."""

    def __init__(self, routes: Mapping[Prefix, Route], passes: Callable[[Prefix, Route], bool]) -> None:
        self._passes = passes
        self._rest = iter(routes.items())
        self.awaited = next(self._rest, None)

    def advance(self) -> bool:
        """True if it has."""
        first = self.awaited
        for _ in range(_ROUTES_PER_POLL):
            if self.awaited is None or not self._passes(*self.awaited):
                break
            self.awaited = next(self._rest, None)
        return self.awaited is not first


class Hold:
    def __init__(
        self,
        context: Context,
        structures: Structures,
        routes: Mapping[Prefix, Route],
        originators: Originators,
        census: Census,
        failures: Failures,
        is_calculating: Callable[[], bool],
        ended: Callable[[set[int]], None],
    ) -> None:
        """`ended` hears which routers have not come back. It may begin another switch."""
        self._context = context
        self._structures = structures
        self._routes = routes
        self._originators = originators
        self._census = census
        self._failures = failures
        self._is_calculating = is_calculating
        self._ended = ended
        self._timer = context.clock.timer(self._check)
        self._former_routes: dict[Prefix, Route] = {}
        self._former_routers: dict[int, set[int]] = {}  # by area
        self._missing: dict[int, set[int]] = {}
        self._scans: Sequence[_Scan] = ()
        self._indispensable: set[int] = set()
        self._former_lsas = self._most_lsas = 0
        self._is_cleared = False  # of the former areas' routes and LSAs, so what is there has come back
        self._began_at = self._progress_at = self._greeted_at = self._failed_at = 0.0
        self._failures_seen = 0
        self._may_reroute = False

    @property
    def active(self) -> bool:
        return self._context.phase.switch is not None

    @property
    def reroutes(self) -> bool:
        return self._may_reroute and bool(self._failures.known)

    def begin(self, switching: Collection[int], excused: Collection[int]) -> None:
        """The other areas' routers do not hold their routes, so they keep our summaries."""
        self._timer.stop()
        if self.active:
            return
        areas = self._structures.areas.values()
        self._failures.watch()
        self._may_reroute = True  # the former areas work until they are built anew
        self._former_routes, self._former_lsas = dict(self._routes), self._count_lsas()
        self._indispensable = {
            router_id
            for area in areas
            if excused and area.id in switching
            for router_id in _only_ways_out(area, self._routes, {*excused})
        }
        self._former_routers = {area.id: area.reachable_routers() for area in areas if area.id in switching}
        self._context.phase.switch = {
            interface.label: InterfaceRecord(interface.dr, interface.bdr, adjacent, 0)
            for area in areas
            if area.id in switching
            for interface in area.interfaces
            if (adjacent := interface.adjacent_routers())
        }
        for area in areas:
            area.scope.keeps_summaries = area.id not in switching

    def await_return(self, excused: Collection[int]) -> None:
        """The areas are being built anew."""
        self._failures.note_links()
        left_out = {*excused} - self._indispensable
        self._missing = {area: routers - left_out for area, routers in self._former_routers.items()}
        self._scans = (
            _Scan(self._former_routes, self._is_back),
            _Scan(self._former_routes, self._is_as_before),
        )
        self._most_lsas = self._failures_seen = 0
        self._began_at = self._progress_at = self._greeted_at = self._context.clock.now
        self._is_cleared = self._may_reroute = False
        self._timer.start(_POLL)

    def release(self) -> None:
        self._timer.stop()
        self._census.unstage(LOADING)
        self._failures.forget()
        self._context.phase.switch = None
        self._former_routes, self._scans = {}, ()
        for area in self._structures.areas.values():
            if area.scope.keeps_summaries:
                area.scope.keeps_summaries = False
                self._originators.of(area.scope).review_all()

    def _is_back(self, prefix: Prefix, former: Route) -> bool:
        """In our own areas we see the routers. Once they are back, a link that is not has failed."""
        return prefix in self._routes or former.type is PathType.INTRA_AREA

    def _is_as_before(self, prefix: Prefix, former: Route) -> bool:
        route = self._routes.get(prefix)
        return route is not None and route._replace(signed=former.signed, origins=former.origins) == former

    def _check(self) -> None:
        now = self._context.clock.now
        self._timer.start(_POLL)
        if not self._is_cleared and not self._is_calculating():
            self._is_cleared = True
            areas = [area for area in self._structures.areas.values() if area.id in self._missing]
            self._census.stage(LOADING, Change(areas, self._slow_exchange, lambda *_: ""))
        if not self._is_cleared or self._has_progressed():
            self._progress_at = now
        if self._is_cleared and self._failures.known:
            self._follow_failures()
        missing: set[int] = set().union(*self._missing.values())
        lacking, differing = (each.awaited for each in self._scans)
        if now >= self._greeted_at + 1:
            self._greeted_at = now
            self._greet_the_absent()
            if self._is_cleared and (missing or differing) and self._census.holdouts(LOADING):
                self._progress_at = now
        if missing or (lacking and not self._failures.known):
            patience = FOR_ROUTERS if missing else WHEN_ROUTES_LACK
        else:
            patience = WHEN_ROUTES_DIFFER if differing else WHEN_RESTORED
        is_unfinished = self._is_calculating() or self._originators.unfinished
        is_overdue = now >= self._began_at + LONGEST + LONGER_PER_LSA * self._former_lsas
        if (now >= self._progress_at + patience and not is_unfinished) or is_overdue:
            self._ended(missing)

    def _follow_failures(self) -> None:
        """A router that they cut off has not failed to follow. It will when it returns."""
        now, known = self._context.clock.now, len(self._failures.known)
        if not self._failures_seen:
            self._failed_at = now
        if known != self._failures_seen:
            self._failures_seen = known
            for area_id in self._missing.keys() & {each[0] for each in self._failures.known}:
                self._missing[area_id] &= self._failures.within_reach(area_id)
        self._may_reroute |= now >= min(self._progress_at + TO_REROUTE, self._failed_at + LATEST_REROUTE)

    def _slow_exchange(self) -> str:
        """Until it ends, nobody else can tell that neighbor from one that has not followed."""
        since = max(self._context.clock.now - SLOW_EXCHANGE, self._began_at + SLOW_EXCHANGE)
        for interface in self._structures.interfaces():
            for each in interface.neighbors.values() if interface.before_restart else ():
                active_at = each.requested_at if each.state is NeighborState.FULL else each.busy_at
                is_loading = each.state >= NeighborState.EXCHANGE and active_at > since
                if is_loading and not interface.area.reaches(each.router_id):
                    return f"it is exchanging databases with {dotted(each.router_id)}"
        return ""

    def _has_progressed(self) -> bool:
        progressed = False
        for area_id, missing in self._missing.items():
            area = self._structures.areas.get(area_id)
            back = {each for each in missing if area is None or area.reaches(each)}
            missing -= back
            progressed |= bool(back)
        for scan in self._scans:
            progressed |= scan.advance()
        lsas = self._count_lsas()
        if lsas > self._most_lsas and self._scans[-1].awaited:
            self._most_lsas, progressed = lsas, True
        return progressed

    def _count_lsas(self) -> int:
        scopes = (
            *(area.scope for area in self._structures.areas.values()),
            *self._structures.as_scopes.values(),
        )
        return sum(len(scope.database.lsas) for scope in scopes)

    def _greet_the_absent(self) -> None:
        """A lost Hello must not cost a whole interval, nor an absent router a LAN's whole wait."""
        for interface in self._structures.interfaces():
            self._failures.find_silent(interface, self._began_at)
            former = interface.before_restart
            if former and interface.state is InterfaceState.WAITING:
                interface.wait_timer.fire_by(self._began_at + ELECTION_WAIT)
            if former and interface.speaks and not former.adjacent <= interface.adjacent_routers():
                interface.hellos.send_promptly()


def _only_ways_out(area: Area, routes: Mapping[Prefix, Route], excused: set[int]) -> set[int]:
    """Border routers that cannot be left out, since the routers beyond them would be cut off."""
    bodies = area.routes.graph.routers
    borders = {each for each in area.reachable_routers() if each in bodies and bodies[each].flags & FLAG_B}
    if area.id != BACKBONE:
        return borders if borders <= excused else set()
    if not borders & excused:
        return set()
    offers = (
        {lsa.router for lsa in lsas} & borders
        for prefix, lsas in area.routes.summaries.items()
        if prefix in routes and routes[prefix].type is PathType.INTER_AREA
    )
    return set().union(*(routers for routers in offers if routers <= excused))
