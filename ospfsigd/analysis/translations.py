"""Which AS-external-LSAs are translated from an NSSA, and what is after a change (RFC 3101 §3)."""

from collections.abc import Iterator
from dataclasses import replace

from ospfsigd.analysis.network import AreaMap, Network, is_signed, made_lsa, prefix_of
from ospfsigd.analysis.tables import Tables
from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.config.settings import AreaType
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.routing.route import BACKBONE, PathType
from ospfsigd.wire.bodies import FLAG_B, ExternalBody
from ospfsigd.wire.lsa import EXTERNAL, NSSA_EXTERNAL, OPTION_P


def relayed_in(network: Network) -> frozenset[Lsa]:
    """Translations, and the default that a border router gives an NSSA."""
    relayed = set()
    for area in _nssas(network):
        relayed |= set(translations_in(network, area).values())
        own = (lsa for lsa in area.routes if lsa.kind == NSSA_EXTERNAL and lsa.router in network.borders)
        relayed |= {lsa for lsa in own if prefix_of(lsa) == DEFAULT_ROUTE}
    return frozenset(relayed)


def _nssas(network: Network) -> list[AreaMap]:
    return [area for area in network.areas.values() if area.type is AreaType.NSSA]


def translatable(area: AreaMap) -> list[Lsa]:
    wanting = (lsa for lsa in area.routes if lsa.kind == NSSA_EXTERNAL and lsa.options & OPTION_P)
    return [lsa for lsa in wanting if _gateway(lsa)]


def _gateway(lsa: Lsa) -> int:
    return ExternalBody.decode(lsa.body).forwarding


def translations_in(network: Network, area: AreaMap) -> dict[tuple[int, Prefix], Lsa]:
    """By translator and type 7 prefix: a copy, or a range around it, which has no forwarding address."""
    borders = network.borders.keys() & area.routers.keys()
    own = {(lsa.router, prefix_of(lsa)) for lsa in area.routes if lsa.kind == NSSA_EXTERNAL}
    told = {(lsa.router, prefix_of(lsa)): lsa for lsa in network.externals if lsa.router in borders}
    lengths = sorted({prefix.length for _, prefix in told} - {0}, reverse=True)
    found = {}
    for original in translatable(area):
        prefix = prefix_of(original)
        around = [prefix, *(Prefix.around(prefix.network, each) for each in lengths if each < prefix.length)]
        for router in borders - {original.router}:
            lsa = next((told[router, each] for each in around if (router, each) in told), None)
            is_range = lsa and not _gateway(lsa) and (router, prefix_of(lsa)) not in own
            if lsa and (is_range or _gateway(lsa) == _gateway(original)):
                found[router, prefix] = lsa
    return found


def with_translations_renewed(before: Network, after: Network) -> Network:
    if not _nssas(after):
        return after
    after = replace(after, externals=[lsa for lsa in after.externals if lsa not in after.relayed])
    tables = Tables(after)
    renewed = [lsa for area in _nssas(after) for lsa in _renewed(before, tables, area)]
    externals = [*after.externals, *renewed, *_uncovered(before, after, renewed)]
    return replace(after, externals=externals, relayed=after.relayed.union(renewed))


def _uncovered(before: Network, after: Network, renewed: list[Lsa]) -> Iterator[Lsa]:
    """A translator's own routes, whose type 5 LSA a better translation had taken."""
    freed = {(lsa.router, prefix_of(lsa)) for lsa in before.relayed if lsa.kind == EXTERNAL}
    freed -= {(lsa.router, prefix_of(lsa)) for lsa in renewed}
    for lsa in (lsa for area in _nssas(after) for lsa in area.routes if lsa.kind == NSSA_EXTERNAL):
        if (lsa.router, prefix_of(lsa)) in freed and lsa not in after.relayed:
            body = ExternalBody.decode(lsa.body)._replace(forwarding=0).encode()
            yield made_lsa(EXTERNAL, lsa.ls_id, lsa.router, body, is_signed(lsa), lsa.signer)


def _renewed(before: Network, tables: Tables, area: AreaMap) -> Iterator[Lsa]:
    """A new translator is taken to have the ranges of the former one."""
    former = translations_in(before, before.areas[area.id])
    models = {prefix: lsa for (_, prefix), lsa in former.items()}
    rivalled = {prefix_of(lsa) for lsa in before.externals}  # any other that was left out is hidden
    originals = [lsa for lsa in translatable(area) if prefix_of(lsa) in models or prefix_of(lsa) in rivalled]
    excerpt = tables.excerpt(map(prefix_of, originals))
    for router in _translators(tables, area, {router for router, _ in former}):
        routes, bodies = tables.routes(router, excerpt), {}
        for lsa in sorted(originals, key=lambda lsa: lsa.router):  # §2.5 (6e): the highest ID wins
            route, model = routes.get(prefix_of(lsa)), models.get(prefix_of(lsa))
            if route and route.type >= PathType.EXTERNAL_1 and lsa.router in route.origins:
                chosen = model if model and not _gateway(model) else lsa
                bodies[prefix_of(chosen)] = chosen
        signer = before.certificates.get(router)
        for lsa in bodies.values():
            yield made_lsa(EXTERNAL, lsa.ls_id, router, lsa.body, is_signed(lsa), signer)


def _translators(tables: Tables, area: AreaMap, former: set[int]) -> Iterator[int]:
    """§3.1, in each part of the area. One that translates today goes on."""
    borders = [router for router, body in area.routers.items() if body.flags & FLAG_B]
    for router in borders:
        trees = tables.trees(router)
        reached = [trees[each].cost for each in (area.id, BACKBONE) if each in trees]
        rivals = {each for each in borders if all(each | ROUTER_VERTEX in costs for costs in reached)}
        if router in former or (router == max(rivals) and not rivals & former):
            yield router
