"""News travels at once, and sustained churn costs little: back-off, early LSAs and their repeats."""

import itertools

import pytest

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.wire.bodies import ExternalBody, NetworkBody
from ospfsigd.wire.lsa import EXTERNAL, MAX_AGE, NETWORK, ROUTER
from ospfsigd.wire.packets import UPDATE, encode_update
from tests.simulator.capture import Capture
from tests.simulator.flows import Flow
from tests.simulator.forgery import inject, make_lsa, neighbor_of, send_packet

OUTSIDE = "192.0.2.0/24"
AT_ONCE = 0.04  # a few hops, and SPF's short delay
BY_THE_RFC = {"flooding": {"min_ls_arrival_ms": 1000}, "limits": {"held_lsas": 1}}


def external(node, sequence, **fields):
    identity = node.identity if node.network.signed else None
    body = ExternalBody(0xFFFFFF00, 20).encode()
    return make_lsa(EXTERNAL, node, body, sequence, identity, **{"ls_id": "192.0.2.0", **fields})


def start_discarding(net, peer):
    """With its room for early LSAs taken, it discards them as FRR and BIRD do."""
    net.start()
    for scope in peer.router.scopes():
        assert scope.early.keep(Lsa(external(peer, 1), net.now), net.now + 1000, print)


def change(node):
    node.add_stub(f"172.16.0.{len(node.links)}/32")
    node.reload()


def is_current(node, owner):
    return node.stored(ROUTER, owner).sequence == owner.stored(ROUTER, owner).sequence


def flap(net, seconds, *links):
    """Each is up for 2 s in its turn, which is time enough for an adjacency, and down for the rest."""
    for turn in range(seconds // 2):
        for place, link in enumerate(links):
            link.set_carrier(place == turn % 2)
        net.run(2)


@pytest.fixture
def ring(net):
    nodes = net.routers("a b c d e f")
    links = net.chain(*nodes, nodes[0])
    net.start()
    return nodes, links


# Origination.


def test_a_v_bit_that_waits_its_turn_makes_no_loop(net):
    """Until an area is known for a transit area, the far end sends it the backbone's range, which loops."""
    near, middle, far = net.add("near"), net.add("middle", area=1), net.add("far", area=1)
    link = net.link(near, middle, area=1, cost=20)
    net.link(middle, far, area=1)
    net.virtual_link(near, far, area=1)
    for each in near, far:
        each.area(0, ranges=[{"prefix": "10.255.0.0/24", "cost": 4}])
    net.start()
    for is_up in (False, True) * 4:
        net.run(1 if is_up else 1.5)
        link.set_carrier(is_up)
    net.run_until(lambda: net.reaches(middle, near))
    flow = Flow(middle, near.loopback)
    net.run(30)
    assert flow.lost_ms < 1000 * AT_ONCE


def test_a_cut_soon_after_another_change_is_an_ordinary_cut(net, ring):
    (_, b, c, *_), links = ring
    change(b)
    change(c)
    net.run(1.2)
    links[1].set_carrier(False)
    net.run(AT_ONCE)
    net.assert_all_reach_all()


def test_a_link_that_fails_returns_and_fails(net, ring):
    (_, b, c, *_), links = ring
    links[1].set_carrier(False)
    net.run(0.2)
    links[1].set_carrier(True)
    net.run_until(lambda: b.via(c.loopback) == {"c"} and c.via(b.loopback) == {"b"}, within=2.5)
    links[1].set_carrier(False)
    net.run(0.3)
    net.assert_all_reach_all()


@pytest.mark.parametrize(
    ("flapping", "seconds", "burst"),
    [(1, 120, 25), (2, 120, 25), pytest.param(1, 3600, 0, marks=pytest.mark.soak)],
)
def test_flapping_costs_little_and_delays_no_cut(net, flapping, seconds, burst):
    a, b, c, *leaves = net.routers("a b c x y")
    _, cut, _ = net.chain(c, a, b, c)
    links = [net.link(a, leaf) for leaf in leaves[:flapping]]
    net.start()
    before = c.stored(ROUTER, a).sequence
    flap(net, seconds, *links)
    assert seconds / 20 < c.stored(ROUTER, a).sequence - before <= seconds / 5 + burst
    last = a.stored(ROUTER, a)
    for link in links:
        link.set_carrier(True)
    net.run_until(lambda: a.stored(ROUTER, a) is not last)
    cut.set_carrier(False)
    net.run(0.003)
    assert b.id not in {link.id for link in c.router.areas[0].routes.graph.routers[a.id].links}
    net.run_until(lambda: all(net.reaches(c, leaf) for leaf in leaves[:flapping]), within=25)


def test_changes_back_off_to_seconds_and_are_quick_again_after_a_rest(net):
    a, b = net.routers("a b")
    link = net.link(a, b)
    net.start()
    times = []
    for cost in range(11, 311):
        before = a.count("lsas_originated")
        a.interface(link.name)["cost"] = cost
        a.reload()
        net.run(0.25)
        times += [net.now] * (a.count("lsas_originated") - before)
    gaps = [later - earlier for earlier, later in itertools.pairwise(times)]
    assert gaps[:6] == [pytest.approx(0.25)] * 6
    assert 5 <= gaps[-1] <= 6
    net.run(60)
    for _ in range(2):
        change(a)
        net.run(0.002)
        assert is_current(b, a)


def test_losses_without_end_are_bounded_and_taken_at_once_far_away(net):
    nodes = net.routers("a b c d")
    net.chain(*nodes)
    a, far = nodes[0], nodes[-1]
    stub = a.add_stub(*(f"172.16.0.{number}/32" for number in range(40)))
    net.start()
    before = a.count("lsas_originated")
    while addresses := a.links[stub].addresses:
        a.set_link(stub, addresses=addresses[1:])
        net.run(0.1)
    net.run(1)
    assert 8 < a.count("lsas_originated") - before < 24
    assert is_current(far, a)
    assert far.via("172.16.0.39/32") is None
    assert [node.count("lsas_held") + node.count("lsas_ignored") for node in nodes] == [0] * 4


def test_a_lan_loses_a_router_and_then_its_dr_at_once_while_another_link_flaps(net):
    a, b, c, dr, leaf = net.routers("a b c dr leaf")
    lan = net.lan(a, b, c, dr)
    link = net.link(c, leaf)
    net.start()
    flap(net, 100, link)
    change(c)

    def lose(node):
        node.crash()
        for other in net.running:
            if other is not leaf:
                address = node.links[lan.name].addresses[0].local
                other.command("bfd_failed", other.links[lan.name].index, address, False)

    lose(b)
    net.run(0.003)
    assert b.id not in NetworkBody.decode(a.stored(NETWORK, dr, lan.address(dr)).body).routers
    lose(dr)
    net.run_until(lambda: a.via(c.loopback) == {"c"} and not a.via(dr.loopback), within=0.6)


def test_a_flapping_route_is_withdrawn_at_once_and_returns_ever_later(net):
    a, b = net.routers("a b")
    net.link(a, b)
    a.redistribute()
    net.start()
    changes = b.kernel_changes
    for _ in range(100):
        a.add_static(OUTSIDE)
        net.run(1)
        a.remove_static(OUTSIDE)
        net.run(0.002)
        assert b.via(OUTSIDE) is None
        net.run(1)
    assert 30 < b.kernel_changes - changes < 200 / 5 + 20


def test_a_start_with_many_adjacencies_leaves_the_router_quick(net):
    hub, *spokes = net.routers("hub " + " ".join(f"s{number}" for number in range(20)))
    for spoke in spokes:
        net.link(hub, spoke)
    hub.start()
    for spoke in spokes:
        spoke.start()
        net.run(0.5)
    net.run(4)
    net.assert_all_reach_all()
    for _ in range(2):
        change(hub)
        net.run(0.002)
        assert is_current(spokes[0], hub)


def test_the_news_is_handed_over_before_spf_runs(net):
    a, b, c, d = net.routers("a b c d")
    links = net.chain(a, b, c, d, a)
    net.start()
    runs_at_first_update = {}

    def send(node):
        for datagram in node.router.take_datagrams():
            if datagram.payload[1] == UPDATE:
                runs_at_first_update.setdefault(node, node.count("spf_runs"))
            net.send(node, datagram)

    before = {node: node.count("spf_runs") for node in (a, d)}
    a.after_slice = d.after_slice = send
    a.set_link(links[0].name, up=False)
    assert a.via(b.loopback) == {"d"}
    net.run(0.0015)
    assert runs_at_first_update == before
    assert d.via(b.loopback) == {"c"}


# Arrival.


def test_a_second_instance_is_used_at_once(net):
    a, b = net.routers("a b")
    net.link(a, b)
    net.start()
    sent = Capture(b)
    for sequence in 1, 2:
        inject(a, b, external(a, sequence))
        assert b.stored(EXTERNAL, a, "192.0.2.0").sequence == sequence
        assert sent.acknowledged(external(a, sequence))


def test_a_stream_of_instances_is_slowed_and_its_last_is_used(net):
    a, b, c = net.routers("a b c")
    net.chain(a, b, c)
    net.start()
    before = c.count("lsas_installed")
    for sequence in range(200):
        send_packet(a, b, UPDATE, encode_update([external(a, sequence)]))
        net.run(0.02)
    net.run(0.3)
    assert c.stored(EXTERNAL, a, "192.0.2.0").sequence == 199
    assert c.count("lsas_installed") - before < 60


def test_with_a_fixed_min_ls_arrival_the_newest_is_kept_until_then(net):
    a, c = net.routers("a c")
    b = net.add("b", flooding={"min_ls_arrival_ms": 1000})
    net.chain(a, b, c)
    net.start()
    sent = Capture(b)
    inject(a, b, external(a, 1), external(a, 3))
    inject(c, b, external(a, 2))
    net.run(0.55)
    assert b.stored(EXTERNAL, a, "192.0.2.0").sequence == 1
    assert not sent.acknowledged(external(a, 3))
    net.run(0.2)
    assert b.stored(EXTERNAL, a, "192.0.2.0").sequence == 3
    assert sent.acknowledged(external(a, 3))


def test_early_lsas_past_the_limit_are_left_unacknowledged(net):
    a = net.add("a")
    b = net.add("b", flooding={"min_ls_arrival_ms": 1000}, limits={"held_lsas": 3})
    net.link(a, b)
    net.start()
    ignored = b.count("lsas_ignored")
    for sequence in 1, 2:
        inject(a, b, *(external(a, sequence, ls_id=f"172.16.{number}.0") for number in range(5)))
    net.run(1)
    assert [b.stored(EXTERNAL, a, f"172.16.{number}.0").sequence for number in range(5)] == [2, 2, 2, 1, 1]
    assert b.count("lsas_ignored", "min_ls_arrival") - ignored == 2


def test_an_early_lsa_goes_with_its_sender(net):
    a = net.add("a")
    b = net.add("b", flooding={"min_ls_arrival_ms": 1000})
    link = net.link(a, b)
    net.start()
    inject(a, b, external(a, 1), external(a, 1, age=MAX_AGE))
    link.set_carrier(False)
    net.run(2)
    assert not b.stored(EXTERNAL, a, "192.0.2.0").max_aged


# Toward routers that discard an early instance.


@pytest.mark.parametrize("way", ["direct", "through us", "from our DR", "to their DR"])
@pytest.mark.parametrize("moments", [(0.2,), (0.9,), (0.3, 0.6), (0.5, 1.3)])
def test_an_early_instance_is_there_just_after_the_peers_second(unsigned, way, moments):
    net = unsigned
    a, b, peer = *net.routers("a b"), net.add("peer", **BY_THE_RFC)
    if way in ("direct", "through us"):
        net.chain(*{"direct": (b, a, peer), "through us": (a, b, peer)}[way])
    else:
        lan = net.lan(a, b, peer)
        for node in a, peer if way == "from our DR" else b:
            node.interface(lan.name)["priority"] = 0
    start_discarding(net, peer)
    start = net.now
    for moment in 0, *moments:
        net.run(start + moment - net.now)
        change(a)
    net.run_until(lambda: is_current(peer, a), within=5, step=0.01)
    assert 0 < net.now - start - (1 + int(moments[-1])) < 0.15
    net.assert_falls_quiet(10)


def test_an_early_flush_is_there_just_after_the_peers_second(unsigned):
    a, peer = unsigned.add("a"), unsigned.add("peer", **BY_THE_RFC)
    unsigned.link(a, peer)
    a.redistribute()
    start_discarding(unsigned, peer)
    a.add_static(OUTSIDE)
    unsigned.run(0.2)
    a.remove_static(OUTSIDE)
    unsigned.run(0.88)
    assert peer.via(OUTSIDE) is None
    a.add_static(OUTSIDE)
    unsigned.run(1.1)
    assert peer.via(OUTSIDE) == {"a"}


def test_an_instance_that_follows_an_exchange_is_repeated(unsigned):
    """FRR counts its second from an LSA that it asked for too."""
    a, peer = unsigned.add("a"), unsigned.add("peer", **BY_THE_RFC)
    unsigned.link(a, peer)
    start_discarding(unsigned, peer)
    unsigned.run(60)
    neighbor_of(peer, a).requests.refetch([a.stored(ROUTER, a).key])
    peer.run()
    unsigned.run(0.01)
    peer.stored(ROUTER, a).flooded_at = unsigned.now
    change(a)
    assert 0.9 < unsigned.run_until(lambda: is_current(peer, a), step=0.01) < 1.1


def test_nothing_is_repeated_to_a_peer_that_takes_it(net):
    a, b = net.routers("a b")
    net.link(a, b)
    net.start()
    sent = Capture(a)
    for _ in range(3):
        change(a)
        net.run(0.2)
    net.converge()
    assert len(sent.updated()) == 3
