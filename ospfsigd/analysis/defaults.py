"""The default route that an ospfsigd border router gives an area after a change (routing/defaults.py).

Other daemons give theirs for as long as they are border routers.
"""

from dataclasses import replace

from ospfsigd.analysis.network import AreaMap, Maker, Network, made_lsa, prefix_of
from ospfsigd.analysis.tables import Tables
from ospfsigd.common.addresses import DEFAULT_ROUTE
from ospfsigd.config.settings import AreaType
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.defaults import NSSA_DEFAULT_COST, can_outrank
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.routing.last_resort import CUT_OFF_EXTERNAL, cut_off, last_resort_external, leads_nowhere
from ospfsigd.wire.bodies import FLAG_B, ExternalBody, SummaryBody
from ospfsigd.wire.lsa import NSSA_EXTERNAL, SUMMARY


def with_defaults_renewed(before: Network, after: Network) -> Network:
    givers = [
        (router, area.id)
        for router in after.borders
        if after.maker(router) is Maker.OSPFSIGD and after.flags(router) & FLAG_B
        for area in after.routers[router]
        if area.type is not AreaType.NORMAL
    ]
    if not givers:
        return after
    old, new, areas, relayed = Tables(before), Tables(after), dict(after.areas), set(after.relayed)
    for router, area_id in givers:
        area, body = areas[area_id], None
        if today := _defaults(area, SUMMARY).get(router):
            kind, body = SUMMARY, _summary(new, router, area_id, SummaryBody.decode(today.body).metric)
        else:
            today = _defaults(area, NSSA_EXTERNAL).get(router)
            if area.type is AreaType.STUB or (today and today.body) != _type_7(old, router, area_id):
                continue  # its settings say otherwise
            kind, body = NSSA_EXTERNAL, _type_7(new, router, area_id)
        signer = after.certificates.get(router)
        renewed = [made_lsa(kind, 0, router, body, area.signed, signer)] if body else []
        areas[area_id] = replace(area, routes=[lsa for lsa in area.routes if lsa is not today] + renewed)
        relayed.update(renewed)
    return replace(after, areas=areas, relayed=frozenset(relayed))


def _defaults(area: AreaMap, kind: int) -> dict[int, Lsa]:
    return {lsa.router: lsa for lsa in area.routes if lsa.kind == kind and prefix_of(lsa) == DEFAULT_ROUTE}


def _rivals(tables: Tables, router: int, area_id: int) -> set[int]:
    """The other border routers that it reaches, and whose default is a summary."""
    reached = tables.trees(router)[area_id].cost
    givers = _defaults(tables.network.areas[area_id], SUMMARY)
    return {each for each in givers if each != router and each | ROUTER_VERTEX in reached}


def _summary(tables: Tables, router: int, area_id: int, metric: int) -> bytes:
    usual = metric - cut_off(0) if leads_nowhere(SUMMARY, metric) else metric
    gives_way = not tables.root(router).has_backbone_neighbor and _rivals(tables, router, area_id)
    return SummaryBody(0, cut_off(usual) if gives_way else usual).encode()


def _type_7(tables: Tables, router: int, area_id: int) -> bytes | None:
    network = tables.network
    own = (lsa for lsa in network.externals if lsa.router == router and lsa not in network.relayed)
    imported = next((ExternalBody.decode(lsa.body) for lsa in own if prefix_of(lsa) == DEFAULT_ROUTE), None)
    metric = NSSA_DEFAULT_COST if tables.root(router).has_backbone_neighbor else CUT_OFF_EXTERNAL
    body = imported._replace(forwarding=0) if imported else ExternalBody(0, metric, 2)
    if rivals := _rivals(tables, router, area_id):
        peers = {each for each in rivals if network.maker(each) is not Maker.OSPFSIGD}
        is_needed = imported and rivals <= peers & network.areas[area_id].neighbors_of(router)
        return last_resort_external(body).encode() if is_needed else None
    route = None if imported else tables.routes(router, tables.excerpt([DEFAULT_ROUTE])).get(DEFAULT_ROUTE)
    would_loop = route and any(hop.area == area_id for hop in route.next_hops) and can_outrank(body, route)
    return None if would_loop else body.encode()
