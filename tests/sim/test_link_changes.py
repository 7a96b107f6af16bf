"""A link's event and a reload touch only what they concern, and leave what a fresh start would."""

from dataclasses import replace
from random import Random

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.host_routes import PROTOCOL_KERNEL, HostHop, HostRoute
from ospfsigd.config.settings import Settings
from ospfsigd.protocol.base.host import Link
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.router import Router
from tests.counting import calls_in
from tests.simulator.node import EPOCH, link_address

NAMES = ["eth0", "eth1", "eth2", "veth0", "veth1", "wan"]
SUBNETS = [f"10.0.{number}" for number in range(4)]
LOOPBACK = Link(1, "lo", addresses=(link_address("1.1.1.1/32"),), loopback=True)


def settings_of(config):
    return Settings.model_validate({"router_id": "1.1.1.1", **config})


def settle(router, seconds=0):
    end = router.clock.now + seconds
    while (due := router.next_deadline()) <= end:
        router.advance(max(due, router.clock.now))
        router.take_datagrams()
        router.take_route_changes()


def started(config, links, routes=None):
    router = Router(settings_of(config), {}, Memory(), 0, EPOCH, Random(0))
    router.update_links(links, 0)
    if routes is not None:
        router.update_host_routes(routes, 0, complete=True)
    settle(router)
    return router


# The same as from scratch.


def some(rng, choices, most):
    return rng.sample(choices, rng.randint(0, most))


def random_link(rng, index, name):
    addresses = [f"{each}.{index}/{rng.choice((24, 24, 32))}" for each in some(rng, SUBNETS, 1)]
    if rng.random() < 0.15:
        addresses = ["1.1.1.2/32"]  # the loopback's, at times
    return Link(
        index,
        name,
        up=(up := rng.random() < 0.8),
        lacks_carrier=not up,
        mtu=rng.choice((1500, 9000)),
        addresses=tuple(map(link_address, addresses)),
        altnames=("uplink",) * (index == 3 and rng.random() < 0.5),
    )


def random_entries(rng):
    matches = [{"name": each} for each in (*NAMES, "lo", "uplink", "eth*", "*")]
    matches += [{"networks": [f"{each}.0/24"]} for each in SUBNETS] + [{"name": "*", "exclude": ["veth*"]}]
    terms = [{}, {"cost": 10}, {"cost": 7}, {"passive": True}, {"unnumbered": True}]
    return [each | ({} if "networks" in each else rng.choice(terms)) for each in some(rng, matches, 4)]


def random_statics(rng):
    ways = [{"gateway": f"{each}.{host}"} for each in SUBNETS for host in (3, 99)]
    ways += [{"interface": each} for each in (*NAMES, "uplink")]
    prefixes = ["192.0.2.0/24", "198.51.100.0/24", "10.0.1.0/24"]
    return [{"prefix": rng.choice(prefixes), **way} for way in some(rng, ways, 4)]


def random_sources(rng):
    tests = [{}, {"interfaces": ["eth*"]}, {"rules": [{"interfaces": ["wan", "uplink"], "action": "deny"}]}]
    return [{"source": each, **rng.choice(tests)} for each in some(rng, ["connected", "kernel", "static"], 3)]


def edit(rng, config):
    area = rng.choice(config["areas"])
    match rng.randrange(8):
        case 0:
            config["static_routes"] = [*config["static_routes"][1:], *random_statics(rng)[:2]]
        case 1:
            config["redistribute"] = random_sources(rng)
        case 2:
            config["aggregates"] = some(rng, ["10.0.0.0/16", "192.0.0.0/8"], 2)
        case 3:
            config["subnets"] = {"each": rng.random() < 0.5, "without_carrier": rng.random() < 0.7}
        case 4:
            rng.shuffle(rng.choice((area["interfaces"], config["areas"], config["static_routes"])))
        case 5 if area["id"]:
            area["type"] = rng.choice(("normal", "stub"))
        case _:
            area["interfaces"] = [
                *some(rng, area["interfaces"], len(area["interfaces"]) // 2),
                *random_entries(rng),
            ]


def host_routes(rng, links):
    """Some connected routes are missing, and another route may lead to a link that we do not know yet."""
    routes = {Prefix.parse(f"{each}.0/24"): () for each in SUBNETS}
    for link in links:
        for address in link.addresses if link.up and rng.random() < 0.8 else ():
            if not address.is_host:
                routes[address.subnet] += (HostRoute((HostHop(link.index),), protocol=PROTOCOL_KERNEL),)
    return routes | {Prefix.parse(f"203.0.{n}.0/24"): (HostRoute((HostHop(n, 9),)),) for n in range(2, 7)}


def state_of(router):
    settle(router, 12)
    host, picture = router.host, router.host_picture
    own = [lsa for scope in router.scopes() for lsa in scope.database.lsas.values() if not lsa.max_aged]
    return {
        "links": (host.by_index, host.addresses, host.subnets, host.names, host.loopbacks),
        "picture": (picture.connected, picture.left_to_us, router.table.external.own_addresses),
        "interfaces": {
            (each.label, each.area.id): (each.link, each.address, each.addresses, each.settings, each.cost)
            for each in router.interfaces()
        },
        "networks": {area.id: area.routes.own_prefixes for area in router.areas.values()},
        "imported": router.externals.redistribution.imported,
        "externals": {(lsa.ls_id & int.from_bytes(lsa.body[:4]), lsa.body) for lsa in own if lsa.kind == 5},
        "kernel": router.export.routes,
    }


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(each, marks=pytest.mark.soak) for each in range(2, 60))]
)
def test_any_series_of_changes_ends_as_a_fresh_start_would(seed):
    rng = Random(seed)
    config = {
        "areas": [{"id": each, "interfaces": random_entries(rng)} for each in (0, 1)],
        "static_routes": random_statics(rng),
        "redistribute": random_sources(rng),
    }
    links = {1: LOOPBACK}
    router = started(config, links.values())
    routes = {}
    for _ in range(30):
        index, now = rng.randint(2, 6), router.clock.now
        free = sorted(set(NAMES) - {each.name for each in links.values() if each.index != index})
        match rng.randrange(8):
            case 0 | 1 | 2:
                edit(rng, config)
                router.reconfigure(settings_of(config), {}, now)
            case 3:
                links.pop(index, None)
                router.update_links([], now, gone=[index])
            case 4:
                links[1] = replace(LOOPBACK, addresses=(link_address(f"1.1.1.{rng.randint(1, 2)}/32"),))
                router.update_links([links[1]], now, gone=[])
            case _:
                links[index] = random_link(rng, index, rng.choice(free))
                router.update_links([links[index]], now, gone=[])
        wanted = host_routes(rng, links.values()) if rng.random() < 0.3 else routes
        router.update_host_routes(
            {key: new for key, new in wanted.items() if new != routes.get(key)}, now, True
        )
        routes = wanted
        assert state_of(router) == state_of(started(config, links.values(), routes))


# Cost.


def ports(count):
    addresses = (link_address(f"10.{n // 64}.{n % 64 * 4}.1/24") for n in range(count))
    return [LOOPBACK, *(Link(2 + n, f"port{n}", addresses=(each,)) for n, each in enumerate(addresses))]


def wide(links, chosen_by):
    entries = {
        "name": [{"name": each.name, "passive": True} for each in links],
        "pattern": [{"name": "port*"}],
        "prefix": [{"networks": [str(each.addresses[0].subnet)]} for each in links],
    }
    gateways = (str(Prefix(each.addresses[0].local + 1, 32))[:-3] for each in links)
    return {
        "areas": [{"id": 0, "interfaces": entries[chosen_by]}],
        "static_routes": [{"prefix": f"100.0.{n}.0/24", "gateway": each} for n, each in enumerate(gateways)],
        "redistribute": [{"source": "connected", "interfaces": ["veth*"]}, "static"],
    }


def cost_of(router, action):
    return calls_in(lambda: (action(), settle(router)))


@pytest.mark.parametrize("chosen_by", ["name", "pattern", "prefix"])
def test_an_unrelated_link_or_a_new_mtu_costs_the_same_beside_many_ports(chosen_by):
    def costs(count):
        links = ports(count)
        router, veth = started(wide(links, chosen_by), links), Link(900, "veth0")
        numbered = replace(veth, addresses=(link_address("172.16.0.1/24"),))
        lives = [veth, numbered, replace(numbered, up=False), numbered, replace(numbered, name="veth1")]
        events = [*(([each], []) for each in lives), ([], [900]), ([replace(links[1], mtu=9000)], [])]
        return [cost_of(router, lambda e=event: router.update_links(e[0], 0, e[1])) for event in events]

    assert all(many <= 1.1 * few for few, many in zip(costs(6), costs(60), strict=True))


@pytest.mark.parametrize("chosen_by", ["name", "prefix"])
def test_a_start_and_a_ports_flap_are_linear_at_most(chosen_by):
    def costs(count):
        links = ports(count)
        router, down = started(wide(links, chosen_by), []), replace(links[1], up=False)
        start = cost_of(router, lambda: router.update_links(links, 0))
        return start, cost_of(router, lambda: router.update_links([links[0], down, *links[2:]], 0))

    assert all(many <= 4 * few for few, many in zip(costs(20), costs(80), strict=True))


def test_a_reload_that_changes_nothing_leaves_the_router_at_rest():
    links = ports(5)
    router = started(config := wide(links, "name"), links)
    settle(router, 12)
    settings, counters = router.settings, dict(router.journal.counters)
    router.reconfigure(settings_of(config), {}, router.clock.now)
    assert not router.is_calculating
    assert router.settings is settings and router.journal.counters == counters


def test_a_reload_looks_only_at_the_links_and_static_routes_that_it_changes():
    links = ports(5)
    router = started(config := wide(links, "name"), links)
    router.attachments.touched.clear()
    config["areas"][0]["interfaces"][2]["cost"] = 7
    config["static_routes"][1]["distance"] = 2
    winners = dict(router.static_routes.winners)
    router.reconfigure(settings_of(config), {}, 0)
    settle(router)
    assert router.attachments.touched == {links[2].index}
    renewed = [str(each) for each, now in router.static_routes.winners.items() if now is not winners[each]]
    assert renewed == ["100.0.1.0/24"]


def longest_call(router, action):
    costs = [calls_in(action)]
    while router.next_deadline() <= router.clock.now:
        costs.append(calls_in(lambda: router.advance(router.clock.now)))
    return max(costs)


def with_a_second_area(count):
    links = [*ports(count), Link(900, "wan", addresses=(link_address("172.16.0.1/24"),))]
    entries = [{"name": "port*", "passive": True}]
    areas = [{"id": 0, "interfaces": [{"name": "wan"}]}, {"id": 1, "interfaces": entries}]
    router = started(config := {"areas": areas, "redistribute": ["connected"]}, links)
    settle(router, 12)
    return router, config, links


def test_an_area_with_many_ports_is_built_anew_in_slices():
    def cost(count):
        router, config, _ = with_a_second_area(count)
        config["areas"][1]["type"] = "stub"
        settings = settings_of(config)
        return longest_call(router, lambda: router.reconfigure(settings, {}, router.clock.now))

    assert cost(300) < 1.5 * cost(100)


def test_meanwhile_its_networks_stay_advertised_and_other_changes_are_taken():
    router, config, links = with_a_second_area(250)
    backbone, now = router.areas[0].scope.database.lsas, router.clock.now
    summaries = {key: lsa for key, lsa in backbone.items() if lsa.kind == 3}
    for area_type in "nssa", "stub":
        config["areas"][1]["type"] = area_type
        router.reconfigure(settings_of(config), {}, now)
        router.advance(now)
    links[1] = replace(links[1], mtu=9000, altnames=("uplink",))
    router.update_links([links[1]], now, gone=[])
    assert state_of(router) == state_of(started(config, links))
    assert len(summaries) == 250 and summaries.items() <= backbone.items()


def test_the_host_hears_of_a_link_that_leaves_our_vrf_with_no_news_of_its_own():
    device, member = Link(2, "red", vrf=2, vrf_table=10), Link(3, "eth0", vrf=2, vrf_table=10)
    router = started({"vrf": "red", "areas": [{"id": 0}]}, [device, member])
    router.attachments.touched.clear()
    router.update_links([replace(device, name="blue")], 0, gone=[])
    assert not router.host.by_index and member.index in router.attachments.touched  # for its sysctls
