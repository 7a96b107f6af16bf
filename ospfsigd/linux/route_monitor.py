"""Follows the kernel's tables: others' routes, for the router's picture of them, and the fate of ours."""

import select
import socket
from collections.abc import Callable, Container, Iterable
from itertools import chain
from time import monotonic
from typing import NamedTuple

import trio
from pyroute2.netlink import NLM_F_REPLACE
from pyroute2.netlink.rtnl import RTM_DELROUTE, RTM_GETROUTE, RTM_NEWROUTE, RTMGRP_IPV4_ROUTE
from pyroute2.netlink.rtnl.rtmsg import rtmsg

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.host_routes import MAIN_TABLE, PROTOCOL_KERNEL, HostRoutes, RouteType
from ospfsigd.common.journal import Journal
from ospfsigd.linux.faults import report_bug
from ospfsigd.linux.foreign_routes import Interest, gateway_of, updated
from ospfsigd.linux.meddling import Meddling
from ospfsigd.linux.netlink import Message, NetlinkSocket, Overrun
from ospfsigd.linux.pacing import Slice
from ospfsigd.linux.route_messages import UNSPECIFIED, KernelRoute, Place, Shape, read_route
from ospfsigd.linux.route_reading import NextHopObjects
from ospfsigd.linux.route_writer import RouteWriter

AUDIT_DELAY = 0.05  # lets the router react to a dead link first, and makes one audit of many reasons
LONGEST_WAIT_FOR_WRITER = 1.0
CHANGES_PER_CALL = 500
MOST_KEPT = 10_000  # prefixes, beyond which we stop keeping routes just because they have our metric

Importer = Callable[[dict[Prefix, int | None]], None]
# Changes, with no routes for a prefix that has none left; and whether they end a dump that is up to date.
Painter = Callable[[dict[Prefix, HostRoutes], bool], None]


class _Survey(NamedTuple):
    """A dump, sorted by owner."""

    ours: dict[Prefix, Shape]
    duplicates: list[Prefix]
    strays: list[tuple[Prefix, Place]]
    foreign: dict[Prefix, HostRoutes]


def _same_rank(one: Place, other: Place) -> bool:
    return one.table == other.table and one.metric == other.metric and one.tos == other.tos


def _tables_for(interest: Interest) -> frozenset[int]:
    """The main table has the connected subnets, wherever our routes go."""
    return interest.whole_tables | {interest.place.table, MAIN_TABLE}


def _file(
    survey: _Survey, interest: Interest, subnets: Container[Prefix], prefix: Prefix, route: KernelRoute
) -> None:
    """A dump can repeat a route when the table changes between two of its parts."""
    ours, place = interest.place, route.shape.place
    if place == ours:
        if survey.ours.get(prefix, route.shape) != route.shape:
            survey.duplicates.append(prefix)
        survey.ours[prefix] = route.shape
    elif place.protocol == ours.protocol:
        if place.table == ours.table:
            survey.strays.append((prefix, place))
    elif known := survey.foreign.get(prefix):
        if route.whole not in known:
            survey.foreign[prefix] = known + route.alone
    elif interest.must_keep(prefix, route.alone[0], subnets):
        survey.foreign[prefix] = route.alone


class RouteMonitor:
    """Notifications keep it current. Where the kernel sends none, an audit compares a whole dump."""

    def __init__(
        self,
        writer: RouteWriter,
        journal: Journal,
        importing: bool,
        tell: Importer | None = None,
        *,
        paint: Painter | None = None,
        tables: Iterable[int] = (),
    ) -> None:
        """`paint` gets changes to others' routes. `tell` gets only the gateways of those to redistribute.

        With no changes, a call means that the writer has work. `tables` are imported besides our own.
        """
        self._writer = writer
        self._journal = journal
        self.meddling = Meddling(journal)
        self._importing, self._other_tables = importing, frozenset(tables)
        self._tell, self._paint = tell, paint
        self._crowded: Place | None = None  # where there are too many rivals to follow
        self._interest = self._wanted_interest()  # that `_foreign` was gathered for
        self._tables = _tables_for(self._interest)
        self.subnets: Container[Prefix] = ()  # of the host's addresses; a change calls for an audit
        self._objects = NextHopObjects()
        self._notifications = NetlinkSocket(RTMGRP_IPV4_ROUTE)
        self._notifications.ignore_changes_by(writer.socket)
        self._news = select.poll()
        self._news.register(self._notifications, select.POLLIN)
        self._foreign: dict[Prefix, HostRoutes] = {}
        self._rivals: set[Prefix] = set()
        self._rivals_known_for: Place | None = None
        self._changes: dict[Prefix, HostRoutes] = {}
        self._audit_wanted = False
        self._auditing = trio.Lock()
        self._idle = trio.CancelScope()

    def rivals(self) -> Container[Prefix] | None:
        """Prefixes where a foreign route has our metric. None if too many, or we are behind with the news."""
        place = self._writer.place
        if self._rivals_known_for != place or self._crowded == place or self._news.poll(0):
            return None
        return self._rivals

    def set_importing(self, importing: bool, tables: Iterable[int] = ()) -> None:
        former = self._importing, self._other_tables
        self._importing, self._other_tables = importing, frozenset(tables)
        if former != (self._importing, self._other_tables) or self._writer.moving:
            self.request_audit()

    def _wanted_interest(self) -> Interest:
        place = self._writer.place
        tables = self._other_tables | {place.table} if self._importing else frozenset()
        return Interest(place, tables, minds_rivals=self._crowded != place)

    def _narrowed(self, interest: Interest) -> Interest:
        """zebra gives a whole BGP table our default metric. The writer can do without knowing the rivals."""
        if not interest.minds_rivals or interest.place.table in interest.whole_tables:
            return interest
        self._crowded = interest.place
        return interest._replace(minds_rivals=False)

    def request_audit(self) -> None:
        self._audit_wanted = True
        self._idle.cancel()

    async def follow(self) -> None:
        rest = AUDIT_DELAY
        while True:
            if self._audit_wanted:
                await self._let_the_writer_finish(rest)
                began = monotonic()
                await self.audit()
                rest = max(AUDIT_DELAY, monotonic() - began)  # audits never take over half the time
            else:
                with trio.CancelScope() as self._idle:
                    await self._notifications.wait()
                await self._read_news()

    async def audit(self) -> None:
        async with self._auditing:
            await self._audit()

    async def _audit(self) -> None:
        await self._read_news()
        self._audit_wanted = False
        interest, place = self._wanted_interest(), self._writer.place
        self._objects.forget()
        self._writer.written = set()
        try:
            survey = await self._survey(interest)
            if place == self._writer.place:
                await self._adopt_foreign(survey.foreign, interest)
                await self._check_ours(survey, place, self._writer.written)
        except (Overrun, OSError) as error:
            self._journal.fault(
                "netlink_errors", "routes", f"cannot read the routing table: {error!r}; will try again"
            )
            self._audit_wanted = True
        finally:
            self._writer.written = None
        self._flush(complete=not self._audit_wanted)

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
                self._audit_wanted = True
        if self._changes:
            self._flush()

    def _read(self, message: Message, tables: Container[int]) -> tuple[Prefix, KernelRoute] | None:
        try:
            prefix, route = read_route(message.data)
            if route is None or route.shape.place.table not in tables:
                return None
            whole = route.alone[0]
            if whole.next_hop_id and not whole.hops and whole.type is RouteType.UNICAST:
                route = route._replace(alone=self._objects.filled_in(whole))
        except Exception as error:
            report_bug(self._journal, "route_message", error)
            return None
        return prefix, route

    def _apply(self, message: Message) -> None:
        if message.type not in (RTM_NEWROUTE, RTM_DELROUTE):
            return
        if not (entry := self._read(message, self._tables)):
            return
        prefix, route = entry
        ours, place = self._writer.place, route.shape.place
        replacing = message.flags & NLM_F_REPLACE
        overwrote = replacing and _same_rank(place, ours) and prefix in self._writer.installed
        if overwrote or (place.protocol == ours.protocol and place.table == ours.table):
            self._note_meddling(prefix, message.type)
        if place.protocol == PROTOCOL_KERNEL and message.type == RTM_DELROUTE:
            self._audit_wanted = True  # only that shows whether its address went too
        if place.protocol != ours.protocol:
            self._update_foreign(prefix, route.alone, message)

    def _note_meddling(self, prefix: Prefix, message_type: int) -> None:
        self._audit_wanted = True
        if message_type == RTM_DELROUTE:
            reason = "deleted"
        else:
            reason = "replaced" if prefix in self._writer.installed else "added"
        self.meddling.note(prefix, reason, self._writer.place.protocol)

    def _update_foreign(self, prefix: Prefix, alone: HostRoutes, message: Message) -> None:
        interest, known = self._interest, self._foreign.get(prefix, ())
        if not (known or interest.must_keep(prefix, alone[0], self.subnets)):
            return
        routes = updated(known, alone, message)
        if routes is None:
            self._audit_wanted = True
            return
        is_first = routes is alone and not known  # and so has just been judged
        if is_first or any(interest.must_keep(prefix, route, self.subnets) for route in routes):
            self._foreign[prefix] = routes
        else:
            self._foreign.pop(prefix, None)
        self._reconsider(prefix, known and interest.view(known))
        if len(self._foreign) > MOST_KEPT:
            self._interest = self._narrowed(interest)

    def _reconsider(self, prefix: Prefix, told: HostRoutes, again: bool = False) -> None:
        routes = self._foreign.get(prefix, ())
        if any(map(self._interest.is_rival, routes)):
            self._rivals.add(prefix)
        else:
            self._rivals.discard(prefix)
        if (view := self._interest.view(routes)) != told or again:
            self._changes[prefix] = view
            if len(self._changes) >= CHANGES_PER_CALL:
                self._flush()

    def _flush(self, complete: bool = False) -> None:
        changes, self._changes = self._changes, {}
        if self._paint:
            self._paint(changes, complete)
        if self._tell:
            table, importing = self._interest.place.table, self._interest.whole_tables
            self._tell(
                {key: gateway_of(routes, table) if importing else None for key, routes in changes.items()}
            )

    async def _survey(self, interest: Interest) -> _Survey:
        survey = _Survey({}, [], [], {})
        pace = Slice()
        with NetlinkSocket() as kernel:
            kernel.await_changes_in_progress()
            for table in sorted(_tables_for(interest)):
                only = (table,)
                for message in kernel.dump(
                    rtmsg(), RTM_GETROUTE, family=socket.AF_INET, attrs=[("RTA_TABLE", table)]
                ):
                    if entry := self._read(message, only):
                        _file(survey, interest, self.subnets, *entry)
                    if len(survey.foreign) > MOST_KEPT:
                        interest = self._narrowed(interest)
                    if pace.spent():
                        await pace.next()
        return survey

    async def _adopt_foreign(self, foreign: dict[Prefix, HostRoutes], interest: Interest) -> None:
        former, self._foreign = self._foreign, foreign
        former_interest, self._interest = self._interest, interest
        self._tables = _tables_for(interest)
        same_interest = interest == former_interest
        pace = Slice()
        for prefix in chain(foreign, (prefix for prefix in former if prefix not in foreign)):
            known = former.get(prefix, ())
            if not same_interest or known != foreign.get(prefix):
                told = former_interest.view(known)
                self._reconsider(prefix, told, again=bool(told) and not same_interest)
            if pace.spent():
                await pace.next()
        self._rivals_known_for = interest.place

    async def _check_ours(self, survey: _Survey, place: Place, written: set[Prefix]) -> None:
        """What was written since the dump began is newer than the dump."""
        writer, lost = self._writer, 0
        pace = Slice()
        for prefix in survey.duplicates:
            self._audit_wanted = True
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
