"""What no signature covers."""

from collections import defaultdict
from collections.abc import Iterator

from ospfsigd.analysis.audit.findings import Finding, Kind, listed, prefixes_text
from ospfsigd.analysis.audit.survey import Survey
from ospfsigd.analysis.network import AreaMap, Network, is_signed, prefix_of
from ospfsigd.analysis.wording import counted, some
from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.routing.route import BACKBONE
from ospfsigd.wire.lsa import NSSA_EXTERNAL, SUMMARY


def unsigned_parts(survey: Survey) -> Iterator[Finding]:
    network = survey.network
    unsigned = [area for _, area in sorted(network.areas.items()) if not area.signed]
    if len(unsigned) == len(network.areas):
        names = some([dotted(area.id) for area in unsigned])
        sentence = f"Every known area is unsigned ({names}), so any router can forge any other's LSAs."
        area_id = unsigned[0].id if len(unsigned) == 1 else None
        yield Finding(Kind.UNSIGNED, sentence, sorted(survey.live), area=area_id)
        return
    for area in (each for each in unsigned if each.routers.keys() & survey.live):
        routers = sorted(area.routers.keys() & survey.live)
        sentence = f"Area {dotted(area.id)} is unsigned, with {counted(len(routers), 'router')}."
        borders, prefixes = _resting_on(network, area)
        if prefixes:
            sentence += (
                f" The signed routes to {prefixes_text(prefixes)} rest on it: "
                f"what it says is signed by {listed(borders)}."
            )
        yield Finding(Kind.UNSIGNED, sentence, routers, area=area.id, prefixes=prefixes)
    signed = {(lsa.router, prefix_of(lsa)) for lsa in network.externals if is_signed(lsa)}
    by_asbr: dict[int, set[Prefix]] = defaultdict(set)
    for lsa in network.externals:
        if (lsa.router, prefix_of(lsa)) not in signed and lsa not in network.relayed:
            by_asbr[lsa.router].add(prefix_of(lsa))
    for asbr in sorted(by_asbr.keys() - (network.routers.keys() - survey.live)):
        prefixes = sorted(by_asbr[asbr])
        sentence = f"{dotted(asbr)} imports {prefixes_text(prefixes)} unsigned."
        yield Finding(Kind.UNSIGNED, sentence, [asbr], prefixes=prefixes)


def _resting_on(network: Network, area: AreaMap) -> tuple[set[int], list[Prefix]]:
    """The signed summaries and translations that border routers make of an unsigned area's LSAs."""
    learned = {prefix for prefixes in area.graph.prefixes.values() for prefix in prefixes}
    if area.id == BACKBONE:
        learned |= {prefix_of(lsa) for lsa in area.routes if lsa.kind == SUMMARY}
    imported = {prefix_of(lsa) for lsa in area.routes if lsa.kind == NSSA_EXTERNAL}
    found = {
        (lsa.router, prefix_of(lsa))
        for lsa in network.relayed
        if is_signed(lsa) and lsa.router in area.routers and prefix_of(lsa) in imported
    }
    for router in network.borders.keys() & area.routers.keys():
        ranges = {
            prefix for (_, prefix), source in network.borders[router].ranges.items() if source == area.id
        }
        signed = [each for each in network.routers[router] if each.signed]
        told = {
            prefix_of(lsa)
            for each in signed
            for lsa in each.routes
            if (lsa.router, lsa.kind) == (router, SUMMARY)
        }
        vouched = {
            prefix for each in signed for prefixes in each.graph.prefixes.values() for prefix in prefixes
        }
        found |= {
            (router, prefix) for prefix in told & (learned | ranges) - vouched - area.networks_of(router)
        }
    return {router for router, _ in found}, sorted({prefix for _, prefix in found})
