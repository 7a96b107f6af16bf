"""One of chaos's networks, on default timers and with no secrets, and with odder wires."""

import random

from ospfsigd.common.addresses import Prefix, dotted, parse_address
from ospfsigd.protocol.base.states import InterfaceState
from tests.chaos import topology
from tests.chaos.route_checks import FAR_AWAY
from tests.chaos.topology import areas_of
from tests.simulator.node import link_address

_NOT_DEFAULTS = ("hello_interval", "dead_interval", "authentication")
_LARGE_MTU = 9000
_EXTERNAL_HOSTS = ("172.16.0.1", "172.16.1.1", "172.16.2.1", "172.16.9.1", "192.168.0.1")
# Each end's address and its peer's, in the link's own /24.
_ODD_ENDS = (
    (("{}.1/24", None), ("{}.2/32", None)),
    (("{}.1/24", None), ("{}.2/32", "{}.1")),
    (("{}.1/32", "{}.2"), ("{}.2/32", "{}.1")),
    (("{}.1/32", None), ("{}.2/32", None)),
    (("{}.0/31", None), ("{}.1/31", None)),
    (("{}.1/24", None), None),
)
# Signed, such a link is a last resort (link_evidence.py). So that both twins use it, it is the only way.
_UNRELATED_ENDS = ("{}.1/30", None), ("{}.129/30", None)


def build(seed, signed):
    rng = random.Random(f"twins {seed}")
    network = topology.build(rng, "signed" if signed else "unsigned")
    network.interface_defaults = {}
    for area in [area for node in network.nodes.values() for area in areas_of(node)]:
        for link in area["interfaces"] + area.get("virtual_links", []):
            for name in _NOT_DEFAULTS:
                link.pop(name, None)
    _add_a_parallel_link(network, rng)
    for segment in network.segments:
        if type_of(segment) == "point-to-point" and segment.ports[0].link.addresses and rng.random() < 0.3:
            _address_oddly(segment, rng)
        if rng.random() < (0.25 if len(segment.ports) > 2 else 0.03):
            _enlarge_an_mtu(segment, rng)
    return network


def type_of(segment):
    return segment.ports[0].node.interface(segment.name)["type"]


def _add_a_parallel_link(network, rng):
    beside = rng.choice(network.segments)
    ends = [port.node for port in rng.sample(beside.ports, 2)]
    [area] = [each for each in areas_of(ends[0]) if ends[0].interface(beside.name) in each["interfaces"]]
    unnumbered = rng.random() < 0.25
    network.link(
        *ends,
        area=area["id"],
        prefix=f"10.{area['id']}.{len(network.segments)}.0/30",
        addresses=[None, None] if unnumbered else None,
        unnumbered=unnumbered,
        cost=rng.choice(topology.COSTS),
        priority=1,
    )


def _address_oddly(segment, rng):
    stem = segment.prefix.rpartition(".")[0]
    is_only_way = any(len(port.node.ports) == 1 for port in segment.ports)
    ends = rng.choice([*_ODD_ENDS, *[_UNRELATED_ENDS] * 3 * is_only_way])
    for port, end in zip(rng.sample(segment.ports, 2), ends, strict=True):
        own = [link_address(*(each and each.format(stem) for each in end))] if end else []
        port.node.set_link(port.name, addresses=tuple(own))
        port.node.interface(port.name)["unnumbered"] = not own


def _enlarge_an_mtu(segment, rng):
    """Of a router that may become DR, but is the last to."""
    odd = rng.choice(segment.ports)
    odd.node.set_link(odd.name, mtu=_LARGE_MTU)
    for port in segment.ports:
        if port is not odd:
            port.node.interface(port.name)["priority"] *= 3
            port.node.interface(port.name)["mtu_ignore"] = rng.random() < 0.3


def has_a_useless_dr(network):
    """It is Full with few or none. Only the signed twin replaces it, and so gains links."""
    return any(
        interface.state is InterfaceState.DR
        and interface.link.mtu == _LARGE_MTU
        and len(interface.neighbors) > 1
        for node in network.running
        for interface in node.router.interfaces()
    )


def odd_backups(network):
    """Each is the next useless DR."""
    return {
        (node.name, interface.name)
        for node in network.running
        for interface in node.router.interfaces()
        if interface.state is InterfaceState.BACKUP and interface.link.mtu == _LARGE_MTU
        if len(interface.neighbors) > 1
    }


def destinations(network):
    """Every loopback, an address on every link, and hosts beyond the AS."""
    links = [segment.ports[-1].link for segment in network.segments]
    links += [link for node in network.nodes.values() for link in node.links.values() if "stub" in link.name]
    return [
        *(node.id for node in network.nodes.values()),
        *(own.local for link in links for own in link.addresses),
        *map(parse_address, _EXTERNAL_HOSTS),
        FAR_AWAY,
    ]


def gateways(network):
    return {Prefix.parse(segment.prefix).network + topology.GATEWAY for segment in network.segments}


def describe(network):
    for segment in network.segments:
        ends = [f"{port.node} {_addresses(port.link)} MTU {port.link.mtu}" for port in segment.ports]
        yield f"{segment.name} {type_of(segment)}: {', '.join(ends)}"
    for node in network.nodes.values():
        yield f"{node} {node.config} {[*map(str, node.static_routes)]}"


def _addresses(link):
    return [f"{dotted(own.local)} in {own.subnet}" for own in link.addresses]
