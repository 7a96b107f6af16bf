"""The end of `explain`: what the kernel itself does with the destination."""

from typing import Any

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.common.host_routes import DISCARDING, PROTOCOL_KERNEL, RouteType
from ospfsigd.diagnose.route_lookup import Tracer
from ospfsigd.diagnose.routes import is_ours
from ospfsigd.linux.fib.writer import RouteWriter


async def kernel_answer(
    destination: Prefix, tracer: Tracer, writer: RouteWriter
) -> tuple[dict[str, Any], str]:
    """As fields, and as a sentence."""
    verdict = (await tracer.trace_prefix(tracer.own_flow, destination))[-1]
    address, match, rule = dotted(verdict.address), verdict.match, verdict.rule
    route, ours = match and match.route, is_ours(match, writer)
    fields = {
        "address": address,
        "ours": ours,
        "prefix": match and str(match.prefix),
        "type": route.type.name.lower() if route else rule and rule.discard,
        "table": route and route.table,
        "protocol": route and route.protocol,
        "metric": route and route.metric,
        "rule": rule and rule.priority,
        "next_hops": [
            {
                "address": dotted(hop.gateway) if hop.gateway else None,
                "interface": tracer.name_of(hop.ifindex),
            }
            for hop in (route.hops if route and route.type is RouteType.UNICAST else ())
        ],
    }
    if route is None and rule is None:
        return fields, f"The kernel has no route to {address}."
    if route and route.type is RouteType.LOCAL:
        return fields, f"The kernel delivers {address} to this host itself."
    verb = "drops" if route is None or route.type in DISCARDING else "sends"
    whose = "That is our route." if ours else "That is not our route."
    if route and route.protocol == PROTOCOL_KERNEL:
        whose = "That is a connected subnet, not our route."
    return fields, f"The kernel {verb} traffic for {address} by {tracer.describe(verdict)}. {whose}"
