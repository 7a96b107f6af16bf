"""Routes that move as one. Where they are many they share a group in the kernel, and one message moves them.

Whenever a group cannot serve, its routes are written one by one instead, and it is deleted after them.
"""

from collections.abc import Callable, Container, Iterable, Mapping

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.compact_set import CompactSet
from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.config.settings import Kernel
from ospfsigd.linux.fib.next_hop_objects import OwnObjects, ids_for
from ospfsigd.linux.netlink.next_hop_messages import KernelObject
from ospfsigd.linux.netlink.route_messages import Hop, Place, Shape, at_most, hops_of
from ospfsigd.linux.pacing import SLICE
from ospfsigd.linux.sysctls import routes_show_their_objects_hops
from ospfsigd.routing.route import NextHopGroup, NextHops

# For each group that moves, the kernel searches all its tables. So a few routes are quicker one by one.
FEWEST_IN_A_GROUP = 500  # it lasts until half of them are left
REVIEW_INTERVAL = 2.0  # the kernel does not announce a change of nexthop_compat_mode
MOST_REWRITES = 2  # of our groups by another program, before we give them up


class Share:
    """The routes that follow one NextHopGroup."""

    __slots__ = ("group", "has_moved", "key", "leavers", "next_hops", "roster")

    def __init__(self, key: NextHopGroup) -> None:
        self.key = key
        self.next_hops = key.next_hops
        self.has_moved = False  # and the kernel has not followed yet
        self.roster: CompactSet[Prefix] = CompactSet()
        self.group = 0
        self.leavers: set[Prefix] = set()  # former members, whose routes may still name the group


Way = NextHops | Share


class SharedRoutes:
    def __init__(
        self,
        settings: Kernel,
        clock: Clock,
        journal: Journal,
        wanted: Mapping[Prefix, Way | None],
        installed: Mapping[Prefix, Shape],
        refused: Container[Prefix],
        rewrite: Callable[[Share, bool], None],
    ) -> None:
        """`rewrite` is told whose routes must be written again, and whether their traffic waits for that."""
        self.objects = OwnObjects(Place(settings.table, settings.protocol, settings.metric), journal)
        self.due: dict[Share, None] = {}  # none of their routes may be put on a group until they are seen to
        self._settings, self._journal = settings, journal
        self._beside_zebra = False
        self._rewrites = 0
        self._wanted, self._installed, self._refused = wanted, installed, refused
        self._rewrite = rewrite
        self._shares: dict[NextHopGroup, Share] = {}
        self._large: set[Share] = set()  # those that have a group, or would like one
        self._held_up: dict[Share, None] = {}  # by their leavers
        self._replacing: Share | None = None
        self._unclaimed: set[int] = set()  # groups of a former run
        self._mixed: set[int] = set()  # groups that must not move, since routes of non-members may name them
        self._untidy = False
        self._review = clock.timer(self._review_large)

    @property
    def urgent(self) -> bool:
        """`work` must come before any route is written."""
        return bool(self.due or self._replacing)

    @property
    def held_up(self) -> bool:
        return bool(self._held_up)

    @property
    def untidy(self) -> bool:
        return self._untidy

    @property
    def wants_groups(self) -> bool:
        return bool(self._large) and self._settings.next_hop_objects

    def is_in_flux(self, share: Share) -> bool:
        return share in self.due or share in self._held_up

    def prefixes(self, share: Share) -> list[Prefix]:
        return share.roster.members(self._belongs_to(share))

    def _belongs_to(self, share: Share) -> Callable[[Prefix], bool]:
        wanted = self._wanted
        return lambda prefix: wanted.get(prefix) is share

    def moving_with(self, key: NextHopGroup) -> list[Prefix]:
        share = self._shares.get(key)
        return self.prefixes(share) if share and share.next_hops != key.next_hops else []

    # What the router wants.

    def share_for(self, key: NextHopGroup) -> Share:
        share = self._shares.get(key)
        if share is None:
            share = self._shares[key] = Share(key)
            self.due[share] = None
        return share

    def join(self, share: Share, prefix: Prefix) -> None:
        share.roster.add(prefix)
        if share.roster.count == FEWEST_IN_A_GROUP:
            self.due[share] = None

    def leave(self, share: Share, prefix: Prefix) -> None:
        if share.roster.note_one_gone():
            share.roster.weed(self._belongs_to(share))
        if share.group:
            share.leavers.add(prefix)
            self._untidy = True
        if share.roster.count in (0, FEWEST_IN_A_GROUP // 2 - 1):
            self.due[share] = None

    def move(self, key: NextHopGroup) -> None:
        share = self._shares.get(key)
        if share and share.next_hops != key.next_hops:
            share.next_hops, share.has_moved = key.next_hops, True
            self.due[share] = None

    def configure(self, settings: Kernel) -> None:
        self._settings, self._rewrites = settings, 0
        self.objects.ids = ids_for(Place(settings.table, settings.protocol, settings.metric))
        self.doubt_groups()

    def remove_all(self) -> None:
        for table in self._shares, self._large, self.due, self._held_up:
            table.clear()
        self._untidy = True

    # What the kernel has.

    def inherit(self, objects: Iterable[KernelObject]) -> None:
        for found in objects:
            if found.id not in self.objects:
                self.objects.adopt(found)
                self._unclaimed.add(found.id)
                self._untidy = True

    def a_route_through(self, object_id: int) -> Prefix | None:
        """One that rests on the object, if that is ours."""
        for share in self._large if object_id in self.objects else ():
            if object_id == share.group or object_id in self.objects.groups.get(share.group, ()):
                return next(filter(self._belongs_to(share), share.roster.listed()), None)
        return None

    def set_beside_zebra(self, running: bool) -> None:
        """FRR's zebra undoes every change to an object that a route uses, whoever made the object."""
        if running != self._beside_zebra:
            self._beside_zebra = running
            self.doubt_groups()

    def note_rewrite(self) -> None:
        """By another program, of one of our groups. Each sends all its routes astray for a moment."""
        self._rewrites += 1
        if self._rewrites == MOST_REWRITES:
            message = "another program keeps changing our next-hop groups; doing without them until a reload"
            self._journal.fault("next_hop_errors", "contested", message)

    def doubt_groups(self) -> None:
        self.due.update(dict.fromkeys(self._large))

    def _review_large(self) -> None:
        allowed = self._groups_allowed()
        for share in self._large:
            if allowed != bool(share.group):
                self.due[share] = None
        if self._large:
            self._review.start(REVIEW_INTERVAL)

    def _groups_allowed(self) -> bool:
        contested = self._beside_zebra or self._rewrites >= MOST_REWRITES
        return self._settings.next_hop_objects and not contested and routes_show_their_objects_hops()

    # The work, a step at a time.

    def work(self) -> None:
        if share := self._replacing:
            worked = self.objects.await_replacement(SLICE)
            if worked is not None:
                self._replacing = None
            if worked is False and share in self._large:
                share.group = 0
                self._rewrite(share, True)
        else:
            share, _ = self.due.popitem()
            self._held_up.pop(share, None)
            self._see_to(share)

    def let_leavers_go(self, most: int, write: Callable[[list[Prefix]], None]) -> None:
        """They have to be written before their former group can move."""
        share = next(iter(self._held_up))
        taken = [share.leavers.pop() for _ in range(min(most, len(share.leavers)))]
        write(taken)
        if any(prefix in self._refused for prefix in taken):
            self._mixed.add(share.group)
        if not share.leavers:
            del self._held_up[share]
            self.due[share] = None

    def tidy(self, spent: Callable[[], bool]) -> None:
        """Only when every route is as the router wants it, so that none names a group that it has left."""
        self._unclaimed.clear()
        for share in self._large:
            share.leavers = {prefix for prefix in share.leavers if prefix in self._refused}
            if share.group in self._mixed:
                self.due[share] = None  # it may be too small
        self._mixed.clear()
        unused = self.objects.unused({share.group for share in self._large})
        while unused:
            self.objects.delete(unused.pop())
            if spent():
                break
        self._untidy = bool(unused)

    def _see_to(self, share: Share) -> None:
        former = share.group
        if self._unclaimed and not former:
            self._claim(share)
        fewest = 1 if share.group in self._mixed else FEWEST_IN_A_GROUP // (2 if share.group else 1)
        if share.roster.count >= fewest:
            self._large.add(share)
            self._review.fire_within(REVIEW_INTERVAL)
            share.group = self._group_for(share)
        else:
            self._large.discard(share)
            share.group = 0
        self._untidy |= bool(former or share in self._large)
        if share in self._held_up:
            return
        if share.group != former or (share.has_moved and not share.group):
            self._rewrite(share, share.has_moved)
        share.has_moved = False
        if not share.roster.count:
            del self._shares[share.key]

    def _hops(self, share: Share) -> tuple[Hop, ...]:
        return hops_of(at_most(self._settings.max_next_hops, share.next_hops))

    def _claim(self, share: Share) -> None:
        """After a restart the routes stay on the group that they have, if it still leads the right way."""
        shapes = (self._installed.get(prefix) for prefix in share.roster.listed())
        for group in self._unclaimed.intersection(shape.group for shape in shapes if shape):
            if self.objects.hops_of(group) == self._hops(share):
                self._unclaimed.remove(group)
                self._mixed.add(group)
                share.group = group
                return

    def _group_for(self, share: Share) -> int:
        """Its present one if that can be made to lead the right way, else a new one, else 0."""
        objects, hops = self.objects, self._hops(share)
        if not (self._groups_allowed() and all(hop.gateway for hop in hops)):
            return 0
        members = objects.members_for(hops)
        if not members:
            return 0
        found = objects.read(share.group) if share.group in objects.ids else None
        if found and found.members == tuple((member, 1) for member in members):
            objects.groups[share.group] = members
        elif not found or not found.members or share.group in self._mixed:
            return objects.create_group(members)
        elif share.leavers:
            self._held_up[share] = None
        else:
            objects.start_replacing(share.group, members)
            self._replacing = share
        return share.group
