"""Rules that tie static routes, and the sources of redistribution, to one another."""

from collections.abc import Iterator

from ospfsigd.common.addresses import LINK_LOCAL_NETWORK, Prefix, dotted, is_routable
from ospfsigd.common.host_routes import LOCAL_TABLE, PROTOCOL_KERNEL, PROTOCOL_REDIRECT
from ospfsigd.config.document import Conflict
from ospfsigd.config.host_settings import StaticRoute
from ospfsigd.config.section import Location
from ospfsigd.config.settings import Redistribution, Settings

_SOURCES_WITH = {
    "protocols": ("kernel",),
    "table": ("kernel",),
    "kernel_metric": ("kernel",),
    "include_ospf": ("connected",),
    "include_default": ("kernel", "static"),
}


def static_route_conflicts(routes: tuple[StaticRoute, ...]) -> Iterator[Conflict]:
    first: dict[tuple[Prefix, int], int] = {}
    for index, route in enumerate(routes):
        at = ("static_routes", index)
        yield from _static_route(at, route)
        other = first.setdefault((route.prefix, route.distance), index)
        for key in "discard", "install":
            if getattr(route, key) != getattr(routes[other], key):
                cause = f"entries with one prefix and distance make one route, so they must agree in {key}"
                yield Conflict(at, cause, (key, "distance"), ("static_routes", other))


def _static_route(at: Location, route: StaticRoute) -> Iterator[Conflict]:
    gateway, interface, ways = route.gateway, route.interface, ("gateway", "interface", "discard")
    if gateway is None and interface is None and not route.discard:
        yield Conflict((*at, "gateway"), "a static route needs gateway, interface or discard", ways)
    elif route.discard and (gateway is not None or interface is not None):
        yield Conflict((*at, "discard"), "a route with discard has no gateway and no interface")
    elif route.onlink and (gateway is None or interface is None):
        yield Conflict((*at, "onlink"), "onlink needs both gateway and interface", ways)
    elif route.recursive and (gateway is None or interface is not None):
        yield Conflict((*at, "recursive"), "recursive needs a gateway, and no interface", ways)
    if gateway is not None and not (is_routable(Prefix(gateway, 32)) or LINK_LOCAL_NETWORK.holds(gateway)):
        yield Conflict((*at, "gateway"), f"{dotted(gateway)} cannot be a gateway")
    if interface and any(mark in interface for mark in "*?["):
        yield Conflict((*at, "interface"), "a static route's interface is a name, and no glob")


def source_conflicts(at: Location, source: Redistribution, settings: Settings) -> Iterator[Conflict]:
    parts = [(at, source), *(((*at, "rules", index), rule) for index, rule in enumerate(source.rules))]
    for where, part in parts:
        for key, sources in _SOURCES_WITH.items():
            field = type(part).model_fields.get(key)
            if field and getattr(part, key) != field.default and source.source not in sources:
                yield Conflict((*where, key), f"{key} is only for source {' or '.join(sources)}")
    if source.table == LOCAL_TABLE:
        yield Conflict((*at, "table"), "table 255 is the kernel's own; the main table is 254")
    never = {
        settings.kernel.protocol: "marks this daemon's own routes (kernel.protocol)",
        PROTOCOL_KERNEL: "marks the subnets of addresses; use `source: connected`",
        PROTOCOL_REDIRECT: "marks ICMP redirects, which are never redistributed",
    }
    for protocol in never.keys() & source.protocols:
        yield Conflict((*at, "protocols"), f"protocol {protocol} {never[protocol]}", ("kernel",))
