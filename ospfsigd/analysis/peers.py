"""Where FRR and BIRD, with their default settings, choose other routes than §16 does."""

from collections.abc import Container, Iterable, Iterator
from copy import copy

from ospfsigd.analysis.network import Maker, Network, prefix_of
from ospfsigd.analysis.wording import some
from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted
from ospfsigd.config.settings import AreaType
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.graph import ROUTER_VERTEX, Graph, Vertex
from ospfsigd.routing.root import Root
from ospfsigd.routing.route import PathType, Rank, Route, external_route, preference, preferred_external
from ospfsigd.routing.spf import FirstHop, Tree, shortest_paths
from ospfsigd.routing.table import Area, Asbr, Table, internal_routes, longest_match
from ospfsigd.wire.bodies import FLAG_B, ExternalBody
from ospfsigd.wire.lsa import EXTERNAL, LS_INFINITY, NSSA_EXTERNAL, OPTION_P

PEERS = Maker.FRR, Maker.BIRD


def peers_assumed(network: Network, routers: Iterable[int]) -> Iterator[str]:
    for maker in PEERS:
        if ids := [dotted(each) for each in sorted(routers) if network.maker(each) is maker]:
            yield f"By their LSAs, these run {maker}, and route as it does by default: {some(ids)}."


def dead_ends_assumed(network: Network, routers: Container[int]) -> Iterator[str]:
    for router, address in sorted(each for each in network.dead_ends if each[0] in routers):
        yield (
            f"The kernel of {dotted(router)} goes on sending packets for {dotted(address)} to an "
            "unnumbered link with no carrier, as ignore_routes_with_linkdown is not set."
        )


def may_tie_on_a_lan(first_hops: frozenset[FirstHop]) -> bool:
    least = min((each.cost for each in first_hops), default=0)
    return any(each.vertex < ROUTER_VERTEX and each.cost > least for each in first_hops)


def tied_lans(tree: Tree, first_hops: frozenset[FirstHop]) -> list[Vertex]:
    """The root's own that are as near through another router."""
    lans = (each.vertex for each in first_hops if each.vertex < ROUTER_VERTEX)
    return [lan for lan in lans if len({not hop.address for hop in tree.next_hops.get(lan, ())}) > 1]


def straight_across(graph: Graph, router: int, first_hops: frozenset[FirstHop], tree: Tree) -> Tree:
    """Both go beyond such a LAN by their own port alone."""
    lans, graph = tied_lans(tree, first_hops), copy(graph)
    graph.edges = dict(graph.edges)
    for lan in lans:
        for member in (each for each in graph.edges[lan] if lan in graph.edges.get(each, ())):
            graph.edges[member] = graph.edges[member] | {lan: graph.edges[member][lan] + 1}
    straight = shortest_paths(graph, router, first_hops)
    return Tree(straight.cost, straight.next_hops | {lan: tree.next_hops[lan] for lan in lans})


def border_routes(maker: Maker, root: Root, areas: list[Area], as_wide: list[Lsa]) -> dict[Prefix, Route]:
    """Neither keeps the way to an exit within the LSA's own areas, as RFC 3101 §2.5 (3) would."""
    table = internal_routes(root, areas)[0]
    best: dict[Prefix, tuple[Rank, Route]] = {}
    normal = [area for area in areas if area.settings.type is AreaType.NORMAL]
    lsas = [(lsa, normal) for lsa in as_wide if lsa.router != root.id]
    lsas += [(lsa, [area]) for area in areas for lsa in area.lsas if lsa.kind == NSSA_EXTERNAL]
    for lsa, scope in lsas:
        body, prefix = ExternalBody.decode(lsa.body), prefix_of(lsa)
        paths = [path for area in scope if (path := table.get(Asbr(lsa.router, area.id)))]
        path = _frr_path(table, areas, lsa) if maker is Maker.FRR else _nearest(paths)
        if path is None or body.metric == LS_INFINITY or body.forwarding in root.addresses:
            continue
        is_strict = maker is Maker.BIRD and lsa.kind == NSSA_EXTERNAL
        if (
            is_strict
            and prefix == DEFAULT_ROUTE
            and not (lsa.options & OPTION_P and scope[0].settings.summaries)
        ):
            continue
        if body.forwarding:
            path = (match := longest_match(table, body.forwarding)) and match.ending_at(body.forwarding)
        if path and (not is_strict or (path.type, path.area) == (PathType.INTRA_AREA, scope[0].id)):
            ranked = external_route(path, lsa.router, body, False)
            best[prefix] = preferred_external(best.get(prefix), ranked, True)
    networks = {prefix: route for prefix, route in table.items() if isinstance(prefix, Prefix)}
    return {prefix: route for prefix, (_, route) in best.items()} | networks


def _frr_path(table: Table, areas: list[Area], lsa: Lsa) -> Route | None:
    """It takes its best way to that router in any area, and gives up if the LSA cannot be used there."""
    paths = {area: path for area in areas if (path := table.get(Asbr(lsa.router, area.id)))}
    for area in (each for each in areas if each not in paths and each.flags.get(lsa.router, 0) & FLAG_B):
        paths[area] = area.route_through(lsa.router, PathType.INTRA_AREA, 0)
    closed = {AreaType.STUB, AreaType.NSSA} if lsa.kind == EXTERNAL else {AreaType.STUB}
    best = _nearest(paths.values())
    return (
        best
        if any(path is best and area.settings.type not in closed for area, path in paths.items())
        else None
    )


def _nearest(paths: Iterable[Route]) -> Route | None:
    """To an ASBR, by §16.4 (3)."""
    return min(paths, key=lambda path: (preference(path, False), path.cost, -(path.area or 0)), default=None)
