"""A work that is listed here is run, reported and judged."""

from bench.wide import areas, keys, neighbors, policy, ports, rivals

WIDE_WORKS = (
    neighbors.HUB,
    neighbors.MULTIPOINT,
    neighbors.WATCH,
    ports.PORTS,
    keys.KEY,
    policy.RULES,
    policy.RANGES,
    areas.AREA,
    areas.STUB,
    rivals.RIVALS,
)
