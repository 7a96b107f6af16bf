"""A repaired tree, and all that rests on it, equals the one that §16.1 calculates from nothing."""

import random

import pytest

from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.routing.incremental.spf_repair import Repair
from ospfsigd.wire.bodies import LINK_POINT_TO_POINT, RouterLink
from tests.routing.area_model import ROOT, AreaModel


def in_full(model):
    area = model.routes()
    area._repairable = False
    area.recalculate()
    return area


def follow_random_changes(seed):
    """Gives how many of the trees were repaired."""
    rng = random.Random(seed)
    model = AreaModel(rng, area_id=seed % 2, size=rng.choice((4, 8, 15, 30)), oddities=seed % 5 == 0)
    area, routes, repaired = model.routes(), {}, 0
    for step in range(40):
        tree, had_suspects = area.tree, bool(area.graph.suspects)
        routes |= {prefix: area.intra_area_route(prefix) for prefix in area.recalculate()}
        repaired += had_suspects and area.tree is tree
        full, where = in_full(model), f"seed {seed}, step {step}"
        assert area.tree == full.tree, where
        assert (area.is_transit, area.stranded) == (full.is_transit, full.stranded), where
        for prefix in {*routes, *full.prefixes()}:  # so every prefix that changed was named
            assert routes.get(prefix) == full.intra_area_route(prefix), where
        for _ in range(rng.choice((1, 1, 2, 6))):
            model.change()
            if rng.random() < 0.3:
                model.tell(area)
        model.tell(area)
    return repaired


@pytest.mark.parametrize("seeds", [range(60), pytest.param(range(60, 3000), marks=pytest.mark.soak)], ids=len)
def test_random_changes(seeds):
    assert sum(map(follow_random_changes, seeds)) > 15 * len(seeds)


def test_a_change_far_out_looks_at_little_of_the_tree():
    model = AreaModel(random.Random(0), area_id=0, size=200)
    model.members.clear()
    for router in model.routers:  # a line
        fars = [far for far in (router - 1, router + 1) if far in model.routers]
        model.links[router] = [RouterLink(LINK_POINT_TO_POINT, far, far, 10) for far in fars]
    area = in_full(model)
    model.links[197][1] = model.links[197][1]._replace(metric=50)
    model.tell(area)
    read = set()

    class Watched(dict):
        def get(self, vertex, default=None):
            read.add(vertex ^ ROUTER_VERTEX)
            return super().get(vertex, default)

    area.graph.ways_in = Watched(area.graph.ways_in)
    moved = Repair(area.graph, ROOT, area.root_edges, area.tree).run(area.graph.suspects)
    assert [vertex ^ ROUTER_VERTEX for vertex in moved] == [198, 199, 200]
    assert read == {198, 199, 200}
