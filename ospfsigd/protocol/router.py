"""An OSPF router that does no I/O and reads no clock.

Its host hands it links, packets and the time, calls `advance`, and collects datagrams, route changes
and the next deadline. Every call does a bounded slice of work, so the host is never kept waiting.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.host_routes import HostRoutes
from ospfsigd.config.differences import Difference, differences
from ospfsigd.config.settings import Settings
from ospfsigd.protocol.base.host import Datagram, Link
from ospfsigd.protocol.base.observer import Observer
from ospfsigd.protocol.base.states import NeighborEvent, NeighborState
from ospfsigd.protocol.base.tap import Tap
from ospfsigd.protocol.neighbors.neighbor_machine import CLEARED
from ospfsigd.protocol.parts import Parts
from ospfsigd.protocol.signed.revocations import Outcome
from ospfsigd.protocol.staging.switch import in_force
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.routing.route import RouteChanges
from ospfsigd.signing.credentials import Credentials

TIMERS_AT_ONCE = 32  # every interface's Hello may be due in the same moment


class Router(Parts):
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
        if self.switch.is_under_way:
            self._failures.links_failed(each for each in former if not ((link := host.get(each)) and link.up))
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
        self._failures.neighbor_failed(ifindex, address)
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
        order, holds = self.calculation.order, self.phase.holds_routes
        if (holds and not self.switch.reroutes) or self.phase.parting or order.waiting:
            return RouteChanges({}, [])
        order.routes_taken(lambda: self.is_calculating)
        return self.export.take_changes(keeps_lost=holds)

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
        self._areas_changed()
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

    def set_observer(self, observer: Observer | None) -> None:
        self._context.observer = observer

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
        self._failures.announce_stop()

    @property
    def has_diverted(self) -> bool:
        """Since `announce_stop`, the other routers have had the time to find other ways."""
        is_held = self.switch.is_under_way and not self.switch.reroutes
        is_busy = is_held or self.is_calculating or self.originators.busy
        return self._own_links.has_flooded_max_metric and not is_busy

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
