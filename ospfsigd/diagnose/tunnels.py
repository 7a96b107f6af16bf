"""Two ways in which a tunnel that answers pings still fails OSPF."""

from collections.abc import Iterator

from ospfsigd.common.addresses import dotted
from ospfsigd.common.findings import Finding, finding
from ospfsigd.diagnose.route_lookup import Tracer, Verdict
from ospfsigd.diagnose.routes import is_ours
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.links.devices import Device
from ospfsigd.linux.links.wireguard import read_endpoints
from ospfsigd.protocol.structures.interface import Interface


def has_endpoints(device: Device) -> bool:
    return device.endpoint is not None or device.kind == "wireguard"


def ttl_findings(interface: Interface, tracer: Tracer) -> Iterator[Finding]:
    device = tracer.device(interface.link.index)
    if not (device.inherits_ttl and interface.speaks and interface.settings.ttl_security == "off"):
        return
    if any(neighbor.is_bidirectional for neighbor in interface.neighbors.values()):
        return
    way = device.endpoint and tracer.look_up(*device.endpoint)
    if not (way and all(hop.is_direct for hop in way.route.hops)):
        message = (
            "the tunnel has `ttl inherit` and OSPF sends with a TTL of 1, so the first router on the way "
            "drops our packets. Make the tunnel with `ttl 64`, at both ends"
        )
        yield finding("tunnel_inherits_ttl", interface.name, message)


def recursion(interface: Interface, tracer: Tracer, writer: RouteWriter) -> Finding | None:
    """The way to the tunnel's far end leads into the tunnel. It lasts only until the adjacency dies of it."""
    index = interface.link.index
    device = tracer.device(index)
    for address, flow in (
        read_endpoints(index) if device.kind == "wireguard" else filter(None, [device.endpoint])
    ):
        match = tracer.look_up(address, flow)
        if match is None or not match.leaves_by(index):
            continue
        host_route = f"Add a static route to {dotted(address)}/32 outside the tunnel"
        if is_ours(match, writer):
            rule = f"{{prefix: {match.prefix}, max_length: {match.prefix.length}, action: deny}}"
            message = (
                f"the tunnel's endpoint {dotted(address)} is learnt through the tunnel itself, "
                f"as {match.prefix}, so it flaps. {host_route}, "
                f"or keep OSPF's out with kernel.filter: [{rule}]"
            )
        else:
            route = tracer.describe(Verdict(address, match, None))
            message = (
                f"the tunnel's endpoint {dotted(address)} is routed into the tunnel, by {route}. {host_route}"
            )
        return finding("tunnel_recursion", interface.name, message)
    return None
