"""The protocols that stay with BIRD, and what they need of the one that leaves."""

from itertools import pairwise

from ospfsigd.importer.bird.definitions import Protocol, vrf_of
from ospfsigd.importer.bird.tables import Channel, Gate, Tables
from ospfsigd.importer.remarks import Remarks

_TAKEN_OVER = ("device", "direct", "kernel", "static", "pipe", "bfd")


def report_on_others(ospf: Channel, tables: Tables, uses_bfd: bool, remarks: Remarks) -> None:
    with_ipv4 = {channel.protocol for channel in tables.channels}
    for protocol in tables.running:
        place = protocol.statement.place
        if protocol.kind == "ospf" and protocol is not ospf.protocol:
            vrf = vrf_of(protocol)
            how = "from a file of its own" if vrf == vrf_of(ospf.protocol) else f"with --vrf {vrf}"
            remarks.lost(place, f"one ospfsigd runs one OSPF process; import this one {how}")
        has_other_routes = protocol.kind == "static" and protocol not in with_ipv4 and protocol.named("route")
        has_own_peers = protocol.kind == "bfd" and bool(protocol.named("neighbor"))
        stays = protocol.kind not in _TAKEN_OVER or has_other_routes or has_own_peers
        if protocol is not ospf.protocol and stays:
            advice = (
                ", whose kernel protocol needs `learn` to see our routes" if protocol in with_ipv4 else ""
            )
            remarks.stays(place, f"this stays with BIRD{advice}")
            if uses_bfd and (has_own_peers or _asks_for_bfd(protocol)):
                remarks.lost(place, "only one program can have BFD's port, so OSPF or this must go without")
    for channel in tables.of_kind("bgp", "rip", "babel"):
        stated = channel.last("export")
        if stated and tables.mentions(Gate(channel, "export"), ("RTS_OSPF", f'"{ospf.protocol.name}"')):
            remarks.lost(stated.place, "BIRD will see our routes as RTS_INHERIT, so this filter must change")
    for channel in tables.of_kind("ospf3"):
        if not tables.is_closed(Gate(ospf, "export")):
            remarks.lost(channel.protocol.statement.place, "its IPv4 routes are not redistributed")


def _asks_for_bfd(protocol: Protocol) -> bool:
    words = [token.text for option in protocol.options for token in option.whole]
    return any(word == "bfd" and after not in ("no", "off") for word, after in pairwise(words))
