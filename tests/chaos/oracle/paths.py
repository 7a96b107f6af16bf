"""Paths, and the distances inside one area."""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

INTRA, INTER, DISCARD, TYPE_1, TYPE_2 = "intra_area", "inter_area", "discard", "external_1", "external_2"
BACKBONE = 0
MOST_ROUNDS = 50


class Hop(NamedTuple):
    interface: str
    address: int  # 0 for the link itself
    area: int


class Path(NamedTuple):
    type: str
    cost: int
    hops: frozenset
    area: int | None = None
    type_2_cost: int = 0


def cheapest(paths):
    """With the hops of all that cost as little (RFC 2328 §16.8)."""
    paths = [path for path in paths if path]
    if not paths:
        return None
    best = min(paths, key=lambda path: path.cost)
    return best._replace(hops=frozenset().union(*(path.hops for path in paths if path.cost == best.cost)))


def repeat_until_stable(step, routers):
    """Routers advertise what they calculate from others' advertisements. `step` is true on a change."""
    for _ in range(MOST_ROUNDS):
        changes = [step(router) for router in routers]
        if not any(changes):
            return
    raise AssertionError("the oracle finds no stable state for this network")


class AreaMap:
    """Routers only: a LAN is a link between each pair on it. Distances are by Floyd and Warshall."""

    def __init__(self, area_id):
        self.id = area_id
        self.members = []
        self.links = defaultdict(list)  # by router: (far router, cost, hops)
        self.networks = defaultdict(list)  # by prefix: (router, cost, hop)
        self.virtual_link_ends = []
        self._distance = {}

    def measure(self):
        distance = self._distance = defaultdict(lambda: math.inf)
        for near in self.members:
            distance[near, near] = 0
            for far, cost, _ in self.links[near]:
                distance[near, far] = min(distance[near, far], cost)
        for middle, near, far in itertools.product(self.members, repeat=3):
            distance[near, far] = min(distance[near, far], distance[near, middle] + distance[middle, far])

    def joins(self, near, far):
        return self._distance[near, far] < math.inf

    def path(self, near, far, beyond=0, path_type=INTRA):
        """To another router, and `beyond` further."""
        if near is far or not self.joins(near, far):
            return None
        total = self._distance[near, far]
        first = [hops for via, cost, hops in self.links[near] if cost + self._distance[via, far] == total]
        return Path(path_type, total + beyond, frozenset().union(*first), self.id)

    def path_to_network(self, near, prefix):
        return cheapest(
            Path(INTRA, cost, frozenset([hop]), self.id) if owner is near else self.path(near, owner, cost)
            for owner, cost, hop in self.networks.get(prefix, ())
        )

    def is_transit_for(self, router):
        return any(self.joins(router, end) for end in self.virtual_link_ends)
