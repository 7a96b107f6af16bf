import subprocess
import sys

SCRIPT = """
import gc, weakref
from ospfsigd.daemon import heap

class Cycle:
    def __init__(self):
        self.itself = self

garbage = heap.GarbageCollector()
old = Cycle()
watched = weakref.ref(old)
database, most_unfrozen = [], 0
for _ in range(60):
    database += ([] for _ in range(10_000))
    garbage.tend(idle=False, pauses_hurt=False)
    most_unfrozen = max(most_unfrozen, len(gc.get_objects()))
assert most_unfrozen < len(database) / 2, "a collection's work grows with the heap"

frozen = gc.get_freeze_count()
for _ in range(60):
    short_lived = [Cycle() for _ in range(30_000)]
    del short_lived
    garbage.tend(idle=False, pauses_hurt=False)
assert gc.get_freeze_count() + len(gc.get_objects()) < frozen + 3 * heap.BATCH, "garbage piles up"

del old
heap.THAW_INTERVAL = 0
garbage.tend(idle=False, pauses_hurt=False)
for _ in range(2 * heap.LEAK_INTERVALS):
    garbage.tend(idle=True, pauses_hurt=True)
assert watched() is not None, "a table that came all at once was taken for a leak"
garbage.tend(idle=True, pauses_hurt=False)
assert watched() is None
"""

CYCLES_DIE_FROZEN = """
import sys
from ospfsigd.daemon import heap

heap.THAW_INTERVAL = 0
garbage = heap.GarbageCollector()
at_first, most = sys.getallocatedblocks(), 0
for _ in range(60):
    area = [[] for _ in range(40_000)]
    area.append(area)
    garbage.tend(idle=True, pauses_hurt=True)
    most = max(most, sys.getallocatedblocks())
assert most < 3 * at_first + 15 * 40_000, most
"""


def test_collections_stay_small_and_still_free_every_cycle():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)  # it changes the whole interpreter


def test_dead_cycles_are_bounded_even_while_bfd_is_in_use():
    subprocess.run([sys.executable, "-c", CYCLES_DIE_FROZEN], check=True)
