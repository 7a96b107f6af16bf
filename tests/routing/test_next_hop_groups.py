"""Moving many prefixes at once never sends one where the full calculation would not, even for a slice."""

import random
from collections import Counter

import pytest

from ospfsigd.routing.incremental import table as table_module
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.route import PathType
from ospfsigd.wire.bodies import LINK_POINT_TO_POINT, LINK_STUB, LINK_TRANSIT, ExternalBody, RouterLink
from ospfsigd.wire.lsa import EXTERNAL, LS_INFINITY, NSSA_EXTERNAL
from tests.routing.area_model import MASK, ROOT, AreaModel, make_lsa, stub_prefix

SIZE = 7
OUTSIDE = stub_prefix(100)


class Trial:
    """A table with two areas, and a host that ties each external prefix to its NextHopGroup."""

    def __init__(self, seed, externals=40):
        self.rng = rng = random.Random(seed)
        self.models = [AreaModel(rng, area_id, SIZE, oddities=seed % 4 == 0) for area_id in (0, 1)]
        self.merges = rng.random() < 0.7
        self.lsas, self.following, self.moved = {}, {}, Counter()
        self.table = self._new_table()
        for _ in range(externals):
            self.change_external()

    def change_external(self):
        rng = self.rng
        prefix = stub_prefix(rng.randrange(25))  # the first few may be internal too
        ls_id, asbr = prefix.network + (rng.random() < 0.1), rng.randint(2, 5)
        kind = rng.choice((EXTERNAL, EXTERNAL, NSSA_EXTERNAL))
        forwarding = rng.choice((0, 0, 0, stub_prefix(2).network + 1, self.models[0].lans[0]))
        metric = rng.choice((1, 1, 2, 3, 20, 21, LS_INFINITY))
        body = ExternalBody(MASK, metric, rng.randint(1, 2), forwarding, rng.randrange(3))
        key = rng.choice(list(self.lsas)) if len(self.lsas) > 40 else (kind, ls_id, asbr)
        old, new = self.lsas.pop(key, None), make_lsa(*key, body) if rng.random() < 0.7 else None
        if new:
            self.lsas[key] = new
        self._tell(self.table, key[0], old, new)

    def offer(self, asbr, forwarding=0):
        key = (EXTERNAL, OUTSIDE.network, asbr)
        self.lsas[key] = make_lsa(*key, ExternalBody(MASK, 20, 2, forwarding))
        self._tell(self.table, EXTERNAL, None, self.lsas[key])

    def change_topology(self):
        for model in self.models:
            for _ in range(self.rng.randrange(4)):
                model.change()
        self.run_spf()

    def run_spf(self):
        for model in self.models:
            self.table.recalculate_area(model.tell(self.table.internal.areas[model.settings.id]))

    def work(self, slices):
        groups, right = self.table.groups, self._from_scratch()
        while self.table.busy and slices:
            slices -= 1
            for prefix in self.table.work()[1]:
                self._follow(prefix)
            for prefix, group in self.following.items():
                if group in groups.moved:
                    assert right[prefix].type >= PathType.EXTERNAL_1
                    assert group.next_hops == right[prefix].next_hops
                    self.moved[len(self.table.external.offers.of(prefix)) > 1] += 1
            groups.moved.clear()
        if not self.table.busy:
            assert self.table.routes == right
            assert all(group.next_hops == right[each].next_hops for each, group in self.following.items())

    def _follow(self, prefix):
        route, old = self.table.routes.get(prefix), self.following.pop(prefix, None)
        is_external = route and route.type >= PathType.EXTERNAL_1
        if is_external and (group := self.table.groups.join(prefix, route.next_hops)):
            self.following[prefix] = group
        if old:
            self.table.groups.leave(old)

    def _new_table(self):
        table = RoutingTable(ROOT)
        table.external.merges = self.merges
        for model in self.models:
            area = table.internal.areas[model.settings.id] = model.routes()
            table.recalculate_area(area)
        return table

    def _from_scratch(self):
        table = self._new_table()
        while table.busy:
            table.work()
        for (kind, _, _), lsa in self.lsas.items():
            self._tell(table, kind, None, lsa)
        while table.busy:
            table.work()
        return table.routes

    @staticmethod
    def _tell(table, kind, old, new):
        table.external_changed(table.internal.areas[1] if kind == NSSA_EXTERNAL else None, old, new)


@pytest.mark.parametrize("batches", [(200, 100, 1000), (1, 100, 1), (3, 4, 2)], ids=str)
@pytest.mark.parametrize("seeds", [range(15), pytest.param(range(15, 500), marks=pytest.mark.soak)], ids=len)
def test_random_changes(monkeypatch, seeds, batches):
    for name, size in zip(("INTERNAL", "EXIT", "EXTERNAL"), batches, strict=True):
        monkeypatch.setattr(table_module, f"{name}_BATCH", size)
    moved = Counter()
    for seed in seeds:
        trial = Trial(seed)
        print("seed", seed)
        for _ in range(30):
            for _ in range(trial.rng.choice((0, 0, 1, 5))):
                trial.change_external()
            trial.change_topology()
            trial.work(slices=trial.rng.choice((1, 3, 1000, 1000)))
        moved += trial.moved
    assert moved[False] and moved[True], "prefixes with one LSA have moved, and those with rivals"


def test_nothing_is_kept_for_prefixes_that_have_gone():
    trial = Trial(1)
    for _ in range(10):
        trial.change_topology()
        trial.work(slices=1000)
    assert trial.following
    for key in list(trial.lsas):
        trial._tell(trial.table, key[0], trial.lsas.pop(key), None)
    trial.work(slices=1000)
    groups, external = trial.table.groups, trial.table.external
    assert not any((groups._alone, groups._with_rivals, external.exits, [*external.offers]))


class Drawn(Trial):
    """It starts with no links, and has only a backbone."""

    def __init__(self):
        super().__init__(seed=1, externals=0)
        self.merges = self.table.external.merges = True
        for model in self.models:
            model.links = {router: [] for router in model.routers}
        self.model = self.models[0]

    def link(self, one, other, cost):
        for near, far in (one, other), (other, one):
            self.model.links[near].append(RouterLink(LINK_POINT_TO_POINT, far, far, cost))

    def settle(self):
        self.run_spf()
        self.work(slices=1000)
        return {hop.address for hop in self.following[OUTSIDE].next_hops}


def test_a_rival_counts_before_it_can_be_reached():
    trial = Drawn()
    for link in (ROOT, 2, 5), (ROOT, 3, 5), (2, 4, 10):
        trial.link(*link)
    trial.offer(4)
    trial.settle()
    trial.offer(5)
    assert trial.settle() == {2}
    trial.link(3, 4, 9)
    trial.link(ROOT, 5, 1)
    assert (trial.settle(), trial.moved) == ({5}, {True: 1})


def test_a_move_waits_for_a_longer_route_to_the_forwarding_address(monkeypatch):
    trial, lan = Drawn(), stub_prefix(1).network
    for link in (ROOT, 2, 5), (ROOT, 3, 5), (ROOT, 5, 5), (2, 4, 10):
        trial.link(*link)
    trial.model.links[4].append(RouterLink(LINK_STUB, lan, MASK, 1))
    trial.offer(4, forwarding=lan + 1)
    assert trial.settle() == {2}
    monkeypatch.setattr(table_module, "INTERNAL_BATCH", 1)
    trial.link(3, 4, 9)
    trial.model.links[5] += [RouterLink(LINK_STUB, lan + host, 0xFFFFFFFF, 1) for host in (2, 1)]
    assert trial.settle() == {5}


def test_a_rival_that_is_lost_on_a_lan_is_left_out():
    trial = Drawn()
    lan = trial.model.lans[0]
    trial.model.members[lan] = {ROOT, 2}
    for router in ROOT, 2:
        trial.model.links[router].append(RouterLink(LINK_TRANSIT, lan, lan + router, 5))
    trial.link(ROOT, 3, 5)
    trial.offer(2)
    trial.offer(3)
    assert trial.settle() == {lan + 2, 3}
    trial.model.lost = {lan + 2}
    assert (trial.settle(), trial.moved) == ({3}, {True: 1})


@pytest.mark.parametrize(("is_border_router", "first_slice"), [(False, {5}), (True, {4, 5})])
def test_what_goes_another_way_comes_before_what_only_costs_more(is_border_router, first_slice):
    trial = Drawn()
    trial.table.internal.is_border_router = is_border_router
    for link in (ROOT, 2, 5), (ROOT, 3, 5), (2, 4, 1), (4, 5, 1), (3, 5, 3):
        trial.link(*link)
    for router in 4, 5:
        trial.model.links[router].append(RouterLink(LINK_STUB, stub_prefix(router).network, MASK, 1))
    trial.offer(4)
    trial.settle()
    trial.model.links[2][1] = trial.model.links[2][1]._replace(metric=3)
    trial.table.recalculate_area(trial.model.tell(trial.table.internal.areas[0]))
    assert set(trial.table.work()[0]) == set(map(stub_prefix, first_slice))
    assert trial.settle() == {2}
