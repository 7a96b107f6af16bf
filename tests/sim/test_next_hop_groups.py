"""The host is told which routes move together, so that it can move them at once."""

import pytest

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.routing.incremental import table

PREFIXES = [f"172.16.{number}.0/24" for number in range(30)]


@pytest.fixture
def diamond(unsigned, monkeypatch):
    """The ASBR is nearer through `left`. The table needs many slices for its prefixes."""
    monkeypatch.setattr(table, "EXTERNAL_BATCH", 4)
    us, left, right, asbr = unsigned.routers("us left right asbr")
    for one, other, cost in (us, left, 10), (us, right, 10), (left, asbr, 10), (right, asbr, 20):
        unsigned.link(one, other, cost=cost)
    asbr.redistribute(*PREFIXES)
    return unsigned, us, left, right, asbr


def raise_cost(net, node, towards):
    (name,) = [hop.interface for hop in node.kernel[Prefix.parse(towards.loopback)]]
    node.interface(name)["cost"] = 100
    node.reload()
    net.run(10)


def record(node):
    """What the host is told, slice by slice."""
    batches, take = [], node.router.take_route_changes
    node.router.take_route_changes = lambda: batches.append(take()) or batches[-1]
    node.after_slice = lambda _: node._program_kernel()
    return batches


def named(batches):
    return {str(prefix) for batch in batches for prefix in batch.routes} & {*PREFIXES}


def ways(node):
    return {name for prefix in PREFIXES for name in node.via(prefix)}


def test_a_move_names_no_prefix_and_comes_before_the_table_follows(diamond):
    net, us, *_ = diamond
    net.start()
    batches, seen = record(us), []
    us.after_slice = lambda _: (
        us._program_kernel(),
        seen.append((ways(us), us.route(PREFIXES[0])["internal_cost"])),
    )
    net.segments[2].set_carrier(False)
    net.run(10)
    assert (named(batches), sum(len(batch.moved) for batch in batches)) == (set(), 1)
    assert next(cost for way, cost in seen if way == {"right"}) == 20
    assert seen[-1] == ({"right"}, 30)


def test_prefixes_with_rivals_move_to_the_new_winner(diamond):
    net, us, left, right, asbr = diamond
    rival = net.routers("rival")[0]
    net.link(right, rival, cost=15)
    rival.redistribute(*PREFIXES, rules=[{"prefix": PREFIXES[0], "metric": 21}])
    net.start()
    batches = record(us)
    assert ways(us) == {"left"}
    raise_cost(net, left, asbr)
    assert (named(batches), ways(us)) == (set(), {"right"})
    assert [us.route(prefix)["internal_cost"] for prefix in PREFIXES[:2]] == [30, 25]


def test_a_change_on_the_host_does_not_bring_back_the_way_from_before_a_move(diamond):
    net, us, *_ = diamond
    net.start()
    batches, seen = record(us), []

    def stir(_):
        us._program_kernel()
        seen.append(ways(us))
        if batches[-1].moved:
            us.router.update_host_routes({Prefix.parse(PREFIXES[-1]): ()}, net.now)

    us.after_slice = stir
    net.segments[2].set_carrier(False)  # a new cost would wait its turn, and the table would be ready by then
    net.run(10)
    assert {"left", "right"} not in seen
    assert (named(batches), ways(us)) == (set(), {"right"})


def test_static_routes_backups_and_the_default_do_not_move_with_the_rest(diamond):
    net, us, left, _, asbr = diamond
    asbr.config["originate_default"] = {"always": True}
    us.config["static_routes"] = [{"prefix": PREFIXES[0], "discard": "blackhole"}]
    us.redistribute(metric=1000)
    us.add_static(PREFIXES[1], metric=200)
    net.start()
    assert {str(prefix) for prefix in us.following} == {*PREFIXES[2:]}
    raise_cost(net, left, asbr)
    assert [us.via(prefix) for prefix in (*PREFIXES[:2], str(DEFAULT_ROUTE))] == [set(), {"right"}, {"right"}]


def test_a_lost_exit_takes_its_prefixes_away(diamond):
    net, us, _, _, asbr = diamond
    net.start()
    asbr.stop()
    net.run(10)
    assert (us.following, {us.via(prefix) for prefix in PREFIXES}) == ({}, {None})
