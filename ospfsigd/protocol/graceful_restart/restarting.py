"""Graceful restart: the restarting router (RFC 3623 §2)."""

import math
from collections.abc import Callable, Iterator
from logging import INFO, WARNING

from ospfsigd.common.addresses import dotted
from ospfsigd.config.settings import NetworkType
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base import wall_clock
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.memory import InterfaceRecord, Memory, RestartRecord
from ospfsigd.protocol.base.states import InterfaceEvent, InterfaceState, NeighborState
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.protocol.graceful_restart.freshness import router_sequence
from ospfsigd.protocol.graceful_restart.laggards import Laggards
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.signed.replays import SequenceFloor
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.wire.bodies import GRACE_LS_ID, GraceBody
from ospfsigd.wire.lsa import INITIAL_SEQUENCE, MAX_AGE, MAX_SEQUENCE, OPAQUE_LINK, OPTION_O, ROUTER

SOFTWARE_RESTART = 1
CHECK_INTERVAL = 0.1
# A neighbor that does not help withdraws its link to us just while our databases are exchanged. To follow
# that at once would turn our routes against those of routers that have not followed it yet.
CONTRADICTION_PATIENCE = 1.0
TAKEOVER_PATIENCE = 3.0  # that exchange is then held up for a second
LONGEST_CALCULATION = 20.0


class Restart:
    def __init__(
        self,
        context: Context,
        memory: Memory,
        structures: Structures,
        flooding: Flooding,
        originators: Originators,
        floor: SequenceFloor,
        is_calculating: Callable[[], bool],
        changed: Callable[[], None],
    ) -> None:
        self._context = context
        self._memory = memory
        self._structures = structures
        self._flooding = flooding
        self._originators = originators
        self._floor = floor
        self._is_calculating = is_calculating
        self._changed = changed
        self._resumed = RestartRecord(0, 0, {})
        self._resumed_at = self._ends_at = 0.0
        self._contradicted_at: float | None = None
        self._overdue_at: float | None = None  # since when only the calculation has been unfinished
        self._laggards = Laggards(context, self._released)
        self._timer = context.clock.timer(self._check)

    @property
    def active(self) -> bool:
        return self._context.phase.restart is not None

    def announce(self, period: int) -> None:
        """§2.1. What our adjacencies were is stored, so that we know when we have them all back."""
        records, transit = {}, 0
        for interface in self._structures.interfaces():
            if adjacent := interface.adjacent_routers():
                # Neighbors may still hold the flush that ended our last restart. See freshness.py too.
                after = max(self._floor.lowest_unused - 1, router_sequence(interface.area, self._context.id))
                sequence = self._send_grace(interface, period, age=0, after=after).sequence
                records[interface.label] = InterfaceRecord(interface.dr, interface.bdr, adjacent, sequence)
                transit = max(transit, interface.settings.transmit_delay)
        # §3.1 (3): a helper counts from the grace-LSA's age, which its sending has raised.
        self._memory.restart = RestartRecord(self._context.wall_time + period - transit, period, records)
        self._memory.changed()
        self._context.journal.record(
            "graceful_restart", f"restarting, with {period} s of grace", phase="announced"
        )

    def resume(self) -> None:
        context, record = self._context, self._memory.restart
        if record is None:
            return
        time_left = wall_clock.time_left(record.ends_at, context.wall_time, record.period)
        context.phase.restart, self._ends_at = record, context.clock.now + time_left
        self._resumed, self._resumed_at = record, context.clock.now
        if time_left <= 0:
            self.finish("the grace period was over before the start")
            return
        context.journal.record(
            "graceful_restart", f"resuming, with {time_left:.0f} s of grace left", phase="resumed"
        )
        self._timer.start(CHECK_INTERVAL)

    def inherit(self, period: int) -> None:
        """Another daemon's restart. takeover.py fills in the record."""
        context = self._context
        self._resumed = context.phase.restart = RestartRecord(context.wall_time + period, period, {})
        self._ends_at = context.clock.now + period
        context.phase.takes_over = context.phase.listening = True

    def ask_for_grace(self, interface: Interface) -> Lsa:
        return self._send_grace(interface, self._resumed.period, age=0, after=INITIAL_SEQUENCE - 1)

    def await_adjacencies(self) -> None:
        self._resumed_at = self._context.clock.now
        self._timer.start(CHECK_INTERVAL)

    def _check(self) -> None:
        """§2.2."""
        for interface in self._structures.interfaces():
            if interface.state is InterfaceState.WAITING:  # the database may show that a router has left
                interface.handle(InterfaceEvent.NEIGHBOR_CHANGE)
        now, contradiction = self._context.clock.now, self._contradiction()
        since = now if self._contradicted_at is None else self._contradicted_at
        self._contradicted_at = since if contradiction else None
        patience = TAKEOVER_PATIENCE if self._context.phase.takes_over else CONTRADICTION_PATIENCE
        if now >= self._ends_at:
            self.finish("the grace period is over")
        elif failure := (now - since >= patience and contradiction) or self._silent_neighbor():
            self.finish(failure)
        elif self._awaits_neighbors() or (contradiction and not self._is_overdue()):
            self._timer.start(CHECK_INTERVAL)
        elif not self._is_calculating():
            self.finish(contradiction or self._missing_neighbor())
        elif self._never_rests():
            self.finish("the network does not come to rest")
        else:
            self._timer.start(CHECK_INTERVAL)

    def _awaited(self) -> Iterator[tuple[str, int, Neighbor | None]]:
        """Each adjacency that is to come back: its interface, its router, and the neighbor once heard."""
        restart = self._context.phase.restart
        assert restart is not None
        interfaces = {interface.label: interface for interface in self._structures.interfaces()}
        for name, record in restart.interfaces.items():
            interface = interfaces.get(name)
            heard = sorted(interface.neighbors.values(), key=lambda each: each.state) if interface else []
            neighbors = {each.router_id: each for each in heard}
            for router in sorted(interface.awaited_adjacencies() if interface else record.adjacent):
                yield name, router, neighbors.get(router)

    def _patience(self) -> float:
        interfaces = self._structures.interfaces()
        former = [each for each in interfaces if each.before_restart] or interfaces
        return max((each.settings.router_dead_interval for each in former), default=math.inf)

    def _waiting_since(self) -> float:
        """A virtual link comes up only after the adjacencies of its transit area. It may also flap."""
        virtual = (each.state_since for each in self._structures.interfaces() if each.virtual)
        return min(max([self._resumed_at, *virtual]), self._resumed_at + self._patience())

    def _is_overdue(self) -> bool:
        return self._context.clock.now - self._waiting_since() > self._patience()

    def _awaits_neighbors(self) -> bool:
        """§2.2 (1). Once it is overdue, only for a database that no other neighbor has given us."""
        lagging = [each for *_, each in self._awaited() if not (each and each.is_advertised)]
        if not self._is_overdue():
            lans = (each for each in self._structures.interfaces() if each.before_restart)
            is_waiting = any(each.state is InterfaceState.WAITING for each in lans)
            return bool(lagging) or is_waiting or self._has_unheard_virtual_link()
        since = self._waiting_since()
        in_time = [each for each in lagging if each and self._laggards.is_in_time(each, since)]
        synchronized = {area for area in self._structures.areas.values() if _is_synchronized(area)}
        slow = [
            each
            for each in in_time
            if each.state >= NeighborState.EXCHANGE and each.interface.area in synchronized
        ]
        if slow:
            self._laggards.carry(slow, since, self._ends_at)
            self._changed()
        return bool(in_time)

    def _has_unheard_virtual_link(self) -> bool:
        links = self._structures.virtual_links.values()
        return self._context.phase.takes_over and any(each.is_listening or not each.speaks for each in links)

    def _never_rests(self) -> bool:
        """A neighbor that keeps sending updates could keep us calculating."""
        now = self._context.clock.now
        if self._overdue_at is None and self._is_overdue():
            self._overdue_at = now
        return self._overdue_at is not None and now - self._overdue_at > LONGEST_CALCULATION

    def _missing_neighbor(self) -> str | None:
        for name, router, neighbor in self._awaited():
            if not (neighbor and neighbor.is_advertised):
                return f"{dotted(router)} on {name} has not exchanged databases in time"
        return None

    def _silent_neighbor(self) -> str | None:
        """One that died while we were away withdrew no LSA, and would keep our routes frozen to the end."""
        if self._is_overdue():
            for name, router, neighbor in self._awaited():
                if neighbor is None or neighbor.state < NeighborState.TWO_WAY:
                    return f"{dotted(router)} on {name} has not come back within a dead interval"
        return None

    def _contradiction(self) -> str | None:
        """§2.2 (2): a neighbor's LSA no longer shows us, so it is not helping."""
        for interface in self._structures.interfaces():
            former = interface.before_restart
            if former and former.dr and interface.dr not in (0, former.dr):
                return f"{interface.label} has elected another DR, so our router-LSA names the wrong one"
        root = self._context.id | ROUTER_VERTEX
        for area in self._structures.areas.values():
            graph = area.routes.graph
            complete = not self._is_calculating() and _is_synchronized(area)
            if complete and self._context.id not in graph.routers and not _has_it_under_another_key(area):
                return f"area {dotted(area.id)} no longer has our router-LSA"
            own_lans = [lan for lan, lsa in graph.networks.items() if lsa.router == self._context.id]
            for near in root, *(lan for lan in own_lans if lan in graph.edges.get(root, ())):
                for far in graph.edges.get(near, ()):
                    number = far & ~ROUTER_VERTEX
                    known = number in (graph.routers if far & ROUTER_VERTEX else graph.networks)
                    if (known or complete) and near not in graph.edges.get(far, ()):
                        return f"{dotted(number)} no longer advertises its link to us"
        return None

    def finish(self, failure: str | None) -> None:
        """§2.3."""
        context = self._context
        self._timer.stop()
        context.phase.restart = self._memory.restart = None
        context.phase.takes_over = False
        self._memory.changed()
        context.journal.count("graceful_restarts", "failed" if failure else "completed")
        message = f"graceful restart ended early: {failure}" if failure else "graceful restart completed"
        context.journal.record("graceful_restart", message, WARNING if failure else INFO, phase="ended")
        context.phase.settled |= failure is None
        self._changed()
        self._originators.review_all(self._structures.scopes())
        for interface in self._structures.interfaces():
            self._flush_grace(interface)

    def abandon(self) -> None:
        self._laggards.release_all()
        if self.active:
            self.finish("the daemon is stopping")

    def _released(self, interface: Interface) -> None:
        self._changed()
        self._flush_grace(interface)

    def _flush_grace(self, interface: Interface) -> None:
        former = self._resumed.interfaces.get(interface.label)
        if (
            former
            and interface.speaks
            and interface.security.can_originate
            and not interface.scope.needs_grace
        ):
            self._send_grace(interface, self._resumed.period, age=MAX_AGE, after=former.grace_sequence)

    def _send_grace(self, interface: Interface, period: int, age: int, after: int) -> Lsa:
        """A grace-LSA is never refreshed, so it bypasses the Originator."""
        scope = interface.scope
        key = scope.key(OPAQUE_LINK, GRACE_LS_ID, self._context.id)
        previous = scope.latest(key)
        sequence = min(max(after, previous.sequence if previous else after) + 1, MAX_SEQUENCE)
        address = None if interface.type is NetworkType.POINT_TO_POINT else interface.address.local
        body = GraceBody(period, SOFTWARE_RESTART, address).encode()
        options = interface.area.lsa_options | OPTION_O
        lsa = scope.security.seal(key, options, sequence, body, age, self._context.clock.now)
        self._flooding.install(scope, lsa)
        self._floor.note_issued(sequence)
        return lsa


def _is_synchronized(area: Area) -> bool:
    return any(each.state is NeighborState.FULL for each in area.scope.neighbors())


def _has_it_under_another_key(area: Area) -> bool:
    """We have restarted with a new key, so we refuse the router-LSA that our neighbors have kept."""
    us = area.context.id
    key = area.scope.key(ROUTER, us, us)
    return any(key in each.held_lsas.missed.get(us, ()) for each in area.scope.neighbors())
