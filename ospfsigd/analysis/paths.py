"""Every equal-cost path between two ends, hop by hop as each router would forward."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import islice
from typing import NamedTuple

from ospfsigd.analysis.addresses import loopbacks_of, prefix_meant, router_meant
from ospfsigd.analysis.borders import NOT_KNOWN
from ospfsigd.analysis.changes import Changes, with_links_changed
from ospfsigd.analysis.forwarding import EXTERNALS_ASSUMED, Decision, Forwarding, Outcome, hop_rows
from ospfsigd.analysis.narrowing import narrowed
from ospfsigd.analysis.network import Network, Row
from ospfsigd.analysis.peers import dead_ends_assumed, peers_assumed
from ospfsigd.analysis.settling import settled
from ospfsigd.analysis.summaries import BORDERS_ASSUMED
from ospfsigd.common.addresses import ALL_ONES, DEFAULT_ROUTE, Prefix, dotted, parse_address
from ospfsigd.routing.route import ROUTE_TYPES, PathType
from ospfsigd.wire.bodies import FLAG_E, LINK_STUB, RouterLink

MOST_PATHS = 1024  # a grid has more than can be listed; `hops` has them all


class End(NamedTuple):
    router: int | None  # if it was named as one
    destination: Prefix
    starts: list[int]  # the routers where its packets enter the known areas
    arrivals: set[Outcome]
    is_unseen: bool = False  # it lies behind those routers, and we cannot tell which it chooses
    is_made_up: bool = False  # its router has no address to aim at


def paths_between(network: Network, source: str, target: str, changes: Changes) -> Row:
    """What `ospfsigctl path --json` prints."""
    today = forwarding = Forwarding(network)
    near, far = _end(today, source), _end(today, target)
    made_up = {end.router for end in (near, far) if end.is_made_up and end.router is not None}
    if changes or made_up:
        ends, after = (near.destination, far.destination), with_links_changed(network, changes)
        forwarding = Forwarding(
            settled(narrowed(network, ends), _with_loopbacks(narrowed(after, ends), made_up))
        )
        near, far = (_without_those_cut_off(forwarding, end) for end in (near, far))
    there, back = _direction(forwarding, near, far), _direction(forwarding, far, near)
    hops = [(parse_address(hop["router_id"]), hop) for hop in there["hops"] + back["hops"]]
    assumed = [
        *(each for each in forwarding.network.assumed if _bears_on(each, [hop for _, hop in hops])),
        *dead_ends_assumed(forwarding.network, {router for router, _ in hops}),
        *peers_assumed(network, forwarding.tables.guessed.union(network.borders if changes else ())),
        *(f"{dotted(each)} advertises no loopback address, and is given one." for each in sorted(made_up)),
        *(
            f"Packets from {_text(end)} may enter by any of its border routers."
            for end in (near, far)
            if end.is_unseen
        ),
    ]
    may_leave = Outcome.EXTERNAL in near.arrivals | far.arrivals or any(
        _may_leave(network, *each) for each in hops
    )
    if may_leave and (changes or there["lost"] or back["lost"] or _has_several_asbrs(network)):
        assumed.append(EXTERNALS_ASSUMED)
    is_comparable = there["count"] and back["count"] and not (near.is_unseen or far.is_unseen)
    return {
        "from": _end_row(near),
        "to": _end_row(far),
        "changes": changes.texts,
        **there,
        "back": back,
        "symmetric": _links(there) == {link[::-1] for link in _links(back)} if is_comparable else None,
        "assumed": assumed,
    }


def _bears_on(assumption: str, hops: list[Row]) -> bool:
    """Other areas and their summaries have no part in a path that arrives by intra-area routes."""
    if NOT_KNOWN in assumption:
        return not hops or any(hop["outcome"] not in (None, Outcome.DELIVERED) for hop in hops)
    return assumption != BORDERS_ASSUMED or any(
        hop["type"] != "intra-area" and hop["outcome"] is not Outcome.DELIVERED for hop in hops
    )


def _has_several_asbrs(network: Network) -> bool:
    unseen = {each for border in network.borders.values() for each in border.unseen_asbrs}
    return len(unseen.union(each for each in network.routers if network.flags(each) & FLAG_E)) > 1


def _may_leave(network: Network, router: int, hop: Row) -> bool:
    """By an external route, or by one that an ASBR with nothing better may have and not advertise."""
    is_at_a_loss = hop["outcome"] is Outcome.NO_ROUTE or hop["route"] == str(DEFAULT_ROUTE)
    return hop["type"] in ("external-1", "external-2") or (
        is_at_a_loss and bool(network.flags(router) & FLAG_E)
    )


def _end(forwarding: Forwarding, word: str) -> End:
    router = router_meant(forwarding.network, word)
    if router in forwarding.network.routers:
        own = [
            each
            for each in loopbacks_of(forwarding.network, router)
            if forwarding.owners.get(each, {router}) == {router}
        ]
        address = router if router in own or not own else own[0]
        return End(
            router,
            Prefix(address, 32),
            [router],
            {Outcome.DELIVERED, Outcome.UNSEEN},
            is_made_up=not own and not forwarding.tables.hides_backbone(router),
        )
    destination = prefix_meant(forwarding.network, word) if router is None else Prefix(router, 32)
    owners, origins = forwarding.owners_of(destination), forwarding.origins_of(destination)
    if origins and not origins.keys() & forwarding.network.routers.keys():  # ASBRs in unknown areas
        borders = forwarding.network.borders.items()
        origins = {
            at: Outcome.UNSEEN for at, each in borders if origins.keys() & each.unseen_asbrs.keys()
        } or origins
    if not origins:  # only a default route can lead there
        origins = dict.fromkeys(
            filter(forwarding.tables.hides_backbone, forwarding.network.borders), Outcome.UNSEEN
        )
    starts = sorted(owners or origins)
    starts = [each for each in starts if forwarding.network.has_neighbor(each)] or starts
    is_unseen = not owners and Outcome.UNSEEN in origins.values()
    return End(router, destination, starts, forwarding.arrivals(destination), is_unseen)


def _without_those_cut_off(after: Forwarding, end: End) -> End:
    """A host goes on sending through the routers that still have its network."""
    if end.router is not None or end.is_unseen or not end.starts:
        return end
    is_owned = Outcome.ON_LINK not in end.arrivals
    homes = {each for each, how in after.origins_of(end.destination).items() if how is not Outcome.UNSEEN}
    remaining = after.owners_of(end.destination) if is_owned else homes
    return end._replace(starts=sorted(remaining) or end.starts)


def _with_loopbacks(network: Network, routers: set[int]) -> Network:
    areas = dict(network.areas)
    for router in routers & network.routers.keys():
        area = areas[network.routers[router][0].id]
        body = area.routers[router]
        body = body._replace(links=(*body.links, RouterLink(LINK_STUB, router, ALL_ONES, 0)))
        areas[area.id] = replace(area, routers={**area.routers, router: body})
    return replace(network, areas=areas)


def _direction(forwarding: Forwarding, near: End, far: End) -> Row:
    starts = [router for router in near.starts if router in forwarding.network.routers]
    excerpt = forwarding.tables.excerpt([far.destination])
    decisions: dict[int, Decision] = {}
    waiting = list(starts)
    for router in waiting:
        if router not in decisions:
            (decisions[router],) = forwarding.decisions(router, [far.destination], excerpt)
            waiting += sorted(hop.router for hop in decisions[router].step.hops)
    onward = {router: sorted({hop.router for hop in each.step.hops}) for router, each in decisions.items()}
    walks = list(islice(_walks(starts, onward, decisions), MOST_PATHS))
    paths = [[*map(dotted, walk)] for walk, outcome in walks if outcome in far.arrivals]
    count = len(paths)
    with suppress(CycleError):
        counts: dict[int, int] = {}
        for router in TopologicalSorter(onward).static_order():
            counts[router] = (decisions[router].step.outcome in far.arrivals) + sum(
                map(counts.__getitem__, onward[router])
            )
        count = sum(counts[router] for router in starts)
    return {
        "paths": paths,
        "count": count,
        "lost": [
            {"path": [*map(dotted, walk)], "outcome": outcome}
            for walk, outcome in walks
            if outcome not in far.arrivals
        ],
        "hops": [_hop_row(router, decision) for router, decision in decisions.items()],
    }


def _walks(
    starts: list[int], onward: dict[int, list[int]], decisions: dict[int, Decision]
) -> Iterator[tuple[list[int], Outcome]]:
    unfinished = [[start] for start in reversed(starts)]
    while unfinished:
        *passed, router = walk = unfinished.pop()
        if router in passed:
            yield walk, Outcome.LOOP
            continue
        if outcome := decisions[router].step.outcome:
            yield walk, outcome
        unfinished += [[*walk, each] for each in reversed(onward[router])]


def _hop_row(router: int, decision: Decision) -> Row:
    step, prefix, route = decision
    return {
        "router_id": dotted(router),
        "route": str(prefix) if prefix else None,
        "type": ROUTE_TYPES[route.type] if route else None,
        "metric": route.metric if route else None,
        "internal_cost": route.cost if route and route.type is PathType.EXTERNAL_2 else None,
        "signed": route.signed if route else None,
        "next_hops": hop_rows(step),
        "outcome": step.outcome,
    }


def _links(direction: Row) -> set[tuple[str, str]]:
    return {(hop["router_id"], each["router_id"]) for hop in direction["hops"] for each in hop["next_hops"]}


def _text(end: End) -> str:
    return str(end.destination).removesuffix("/32")


def _end_row(end: End) -> Row:
    return {"router_id": None if end.router is None else dotted(end.router), "address": _text(end)}
