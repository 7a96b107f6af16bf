"""External routes: their origination (RFC 2328 §12.4.4), translation and choice (RFC 3101 §2, §3)."""

import itertools
import math
from typing import NamedTuple

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from tests.chaos.oracle.internals import (
    DISCARDED,
    gives_default,
    gives_type_7_default,
    has_terms,
    narrowest,
    path_to_asbr,
    path_to_network,
    preference,
    reads,
    shortened,
)
from tests.chaos.oracle.paths import BACKBONE, INTRA, TYPE_1, TYPE_2, Path, repeat_until_stable
from tests.chaos.oracle.survey import DRAINED_COST, ELECTING


class Terms(NamedTuple):
    metric_type: int
    metric: int
    forwarding: int = 0


class External(NamedTuple):
    prefix: Prefix
    terms: Terms
    signed: bool
    nssa: int | None = None  # the area of a type 7 LSA
    propagate: bool = False


LS_INFINITY = 0xFFFFFF
HIDDEN = Terms(2, LS_INFINITY)


def add_external_routes(survey):
    repeat_until_stable(lambda router: _recalculate(survey, router), survey.routers)


def _recalculate(survey, router):
    heard = _heard(survey, router)
    chosen = _choose(survey, router, heard)
    imported, discards = _imported(router)
    _defer_backups(survey, router, imported, chosen, heard)
    wanted = [*_own_externals(router, imported), *_border_defaults(survey, router, imported, chosen)]
    unyielding = set()
    for area in router.areas:
        if area.type != "nssa" or not router.is_abr:
            continue
        seniors = _seniors(survey, router, area)
        if seniors and not area.signed:
            continue
        left_out = {
            prefix: each
            for prefix, each in chosen.items()
            if _is_left_out(survey, router, area, prefix, seniors, heard)
        }
        translations, condensed = _translations(router, area, left_out)
        wanted += translations
        if area.signed and not seniors:
            wanted += _hidden(router, area, chosen)
        discards |= condensed
        if area.signed and (seniors or area.nssa.translator == "always"):
            unyielding |= {each._replace(terms=_offered_terms(router, each.terms)) for each in translations}
    router.routes = (
        {prefix: path for prefix, (path, _) in chosen.items()}
        | dict.fromkeys(discards | router.active_ranges, DISCARDED)
        | router.internal
    )
    best = {}
    for external in sorted(wanted, key=lambda external: external.terms[:2]):
        best.setdefault((external.prefix, external.signed, external.nssa), external)
    offers = [each._replace(terms=_offered_terms(router, each.terms)) for each in best.values()]
    before, router.externals = (
        router.externals,
        {e for e in offers if e in unyielding or not _yields(router, e, heard)},
    )
    return router.externals != before


# Choosing.


def _heard(survey, router):
    """Each LSA that reaches the router from an ASBR that it has a path to."""
    heard = []
    for asbr in survey.routers:
        for external in asbr.externals:
            if external.nssa is not None:
                path = survey.maps[external.nssa].path(router, asbr)
            elif survey.as_maps[external.signed].joins(router, asbr):
                path = path_to_asbr(survey, router, asbr, external.signed)
            else:
                continue
            if path:
                heard.append((external, asbr, path))
    return heard


def _choose(survey, router, heard):
    """RFC 3101 §2.5. By prefix: the Path, and the LSAs that it rests on, the most preferred first."""
    candidates = {}
    for external, asbr, to_asbr in heard:
        if external.terms.metric == LS_INFINITY or _is_unusable_default(router, external):
            continue
        metric_type, metric, forwarding = external.terms
        way = _path_to_forwarding_address(survey, router, external, asbr) if forwarding else to_asbr
        if way is None:
            continue
        if metric_type == 1:
            path = Path(TYPE_1, way.cost + metric, way.hops)
        else:
            path = Path(TYPE_2, way.cost, way.hops, type_2_cost=metric)
        rank = (metric_type, path.type_2_cost, preference(router, way), path.cost)
        tie_break = (not external.propagate, external.nssa is not None, -asbr.id)
        candidates.setdefault(external.prefix, []).append((rank, tie_break, path, external))
    chosen = {}
    for prefix, found in candidates.items():
        found.sort(key=lambda each: each[:2])
        tied = [(path, external) for rank, _, path, external in found if rank == found[0][0]]
        hops = frozenset().union(*(path.hops for path, _ in tied))
        chosen[prefix] = (tied[0][0]._replace(hops=hops), [external for _, external in tied])
    return chosen


def _is_unusable_default(router, external):
    """RFC 3101 §2.5 (3)."""
    if external.nssa is None or external.prefix != DEFAULT_ROUTE or not router.is_abr:
        return False
    area = router.configured[external.nssa]
    return not external.propagate or (gives_default(area) and not gives_type_7_default(area))


def _path_to_forwarding_address(survey, router, external, asbr):
    address = external.terms.forwarding
    areas = [area for area in router.areas if area.signed == external.signed]
    matches = sorted((each for each in router.internal if each.holds(address)), key=lambda each: -each.length)
    path = next(filter(None, (path_to_network(survey, router, prefix, areas) for prefix in matches)), None)
    if external.signed:
        path = _path_by_the_asbr(survey, router, external, asbr, path) or path
    if path is None or address in router.addresses:
        return None
    if external.nssa is None and router.configured[path.area].type != "normal":
        return None
    if external.nssa is not None and (path.type, path.area) != (INTRA, external.nssa):
        return None
    return path._replace(hops=frozenset(hop._replace(address=hop.address or address) for hop in path.hops))


def _path_by_the_asbr(survey, router, external, asbr, longest):
    """docs/signed-areas.md: by a network of the ASBR's, or else by a summary from its side."""
    around = Prefix(external.terms.forwarding, 32).supernets(shortest=1)
    signed = [area for area in router.areas if area.signed]
    normal = [area for area in signed if area.type == "normal"]
    scope = normal if external.nssa is None else [router.configured[external.nssa]]
    for prefix, area in itertools.product(around, scope):
        area_map = survey.maps[area.id]
        own = [cost for owner, cost, _ in area_map.networks.get(prefix, ()) if owner is asbr]
        if own and area_map.path(router, asbr):
            path = (
                area_map.path(router, asbr, min(own))
                if prefix.length == 32
                else area_map.path_to_network(router, prefix)
            )
            return shortened(survey, router, path, prefix)
    in_our_nssa = (
        longest
        and router.settings.rfc1583_compatibility
        and router.configured[longest.area].type != "normal"
        and survey.maps[longest.area].path(router, asbr)
    )
    if external.nssa is not None or in_our_nssa:
        return None
    for prefix, area in itertools.product(around, normal):
        area_map = survey.maps[area.id]
        borders = [each for each in area_map.members if asbr.id in each.summaries.get(area.id, ())]
        if reads(survey, router, area, prefix) and any(
            prefix in each.summaries.get(area.id, ())
            and area_map.path(router, each)
            and (each is asbr or not _spans(area_map, each, prefix))
            for each in ([asbr] if area_map.path(router, asbr) else borders)
        ):
            return path_to_network(survey, router, prefix, signed)
    return None


def _spans(area_map, border, summary):
    inside = (
        owners for prefix, owners in area_map.networks.items() if summary.covers(prefix) and prefix != summary
    )
    return any(owner is border for owners in inside for owner, _, _ in owners)


# Originating.


def _imported(router):
    """Terms by prefix, with the gateway as the forwarding address; and the aggregates among them."""
    settings, statics = router.settings, router.node.static_routes
    imported, aggregates = {}, set()
    router.redistributed = {}
    for source in settings.redistribute:
        for prefix in statics.keys() - {DEFAULT_ROUTE}:
            rule = next((rule for rule in source.rules if rule.prefix.covers(prefix)), None)
            if rule and rule.action == "deny":
                continue
            terms = Terms(rule.metric_type, rule.metric) if rule else Terms(source.metric_type, source.metric)
            router.redistributed[prefix] = terms
            aggregate = narrowest(settings.aggregates, prefix)
            if aggregate is None:
                imported[prefix] = terms._replace(forwarding=statics[prefix])
            elif aggregate.advertise:
                imported[aggregate.prefix] = max(terms, imported.get(aggregate.prefix, terms))
                aggregates.add(aggregate.prefix)
    default = settings.originate_default
    if default and (default.always or DEFAULT_ROUTE in statics):
        imported[DEFAULT_ROUTE] = Terms(default.metric_type, default.metric)
        if DEFAULT_ROUTE in statics:
            router.redistributed[DEFAULT_ROUTE] = imported[DEFAULT_ROUTE]
    return imported, aggregates - router.redistributed.keys()


def _defer_backups(survey, router, imported, chosen, heard):
    """docs/kernel.md: a route behind OSPF's in the kernel gives way to strictly better terms."""
    for prefix, terms in list(router.redistributed.items()):
        if prefix not in chosen or router.node.static_metrics[prefix] <= router.settings.kernel.metric:
            continue
        path, externals = chosen[prefix]
        ours, theirs = (
            imported.get(prefix, terms)[:2],
            (1, path.cost) if path.type == TYPE_1 else (2, path.type_2_cost),
        )
        from_a_border = prefix == DEFAULT_ROUTE and any(
            e.nssa is not None and not e.propagate for e in externals
        )
        if ours <= theirs or from_a_border:
            continue
        del router.redistributed[prefix]
        ways = [
            _path_to_forwarding_address(survey, router, external, asbr)
            if external.terms.forwarding
            else to_asbr
            for external, asbr, to_asbr in heard
            if external == externals[0]
        ]
        is_far = all(preference(router, way) for way in ways)  # §16.4.1
        if ours[0] == 1 and is_far and router.active - {BACKBONE} and prefix not in router.internal:
            imported.pop(prefix, None)


def _own_externals(router, imported):
    normal = [area for area in router.areas if area.type == "normal"]
    for prefix, terms in imported.items() if normal else ():
        yield External(prefix, _keep_gateway(router, terms, normal), normal[0].signed)
    for area in [area for area in router.areas if area.type == "nssa"]:
        type_7 = {prefix: _keep_gateway(router, terms, [area]) for prefix, terms in imported.items()}
        if router.is_abr and gives_type_7_default(area):
            type_7.pop(DEFAULT_ROUTE, None)
        for prefix, terms in type_7.items():
            if normal:  # §2.4
                yield External(prefix, terms, area.signed, area.id)
            else:  # §2.3: the generator puts such a router's loopback in the NSSA
                terms = terms._replace(forwarding=terms.forwarding or router.id)
                yield External(prefix, terms, area.signed, area.id, propagate=True)


def _offered_terms(router, terms):
    """docs/failover.md: a drained router's are squeezed into the highest metrics."""
    if not router.node.drained:
        return terms
    metric = (16_777_019, 16_777_116)[terms.metric_type - 1] + int(4 * math.log2(terms.metric + 1))
    return terms._replace(metric_type=2, metric=max(metric, terms.metric if terms.metric_type == 2 else 0))


def _border_defaults(survey, router, imported, chosen):
    """RFC 3101 §2.7. One whose terms are not configured gives way to a summary, and to an exit inside."""
    own, _ = chosen.get(DEFAULT_ROUTE, (None, None))
    if DEFAULT_ROUTE in router.redistributed or DEFAULT_ROUTE in router.internal:
        own = None
    for area in filter(gives_type_7_default, router.areas if router.is_abr else ()):
        default, area_map = area.default_route, survey.maps[area.id]
        terms = imported.get(DEFAULT_ROUTE, Terms(2, 1_000_000))
        if has_terms(area):
            terms = Terms(default.metric_type, default.cost)
        if DEFAULT_ROUTE not in imported and not survey.has_backbone_neighbor(router):
            terms = Terms(2, 16_777_213)
        if not has_terms(area):
            if any(
                DEFAULT_ROUTE in other.summaries.get(area.id, ()) and area_map.path(router, other)
                for other in area_map.members
            ):
                continue
            leads_inside = own and any(hop.area == area.id for hop in own.hops)
            metric_type, metric, _ = _offered_terms(router, terms)
            if leads_inside and (metric_type == 1 or metric <= own.type_2_cost):
                continue
        yield External(DEFAULT_ROUTE, terms, area.signed, area.id)


def _keep_gateway(router, terms, areas):
    """§12.4.4.1: only if it is on a LAN of one of these areas."""
    is_shared = any(
        port.settings.type in ELECTING and port.link.addresses[0].subnet.holds(terms.forwarding)
        for port in router.ports
        if port.area in [area.id for area in areas]
    )
    return terms if is_shared else terms._replace(forwarding=0)


def _yields(router, own, heard):
    """§12.4.4.1, RFC 3101 §2.4: of LSAs that say the same and share a forwarding address, one is enough."""
    return own.terms.forwarding and any(
        other[:4] == own[:4] and (other.propagate, asbr.id) > (own.propagate, router.id)
        for other, asbr, _ in heard
    )


def _seniors(survey, router, area):
    """RFC 3101 §3.1: those that keep it from being the translator."""
    return [
        other
        for other in survey.maps[area.id].members
        if area.nssa.translator != "always"
        and other.is_abr
        and (
            router.node.drained
            or any(cost < DRAINED_COST for _, cost, _ in survey.maps[area.id].links[other])
        )
        and survey.maps[area.id].path(router, other)
        and path_to_asbr(survey, router, other, area.signed)
        and (other.id > router.id or other.configured[area.id].nssa.translator == "always")
    ]


def _is_left_out(survey, router, area, prefix, seniors, heard):
    """docs/signed-areas.md: no senior has translated the prefix faithfully, or condensed it."""
    originals = [
        each.terms
        for each, asbr, _ in heard
        if (each.prefix, each.nssa) == (prefix, area.id)
        if not each.terms.forwarding or _path_to_forwarding_address(survey, router, each, asbr)
    ]
    if any(asbr in seniors and each == External(prefix, HIDDEN, True, area.id) for each, asbr, _ in heard):
        return False
    theirs = [each for each, asbr, _ in heard if asbr in seniors and each.signed and each.nssa is None]
    return not any(
        any(terms[:2] <= each[:2] and terms.forwarding in (0, each.forwarding) for each in originals)
        or (not terms.forwarding and prefix in [each.prefix for each in area.nssa.ranges])
        if theirs_for == prefix
        else theirs_for.length and theirs_for.covers(prefix) and not terms.forwarding
        for theirs_for, terms, *_ in theirs
    )


def _hidden(router, area, chosen):
    """docs/signed-areas.md: the translator tells the standbys what its ranges hide."""
    for prefix, (_, externals) in chosen.items():
        configured = narrowest(area.nssa.ranges, prefix)
        is_hidden = (
            configured and not configured.advertise and prefix.length and prefix not in router.internal
        )
        if is_hidden and any(each.nssa == area.id and each.propagate for each in externals):
            yield External(prefix, HIDDEN, True, area.id)


def _translations(router, area, chosen):
    """RFC 3101 §3.2. The type 5 LSAs, and the prefixes among them that need a discard route."""
    translated, members = {}, {}
    for prefix, (path, externals) in chosen.items():
        if prefix in router.internal:  # (1): only a type 7 route that is installed
            continue
        external = next((each for each in externals if each.nssa == area.id and each.propagate), None)
        configured = narrowest(area.nssa.ranges, prefix)
        if external and configured is None:
            translated[prefix] = external.terms
        elif external and configured.advertise:
            members.setdefault(configured.prefix, {})[prefix] = (path, external)
    for prefix, inside in members.items():
        if list(inside) == [prefix]:
            translated[prefix] = inside[prefix][1].terms
        else:
            translated[prefix] = max(
                Terms(2, path.type_2_cost + 1) if path.type == TYPE_2 else Terms(1, path.cost)
                for path, _ in inside.values()
            )
    externals = [External(prefix, terms, area.signed) for prefix, terms in translated.items()]
    return externals, {prefix for prefix, inside in members.items() if prefix not in inside}
