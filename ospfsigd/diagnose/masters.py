"""Interfaces that belong to another device: a VRF, a bridge or a bond."""

from collections.abc import Iterator

from ospfsigd.common.findings import Finding, finding
from ospfsigd.diagnose.route_lookup import Tracer
from ospfsigd.diagnose.vrf_findings import in_another_vrf
from ospfsigd.protocol.structures.interface import Interface

_TAKE_THEIR_PORTS_PACKETS = ("bridge", "bond", "team", "openvswitch")


def master_findings(interface: Interface, tracer: Tracer, table: int) -> Iterator[Finding]:
    device = tracer.device(interface.link.index)
    master = tracer.name_of(device.master or interface.link.index)
    if device.vrf_table not in (0, table):  # it has just been moved
        yield in_another_vrf(interface.name, master, device.vrf_table, table)
    elif tracer.vrf and not device.vrf_table and not interface.link.loopback:
        message = (
            f"it is outside the VRF {tracer.name_of(tracer.vrf.ifindex)}, whose table gets our routes, "
            "so traffic that arrives here does not take them. Set `vrf`, which keeps to its interfaces"
        )
        yield finding("vrf_mismatch", interface.name, message, table)
    elif device.master_kind in _TAKE_THEIR_PORTS_PACKETS and interface.speaks:
        message = f"it is a port of the {device.master_kind} {master}, which takes its packets; use {master}"
        yield finding("interface_enslaved", interface.name, message)
