"""Keeps the interpreter's own pauses short, and its heap small."""

import ctypes
import gc
import linecache
import sys
from time import monotonic

NEVER = 1 << 30
BATCH = 30_000  # of new containers between collections: some 10,000 LSAs
STEP = 25_000  # of allocated blocks
THAW_GROWTH = 1.25
THAW_INTERVAL = 600.0
# Where a pause may cost a BFD session, it takes what looks like a leak: a table comes all at once.
LEAK_GROWTH = 2.0
LEAK_INTERVALS = 6
# A busy thread holds the interpreter's lock this long after each system call that the loop makes.
SWITCH_INTERVAL = 0.0002
OWN_PAGES_FROM = 128 << 10  # bytes in one block
_M_MMAP_THRESHOLD = -3


class GarbageCollector:
    """Left alone, a full collection visits every LSA, and its pause grows with the database.

    So whenever the heap has grown by a step, that step is collected and what survives is frozen. Frozen
    objects are still freed when nothing refers to them. Only cycles among them need a thaw.
    """

    def __init__(self) -> None:
        linecache.clearcache()  # pydantic has read the settings' source
        gc.collect()  # what the imports left
        gc.freeze()
        gc.set_threshold(10 * BATCH, NEVER, NEVER)  # in case other tasks allocate while the loop sleeps
        gc.enable()
        self._frozen_blocks = self._blocks_after_thaw = sys.getallocatedblocks()
        self._blocks_at_review = self._frozen_blocks
        self._reviewed_at = monotonic()
        self._intervals_of_growth = 0

    def tend(self, idle: bool, pauses_hurt: bool) -> None:
        young, survived_a_collection, _ = gc.get_count()
        if young > BATCH or survived_a_collection:
            self._collect_step()
        if idle and monotonic() > self._reviewed_at + THAW_INTERVAL:
            self._review(pauses_hurt)

    def _review(self, pauses_hurt: bool) -> None:
        self._intervals_of_growth += self._frozen_blocks > self._blocks_at_review
        growth = sys.getallocatedblocks() / self._blocks_after_thaw
        leaking = growth > LEAK_GROWTH and self._intervals_of_growth >= LEAK_INTERVALS
        if leaking or (growth > THAW_GROWTH and not pauses_hurt):
            self._thaw()
        self._reviewed_at, self._blocks_at_review = monotonic(), self._frozen_blocks

    def _collect_step(self) -> None:
        gc.collect()
        if (blocks := sys.getallocatedblocks()) > self._frozen_blocks + STEP:  # else it was garbage
            gc.freeze()
            self._frozen_blocks = blocks

    def _thaw(self) -> None:
        gc.unfreeze()
        gc.collect()
        gc.freeze()
        self._intervals_of_growth = 0
        self._frozen_blocks = self._blocks_after_thaw = sys.getallocatedblocks()


def tune_interpreter() -> None:
    sys.setswitchinterval(SWITCH_INTERVAL)
    # Left alone, glibc soon takes large blocks from the heap, where each outgrown table leaves a hole.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, OWN_PAGES_FROM)
