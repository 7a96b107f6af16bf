"""Looking rules and ranges up gives what reading through them would."""

from hypothesis import given, settings
from hypothesis import strategies as st

from ospfsigd.common.addresses import ALL_ONES, MASKS, Prefix
from ospfsigd.common.prefix_index import PrefixIndex
from ospfsigd.wire.markers import RouteRange
from ospfsigd.wire.route_index import RouteIndex

lengths = st.integers(0, 32)
# Few bits, so that prefixes nest, touch, and reach both ends of the address space.
addresses = st.builds(
    lambda bits, flip: sum(1 << bit for bit in bits) ^ flip,
    st.sets(st.sampled_from([0, 1, 8, 23, 30, 31])),
    st.sampled_from([0, ALL_ONES]),
)
prefixes = st.builds(Prefix.around, addresses, lengths)
entries = st.lists(st.tuples(prefixes, st.just(0) | lengths, st.just(32) | lengths), max_size=12)


@settings(max_examples=60)
@given(entries, addresses)
def test_the_index_equals_a_scan(listed, address):
    index = PrefixIndex((*entry, position) for position, entry in enumerate(listed))
    edges = {edge & ALL_ONES for p, _, _ in listed for edge in (p.network - 1, p.network, p.last, p.last + 1)}
    for prefix in {wider for each in (address, *edges) for wider in Prefix(each, 32).supernets()}:
        matching = [
            position
            for position, (around, shortest, longest) in enumerate(listed)
            if around.covers(prefix) and shortest <= prefix.length <= longest
        ]
        assert index.matching(prefix) == matching
        assert index.first(prefix) == next(iter(matching), None)
        assert index.select([prefix]) == [prefix] * bool(matching)
        assert index.inside(prefix) == [at for at, entry in enumerate(listed) if prefix.covers(entry[0])]


@settings(max_examples=60)
@given(st.lists(st.tuples(prefixes, lengths), max_size=6), addresses, addresses)
def test_a_certificates_ranges_equal_a_scan_whatever_the_mask(listed, address, holes):
    ranges = [RouteRange(prefix, max(longest, prefix.length)) for prefix, longest in listed]
    index, around = RouteIndex(ranges), [each for each in ranges if each.prefix.holds(address)]
    assert index.holds(address) == bool(around)
    for mask in *MASKS, *(each & holes for each in MASKS):
        fits = (mask & prefix.mask == prefix.mask and mask & MASKS[most] == mask for prefix, most in around)
        assert index.allows(address, mask) == any(fits)
    for other in (RouteRange(prefix, min(32, most + 1)) for prefix, most in ranges):
        assert index.includes(other) == any(each.includes(other) for each in ranges)
