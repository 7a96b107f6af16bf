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
    NSSA_EXTERNAL,
    OPTION_P,
    ROUTER,
    SIGNED,
    SUMMARY,
    encode_lsa,
    make_key,
)
from ospfsigd.wire.signed import encode_signed

ROOT, ROUTERS = 1, range(1, 6)
INSIDE = [Prefix.parse(each) for each in ("10.0.0.0/8", "10.1.0.0/16", "10.1.1.0/24", "10.2.0.0/16")]
ANY = [*INSIDE, *map(Prefix.parse, ("0.0.0.0/0", "20.0.0.0/8", "30.0.0.0/8"))]
LAN, LAN_MASK = parse_address("10.1.1.1"), 0xFFFFFF00
FORWARDING = [0, 0, parse_address("10.1.1.9"), parse_address("10.2.0.9")]


def make_lsa(kind, ls_id, router, body, signed=False):
    key, options = make_key(kind | SIGNED * signed, ls_id, router), OPTION_P * (router % 2)
    if signed:
        return Lsa(encode_signed(key, options, 1, body.encode(), b"\1\1", 64, lambda _: bytes(64), 0), 0)
    return Lsa(encode_lsa(key, options, 1, body.encode()), 0)


def once_each(lsas):
    return list({lsa.key: lsa for lsa in lsas}.values())


def random_externals(rng, kind, signed):
    for prefix in rng.choices(ANY, k=8):
        metric, forwarding = rng.choice((1, 2, LS_INFINITY)), rng.choice(FORWARDING)
        body = ExternalBody(prefix.mask, metric, rng.randint(1, 2), forwarding, rng.randrange(2))
        yield make_lsa(kind, prefix.network + rng.randrange(2), rng.choice(ROUTERS), body, signed)


def random_links(rng, area, router):
    for far in ROUTERS:
        if rng.random() < 0.55:
            kind = rng.choice([bodies.LINK_POINT_TO_POINT] * 3 + [bodies.LINK_VIRTUAL])
            yield RouterLink(kind, far, 9 << 24 | area << 8 | router, rng.choice((0, 1, 1, 2, 3)))
    for prefix in rng.sample(INSIDE, rng.randrange(2)):
        mask = rng.choice([prefix.mask] * 5 + [0xFF00FF00])
        yield RouterLink(bodies.LINK_STUB, prefix.network, mask, rng.randrange(3))
    if rng.random() < 0.6:
        yield RouterLink(bodies.LINK_TRANSIT, LAN, LAN + router - 1, rng.randint(1, 2))


def random_area(rng, area):
    signed, kind = rng.random() < 0.4, rng.choice(("normal", "normal", "stub", "nssa")) if area else "normal"
    ranges = [
        {"prefix": str(each), "advertise": rng.random() < 0.7}
        for each in rng.sample(INSIDE, rng.randrange(3))
    ]
    contents = [
        (ROUTER, each, each, RouterBody(rng.choice((0, 1, 2, 3, 3, 7, 7)), [*random_links(rng, area, each)]))
        for each in ROUTERS
        if rng.random() < 0.93
    ]
    for dr in rng.sample(ROUTERS, rng.randrange(3)):
        contents.append((NETWORK, LAN, dr, NetworkBody(LAN_MASK, rng.sample(ROUTERS, 4))))
    for prefix in rng.choices(ANY, k=5):
        metric = rng.choice((0, 1, 2, LS_INFINITY - 1, LS_INFINITY))
        contents.append((SUMMARY, prefix.network, rng.choice(ROUTERS), SummaryBody(prefix.mask, metric)))
    for _ in range(4):
        contents.append((ASBR_SUMMARY, *rng.choices(ROUTERS, k=2), SummaryBody(0, rng.randrange(3))))
    lsas = [make_lsa(*each, signed) for each in contents]
    lsas += random_externals(rng, NSSA_EXTERNAL, signed) if kind == "nssa" else ()
    rng.shuffle(lsas)
    settings = AreaSettings.model_validate({"id": area, "signed": signed, "type": kind, "ranges": ranges})
    return settings, once_each(lsas)


def by_the_engine(root, databases, as_wide):
    table = RoutingTable(root.id)
    for name in "is_border_router", "has_backbone_neighbor", "rfc1583_compatibility":
        setattr(table.internal, name, getattr(root, name))
    table.external.merges = root.merges_externals
    table.set_own_addresses(root.addresses)
    for settings, lsas in databases:
        area = table.internal.areas[settings.id] = AreaRoutes(root.id, settings)
        for lsa in lsas:
            if lsa.kind == ROUTER:
                area.graph.set_router(lsa.router, router_body(lsa))
            elif lsa.kind == NETWORK:
                area.graph.set_network(lsa.ls_id, lsa.router, lsa)
            else:
                (table.external_changed if lsa.kind == NSSA_EXTERNAL else table.summary_changed)(
                    area, None, lsa
                )
        area.set_own_links(*root.links[settings.id])
        table.recalculate_area(area)
    for lsa in as_wide:
        table.external_changed(None, None, lsa)
    table.find_transit_areas()
    table.recalculate_everything()
    while table.busy:
        table.work()
    summaries = Summaries(table.internal)  # as in a router, ranges become active after the routes in them
    for prefix in summaries.range_prefixes():
        table.set_range_advertised(prefix, summaries.advertises_range(prefix))
    while table.busy:
        table.work()
    return table.routes


@pytest.mark.parametrize(
    "seeds", [range(1000), pytest.param(range(1000, 20_000), marks=pytest.mark.soak)], ids=len
)
def test_the_engine_gives_the_same_table(seeds):
    types = set()
    for seed in seeds:
        rng = random.Random(seed)
        databases = [random_area(rng, area) for area in rng.sample(range(3), rng.randint(1, 3))]
        as_wide = once_each(
            lsa for signed in (False, True) for lsa in random_externals(rng, EXTERNAL, signed)
        )
        root = root_of(ROOT, databases)
        root = root._replace(rfc1583_compatibility=rng.random() < 0.5, merges_externals=rng.random() < 0.5)
        plain = routing_table(root, databases, as_wide)
        assert by_the_engine(root, databases, as_wide) == plain, f"seed {seed}"
        types |= {route.type for route in plain.values()}
    assert len(types) == 5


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
