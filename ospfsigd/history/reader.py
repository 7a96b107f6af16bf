"""From a batch of LSAs to lines of the history. Each generator yields the size of a piece of its work."""

from collections.abc import Generator, Iterable, Iterator
from functools import partial
from itertools import chain

from ospfsigd.common.addresses import dotted
from ospfsigd.history.area import AreaWatch, make_change
from ospfsigd.history.batch import Batch, PrefixSteps
from ospfsigd.history.change import CHANGED, Change
from ospfsigd.history.differences import Make
from ospfsigd.history.folding import Folding, fold_in_slices
from ospfsigd.history.lines import Lines
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.lsa import KIND_NAMES


class Reader:
    def __init__(self, router: Router, lines: Lines, watches: dict[int, AreaWatch]) -> None:
        self._router = router
        self._watches = watches
        self._folding = Folding(lines)
        self.wall_offset = router.wall_offset  # as the run began

    def read(self, batch: Batch, unreached: dict[AreaWatch, set[int]]) -> Iterator[int]:
        """`unreached` has the routers that were out of reach at its end, where that may have changed."""
        time = batch.steps[-1].time if batch.steps else batch.began
        changes: list[Change] = []
        on_lans: list[Change] = []
        of_prefixes: list[Change] = []
        touched: dict[AreaWatch, None] = {}
        for step in batch.steps:
            watch = step.scope.area and self._watches.get(step.scope.area.id)
            if watch and watch.area is step.scope.area:
                touched[watch] = None
                found = yield from self.news(watch, watch.changes_in(step))
                batch.moves[step.moves] += found
                changes += found
            yield 1 + sum(len(lsa.raw) for lsa in (step.old, step.new) if lsa) // 100
        for watch in touched:
            for router, step in watch.take_touched().items():
                doubts: list[Change] = []
                make = watch.maker(router, step.time, step.via)
                found = yield from self.news(watch, watch.lans.changes_of(router, make, doubts.append))
                changes += found
                on_lans += [each for each in found + doubts if each.time >= batch.began]
                yield 1 + len(found)
        for watch in list(self._watches.values()):
            derived = chain(
                watch.revocations(time),
                watch.reach_changes(unreached[watch], time) if watch in unreached else (),
            )
            for change in derived:
                changes += yield from self.news(watch, [change])
                yield 1
        for place, steps in batch.prefixes.items():
            make = prefix_maker(*place, steps)
            while steps.is_long:
                yield steps.condense_some(make) // 20
            of_prefixes += yield from fold_in_slices(steps.changes(make))
            yield 1 + len(steps.lsas)
        us = dotted(self._router.id)
        batch.share_out_moves(on_lans, [each for each in of_prefixes if each.router != us])
        if batch.omitted:
            changes.append(Change(time, "omitted", change=CHANGED, count=batch.omitted, many=True))
        yield from self.commit_in_slices(changes + of_prefixes)

    def news(self, watch: AreaWatch, found: Iterable[Change]) -> Generator[int, None, list[Change]]:
        """Of one router, whose LSA may have thousands of links."""
        changes = []
        for change in found:
            if watch.is_news(change):
                changes.append(change)
            yield 1
        yield from self._name(changes)
        return (yield from fold_in_slices(changes))

    def _name(self, changes: list[Change]) -> Iterator[int]:
        name_of = self._router.names.of_dotted
        for change in changes:
            change.name = change.name or (change.router and name_of(change.router))
            change.far_name = change.far_name or (change.far_end and name_of(change.far_end))
            if change.kind == "dr" and not change.many:
                change.routers = {str(each): name_of(str(each)) for each in (change.old, change.new)}
            yield 1

    def commit(self, changes: list[Change]) -> None:
        for _ in self.commit_in_slices(changes):
            pass

    def commit_in_slices(self, changes: list[Change]) -> Iterator[int]:
        yield from self._name(changes)
        for change in sorted((yield from fold_in_slices(changes)), key=lambda each: each.time):
            change.time += self.wall_offset
            change.until = change.until and change.until + self.wall_offset
            self._folding.add(change)
            yield 5 + len(change.loose) // 20


def prefix_maker(scope: Scope, kind: int, router: int, steps: PrefixSteps) -> Make:
    common = {
        "time": steps.time,
        "via": steps.via,
        "type": KIND_NAMES[kind],
        "area": scope.area and dotted(scope.area.id),
        "router": dotted(router),
        "signed": None if steps.is_expiry else scope.security.signed,
    }
    return partial(make_change, common)
