"""Whatever old instances come back to their owner, it ends above them all, and stays there."""

import pytest

from ospfsigd.protocol.base.memory import Memory
from ospfsigd.wire.lsa import EXTERNAL
from tests.simulator.forgery import inject

OUTSIDE = "192.0.2.0/24"


@pytest.fixture
def past(signed):
    """The owner, its faulty neighbor, and the instances and flushes of a route that came and went."""
    owner, faulty = signed.routers("owner faulty")
    signed.link(owner, faulty)
    owner.redistribute()
    signed.start()
    live, flushes = [], []
    for _ in range(8):
        owner.add_static(OUTSIDE)
        signed.run(6)
        live.append(external_of(owner))
        owner.remove_static(OUTSIDE)
        flushes.append(external_of(owner))
        signed.run(6)
    return owner, faulty, live, flushes


def external_of(owner):
    return owner.stored(EXTERNAL, owner, "192.0.2.0")


@pytest.mark.parametrize("replayed", ["instance", "flush"])
def test_a_replay_just_after_a_flush_does_not_set_the_numbers_back(signed, past, replayed):
    owner, faulty, live, flushes = past
    for _ in range(2):
        owner.add_static(OUTSIDE)
        signed.run(6)
        used = external_of(owner).sequence
        owner.remove_static(OUTSIDE)
        signed.run_until(lambda: external_of(owner) is None)
        inject(faulty, owner, (live if replayed == "instance" else flushes)[0].raw)
        signed.run(1.5)
    owner.add_static(OUTSIDE)
    signed.run(6)
    assert external_of(owner).sequence > used


def test_an_owner_that_lost_its_state_leaps_over_its_old_flushes_too(signed, past):
    owner, faulty, _, flushes = past
    owner.stop()
    owner.memory = Memory()
    owner.add_static(OUTSIDE)
    signed.run(60)
    signed.start()
    for flush in flushes[1:3]:
        assert external_of(owner).sequence <= flush.sequence
        inject(faulty, owner, flush.raw)
        signed.run(6)
    assert external_of(owner).sequence > flushes[-1].sequence
