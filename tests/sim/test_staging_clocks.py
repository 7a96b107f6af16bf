"""A staged TE key waits its interval, whatever the wall clock does."""

import pytest

from tests.sim.rollovers import STAGED_FOR, stage
from tests.simulator import Authority
from tests.simulator.node import EPOCH

DAY = 86400


def is_due(node):
    return any(event.name == "te_key_due" for event in node.events)


@pytest.mark.parametrize(
    "errors",
    [(-DAY, 0), (-EPOCH, 0), (-150, 0), (DAY, 0), (0, DAY), (0, -EPOCH), (0, -DAY, 0), (-EPOCH, -EPOCH, 0)],
    ids=str,
)
@pytest.mark.parametrize(
    "stepped",
    [pytest.param(False, marks=pytest.mark.soak), True],
    ids=["set while down", "stepped while running"],
)
def test_a_staged_key_waits_its_interval_by_any_clock(signed, errors, stepped):
    staged, unstaged = signed.routers("staged unstaged")
    signed.link(staged, unstaged)
    staged.clock_error, *later = errors
    signed.start()
    stage([staged], signed.authority, Authority(key_id=2, seed=1))
    staged_at = signed.now
    for error in later:
        signed.run(31)
        if stepped:
            staged.router.wall_offset += error - staged.clock_error
        signed.run(31)
        staged.clock_error = error
        staged.restart()
    signed.run(staged_at + 0.95 * STAGED_FOR - signed.now)
    assert not is_due(staged) and signed.reaches(unstaged, staged)
    signed.run(0.1 * STAGED_FOR)
    assert is_due(staged)


@pytest.mark.parametrize("error", [-DAY, -EPOCH])
def test_a_stored_wall_time_alone_does_not_start_the_switch(signed, error):
    """As a state file of 0.2.0 has it."""
    node = signed.add("a")
    node.clock_error = error
    signed.start()
    stage([node], signed.authority, Authority(key_id=2, seed=1))
    node.clock_error, node.memory.rollover_waits = 0, {}
    node.restart()
    waited = signed.run_until(lambda: is_due(node), step=1)
    assert waited == pytest.approx(STAGED_FOR, abs=5)
