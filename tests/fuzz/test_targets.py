"""Each fuzz target on its seeds and on small changes to them, without atheris."""

from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ospfsigd.config.loader import parse_settings
from ospfsigd.control.commands import parse_request
from ospfsigd.wire.packets import HANDSHAKE
from tests.fuzz import certified
from tests.fuzz.seeds import SEEDS
from tests.fuzz.targets import TARGETS

# Where to cut, how many bytes to take out, and what to put in. A cut of None overwrites in place.
edits = st.tuples(st.floats(0, 1), st.none() | st.integers(0, 40), st.binary(max_size=4))


@cache
def seeds_of(name):
    return SEEDS[name]()


@pytest.mark.parametrize("name", TARGETS)
def test_seeds(name):
    assert seeds_of(name)
    for seed in seeds_of(name):
        TARGETS[name](seed)


def test_the_text_seeds_get_past_every_check():
    for seed in seeds_of("configuration"):
        assert parse_settings(seed, Path("ospfsigd.yaml")).areas
    for seed in seeds_of("requests"):
        assert parse_request(seed).name


@pytest.mark.parametrize("kind", certified.LINKS)
def test_a_repaired_answer_is_believed_and_junk_is_not(kind):
    seeds = certified.router_seeds(kind)
    for name, is_believed in ("a new index", True), ("junk", False):
        pair = certified.certified_router(seeds[name])
        # The faulty router's own packets must then be proved anew.
        assert (pair.said.packets(HANDSHAKE) != certified.Pair(kind).said.packets(HANDSHAKE)) == is_believed


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.soak] * (name == "certified_router")) for name in TARGETS]
)
@settings(max_examples=200, deadline=None, derandomize=True)
@given(choice=st.integers(0, 1000), changes=st.lists(edits, min_size=1, max_size=4))
def test_mutations(name, choice, changes):
    data = bytearray(seeds_of(name)[choice % len(seeds_of(name))])
    for place, cut, new in changes:
        start = int(place * len(data))
        data[start : start + (len(new) if cut is None else cut)] = new
    TARGETS[name](bytes(data))
