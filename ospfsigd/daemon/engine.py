"""The one task that routes: packets go to the router, and its answers to the wire and the kernel."""

import time
from collections.abc import Callable, Container
from logging import INFO, WARNING
from time import monotonic

import trio

from ospfsigd.bfd.sessions import Sessions
from ospfsigd.common.addresses import Prefix
from ospfsigd.common.host_routes import HostRoutes
from ospfsigd.common.journal import report_bug
from ospfsigd.common.names import with_names
from ospfsigd.common.timers import Clock
from ospfsigd.control.streams import EventStream, Tracer
from ospfsigd.daemon.heap import GarbageCollector
from ospfsigd.daemon.interface_sysctls import InterfaceSysctls
from ospfsigd.daemon.log import Log
from ospfsigd.daemon.predecessor import Predecessor
from ospfsigd.daemon.vrf_neighbors import VrfNeighbors
from ospfsigd.daemon.workers.pool import Pool
from ospfsigd.diagnose.diagnosis import Diagnosis
from ospfsigd.diagnose.rows import Row
from ospfsigd.history.recorder import Recorder
from ospfsigd.linux.fib.on_link_routes import OnLinkRoutes
from ospfsigd.linux.fib.other_daemons import ZEBRA_SOCKET, is_running
from ospfsigd.linux.fib.protocol_numbers import in_force, is_automatic, renumber
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.host_routes.foreign_routes import import_filters
from ospfsigd.linux.links.monitor import LinkChanges, LinkMonitor
from ospfsigd.linux.links.speeds import LinkSpeeds
from ospfsigd.linux.netlink.sockets import Overrun
from ospfsigd.linux.pacing import Flag, Slice
from ospfsigd.linux.route_monitor import RouteMonitor
from ospfsigd.linux.sockets.bfd import BfdSockets
from ospfsigd.linux.sockets.ospf import OspfSockets
from ospfsigd.linux.sockets.poller import Poller
from ospfsigd.protocol.base.host import Link
from ospfsigd.protocol.router import Router

IDLE_MOMENT = 0.2  # a deadline this far off leaves room for a full garbage collection


class Engine:
    def __init__(self, router: Router, log: Log, history: Recorder | None = None) -> None:
        self.router = router
        self.history = history or Recorder(router)
        self.history_changed = Flag()
        self.journal = journal = router.journal
        self.log = log
        self.started_at = monotonic()
        self._clock = Clock(router.clock.now)  # the router's stops when it has finished; BFD must go on
        self._poller = Poller()
        self._bfd_sockets = BfdSockets(self._poller, self._clock, journal, self._receive_bfd)
        self._bfd_listeners = self._bfd_sockets.listeners
        self.bfd = Sessions(
            self._clock,
            journal,
            busy_at=lambda peer: router.busy_at(peer.ifindex, peer.address),
            read_until=self._bfd_listeners.read_until,
        )
        if restart := router.memory.restart:
            self.bfd.resume(restart.period)
        self.events = EventStream()
        self.leaving = False  # for good, or for a graceful restart
        self.memory_changed = Flag()
        self.something_changed = Flag()
        self._beside_zebra = is_running(ZEBRA_SOCKET)
        self.kernel = RouteWriter(in_force(router.settings.kernel, self._beside_zebra), self._clock, journal)
        self._predecessor = Predecessor(router, self.kernel)
        self._ospf_sockets = OspfSockets(self._poller, self._clock, journal, self._receive)
        self.tracer = Tracer(router)
        self._ospf_sockets.faults.witness = self.tracer.not_sent
        self.pool = Pool(router.jobs, self._poller, self._clock, journal)
        self.pool.configure(router.settings.limits.signature_workers)
        self._vrf_neighbors = VrfNeighbors(router, OnLinkRoutes(journal))
        self.sysctls = InterfaceSysctls(router, self.kernel, self.wake)
        self._speeds = LinkSpeeds(self._clock, self._tell_links)
        self._links = LinkMonitor(journal, self._update_links)
        self._routes = RouteMonitor(
            self.kernel, journal, import_filters(router.configured), self._update_routes
        )
        self._routes.set_links(router.host)
        sockets = self._ospf_sockets.faults, self._bfd_sockets.faults
        self.diagnosis = Diagnosis(
            router, self.bfd, sockets, self.kernel, self._routes.repair.foreign_changes, self.wake
        )
        self._bfd_peers = router.needs.bfd_peers
        self._revision = router.memory.revision
        self._withdrawing = False
        self._sleep = trio.CancelScope()
        self._follow_interface_settings()

    # What other tasks call.

    def wake(self) -> float:
        """Do this before any call to the router. It returns the time, and has a turn follow the call."""
        self._sleep.cancel()
        return self._tick()

    def record(self, name: str, message: str, level: int = INFO) -> None:
        self.wake()
        self.journal.record(name, message, level)

    def fault(self, name: str, reason: str, message: str, level: int = WARNING) -> None:
        self.wake()
        self.journal.fault(name, reason, message, level=level)

    def apply_settings(self, changed: bool) -> None:
        """Even an unchanged file has the host looked at again."""
        self.wake()
        self._beside_zebra = is_running(ZEBRA_SOCKET)
        self.diagnosis.forget()
        self.sysctls.settings_changed()
        if changed:
            self._follow_interface_settings()
        self.pool.configure(self.router.settings.limits.signature_workers)
        self._configure_kernel()
        self._follow_own_links()

    def _configure_kernel(self) -> None:
        settings = self.router.settings
        self.kernel.configure(in_force(settings.kernel, self._beside_zebra))
        self._routes.set_imports(import_filters(self.router.configured))  # a staged area may be signed
        self._expect_zebra()

    def _expect_zebra(self) -> None:
        exposed = is_automatic(self.router.settings.kernel) and not self._beside_zebra
        self._routes.repair.when_zebra_comes = self._give_way_to_zebra if exposed else None

    def _give_way_to_zebra(self) -> None:
        """Until a reload, even if it stops: it would delete our routes again when it is back."""
        self._beside_zebra = True
        if not self._withdrawing:
            self._configure_kernel()
            self._tell_of_zebra()

    def _tell_of_zebra(self) -> None:
        message = f"FRR's zebra runs here, so our routes have protocol {self.kernel.place.protocol}"
        self.record("beside_zebra", message)

    def _follow_own_links(self, deleted: Container[int] = ()) -> None:
        """The router knows which of the host's are in our VRF, and which table that has."""
        self.kernel.set_local_addresses(self.router.host.addresses)
        self._follow_interfaces(deleted)
        if self.router.settings.kernel.table != self.kernel.place.table and not self.leaving:
            self._configure_kernel()

    def _follow_interfaces(self, deleted: Container[int] = ()) -> None:
        if touched := self.router.attachments.touched:
            self.router.attachments.touched = set()
            self.sysctls.links_changed(touched, deleted)
            self.diagnosis.links_changed(touched)
            self._survive("routes", lambda: self._vrf_neighbors.links_changed(touched))

    def _follow_interface_settings(self) -> None:
        interfaces = self.router.settings.interfaces
        self._speeds.configure(each.name for each in interfaces if each.cost == "auto")
        self._fast_hellos = any(each.hello_multiplier for each in interfaces)

    def leave(self, grace_period: int | None) -> None:
        """BFD's packets go first in a turn, so no peer takes what follows for a failure."""
        self.wake()
        self.leaving = True
        if grace_period:
            self.bfd.pause(grace_period)
        else:
            self.bfd.shut_down()

    def withdraw_routes(self) -> None:
        self.wake()
        self._withdrawing = True
        self.kernel.remove_all()

    def changed_sysctls(self) -> list[Row]:
        return self.sysctls.rows()

    def is_reading_routes(self) -> bool:
        return self._routes.is_auditing

    def count_workers(self) -> int:
        return len(self.pool.workers)

    async def read_kernel(self) -> None:
        await self._take_over()
        await self._links.read_all()
        self._predecessor.note_links()
        settings = self.router.settings.kernel
        if settings.protocol != self.kernel.place.protocol:
            self._tell_of_zebra()
        try:
            await renumber(settings, self.kernel.place.protocol, self.kernel.socket)
        except (OSError, Overrun) as error:
            self.fault("netlink_errors", "routes", f"cannot take over a former run's routes: {error!r}")
        await self._routes.audit()
        self._expect_zebra()

    async def _take_over(self) -> None:
        try:
            name = await self._predecessor.take_routes()
        except (OSError, Overrun) as error:
            self.fault("netlink_errors", "routes", f"cannot take over another daemon's routes: {error!r}")
            return
        if name:
            self.record("taking_over", f"{name} has left its routes; they stay until we have our own")
            if self.router.take_over(self.wake()) and (restart := self.router.phase.restart):
                self.bfd.resume(restart.period)

    async def _clear_up_after_predecessor(self) -> None:
        await self._predecessor.clear_up(lambda shown: self._update_routes(shown, False) if shown else None)

    async def run(self) -> None:
        async with trio.open_nursery() as tasks:
            tasks.start_soon(self._links.follow)
            tasks.start_soon(self._routes.follow)
            tasks.start_soon(self._routes.backstops.follow)
            tasks.start_soon(self.sysctls.follow)
            tasks.start_soon(self._clear_up_after_predecessor)
            try:
                await self._loop()
            finally:
                self._survive("routes", self._vrf_neighbors.close)

    def publish_events(self) -> None:
        if self.log.dropped:
            self.journal.counters["log_lines_dropped", ""] = self.log.dropped
        for event in self.journal.take_events():
            if event.level >= self.log.level:
                self.log.write(event.level, with_names(event.message, self.router.names.of_dotted))
            self.events.publish(event)
            self.something_changed.set()

    # The loop.

    async def _loop(self) -> None:
        garbage = GarbageCollector()
        while True:
            pace = Slice()
            while (wait := self._turn()) <= 0 and not pace.spent():
                pass
            self.diagnosis.stalls.turn_taken(monotonic(), wait)
            self.publish_events()
            if self._revision != self.router.memory.revision:
                self._revision = self.router.memory.revision
                self.memory_changed.set()
            deadline = trio.current_time() + wait
            garbage.tend(idle=wait > IDLE_MOMENT, pauses_hurt=self._fast_hellos or bool(self._bfd_peers))
            if wait <= 0:
                await trio.lowlevel.checkpoint()
            else:
                with trio.move_on_at(deadline) as self._sleep:
                    await trio.lowlevel.wait_readable(self._poller)

    def _turn(self) -> float:
        """Returns the seconds until the next turn is due."""
        self._survive("sockets", self._poller.serve)
        self._survive("advance", self._advance_bfd)
        if not self._poller.unserved:  # after a pause, what waits in a socket is not late
            self._survive("advance", self._advance)
        self._survive("routes", lambda: self._vrf_neighbors.follow(self.kernel.installed))
        self._survive("send", self._send)
        self._survive("routes", self._program_routes)
        self._survive("history", self._keep_history)
        if self.kernel.busy or self._poller.unserved:
            return 0
        deadlines = (
            self.router.next_deadline(),
            self._clock.next_deadline(),
            self._bfd_listeners.next_deadline(),
            self.history.next_deadline(),
        )
        return min(deadlines) - monotonic()

    def _tick(self) -> float:
        now = self._clock.now = self.router.clock.now = monotonic()
        self.router.wall_offset = time.time() - now
        return now

    def _advance_bfd(self) -> None:
        self._bfd_listeners.sweep(monotonic())
        self._tick()
        self._bfd_listeners.read_until.run_due()
        self._clock.run_due()

    def _advance(self) -> None:
        now = self._tick()
        for peer, control_plane_independent in self.bfd.take_failures():
            self.router.bfd_failed(peer.ifindex, peer.address, control_plane_independent, now)
        self.pool.hand_out()  # to those that have just answered
        self.router.dead_ends.set_sees_all_host_routes(not self._routes.is_large)
        self.router.advance(now)
        self.pool.hand_out()
        self._follow_interfaces()

    def _send(self) -> None:
        if self._bfd_peers is not self.router.needs.bfd_peers:
            self._bfd_peers = self.router.needs.bfd_peers
            self.bfd.watch(self._bfd_peers)
        self._bfd_sockets.provide(self.bfd.peers())
        for peer, payload in self.bfd.take_datagrams():
            self._bfd_sockets.send(peer, payload)
        self._ospf_sockets.send(self.router.take_datagrams(), self.router.needs.sockets)

    def _program_routes(self) -> None:
        changes, moved = self.router.take_route_changes()
        news = self.kernel.changes_by_prefix(changes, moved) if self.events.has_readers else None
        if (changes or moved) and not self._withdrawing:
            self.kernel.change(changes, moved)
            self.sysctls.our_routes_changed()
        if self.router.phase.settled:
            self.kernel.settle()
        if self.kernel.busy or self.kernel.moving:  # a move must end even if there is nothing to move
            self.kernel.write(self._routes.same_metric())
            self._vrf_neighbors.routes_changed()
            self._routes.backstops.routes_changed.set()
            self.diagnosis.host_changed.set()
            self.something_changed.set()
        self.router.fib_is_behind = self.kernel.busy
        if news:
            self.events.publish(news)

    def _keep_history(self) -> None:
        self.history.work(self.router.clock.now)
        if self.history.lines.has_news:
            self.history.lines.has_news = False
            self.history_changed.set()

    # Inputs.

    def _receive(
        self, ifindex: int, source: int, destination: int, payload: bytes, now: float, ttl: int
    ) -> None:
        try:
            self.router.receive(ifindex, source, destination, payload, now, ttl)
        except Exception as error:
            report_bug(self.journal, "receive", error)

    def _receive_bfd(self, ifindex: int, source: int, ttl: int, payload: bytes, arrived: float) -> None:
        self._clock.now = self.router.clock.now = monotonic()
        try:
            self.bfd.receive(ifindex, source, ttl, payload, arrived)
        except Exception as error:
            report_bug(self.journal, "receive_bfd", error)

    def _tell_links(self, links: list[Link], gone: list[int]) -> None:
        """Most links are nothing to OSPF, and need no turn of the loop."""
        router, now = self.router, self._tick()
        indexes, attached = [*(link.index for link in links), *gone], router.attachments.interfaces.keys()
        due, was_attached = router.next_deadline(), not attached.isdisjoint(indexes)
        self._survive("links", lambda: router.update_links(links, now, gone))
        if was_attached or not attached.isdisjoint(indexes) or router.next_deadline() < due:
            self.wake()

    def _update_links(self, changes: LinkChanges) -> None:
        self._speeds.update(changes.links, changes.gone)
        self.router.attachments.touched.update([link.index for link in changes.links], changes.gone)
        self._ospf_sockets.reopen(changes.deleted)
        self.sysctls.reconsider((), every=changes.common_sysctls)
        self._follow_own_links(changes.deleted)
        self._routes.request_audit(changes.audit)
        if self.kernel.busy or self.kernel.moving:
            self.wake()

    def _update_routes(self, changes: dict[Prefix, HostRoutes], complete: bool) -> None:
        now = self.wake()
        if changes or complete:
            changes = self._predecessor.without_leftovers(changes)
            self.sysctls.host_routes_changed(changes)
            self._survive("kernel_routes", lambda: self.router.update_host_routes(changes, now, complete))

    def _survive(self, activity: str, action: Callable[[], object]) -> None:
        try:
            action()
        except Exception as error:
            report_bug(self.journal, activity, error)
