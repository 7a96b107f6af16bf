"""What no standby could take over, because only one router is certified for it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted
from ospfsigd.trust.ledger import Grant
from ospfsigd.wire.certificate import ROLE_ASBR
from ospfsigd.wire.markers import Allowance

_Holders = dict[Prefix, set[int]]


def held_alone(grants: Sequence[Grant]) -> Iterator[str]:
    """A line for each such router. The address that is its router ID is not expected to move."""
    allowances = {grant.router_id: Allowance.decode(grant.ranges) for grant in grants}
    links: _Holders = defaultdict(set)
    externals: _Holders = defaultdict(set)
    defaults = set()
    asbrs = [grant.router_id for grant in grants if grant.role & ROLE_ASBR]
    for router_id, allowance in allowances.items():
        for prefix in allowance.links:
            links[prefix].add(router_id)
        if allowance.default_route:
            defaults.add(router_id)
    for router_id in asbrs:
        for prefix in allowances[router_id].links + allowances[router_id].externals:
            externals[prefix].add(router_id)
    for router_id, allowance in allowances.items():
        own = [each for each in allowance.links if each != Prefix(router_id, 32)]
        alone = [str(each) for each in own if _is_alone(each, links)]
        alone += [f"external {each}" for each in allowance.externals if _is_alone(each, externals)]
        if allowance.default_route and len(defaults | externals[DEFAULT_ROUTE]) == 1:
            alone.append("the default route")
        if alone:
            yield f"only {dotted(router_id)} may advertise {', '.join(alone)}"


def _is_alone(prefix: Prefix, holders: _Holders) -> bool:
    return len({each for wider in (prefix, *prefix.supernets()) for each in holders.get(wider, ())}) == 1
