"""What a stub router advertises at a metric of its own choosing.

RFC 6987 raises the cost of its links, and so of every path through it. That leaves default routes, and
ranges with a fixed cost, as attractive as ever.
"""

from ospfsigd.wire.bodies import ExternalBody

_PENALTY = 0x800000
_HIGHEST = 0xF00000  # with the cost of the path to us, a summary must stay below LSInfinity


def last_resort(metric: int) -> int:
    """Adding keeps the order among routers that are all drained."""
    return max(metric, min(metric + _PENALTY, _HIGHEST))


def last_resort_external(body: ExternalBody) -> ExternalBody:
    """Of type 2, since any type 1 route beats every type 2 route."""
    return body._replace(metric=last_resort(body.metric), metric_type=2)
