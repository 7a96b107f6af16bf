"""What a router is made of: its parts, what each is given, and who hears whose news."""

import random
from collections.abc import Callable

from ospfsigd.config.settings import Settings
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.security import Security
from ospfsigd.lsdb.signed_security import NoIdentity
from ospfsigd.protocol.attachment.attachments import Attachments
from ospfsigd.protocol.attachment.virtual_links import VirtualLinks
from ospfsigd.protocol.attachment.wiring import Wiring
from ospfsigd.protocol.base.auth_state import AuthState
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.host import HostLinks
from ospfsigd.protocol.base.memory import Memory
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
from ospfsigd.protocol.neighbors.neighbor_machine import NeighborMachine
from ospfsigd.protocol.neighbors.round_robin import RoundRobin
from ospfsigd.protocol.origination.external_lsas import ExternalLsas
from ospfsigd.protocol.origination.fight_back import FightBack
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.origination.orphans import Orphans
from ospfsigd.protocol.origination.own_links import OwnLinks
from ospfsigd.protocol.origination.summary_lsas import SummaryLsas
from ospfsigd.protocol.reload import Reloading
from ospfsigd.protocol.roster.heard import Heard
from ospfsigd.protocol.roster.telling import Telling
from ospfsigd.protocol.signed.key_changes import Keys
from ospfsigd.protocol.signed.replays import SequenceFloor
from ospfsigd.protocol.signed.vettings import Vettings
from ospfsigd.protocol.staging.census import Census
from ospfsigd.protocol.staging.failures import Failures
from ospfsigd.protocol.staging.information import own_information
from ospfsigd.protocol.staging.switch import Switch, in_force
from ospfsigd.protocol.staging.te_switch import TeSwitches
from ospfsigd.protocol.structures.area import Area, information_in
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.route import BACKBONE
from ospfsigd.signing.credentials import Credentials
from ospfsigd.wire.information import INFORMATION_LS_ID, RouterInformation
from ospfsigd.wire.lsa import EXTERNAL, NETWORK, OPAQUE_AREA, OPAQUE_KINDS, PUBLIC_KEY, ROUTER
from ospfsigd.wire.roster import PAGE_LS_IDS

LsaWatcher = Callable[[Scope, Lsa | None, Lsa | None, Neighbor | None], None]
_ON_ROUTERS = frozenset({ROUTER, NETWORK, PUBLIC_KEY})


class Parts:
    """`Router` adds the calls that set them to work."""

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
        self.lsa_watcher: LsaWatcher | None = None  # the host's, for its history
        host = self.host = HostLinks()
        picture = self.host_picture = HostPicture(host)

        # The databases.
        exchanging: set[Neighbor] = set()  # in Exchange or Loading
        flooding = Flooding(self._lsa_changed)
        ageing = Ageing(context, flooding, exchanging, self._lsa_expired)
        structures = Structures(ageing.open_scope(Security()), ageing.open_scope(NoIdentity()))
        self._structures, self.areas, self.as_scopes = structures, structures.areas, structures.as_scopes
        table = self.table = RoutingTable(self.id)
        self.roster = Heard(context, self.areas)
        self.names = Names(context, self.areas, self.roster)

        # What we advertise and install.
        floor = SequenceFloor(memory)
        originators = self.originators = Originators(flooding, floor)
        own_links = OwnLinks(context, memory, structures, table.internal, originators, self._information)
        self._own_links = own_links
        self._telling = Telling(
            context,
            self.areas,
            self.roster,
            originators,
            lambda: table.internal.is_border_router,
            self._information,
        )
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
        self._failures = Failures(context, structures, self.needs, own_links.changed)
        self.switch = Switch(
            context,
            memory,
            structures,
            table.routes,
            originators,
            self.census,
            self._failures,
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
        self._areas_changed()
        self.switch.configure(self.configured.staged_areas, self.switch.orders_for(self.configured))

    # What one part asks about the others.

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

    def _information(self, area: Area) -> RouterInformation:
        called = [name for name, each in self.keys.rollovers.pending.items() if each.is_called]
        holdouts = [*self.census.told.get(area, ()), *self._failures.told_in(area)]
        return own_information(area, area.id in self.switch.staged, holdouts, called)

    # Who hears what the procedures have to tell.

    def _lsa_changed(self, scope: Scope, old: Lsa | None, new: Lsa | None, sender: Neighbor | None) -> None:
        """An LSA has been installed, replaced or removed: tell each part that cares."""
        lsa = new or old
        assert lsa is not None
        if self.lsa_watcher is not None:
            self.lsa_watcher(scope, old, new, sender)
        if lsa.kind == OPAQUE_AREA and lsa.ls_id == INFORMATION_LS_ID and scope.area:
            self._information_changed(scope.area, lsa.router, information_in(new))
        elif lsa.kind == OPAQUE_AREA and lsa.ls_id in PAGE_LS_IDS and scope.area:
            self._page_changed(scope.area, lsa, new is not None and not new.max_aged)
        else:
            self.calculation.lsa_changed(scope, old, new)
            if self._telling.listens and lsa.kind in _ON_ROUTERS:
                self._telling.routers_changed(lsa.router)
        if self.helper.helping and not (new.is_refresh if new else lsa.max_aged):
            self.helper.topology_changed(scope, lsa, sender)
        if lsa.router == self.id:
            self.fight_back.own_lsa_changed(scope, lsa, new is None, sender)
        elif lsa.kind in OPAQUE_KINDS:
            self._link_drains.lsa_changed(scope, lsa, new is None)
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

    def _information_changed(self, area: Area, router: int, information: RouterInformation | None) -> None:
        self.calculation.information_changed(area, router, information)
        self._telling.routers_changed(router)
        if router != self.id:
            self.names.information_changed(area, router, information)
            if information:
                self._failures.hear(area, router, information)

    def _page_changed(self, area: Area, lsa: Lsa, is_live: bool) -> None:
        if lsa.router != self.id:
            dropped, added = self.roster.page_changed(area, lsa, is_live)
            self.names.page_changed(dropped)
            if area.id == BACKBONE:
                self._telling.routers_changed(*(each.router_id for each in (*dropped, *added)))

    def _areas_changed(self) -> None:
        for part in self.roster, self.names, self._telling:
            part.areas_changed()

    def _rollover_changed(self) -> None:
        if self.te_switches.pending or self.keys.rollovers.pending:
            self.te_switches.configure()
            self._own_links.changed()

    def _lsa_expired(self, scope: Scope, lsa: Lsa, fallback: Lsa | None) -> None:
        self.keys.lsa_expired(scope, lsa, fallback)

    def _own_links_reviewed(self, interfaces: list[Interface], areas: list[Area]) -> None:
        self.needs.review(interfaces)
        self._vettings.review_soon(interfaces, areas)

    def _note_switch_due(self) -> None:
        """Its timer fires amid other work, which must not go on while areas are half built."""
        self._switch_is_due = True
