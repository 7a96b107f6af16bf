"""What border routers hear from each other after a change, across a backbone whose database we lack."""

from dataclasses import replace

from ospfsigd.analysis.addresses import loopbacks_of, owners_in
from ospfsigd.analysis.network import Network
from ospfsigd.analysis.tables import Tables
from ospfsigd.common.addresses import Prefix
from ospfsigd.routing.route import BACKBONE, PathType
from ospfsigd.routing.table import Asbr

_ASSUMED = "The parts of a split area reach each other through the backbone, with no range in the way."
Costs = dict[Prefix | int, int]  # of networks and ASBRs


def with_unseen_backbone_renewed(before: Network, after: Network) -> Network:
    """A destination in a known area is heard of for as long as some border router has it inside."""
    if BACKBONE in after.areas:
        return after
    owners = owners_in(after)
    old, new = _inside(before), _inside(after)
    offered: Costs = {}
    for costs in new.values():
        offered |= {each: min(cost, offered.get(each, cost)) for each, cost in costs.items()}
    known = {each for costs in old.values() for each in costs}
    gone, fresh = known - offered.keys(), offered.keys() - known
    for router in before.borders.keys() - after.borders.keys():
        gone |= {Prefix(address, 32) for address in loopbacks_of(before, router) if address not in owners}
    borders, is_split = {}, False
    for router, border in after.borders.items():
        across = {
            each: offered[each] + 1 for each in (old[router].keys() | fresh) - new[router].keys() - gone
        }
        heard = [*across.items(), *border.unseen_prefixes.items(), *border.unseen_asbrs.items()]
        borders[router] = border._replace(
            unseen_prefixes={
                each: cost for each, cost in heard if isinstance(each, Prefix) and each not in gone
            },
            unseen_asbrs={each: cost for each, cost in heard if isinstance(each, int) and each not in gone},
        )
        is_split |= bool(across)
    return replace(after, borders=borders, assumed=[*after.assumed, *[_ASSUMED] * is_split])


def _inside(network: Network) -> dict[int, Costs]:
    tables = Tables(network)
    return {
        router: {
            each.router if isinstance(each, Asbr) else each: route.cost
            for each, route in tables.internal_routes(router).items()
            if route.type is PathType.INTRA_AREA and route.area != BACKBONE
        }
        for router in network.borders
    }
