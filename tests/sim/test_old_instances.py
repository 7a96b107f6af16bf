"""Whatever old instances come back to their owner, it ends above them all, and stays there."""

import pytest

from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.origination.fight_back import RENUMBER_AFTER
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
    for node in owner, faulty:  # or the remembered flush would put it right
        node.router.areas[0].as_scope.flushes.room = 0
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
    faulty.crash()
    signed.start()
    assert external_of(owner).sequence <= flushes[1].sequence
    inject(faulty, owner, flushes[1].raw)
    assert external_of(owner).sequence > flushes[-1].sequence


def test_one_old_lsa_puts_all_of_an_owners_lsas_beyond_replays(signed, past):
    owner, faulty, live, _ = past
    owner.crash()
    owner.memory = Memory()
    owner.add_static(OUTSIDE, "198.51.100.0/24")
    signed.start()
    signed.run(RENUMBER_AFTER)
    ours = [lsa for scope in faulty.router.scopes() for lsa in scope.database.lsas.values()]
    numbers = [lsa.sequence for lsa in ours if lsa.router == owner.id]
    assert len(numbers) == 5 and min(numbers) > live[-1].sequence + 60_000
