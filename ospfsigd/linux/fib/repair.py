"""Finds where the kernel no longer has our routes as they were written, and has the writer put that right."""

from collections.abc import Callable
from itertools import chain
from time import monotonic, thread_time

import trio
from pyroute2.netlink import NLM_F_REPLACE
from pyroute2.netlink.rtnl import RTM_DELROUTE

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.journal import Journal, report_bug
from ospfsigd.linux.fib.next_hop_objects import find_objects
from ospfsigd.linux.fib.other_daemons import ZEBRA_SOCKET, ForeignChanges, is_running
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.host_routes.table_dump import TableDump
from ospfsigd.linux.netlink.next_hop_messages import RTM_NEWNEXTHOP, decode_object
from ospfsigd.linux.netlink.route_messages import UNSPECIFIED, Place, Shape, backstop_in
from ospfsigd.linux.netlink.sockets import Message
from ospfsigd.linux.pacing import Paced, Slice

ZEBRA_INTERVAL = 2.0
GLANCE_INTERVAL = 1.0  # for zebra, while our routes are being disturbed
ZEBRAS_START = 5.0  # it rewrites and then deletes the routes that it found, which is no fight
HURRY = 1.0  # how long lost routes are put back at once, after as long a peace
SHAPES_AT_ONCE = 1000
RESTS_PER_LOOK = 100  # for zebra, since a server has very many sockets


class RouteRepair:
    def __init__(self, writer: RouteWriter, journal: Journal) -> None:
        self.foreign_changes = ForeignChanges(journal)
        self.when_zebra_comes: Callable[[], None] | None = None
        self._next_glance = self._zebra_starts_until = 0.0
        self._last_deletion = self._hurry_until = 0.0
        self._writer = writer
        self._journal = journal
        self._objects_sought_for: Place | None = None

    def note_route(self, prefix: Prefix, shape: Shape, message: Message) -> bool:
        """Another program has changed a route. True if ours have to be read again."""
        ours, place, installed = self._writer.place, shape.place, self._writer.installed
        replaced = message.flags & NLM_F_REPLACE and prefix in installed
        overwrote = replaced and place._replace(protocol=ours.protocol) == ours
        if not (overwrote or (place.protocol == ours.protocol and place.table == ours.table)):
            return False
        if self.when_zebra_comes and monotonic() >= self._next_glance:
            # It deletes our routes as it starts, so their traffic waits for this.
            self._next_glance = monotonic() + GLANCE_INTERVAL
            self._note_zebra(is_running(ZEBRA_SOCKET))
            if self._writer.place != ours:
                return True
        deleted = message.type == RTM_DELROUTE
        is_as_written = shape == installed.get(prefix)
        done_to_object = not deleted and shape.group and is_as_written
        if not done_to_object and monotonic() >= self._zebra_starts_until:
            reason = "deleted" if deleted else "replaced" if prefix in installed else "added"
            self.foreign_changes.note(prefix, reason, ours.protocol)
        is_gone = is_as_written and not shape.group if deleted else place.protocol != ours.protocol
        if is_gone and installed[prefix].place == ours and self._may_hurry():
            self._writer.correct(prefix, None)
            self._journal.count("routes_restored")
        return True

    def _may_hurry(self) -> bool:
        """Traffic need not wait for the audit. But a program that fights back gets only the audits' pace."""
        now = monotonic()
        if now - self._last_deletion > HURRY:
            self._hurry_until = now + HURRY
        self._last_deletion = now
        return now < self._hurry_until

    def note_object(self, message: Message) -> bool:
        """Another program has changed or deleted a next-hop object. True if it is ours."""
        try:
            object_id = decode_object(message).id
        except Exception as error:
            report_bug(self._journal, "route_message", error)
            return False
        groups = self._writer.groups
        if prefix := groups.a_route_through(object_id):
            self.foreign_changes.note(prefix, "object", self._writer.place.protocol)
            if message.type == RTM_NEWNEXTHOP and object_id in groups.objects.groups:
                groups.note_rewrite()
        return object_id in groups.objects

    def note_link_up(self) -> None:
        self._writer.groups.recheck()  # a member may have been waiting for its carrier
        self._writer.retry()

    async def may_have_lost_routes(self, links: set[int], addresses: set[int]) -> bool:
        """With those. Mostly the router has already taken every route off a dead link."""
        writer = self._writer
        if not writer.may_rest_on(links, addresses):
            return False
        if writer.failures or writer.groups.objects.groups or writer.may_rest_on(set(), addresses):
            return True
        shapes = list(writer.installed.values())
        async for start in Paced(range(0, len(shapes), SHAPES_AT_ONCE)):
            for shape in set(shapes[start : start + SHAPES_AT_ONCE]):
                if shape.group or any(hop.ifindex in links for hop in shape.hops):
                    return True
        return False

    async def compare(self, dump: TableDump, written: set[Prefix]) -> None:
        """What was `written` since the dump began is newer than the dump."""
        writer, place, lost = self._writer, dump.interest.place, 0
        writer.groups.recheck()
        async for prefix in Paced(dump.duplicates):
            if prefix not in written and place == writer.place:
                writer.remove_first(prefix)
        pace = Slice()
        for prefix in chain(dump.ours, (each for each in list(writer.installed) if each not in dump.ours)):
            believed, actual = writer.installed.get(prefix), dump.ours.get(prefix)
            if believed != actual and prefix not in written and (believed is None or believed.place == place):
                writer.correct(prefix, actual)
                lost += believed is not None and believed.type != UNSPECIFIED
            if pace.spent():
                await pace.next()
            if place != writer.place:
                return
        writer.strays = dump.strays
        if place == writer.place and dump.backstops != writer.backstops.keys():
            writer.backstops.update(dict.fromkeys(dump.backstops, backstop_in(place).place))
            writer.backstops_in_doubt = True
        if lost:
            self._journal.count("routes_restored", "", lost)
            message = f"{lost} of our routes vanished from the kernel or were changed; writing them again"
            self._journal.record("routes_restored", message, count=lost)

    async def inherit_objects(self, place: Place) -> None:
        """After the routes, or the writer could take an object that they use for an idle one."""
        if self._objects_sought_for != place:
            self._writer.groups.inherit([each async for each in Paced(find_objects(place)) if each])
            self._objects_sought_for = place
            await self._look_for_zebra()

    async def watch_for_zebra(self, wake_writer: Callable[[], None]) -> None:
        rest = ZEBRA_INTERVAL
        while True:
            await trio.sleep(rest)
            if self._writer.groups.wants_objects or self.when_zebra_comes:
                rest = max(ZEBRA_INTERVAL, RESTS_PER_LOOK * await self._look_for_zebra())
                if self._writer.busy:
                    wake_writer()

    async def _look_for_zebra(self) -> float:
        """Gives the processor time that it took."""

        def look() -> tuple[bool, float]:
            began = thread_time()
            return is_running(ZEBRA_SOCKET), thread_time() - began

        running, took = await trio.to_thread.run_sync(look)
        self._note_zebra(running)
        return took

    def _note_zebra(self, running: bool) -> None:
        self._writer.groups.set_beside_zebra(running)
        if running and self.when_zebra_comes:
            self._zebra_starts_until = monotonic() + ZEBRAS_START
            self.when_zebra_comes()
