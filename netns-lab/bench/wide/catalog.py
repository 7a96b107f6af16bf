"""A work that is listed here is run, reported and judged."""

from bench.wide import areas, keys, neighbors, policy, rivals

WIDE_WORKS = (
    neighbors.HUB,
    neighbors.MULTIPOINT,
    neighbors.WATCH,
    keys.KEY,
    policy.RULES,
    policy.RANGES,
    areas.AREA,
    areas.STUB,
    rivals.RIVALS,
)
