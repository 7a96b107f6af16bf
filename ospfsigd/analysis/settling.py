"""The network after a change, once every router has advertised what follows from it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ospfsigd.analysis.addresses import interface_addresses, loopbacks_of
from ospfsigd.analysis.changes import Changes, with_links_changed
from ospfsigd.analysis.network import Network, is_signed, made_lsa, prefix_of
from ospfsigd.analysis.summaries import with_summaries_renewed
from ospfsigd.analysis.translations import with_translations_renewed
from ospfsigd.analysis.virtual_links import with_virtual_links_measured
from ospfsigd.common.addresses import Prefix
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.route import BACKBONE
from ospfsigd.wire.bodies import FLAG_B, ExternalBody
from ospfsigd.wire.lsa import EXTERNAL, NSSA_EXTERNAL


def changed(network: Network, changes: Changes) -> Network:
    return settled(network, with_links_changed(network, changes)) if changes else network


def settled(before: Network, after: Network) -> Network:
    """`after` differs only in its links so far."""
    # In this order, since a virtual link attaches its router to the backbone even while it is down.
    after = with_virtual_links_measured(_without_former_borders(before, after))
    after = _with_externals_renewed(before, with_summaries_renewed(before, after))
    return with_translations_renewed(before, after)


def _without_former_borders(before: Network, after: Network) -> Network:
    """A router that has no link left in the backbone, or in its other areas, is none (RFC 3509)."""
    former = set()
    for router, border in after.borders.items():
        attached = {area.id for area in after.routers[router] if area.routers[router].links}
        lost = {area.id for area in before.routers[router] if area.routers[router].links} - attached
        has_unseen = bool(border.unseen_prefixes) or BACKBONE not in after.areas
        if lost and (BACKBONE in lost or len(attached) + has_unseen < 2):
            former.add(router)
    areas = {
        area.id: replace(
            area,
            routers={
                router: body._replace(flags=body.flags & ~FLAG_B) if router in former else body
                for router, body in area.routers.items()
            },
            routes=[lsa for lsa in area.routes if lsa.router not in former or lsa not in after.relayed],
        )
        for area in after.areas.values()
    }
    return replace(after, areas=areas)


def _with_externals_renewed(before: Network, after: Network) -> Network:
    """An ASBR withdraws a route that led over a lost network, and replaces a lost address of its own."""
    asbrs = {lsa.router for lsa in after.externals}
    asbrs |= {lsa.router for area in after.areas.values() for lsa in area.routes if lsa.kind == NSSA_EXTERNAL}
    lost = {router: _networks_of(before, router) - _networks_of(after, router) for router in asbrs}

    def renewed(lsas: Iterable[Lsa]) -> Iterator[Lsa]:
        for lsa in lsas:
            if lsa.kind not in (EXTERNAL, NSSA_EXTERNAL) or lsa in after.relayed or not lost[lsa.router]:
                yield lsa
            elif prefix_of(lsa) not in lost[lsa.router]:
                yield from _with_a_way_out(before, after, lsa, lost[lsa.router])

    areas = {area.id: replace(area, routes=list(renewed(area.routes))) for area in after.areas.values()}
    return replace(after, areas=areas, externals=list(renewed(after.externals)))


def _networks_of(network: Network, router: int) -> set[Prefix]:
    return {prefix for area in network.routers.get(router, ()) for prefix in area.networks_of(router)}


def _with_a_way_out(before: Network, after: Network, lsa: Lsa, lost: set[Prefix]) -> Iterator[Lsa]:
    body, asbr = ExternalBody.decode(lsa.body), lsa.router
    if not any(prefix.holds(body.forwarding) for prefix in lost):
        yield lsa
    elif body.forwarding in interface_addresses(before, asbr):  # RFC 3101 §2.3
        for address in [*loopbacks_of(after, asbr), *interface_addresses(after, asbr)][:1]:
            moved = body._replace(forwarding=address).encode()
            yield made_lsa(lsa.kind, lsa.ls_id, asbr, moved, is_signed(lsa), lsa.signer, lsa.options)
