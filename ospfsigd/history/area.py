"""One area's changes, from its LSAs' steps and from its graph."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from ospfsigd.common.addresses import dotted
from ospfsigd.history.batch import Step
from ospfsigd.history.change import CHANGED, DOWN, UP, Change, Value
from ospfsigd.history.differences import Make, drain_between, lan_costs, link_changes, stub_codes
from ospfsigd.history.keys import REVOKED, Keys
from ospfsigd.history.lans import Lans
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.states import InterfaceState, NeighborState
from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.graph import ROUTER_VERTEX, Vertex
from ospfsigd.wire.bodies import LINK_STUB, LINK_TRANSIT, MAX_LINK_METRIC, NetworkBody, RouterBody
from ospfsigd.wire.lsa import NETWORK, PUBLIC_KEY

CALM = 0.5  # ends the first exchange
LONGEST_ALONE = 10.0  # for the first neighbor, and for the others to follow it
LONGEST_LEARNING = 60.0  # in a network that never falls quiet
MOST_TOLD = 1000
JOINING_TIME = 30.0  # for which a new link may have the highest cost (protocol/origination/readiness.py)


def make_change(common: dict[str, Any], kind: str, old: Value, new: Value, **fields: Any) -> Change:
    return Change(kind=kind, old=old, new=new, **common | fields)


class AreaWatch:
    def __init__(self, area: Area, before: dict[int, bytes] | None) -> None:
        """`before` has the bodies of the router-LSAs at our last stop."""
        self.area = area
        self.before = before
        self.is_learning = True  # what arrives was there before we came
        self.opened_at = area.context.clock.now
        self._told: set[object] = set()  # the subjects of what has been news since the start
        self._has_former_lsa = False  # ours, from a former run
        self._revision = -1
        self.lans = Lans(area.routes.graph)
        self._keys = Keys(area.security.keyring) if isinstance(area.security, SignedSecurity) else None
        self._drained: set[int] = set()
        self._unreached: set[int] = set()
        self._newcomers: set[int] = set()  # that have not been reached yet
        self._touched: dict[Vertex, Step] = {}  # routers and LANs, with the first step of each

    def maker(self, router: int, time: float, via: int = 0, **fields: object) -> Make:
        area = self.area
        common = {"area": dotted(area.id), "router": dotted(router), "signed": area.security.signed}
        return partial(make_change, {"time": time, "via": via, **common, **fields})

    def changes_in(self, step: Step) -> Iterable[Change]:
        lsa = step.new or step.old
        assert lsa is not None
        make = self.maker(lsa.router, step.time, step.via, **{} if step.new else {"signed": None})
        old, new = _live(step.old), _live(step.new)
        if lsa.kind == PUBLIC_KEY:
            return [*self._keys.pklsa_changes(step.old, step.new, make)] if self._keys else []
        if lsa.kind == NETWORK:
            for each in filter(None, (old, new)):
                for router in NetworkBody.decode(each.body).routers:
                    self._touched.setdefault(router | ROUTER_VERTEX, step)
            return []
        self._touched.setdefault(lsa.router | ROUTER_VERTEX, step)
        for lan in self.lans.beside(lsa.router):
            self._touched.setdefault(lan, step)
        if lsa.router == self.area.context.id and (self._has_former_lsa or (self.is_learning and step.via)):
            self._has_former_lsa = bool(step.via)
            return []
        if old and new:
            was, now = RouterBody.decode(old.body), RouterBody.decode(new.body)
            return self._altered(lsa.router, was, now, make, step.time - old.born)
        self._drained.discard(lsa.router)
        if old:
            return [_about_router(make("router", True, False), old.body)]
        self._newcomers.add(lsa.router)
        coming = make("router", False, True)
        if self.is_learning:
            return [coming] if coming.subject in self._told else []
        if self.before and lsa.router in self.before and lsa.router != self.area.context.id:
            return self._since_the_stop(lsa.router, step.time)
        return [_about_router(coming, lsa.body)]

    def _altered(
        self, router: int, was: RouterBody, now: RouterBody, make: Make, lasted: float
    ) -> Iterator[Change]:
        """A router that starts anew has the highest cost too, while its links are joining."""
        is_drained = drain_between(was, now)
        if is_drained and router not in self._unreached:
            self._drained.add(router)
            yield make("drained", False, True, change=DOWN)
        elif is_drained is False and (router in self._drained or lasted >= JOINING_TIME):
            self._drained.discard(router)
            yield make("drained", True, False, change=UP)
        yield from link_changes(was, now, make)

    def take_touched(self) -> dict[int, Step]:
        """The routers whose places on LANs may have changed. One that is left alone on a LAN is off it."""
        touched, self._touched = self._touched, {}
        for lan in [vertex for vertex in touched if vertex < ROUTER_VERTEX]:
            for member in self.area.routes.graph.edges.get(lan, ()):
                touched.setdefault(member, touched[lan])
        return {vertex ^ ROUTER_VERTEX: step for vertex, step in touched.items() if vertex >= ROUTER_VERTEX}

    def has_new_tree(self) -> bool:
        """Since this was last asked."""
        former, self._revision = self._revision, self.area.revision
        return former != self._revision

    def unreached(self) -> set[int]:
        routes = self.area.routes
        reached = routes.tree.cost
        return {router for router in routes.graph.routers if router | ROUTER_VERTEX not in reached}

    def reach_changes(self, unreached: set[int], time: float) -> Iterator[Change]:
        former, self._unreached = self._unreached, unreached
        news, self._newcomers = (former ^ unreached) - self._newcomers, self._newcomers & unreached
        for router in sorted(news):
            if body := self.area.routes.graph.routers.get(router):
                change = self.maker(router, time)("reachable", router not in former, router in former)
                change.add_prefixes(stub_codes(body))
                yield change

    def revocations(self, time: float) -> Iterator[Change]:
        for router, old, new in self._keys.revocations() if self._keys else ():
            yield self.maker(router, time)("key", old, new, change=DOWN if new == REVOKED else UP)

    # The first exchange, and what differs from before the stop.

    def is_news(self, change: Change) -> bool:
        """At first, links that come and fall to their real cost are only the area taking shape."""
        if not self.is_learning and self.before is None:
            return True
        is_told = change.subject in self._told
        if change.while_stopped and is_told:
            return False
        is_setback = change.change == DOWN or (change.change == CHANGED and change.old != MAX_LINK_METRIC)
        is_news = is_setback or is_told or not self.is_learning
        if is_news and len(self._told) < MOST_TOLD:
            self._told.add(change.subject)
        return is_news

    def has_learned(self, now: float, changed_at: float) -> bool:
        area = self.area
        if now > self.opened_at + LONGEST_LEARNING:
            return True
        if now < changed_at + CALM or area.context.phase.holds_routes:
            return False
        states = {neighbor.state for neighbor in area.scope.neighbors()}
        if any(NeighborState.EXSTART <= state < NeighborState.FULL for state in states):
            return False
        is_electing = any(each.state is InterfaceState.WAITING for each in area.interfaces)
        has_waited = now > self.opened_at + LONGEST_ALONE
        if NeighborState.FULL not in states:
            return area.context.phase.settled and has_waited and not is_electing
        is_joined = len(self._unreached) + 1 < len(area.routes.graph.routers)
        return is_joined and (has_waited or not (is_electing or NeighborState.INIT in states))

    def differences_from_before(self, now: float) -> Iterator[Iterator[Change]]:
        """Of each router that is there. What we ourselves lack may yet come."""
        if self.before:
            for router in list(self.area.routes.graph.routers):
                found = self._since_the_stop(router, now)
                if router == self.area.context.id:
                    found = (each for each in found if each.change != DOWN)
                yield found

    def _since_the_stop(self, router: int, now: float) -> Iterator[Change]:
        assert self.before is not None
        make, us = self.maker(router, now, while_stopped=True), self.area.context.id
        body = self.area.routes.graph.routers.get(router)
        old = self.before.get(us) if router == us else self.before.pop(router, None)
        if body is None:
            return
        if old is None:
            yield _about_router(make("router", False, True), body.encode())
            return
        # Our own return changes our neighbors' links to us.
        was, present = (
            each._replace(links=[link for link in each.links if link.id != us or link.type == LINK_STUB])
            for each in (RouterBody.decode(old), body)
        )
        yield from self._altered(router, was, present, make, JOINING_TIME)
        yield from self._lan_changes(was, present, make)

    def _lan_changes(self, was: RouterBody, now: RouterBody, make: Make) -> Iterator[Change]:
        """On a LAN of ours, a router may have been alone without us."""
        routes, former, present = self.area.routes, lan_costs(was), lan_costs(now)
        lans = {link.data: link.id for link in (*was.links, *now.links) if link.type == LINK_TRANSIT}
        for address in sorted({address for address, _ in former.items() ^ present.items()}):
            old, new = former.get(address), present.get(address)
            prefix = next(map(str, routes.graph.prefixes.get(lans[address], ())), None)
            if None not in (old, new) or not any(each.holds(address) for each in routes.own_prefixes):
                yield make("link", old, new, type="lan", address=dotted(address), prefix=prefix)

    def missing_since_the_stop(self, now: float) -> Iterator[Change]:
        """Once every neighbor has had the time to appear."""
        for router, body in (self.before or {}).items():
            if router == self.area.context.id:
                yield from self._since_the_stop(router, now)
            else:
                make = self.maker(router, now, while_stopped=True, signed=None)
                yield _about_router(make("router", True, False), body)
        self.before, self._told = None, set()

    def picture(self) -> dict[int, bytes]:
        """For the next start to compare with."""
        present = {router: body.encode() for router, body in self.area.routes.graph.routers.items()}
        return (self.before or {}) if self.is_learning else (self.before or {}) | present


def _live(lsa: Lsa | None) -> Lsa | None:
    return None if lsa is None or lsa.max_aged else lsa


def _about_router(change: Change, body: bytes) -> Change:
    """Its stub networks come and go with it."""
    change.add_prefixes(stub_codes(RouterBody.decode(body)))
    return change
