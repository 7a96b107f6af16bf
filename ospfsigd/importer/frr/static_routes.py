"""`ip route`."""

from typing import NamedTuple

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted, masked
from ospfsigd.config.host_settings import OSPF_DISTANCE
from ospfsigd.importer.draft import Block
from ospfsigd.importer.frr.configuration import NO_EQUIVALENT, Configuration, Statement
from ospfsigd.importer.frr.dialect import Dialect
from ospfsigd.importer.frr.interfaces import stated_addresses
from ospfsigd.importer.frr.policies import Route
from ospfsigd.importer.frr.staying import Staying
from ospfsigd.importer.policy import exactly
from ospfsigd.importer.remarks import Kind, Remarks, UntranslatableError

_NEVER_INSTALLED = 255
_LACKING = ("bfd", "label", "color", "segments", "nexthop-vrf")
_NO_INTERFACE = "/"  # no interface can have this name


class StaticRoute(NamedTuple):
    prefix: Prefix
    distance: int
    facts: Route
    block: Block


def static_routes(
    configuration: Configuration, dialect: Dialect, staying: Staying, remarks: Remarks
) -> list[StaticRoute]:
    subnets = {
        subnet: name
        for name, block in configuration.interfaces.items()
        for _, subnet in stated_addresses(block)
    }
    routes: dict[str, StaticRoute] = {}
    zebra_stays = remarks.has(Kind.STAYS)

    for statement in configuration.ours("route"):
        if "table" not in statement.fields and statement.fields.get("distance") != _NEVER_INSTALLED:
            with remarks.translating(statement.place):
                route = _route(statement, subnets, configuration.distance)
                routes[str(route.block)] = route
                if route.distance > configuration.distance and staying.distances:
                    # Zebra would take our copy for a kernel route at OSPF's distance.
                    route.block["install"] = False
                    remarks.stays(
                        statement.place, "only zebra can rank this route among the other protocols'"
                    )
                elif route.distance > configuration.distance and zebra_stays:
                    remarks.note(
                        statement.place, "take this out of FRR's file, or it may not give way to OSPF"
                    )

    _report_on_recursion([*routes.values()], remarks)
    _report_on_default([*routes.values()], configuration, dialect, remarks)
    return list(routes.values())


def _report_on_recursion(routes: list[StaticRoute], remarks: Remarks) -> None:
    """We resolve a gateway only through a subnet of the host's or a route of OSPF's."""
    recursive = [route for route in routes if route.block.get("recursive")]
    ways = {
        route.prefix: route
        for route in routes
        if route.prefix != DEFAULT_ROUTE and "discard" not in route.block
        if not route.prefix.holds(route.facts.gateway or 0)  # that is around a subnet of the host's
    }
    for route in recursive:
        gateway = route.facts.gateway or 0
        if route.block.place and any(each in ways for each in Prefix(gateway, 32).supernets()):
            reason = "unless its gateway is on a subnet of the host's, this needs another static route"
            remarks.lost(route.block.place, f"{reason}, through which ospfsigd resolves none")


def _report_on_default(
    routes: list[StaticRoute], configuration: Configuration, dialect: Dialect, remarks: Remarks
) -> None:
    """Since FRR 9.1 zebra resolves a gateway through the default route unasked, except in a data center."""
    recursive = [route for route in routes if route.block.get("recursive") and route.prefix != DEFAULT_ROUTE]
    reason = "ospfsigd resolves no static route's gateway through a default route"
    if stated := configuration.ours("via_default"):
        if recursive and "no" not in stated[-1].fields:
            remarks.lost(stated[-1].place, reason)
    elif not dialect.is_before(9, 1) and not configuration.top.last("datacenter"):
        # Where the files give no link's addresses, a gateway is taken to be on a subnet of the host's.
        links = (block for name, block in configuration.interfaces.items() if name != configuration.loopback)
        for route in recursive if any(map(stated_addresses, links)) else ():
            if route.block.place:
                remarks.lost(route.block.place, f"the gateway is on no subnet in these files, and {reason}")


def _route(statement: Statement, subnets: dict[Prefix, str], ospf_distance: int) -> StaticRoute:
    fields = statement.fields
    prefix = fields["prefix"] if "prefix" in fields else masked(fields["network"], fields["mask"])
    if prefix is None:
        raise UntranslatableError("this mask is not that of a prefix")
    if word := next((each for each in _LACKING if each in fields), None):
        raise UntranslatableError(f"{NO_EQUIVALENT} of `{word}`, so the route is left out")
    block = Block(statement.place, prefix=str(prefix))
    gateway, interface = fields.get("gateway", 0), fields.get("interface")
    if "onlink" in fields and not (gateway and interface):
        raise UntranslatableError("FRR takes `onlink` only after a gateway and an interface")
    if fields.keys() & {"blackhole", "reject"} or (interface or "").lower() == "null0":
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
