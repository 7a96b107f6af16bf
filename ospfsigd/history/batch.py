"""The LSAs that have changed since the history last looked, and the routes that moved after each."""

from typing import NamedTuple

from ospfsigd.common.addresses import Prefix
from ospfsigd.history.change import CHANGED, DOWN, PACK_SIZE, UP, Change
from ospfsigd.history.differences import Make, codes_if_all_offer, codes_of, offering, prefix_changes
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.host.moves import Moves
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.lsa import ASBR_SUMMARY, KIND_NAMES

QUIET = 0.25  # after the last change, before a batch is read
LONGEST_BATCH = 3.0  # while LSAs keep changing
ONE_BY_ONE = 32  # of a router's LSAs of one kind. More are only sorted into come, gone and changed
# Those that can move any route. Of several at one moment, the first here is taken for the cause.
_CAUSES = "router", "drained", "link"


class Step(NamedTuple):
    """Of a router-LSA, a network-LSA or a PKLSA."""

    scope: Scope
    old: Lsa | None
    new: Lsa | None
    time: float
    via: int
    moves: Moves


class PrefixSteps:
    """Of one router's summary-LSAs or external ones, which may be 50,000."""

    def __init__(self, time: float, via: int, is_expiry: bool) -> None:
        self.time, self.via = time, via
        self.lsas: list[Lsa | None] = []  # old and new by turns, which takes no object for a pair
        self.is_expiry = is_expiry  # no router has said so
        self._many: dict[str, Change] = {}

    def condense_some(self, make: Make) -> int:
        """Lets go of a slice of the LSAs, and gives their number."""
        lsas = self.lsas[: 2 * PACK_SIZE]
        del self.lsas[: 2 * PACK_SIZE]
        olds, news = lsas[::2], lsas[1::2]
        if not any(olds) and (codes := codes_if_all_offer(news)):
            sorts = {UP: codes}
        else:
            pairs = list(zip(offering(olds), offering(news), strict=True))
            sorts = {
                UP: codes_of([new for old, new in pairs if new and not old]),
                DOWN: codes_of([old for old, new in pairs if old and not new]),
                CHANGED: codes_of([new for old, new in pairs if old and new]),
            }
        for change, members in sorts.items():
            if members:
                if change not in self._many:
                    self._many[change] = make("prefix", None, None, change=change, many=True, count=0)
                self._many[change].count += len(members)
                self._many[change].add_prefixes(members)
        return len(lsas) // 2

    @property
    def is_long(self) -> bool:
        return len(self.lsas) > (0 if self._many else 2 * ONE_BY_ONE)

    def changes(self, make: Make) -> list[Change]:
        """Once it is not long."""
        steps = list(zip(self.lsas[::2], self.lsas[1::2], strict=True))
        return [*self._many.values(), *prefix_changes(steps, make)]


class Batch:
    def __init__(self, now: float) -> None:
        self.began = self.changed_at = self.put_off_to = now
        self.steps: list[Step] = []
        self.prefixes: dict[tuple[Scope, int, int], PrefixSteps] = {}  # by scope, kind and router
        self.grown: dict[tuple[Scope, int, int], None] = {}  # those of them that have, in this turn
        self.omitted = 0  # steps that there was no room for
        self.moves: dict[Moves, list[Change]] = {}  # with the changes to router-LSAs that they followed

    @property
    def due_at(self) -> float:
        return max(self.put_off_to, min(self.changed_at + QUIET, self.began + LONGEST_BATCH))

    def share_out_moves(self, on_lans: list[Change], of_prefixes: list[Change]) -> None:
        """Each route counts once: for the change that it followed, or else for the one that names it."""
        counted: set[Prefix] = set()
        rest: set[Prefix] = set()
        unlisted = 0
        for moves, changes in self.moves.items():
            causes = sorted((each for each in changes if each.kind in _CAUSES), key=_rank)
            if causes:
                _blame(causes, len(moves.prefixes - counted) + moves.unlisted)
                counted |= moves.prefixes
            else:
                rest |= moves.prefixes
                unlisted += moves.unlisted
                of_prefixes = changes + of_prefixes
        rest -= counted
        of_asbrs = [each for each in of_prefixes if each.type == KIND_NAMES[ASBR_SUMMARY]]
        of_prefixes = [each for each in of_prefixes if each.type != KIND_NAMES[ASBR_SUMMARY]]
        others = [*sorted(on_lans, key=lambda each: each.kind == "dr"), *of_asbrs]  # they name no route
        for change in of_prefixes:
            if change.prefix and not change.many:
                prefix = Prefix.parse(change.prefix)
                change.routes_moved = int(prefix in rest)
                rest.discard(prefix)
        left = len(rest) + unlisted
        crowds = [each for each in of_prefixes if each.many]
        for change in crowds:
            is_last = change is crowds[-1] and not others
            change.routes_moved = left if is_last else min(left, change.count)
            left -= change.routes_moved
        _blame(others, left)


def _rank(change: Change) -> int:
    return _CAUSES.index(change.kind)


def _blame(causes: list[Change], moved: int) -> None:
    """What came together cannot be told apart, so the others are left without a number."""
    for change in causes if moved == 0 else causes[:1]:
        change.routes_moved = moved
