"""Does the kernel forward what our LSAs invite? A host that advertises only itself need not."""

from collections.abc import Iterator
from itertools import chain, islice

from ospfsigd.common.findings import Finding, finding
from ospfsigd.common.host_routes import RouteType
from ospfsigd.config.settings import NetworkType
from ospfsigd.diagnose.neighbors import has_a_far_end
from ospfsigd.diagnose.route_lookup import ANYWHERE, Tracer, other_address
from ospfsigd.linux.links.devices import Device
from ospfsigd.linux.sysctls import ALL, read_sysctl, sysctl_name
from ospfsigd.protocol.base.states import InterfaceState
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.interface import Interface

EXTERNALS_TRIED = 64

_HAS_NO_FAR_SIDE = ("dummy", "vrf")


def forwarding_findings(router: Router, tracer: Tracer) -> Iterator[Finding]:
    """The setting that counts is that of the interface on which a packet arrives."""
    interfaces = router.attachments.all()
    ways = [each for each in interfaces if leads_to_others(each, tracer.device(each.link.index))]
    if not any(each.speaks for each in ways):
        return
    drained = router.memory.drained or router.settings.stub_router.always
    # A drained router still delivers to its own networks, but asks for no other traffic.
    exits = {each.link.index for each in ways if not (each.speaks and drained)}
    outside = _external_exits(router, tracer)
    needed = {
        each.name
        for each in ways
        if not each.speaks or len(exits) > (each.link.index in exits) or outside or _is_hub(each, exits)
    }
    needed.update(tracer.name_of(index) for index in outside)  # for the replies
    off = sorted(name for name in needed if read_sysctl(name, "forwarding") == 0)
    if off and len(off) == len(needed) and read_sysctl(ALL, "forwarding") == 0:
        message = "it is 0, so the kernel drops the traffic that others route through us; set it to 1"
        yield finding("forwarding_off", "net.ipv4.ip_forward", message)
        return
    for name in off:
        setting = sysctl_name(name, "forwarding")
        message = f"{setting} is 0, so the kernel drops the transit traffic that arrives here; set it to 1"
        yield finding("forwarding_off", name, message)


def leads_to_others(interface: Interface, device: Device) -> bool:
    """Not so a device that only holds this host's addresses."""
    if device.kind in _HAS_NO_FAR_SIDE:
        return False
    if interface.state is InterfaceState.POINT_TO_POINT:
        return bool(interface.neighbors) or has_a_far_end(interface)
    has_hosts = any(each.length < 32 or each.peer for each in interface.addresses)
    return interface.speaks or (interface.state is InterfaceState.PASSIVE and has_hosts)


def _is_hub(interface: Interface, exits: set[int]) -> bool:
    """Its neighbors reach each other through us."""
    is_multipoint = interface.type is NetworkType.POINT_TO_MULTIPOINT
    return is_multipoint and len(interface.neighbors) > 1 and interface.link.index in exits


def _external_exits(router: Router, tracer: Tracer) -> set[int]:
    """The ways to our external routes and `stub_networks`. Many of those lead only to this host."""
    indexes: set[int] = set()
    stubs = (stub.prefix for area in router.settings.areas for stub in area.stub_networks if stub.advertise)
    for prefix in islice(chain(stubs, router.externals.redistribution.imported), EXTERNALS_TRIED):
        match = tracer.look_up(other_address(prefix, 0) if prefix.length else ANYWHERE)
        if match and match.route.type is RouteType.UNICAST:
            indexes.update(hop.ifindex for hop in match.route.hops)
    links = tracer.links
    return {
        index
        for index in indexes
        if index in links and not links[index].loopback and tracer.device(index).kind not in _HAS_NO_FAR_SIDE
    }
