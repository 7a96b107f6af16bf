"""Where several sources have one prefix. FRR redistributes only the route that has the lowest distance.

ospfsigd sees no distance on a route that zebra has installed, and prefers one that it redistributes to
another router's external route.
"""

from ospfsigd.common.addresses import DEFAULT_ROUTE
from ospfsigd.importer.frr.configuration import Configuration
from ospfsigd.importer.frr.static_routes import StaticRoute
from ospfsigd.importer.frr.staying import Staying
from ospfsigd.importer.remarks import Remarks

_TWO_EXITS = "ospfsigd goes on advertising it. That matters if another router advertises the same"


def report_on_precedence(
    configuration: Configuration, statics: list[StaticRoute], staying: Staying, remarks: Remarks
) -> None:
    distance, sources = configuration.distance, set()
    for _, fields, place in configuration.ospf.named("redistribute"):
        sources.add(source := list(fields)[1])
        if source == "static" and configuration.lacks_file_of("zebra", "staticd"):
            remarks.lost(place, "the static routes are in zebra's or staticd's file; name that too")
        elif staying.is_unseen(source):
            remarks.lost(place, f"how these routes rank depends on the file for {source}; name that too")
        elif source in staying.losing_to(distance):
            reason = f"in FRR such a route can give way to OSPF's, as an iBGP or RIP route does; {_TWO_EXITS}"
            remarks.lost(place, reason)

    default = configuration.ospf.last("default_information")
    follows_default = default is not None and "always" not in default.fields
    if default and follows_default and (losers := staying.losing_to(distance)):
        remarks.lost(
            default.place, f"in FRR a default route from {losers[0]} can give way to OSPF's; {_TWO_EXITS}"
        )

    for route in statics:
        is_advertised = follows_default if route.prefix == DEFAULT_ROUTE else "static" in sources
        if not is_advertised or route.block.place is None:
            continue
        if route.prefix == DEFAULT_ROUTE and not route.block.get("install", True):
            remarks.lost(route.block.place, f"in FRR this default route gives way to OSPF's; {_TWO_EXITS}")
        elif route.prefix != DEFAULT_ROUTE and (winners := staying.beating(route.distance)):
            reason = f"FRR does not advertise this while {winners[0]} has a better route, and ospfsigd does"
            remarks.lost(route.block.place, reason)
