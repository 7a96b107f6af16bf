"""The picture of the host's routes against a real kernel, and routes with very many next hops."""

import random
from contextlib import asynccontextmanager

import pytest
import trio

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.linux.netlink.route_messages import Place, Template, shape_of
from ospfsigd.linux.route_monitor import RouteMonitor
from tests.netns.kernel import NET, OTHER_NET, A, B, imports, in_trio, many, via


@asynccontextmanager
async def painting(host, importing=True, tables=()):
    """Gives the picture, which a second monitor keeps up to date."""
    picture = {}

    def paint(changes, complete):
        picture.update(changes)
        for prefix in [prefix for prefix, routes in changes.items() if not routes]:
            del picture[prefix]

    host.monitor = RouteMonitor(host.writer, host.journal, imports(importing, tables), paint)
    await host.monitor.audit()
    async with trio.open_nursery() as tasks:
        tasks.start_soon(host.monitor.follow)
        yield picture
        tasks.cancel_scope.cancel()


def gateways(picture):
    return [[dotted(hop.gateway) for hop in route.hops] for route in picture.get(NET, ())]


@in_trio
async def test_the_news_adds_up_to_what_a_dump_says(host):
    ways = [
        f"via {A}",
        f"via {A} mtu 1300",
        f"via {A} proto static",
        f"via {A} src 10.0.2.1",
        "via inet6 fe80::1 dev a",
        "via inet6 fe80::2 dev a",
        "dev b",
        "dev b scope global",
        "nhid 1",
        "nhid 2",
        f"nexthop via {A} weight 1 nexthop via {B}",
        f"nexthop via {A} weight 2 nexthop via {B}",
    ]
    host.ip(f"nexthop add id 1 via {A} dev a", f"nexthop add id 2 via {A} dev a")
    rng, prefixes = random.Random(0), many(20)
    async with host.running(), painting(host, tables=[5]) as picture:
        lines = []
        for _ in range(1500):
            verb = rng.choice(["append", "prepend", "replace", "del", "del"])
            place = f"metric {rng.choice((5, 9))} table {rng.choice((5, 254))}"
            route_type = rng.choice(["blackhole", "throw", *["unicast"] * 10])
            way = rng.choice(ways) if route_type == "unicast" else ""
            lines.append(f"route {verb} {route_type} {rng.choice(prefixes)} {place} {way}\n")
        host.monitor.audit = None  # the news alone must do
        host.namespace.run("ip", "-force", "-batch", "-", stdin="".join(lines), check=False)
        host.ip(f"route add blackhole {NET}")
        await host.until(lambda: NET in picture)
        async with painting(host, tables=[5]) as dumped:
            assert picture == dumped
        assert sum(map(len, picture.values())) == len(host.rows("table", "5")) + len(host.rows()) > 100


@pytest.mark.parametrize("compatible", [0, 1])
@in_trio
async def test_next_hop_objects_are_followed(host, compatible):
    host.namespace.sysctl({"net.ipv4.nexthop_compat_mode": compatible})
    host.ip(
        f"nexthop add id 1 via {A} dev a", f"nexthop add id 2 via {B} dev b", "nexthop add id 3 group 1/2,7"
    )
    async with host.running(), painting(host) as picture:
        for change, expected in (
            (f"route add {NET} nhid 1", [[A]]),
            (f"route append {NET} nhid 3", [[A], [A, B]]),
            ("nexthop replace id 2 via 10.0.2.9 dev b", [[A], [A, "10.0.2.9"]]),
            ("nexthop del id 1", [["10.0.2.9"]]),
        ):
            host.ip(change)
            await host.until(lambda expected=expected: gateways(picture) == expected)
            assert len(expected) == 1 or [hop.weight for hop in picture[NET][1].hops] == [1, 7]
        host.ip("nexthop replace id 2 blackhole")
        await host.until(lambda: [route.type.name for route in picture[NET]] == ["BLACKHOLE"])


@in_trio
async def test_a_router_that_imports_nothing_is_told_only_what_is_connected_or_has_no_carrier(host):
    host.ip(
        f"route add {NET} via {A}", f"route add {OTHER_NET} dev b", "route add 100.1.0.0/16 dev a table 5"
    )
    connected = {Prefix.parse("10.0.1.0/24"), Prefix.parse("10.0.2.0/24")}
    async with host.running(table=5), painting(host, importing=False) as picture:
        assert picture.keys() == connected
        host.ip("link set far-a down")
        await host.until(lambda: picture.keys() == connected | {NET, Prefix.parse("100.1.0.0/16")})


@in_trio
async def test_a_route_with_very_many_next_hops_leaves_the_table_readable(host):
    addresses = [f"10.0.1.{number}" for number in range(2, 243)]
    async with host.running():
        host.write(dict.fromkeys(many(3), via(*addresses)) | {NET: via(A)})
        assert len(host.rows("protocol", "188")) == 4
        assert host.ways(many(1)[0]) == [(188, *addresses[:64])]
        for most in 200, 1:
            host.configure(max_next_hops=most)
            assert host.ways(many(1)[0]) == [(188, *addresses[:most])]
        await host.monitor.audit()
        assert not host.writer.busy


@in_trio
async def test_a_foreign_route_with_very_many_next_hops_does_not_end_our_dump(host):
    hops = via(*(f"10.0.1.{number}" for number in range(2, 243)))  # more than ip(8) has room for
    async with host.running():
        foreign = Template(shape_of(hops, Place(254, 4, 0), None))
        host.writer.socket.request(foreign.append(Prefix.parse("1.0.0.0/8")))
        host.ip(f"route add {NET} via {A}")
        async with painting(host) as picture:
            assert len(picture[Prefix.parse("1.0.0.0/8")][0].hops) == 241
            assert NET in picture


@pytest.mark.parametrize("when", ["before the start", "later"])
@in_trio
async def test_a_large_table_with_our_metric_is_neither_copied_nor_overwritten(host, monkeypatch, when):
    """zebra gives BGP's routes the metric that ours have by default."""
    monkeypatch.setattr("ospfsigd.linux.route_monitor.MOST_KEPT", 20)
    prefixes = many(200)
    table = [f"route add {prefix} via {A} proto bgp metric 20" for prefix in prefixes]
    if when == "before the start":
        host.ip(*table)
    async with host.running(importing=False):
        if when == "later":
            host.ip(*table)
        await host.until(lambda: len(host.monitor._foreign.routes) > 20 and not host.monitor._unread.poll(0))
        assert len(host.monitor._foreign.routes) < 25
        for gateway in B, "10.0.1.9":
            host.writer.change({prefixes[-1]: via(gateway)})
            host.writer.write(host.monitor.same_metric())
        routes = host.ip(f"route show {prefixes[-1]}").splitlines()
        assert [line.split()[2] for line in routes] == [A, "10.0.1.9"]
