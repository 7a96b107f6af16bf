"""Metrics that lose to every other offer, and still serve where there is none.

A stub router (RFC 6987) raises the cost of its links, and so of every path through it. That would leave its
external routes, its defaults and its ranges with a fixed cost as attractive as ever.

A loopback keeps a router a border router after its last backbone neighbor has gone. Its default then leads
nowhere, so it ranks behind even a stub router's.
"""

from ospfsigd.wire.bodies import MAX_LINK_METRIC, ExternalBody
from ospfsigd.wire.lsa import ASBR_SUMMARY, LS_INFINITY, SUMMARY

_PENALTY = 0x800000
_HIGHEST = 0xE00000  # with the cost of the path to us, a summary must stay below LSInfinity
_CUT_OFF = 0xF00000

HIGHEST_EXTERNAL = LS_INFINITY - 1
CUT_OFF_EXTERNAL = HIGHEST_EXTERNAL - 1
_STEPS = 97  # for each metric type: four to a doubling of the metric
_LOWEST_EXTERNAL = CUT_OFF_EXTERNAL - 2 * _STEPS


def last_resort(metric: int) -> int:
    """Of a summary. Adding keeps the order among routers that are all drained."""
    return max(metric, min(metric + _PENALTY, _HIGHEST))


def cut_off(metric: int) -> int:
    return max(metric, _CUT_OFF + min(metric, MAX_LINK_METRIC))


def leads_nowhere(kind: int, metric: int) -> bool:
    """Whether an LSA's metric says that its router is cut off from the destination."""
    return (
        metric >= _CUT_OFF if kind in (SUMMARY, ASBR_SUMMARY) else metric in (CUT_OFF_EXTERNAL, LS_INFINITY)
    )


def last_resort_external(body: ExternalBody) -> ExternalBody:
    """Of type 2, which every type 1 route beats. The highest few metrics keep the order, roughly."""
    step = ((body.metric + 1) ** 4).bit_length() - 1
    metric = _LOWEST_EXTERNAL + (body.metric_type - 1) * _STEPS + step
    return body._replace(metric=max(metric, body.metric) if body.metric_type == 2 else metric, metric_type=2)
