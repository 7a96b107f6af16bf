"""Next-hop groups. The routes of a large one name one object in the kernel, and one message moves them all.

Whenever an object cannot serve, its routes are written one by one instead, and it is deleted after them.
"""

from collections.abc import Callable, Container, Iterable, Mapping

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.indexes import CompactSet
from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.config.settings import Kernel
from ospfsigd.linux.fib.next_hop_objects import NextHopObjects, ids_for
from ospfsigd.linux.netlink.next_hop_messages import KernelObject
from ospfsigd.linux.netlink.route_messages import Hop, Place, Shape, at_most, hops_of
from ospfsigd.linux.pacing import SLICE
from ospfsigd.linux.sysctls import routes_show_their_objects_hops
from ospfsigd.routing.route import NextHopGroup, NextHops

# For each group that moves, the kernel searches all its tables. So a few routes are quicker one by one.
FEWEST_IN_A_GROUP = 500  # it lasts until half of them are left
REVIEW_INTERVAL = 2.0  # the kernel does not announce a change of nexthop_compat_mode
MOST_REWRITES = 2  # of our groups by another program, before we give them up


class FibGroup:
    """Our routes that follow one NextHopGroup, and its object in the kernel if it has one."""

    __slots__ = ("former_members", "has_moved", "key", "next_hops", "object_id", "prefixes")

    def __init__(self, key: NextHopGroup) -> None:
        self.key = key
        self.next_hops = key.next_hops
        self.has_moved = False  # and the kernel has not followed yet
        self.prefixes: CompactSet[Prefix] = CompactSet()
        self.object_id = 0  # 0 while its routes are written one by one
        self.former_members: set[Prefix] = set()  # their routes may still name the object


Way = NextHops | FibGroup


class FibGroups:
    def __init__(
        self,
        settings: Kernel,
        clock: Clock,
        journal: Journal,
        wanted: Mapping[Prefix, Way | None],
        installed: Mapping[Prefix, Shape],
        refused: Container[Prefix],
        rewrite: Callable[[FibGroup, bool], None],
    ) -> None:
        """`rewrite` is told whose routes must be written again, and whether their traffic waits for that."""
        self.objects = NextHopObjects(Place(settings.table, settings.protocol, settings.metric), journal)
        # None of their routes may be put on an object until they are seen to.
        self.due: dict[FibGroup, None] = {}
        self._settings, self._journal = settings, journal
        self._beside_zebra = False
        self._rewrites = 0
        self._wanted, self._installed, self._refused = wanted, installed, refused
        self._rewrite = rewrite
        self._groups: dict[NextHopGroup, FibGroup] = {}
        self._large: set[FibGroup] = set()  # those that have an object, or would like one
        self.held_up: dict[FibGroup, None] = {}  # by their former members
        self._replacing: FibGroup | None = None
        self._unclaimed: set[int] = set()  # objects of a former run
        self._mixed: set[int] = set()  # objects that must not move, since routes of non-members may name them
        self.untidy = False
        self._review = clock.timer(self._review_large)

    @property
    def urgent(self) -> bool:
        """`work` must come before any route is written."""
        return bool(self.due or self._replacing)

    @property
    def wants_objects(self) -> bool:
        return bool(self._large) and self._settings.next_hop_objects

    def is_in_flux(self, group: FibGroup) -> bool:
        return group in self.due or group in self.held_up

    def prefixes(self, group: FibGroup) -> list[Prefix]:
        return group.prefixes.members(self._belongs_to(group))

    def _belongs_to(self, group: FibGroup) -> Callable[[Prefix], bool]:
        wanted = self._wanted
        return lambda prefix: wanted.get(prefix) is group

    def moving_with(self, key: NextHopGroup) -> list[Prefix]:
        group = self._groups.get(key)
        return self.prefixes(group) if group and group.next_hops != key.next_hops else []

    # What the router wants.

    def group_for(self, key: NextHopGroup) -> FibGroup:
        group = self._groups.get(key)
        if group is None:
            group = self._groups[key] = FibGroup(key)
            self.due[group] = None
        return group

    def join(self, group: FibGroup, prefix: Prefix) -> None:
        group.prefixes.add(prefix)
        if group.prefixes.count == FEWEST_IN_A_GROUP:
            self.due[group] = None

    def leave(self, group: FibGroup, prefix: Prefix) -> None:
        if group.prefixes.note_one_gone():
            group.prefixes.weed(self._belongs_to(group))
        if group.object_id:
            group.former_members.add(prefix)
            self.untidy = True
        if group.prefixes.count in (0, FEWEST_IN_A_GROUP // 2 - 1):
            self.due[group] = None

    def move(self, key: NextHopGroup) -> None:
        group = self._groups.get(key)
        if group and group.next_hops != key.next_hops:
            group.next_hops, group.has_moved = key.next_hops, True
            self.due[group] = None

    def configure(self, settings: Kernel) -> None:
        self._settings, self._rewrites = settings, 0
        self.objects.ids = ids_for(Place(settings.table, settings.protocol, settings.metric))
        self.recheck()

    def remove_all(self) -> None:
        for table in self._groups, self._large, self.due, self.held_up:
            table.clear()
        self.untidy = True

    # What the kernel has.

    def inherit(self, objects: Iterable[KernelObject]) -> None:
        for found in objects:
            if found.id not in self.objects:
                self.objects.adopt(found)
                self._unclaimed.add(found.id)
                self.untidy = True

    def a_route_through(self, object_id: int) -> Prefix | None:
        """One that rests on the object, if that is ours."""
        for group in self._large if object_id in self.objects else ():
            if object_id == group.object_id or object_id in self.objects.groups.get(group.object_id, ()):
                return next(filter(self._belongs_to(group), group.prefixes.listed()), None)
        return None

    def set_beside_zebra(self, running: bool) -> None:
        """FRR's zebra undoes every change to an object that a route uses, whoever made the object."""
        if running != self._beside_zebra:
            self._beside_zebra = running
            self.recheck()

    def note_rewrite(self) -> None:
        """By another program, of one of our groups. Each sends all its routes astray for a moment."""
        self._rewrites += 1
        if self._rewrites == MOST_REWRITES:
            message = "another program keeps changing our next-hop groups; doing without them until a reload"
            self._journal.fault("next_hop_errors", "contested", message)

    def recheck(self) -> None:
        self.due.update(dict.fromkeys(self._large))

    def _review_large(self) -> None:
        allowed = self._groups_allowed()
        for group in self._large:
            if allowed != bool(group.object_id):
                self.due[group] = None
        if self._large:
            self._review.start(REVIEW_INTERVAL)

    def _groups_allowed(self) -> bool:
        contested = self._beside_zebra or self._rewrites >= MOST_REWRITES
        return self._settings.next_hop_objects and not contested and routes_show_their_objects_hops()

    # The work, a step at a time.

    def work(self) -> None:
        if group := self._replacing:
            worked = self.objects.await_replacement(SLICE)
            if worked is not None:
                self._replacing = None
            if worked is False and group in self._large:
                group.object_id = 0
                self._rewrite(group, True)
        else:
            group, _ = self.due.popitem()
            self.held_up.pop(group, None)
            self._reconcile(group)

    def write_former_members(self, most: int, write: Callable[[list[Prefix]], None]) -> None:
        """They have to be written before their former object can move."""
        group = next(iter(self.held_up))
        taken = [group.former_members.pop() for _ in range(min(most, len(group.former_members)))]
        write(taken)
        if any(prefix in self._refused for prefix in taken):
            self._mixed.add(group.object_id)
        if not group.former_members:
            del self.held_up[group]
            self.due[group] = None

    def tidy(self, spent: Callable[[], bool]) -> None:
        """Only when every route is as the router wants it, so that none names an object that it has left."""
        self._unclaimed.clear()
        for group in self._large:
            group.former_members = {prefix for prefix in group.former_members if prefix in self._refused}
            if group.object_id in self._mixed:
                self.due[group] = None  # it may be too small
        self._mixed.clear()
        unused = self.objects.unused({group.object_id for group in self._large})
        while unused:
            self.objects.delete(unused.pop())
            if spent():
                break
        self.untidy = bool(unused)

    def _reconcile(self, group: FibGroup) -> None:
        former = group.object_id
        if self._unclaimed and not former:
            self._claim(group)
        fewest = 1 if group.object_id in self._mixed else FEWEST_IN_A_GROUP // (2 if group.object_id else 1)
        if group.prefixes.count >= fewest:
            self._large.add(group)
            self._review.fire_within(REVIEW_INTERVAL)
            group.object_id = self._object_for(group)
        else:
            self._large.discard(group)
            group.object_id = 0
        self.untidy |= bool(former or group in self._large)
        if group in self.held_up:
            return
        if group.object_id != former or (group.has_moved and not group.object_id):
            self._rewrite(group, group.has_moved)
        group.has_moved = False
        if not group.prefixes.count:
            del self._groups[group.key]

    def _hops(self, group: FibGroup) -> tuple[Hop, ...]:
        return hops_of(at_most(self._settings.max_next_hops, group.next_hops))

    def _claim(self, group: FibGroup) -> None:
        """After a restart the routes stay on the object that they have, if it still leads the right way."""
        shapes = (self._installed.get(prefix) for prefix in group.prefixes.listed())
        for object_id in self._unclaimed.intersection(shape.group for shape in shapes if shape):
            if self.objects.hops_of(object_id) == self._hops(group):
                self._unclaimed.remove(object_id)
                self._mixed.add(object_id)
                group.object_id = object_id
                return

    def _object_for(self, group: FibGroup) -> int:
        """Its present one if that can be made to lead the right way, else a new one, else 0."""
        objects, hops = self.objects, self._hops(group)
        if not (self._groups_allowed() and all(hop.gateway for hop in hops)):
            return 0
        members = objects.members_for(hops)
        if not members:
            return 0
        found = objects.read(group.object_id) if group.object_id in objects.ids else None
        if found and found.members == tuple((member, 1) for member in members):
            objects.groups[group.object_id] = members
        elif not found or not found.members or group.object_id in self._mixed:
            return objects.create_group(members)
        elif group.former_members:
            self.held_up[group] = None
        else:
            objects.start_replacing(group.object_id, members)
            self._replacing = group
        return group.object_id
