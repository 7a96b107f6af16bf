"""Null routes behind the routes that share a next-hop group.

When its last next hop loses its carrier, the kernel deletes a group and all its routes. Their traffic would
then follow a shorter prefix, perhaps out of the AS, until each is written again. A backstop drops it instead.
It ranks behind every other route to its prefix, and the writer deletes it with the route that it backs.
"""

from collections.abc import Callable, Iterable
from time import monotonic

import trio

from ospfsigd.common.addresses import MASKS, Prefix
from ospfsigd.common.journal import Journal, report_bug
from ospfsigd.linux.fib.writer import MESSAGES_PER_SEND, RouteWriter
from ospfsigd.linux.netlink.route_messages import LAST_METRIC
from ospfsigd.linux.pacing import Flag, Paced, Slice

PAUSE = 0.2  # lets a burst of changes end
RESTS_PER_REVIEW = 20
LONGEST_REST = 5.0


class Backstops:
    def __init__(
        self, writer: RouteWriter, journal: Journal, foreign: Callable[[], Iterable[Prefix]]
    ) -> None:
        """`foreign` gives the prefixes of others' routes."""
        self._writer, self._journal, self._foreign = writer, journal, foreign
        self.routes_changed = Flag()

    async def follow(self) -> None:
        writer = self._writer
        while True:
            await self.routes_changed.wait()
            if not (writer.groups.objects.groups or writer.backstops):
                continue
            await trio.sleep(PAUSE)
            if writer.busy:
                self.routes_changed.set()
                continue
            began = monotonic()
            try:
                await self._review()
            except Exception as error:
                report_bug(self._journal, "backstops", error)
            await trio.sleep(min(LONGEST_REST, RESTS_PER_REVIEW * (monotonic() - began)))

    async def _review(self) -> None:
        writer = self._writer
        wanted = await self._exposed() if writer.place.metric < LAST_METRIC else set()
        missing = wanted if writer.backstops_in_doubt else wanted - writer.backstops.keys()
        writer.backstops_in_doubt = False
        idle = writer.backstops.keys() - wanted
        if idle and not writer.settled:  # a former run's, whose routes may yet come back
            idle = set()
            self.routes_changed.set()
        for prefixes, add in (list(idle), False), (list(missing), True):
            async for start in Paced(range(0, len(prefixes), MESSAGES_PER_SEND)):
                writer.write_backstops(prefixes[start : start + MESSAGES_PER_SEND], add)

    async def _exposed(self) -> set[Prefix]:
        """The routes on a group that lie inside a shorter prefix."""
        installed, found, pace = self._writer.installed, set(), Slice()
        ours, theirs = list(installed), set(self._foreign())
        lengths = sorted({each.length for each in ours} | {each.length for each in theirs})
        shorter = {length: [(MASKS[each], each) for each in lengths if each < length] for length in lengths}
        for prefix in ours:
            for mask, length in shorter[prefix.length]:
                around = prefix.network & mask, length
                if around in theirs or around in installed:
                    if (shape := installed.get(prefix)) and shape.group:
                        found.add(prefix)
                    break
            if pace.spent():
                await pace.next()
        return found
