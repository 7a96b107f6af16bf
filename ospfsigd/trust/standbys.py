"""What no standby could take over, because only one router is certified for it."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted
from ospfsigd.trust.ledger import Grant
from ospfsigd.wire.certificate import ROLE_ASBR
from ospfsigd.wire.markers import Allowance, RouteRange, route_ranges

_Holders = dict[Prefix, list[tuple[int, int]]]  # each router ID, with the longest prefix that it may send
_DEFAULT = RouteRange.exactly(DEFAULT_ROUTE)


def held_alone(grants: Sequence[Grant], translators: Collection[int] = ()) -> Iterator[str]:
    """A line for each such router. The address that is its router ID is not expected to move.

    An NSSA's translator only passes a route on, so it is no standby for it.
    """
    allowances = {grant.router_id: Allowance.decode(grant.ranges) for grant in grants}
    links: _Holders = defaultdict(list)
    externals: _Holders = defaultdict(list)
    for router_id, _, role in grants:
        allowance = allowances[router_id]
        for prefix in allowance.links:
            links[prefix].append((router_id, 32))
        routes = route_ranges(allowance.links) + allowance.externals if role & ROLE_ASBR else ()
        for prefix, longest in routes + (_DEFAULT,) * allowance.default_route:
            externals[prefix].append((router_id, longest))
    for router_id, allowance in allowances.items():
        ignored = () if router_id in translators else translators
        own = [each for each in allowance.links if each != Prefix(router_id, 32)]
        alone = [str(each) for each in own if _is_alone(each, links, ())]
        alone += [
            f"external {each}" for each, _ in allowance.externals if _is_alone(each, externals, ignored)
        ]
        if allowance.default_route and _is_alone(DEFAULT_ROUTE, externals, ignored):
            alone.append("the default route")
        if alone:
            yield f"only {dotted(router_id)} may advertise {', '.join(alone)}"


def _is_alone(prefix: Prefix, holders: _Holders, ignored: Collection[int]) -> bool:
    around = (each for wider in prefix.supernets() for each in holders.get(wider, ()))
    return len({each for each, longest in around if prefix.length <= longest and each not in ignored}) == 1
