"""What a change would make unreachable, and which routers would forward what differently."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from ospfsigd.analysis.changes import Changes
from ospfsigd.analysis.forwarding import EXTERNALS_ASSUMED, Decision, Forwarding, Outcome, Step, hop_rows
from ospfsigd.analysis.network import Network, Row
from ospfsigd.analysis.peers import dead_ends_assumed, peers_assumed
from ospfsigd.analysis.settling import changed
from ospfsigd.analysis.tables import Trees
from ospfsigd.common.addresses import Prefix, dotted, is_routable
from ospfsigd.routing.graph import Vertex
from ospfsigd.routing.route import PathType
from ospfsigd.wire.lsa import EXTERNAL, NSSA_EXTERNAL

Progress = Callable[[Sequence[int], str], Iterable[int]]  # is given routers, and what is done for each


def quietly(routers: Sequence[int], _: str) -> Iterable[int]:
    return routers


def what_if(network: Network, changes: Changes, progress: Progress = quietly) -> Row:
    """What `ospfsigctl what-if --json` prints."""
    comparison = Comparison(Forwarding(network), Forwarding(changed(network, changes)))
    for router in progress(list(network.routers), "Comparing routes"):
        comparison.compare(router)
    cut_off = comparison.cut_off(progress)
    unreachable: dict[tuple[bool, frozenset[int]], list[Prefix]] = defaultdict(list)
    if comparison.withdrawn:
        unreachable[True, frozenset(comparison.after.network.routers)] = comparison.withdrawn
    for prefix, routers in cut_off.items():
        unreachable[False, routers] += comparison.alike[prefix]
    moved: dict[tuple[int, Step, Step], list[Prefix]] = defaultdict(list)
    for prefix, moves in comparison.moves.items():
        for router, (old, new) in moves.items():
            if router not in changes.stopped and router not in cut_off.get(prefix, ()):
                moved[router, old, new] += comparison.alike[prefix]
    return {
        "changes": changes.texts,
        "unreachable": [
            {
                "prefixes": [*map(str, sorted(prefixes))],
                "routers": _ids(
                    {each for prefix in prefixes for each in comparison.before.owners_of(prefix)}
                ),
                "from": _ids(routers),
                "withdrawn": is_withdrawn,
            }
            for (is_withdrawn, routers), prefixes in unreachable.items()
        ],
        "moved": [
            {
                "router_id": dotted(router),
                "prefixes": [*map(str, sorted(prefixes))],
                "before": {"next_hops": hop_rows(old), "outcome": old.outcome},
                "after": {"next_hops": hop_rows(new), "outcome": new.outcome},
            }
            for (router, old, new), prefixes in sorted(
                moved.items(), key=lambda each: (each[0][0], min(each[1]))
            )
        ],
        "assumed": [
            *comparison.after.network.assumed,
            *dead_ends_assumed(comparison.after.network, comparison.after.network.routers),
            *peers_assumed(network, comparison.before.tables.guessed | comparison.after.tables.guessed),
            *[EXTERNALS_ASSUMED] * comparison.touches_externals(bool(unreachable)),
        ],
    }


def _ids(routers: Iterable[int]) -> list[str]:
    return [*map(dotted, sorted(routers))]


class Comparison:
    """Of prefixes that are advertised alike, such as an ASBR's 50,000, one is followed for all."""

    def __init__(self, before: Forwarding, after: Forwarding) -> None:
        self.before, self.after = before, after
        self.withdrawn: list[Prefix] = []
        groups: dict[tuple[object, object], list[Prefix]] = defaultdict(list)
        for prefix in sorted(filter(is_routable, before.origins)):
            if prefix not in after.origins or (before.owners_of(prefix) and not after.owners_of(prefix)):
                self.withdrawn.append(prefix)
            else:
                groups[before.signature(prefix), after.signature(prefix)].append(prefix)
        self.alike = {group[0]: group for group in groups.values()}
        self.moves: dict[Prefix, dict[int, tuple[Step, Step]]] = defaultdict(dict)
        self._in_doubt: set[Prefix] = set()
        # What to look at on every router, and what on one whose path to a vertex changes.
        self._always = {group[0] for (old, new), group in groups.items() if old != new}
        self._behind: dict[tuple[int | None, Vertex], list[Prefix]] = defaultdict(list)
        for prefix in self.alike:
            excerpt = before.tables.excerpt([prefix])
            if any(lsa.kind in (EXTERNAL, NSSA_EXTERNAL) for lsas in excerpt.lsas.values() for lsa in lsas):
                self._always.add(prefix)
            for area, vertices in excerpt.vertices.items():
                for vertex in vertices:
                    self._behind[area, vertex].append(prefix)

    def compare(self, router: int) -> None:
        before, after = self.before, self.after
        old_trees, new_trees = before.tables.trees(router), after.tables.trees(router)
        if router in before.network.borders or before.tables.root(router) != after.tables.root(router):
            wanted = list(self.alike)
        else:
            wanted = list(
                self._always.union(*(self._behind[each] for each in _differing(old_trees, new_trees)))
            )
        olds = before.decisions(router, wanted, before.tables.excerpt(wanted, router), old_trees)
        news = after.decisions(router, wanted, after.tables.excerpt(wanted, router), new_trees)
        for prefix, old, new in zip(wanted, olds, news, strict=True):
            if old.step != new.step:
                self.moves[prefix][router] = old.step, new.step
                if router in after.network.routers and not (_stays_inside(old) and _stays_inside(new)):
                    self._in_doubt.add(prefix)

    def touches_externals(self, has_losses: bool) -> bool:
        """An ASBR may have a route in reserve to whatever is lost."""
        origins = self.before.origins
        return any(
            Outcome.EXTERNAL in origins[each].values() for each in (origins if has_losses else self.moves)
        )

    def cut_off(self, progress: Progress) -> dict[Prefix, frozenset[int]]:
        """The routers whose packets arrive today, and would not. A route that remains does not prove it."""
        after, in_doubt = self.after, sorted(self._in_doubt)
        excerpt = after.tables.excerpt(in_doubt)
        steps: dict[int, list[Step]] = {}
        for router in progress(list(after.network.routers), "Following packets") if in_doubt else ():
            trees = after.tables.trees(router) if len(in_doubt) > _FEW else None
            steps[router] = [each.step for each in after.decisions(router, in_doubt, excerpt, trees)]
        found = {}
        for place, prefix in enumerate(in_doubt):
            new, arrivals = (
                {router: each[place] for router, each in steps.items()},
                self.before.arrivals(prefix),
            )
            if failing := new.keys() - _arriving(new, arrivals):
                old = new | {router: step for router, (step, _) in self.moves[prefix].items()}
                found[prefix] = frozenset(failing & _arriving(old, arrivals))
        return {prefix: routers for prefix, routers in found.items() if routers}


_FEW = 50  # destinations, for which a search backwards from each is quicker than one from each router


def _stays_inside(decision: Decision) -> bool:
    """Every router on an intra-area route's path has one too, so the packet arrives."""
    return decision.route is not None and decision.route.type is PathType.INTRA_AREA


def _differing(old_trees: Trees, new_trees: Trees) -> list[tuple[int, Vertex]]:
    return [
        (area, vertex)
        for area, old in old_trees.items()
        for new in [new_trees[area]]
        for vertex, cost in old.cost.items()
        if new.cost.get(vertex) != cost or new.next_hops[vertex] != old.next_hops[vertex]
    ]


def _arriving(steps: Mapping[int, Step], arrivals: set[Outcome]) -> set[int]:
    """The routers all of whose paths arrive. They are found from the ends, so none leads into a loop."""
    senders: dict[int, list[int]] = defaultdict(list)
    unproved: dict[int, int] = {}
    for router, (outcome, hops) in steps.items():
        if outcome is None or outcome in arrivals:
            unproved[router] = len(hops)
            for hop in hops:
                senders[hop.router].append(router)
    proved = [router for router, count in unproved.items() if not count]
    for router in proved:
        for sender in senders[router]:
            unproved[sender] -= 1
            if not unproved[sender]:
                proved.append(sender)
    return set(proved)
