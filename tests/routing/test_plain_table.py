"""The plain §16, beside the engine on databases that no network would make, and for another root."""

import random

import pytest

from ospfsigd.common.addresses import Prefix, dotted, parse_address
from ospfsigd.config.settings import AreaSettings
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.graph import router_body
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.root import root_of
from ospfsigd.routing.summaries import Summaries
from ospfsigd.routing.table import routing_table
from ospfsigd.wire import bodies
from ospfsigd.wire.bodies import ExternalBody, NetworkBody, RouterBody, RouterLink, SummaryBody
from ospfsigd.wire.lsa import (
    ASBR_SUMMARY,
    EXTERNAL,
    LS_INFINITY,
    NETWORK,
    ROUTER,
    SUMMARY,
)
from tests.routing.random_databases import (
    ANY,
    FORWARDING,
    INSIDE,
    KINDS,
    LAN,
    LAN_MASK,
    ROOT,
    ROUTERS,
    make_lsa,
    once_each,
    random_area,
    random_externals,
)


class Engine:
    """Told of one LSA at a time, as in a router."""

    def __init__(self):
        self.table = RoutingTable(ROOT)
        self.summaries = Summaries(self.table.internal)
        self._stored = {}
        self.asbr_routes = {}  # kept up by the table's news alone

    def follow(self, root, databases, as_wide, pause=lambda: False):
        """`pause` says whether a slice of work comes between two steps."""
        table, areas = self.table, self.table.internal.areas
        for area in [each for each in areas.values() if each.settings not in [one for one, _ in databases]]:
            table.area_removed(areas.pop(area.id))
            self._store(area, (), lambda: False)
        for settings, _ in databases:
            areas[settings.id] = areas.pop(settings.id, None) or AreaRoutes(root.id, settings)
        ranges = list(self.summaries.ranges)
        self.summaries.configure()
        table.find_transit_areas()
        table.set_ranking(root.rfc1583_compatibility, root.merges_externals)
        for address in table.external.own_addresses | root.addresses:
            table.set_own_address(address, address in root.addresses)
        self._store(None, as_wide, pause)
        for settings, lsas in databases:
            self._store(areas[settings.id], lsas, pause)
            areas[settings.id].set_own_links(*root.links[settings.id])
            table.recalculate_area(areas[settings.id])
        table.set_role(root.is_border_router, root.has_backbone_neighbor)
        table.find_transit_areas()
        self._work_off()
        for prefix in *ranges, *self.summaries.ranges:  # they become active after the routes in them
            table.set_range_advertised(prefix, self.summaries.advertises_range(prefix))
        self._work_off()
        self.asbr_routes |= self.routes_to(table.changed_asbrs)
        table.changed_asbrs.clear()
        return table.routes

    def routes_to(self, asbrs):
        return {
            asbr: routes
            if any(routes := [self.table.internal.route_to_asbr(asbr, each) for each in KINDS])
            else None
            for asbr in asbrs
        }

    def _store(self, area, lsas, pause):
        former = self._stored.get(area, {})
        now = self._stored[area] = {lsa.key: lsa for lsa in lsas}
        for key in former | now:
            old, new = former.get(key), now.get(key)
            if old is new:
                continue
            lsa = new or old
            lsa.is_refresh = bool(old and new and new.says_the_same_as(old))
            if lsa.kind == ROUTER:
                area.graph.set_router(lsa.router, new and router_body(new))
            elif lsa.kind == NETWORK:
                area.graph.set_network(lsa.ls_id, lsa.router, new)
            elif lsa.kind in (SUMMARY, ASBR_SUMMARY):
                self.table.summary_changed(area, old, new)
            else:
                self.table.external_changed(area, old, new)
            if pause():
                self._work()

    def _work(self):
        for prefix in self.table.work()[0]:
            self.summaries.route_changed(prefix)

    def _work_off(self):
        while self.table.busy:
            self._work()


def by_the_engine(root, databases, as_wide):
    return Engine().follow(root, databases, as_wide)


def random_as_wide(rng):
    return once_each(lsa for signed in KINDS for lsa in random_externals(rng, EXTERNAL, signed))


def changed(rng, lsas, others):
    """With one or two of the others in their place, refreshed or gone."""
    result = {lsa.key: lsa for lsa in lsas}
    for lsa in rng.sample(others, rng.randrange(3)):
        result[lsa.key] = lsa
    if rng.random() < 0.4 and (lsa := result.pop(rng.choice([*result]))) and rng.random() < 0.5:
        result[lsa.key] = Lsa(lsa.raw, 0)
    return list(result.values())


def changed_area(rng, settings, lsas):
    _, offered = random_area(rng, settings.id, (settings.signed, settings.type.value))
    return settings, changed(rng, lsas, offered)


@pytest.mark.parametrize(
    "seeds", [range(1000), pytest.param(range(1000, 20_000), marks=pytest.mark.soak)], ids=len
)
def test_the_engine_gives_the_same_table(seeds):
    types = set()
    for seed in seeds:
        rng = random.Random(seed)
        databases = [random_area(rng, area) for area in rng.sample(range(3), rng.randint(1, 3))]
        as_wide = random_as_wide(rng)
        root = root_of(ROOT, databases)
        root = root._replace(rfc1583_compatibility=rng.random() < 0.5, merges_externals=rng.random() < 0.5)
        plain = routing_table(root, databases, as_wide)
        assert by_the_engine(root, databases, as_wide) == plain, f"seed {seed}"
        types |= {route.type for route in plain.values()}
    assert len(types) == 5


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 1000), marks=pytest.mark.soak)], ids=len)
def test_the_engine_gives_the_same_table_step_by_step(seeds):
    for seed in seeds:
        rng, engine = random.Random(seed), Engine()
        databases = [random_area(rng, area) for area in rng.sample(range(3), rng.randint(1, 3))]
        as_wide, ranking = once_each([*random_as_wide(rng), *random_as_wide(rng)]), {}
        for step in range(40):
            place, dice = rng.randrange(len(databases)), rng.random()
            if dice < 0.7:
                databases[place] = changed_area(rng, *databases[place])
            elif dice < 0.94:
                as_wide = changed(rng, as_wide, random_as_wide(rng))
            elif dice < 0.97:
                databases[place] = random_area(rng, databases[place][0].id)
            else:
                ranking[rng.choice(("rfc1583_compatibility", "merges_externals"))] = rng.random() < 0.5
            root = root_of(ROOT, databases)._replace(**ranking)
            found = engine.follow(root, databases, as_wide, lambda rng=rng: rng.random() < 0.3)
            assert found == routing_table(root, databases, as_wide), f"seed {seed}, step {step}"
            assert dict.fromkeys(ROUTERS) | engine.asbr_routes == engine.routes_to(ROUTERS)


def signed_router(own, flags, *links):
    return make_lsa(ROUTER, own, own, RouterBody(flags, [RouterLink(*each) for each in links]), signed=True)


def star(costs, flags, more_links=None):
    """Signed router-LSAs, with the root in the middle."""
    ours = [(bodies.LINK_POINT_TO_POINT, far, LAN, cost) for far, cost in costs.items()]
    back, more_links = (bodies.LINK_POINT_TO_POINT, ROOT), more_links or {}
    theirs = [signed_router(far, flags, (*back, 9 << 24 | far, 1), *more_links.get(far, ())) for far in costs]
    return [signed_router(ROOT, 0, *ours), *theirs]


def follow_both(engine, lsas, as_wide, **ranking):
    databases = [(AreaSettings(id=0, signed=True), lsas)]
    root = root_of(ROOT, databases)._replace(**ranking)
    plain = routing_table(root, databases, as_wide)
    assert engine.follow(root, databases, as_wide, lambda: True) == plain
    return plain


@pytest.mark.parametrize("merges", [True, False])
def test_many_rivals_come_change_and_go(merges):
    rng, engine, prefix = random.Random(1), Engine(), ANY[-1]
    costs, offers = dict.fromkeys(range(2, 12), 1), {}
    lsas = star(costs, bodies.FLAG_E)
    for _ in range(200):
        asbr, dice = rng.choice([*costs]), rng.random()
        if dice < 0.1:
            costs[asbr] = rng.randint(1, 2)
            lsas = star(costs, bodies.FLAG_E)
        elif dice < 0.3:
            offers.pop(asbr, None)
        else:
            body = ExternalBody(prefix.mask, rng.choice((1, 1, 2, LS_INFINITY)), 2, 0, rng.randrange(2))
            offers[asbr] = make_lsa(EXTERNAL, prefix.network, asbr, body, signed=True)
        follow_both(engine, lsas, list(offers.values()), merges_externals=merges)


def test_a_border_routers_network_elsewhere_in_its_summary_moves_a_forwarding_address():
    engine, wide, outside = Engine(), INSIDE[0], ANY[-1]
    summaries = [
        make_lsa(ASBR_SUMMARY, 9, 2, SummaryBody(0, 1), signed=True),
        make_lsa(SUMMARY, wide.network, 2, SummaryBody(wide.mask, 1), signed=True),
        make_lsa(SUMMARY, INSIDE[3].network, 3, SummaryBody(INSIDE[3].mask, 1), signed=True),
    ]
    as_wide = [make_lsa(EXTERNAL, outside.network, 9, ExternalBody(outside.mask, 1, 2, FORWARDING[3]), True)]
    for stubs, border in ([], 2), ([(bodies.LINK_STUB, INSIDE[2].network, INSIDE[2].mask, 1)], 3), ([], 2):
        routes = follow_both(engine, star({2: 1, 3: 1}, bodies.FLAG_B, {2: stubs}) + summaries, as_wide)
        assert [hop.address & 0xFF for hop in routes[outside].next_hops] == [border]


def test_an_asbr_that_joins_the_lan_of_its_forwarding_address_moves_it():
    engine, outside, address = Engine(), ANY[-1], FORWARDING[2]
    network = make_lsa(NETWORK, LAN, 3, NetworkBody(LAN_MASK, (2, 3)), signed=True)
    others = {3: [(bodies.LINK_TRANSIT, LAN, LAN, 1)], 4: [(bodies.LINK_STUB, address, 0xFFFFFFFF, 1)]}
    as_wide = [make_lsa(EXTERNAL, outside.network, 2, ExternalBody(outside.mask, 1, 2, address), signed=True)]
    for links, first in ([], 4), ([(bodies.LINK_TRANSIT, LAN, LAN + 1, 9)], 3), ([], 4):
        lsas = star(dict.fromkeys((2, 3, 4), 1), bodies.FLAG_E, others | {2: links})
        routes = follow_both(engine, [*lsas, network], as_wide)
        assert [hop.address & 0xFF for hop in routes[outside].next_hops] == [first]


def test_an_active_range_takes_the_summary_from_under_a_forwarding_address():
    """The signed area's own route to the range stays the best, so only the unsigned LSA's way out changes."""
    inside, outside = INSIDE[3], ANY[-1]

    def router(own, flags, *links, signed=False):
        return make_lsa(ROUTER, own, own, RouterBody(flags, [RouterLink(*each) for each in links]), signed)

    backbone = [
        router(ROOT, bodies.FLAG_B, (bodies.LINK_POINT_TO_POINT, 2, LAN, 1)),
        router(2, bodies.FLAG_B | bodies.FLAG_E, (bodies.LINK_POINT_TO_POINT, ROOT, LAN + 1, 1)),
        make_lsa(SUMMARY, inside.network, 2, SummaryBody(inside.mask, 1)),
    ]
    signed = [router(ROOT, bodies.FLAG_B, (bodies.LINK_STUB, inside.network, inside.mask, 1), signed=True)]
    as_wide = [make_lsa(EXTERNAL, outside.network, 2, ExternalBody(outside.mask, 1, 2, inside.network + 9))]
    for ranges, is_routed in ([], True), ([{"prefix": str(inside)}], False):
        settings = AreaSettings.model_validate({"id": 1, "signed": True, "ranges": ranges})
        databases = [(AreaSettings(id=0), backbone), (settings, signed)]
        for calculate in routing_table, by_the_engine:
            assert (outside in calculate(root_of(ROOT, databases), databases, as_wide)) == is_routed


@pytest.mark.parametrize(
    ("near", "far", "stubs", "expected"),
    [
        (["10.0.0.1", "10.0.1.1"], ["10.0.1.2", "10.0.0.2"], ["10.0.0.0/24", "10.0.1.0/24"], "10.0.1.2"),
        (["10.0.0.0", "10.0.0.2"], ["10.0.0.3", "10.0.0.1"], ["10.0.0.0/31", "10.0.0.2/31"], "10.0.0.3"),
        (["10.0.0.1", "10.0.0.3"], ["10.0.0.2", "10.0.0.4"], ["10.0.0.2/32", "10.0.0.4/32"], "10.0.0.4"),
        (["0.0.0.3", "0.0.0.4"], ["0.0.0.7", "0.0.0.8"], [], "2.2.2.2"),
    ],
    ids=["subnets", "/31", "peer addresses", "unnumbered"],
)
def test_the_next_hop_is_the_far_end_of_the_cheaper_of_two_parallel_links(near, far, stubs, expected):
    other, costs, behind = parse_address("2.2.2.2"), (9, 1), ANY[-1]
    ours = [
        RouterLink(bodies.LINK_POINT_TO_POINT, other, parse_address(each), cost)
        for each, cost in zip(near, costs, strict=True)
    ]
    for stub, cost in zip(map(Prefix.parse, stubs), costs, strict=False):
        ours.append(RouterLink(bodies.LINK_STUB, stub.network, stub.mask, cost))
    theirs = [RouterLink(bodies.LINK_POINT_TO_POINT, ROOT, parse_address(each), 5) for each in far]
    theirs.append(RouterLink(bodies.LINK_STUB, behind.network, behind.mask, 1))
    lsas = [
        make_lsa(ROUTER, own, own, RouterBody(0, links)) for own, links in ((ROOT, ours), (other, theirs))
    ]
    databases = [(AreaSettings(id=0), lsas)]
    (hop,) = routing_table(root_of(ROOT, databases), databases, [])[behind].next_hops
    assert (hop.interface, dotted(hop.address)) == (near[1], expected)
