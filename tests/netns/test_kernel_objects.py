"""Routes that share a next-hop object, against a real kernel, with no router in between."""

import socket
import threading
from itertools import cycle
from types import SimpleNamespace

import pytest

from ospfsigd.config.settings import Kernel
from ospfsigd.linux.fib import next_hop_groups
from ospfsigd.linux.fib import writer as route_writer
from ospfsigd.linux.fib.next_hop_objects import ids_for
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.routing.route import NO_HOPS, NextHopGroup
from tests.netns.kernel import (
    PREFIXES,
    A,
    B,
    C,
    D,
    gateways,
    groups,
    hop,
    in_trio,
    many,
    objects,
    review,
    via,
)


@pytest.fixture(autouse=True)
def small_groups(monkeypatch):
    monkeypatch.setattr(next_hop_groups, "FEWEST_IN_A_GROUP", 10)


def share(host, next_hops, prefixes=PREFIXES):
    shared = NextHopGroup(next_hops)
    host.write(dict.fromkeys(prefixes, shared))
    return shared


def move(host, shared, next_hops, changes=None):
    shared.next_hops = next_hops
    host.writer.change(changes or {}, [shared])
    host.write()


def installs(host):
    return host.journal.counters["route_requests", "install"]


@in_trio
async def test_one_message_moves_them_all_and_nothing_is_left_behind(host):
    async with host.running(preferred_source="10.0.1.1"):
        shared = share(host, via(A))
        (group,), written = groups(host), installs(host)
        for next_hops, expected in (
            (via(B), B),
            (via(A, B), f"{A} {B}"),
            (frozenset({hop("10.9.9.9", name, onlink=True) for name in "ab"}), "10.9.9.9 10.9.9.9"),
            (via(C), C),
        ):
            move(host, shared, next_hops)
            assert gateways() == {expected}
            assert groups(host) == {group} and len(objects(host)) == 1 + len(next_hops)
            assert host.monitor.same_metric() is not None  # none of it comes back as news
        await host.monitor.audit()
        host.write()
        assert installs(host) == written and host.journal.counters["route_requests", "move_group"] == 4
        assert {row["prefsrc"] for row in host.rows("protocol", "188")} == {"10.0.1.1"}
        host.writer.remove_all()
        host.write()
        assert not objects(host) and not groups(host)


@in_trio
async def test_only_many_routes_get_a_group(host):
    async with host.running():
        shared = share(host, via(A), PREFIXES[:9])
        move(host, shared, via(B))
        assert gateways(PREFIXES[:9]) == {B} and not objects(host)
        host.write(dict.fromkeys(PREFIXES[9:], shared))
        assert None not in groups(host) and gateways() == {B}
        host.write(dict.fromkeys(PREFIXES[4:]))
        assert groups(host) == {None} and not objects(host) and gateways(PREFIXES[:4]) == {B}


@in_trio
async def test_routes_that_part_never_take_a_way_that_is_not_theirs(host, monkeypatch):
    monkeypatch.setattr(route_writer, "MESSAGES_PER_SEND", 2)
    one_step = cycle((False, True))
    monkeypatch.setattr(route_writer, "Slice", lambda: SimpleNamespace(spent=one_step.__next__))
    stay, plain, discarded, gone, swap, others = (many(90)[start::6] for start in range(6))
    async with host.running():
        first, second = (
            share(host, via(A), stay + plain + discarded + gone + swap),
            share(host, via(B), others),
        )
        first.next_hops, second.next_hops = via(C), via(D)
        changes = dict.fromkeys(plain, via(A)) | dict.fromkeys(discarded, NO_HOPS) | dict.fromkeys(gone)
        host.writer.change(changes | dict.fromkeys(swap, second), [second, first])
        while host.writer.busy:
            host.writer.write(host.monitor.same_metric())
            assert gateways(stay) <= {A, C} and gateways(plain) == {A}
            assert gateways(discarded + gone) <= {A, None}
            assert gateways(swap) <= {A, D} and gateways(others) <= {B, D}
        assert [gateways(each) for each in (stay, discarded + gone, swap + others)] == [
            {C},
            {None},
            {D},
        ]
        assert len(groups(host, "via", D) - {None}) == len(groups(host, "via", D)) == 1


@in_trio
async def test_a_route_that_could_not_leave_does_not_move_with_the_rest(host):
    async with host.running():
        shared = share(host, via(A))
        host.write({PREFIXES[0]: via("10.9.9.9")})
        move(host, shared, via(B))
        assert gateways(PREFIXES[1:]) == {B} and gateways(PREFIXES[:1]) != {B}


@in_trio
async def test_the_loop_goes_on_while_the_kernel_announces_a_move(host, monkeypatch):
    async with host.running():
        shared, go_on, own = share(host, via(A)), threading.Event(), host.writer.groups.objects
        request = own.socket.request

        def slowly(message):
            if threading.current_thread() is not threading.main_thread():
                go_on.wait()
            return request(message)

        monkeypatch.setattr(own.socket, "request", slowly)
        shared.next_hops = via(B)
        host.writer.change({}, [shared])
        host.writer.write(None)
        assert host.writer.busy
        shared.next_hops = via(C)
        host.writer.change({}, [shared])
        go_on.set()
        host.write()
        assert gateways() == {C}


@pytest.mark.parametrize("how", ["setting", "sysctl", "no gateway", "no IDs"])
@in_trio
async def test_routes_do_without_a_group_and_return_to_one(host, how):
    def allow(allowed):
        if how == "setting":
            host.configure(next_hop_objects=allowed)
        elif how == "sysctl":
            host.namespace.sysctl({"net.ipv4.nexthop_compat_mode": int(allowed)})
        elif how == "no IDs":
            host.writer.groups.objects.ids = ids_for(host.writer.place) if allowed else range(7, 8)
        move(host, shared, via(B) if allowed or how != "no gateway" else frozenset({hop("0.0.0.0", "b")}))
        review(host)

    async with host.running():
        shared = share(host, via(A))
        for allowed in False, True:
            allow(allowed)
            assert {row["dev"] for row in host.rows("protocol", "188")} == {"b"}
            assert (None not in groups(host)) == bool(objects(host)) == allowed
        assert gateways() == {B} and not host.count("route_errors")


@in_trio
async def test_a_change_of_the_sysctl_alone_is_noticed(host):
    async with host.running():
        share(host, via(A))
        host.namespace.sysctl({"net.ipv4.nexthop_compat_mode": 0})
        review(host)
        assert gateways() == {A} and not objects(host)


@in_trio
async def test_a_lost_carrier_takes_the_group_and_its_routes(host):
    async with host.running():
        shared = share(host, via(A))
        host.ip("link set far-a down")
        host.namespace.run("sh", "-c", "while ip nexthop | grep -q .; do sleep 0.01; done")
        move(host, shared, via(B))  # before the monitor knows
        assert gateways() == {B} and None not in groups(host)
        host.ip("link set far-a up")
        await host.until(lambda: host.links["a"].up)
        move(host, shared, via(A, B))
        host.ip("link set far-b down")
        await host.until(lambda: not host.links["b"].up and gateways() == {A})
        host.ip("link set far-b up")
        await host.until(lambda: gateways() == {f"{A} {B}"} and len(objects(host)) == 3)
        assert not host.count("route_errors")


@pytest.mark.parametrize(
    ("meddling", "theirs"),
    [
        (["nexthop del id {group}"], []),
        (["nexthop del id {single}"], []),
        (["nexthop flush"], []),
        (["nexthop replace id {single} via 10.0.2.9 dev b"], ["single"]),
        (["nexthop replace id {single} blackhole"], ["single"]),
        (["nexthop add id 5 via 10.0.2.9 dev b", "nexthop replace id {group} group 5"], ["five"]),
        (["nexthop del id {group}", "nexthop add id {group} via 10.0.2.9 dev b proto 188"], ["group"]),
        (["nexthop add id {next} via 10.0.2.9 dev b proto 188", "nexthop del id {single}"], ["next"]),
        (["link set dev a down", "link set dev a up"], []),
    ],
    ids=lambda lines: " ".join(lines),
)
@in_trio
async def test_what_another_program_does_is_put_right_and_its_objects_are_left(host, meddling, theirs):
    async with host.running():
        shared = share(host, via(A))
        single, group = objects(host)
        ids = {"single": single, "group": group, "next": group + 1, "five": 5}
        for line in meddling:
            host.namespace.run("ip", *line.format(**ids).split())
        kept = {ids[name]: objects(host)[ids[name]] for name in theirs}
        await host.until(lambda: review(host) or (gateways() == {A} and None not in groups(host)))
        assert host.journal.counters["routes_disturbed", "object"] or "link" in meddling[0]
        move(host, shared, via(B))
        assert gateways() == {B}
        host.writer.remove_all()
        host.write()
        assert objects(host) == kept


@in_trio
async def test_groups_are_given_up_to_a_program_that_keeps_changing_them(host):
    host.ip(f"nexthop add id 5 via {B} dev b")
    async with host.running():
        share(host, via(A))
        for _ in range(next_hop_groups.MOST_REWRITES):
            host.ip(f"nexthop replace id {groups(host).pop()} group 5")
            await host.until(lambda: gateways() == {A})
        assert groups(host) == {None} and objects(host).keys() == {5}
        host.configure()
        assert None not in groups(host)


@in_trio
async def test_a_new_run_adopts_the_group_and_moves_no_route_that_it_has_not_claimed(host):
    async with host.running():
        share(host, via(A))
        share(host, via(B), many(60)[40:])
    before, written = objects(host), installs(host)
    async with host.running(settled=False):
        shared = share(host, via(A), PREFIXES[:3])
        host.write(dict.fromkeys(PREFIXES[3:30], shared))
        assert objects(host) == before and installs(host) == written
        move(host, shared, via(C))
        assert gateways(PREFIXES[:30]) == {C} and gateways(PREFIXES[30:]) == {A}
        host.writer.settle()
        host.write()
        assert gateways(many(60)[30:]) == {None} and len(objects(host)) == 2
    written = installs(host)
    async with host.running(settled=False):
        shared = share(host, via(C), PREFIXES[:30])
        host.writer.settle()
        host.write()
        move(host, shared, via(B))
        assert gateways(PREFIXES[:30]) == {B} and installs(host) == written and len(objects(host)) == 2


@in_trio
async def test_a_daemon_in_another_table_keeps_its_objects(host):
    other = RouteWriter(Kernel(table=5), host.clock, host.journal)
    other.change(dict.fromkeys(PREFIXES, NextHopGroup(via(A))))
    while other.busy:
        other.write(None)
    theirs = objects(host)
    async with host.running():
        move(host, share(host, via(A)), via(B))
        for settings in {"table": 6}, {"protocol": 99}, {"metric": 7, "max_next_hops": 1}:
            host.configure(**settings)
            assert len(objects(host)) == 4
        assert gateways() == {B}
        host.writer.remove_all()
        host.write()
    assert objects(host) == theirs and len(host.rows("table", "5", "via", A)) == len(PREFIXES)


@in_trio
async def test_a_rival_with_our_metric_is_not_touched(host):
    async with host.running(importing=False):
        host.ip(f"route add {PREFIXES[0]} via {C} metric 20 protocol static")
        move(host, share(host, via(A)), via(B))
        host.configure(next_hop_objects=False)
        assert host.ways(PREFIXES[0]) == [(4, C), (188, B)]
        assert host.writer.hops_to(PREFIXES[1])[0].ifindex == socket.if_nametoindex("b")
