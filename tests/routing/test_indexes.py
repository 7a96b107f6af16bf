"""The lists that stand in for sets hold just what plain sets would, and stay bounded under churn."""

import math
import random

import pytest

from ospfsigd.common.indexes import CompactSet
from ospfsigd.common.timers import Clock
from ospfsigd.common.work import Sweeps
from ospfsigd.lsdb.database import Database
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.incremental.offers import Offers
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import EXTERNAL, MAX_AGE, NSSA_EXTERNAL, with_age
from tests.routing.area_model import MASK, AreaModel, make_lsa, stub_prefix


def is_bounded(compact):
    return len(compact.listed()) <= (3 * compact.count + 24 if compact.count else 0)


def test_no_departure_weeds_more_than_a_few_and_those_that_come_back_are_not_kept_twice():
    compact, members, asked = CompactSet(), set(range(5000)), []

    def leave(item):
        members.remove(item)
        asked.clear()
        if compact.note_one_gone():
            compact.weed(lambda each: asked.append(each) or each in members)
        assert len(asked) <= 8

    for item in range(5000):
        compact.add(item)
    for item in list(range(5000)) * 4:
        leave(item)
        members.add(item)
        compact.add(item)
    assert is_bounded(compact)
    for item in range(4900):
        leave(item)
    assert is_bounded(compact)
    assert sorted(compact.members(members.__contains__)) == list(range(4900, 5000))


@pytest.mark.parametrize("seed", range(6))
def test_a_database_under_churn_expires_each_lsa_on_time(seed):
    rng, clock, expired = random.Random(seed), Clock(0), []

    def expire(lsa):
        assert 0 <= clock.now - (lsa.born + MAX_AGE) < 1.5
        expired.append(lsa)
        database.remove(lsa)

    database = Database(clock, expire)
    for _ in range(400):
        for _ in range(rng.choice((0, 0, 3, 120))):
            raw = make_lsa(EXTERNAL, rng.randrange(60), rng.randrange(3), ExternalBody(MASK, 1)).raw
            lsa = Lsa(with_age(raw, rng.choice((0, 3590, 3595, 3595, MAX_AGE))), clock.now)
            stored, choice = database.lsas.get(lsa.key), rng.random()
            if stored is None or choice < 0.4:
                database.install(lsa)
            elif choice < 0.8:
                database.remove(stored)
            else:
                database.pardon(stored) if stored.condemned else database.condemn(stored, rng.choice((2, 30)))
        clock.now += 0.25
        clock.run_due()
        lsas = database.lsas.values()
        assert all(lsa.max_aged or math.ceil(lsa.born + MAX_AGE) > clock.now for lsa in lsas)
        assert all(map(is_bounded, database._expiry._due.values()))
        assert all(is_bounded(holding.keys) for holding in database.by_router.values())
        assert database.by_router.keys() == {lsa.router for lsa in lsas}
        for router, holding in database.by_router.items():
            its = [lsa for lsa in lsas if lsa.router == router]
            assert (holding.keys.count, holding.size) == (len(its), sum(len(lsa.raw) for lsa in its))
            assert sorted(database.keys_of(router)) == sorted(lsa.key for lsa in its)
    assert len(expired) > 100


@pytest.mark.parametrize("seed", range(6))
def test_each_exit_knows_its_prefixes_under_churn(seed):
    rng, offers, held = random.Random(seed), Offers(), {}
    nssas = [AreaModel(rng, area_id, 2).routes() for area_id in (1, 2)]
    for step in range(3000):
        prefix, asbr, nssa = stub_prefix(rng.randrange(40)), rng.choice((2, 2, 3)), rng.choice((None, *nssas))
        old, _ = held.pop((prefix, asbr, nssa), (None, None))
        if rng.random() < (0.1 if step // 500 % 2 else 0.4):
            kind, forwarding = NSSA_EXTERNAL if nssa else EXTERNAL, rng.choice((0, 0, 0, 9))
            new = make_lsa(kind, prefix.network, asbr, ExternalBody(MASK, 1, 2, forwarding))
            offers.add(prefix, new, offers.exit_for(new, nssa), old)
            held[prefix, asbr, nssa] = new, (asbr, forwarding, kind, nssa)
        if old:
            offers.remove(prefix, old)
        found = {lsa: way_out.key for each in offers for lsa, way_out in offers.of(each).items()}
        assert found == dict(held.values())
        assert offers.exits.keys() == set(found.values())
        assert offers._nssa_of.keys() == {lsa for lsa in found if lsa.kind == NSSA_EXTERNAL}
        for key, way_out in offers.exits.items():
            its = {each for (each, _, _), (_, its_key) in held.items() if its_key == key}
            assert way_out.size() == len(its)
            assert its <= set(way_out.listed())
            assert offers.a_prefix_of(way_out) in its
            assert is_bounded(way_out.sole)


@pytest.mark.parametrize("slice_size", [1, 7, 1000])
@pytest.mark.parametrize("count", [0, 1, 33, 1000, 1001, 5432])
def test_a_sweep_gives_each_item_once_in_short_slices(slice_size, count):
    sweeps, taken = Sweeps(slice_size), []
    sweeps.start("one", list(range(count)))
    for _ in range(count + 1):
        taken.append(sweeps.take())
    assert not sweeps
    assert sorted(item for each in taken for item in each) == list(range(count))
    assert max(map(len, taken)) <= 2 * slice_size


def test_an_owner_that_keeps_starting_again_keeps_nothing_waiting():
    sweeps, taken = Sweeps(100), set()
    sweeps.start("restless", list(range(1000)))
    sweeps.start("quiet", list(range(1000, 2000)))
    for _ in range(20):
        taken.update(sweeps.take())
        sweeps.start("restless", list(range(1000)))
    assert taken == set(range(2000))
