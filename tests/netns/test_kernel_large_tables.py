"""Beside a crowd of routes that we have no use for. Cost is counted in the messages that are read."""

import random

import pytest

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted
from tests.netns.kernel import NET, OTHER_NET, A, B, in_trio, via
from tests.netns.large_tables import CROWD, FEW, crowd, settings_with

SUBNET = Prefix.parse("10.0.3.0/24")
BY_PROTOCOL = {"redistribute": [{"source": "kernel", "protocols": ["static"]}]}
BY_PREFIX = {"redistribute": [{"source": "kernel", "rules": [{"prefix": str(NET)}, {"action": "deny"}]}]}
BY_DENIAL = {"redistribute": [{"source": "kernel", "rules": [{"prefix": "100.0.0.0/8", "action": "deny"}]}]}
DEFAULT_ONLY = {"originate_default": {}, "redistribute": ["connected"]}


@pytest.mark.parametrize("given", [{}, DEFAULT_ONLY, BY_PROTOCOL, BY_PREFIX, BY_DENIAL], ids=str)
@in_trio
async def test_the_crowd_is_not_read(host, watcher, given):
    host.ip(*crowd(), f"route add {NET} via {A} proto static", f"route add default via {A}")
    host.ip("link add name c type veth peer name far-c", "link set far-c up", "address add 10.0.3.1/24 dev c")
    async with watcher.running(given):
        # The kernel has no way to dump by prefix.
        assert watcher.messages < (len(CROWD) + 200 if given in (BY_PREFIX, BY_DENIAL) else 200)
        host.write({OTHER_NET: via(A)})
        for lines, done in (
            (["link set c up"], lambda: watcher.ways(SUBNET) == ["0.0.0.0"]),
            (["link set far-c down"], lambda: watcher.ways(SUBNET) == ["0.0.0.0?"]),
            (["link set far-c up"], lambda: watcher.ways(SUBNET) == ["0.0.0.0"]),
            (["link set c down"], lambda: not watcher.ways(SUBNET)),
            (["link set far-a down"], lambda: watcher.ways(CROWD[0]) == [f"{A}?"]),
            (["link set far-a up"], lambda: "?" not in str([*map(watcher.ways, watcher.picture)])),
        ):
            assert await watcher.cost_of(lines, done) < 200, lines
        for churn in crowd("replace", f"via {B}"), crowd("del", ""), crowd():
            before = watcher.messages
            host.ip(*churn)
            await host.until(lambda: not host.monitor._unread.poll(0))
            assert watcher.messages - before < 200
        assert len(host.monitor._foreign.routes) < 3 * FEW
        assert watcher.ways(DEFAULT_ROUTE) == [A] * bool(given)
        assert watcher.ways() == [A] or given in ({}, DEFAULT_ONLY)


@in_trio
async def test_our_routes_are_read_again_only_for_a_link_that_they_use(host, watcher):
    host.ip("link add name c up type veth peer name far-c", "address add 10.0.3.1/24 dev c")
    async with watcher.running({}):
        host.write(dict.fromkeys(CROWD[:200], via(A)))
        assert await watcher.cost_of(["link delete c"], lambda: "c" not in host.links) < 50
        host.ip("link set dev a down", "link set dev a up")
        await host.until(lambda: len(host.rows("protocol", "188")) == 200)


@pytest.mark.parametrize("loss", ["link set dev a down", "link set dev far-a down"])
@pytest.mark.parametrize("settled", [True, False])
@in_trio
async def test_our_routes_are_not_read_again_for_a_link_that_they_have_left(host, watcher, loss, settled):
    async with watcher.running({}, settled):
        host.write(dict.fromkeys(CROWD[:200], via(A, B)))
        await host.until(lambda: not host.monitor.is_auditing)
        before, audits = watcher.messages, watcher.audits
        host.ip(loss)
        host.write(dict.fromkeys(CROWD[:200], via(B)))
        await host.until(lambda: not host.links["a"].up and watcher.audits > audits)
        assert watcher.messages - before < 50
        assert len(host.rows("protocol", "188", "via", B)) == 200


@in_trio
async def test_a_former_runs_route_is_missed_when_its_link_has_bounced(host, watcher):
    host.ip(*crowd(way=f"via {B}")[:100], f"route add {NET} via {A} metric 20 protocol 188")
    async with watcher.running({}, settled=False):
        host.ip("link set dev a down", "link set dev a up")
        await host.until(lambda: NET not in host.writer.installed)


@in_trio
async def test_a_link_is_audited_only_once_a_route_rests_on_it(host, watcher):
    appear = "link add name c type veth peer name far-c", "link set dev far-c up", "link set dev c up"

    async def after(lines, is_there):
        host.ip(*lines)
        await host.until(
            lambda: "c" in host.links and host.links["c"].up if is_there else "c" not in host.links
        )

    async with watcher.running(BY_PROTOCOL):
        await host.until(lambda: not host.monitor._scope)
        audits = watcher.audits
        await after(appear, True)
        await after(["link delete c"], False)
        await after(appear, True)
        assert not host.monitor._scope and watcher.audits == audits
        host.ip(f"route add {NET} dev c protocol static")
        await host.until(lambda: NET in watcher.picture)
        host.ip("link set dev c down")
        await host.until(lambda: NET not in watcher.picture)


@in_trio
async def test_a_crowd_that_comes_later_is_not_read_either(host, watcher):
    async with watcher.running(BY_PROTOCOL):
        await watcher.cost_of(
            crowd()[: 2 * FEW], lambda: host.monitor.same_metric() is None and watcher.ways(CROWD[0])
        )
        lines = [*crowd()[2 * FEW :], f"route add {NET} via {B} proto static"]
        assert await watcher.cost_of(lines, lambda: watcher.ways() == [B]) < 20


@pytest.mark.parametrize("compatible", [0, 1])
@in_trio
async def test_a_wanted_route_is_followed_with_those_that_rank_before_it(host, watcher, compatible):
    host.namespace.sysctl({"net.ipv4.nexthop_compat_mode": compatible})
    host.ip(*crowd()[:100], f"route add {NET} via {A} proto bgp metric 5", f"nexthop add id 1 via {B} dev b")
    host.ip(f"route add {OTHER_NET} via {A} proto static metric 9", f"route add throw {OTHER_NET}")
    async with watcher.running(BY_PROTOCOL):
        assert [route.type.name for route in watcher.picture[OTHER_NET]] == ["THROW", "UNICAST"]
        for change, expected in (
            (f"route add {NET} via {B} proto static metric 9", [A, B]),
            (f"route replace {NET} via 10.0.1.9 proto bgp metric 5", ["10.0.1.9", B]),
            ("link set far-b down", ["10.0.1.9", f"{B}?"]),
            ("link set far-b up", ["10.0.1.9", B]),
            (f"route del {NET} metric 5", [B]),
            ("address del 10.0.2.1/24 dev b", []),
            (f"nexthop add id 2 via {A} dev a", []),
            (f"route add {NET} nhid 2 proto static", [A]),
            ("nexthop replace id 2 via 10.0.1.8 dev a", ["10.0.1.8"]),
            ("nexthop del id 2", []),
            ("address add 10.9.9.9/32 dev lo", []),
            (f"route add {NET} via {A} src 10.9.9.9 proto static", [A]),
            ("address del 10.9.9.9/32 dev lo", []),
        ):
            host.ip(change)
            await host.until(lambda expected=expected: watcher.ways() == expected)


@pytest.mark.parametrize("given", [BY_PROTOCOL, BY_DENIAL], ids=str)
@in_trio
async def test_no_wanted_route_is_lost_or_outlives_a_storm_of_changes(host, watcher, given):
    rng = random.Random(0)
    lines = [
        f"route {rng.choice(['append', 'prepend', 'replace', 'del'])} 192.0.2.{rng.randrange(30)} "
        f"via 10.0.1.{rng.randrange(2, 6)} proto {rng.choice(['static', 'bgp'])}\n"
        for _ in range(600)
    ]

    def painted():
        routes = ((prefix, each) for prefix, routes in watcher.picture.items() for each in routes)
        return {
            (dotted(key.network), dotted(each.hops[0].gateway)) for key, each in routes if each.protocol == 4
        }

    host.ip(*crowd()[:100])
    async with watcher.running(given):
        host.namespace.run("ip", "-force", "-batch", "-", stdin="".join(lines), check=False)
        real = {(row["dst"], row["gateway"]) for row in host.rows("protocol", "static")}
        await host.until(lambda: painted() == real and not host.monitor._unread.poll(0))
        assert len(real) > 10


@in_trio
async def test_when_a_better_route_goes_the_next_one_is_found(host, watcher):
    host.ip(*crowd()[:100], f"route add {NET} via {B} proto static metric 9")
    host.ip(f"route add {NET} via {A} proto bgp metric 5", f"route add {NET} via 10.0.1.7 proto rip metric 7")
    async with watcher.running(BY_PROTOCOL):
        host.ip(f"route del {NET} metric 5")
        await host.until(lambda: A not in watcher.ways())
        assert watcher.ways() == ["10.0.1.7", B]


@pytest.mark.parametrize("address", ["10.0.3.1/24", "10.0.3.0/31", "10.0.3.1/31"])
@pytest.mark.parametrize("route_first", [True, False])
@in_trio
async def test_a_route_that_a_program_made_for_a_subnet_is_found(host, watcher, route_first, address):
    subnet = SUBNET._replace(length=int(address[-2:]))
    lines = [f"address add {address} dev a noprefixroute", f"route add {subnet} dev a proto dhcp metric 100"]
    host.ip(*crowd()[:100])
    async with watcher.running({}):
        host.ip(*(reversed(lines) if route_first else lines))
        await host.until(lambda: watcher.ways(subnet))
        host.ip(f"route del {subnet}")
        await host.until(lambda: not watcher.ways(subnet))


@pytest.mark.parametrize(
    "meddling",
    [
        [f"route del {NET}"],
        [f"route replace {NET} via {B} metric 20 protocol static"],
        [f"route add {NET} via {B} metric 0 protocol 188"],
        ["link set dev a down", "link set dev a up"],
    ],
    ids=lambda lines: lines[0],
)
@pytest.mark.parametrize("most_watched", [0, 10])
@in_trio
async def test_our_route_is_put_right_in_a_crowd_too(host, watcher, monkeypatch, meddling, most_watched):
    monkeypatch.setattr("ospfsigd.linux.host_routes.tracker.MOST_OWN_WATCHED", most_watched)
    host.ip(*crowd(way=f"via {B}")[:100])
    async with watcher.running({}):
        host.write({NET: via(A)})
        host.ip(*meddling)
        await host.until(lambda: [way for way in host.ways() if way[0] == 188] == [(188, A)])


@pytest.mark.parametrize(("seed", "count"), [(0, 8), (1, 8), (2, 8), (3, 500)])
@in_trio
async def test_no_route_that_the_rules_let_in_is_filtered_out(host, watcher, seed, count):
    rng, protocols = random.Random(seed), [3, 4, 186]

    def prefix(shortest, longest):
        return Prefix.around(0xC8000000 + (rng.getrandbits(8) << 16), rng.randint(shortest, longest))

    rules = [
        {
            "prefix": str(prefix(9, 11)),
            "max_length": rng.randint(14, 16),
            "action": rng.choice(["permit", "deny"]),
        }
        | rng.choice([{}, {"protocols": rng.sample(protocols, 2)}, {"kernel_metric": 3}])
        for _ in range(count)
    ]
    given = {
        "redistribute": [{"source": "kernel", "rules": [*rules, {"action": "deny", "protocols": [186]}]}]
    }
    checked = settings_with(given).redistribute[0].rules
    routes = {prefix(12, 16): (rng.choice(protocols), rng.choice((3, 4))) for _ in range(200)}

    def is_let_in(prefix, protocol, metric):
        for rule in checked:
            passes = rule.kernel_metric in (None, metric) and protocol in (rule.protocols or protocols)
            if passes and rule.matches(prefix):
                return rule.action == "permit"
        return True

    let_in = {prefix for prefix, terms in routes.items() if is_let_in(prefix, *terms)}
    host.ip(*crowd(way=f"via {A} proto bgp")[:100])
    async with watcher.running(given):
        lines = [f"route add {key} via {A} proto {each[0]} metric {each[1]}" for key, each in routes.items()]
        cost = await watcher.cost_of([*lines, f"route add {NET} via {A}"], watcher.ways)
        assert let_in <= watcher.picture.keys() and 20 < len(let_in) < len(routes) and cost
        watcher.picture = {}
    async with watcher.running(given):
        assert let_in <= watcher.picture.keys()
