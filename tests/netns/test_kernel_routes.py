"""The route writer and the route monitor against a real kernel, with no router in between."""

import pytest
import trio
import trio.testing

from ospfsigd.common.addresses import Prefix, parse_address
from ospfsigd.diagnose.daemon_faults import fib_findings
from ospfsigd.linux.links.monitor import LinkMonitor
from ospfsigd.linux.netlink import sockets as netlink
from ospfsigd.routing.route import NO_HOPS
from tests.netns.kernel import NET, OTHER_NET, A, B, hop, in_trio, many, via


@in_trio
async def test_every_kind_of_route_is_installed_and_read_back_as_it_was_written(host):
    async with host.running(metric=7, preferred_source="10.0.1.1"):
        routes = {
            "0.0.0.0/0": via(A),
            "100.1.0.0/16": via(A, B),
            "100.2.0.1/32": frozenset({hop("10.9.9.9", "a", onlink=True), hop("10.9.9.9", "b", onlink=True)}),
            "100.3.0.0/16": frozenset({hop("10.9.9.9", "b", onlink=True)}),
            "100.4.0.0/16": NO_HOPS,
            "100.5.0.0/16": frozenset({hop("0.0.0.0", "b")}),
            "100.6.0.0/16": frozenset({hop(A, "a", area=0), hop(A, "a", area=1)}),
        }
        host.write({Prefix.parse(text): hops for text, hops in routes.items()})
        assert host.namespace.routes("protocol", "188") == {
            "0.0.0.0/0": {(A, "a")},
            "100.1.0.0/16": {(A, "a"), (B, "b")},
            "100.2.0.1/32": {("10.9.9.9", "a"), ("10.9.9.9", "b")},
            "100.3.0.0/16": {("10.9.9.9", "b")},
            "100.4.0.0/16": set(),
            "100.5.0.0/16": {(None, "b")},
            "100.6.0.0/16": {(A, "a")},
        }
        assert host.ways("100.6.0.0/16") == [(188, A)]
        assert [(row["metric"], row["prefsrc"]) for row in host.rows("default")] == [(7, "10.0.1.1")]
        await host.monitor.audit()
        assert not host.writer.busy
        host.write(dict.fromkeys([*map(Prefix.parse, routes), NET]))
        assert not host.rows("protocol", "188")
        assert not host.count("route_errors")


@pytest.mark.parametrize("told_yet", [True, False])
@pytest.mark.parametrize("how", ["prepend", "append", "replace"])
@in_trio
async def test_a_foreign_route_with_our_prefix_and_metric_is_never_touched(host, how, told_yet):
    async with host.running(importing=False):
        host.write({NET: via(A)})
        host.ip(f"route {how} {NET} via 10.0.1.9 metric 20 protocol static")
        if told_yet:
            await host.until(host.monitor.same_metric)
        for gateways in (B,), (A, B), (A,):
            host.write({NET: via(*gateways)})
            assert sorted(host.ways()) == [(4, "10.0.1.9"), (188, *gateways)]
        host.write({NET: None})
        assert host.ways() == [(4, "10.0.1.9")]


@in_trio
async def test_our_route_goes_behind_a_foreign_one_that_was_there_first(host):
    host.ip(f"route add {NET} via {A} metric 20 protocol static")
    async with host.running(importing=False):
        host.write({NET: via(A)})
        host.write({NET: via(B)})
        assert host.ways() == [(4, A), (188, B)]


@pytest.mark.parametrize(
    "meddling",
    [
        [f"route del {NET}"],
        [f"route replace {NET} via {B} metric 20 protocol 188"],
        [f"route prepend {NET} via {B} metric 20 protocol 188"],
        [f"route append {NET} via {B} metric 20 protocol 188"],
        [f"route add {NET} via {B} metric 0 protocol 188"],
        ["link set dev a down", "link set dev a up"],
        ["address del 10.0.1.1/24 dev a", "address add 10.0.1.1/24 dev a"],
    ],
    ids=lambda lines: lines[0],
)
@in_trio
async def test_our_route_is_put_right_again(host, meddling):
    async with host.running():
        host.write({NET: via(A)})
        host.ip(*meddling)
        await host.until(lambda: host.ways() == [(188, A)])


@in_trio
async def test_inherited_routes_are_replaced_at_once_but_swept_only_when_settled(host):
    host.ip(
        f"route add {NET} via {A} metric 20 protocol 188",
        f"route add {OTHER_NET} via {A} metric 20 protocol 188",
        f"route add 100.1.0.0/16 via {A} metric 20 protocol 188",
        f"route add 100.2.0.0/16 via {A} metric 99 protocol 188",
        f"route add 100.3.0.0/16 via {A} metric 20 protocol 188 table 5",
    )
    async with host.running(settled=False):
        host.write({NET: via(B), OTHER_NET: None, Prefix.parse("100.1.0.0/16"): via(A)})
        assert host.ways() == [(188, B)]
        assert len(host.rows("protocol", "188")) == 4
        assert host.count("route_requests") == 1
        host.writer.settle()
        host.write()
        assert set(host.namespace.routes("protocol", "188")) == {str(NET), "100.1.0.0/16"}
        assert len(host.rows("table", "5")) == 1


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"table": 1000}, ("1000", "188", 20)),
        ({"protocol": 99}, (None, "99", 20)),
        ({"metric": 0}, (None, "188", None)),
        ({"metric": 4_000_000_000}, (None, "188", 4_000_000_000)),
    ],
)
@in_trio
async def test_routes_move_to_another_table_protocol_or_metric_and_back(host, settings, expected):
    def places():
        rows = host.rows("table", "all", str(NET))
        return [(row.get("table"), row["protocol"], row.get("metric")) for row in rows]

    async with host.running():
        host.write({NET: via(A)})
        for change, place in (settings, expected), ({}, (None, "188", 20)):
            host.configure(**change)
            assert places() == [place]
            await host.monitor.audit()
            assert not host.writer.busy
            assert not host.imported


@in_trio
async def test_routes_outlive_their_preferred_source(host):
    def sources():
        return [row.get("prefsrc") for row in host.rows(str(NET))]

    host.ip("address add 10.255.0.1/32 dev lo")
    async with host.running(preferred_source="10.255.0.1"):
        host.write({NET: via(A)})
        assert sources() == ["10.255.0.1"]
        host.ip("address del 10.255.0.1/32 dev lo")
        await host.until(lambda: sources() == [None])
        assert [each.problem.name for each in fib_findings(host.writer)] == ["preferred_source_missing"]
        host.ip("address add 10.255.0.1/32 dev lo")
        await host.until(lambda: sources() == ["10.255.0.1"])
        assert not list(fib_findings(host.writer))


@in_trio
async def test_every_refusal_is_read_back_explained_and_tried_again(host):
    async with host.running():
        refused = many(3000)
        host.write(dict.fromkeys(refused, via("10.0.3.2")) | {NET: via(A)})
        assert host.ways() == [(188, A)]
        assert host.journal.counters["route_errors", "ENETUNREACH"] == len(refused)
        (line,) = host.journal.take_events()
        (finding,) = fib_findings(host.writer)
        assert "invalid gateway" in line.message
        assert "invalid gateway" in finding.message
        assert "2999 more" in finding.subject
        host.ip("route add 10.0.3.0/24 dev a")
        host.clock.now += 1
        host.clock.run_due()
        host.write()
        assert len(host.rows("protocol", "188")) == len(refused) + 1
        assert not list(fib_findings(host.writer))


@in_trio
async def test_the_best_live_foreign_route_is_offered_for_redistribution(host):
    a, b = parse_address(A), parse_address(B)
    host.ip(
        f"route add default via {A}", f"route add {NET} via {B} metric 50", "route add blackhole 100.1.0.0/16"
    )
    host.ip(f"route add 100.2.0.0/16 via {A} table 5", "route add throw 100.3.0.0/16")
    async with host.running():
        host.write({OTHER_NET: via(A)})
        assert host.imported == {"0.0.0.0/0": a, str(NET): b, "100.1.0.0/16": 0}
        for change, gateway in (
            (f"route add {NET} via {A} metric 10", a),
            (f"route replace {NET} dev b metric 10", 0),
            (f"route del {NET} metric 10", b),
            (f"route replace {NET} metric 50 nexthop via {A} nexthop via {B}", a),
            ("link set dev far-a down", b),
            ("link set dev b down", None),
            ("link set dev far-a up", a),
        ):
            host.ip(change)
            await host.until(lambda gateway=gateway: host.imported.get(str(NET)) == gateway)
        host.monitor.set_imports(())
        await host.until(lambda: host.imported.keys() == {str(NET)})  # for its hop with no carrier


@in_trio
async def test_our_own_changes_are_not_even_read(host):
    async with host.running():
        host.write(dict.fromkeys(many(20_000), via(A)))
        host.write(dict.fromkeys(many(20_000), via(B)))
        assert host.monitor.same_metric() is not None  # no news is waiting
        assert len(host.rows("via", B)) == 20_000


@in_trio
async def test_changes_during_an_audit_are_not_undone_by_it(host):
    async with host.running():
        prefixes = many(20_000)
        host.write(dict.fromkeys(prefixes, via(A)))
        async with trio.open_nursery() as tasks:
            tasks.start_soon(host.monitor.audit)
            for start in range(0, 4000, 200):
                await trio.lowlevel.checkpoint()
                host.write(dict.fromkeys(prefixes[start : start + 100], via(B)))
                host.write(dict.fromkeys(prefixes[start + 100 : start + 200]))
        assert not host.writer.busy
        assert (len(host.rows("via", A)), len(host.rows("via", B))) == (16_000, 2000)


@in_trio
async def test_after_an_overrun_everything_is_read_again(host, monkeypatch):
    monkeypatch.setattr(netlink, "RECEIVE_BUFFER", 16 << 10)
    host.ip(f"route add {OTHER_NET} via {A}", "link add name gone type bridge")
    async with host.running():
        host.write({NET: via(A)})
        host.ip(
            *(f"route add blackhole {prefix}" for prefix in many(500)),
            *(f"address add {Prefix(0x65000000 + number, 32)} dev lo" for number in range(200)),
            f"route del {NET}",
            f"route del {OTHER_NET}",
            "link del dev gone",
        )
        await host.until(lambda: set(host.imported) == set(map(str, many(500))) and host.ways() == [(188, A)])
        await host.until(lambda: len(host.links["lo"].addresses) == 201 and "gone" not in host.links)
        assert host.journal.counters["netlink_overruns", "routes"]
        assert host.journal.counters["netlink_overruns", "links"]


@in_trio
async def test_links_are_described_as_the_kernel_has_them(host):
    async with host.running():
        host.ip(
            "link add name br type bridge",
            "link set dev b master br",
            "link set dev b nomaster",  # the bridge announces this as the deletion of a link
            "address add 10.0.1.7/24 dev a",
            "address add 169.254.0.1/16 dev a scope link",
            "address add 10.7.0.1 peer 10.8.0.2/32 dev a",
            "link set dev a mtu 1400",
        )
        await host.until(lambda: host.links["a"].mtu == 1400)
        assert host.links["a"].addresses == (
            (parse_address("10.0.1.1"), 24, None),
            (parse_address("10.7.0.1"), 32, parse_address("10.8.0.2")),
            (parse_address("169.254.0.1"), 16, None),
            (parse_address("10.0.1.7"), 24, None),
        )
        assert len(host.links["b"].addresses) == 1
        assert (host.links["lo"].loopback, host.links["lo"].up, host.links["br"].up) == (True, True, False)


@in_trio
async def test_news_from_before_a_dump_of_the_links_does_not_undo_it(host, monkeypatch):
    monkeypatch.setattr(netlink, "RECEIVE_BUFFER", 16 << 10)
    told = []
    links = LinkMonitor(host.journal, told.append)
    host.ip(
        "link add name gone type bridge",
        *(f"address add {Prefix(0x65000000 + number, 32)} dev lo" for number in range(200)),
        "link del dev gone",  # there is no room left for this news
    )
    await links.read_all()
    async with trio.open_nursery() as tasks:
        tasks.start_soon(links.follow)
        await trio.testing.wait_all_tasks_blocked()
        tasks.cancel_scope.cancel()
    assert {link.name for link in told[-1].links} == {"lo", "a", "b", "far-a", "far-b"}


@in_trio
async def test_a_deleted_route_is_put_back_without_waiting_for_an_audit(host, monkeypatch):
    monkeypatch.setattr("ospfsigd.linux.route_monitor.AUDIT_DELAY", 3600)
    async with host.running():
        host.write({NET: via(A)})
        host.ip(f"route del {NET}")
        await host.until(lambda: host.ways() == [(188, A)])
