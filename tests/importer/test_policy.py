"""The flat rules decide each route as the nested conditions that they were made from do."""

from fnmatch import fnmatchcase

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ospfsigd.common.addresses import Prefix
from ospfsigd.importer.policy import ANY, Match, Reasoner, always, any_of
from ospfsigd.importer.remarks import UntranslatableError

# Few enough that conditions often overlap.
PREFIXES = [Prefix(bits << 32 - length, length) for length in range(4) for bits in range(1 << length)]
ROUTES = [(each, name, number) for each in PREFIXES for name in ("eth0", "eth1", "wg0") for number in (3, 4)]

matches = st.builds(
    lambda prefix, extra, span, *rest: Match(
        prefix, prefix.length + extra, prefix.length + extra + span, *rest
    ),
    st.sampled_from(PREFIXES),
    st.integers(0, 1),
    st.sampled_from([0, 1, 20]),
    st.sampled_from([None, None, "eth0", "eth*", "e*", "wg*"]),
    st.sampled_from([None, None, 3]),
)
trees = st.recursive(st.integers(0, 2), lambda tree: st.tuples(st.lists(matches, max_size=3), tree, tree))


def holds(match, prefix, name, protocol):
    return (
        match.prefix.covers(prefix)
        and match.shortest <= prefix.length <= match.longest
        and fnmatchcase(name, match.interface or "*")
        and match.protocol in (None, protocol)
    )


def walk(tree, route):
    while isinstance(tree, tuple):
        tree = tree[1] if any(holds(match, *route) for match in tree[0]) else tree[2]
    return tree


def flatten(reasoner, tree):
    if not isinstance(tree, tuple):
        return always(tree)
    return reasoner.choose(any_of(tree[0]), flatten(reasoner, tree[1]), flatten(reasoner, tree[2]))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(trees)
def test_flat_rules_decide_alike(tree):
    cases = flatten(Reasoner(), tree)
    for route in ROUTES:
        assert next(value for match, value in cases if holds(match, *route)) == walk(tree, route)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(*[st.lists(st.tuples(matches, st.integers(0, 2)), min_size=17, max_size=25)] * 2)
def test_long_lists_combine_alike(one, other):
    one, other, reasoner = [*one, (ANY, 0)], [*other, (ANY, 1)], Reasoner()
    cases = reasoner.choose(one, other, always(9))
    for route in ROUTES:
        first, second, both = (
            next(value for match, value in each if holds(match, *route)) for each in (one, other, cases)
        )
        assert both == (second if first else 9)


def test_two_globs_that_no_third_can_stand_for():
    with pytest.raises(UntranslatableError, match="no one pattern"):
        Reasoner().both(any_of([Match(interface="eth*")]), any_of([Match(interface="*0")]))
