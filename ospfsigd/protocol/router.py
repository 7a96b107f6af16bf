"""An OSPF router that does no I/O and reads no clock.

Its host hands it links, packets and the time, calls `advance`, and collects datagrams, route changes
and the next deadline. Every call does a bounded slice of work, so the host is never kept waiting.
"""

import math
import random
from collections.abc import Collection, Iterable, Iterator, Mapping

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.host_routes import HostRoutes
from ospfsigd.config.differences import Difference, differences
from ospfsigd.config.settings import Settings
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.security import Security
from ospfsigd.lsdb.signed_security import NoIdentity
from ospfsigd.protocol.attachment.attachments import Attachments
from ospfsigd.protocol.attachment.virtual_links import VirtualLinks
from ospfsigd.protocol.attachment.wiring import Wiring
from ospfsigd.protocol.base.auth_state import AuthState
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.host import Datagram, HostLinks, Link
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.base.states import NeighborEvent, NeighborState
from ospfsigd.protocol.base.tap import Tap
from ospfsigd.protocol.calculation import Calculation
from ospfsigd.protocol.flooding.ageing import Ageing
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.protocol.flooding.refusing import RefusalLog, Refusing
from ospfsigd.protocol.graceful_restart.helper import Helper
from ospfsigd.protocol.graceful_restart.preparing import Preparation
from ospfsigd.protocol.graceful_restart.restarting import Restart
from ospfsigd.protocol.graceful_restart.takeover import Takeover
from ospfsigd.protocol.host.backups import Backups
from ospfsigd.protocol.host.dead_ends import DeadEnds
from ospfsigd.protocol.host.export import Export
from ospfsigd.protocol.host.floating import Floating
from ospfsigd.protocol.host.needs import HostNeeds
from ospfsigd.protocol.host.picture import HostPicture
from ospfsigd.protocol.host.redistribution import Redistribution
from ospfsigd.protocol.host.static_routes import StaticRoutes
from ospfsigd.protocol.host.vrf import Vrf
from ospfsigd.protocol.interfaces.hello_receiving import HelloReceiver
from ospfsigd.protocol.interfaces.interface_machine import InterfaceMachine
from ospfsigd.protocol.interfaces.reception import Reception
from ospfsigd.protocol.interfaces.roll_call import network_flushed
from ospfsigd.protocol.lifecycle import Lifecycle
from ospfsigd.protocol.link_drain.drains import LinkDrains
from ospfsigd.protocol.names import Names
from ospfsigd.protocol.neighbors.neighbor_machine import CLEARED, NeighborMachine
from ospfsigd.protocol.neighbors.round_robin import RoundRobin
from ospfsigd.protocol.origination.external_lsas import ExternalLsas
from ospfsigd.protocol.origination.fight_back import FightBack
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.origination.orphans import Orphans
from ospfsigd.protocol.origination.own_links import OwnLinks
from ospfsigd.protocol.origination.summary_lsas import SummaryLsas
from ospfsigd.protocol.reload import Reloading
from ospfsigd.protocol.signed.key_changes import Keys
from ospfsigd.protocol.signed.replays import SequenceFloor
from ospfsigd.protocol.signed.revocations import Outcome
from ospfsigd.protocol.signed.vettings import Vettings
from ospfsigd.protocol.staging.census import Census
from ospfsigd.protocol.staging.information import own_information
from ospfsigd.protocol.staging.switch import Switch, in_force
from ospfsigd.protocol.staging.te_switch import TeSwitches
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.route import RouteChanges
from ospfsigd.signing.credentials import Credentials
from ospfsigd.wire.information import INFORMATION_LS_ID, RouterInformation
from ospfsigd.wire.lsa import EXTERNAL, NETWORK, OPAQUE_AREA, OPAQUE_KINDS, PUBLIC_KEY

TIMERS_AT_ONCE = 32  # every interface's Hello may be due in the same moment


class Router:
    def __init__(
        self,
        settings: Settings,
        credentials: dict[int, Credentials],
        memory: Memory,
        now: float,
        wall_time: float,
        rng: random.Random | None = None,
    ) -> None:
        self.configured, self._credentials = settings, credentials  # as the file has them
        settings = in_force(settings, memory.orders)
        context = self._context = Context(settings, now, wall_time, rng or random.SystemRandom())
        self.id, self.clock, self.journal = context.id, context.clock, context.journal
        self.memory = memory
        self.jobs = context.jobs  # for a host with cores to spare
        self.phase = context.phase
        self._has_flooded_first = self._switch_is_due = False
        self.fib_is_behind = False  # the host sets this while it writes the changes that it has taken
        host = self.host = HostLinks()
        picture = self.host_picture = HostPicture(host)

        # The databases.
        exchanging: set[Neighbor] = set()  # in Exchange or Loading
        flooding = Flooding(self._lsa_changed)
        ageing = Ageing(context, flooding, exchanging, self._lsa_expired)
        structures = Structures(ageing.open_scope(Security()), ageing.open_scope(NoIdentity()))
        self._structures, self.areas, self.as_scopes = structures, structures.areas, structures.as_scopes
        table = self.table = RoutingTable(self.id)
        self.names = Names(context, self.areas)

        # What we advertise and install.
        floor = SequenceFloor(memory)
        originators = self.originators = Originators(flooding, floor)
        own_links = OwnLinks(context, memory, structures, table.internal, originators, self._information)
        self._own_links = own_links
        self.census = Census(context, own_links.changed)
        self._link_drains = LinkDrains(
            context, memory, structures, originators, own_links.changed, own_links.interface_changed
        )
        statics = StaticRoutes(
            context, host, picture, table, lambda stale: self.externals.kernel_routes_changed(stale)
        )
        self.static_routes = statics
        floating = Floating(context, table, lambda stale: self.externals.kernel_routes_changed(stale))
        redistribution = Redistribution(context, host, picture, statics, floating, structures.networks)
        self.export = Export(context, table, host, picture, statics, Backups(context, table, redistribution))
        self.summaries = SummaryLsas(context.clock, self.areas, table, originators)
        self.externals: ExternalLsas = ExternalLsas(
            context, self.areas, self.as_scopes, table, originators, statics, redistribution, self.export
        )
        self.dead_ends = DeadEnds(
            context, self.areas, table, picture, statics, self.export, self.summaries.summary_of
        )
        self.overflow = self.externals.overflow
        self.fight_back = FightBack(context, originators, ageing)

        # Packets, neighbors and interfaces.
        changed = own_links.interface_changed
        self.helper = Helper(context, changed)
        self.refusals = RefusalLog()
        refusing = Refusing(
            self.refusals, lambda area: self.keys.max_transit_delay(area), Orphans(originators).offered
        )
        self._round_robin = RoundRobin(flooding, refusing, exchanging)
        neighbor_machine = NeighborMachine(
            exchanging, self._round_robin, refusing, changed, own_links.neighbor_lost
        )
        self.add_neighbor = neighbor_machine.add  # for a rehearsal, which has no Hellos
        interface_machine = InterfaceMachine(neighbor_machine, changed, self.helper.stop_helping)
        hellos = HelloReceiver(neighbor_machine, changed, self.helper.stop_helping)
        self._auth_state = AuthState(context, memory)
        wiring = Wiring(interface_machine, ageing, originators, self._auth_state)
        self.attachments = Attachments(
            context, structures, host, wiring, own_links.link_changed, self.externals.kernel_routes_changed
        )
        self.virtual_links = VirtualLinks(structures, wiring, own_links.changed)
        self.needs = HostNeeds(structures.attached)  # sockets and BFD sessions

        # What keeps all that in step.
        self.calculation = Calculation(
            context,
            self.areas,
            table,
            own_links,
            self._link_drains,
            self.virtual_links,
            self.summaries,
            self.externals,
            self.export,
            self.dead_ends,
            self._own_links_reviewed,
        )
        self.vrf = Vrf(context, host, picture, self.export, self.calculation)
        self.keys: Keys = Keys(
            context,
            memory,
            structures,
            flooding,
            ageing,
            originators,
            self.refusals,
            self.calculation,
            own_links.changed,
            own_links.key_changed,
            self._rollover_changed,
        )
        self.te_switches = TeSwitches(context, self.keys.rollovers, self.keys.areas, self.census)
        self._vettings = Vettings(self.keys.areas, self.helper.stop_helping, changed)
        self.restart = Restart(
            context,
            memory,
            structures,
            flooding,
            originators,
            floor,
            lambda: self.is_calculating,
            own_links.changed,
        )
        self.switch = Switch(
            context,
            memory,
            structures,
            table.routes,
            originators,
            self.census,
            self.restart,
            lambda: self.is_calculating,
            self._note_switch_due,
            own_links.changed,
        )
        self._reception = Reception(context, structures, host, hellos, self.switch, changed)
        self._takeover = Takeover(context, structures, self.restart)
        self._lifecycle = Lifecycle(
            context,
            structures,
            originators,
            self.restart,
            Preparation(
                context,
                structures,
                lambda: originators.unfinished or not self._is_forwarding(),
                own_links,
            ),
            self.calculation.backoff,
            lambda: self.is_calculating,
            own_links.changed,
        )
        self._reloading = Reloading(
            context,
            structures,
            flooding,
            ageing,
            originators,
            table,
            self.attachments,
            self.virtual_links,
            self.externals,
            self.calculation,
            self.keys,
            self.helper,
            own_links,
            self.needs,
            statics,
            self.dead_ends,
        )

        self.restart.resume()
        self._reloading.start(credentials)
        self.names.areas_changed()
        self.switch.configure(self.configured.staged_areas, self.switch.orders_for(self.configured))

    # What the host tells us.

    def take_over(self, now: float) -> bool:
        """Another daemon has left its routes, and perhaps its adjacencies. Before any link is up.

        False if the settings rule out a graceful restart, or we are in one of our own.
        """
        self.clock.now = now
        if not self._takeover.begin():
            return False
        self._own_links.skip_startup()
        self._auth_state.leap()
        return True

    def update_links(self, links: Iterable[Link], now: float, gone: Iterable[int] | None = None) -> None:
        """All of the host's links. Or, with the indexes of those that are `gone`, just the changed ones."""
        self.clock.now = now
        self.vrf.set_links(links, gone)
        self._follow_links()

    def update_host_routes(
        self, changes: Mapping[Prefix, HostRoutes], now: float, complete: bool = False
    ) -> None:
        """All the routes that each prefix now has, but for OSPF's.

        `complete` says that the router has now been told of every route onto the links that it knows.
        """
        self.clock.now = now
        self.host_picture.set_routes(changes, complete)
        self.externals.kernel_routes_changed(changes)
        self.dead_ends.routes_changed(changes)
        self._follow_links()

    def _follow_links(self) -> None:
        host = self.host
        former, prefixes = host.take_changes(), self.host_picture.take_changes()
        if not (former or prefixes):
            return
        # A socket must open or close now. Links that only go down can wait for `advance`, and go together.
        if self.attachments.links_changed(former) and any(
            not each or each.up for each in map(host.get, former)
        ):
            self.calculation.review_own_links()
        links = filter(None, (*former.values(), *map(host.get, former)))
        for address in sorted({each.local for link in links for each in link.addresses}):
            self.table.set_own_address(address, address in host.addresses)
        self.externals.kernel_routes_changed(sorted(prefixes))
        self.externals.links_changed(former)
        self.dead_ends.routes_changed(())

    def receive(
        self, ifindex: int, source: int, destination: int, payload: bytes, now: float, ttl: int = 1
    ) -> None:
        self.clock.now = now
        if not self.phase.finished:
            self._reception.receive(ifindex, source, destination, payload, ttl)

    def bfd_failed(self, ifindex: int, address: int, control_plane_independent: bool, now: float) -> None:
        self.clock.now = now
        for neighbor in self._neighbors_at(ifindex, address):
            # RFC 5882 §4.3.2: BFD that restarts along with OSPF says nothing about forwarding.
            if not self.phase.parting and (control_plane_independent or not neighbor.helped):
                self.helper.stop_helping(neighbor, "BFD failed")
                neighbor.handle(NeighborEvent.LINK_DOWN, "BFD failed")

    def busy_at(self, ifindex: int, address: int) -> float:
        """When that neighbor last sent a packet other than a Hello."""
        return max((each.busy_at for each in self._neighbors_at(ifindex, address)), default=-math.inf)

    def _neighbors_at(self, ifindex: int, address: int) -> list[Neighbor]:
        on_link = self.attachments.interfaces.get(ifindex, ())
        return [each for one in on_link for each in one.neighbors_at(address)]

    def advance(self, now: float) -> None:
        """Run the timers that are due, and one slice of each kind of waiting work."""
        self.clock.now = now
        if self.phase.finished:
            return
        if self._switch_is_due:
            self._switch_is_due = False
            if not self.phase.parting:
                self.reconfigure(self.configured, self._credentials, now, [])
            return
        if self._reloading.busy:
            self._reloading.work()
            self.clock.run_due(TIMERS_AT_ONCE)
            return
        self._draw_traffic()
        if self.attachments.busy:
            self.attachments.work()
            self.calculation.review_own_links()  # a first Hello needs its socket
        self._round_robin.work()
        self.clock.run_due(TIMERS_AT_ONCE)
        if self._own_links.is_due and not self._own_links.describe_a_batch():
            self.calculation.review_own_links()
        self.clock.run_due(TIMERS_AT_ONCE)
        if self.calculation.spf_is_due:
            if self._floods_first():
                return
            self.calculation.run_spf()
            self.clock.run_due(TIMERS_AT_ONCE)
        for part in self.keys, self.calculation, self.summaries, self.externals, self.dead_ends:
            if part.busy:
                part.work()
        self.originators.work()
        self.clock.run_due(TIMERS_AT_ONCE)
        if self.phase.finished:
            self._auth_state.close()

    def _note_switch_due(self) -> None:
        """Its timer fires amid other work, which must not go on while areas are half built."""
        self._switch_is_due = True

    def _floods_first(self) -> bool:
        """Whether SPF waits for the next call, so that the host can send the news before it."""
        if self._has_flooded_first:
            self._has_flooded_first = False
        else:
            self.originators.work()
            self.clock.run_due(TIMERS_AT_ONCE)
            self._has_flooded_first = bool(self._context.outbox)
        return self._has_flooded_first

    def _draw_traffic(self) -> None:
        """Advertise what has waited for its routes to be in the kernel."""
        if self._has_summaries_to_release:
            self.summaries.release()
        elif self._own_links.has_links_to_release(self._is_forwarding):
            self._own_links.release_links(self._is_forwarding())

    # What the host collects.

    def next_deadline(self) -> float:
        if self.phase.finished:
            return math.inf
        return self.clock.now if self._has_work else self.clock.next_deadline()

    def take_datagrams(self) -> list[Datagram]:
        datagrams, self._context.outbox = self._context.outbox, []
        return datagrams

    def take_route_changes(self) -> RouteChanges:
        order = self.calculation.order
        if self.phase.holds_routes or self.phase.parting or order.waiting:
            return RouteChanges({}, [])
        order.routes_taken(lambda: self.is_calculating)
        return self.export.take_changes()

    # The operator's commands. Each may raise Rejected.

    def reconfigure(
        self,
        settings: Settings,
        credentials: dict[int, Credentials],
        now: float,
        changes: list[Difference] | None = None,
    ) -> None:
        """`changes` are the differences from `configured`, which a host may have found on another thread."""
        self.clock.now = now
        if changes is None:
            changes = differences(self.configured, settings)
        if not changes:
            settings = self.configured
        orders = self.switch.orders_for(settings)
        switched = in_force(settings, orders)
        self._reloading.reload(self.vrf.settings_in_force(switched), credentials, changes)
        self.configured, self._credentials = settings, credentials
        self.switch.configure(settings.staged_areas, orders)
        self.names.areas_changed()
        self.vrf.configure(switched)
        self._follow_links()

    def switch_signing(self, signs: bool, excused: Collection[int], now: float) -> bool:
        """Move all routers' staged areas, but for those of `excused`. False if they are there already."""
        self.clock.now = now
        return self.switch.order(signs, excused)

    def set_on_trial(self, is_on_trial: bool, now: float) -> None:
        """Our settings may yet be taken back, so no change of the whole network may rest on them."""
        self.clock.now = now
        self.census.set_on_trial(is_on_trial)

    def set_drained(self, drained: bool, now: float) -> None:
        self.clock.now = now
        self._own_links.set_drained(drained)

    def set_link_drained(self, name: str, drained: bool, now: float) -> None:
        self.clock.now = now
        self._link_drains.set_drained(name, drained)

    def clear_neighbor(self, neighbor: Neighbor, now: float) -> None:
        """An adjacency starts again from ExStart. To forget the neighbor could unseat a LAN's DR."""
        self.clock.now = now
        self.helper.stop_helping(neighbor, CLEARED)
        adjacent = neighbor.state >= NeighborState.EXCHANGE
        neighbor.handle(NeighborEvent.SEQUENCE_MISMATCH if adjacent else NeighborEvent.KILL, CLEARED)

    def set_tap(self, tap: Tap | None) -> None:
        self._context.tap = tap

    def retire_key(self, area: int | None, now: float) -> None:
        self.clock.now = now
        self.keys.retire(area)

    def forget_key(self, router_id: int, area: int | None, now: float) -> None:
        self.clock.now = now
        self.keys.forget(router_id, area)

    def revoke(self, flushes: bytes, now: float) -> list[Outcome]:
        """Take a revocation list, as its file holds it."""
        self.clock.now = now
        return self.keys.revocations.submit(flushes)

    def switch_te_key(self, now: float) -> None:
        """Call for the switch to each staged TE key, as its timer would."""
        self.clock.now = now
        for each in list(self.keys.rollovers.pending.values()):
            self.keys.rollovers.call(each.key)

    def force_te_key(self, statement: bytes, now: float) -> list[Outcome]:
        """Take the TE's word that its staged key takes over at once, as its file holds it."""
        self.clock.now = now
        return self.keys.revocations.submit(statement, forces_switch=True)

    def announce_stop(self, now: float) -> None:
        """Turn transit traffic away for the rest of this run. `shut_down` follows once it has gone."""
        self.clock.now = now
        self._own_links.announce_stop()

    @property
    def has_diverted(self) -> bool:
        """Since `announce_stop`, the other routers have had the time to find other ways."""
        return self._own_links.has_flooded_max_metric and not (self.is_calculating or self.originators.busy)

    def shut_down(self, now: float) -> None:
        self.clock.now = now
        self.switch.abandon()
        self._lifecycle.shut_down()

    def restart_gracefully(self, now: float) -> None:
        self.clock.now = now
        self._lifecycle.restart_gracefully()

    def hand_over(self, now: float) -> None:
        """A graceful restart that another daemon is to complete."""
        self.clock.now = now
        self._lifecycle.restart_gracefully(self._own_links.withdraw_information)

    # For the host and the reports to look at.

    @property
    def settings(self) -> Settings:
        return self._context.settings

    @property
    def wall_offset(self) -> float:
        """The wall time less the clock's. The host sets it again when its wall clock may have stepped."""
        return self._context.wall_offset

    @wall_offset.setter
    def wall_offset(self, offset: float) -> None:
        self._context.wall_offset = offset

    @property
    def is_stub_router(self) -> bool:
        return self._own_links.is_stub_router or self.settings.stub_router.always

    @property
    def is_calculating(self) -> bool:
        """Something has arrived that the routing table does not show yet."""
        parts = (
            self._reloading,
            self.attachments,
            self.keys,
            self.calculation,
            self.summaries,
            self.externals,
            self.dead_ends,
        )
        waiting = (
            self._own_links.stale or self.calculation.backoff.timer.running or self._round_robin.unfinished
        )
        is_due = self._switch_is_due or self.calculation.order.waiting
        return waiting or is_due or any(part.busy for part in parts)

    @property
    def _fib_is_current(self) -> bool:
        """The kernel has what the routing table says."""
        return not (self.fib_is_behind or self.export.has_changes or self.calculation.busy)

    def _is_forwarding(self) -> bool:
        return self._fib_is_current and not self.is_calculating

    @property
    def _has_summaries_to_release(self) -> bool:
        return self.summaries.awaits_fib and (self._fib_is_current or not self.summaries.patience.running)

    @property
    def _has_work(self) -> bool:
        parts_busy = self.keys.busy or self.calculation.busy or self.summaries.busy or self.externals.busy
        if (
            parts_busy
            or self.dead_ends.busy
            or self._switch_is_due
            or self._reloading.busy
            or self.attachments.busy
            or self._own_links.is_due
            or self._round_robin.busy
            or self.originators.busy
        ):
            return True
        return self._has_summaries_to_release or self._own_links.has_links_to_release(self._is_forwarding)

    def links_held(self) -> list[str]:
        return self._own_links.held()

    def interfaces(self) -> list[Interface]:
        return self._structures.interfaces()

    def scopes(self) -> Iterator[Scope]:
        return self._structures.scopes()

    def _information(self, area: Area) -> RouterInformation:
        called = [name for name, each in self.keys.rollovers.pending.items() if each.is_called]
        return own_information(area, area.id in self.switch.staged, self.census.told.get(area, ()), called)

    # Who hears what the procedures have to tell.

    def _lsa_changed(self, scope: Scope, old: Lsa | None, new: Lsa | None, sender: Neighbor | None) -> None:
        """An LSA has been installed, replaced or removed: tell each part that cares."""
        lsa = new or old
        assert lsa is not None
        self.calculation.lsa_changed(scope, old, new)
        if self.helper.helping and not (new.is_refresh if new else lsa.max_aged):
            self.helper.topology_changed(scope, lsa, sender)
        if lsa.router == self.id:
            self.fight_back.own_lsa_changed(scope, lsa, new is None, sender)
        elif lsa.kind in OPAQUE_KINDS:
            self._link_drains.lsa_changed(scope, lsa, new is None)
            if scope.area and lsa.kind == OPAQUE_AREA and lsa.ls_id == INFORMATION_LS_ID:
                self.names.information_changed(scope.area, lsa.router, new)
        if lsa.kind == EXTERNAL:
            if self.overflow.limit:
                self.overflow.review()
        elif lsa.kind == PUBLIC_KEY:
            assert scope.area is not None
            (self.keys.pklsa_installed if new else self.keys.pklsa_removed)(scope.area, lsa)
        elif new and sender and lsa.router != self.id:
            if new.kind == NETWORK and new.max_aged:
                network_flushed(scope, new)
            self.helper.link_lsa_installed(scope, new, sender)
            self.fight_back.foreign_lsa_installed(scope, new)

    def _rollover_changed(self) -> None:
        if self.te_switches.pending or self.keys.rollovers.pending:
            self.te_switches.configure()
            self._own_links.changed()

    def _lsa_expired(self, scope: Scope, lsa: Lsa, fallback: Lsa | None) -> None:
        self.keys.lsa_expired(scope, lsa, fallback)

    def _own_links_reviewed(self, interfaces: list[Interface], areas: list[Area]) -> None:
        self.needs.review(interfaces)
        self._vettings.review_soon(interfaces, areas)
