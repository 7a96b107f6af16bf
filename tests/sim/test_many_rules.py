"""Rules, ranges, static routes and keys cost what changes, and a reload ends as a fresh start would."""

from copy import deepcopy
from random import Random

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.wire.bodies import FLAG_E, ExternalBody
from ospfsigd.wire.lsa import EXTERNAL, NSSA_EXTERNAL, OPTION_P, SUMMARY
from tests.counting import calls_in
from tests.simulator import Network
from tests.simulator.node import link_address
from tests.simulator.puppets import amid_puppets, numbered_prefixes

NSSA = 2
LISTS = {
    "import_filter": lambda node: (node.area(0), "import_filter"),
    "export_filter": lambda node: (node.area(NSSA), "export_filter"),
    "kernel.filter": lambda node: (node.config["kernel"], "filter"),
    "redistribute.rules": lambda node: (node.config["redistribute"][0], "rules"),
    "ranges": lambda node: (node.area(NSSA), "ranges"),
    "nssa.ranges": lambda node: (node.area(NSSA)["nssa"], "ranges"),
    "aggregates": lambda node: (node.config, "aggregates"),
}


class Border:
    """Each number stands for three routes: in the NSSA, into the NSSA from outside, and in the kernel."""

    def __init__(self, **config):
        self.net = Network()
        self.net.areas[NSSA] = {"type": "nssa"}
        self.node, (_, self.inner) = amid_puppets(
            self.net, [0, NSSA], kernel={}, redistribute=[{"source": "kernel"}], **config
        )
        self.node.area(NSSA, nssa={})

    def learn(self, prefixes):
        inner = self.inner
        inner.flags |= FLAG_E
        inner.add_stubs(Prefix(each.network, 26) for each in prefixes)
        outside = ExternalBody(Prefix(0, 26).mask, 20, 2, inner.id)
        lsas = [inner.lsa(NSSA_EXTERNAL, each.network + 64, outside, options=OPTION_P) for each in prefixes]
        inner.flood([inner.router_lsa(), *lsas])
        self.node.add_static(*(str(Prefix(each.network + 128, 26)) for each in prefixes))
        self.net.run(1)

    def reload(self, name, entries):
        section, key = LISTS[name](self.node)
        section[key] = entries
        self.node.reload()
        self.net.run(1)

    def outcome(self):
        self.net.run(12)
        router = self.node.router
        lsas = {
            (scope.area and scope.area.id, lsa.kind, lsa.ls_id & int.from_bytes(lsa.body[:4]), lsa.body)
            for scope in router.scopes()
            for lsa in scope.database.lsas.values()
            if lsa.router == router.id and lsa.kind in (SUMMARY, EXTERNAL, NSSA_EXTERNAL) and not lsa.max_aged
        }
        return lsas, self.node.kernel


def entry(name, prefix, **terms):
    return {"prefix": str(prefix), **terms} | (
        {} if name.endswith(("ranges", "gates")) else {"action": "deny"}
    )


def test_routes_cost_the_same_through_many_rules_and_ranges():
    def cost(count):
        border = Border()
        for name in LISTS:
            elsewhere = [Prefix.around(200 << 24 | number << 16, 16 + number % 17) for number in range(count)]
            entries = [entry(name, each) for each in elsewhere]
            if name == "redistribute.rules":
                entries += [{"kernel_metric": 1 + number, "tag": number} for number in range(count)]
            section, key = LISTS[name](border.node)
            section[key] = entries
        border.node.reload()
        return calls_in(lambda: border.learn(numbered_prefixes(20)))

    assert cost(50) <= 1.1 * cost(2)


def test_a_reload_of_one_rule_or_range_costs_the_same_beside_many_routes():
    def costs(count):
        border, prefixes = Border(), numbered_prefixes(count)
        border.learn(prefixes)
        return {
            (name, len(entries)): calls_in(lambda: border.reload(name, entries))  # noqa: B023
            for name in LISTS
            for entries in ([entry(name, prefixes[0])], [])
        }

    few, many = costs(2), costs(30)
    assert {each: (few[each], many[each]) for each in few if many[each] > 1.15 * few[each]} == {}


@pytest.mark.parametrize("seed", [0, *(pytest.param(each, marks=pytest.mark.soak) for each in range(1, 30))])
def test_any_series_of_reloads_ends_as_a_fresh_start_would(seed):
    rng, border, routes = Random(seed), Border(), numbered_prefixes(4)
    around = sorted({each for route in routes for each in Prefix(route.network + 64, 26).supernets(22)})
    border.learn(routes)
    for _ in range(2):
        for name in rng.choices(list(LISTS), k=8):
            entries = [entry(name, each) for each in rng.sample(around, rng.randrange(4))]
            for each in entries:
                permit = (
                    {"action": "permit"} | {"metric": 7}
                    if name == "redistribute.rules"
                    else {"action": "permit"}
                )
                of_a_range = {"advertise": False}, {"cost": 3}, {"discard": False}
                each |= rng.choice([{}, permit] if "action" in each else [{}, *of_a_range])
            border.reload(name, entries)
        fresh = Border()
        fresh.node.config = deepcopy(border.node.config)
        fresh.node.reload()
        fresh.learn(routes)
        assert border.outcome() == fresh.outcome()


def test_static_routes_cost_only_where_their_next_hops_change():
    def costs(count):
        ways = [{"gateway": "172.16.0.9"}, {"gateway": "100.0.0.9", "recursive": True}]
        statics = [
            {"prefix": str(each), **ways[number % 2]}
            for number, each in enumerate(numbered_prefixes(count, 500))
        ]
        statics.append({"prefix": "192.0.2.0/24", "gateway": "172.17.0.9"})
        border = Border(static_routes=statics)
        node, busy = border.node, border.node.add_stub("172.16.0.1/24", area=None)
        other = node.add_stub("172.17.0.1/24", passive=False)
        node.config["redistribute"].append("static")
        node.reload()
        border.learn(numbered_prefixes(1))
        assert all(node.kernel.get(Prefix.parse(each["prefix"])) for each in statics)

        def learn_a_shorter_prefix():
            border.inner.add_stubs([Prefix.parse("100.0.0.0/16")])
            border.inner.announce()
            border.net.run(1)

        events = (
            learn_a_shorter_prefix,
            lambda: node.set_link(other, up=False),
            lambda: node.set_link(
                busy, addresses=(*node.links[busy].addresses, link_address("172.18.0.1/24"))
            ),
            lambda: node.add_static("198.51.100.0/24"),
        )
        return list(map(calls_in, events))

    assert all(many <= 1.1 * few for few, many in zip(costs(2), costs(100), strict=True))


def test_a_new_key_and_a_revocation_cost_the_same_among_many_routers():
    def costs(count):
        net = Network(signed=True)
        real, (puppet, other) = amid_puppets(net, [0, 0], redistribute=["kernel"])
        for _ in range(count):
            other.add_behind()
        other.announce()
        real.add_static(*map(str, numbered_prefixes(count)))
        net.run(6)
        newcomer = puppet.add_behind()
        revocation = net.authority.revoke(newcomer.id)

        def join():
            puppet.announce()
            net.run(1)

        def revoke():
            real.command("revoke", revocation)
            net.run(1)

        joining = calls_in(join)
        assert real.lsas("router", newcomer)
        revoking = calls_in(revoke)
        assert not real.lsas("router", newcomer)
        real.signing["revoked"] = {other.behind[0].id: None}
        reloading = calls_in(lambda: (real.reload(), net.run(1)))
        net.run(65)
        assert not real.lsas("router", other.behind[0])
        return joining, revoking, reloading

    few, many = costs(2), costs(30)
    assert all(more <= 1.1 * less for less, more in zip(few, many, strict=True)), (few, many)


def test_a_gateway_is_named_only_while_ospf_runs_on_its_network(net):
    a, b = net.routers("a b")
    net.link(a, b)
    lan = a.add_stub("172.16.0.1/24", area=None)
    a.redistribute("192.0.2.0/24", via="172.16.0.9")
    net.start()
    interfaces = a.area()["interfaces"]
    for entries, named in ([{"name": lan}], "172.16.0.9"), ([], "0.0.0.0"):
        a.area()["interfaces"] = interfaces + entries
        a.reload()
        net.run(60)
        assert [row["body"]["forwarding_address"] for row in b.lsas("external")] == [named]
