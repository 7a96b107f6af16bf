"""A network without the routes that cannot bear on some destinations, so that a change settles quickly."""

from collections.abc import Iterable
from dataclasses import replace

from ospfsigd.analysis.addresses import interface_addresses, loopbacks_of
from ospfsigd.analysis.network import Network, prefix_of
from ospfsigd.common.addresses import Prefix
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import NSSA_EXTERNAL, SUMMARY


def narrowed(network: Network, destinations: Iterable[Prefix]) -> Network:
    """All that concerns an NSSA is kept, since a translator's range rests on other prefixes."""
    wanted = {prefix for each in destinations for prefix in each.supernets()}
    type_7 = [lsa for area in network.areas.values() for lsa in area.routes if lsa.kind == NSSA_EXTERNAL]
    outside = wanted.union(map(prefix_of, type_7))
    externals = [lsa for lsa in network.externals if lsa in network.relayed or prefix_of(lsa) in outside]
    gateways = {ExternalBody.decode(lsa.body).forwarding for lsa in (*externals, *type_7)}
    for asbr in {lsa.router for lsa in (*externals, *type_7)}:  # it may name another of its addresses
        gateways.update(loopbacks_of(network, asbr), interface_addresses(network, asbr))
    wanted = outside.union(*(Prefix(each, 32).supernets() for each in gateways))
    areas = {
        area.id: replace(
            area, routes=[lsa for lsa in area.routes if lsa.kind != SUMMARY or prefix_of(lsa) in wanted]
        )
        for area in network.areas.values()
    }
    return replace(network, areas=areas, externals=externals)
