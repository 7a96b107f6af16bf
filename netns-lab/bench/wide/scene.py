"""One daemon amid a cast."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple

from bench.field import Entrant, in_turn, kind_of
from bench.results import FRR, Results
from bench.stage.bfd_end import BfdEnd
from bench.stage.cast import COST, CROWD, Cast, Neighbor
from bench.stage.crowd import Crowd
from bench.stage.pump import Pump
from bench.stage.rig import PATIENCE, trust
from bench.stage.script import DAEMON_ID, EXTERNALS, Routes
from bench.stage.speaker import is_flush
from bench.stage.watcher import kernel_routes
from netlab.errors import LabError
from netlab.lab import Lab
from netlab.waiting import wait_until
from ospfsigd.common.addresses import Prefix, dotted, masked
from ospfsigd.wire.bodies import LINK_POINT_TO_POINT, RouterBody
from ospfsigd.wire.lsa import HEADER_SIZE, ROUTER, SIGNED, SUMMARY, make_key, word_at
from ospfsigd.wire.signed import split_signed

ROUNDS = 3
_AT_A_TIME = 50


class Size(NamedTuple):
    ending: str  # of its measures' names
    share: float

    def of(self, full: int) -> int:
        return max(1, round(full * self.share))


class Scene(Entrant):
    """Its measures' names get the work's name before them."""

    def __init__(
        self, results: Results, column: str, work: str, size: Size, cast: Cast, cleanup: ExitStack
    ) -> None:
        lab = cleanup.enter_context(Lab(cast.topology(kind_of(column))))
        super().__init__(results, column, size.ending, lab, cleanup)
        self.work, self.scale, self.cast = work, size, cast
        self.present: list[Neighbor] = []
        self.other_routes: Routes = {}  # that are due in the kernel, beside those to the actors' stubs
        self.checks: list[Callable[[], None]] = []  # more that `settle` waits for. They raise LabError
        if cast.signed:
            trust(lab, cast.te_key)
        if column == FRR:  # it joins the group on every link with one socket
            self.daemon.namespace.sysctl({"net.ipv4.igmp_max_memberships": 2 * len(self.daemon.node.ports)})
        self.bfd = BfdEnd(lab[CROWD])
        self.crowd = Crowd(lab[CROWD], cast.neighbors)
        cleanup.callback(self.crowd.socket.close)
        self._pump = cleanup.enter_context(closing(Pump([self.crowd])))
        self._pump.hurry()

    def add(self, measure: str, *values: float) -> None:
        super().add(f"{self.work}_{measure}", *values)

    def last(self, measure: str) -> float:
        return self.results.samples[f"{self.work}_{measure}{self.size}"][self.column][-1]

    def begin(self) -> None:
        """Start the daemon, and bring up the witness's session."""
        self.launch(self.work)
        self.open_gently([self.cast.witness])

    def open_gently(self, neighbors: Sequence[Neighbor]) -> None:
        """A few at a time, since a storm of adjacencies can cost a daemon its BFD sessions."""
        for start in range(0, len(neighbors), _AT_A_TIME):
            self._open(neighbors[start : start + _AT_A_TIME])
            self._wait(self._check_bfd)

    def open_all(self) -> None:
        self._open([each for each in self.cast.neighbors if each not in self.present])

    def _open(self, neighbors: Iterable[Neighbor]) -> None:
        with self._pump.paused():
            for neighbor in neighbors:
                self.present.append(neighbor)
                self.crowd.members[neighbor].open()
            self.crowd.wake()

    def flood(self, neighbor: Neighbor, lsas: list[bytes]) -> None:
        with self._pump.paused():
            self.crowd.members[neighbor].flood(lsas)
            self.crowd.wake()

    def cut(self, neighbor: Neighbor) -> None:
        """The daemon's end loses carrier."""
        self.present.remove(neighbor)
        with self._pump.paused():
            self.crowd.members[neighbor].is_cut_off = True
        self.lab[CROWD].ip(f"link set dev {neighbor.link} down")

    def held_by(self, neighbor: Neighbor, kind: int) -> list[bytes]:
        """The LSAs of that kind which it has from the daemon, and which were not flushed."""
        with self._pump.paused():
            learnt = self.crowd.members[neighbor].learnt.values()
            return [lsa for lsa, _ in learnt if lsa[3] & ~SIGNED == kind and not is_flush(lsa)]

    def check_summaries(self, neighbor: Neighbor, wanted: set[Prefix]) -> None:
        """Of the made-up prefixes, it has a summary for just those."""
        mask = EXTERNALS.mask
        held = {(word_at(lsa, 4), word_at(lsa, HEADER_SIZE)) for lsa in self.held_by(neighbor, SUMMARY)}
        found = {masked(ls_id, netmask) for ls_id, netmask in held if ls_id & mask == EXTERNALS.network}
        if wrong := found ^ {prefix for prefix in wanted if prefix.network & mask == EXTERNALS.network}:
            raise LabError(f"{len(wrong)} summaries are wrong in area {neighbor.area}, such as {wrong.pop()}")

    def settle(self) -> None:
        """Until the daemon has done all that the cast, as it now stands, calls for."""
        self._wait(self._check_flooding, *self.checks, self._check_routes, self._check_bfd)
        self.disturbed = time.monotonic()

    def conclude(self) -> None:
        self.settle()
        full = {each.router_id for each in self.daemon.neighbors() if each.state == "Full"}
        lost = sum(
            dotted(each.actor.id) not in full or self.crowd.members[each].exchanges > 1
            for each in self.present
        )
        if lost > self.bfd.drops:  # a drop takes its adjacency along, and is judged as a target
            raise LabError(f"{self.daemon} lost {lost} adjacencies\n{self.daemon.log_tail()}")
        self.add("drops", self.bfd.drops)
        self.add("repeats", sum(member.repeats for member in self.crowd.members.values()))
        self.add("wait", self.crowd.longest_wait)
        self.add_memory("memory")

    def _wait(self, *checks: Callable[[], None]) -> None:
        def passes() -> bool:
            for check in checks:
                check()
            return True

        def check_health() -> None:
            self.lab.check_health()
            self._pump.check_health()

        try:
            wait_until(passes, f"{self.column}{self.size} to finish {self.work}", PATIENCE, check_health)
        except LabError as error:
            raise LabError(f"{error}\n{self.bfd.drops} BFD drops\n{self.daemon.log_tail()}") from None

    def _check_bfd(self) -> None:
        if (up := self.bfd.sessions_up) < (wanted := sum(each.bfd for each in self.present)):
            raise LabError(f"{up} of {wanted} BFD sessions are up")

    def _check_flooding(self) -> None:
        """Each neighbor has the router-LSAs of its area, and the daemon's lists all its neighbors there."""
        ls_type = ROUTER | SIGNED * self.cast.signed
        own = make_key(ls_type, DAEMON_ID, DAEMON_ID)
        for area in {each.area for each in self.present}:
            neighbors = [each for each in self.present if each.area == area]
            members = [self.crowd.members[each] for each in neighbors]
            if not all(own in member.learnt and not member.unacknowledged for member in members):
                raise LabError(f"an exchange or an acknowledgement is outstanding in area {area}")
            for lsa in {bytes(2) + member.learnt[own][0][2:] for member in members}:
                if self._linked_routers(lsa) != {each.actor.id for each in neighbors}:
                    raise LabError(f"a neighbor in area {area} lacks the daemon's last router-LSA")
            keys = {
                each: {make_key(ls_type, actor.id, actor.id) for actor in each.actors} for each in neighbors
            }
            everyone = set[bytes]().union(*keys.values())
            for neighbor, member in zip(neighbors, members, strict=True):
                if not member.learnt.keys() >= everyone - keys[neighbor]:
                    raise LabError(f"{dotted(member.router_id)} lacks a router-LSA")

    def _linked_routers(self, lsa: bytes) -> set[int]:
        links = RouterBody.decode(split_signed(lsa).data if self.cast.signed else lsa[HEADER_SIZE:]).links
        return {link.id for link in links if link.type == LINK_POINT_TO_POINT and link.metric == COST}

    def _check_routes(self) -> None:
        expected = self.other_routes.copy()
        for neighbor in self.present:
            expected |= neighbor.routes()
        if wrong := expected.items() ^ kernel_routes(self.daemon).items():
            raise LabError(f"{len(dict(wrong))} routes are wrong, such as {min(wrong)[0]}")


def bring_up(field: Sequence[Scene]) -> None:
    """Not measured, so their waits for timers overlap."""
    for scene in field:
        scene.begin()
        scene.open_all()
    for scene in field:
        scene.settle()


def turns(
    field: Sequence[Scene], rounds: int | None = None, rest: float | None = None
) -> Iterator[tuple[int, Scene]]:
    """Each scene in each round, with the round's number, when all are at rest."""
    if not field:
        return
    options = field[0].results.options
    rounds = rounds or options.rounds or ROUNDS
    for number in range(rounds):
        for scene in in_turn(field, options.rest if rest is None else rest, number, rounds):
            yield number, scene
