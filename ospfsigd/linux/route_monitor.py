"""The one socket that hears of route changes, and the audits that make up for what it is not told.

Others' routes go to host_routes/, for the router's picture of the host. Ours go to fib/repair.py.
"""

import select
from collections.abc import Callable, Container
from time import monotonic

import trio
from pyroute2.netlink import NLM_F_REPLACE
from pyroute2.netlink.rtnl import RTM_DELROUTE, RTM_NEWROUTE, RTMGRP_IPV4_ROUTE

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.host_routes import PROTOCOL_KERNEL, HostRoutes
from ospfsigd.common.journal import Journal
from ospfsigd.linux.audit_scope import AuditScope
from ospfsigd.linux.fib.backstops import Backstops
from ospfsigd.linux.fib.repair import RouteRepair
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.host_routes.foreign_routes import ForeignRoutes, ImportFilter, Interest
from ospfsigd.linux.host_routes.table_dump import TableDump
from ospfsigd.linux.host_routes.tracker import RouteTracker
from ospfsigd.linux.netlink.next_hop_messages import RTM_DELNEXTHOP, RTM_NEWNEXTHOP, RTMGRP_NEXTHOP
from ospfsigd.linux.netlink.route_messages import Place
from ospfsigd.linux.netlink.route_queries import RouteReader
from ospfsigd.linux.netlink.sockets import Message, NetlinkSocket, Overrun
from ospfsigd.linux.pacing import Slice
from ospfsigd.protocol.base.host import HostLinks

AUDIT_DELAY = 0.05  # lets the router react to a dead link first, and makes one audit of many reasons
LONGEST_WAIT_FOR_WRITER = 1.0
CHANGES_PER_CALL = 500
MOST_KEPT = 1000  # of the routes that we do not need. A table that has more is large

# Changes, with no routes for a prefix that has none left; and whether they end an audit that is up to date.
HostRouteSink = Callable[[dict[Prefix, HostRoutes], bool], None]


class RouteMonitor:
    def __init__(
        self, writer: RouteWriter, journal: Journal, imports: tuple[ImportFilter, ...], deliver: HostRouteSink
    ) -> None:
        """`deliver` gets changes to others' routes. With none, a call means that the writer has work."""
        self.repair = RouteRepair(writer, journal)
        self._writer = writer
        self._journal = journal
        self._imports = imports
        self._deliver = deliver
        self._reader = RouteReader(journal)
        self._notifications = NetlinkSocket(RTMGRP_IPV4_ROUTE | RTMGRP_NEXTHOP)
        self._unread = select.poll()
        self._unread.register(self._notifications, select.POLLIN)
        self._foreign = ForeignRoutes(Interest.of(writer.place, imports), MOST_KEPT)
        self._tables = self._foreign.interest.tables
        own_ports = writer.socket.port, writer.groups.objects.socket.port
        self._tracker = RouteTracker(
            self._foreign, self._reader, self._notifications, own_ports, writer.prefixes, self._flush
        )
        self.backstops = Backstops(writer, journal, self._tracker.prefixes)
        writer.before_writing = self._tracker.watch_ours
        self._same_metric_known_for: Place | None = None
        self._scope = AuditScope()
        self._auditing = trio.Lock()
        self._idle = trio.CancelScope()

    def same_metric(self) -> Container[Prefix] | None:
        """Prefixes where a foreign route has our metric. None if we cannot know them all."""
        known = self._same_metric_known_for == self._writer.place and not self._foreign.interest.large_table
        return self._foreign.same_metric if known and not self._unread.poll(0) else None

    @property
    def is_large(self) -> bool:
        return self._foreign.interest.large_table

    @property
    def is_auditing(self) -> bool:
        return bool(self._scope) or self._auditing.locked()

    def set_imports(self, imports: tuple[ImportFilter, ...]) -> None:
        former, self._imports = self._imports, imports
        if former != imports or self._writer.moving:
            self.request_audit(AuditScope(everything=True))

    def set_links(self, links: HostLinks) -> None:
        """Once: they change in place."""
        self._tracker.links, self._foreign.subnets = links.by_index, links.subnets

    def request_audit(self, scope: AuditScope) -> None:
        self._scope.add(scope)
        self._spare_idle_links()
        if self._scope:
            self._idle.cancel()

    def _spare_idle_links(self) -> None:
        """An audit would find nothing on most. That can be told only while we have all the routes' news."""
        scope, writer = self._scope, self._writer
        if not scope or scope.everything or scope.lost_addresses or writer.failures:
            return
        if self._auditing.locked() or self._unread.poll(0):
            return
        for index in scope.links_up | scope.links_down:
            has_fallen = index in scope.links_down
            if not writer.may_rest_on({index}, set()) and self._tracker.knows_all_on(index, has_fallen):
                if index in scope.links_up:
                    self.repair.note_link_up()
                scope.links_up.discard(index)
                scope.links_down.discard(index)

    async def follow(self) -> None:
        async with trio.open_nursery() as tasks:
            tasks.start_soon(self.repair.watch_for_zebra, self._flush)
            await self._follow_routes()

    async def _follow_routes(self) -> None:
        rest = AUDIT_DELAY
        while True:
            if self._scope:
                await self._let_the_writer_finish(rest)
                began = monotonic()
                await self.audit(everything=False)
                rest = max(AUDIT_DELAY, monotonic() - began)  # audits never take over half the time
            else:
                with trio.CancelScope() as self._idle:
                    await self._notifications.wait()
                await self._read_notifications()

    async def audit(self, everything: bool = True) -> None:
        async with self._auditing:
            self._scope.everything |= everything
            await self._audit()

    async def _audit(self) -> None:
        try:
            await self._read_notifications()
            scope, self._scope = self._scope, AuditScope()
            self._reader.await_changes_in_progress()
            await self._read_notifications()
            self._reader.forget_objects()
            self._writer.written = set()
            is_small = len(self._foreign.routes) + len(self._writer.installed) <= MOST_KEPT
            if scope.everything or (is_small and scope.may_remove and not self.is_large):
                await self._read_all(self._writer.written)
            else:
                await self._read_part(scope, self._writer.written)
        except (Overrun, OSError) as error:
            self._journal.fault(
                "netlink_errors", "routes", f"cannot read the routing table: {error!r}; will try again"
            )
            self._scope.everything = True
        finally:
            self._writer.written = None
        self._flush(complete=not self._scope)

    async def _read_all(self, written: set[Prefix]) -> None:
        place = self._writer.place
        interest = Interest.of(place, self._imports)
        if interest._replace(large_table=True) == self._foreign.interest:
            interest = self._foreign.interest
        dump = await self._tracker.read_all(interest)
        if place == self._writer.place:
            self._tables = interest.tables
            await self._tracker.adopt(dump)
            self._same_metric_known_for = place
            await self._check_ours(dump, written)
            await self.repair.inherit_objects(place)

    async def _read_part(self, scope: AuditScope, written: set[Prefix]) -> None:
        await self._tracker.audit(scope)
        if scope.ours or await self.repair.may_have_lost_routes(scope.links_down, scope.lost_addresses):
            dump = self._tracker.new_dump(self._foreign.interest)
            await dump.read_ours()
            await self._check_ours(dump, written)
        elif scope.links_up:
            self.repair.note_link_up()

    async def _check_ours(self, dump: TableDump, written: set[Prefix]) -> None:
        self._scope.ours |= bool(dump.duplicates)  # a pass removes only one route of each
        await self.repair.compare(dump, written)
        self.backstops.routes_changed.set()

    async def _let_the_writer_finish(self, at_least: float) -> None:
        start = monotonic()
        while True:
            await trio.sleep(AUDIT_DELAY)
            await self._read_notifications()
            waited = monotonic() - start
            hurried = self._writer.busy and waited < LONGEST_WAIT_FOR_WRITER
            if waited >= at_least and not hurried and not self._writer.moving:
                return

    async def _read_notifications(self) -> None:
        pace = Slice()
        while True:
            try:
                for message in self._notifications.unread():
                    self._apply(message)
                    if pace.spent():
                        self._flush()
                        await pace.next()
                break
            except Overrun:
                self._journal.fault(
                    "netlink_overruns", "routes", "missed news of routes; reading them all again"
                )
                self._same_metric_known_for = None
                self._scope.everything = True
        self._spare_idle_links()
        if self._foreign.changes or self._writer.busy:
            self._flush()

    def _apply(self, message: Message) -> None:
        if message.type == RTM_DELNEXTHOP or (
            message.type == RTM_NEWNEXTHOP and message.flags & NLM_F_REPLACE
        ):
            # The routes that use the object change or go with it, and the kernel does not always say so.
            self._reader.forget_objects()
            self._scope.objects |= self._foreign.uses_objects
            self._scope.ours |= self.repair.note_object(message)
        if message.type not in (RTM_NEWROUTE, RTM_DELROUTE):
            return
        if not (entry := self._reader.read(message, self._tables)):
            return
        prefix, route = entry
        protocol = route.shape.place.protocol
        self.backstops.routes_changed.set()
        self._scope.ours |= self.repair.note_route(prefix, route.shape, message)
        if protocol == PROTOCOL_KERNEL and message.type == RTM_DELROUTE:
            self._scope.subnets = True
        if protocol != self._writer.place.protocol and not self._tracker.apply(prefix, route.alone, message):
            self._scope.everything = True
        if len(self._foreign.changes) >= CHANGES_PER_CALL:
            self._flush()

    def _flush(self, complete: bool = False) -> None:
        self._tracker.look_up_incomplete()
        changes, self._foreign.changes = self._foreign.changes, {}
        self._deliver(changes, complete)
