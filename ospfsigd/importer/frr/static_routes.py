"""`ip route`."""

from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, dotted, masked
from ospfsigd.config.host_settings import OSPF_DISTANCE
from ospfsigd.importer.draft import Block
from ospfsigd.importer.frr.interfaces import stated_addresses
from ospfsigd.importer.frr.policies import Route
from ospfsigd.importer.frr.reader import NO_EQUIVALENT, Configuration, Statement
from ospfsigd.importer.policy import exactly
from ospfsigd.importer.remarks import Remarks, UntranslatableError

_NEVER_INSTALLED = 255
_LACKING = ("bfd", "label", "color", "segments", "nexthop-vrf")
_NO_INTERFACE = "/"  # no interface can have this name


class StaticRoute(NamedTuple):
    prefix: Prefix
    distance: int
    facts: Route
    block: Block


def static_routes(configuration: Configuration, ospf_distance: int, remarks: Remarks) -> list[StaticRoute]:
    subnets = {
        subnet: name
        for name, block in configuration.interfaces.items()
        for _, subnet in stated_addresses(block)
    }
    routes: dict[str, StaticRoute] = {}

    for statement in configuration.top.named("route"):
        fields = statement.fields
        if not configuration.is_ours(statement) or "table" in fields:
            remarks.stays(statement.place, "a route in another table stays with the old daemon")
        elif fields.get("distance") != _NEVER_INSTALLED:
            with remarks.translating(statement.place):
                route = _route(statement, subnets, ospf_distance)
                routes[str(route.block)] = route

    return list(routes.values())


def _route(statement: Statement, subnets: dict[Prefix, str], ospf_distance: int) -> StaticRoute:
    fields = statement.fields
    prefix = fields["prefix"] if "prefix" in fields else masked(fields["network"], fields["mask"])
    if prefix is None:
        raise UntranslatableError("this mask is not that of a prefix")
    if word := next((each for each in _LACKING if each in fields), None):
        raise UntranslatableError(f"{NO_EQUIVALENT} of `{word}`, so the route is left out")
    block = Block(statement.place, prefix=str(prefix))
    gateway, interface = fields.get("gateway", 0), fields.get("interface")
    if fields.keys() & {"null0", "blackhole", "reject"}:
        block["discard"] = "unreachable" if "reject" in fields else "blackhole"
        gateway, interface = 0, _NO_INTERFACE
    else:
        block.absorb(Block(gateway=dotted(gateway) if gateway else None, interface=interface))
        block["onlink"] = "onlink" in fields
        around = Prefix(gateway, 32).supernets()
        interface = interface or next((subnets[each] for each in around if each in subnets), None)
        block["recursive"] = interface is None
    distance = fields.get("distance", 1)
    # Our own distance is fixed, so what counts is the side of it that the route is on.
    floats = distance > ospf_distance
    block["distance"] = max(distance, OSPF_DISTANCE + 1) if floats else min(distance, OSPF_DISTANCE)
    facts = Route(exactly(prefix)._replace(interface=interface), fields.get("tag", 0), gateway)
    return StaticRoute(prefix, distance, facts, block)
