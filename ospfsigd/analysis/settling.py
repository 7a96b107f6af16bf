"""The network after a change, once every router has advertised what follows from it."""

from collections.abc import Iterable
from dataclasses import replace

from ospfsigd.analysis.addresses import interface_addresses, loopbacks_of
from ospfsigd.analysis.changes import Changes, with_links_changed
from ospfsigd.analysis.defaults import with_defaults_renewed
from ospfsigd.analysis.network import Maker, Network, is_signed, made_lsa, prefix_of
from ospfsigd.analysis.peers import PEERS
from ospfsigd.analysis.summaries import with_summaries_renewed
from ospfsigd.analysis.translations import with_translations_renewed
from ospfsigd.analysis.unseen import with_unseen_backbone_renewed
from ospfsigd.analysis.virtual_links import with_virtual_links_measured
from ospfsigd.common.addresses import Prefix
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.route import BACKBONE
from ospfsigd.wire.bodies import FLAG_B, ExternalBody
from ospfsigd.wire.lsa import NSSA_EXTERNAL


def changed(network: Network, changes: Changes) -> Network:
    return settled(network, with_links_changed(network, changes)) if changes else network


def settled(before: Network, after: Network) -> Network:
    """`after` differs only in its links so far."""
    after = with_unseen_backbone_renewed(before, after)
    # In this order, since a virtual link attaches its router to the backbone even while it is down.
    after = with_virtual_links_measured(_without_former_borders(before, after))
    after = _with_externals_renewed(before, with_summaries_renewed(before, after))
    return with_defaults_renewed(before, with_translations_renewed(before, after))


def _without_former_borders(before: Network, after: Network) -> Network:
    """A router with no link left in the backbone, or in its other areas, is none (RFC 3509).

    FRR needs only the backbone, and BIRD no link at all.
    """
    former = set()
    for router, border in after.borders.items():
        attached = {area.id for area in after.routers[router] if area.routers[router].links}
        lost = {area.id for area in before.routers[router] if area.routers[router].links} - attached
        has_unseen = bool(border.unseen_prefixes) or BACKBONE not in after.areas
        is_inside_one = bool(lost) and len(attached) + has_unseen < 2 and after.maker(router) not in PEERS
        if is_inside_one or (BACKBONE in lost and after.maker(router) is not Maker.BIRD):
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
    type_7 = [lsa for area in after.areas.values() for lsa in area.routes if lsa.kind == NSSA_EXTERNAL]
    own = [lsa for lsa in (*type_7, *after.externals) if lsa not in after.relayed]
    lost = {
        each: _networks_of(before, each) - _networks_of(after, each) for each in {lsa.router for lsa in own}
    }
    withdrawn = {(router, prefix) for router, prefixes in lost.items() for prefix in prefixes}
    moved = {}
    for lsa in (lsa for lsa in own if lost[lsa.router]):
        gateway = ExternalBody.decode(lsa.body).forwarding
        if any(prefix.holds(gateway) for prefix in lost[lsa.router]):
            if gateway in interface_addresses(before, lsa.router):
                moved[lsa] = _with_another_address(after, lsa)
            else:  # its LSA for the route in another scope may not name the gateway
                withdrawn.add((lsa.router, prefix_of(lsa)))
    gone = {lsa for lsa in own if lost[lsa.router] and (lsa.router, prefix_of(lsa)) in withdrawn}

    def renewed(lsas: Iterable[Lsa]) -> list[Lsa]:
        return [each for lsa in lsas if lsa not in gone and (each := moved.get(lsa, lsa))]

    areas = {area.id: replace(area, routes=renewed(area.routes)) for area in after.areas.values()}
    return replace(after, areas=areas, externals=renewed(after.externals))


def _networks_of(network: Network, router: int) -> set[Prefix]:
    return {prefix for area in network.routers.get(router, ()) for prefix in area.networks_of(router)}


def _with_another_address(network: Network, lsa: Lsa) -> Lsa | None:
    """RFC 3101 §2.3. ospfsigd takes a loopback address last, since it may be anycast."""
    asbr = lsa.router
    loopbacks, others = loopbacks_of(network, asbr), sorted(interface_addresses(network, asbr))
    addresses = [*others, *loopbacks] if network.maker(asbr) is Maker.OSPFSIGD else [*loopbacks, *others]
    if not addresses:
        return None
    body = ExternalBody.decode(lsa.body)._replace(forwarding=addresses[0]).encode()
    return made_lsa(lsa.kind, lsa.ls_id, asbr, body, is_signed(lsa), lsa.signer, lsa.options)
