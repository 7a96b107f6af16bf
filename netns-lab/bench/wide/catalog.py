"""A work that is listed here is run, reported and judged."""

from bench.wide import keys, neighbors

WIDE_WORKS = (
    neighbors.HUB,
    neighbors.MULTIPOINT,
    neighbors.WATCH,
    keys.KEY,
)
