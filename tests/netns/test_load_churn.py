"""Routes that come, move and go leave nothing behind in the daemon."""

from contextlib import closing

import pytest

from bench.stage.area import LEFT, RIGHT, Area
from bench.stage.probes import memory
from bench.stage.rig import Rig, topology
from bench.stage.script import Script
from ospfsigd.protocol.flooding.ageing import ANSWERABLE_FOR
from tests.netns.daemons import descriptors, hellos_pass

CHANGES = 200_000
BATCH = 2500
NO_ARRIVAL_LIMIT = {"routers": {"daemon": {"ospfsigd": {"flooding": {"min_ls_arrival_ms": 0}}}}}


def churn(rig):
    """Prefixes that were never seen before come, move there and back, and go, until the count is reached."""
    script, changes = rig.script, 0
    while changes < CHANGES:
        added = script.add_externals(BATCH)
        moves = [script.flip_cost(script.asbr - 1, script.asbr) for _ in range(2)]
        for change in added, *moves, script.flush_externals(added.routes):
            changes += len(rig.flood(change).arrived)
    # The daemon keeps a flushed LSA for a while, in case a neighbor still asks for it.
    rig.lab.wait_until(lambda: len(rig.daemon.show("database", kind="external")) == 1, "the flushes to leave")
    hellos_pass(rig.lab, rig.daemon, count=len(rig.speakers) * int(ANSWERABLE_FOR + 3))
    rig.verify()


@pytest.mark.soak
@pytest.mark.parametrize("signed", [False, True], ids=["unsigned", "signed"])
def test_route_changes_leak_neither_memory_nor_descriptors(lab, signed):
    net = lab(topology("ospfsigd", signed, NO_ARRIVAL_LIMIT), start=False)
    with closing(Rig(net, Script(Area.chain(), signed, externals=1))) as rig:
        net.start()
        rig.connect(LEFT)
        rig.connect(RIGHT)
        open_at_first = descriptors(rig.daemon)
        for _ in range(2 if signed else 1):  # some 90,000 signed flushes are remembered
            churn(rig)  # the heap grows to what this work needs
        resident = memory(rig.daemon, "VmRSS")
        churn(rig)
        assert memory(rig.daemon, "VmRSS") - resident < 16 * CHANGES  # the smallest object for each change
        net.wait_until(lambda: descriptors(rig.daemon) <= open_at_first, "descriptors to be closed")
