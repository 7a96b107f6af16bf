"""Links whose ends disagree."""

from collections import defaultdict
from collections.abc import Iterator

from ospfsigd.analysis.audit.findings import Finding, Kind, listed
from ospfsigd.analysis.audit.survey import Segment, Survey, address_text
from ospfsigd.analysis.changes import Port, ports_of
from ospfsigd.analysis.wording import some
from ospfsigd.common.addresses import dotted
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.wire.bodies import LINK_TRANSIT, MAX_LINK_METRIC


def one_way_links(survey: Survey) -> Iterator[Finding]:
    yield from (_loose_end(port) for port in survey.loose_ends if port.router in survey.live)
    for area in survey.network.areas.values():
        for lan, lsa in area.graph.networks.items():
            joined = area.joined_to(lan)
            absent = sorted(each ^ ROUTER_VERTEX for each in area.graph.edges[lan].keys() - joined)
            if absent and lsa.router in survey.live and lsa.router | ROUTER_VERTEX in joined:
                sentence = (
                    f"The DR {dotted(lsa.router)} lists {listed(absent)} on its LAN at {dotted(lan)}, "
                    "but no link to that LAN is advertised in return."
                )
                yield Finding(Kind.ONE_WAY_LINK, sentence, absent, lan=lan, area=area.id)
    claimed: dict[int, set[int]] = defaultdict(set)
    for port in survey.loose_ends:
        claimed[port.router].update(port.peers)
    for island in survey.islands:
        peers = set().union(*(claimed[router] for router in island)) & survey.live
        sentence = f"No two-way link joins {listed(island)} to the rest"
        sentence += f", only one-way links to {listed(peers)}." if peers else "."
        sentence += " The LSAs of a router that has died or been cut off linger for up to an hour."
        yield Finding(Kind.UNREACHABLE, sentence, sorted(island))


def _loose_end(port: Port) -> Finding:
    area, router, link = port
    near, far = dotted(router), dotted(link.id)
    if link.type == LINK_TRANSIT:
        why = "whose DR does not list it" if link.id in area.graph.networks else "which has no network-LSA"
        sentence = f"{near} advertises a link to the LAN at {far}, {why}. No route uses it."
        return Finding(Kind.ONE_WAY_LINK, sentence, [router], lan=link.id, area=area.id)
    why = "does not advertise it back" if link.id in area.routers else "has no router-LSA in that area"
    sentence = f"{near} advertises a link{address_text(port)} to {far}, which {why}."
    return Finding(Kind.ONE_WAY_LINK, sentence, [router], [router, link.id], area=area.id)


def unequal_costs(survey: Survey) -> Iterator[Finding]:
    drained = {
        router
        for router in survey.live
        if {port.link.metric for port in ports_of(survey.network, router)} == {MAX_LINK_METRIC}
    }
    told: set[int] = set()
    for segment in (each for each in survey.segments if each.ports[0].router in survey.live):
        if len({port.link.metric for port in segment.ports}) > 1:
            told |= drained.intersection(segment.routers)
            if len({port.link.metric for port in segment.ports if port.router not in drained}) > 1:
                yield _unequal(segment)
    for router in sorted(told):
        sentence = f"{dotted(router)} has cost {MAX_LINK_METRIC} on every link, which is a drain."
        yield Finding(Kind.UNEQUAL_COSTS, sentence, [router])


def _unequal(segment: Segment) -> Finding:
    by_cost: dict[int, list[int]] = defaultdict(list)
    for port in segment.ports:
        by_cost[port.link.metric].append(port.router)
    costs = some([f"{cost} from {listed(routers)}" for cost, routers in sorted(by_cost.items())])
    effect = "That is a drain." if MAX_LINK_METRIC in by_cost else "Traffic may come back another way."
    where = address_text(segment.ports[0]) if segment.link else ""
    sentence = f"The cost of {segment}{where} is {costs}. {effect}"
    return Finding(Kind.UNEQUAL_COSTS, sentence, segment.routers, segment.link, segment.lan, segment.area.id)
