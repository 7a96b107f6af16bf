"""Follows the kernel's tables: others' routes, for the router's picture of them, and the fate of ours."""

import select
from collections.abc import Callable, Container, Iterable
from itertools import chain
from time import monotonic, thread_time

import trio
from pyroute2.netlink import NLM_F_REPLACE
from pyroute2.netlink.rtnl import RTM_DELROUTE, RTM_NEWROUTE, RTMGRP_IPV4_ROUTE

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.host_routes import PROTOCOL_KERNEL, HostRoutes
from ospfsigd.common.journal import Journal
from ospfsigd.linux.faults import report_bug
from ospfsigd.linux.fib.foreign_changes import Meddling
from ospfsigd.linux.fib.next_hop_objects import find_objects
from ospfsigd.linux.fib.other_daemons import ZEBRA_SOCKET, is_running
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.host_routes.foreign_routes import ForeignRoutes, Interest, gateway_of
from ospfsigd.linux.host_routes.redistributable import Want
from ospfsigd.linux.host_routes.survey import Survey
from ospfsigd.linux.host_routes.tables import HostTables
from ospfsigd.linux.netlink.next_hop_messages import (
    RTM_DELNEXTHOP,
    RTM_NEWNEXTHOP,
    RTMGRP_NEXTHOP,
    decode_object,
)
from ospfsigd.linux.netlink.route_messages import UNSPECIFIED, Place, Shape
from ospfsigd.linux.netlink.route_queries import RouteReader
from ospfsigd.linux.netlink.sockets import Message, NetlinkSocket, Overrun
from ospfsigd.linux.pacing import Slice
from ospfsigd.linux.silent_changes import Doubts
from ospfsigd.protocol.base.host import Link

AUDIT_DELAY = 0.05  # lets the router react to a dead link first, and makes one audit of many reasons
LONGEST_WAIT_FOR_WRITER = 1.0
CHANGES_PER_CALL = 500
ZEBRA_INTERVAL = 2.0
RESTS_PER_LOOK = 100  # for zebra, since a server has very many sockets
MOST_KEPT = 1000  # of the routes that we do not need. Tables that have more are crowded

Importer = Callable[[dict[Prefix, int | None]], None]
# Changes, with no routes for a prefix that has none left; and whether they end an audit that is up to date.
Painter = Callable[[dict[Prefix, HostRoutes], bool], None]


def _same_rank(one: Place, other: Place) -> bool:
    return one.table == other.table and one.metric == other.metric and one.tos == other.tos


class RouteMonitor:
    """Notifications keep it current. Where the kernel sends none, an audit reads what is in doubt."""

    def __init__(
        self,
        writer: RouteWriter,
        journal: Journal,
        importing: bool,
        tell: Importer | None = None,
        *,
        paint: Painter | None = None,
        tables: Iterable[int] = (),
        wants: tuple[Want, ...] | None = None,
    ) -> None:
        """`paint` gets changes to others' routes. `tell` gets only the gateways of those to redistribute.

        With no changes, a call means that the writer has work. `tables` are imported besides our own, and
        `wants` says what of them, if not all.
        """
        self._writer = writer
        self._journal = journal
        self.meddling = Meddling(journal)
        self._importing = importing, frozenset(tables), wants
        self._tell, self._paint = tell, paint
        self._reader = RouteReader(journal)
        self._notifications = NetlinkSocket(RTMGRP_IPV4_ROUTE | RTMGRP_NEXTHOP)
        self._news = select.poll()
        self._news.register(self._notifications, select.POLLIN)
        self._foreign = ForeignRoutes(self._wanted_interest(), MOST_KEPT)
        self._tables = self._foreign.interest.tables
        own_ports = writer.socket.port, writer.shared.objects.socket.port
        self._host = HostTables(
            self._foreign, self._reader, self._notifications, own_ports, writer.prefixes, self._flush
        )
        writer.before_writing = self._host.watch_ours
        self._rivals_known_for: Place | None = None
        self._objects_sought_for: Place | None = None
        self._doubts = Doubts()
        self._auditing = trio.Lock()
        self._idle = trio.CancelScope()

    def rivals(self) -> Container[Prefix] | None:
        """Prefixes where a foreign route has our metric. None in a crowd, or while news is unread."""
        if (
            self._rivals_known_for != self._writer.place
            or self._foreign.interest.crowded
            or self._news.poll(0)
        ):
            return None
        return self._foreign.rivals

    def set_importing(
        self, importing: bool, tables: Iterable[int] = (), wants: tuple[Want, ...] | None = None
    ) -> None:
        former, self._importing = self._importing, (importing, frozenset(tables), wants)
        if former != self._importing or self._writer.moving:
            self.request_audit()

    def set_links(self, links: Iterable[Link]) -> None:
        self._host.links = list(links)
        self._foreign.subnets = {each.subnet for link in self._host.links for each in link.addresses}

    def doubt(self, doubts: Doubts) -> None:
        if doubts:
            self._doubts.add(doubts)
            self._idle.cancel()

    def request_audit(self) -> None:
        self._doubts.everything = True
        self._idle.cancel()

    def _wanted_interest(self) -> Interest:
        place, (importing, others, wants) = self._writer.place, self._importing
        tables = others | {place.table} if importing else frozenset()
        if wants is None:
            wants = tuple(map(Want, sorted(tables)))
        return Interest(
            place, tables, tuple(each._replace(table=each.table or place.table) for each in wants)
        )

    async def follow(self) -> None:
        async with trio.open_nursery() as tasks:
            tasks.start_soon(self._watch_for_zebra)
            await self._follow_routes()

    async def _watch_for_zebra(self) -> None:
        rest = ZEBRA_INTERVAL
        while True:
            await trio.sleep(rest)
            if self._writer.shared.wants_groups:
                rest = max(ZEBRA_INTERVAL, RESTS_PER_LOOK * await self._look_for_zebra())
                if self._writer.busy:
                    self._flush()

    async def _look_for_zebra(self) -> float:
        """Gives the processor time that it took."""

        def look() -> tuple[bool, float]:
            began = thread_time()
            return is_running(ZEBRA_SOCKET), thread_time() - began

        running, took = await trio.to_thread.run_sync(look)
        self._writer.shared.set_beside_zebra(running)
        return took

    async def _follow_routes(self) -> None:
        rest = AUDIT_DELAY
        while True:
            if self._doubts:
                await self._let_the_writer_finish(rest)
                began = monotonic()
                await self.audit(everything=False)
                rest = max(AUDIT_DELAY, monotonic() - began)  # audits never take over half the time
            else:
                with trio.CancelScope() as self._idle:
                    await self._notifications.wait()
                await self._read_news()

    async def audit(self, everything: bool = True) -> None:
        async with self._auditing:
            self._doubts.everything |= everything
            await self._audit()

    async def _audit(self) -> None:
        try:
            await self._read_news()
            doubts, self._doubts = self._doubts, Doubts()
            self._reader.await_changes_in_progress()
            await self._read_news()
            self._reader.objects.forget()
            self._writer.written = set()
            is_small = len(self._foreign) + len(self._writer.installed) <= MOST_KEPT
            if doubts.everything or (is_small and not self._foreign.interest.crowded):
                await self._read_all(self._writer.written)
            else:
                await self._read_part(doubts, self._writer.written)
        except (Overrun, OSError) as error:
            self._journal.fault(
                "netlink_errors", "routes", f"cannot read the routing table: {error!r}; will try again"
            )
            self._doubts.everything = True
        finally:
            self._writer.written = None
        self._flush(complete=not self._doubts)

    async def _read_all(self, written: set[Prefix]) -> None:
        interest, place = self._wanted_interest(), self._writer.place
        if interest._replace(crowded=True) == self._foreign.interest:
            interest = self._foreign.interest
        survey = await self._host.read_all(interest)
        if place == self._writer.place:
            self._tables = interest.tables
            await self._host.adopt(survey)
            self._rivals_known_for = place
            await self._check_ours(survey, place, written)
            await self._inherit_objects(place)

    async def _read_part(self, doubts: Doubts, written: set[Prefix]) -> None:
        await self._host.settle(doubts)
        if doubts.ours or doubts.weakened:
            survey = self._host.new_survey(self._foreign.interest)
            await survey.read_ours()
            await self._check_ours(survey, survey.interest.place, written)
        elif doubts.strengthened:
            self._writer.shared.doubt_groups()  # a member may have been waiting for its carrier
            self._writer.retry()

    async def _inherit_objects(self, place: Place) -> None:
        """After the routes, or the writer could take an object that they use for an idle one."""
        if self._objects_sought_for != place:
            found, pace = [], Slice()
            for each in find_objects(place):
                found += [each] if each else []
                if pace.spent():
                    await pace.next()
            self._writer.shared.inherit(found)
            self._objects_sought_for = place
            await self._look_for_zebra()

    async def _let_the_writer_finish(self, at_least: float) -> None:
        start = monotonic()
        while True:
            await trio.sleep(AUDIT_DELAY)
            await self._read_news()
            waited = monotonic() - start
            hurried = self._writer.busy and waited < LONGEST_WAIT_FOR_WRITER
            if waited >= at_least and not hurried and not self._writer.moving:
                return

    async def _read_news(self) -> None:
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
                self._rivals_known_for = None
                self._doubts.everything = True
        if self._foreign.changes:
            self._flush()

    def _apply(self, message: Message) -> None:
        if message.type == RTM_DELNEXTHOP or (
            message.type == RTM_NEWNEXTHOP and message.flags & NLM_F_REPLACE
        ):
            self._apply_object(message)
        if message.type not in (RTM_NEWROUTE, RTM_DELROUTE):
            return
        if not (entry := self._reader.read(message, self._tables)):
            return
        prefix, route = entry
        ours, place = self._writer.place, route.shape.place
        replacing = message.flags & NLM_F_REPLACE
        overwrote = replacing and _same_rank(place, ours) and prefix in self._writer.installed
        if overwrote or (place.protocol == ours.protocol and place.table == ours.table):
            self._note_meddling(prefix, message.type, route.shape)
        if place.protocol == PROTOCOL_KERNEL and message.type == RTM_DELROUTE:
            self._doubts.subnets = True
        if place.protocol != ours.protocol and not self._host.apply(prefix, route.alone, message):
            self._doubts.everything = True
        if len(self._foreign.changes) >= CHANGES_PER_CALL:
            self._flush()

    def _apply_object(self, message: Message) -> None:
        """The routes that use it change or go with it, and the kernel does not always say so."""
        self._reader.objects.forget()
        self._doubts.objects |= self._foreign.uses_objects
        try:
            object_id = decode_object(message).id
        except Exception as error:
            report_bug(self._journal, "route_message", error)
            return
        shared = self._writer.shared
        self._doubts.ours |= object_id in shared.objects
        if prefix := shared.a_route_through(object_id):
            self.meddling.note(prefix, "object", self._writer.place.protocol)
            if message.type == RTM_NEWNEXTHOP and object_id in shared.objects.groups:
                shared.note_rewrite()

    def _note_meddling(self, prefix: Prefix, message_type: int, shape: Shape) -> None:
        self._doubts.ours = True
        if message_type == RTM_DELROUTE:
            reason = "deleted"
        elif shape.group and shape == self._writer.installed.get(prefix):
            return  # it was done to the object
        else:
            reason = "replaced" if prefix in self._writer.installed else "added"
        self.meddling.note(prefix, reason, self._writer.place.protocol)

    def _flush(self, complete: bool = False) -> None:
        self._host.complete_newcomers()
        changes, self._foreign.changes = self._foreign.changes, {}
        if self._paint:
            self._paint(changes, complete)
        if self._tell:
            table, importing = self._foreign.interest.place.table, self._foreign.interest.whole_tables
            self._tell(
                {key: gateway_of(routes, table) if importing else None for key, routes in changes.items()}
            )

    async def _check_ours(self, survey: Survey, place: Place, written: set[Prefix]) -> None:
        """What was written since the dump began is newer than the dump."""
        writer, lost = self._writer, 0
        writer.shared.doubt_groups()
        pace = Slice()
        for prefix in survey.duplicates:
            self._doubts.ours = True
            if prefix not in written and place == writer.place:
                writer.remove_first(prefix)
            if pace.spent():
                await pace.next()
        for prefix in chain(
            survey.ours, (prefix for prefix in list(writer.installed) if prefix not in survey.ours)
        ):
            believed, actual = writer.installed.get(prefix), survey.ours.get(prefix)
            if believed != actual and prefix not in written and (believed is None or believed.place == place):
                writer.correct(prefix, actual)
                lost += believed is not None and believed.type != UNSPECIFIED
            if pace.spent():
                await pace.next()
            if place != writer.place:
                return
        writer.set_strays(survey.strays)
        if lost:
            self._journal.count("routes_restored", "", lost)
            message = f"{lost} of our routes vanished from the kernel or were changed; writing them again"
            self._journal.record("routes_restored", message, count=lost)
