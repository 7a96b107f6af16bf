"""Keeps the history of a router.

An LSA that changes is only put on a list. The list is read later, in slices, once the routes are written.
"""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any

from ospfsigd.common.addresses import dotted
from ospfsigd.history.area import AreaWatch
from ospfsigd.history.batch import LONGEST_BATCH, QUIET, Batch, PrefixSteps, Step
from ospfsigd.history.change import DOWN, UP, Change
from ospfsigd.history.lines import Lines
from ospfsigd.history.reader import Reader, prefix_maker
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.host.moves import Moves
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.lsa import (
    ASBR_SUMMARY,
    EXTERNAL,
    NETWORK,
    NSSA_EXTERNAL,
    PUBLIC_KEY,
    ROUTER,
    SUMMARY,
)

Picture = dict[int, dict[int, bytes]]  # the bodies of router-LSAs, by area and router

LONGEST_WAIT = 10.0  # for routes that keep moving
HELD_BACK = 6.0  # our routes can move this long before our own LSA says why
MOST_HELD = 8000  # of one router's LSAs for prefixes, beyond which they are condensed at once
MANY_STEPS = 2000  # of other LSAs, beyond which a batch is read at once
MOST_STEPS = 20_000  # and beyond which they are only counted
SLICE = 100  # small LSAs' worth of work

_PREFIX_KINDS = frozenset((SUMMARY, ASBR_SUMMARY, EXTERNAL, NSSA_EXTERNAL))
_WATCHED = _PREFIX_KINDS | {ROUTER, NETWORK, PUBLIC_KEY}


class Recorder:
    def __init__(self, router: Router, lines: Lines | None = None, before: Picture | None = None) -> None:
        """`lines` and `before` are what a former run has left."""
        self._router, self._clock = router, router.clock
        self.lines = lines or Lines()
        self._settings = router.settings  # as last looked at
        self._watches = {
            each.id: AreaWatch(each, (before or {}).get(each.id)) for each in router.areas.values()
        }
        self._reader = Reader(router, self.lines, self._watches)
        self._learning: dict[Scope, float] = {}  # those in their first exchange, and when each last changed
        self._batch: Batch | None = None
        # Where the last LSA for a prefix went in this turn, since the next is mostly like it.
        self._last_scope: Scope | None = None
        self._last_kind = self._last_router = -1
        self._last_lsas: list[Lsa | None] = []
        self._reading: Iterator[int] | None = None  # a batch; it yields the size of each piece of work
        self._look_at = self._clock.now
        self._awaits_routes = False  # of the batch's latest LSAs
        self._is_stopped = False
        self._find_learning()
        was_running = self.lines.last_state() == "running"
        self.lines.begin_run()
        self._note_daemon("running" if was_running else "stopped", "running", UP)
        router.lsa_watcher, router.export.moves = self._lsa_changed, Moves()

    # On an LSA's path.

    def _lsa_changed(self, scope: Scope, old: Lsa | None, new: Lsa | None, sender: Neighbor | None) -> None:
        lsa = new or old
        assert lsa is not None
        if new.is_refresh if new else lsa.max_aged:
            return
        if lsa.router == self._last_router and lsa.kind == self._last_kind and scope is self._last_scope:
            self._last_lsas += old, new
        elif old is None and scope in self._learning and lsa.kind in _PREFIX_KINDS:
            self._learning[scope] = self._clock.now
        elif lsa.kind in _WATCHED and not self._is_no_news(scope, lsa, new):
            self._note(scope, old, new, sender.router_id if sender else 0)

    def _note(self, scope: Scope, old: Lsa | None, new: Lsa | None, via: int) -> None:
        lsa, now = new or old, self._clock.now
        assert lsa is not None
        place = scope, lsa.kind, lsa.router
        if self._batch is None or place not in self._batch.prefixes:
            batch, moves = self._open(lsa)
            if len(batch.steps) + len(batch.prefixes) >= MOST_STEPS:
                batch.omitted += 1
                return
            if lsa.kind not in _PREFIX_KINDS:
                batch.steps.append(Step(scope, old, new, now, via, moves))
                return
            batch.prefixes[place] = PrefixSteps(now, via, new is None)
        assert self._batch is not None
        self._batch.grown[place] = None
        self._last_scope, self._last_kind, self._last_router = place
        self._last_lsas = self._batch.prefixes[place].lsas
        self._last_lsas += old, new

    def _is_no_news(self, scope: Scope, lsa: Lsa, new: Lsa | None) -> bool:
        """The first exchange brings what was there all along, and our own LSAs of a former run."""
        if self._router.settings is not self._settings:
            self._follow_settings()
        if scope not in self._learning:
            return False
        self._learning[scope] = self._clock.now
        return lsa.kind in _PREFIX_KINDS and (lsa.router == self._router.id or not (new and new.max_aged))

    def _open(self, lsa: Lsa | None) -> tuple[Batch, Moves]:
        """Routes that move from now on are this LSA's doing, unless they may be an earlier one's."""
        router, now = self._router, self._clock.now
        batch = self._batch = self._batch or Batch(now)
        batch.changed_at = now
        moves = router.export.moves
        assert moves is not None
        is_own = lsa is not None and (lsa.kind, lsa.router) == (ROUTER, router.id)
        has_begun = (is_own or router.calculation.busy) and now < moves.last_at + HELD_BACK
        if not (self._awaits_routes or has_begun):
            moves = router.export.moves = Moves()
        self._awaits_routes = True
        batch.moves.setdefault(moves, [])
        return batch, moves

    # What the host calls.

    def next_deadline(self) -> float:
        if self._is_full:
            return self._clock.now
        if self._reading:
            return self._clock.now + (QUIET if self._router.fib_is_behind else 0)
        return self._batch.due_at if self._batch else self._look_at

    def work(self, now: float) -> None:
        """One slice, after the router has had its turn and its routes have been taken."""
        router = self._router
        self.lines.set_step(router.wall_offset - self._reader.wall_offset)
        if self._is_stopped:
            return
        if router.settings is not self._settings:
            self._follow_settings()
        self._clock.now = now
        if batch := self._batch:
            self._tend(batch)
        if self._reading is None and now >= self.next_deadline():
            self._begin_reading(now)
        if self._reading and self._may_read(now):
            reading, self._reading, done = self._reading, None, 0  # a fault in it ends it
            for size in reading:
                done += size
                if done > SLICE * (4 if self._is_full else 1):
                    self._reading = reading
                    break

    def stop(self, is_restart: bool, now: float) -> Picture:
        """Our own flushes are no news. Gives what the next start is to compare with."""
        self._router.lsa_watcher, self._is_stopped, self._clock.now = None, True, now
        for _ in chain(self._reading or (), self._close() if self._batch else ()):
            pass
        self._reader.commit(
            [loss for each in self._watches.values() for loss in each.lans.losses_due(math.inf)]
        )
        self._reading, self._batch, self._look_at = None, None, math.inf
        self._note_daemon("running", "restarting" if is_restart else "stopped", DOWN)
        return {area_id: watch.picture() for area_id, watch in self._watches.items()}

    def rows(self) -> Iterator[dict[str, Any]]:
        """A router may have told its name only after it came."""
        name_of = self._router.names.of_dotted
        for row in self.lines.rows():
            for router, name in ("router", "name"), ("far_end", "far_name"):
                if router in row and name not in row:
                    row[name] = name_of(row[router])
            yield row

    # When to read.

    @property
    def _is_full(self) -> bool:
        batch = self._batch
        return batch is not None and len(batch.steps) + len(batch.prefixes) > MANY_STEPS

    def _may_read(self, now: float) -> bool:
        """Routing goes first, until the next batch is due."""
        if self._is_full or (self._batch is not None and now > self._batch.began + LONGEST_BATCH):
            return True
        return not self._router.fib_is_behind and self._router.next_deadline() > now

    def _begin_reading(self, now: float) -> None:
        router, batch = self._router, self._batch
        if batch is None:
            self._look_at = math.inf
            self._reading = self._review()
        elif self._is_full or now > batch.began + LONGEST_WAIT or not _is_busy(router):
            self._reading = self._close()
        else:
            batch.put_off_to = now + QUIET

    def _close(self) -> Iterator[int]:
        """Gives the work of reading it."""
        batch, self._batch, self._last_router, self._last_lsas = self._batch, None, -1, []
        assert batch is not None
        self._router.export.moves, self._awaits_routes = Moves(), False
        unreached = {each: each.unreached() for each in self._watches.values() if each.has_new_tree()}
        return chain(self._reader.read(batch, unreached), self._review())

    def _tend(self, batch: Batch) -> None:
        """The open one."""
        router, calculation = self._router, self._router.calculation
        if self._awaits_routes and not (
            calculation.busy or calculation.backoff.timer.running or router.table.groups.moved
        ):
            router.export.moves, self._awaits_routes = Moves(), False
            batch.moves[router.export.moves] = []
        grown, batch.grown, self._last_router = batch.grown, {}, -1
        for place in grown:
            batch.changed_at, steps = self._clock.now, batch.prefixes[place]
            if len(steps.lsas) > 2 * MOST_HELD:  # or old LSAs would be kept alive by the ten thousand
                steps.condense_some(prefix_maker(*place, steps))

    # What no LSA tells.

    def _review(self) -> Iterator[int]:
        """What waits for a time, and not for an LSA."""
        router, now, changes, look_at = self._router, self._clock.now, [], math.inf
        is_learning = any(each.is_learning for each in self._watches.values())
        is_calm = is_learning and not (router.is_calculating or router.links_held())
        for watch in list(self._watches.values()):
            area = watch.area
            changes += watch.lans.losses_due(now)
            if (
                watch.is_learning
                and not self._batch
                and watch.has_learned(now, self._last_change(watch) if is_calm else now)
            ):
                watch.is_learning = False
                self._find_learning()
                for found in watch.differences_from_before(now):
                    changes += yield from self._reader.news(watch, found)
                    yield 2
            if watch.before is not None and not (watch.is_learning or self._batch) and router.phase.settled:
                changes += yield from self._reader.news(watch, watch.missing_since_the_stop(now))
            if watch.is_learning or watch.before is not None or watch.lans.in_doubt:
                look_at = now + QUIET
            if area.routes.is_stale and self._batch is None:
                self._open(None)
        self._look_at = look_at
        yield from self._reader.commit_in_slices(changes)

    def _last_change(self, watch: AreaWatch) -> float:
        area = watch.area
        return max(self._learning.get(each, -math.inf) for each in (area.scope, area.as_scope) if each)

    def _find_learning(self) -> None:
        """The AS's LSAs are all known once one area has brought them."""
        watches = self._watches.values()
        known = {each.area.as_scope for each in watches if not each.is_learning}
        scopes = [each.area.scope for each in watches if each.is_learning]
        scopes += [each for each in self._router.as_scopes.values() if each not in known]
        self._learning = {each: self._learning.get(each, self._clock.now) for each in scopes}

    def _follow_settings(self) -> None:
        """A reload builds an area anew if its type changes, or its signing."""
        router, now = self._router, self._clock.now
        self._settings, former, changes = router.settings, dict(self._watches), []
        self._watches.clear()
        for area in router.areas.values():
            watch = former.pop(area.id, None)
            self._watches[area.id] = watch if watch and watch.area is area else AreaWatch(area, None)
            is_signed = area.security.signed
            if watch is None:
                changes.append(Change(now, "area", False, True, dotted(area.id), dotted(router.id)))
            elif watch.area.security.signed != is_signed:
                changes.append(Change(now, "signing", not is_signed, is_signed, dotted(area.id)))
            elif watch.area is not area:
                changes.append(
                    Change(now, "area_type", watch.area.type.value, area.type.value, dotted(area.id))
                )
        changes += [Change(now, "area", True, False, dotted(each), dotted(router.id)) for each in former]
        self._find_learning()
        self._reader.commit(changes)
        self._open(None)  # the settings can revoke a key

    def _note_daemon(self, old: str, new: str, change: str) -> None:
        self._reader.commit(
            [Change(self._clock.now, "daemon", old, new, None, dotted(self._router.id), change=change)]
        )


def _is_busy(router: Router) -> bool:
    return (
        router.is_calculating
        or router.fib_is_behind
        or (router.export.has_changes and not router.phase.holds_routes)
    )
