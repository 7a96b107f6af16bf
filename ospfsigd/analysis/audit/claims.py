"""Addresses and prefixes that are claimed in more than one place."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ospfsigd.analysis.addresses import interface_addresses, loopbacks_of
from ospfsigd.analysis.audit.findings import Finding, Kind, listed, prefixes_text
from ospfsigd.analysis.audit.survey import Segment, Survey
from ospfsigd.analysis.departed import pieces
from ospfsigd.analysis.forwarding import Outcome
from ospfsigd.analysis.wording import some
from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted, is_routable
from ospfsigd.routing.route import BACKBONE


class _Claim(NamedTuple):
    kind: Kind
    what: str  # is said of the prefixes
    routers: frozenset[int]


def rival_claims(survey: Survey) -> Iterator[Finding]:
    """Prefixes of which the same is said make one finding."""
    alike: dict[_Claim, list[Prefix]] = defaultdict(list)
    for prefix, claim in (*_addresses(survey), *_networks(survey), *_from_outside(survey), *_ranges(survey)):
        if is_routable(prefix):
            alike[claim].append(prefix)
    for (kind, what, routers), prefixes in alike.items():
        sentence = f"{prefixes_text(sorted(prefixes))} {'is' if len(prefixes) == 1 else 'are'} {what}"
        yield Finding(kind, sentence, sorted(routers), prefixes=sorted(prefixes))


def _addresses(survey: Survey) -> Iterator[tuple[Prefix, _Claim]]:
    """Nobody gives an anycast address to a link, or makes it a router ID."""
    network = survey.network
    on_links = {address for router in survey.live for address in interface_addresses(network, router)}
    for address, all_owners in survey.forwarding.owners.items():
        if len(owners := frozenset(all_owners & survey.live)) < 2:
            continue
        if address in on_links or address in owners:
            claim = _Claim(Kind.DUPLICATE_ADDRESS, f"in use on each of {listed(owners)}.", owners)
        else:
            claim = _Claim(Kind.SHARED_PREFIX, f"on {listed(owners)}, which is right for anycast.", owners)
        yield Prefix(address, 32), claim
    for router in survey.live & survey.forwarding.owners.keys():
        others = survey.forwarding.owners[router]
        if router not in others and (thieves := others & survey.live) and loopbacks_of(network, router):
            what = f"the ID of one router and an address of {listed(thieves)}."
            yield Prefix(router, 32), _Claim(Kind.SHARED_PREFIX, what, frozenset({router, *thieves}))


def _networks(survey: Survey) -> Iterator[tuple[Prefix, _Claim]]:
    segments: dict[int, list[Segment]] = defaultdict(list)
    for segment in survey.segments:
        for port in segment.ports:
            segments[port.router].append(segment)
    for prefix, origins in survey.forwarding.origins.items():
        routers = {each for each, how in origins.items() if how is Outcome.ON_LINK} & survey.live
        if len(routers) < 2 or prefix.length == 32 or prefix == DEFAULT_ROUTE:
            continue
        # The router with the most links need not be asked: the others have those that matter.
        asked = sorted(routers, key=lambda router: len(segments[router]))[:-1]
        between = {id(each): each for router in asked for each in segments[router]}.values()
        wires = [each for each in between if _is_numbered_from(each, prefix)]
        if len(places := _groups(routers, wires)) == 1:
            continue
        where = some([f"at {listed(place)}" for place in places], 4)
        areas = {offer.area for offer in survey.forwarding.tables.offers[prefix] if not offer.lsa}
        if wires or len(areas) > 1:
            kind, what = Kind.DUPLICATE_PREFIX, f"claimed in {len(places)} places: {where}."
        elif len(_groups(routers, list(between))) == 1:
            kind = Kind.SHARED_PREFIX
            what = f"claimed by the neighbors {listed(routers)}, which is right for a shared passive LAN."
        else:
            kind = Kind.DUPLICATE_PREFIX
            what = (
                f"claimed in {len(places)} places: {where}. They are not neighbors, "
                "so that is a clash unless they share a passive LAN."
            )
        yield prefix, _Claim(kind, what, frozenset(routers))


def _is_numbered_from(segment: Segment, prefix: Prefix) -> bool:
    return any(prefix.holds(port.link.data) for port in segment.ports)


def _groups(routers: set[int], segments: list[Segment]) -> list[list[int]]:
    joined: dict[int, set[int]] = {router: set() for router in sorted(routers)}
    for segment in segments:
        for router in (members := routers.intersection(segment.routers)):
            joined[router] |= members
    return list(pieces(joined))


def _from_outside(survey: Survey) -> Iterator[tuple[Prefix, _Claim]]:
    """Several ASBRs of a prefix, or several border routers, are redundancy. An inner network beats them."""
    for prefix, origins in survey.forwarding.origins.items():
        by_kind: dict[Outcome, set[int]] = defaultdict(set)
        for router in origins.keys() & survey.live:
            by_kind[origins[router]].add(router)
        if not (inner := by_kind[Outcome.ON_LINK]) or prefix == DEFAULT_ROUTE:
            continue
        if asbrs := by_kind[Outcome.EXTERNAL]:
            what = f"on a network of {listed(inner)}, and also imported by {listed(asbrs)}."
            yield prefix, _Claim(Kind.DUPLICATE_PREFIX, what, frozenset(inner | asbrs))
        if (borders := by_kind[Outcome.UNSEEN]) and BACKBONE in survey.network.areas:
            what = f"on a network of {listed(inner)}, and also in an area behind {listed(borders)}."
            is_anycast = prefix.length == 32 and prefix.network not in inner
            kind = Kind.SHARED_PREFIX if is_anycast else Kind.DUPLICATE_PREFIX
            yield prefix, _Claim(kind, what, frozenset(inner | borders))


def _ranges(survey: Survey) -> Iterator[tuple[Prefix, _Claim]]:
    sources: dict[Prefix, dict[int, int]] = defaultdict(dict)
    for router in survey.live & survey.network.borders.keys():
        for (target, prefix), source in survey.network.borders[router].ranges.items():
            if target == BACKBONE:
                sources[prefix][router] = source
    for prefix, areas in sources.items():
        if len(names := sorted(set(areas.values()))) > 1:
            what = f"the range of each of the areas {some([*map(dotted, names)])}, at {listed(areas)}."
            yield prefix, _Claim(Kind.DUPLICATE_PREFIX, what, frozenset(areas))
