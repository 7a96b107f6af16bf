"""A faulty neighbor can neither hold a graceful restart open, nor ask for one with a recorded grace-LSA."""

import pytest

from ospfsigd.control import show
from ospfsigd.protocol.router import Router
from ospfsigd.wire.bodies import GraceBody, RouterBody
from ospfsigd.wire.information import INFORMATION_LS_ID
from ospfsigd.wire.lsa import INITIAL_SEQUENCE, OPAQUE_AREA, OPAQUE_LINK, ROUTER
from ospfsigd.wire.packets import (
    DD_INIT,
    DD_MORE,
    DESCRIPTION,
    HELLO,
    UPDATE,
    encode_update,
)
from tests.simulator.flows import Flow, flows_among, losses
from tests.simulator.forgery import inject, make_lsa, send_packet

LONG = {"graceful_restart": {"period": 600}}
KEYS = {"keys": [{"id": 1, "algorithm": "hmac-sha256", "secret": "swordfish"}]}


def helping(node):
    return [row["router_id"] for row in node.look(show.neighbors) if row["restarting"]]


def externals(count):
    return [f"172.16.{number // 64}.{number % 64 * 4}/30" for number in range(count)]


def misbehave(faulty, trick):
    """On its link `net1`. Its own router sends the packets, so they pass any authentication."""
    interface = next(each for each in faulty.router.interfaces() if each.name == "net1")
    send, clock = interface.send, faulty.router.clock

    def lie(packet_type, body, destination, *rest, **terms):
        if trick == "endless exchange" and packet_type == DESCRIPTION and not body[3] & DD_INIT:
            more = body[:3] + bytes([body[3] | DD_MORE]) + body[4:]
            (neighbor,) = interface.neighbors.values()
            neighbor.descriptions.last_sent = neighbor.descriptions.last_sent._replace(flags=more[3])
            clock.timer(lambda: send(packet_type, more, destination)).start(2)
        elif packet_type == HELLO or (trick != "only Hellos" and packet_type != UPDATE):
            send(packet_type, body, destination, *rest, **terms)

    interface.send = lie


@pytest.mark.parametrize(
    "area", [0, pytest.param(1, marks=pytest.mark.soak)], ids=["one area", "alone in its area"]
)
@pytest.mark.parametrize("trick", ["only Hellos", "endless exchange", "no updates"])
@pytest.mark.pure
def test_a_neighbor_cannot_keep_a_restarting_routers_routes_frozen(net, trick, area):
    faulty, restarting, a, b = net.routers("faulty restarting a b", **LONG)
    net.link(faulty, restarting, area=area)
    net.chain(restarting, a, b)
    net.start()
    restarting.stop_gracefully()
    misbehave(faulty, trick)
    if trick == "no updates" and not area:  # it describes an LSA that nobody else has
        faulty.add_stub("198.51.100.1/24")
        faulty.reload()
    restarting.start()
    net.run(5)
    b.add_stub("192.0.2.1/24")
    b.reload()
    net.run(40)
    assert restarting.via("192.0.2.0/24") == {"a"}
    assert restarting.count("graceful_restarts") == 1
    net.run(15)
    assert faulty.id not in (link.id for link in RouterBody.decode(a.stored(ROUTER, restarting).body).links)


def test_a_calculation_that_never_rests_does_not_hold_a_restart_open(unsigned, monkeypatch):
    """As under a stream of updates. The simulator works those off in no time."""
    a, restarting = unsigned.routers("a restarting", **LONG)
    unsigned.link(a, restarting)
    unsigned.start()
    restarting.stop_gracefully()
    monkeypatch.setattr(Router, "is_calculating", property(lambda self: self.restart.active))
    restarting.start()
    unsigned.run(61)
    assert restarting.warnings() == ["graceful restart ended early: the network does not come to rest"]


@pytest.mark.pure
def test_a_stop_ends_the_help_of_a_neighbor_that_is_still_exchanging(unsigned):
    slow, restarting, a = unsigned.routers("slow restarting a", **LONG)
    unsigned.chain(slow, restarting, a)
    unsigned.start()
    restarting.stop_gracefully()
    misbehave(slow, "endless exchange")
    restarting.start()
    unsigned.run_until(lambda: restarting.count("graceful_restarts"), within=41)
    unsigned.run(0.01)
    assert helping(slow) and not helping(a)
    restarting.command("shut_down")
    unsigned.run(0.01)
    assert not helping(slow)


@pytest.mark.parametrize(
    ("where", "kind"),
    [
        ("beside a fast one", "point-to-point"),
        pytest.param("beside a fast one", "broadcast", marks=pytest.mark.soak),
        pytest.param("alone", "point-to-point", marks=pytest.mark.soak),
    ],
)
def test_an_exchange_that_outlasts_the_dead_interval_loses_nothing(net, where, kind):
    area = int(where == "alone")
    slow, restarting, a = nodes = [net.add("slow", area), *net.routers("restarting a", **LONG)]
    link = net.lan(slow, restarting, type=kind, area=area, hello_interval=2)
    net.link(restarting, a, hello_interval=2)
    slow.redistribute(*externals(800))
    net.start()
    flows = [*flows_among(nodes), Flow(a, "172.16.0.1")]
    link.rate = 9600
    restarting.stop_gracefully()
    restarting.start()
    net.run(17)
    assert restarting.states()["slow"] in ("Exchange", "Loading")
    assert restarting.router.restart.active == (where == "alone")
    net.run_until(lambda: not helping(slow), within=300, step=1)
    net.run(30)
    assert losses(flows) == {} and restarting.count("graceful_restarts", "completed") == 1


def record_a_restart(net, victim, witness, link):
    victim.stop_gracefully()
    scope = next(each.scope for each in witness.router.interfaces() if each.name == link.name)
    (recorded,) = [lsa.raw for lsa in scope.database.lsas.values() if lsa.kind == OPAQUE_LINK]
    net.start()
    net.run(60)
    assert victim.count("graceful_restarts", "completed") == 1
    return recorded


@pytest.mark.parametrize("when", ["dead", "alive", "from another link", "after our restart", "in its name"])
def test_a_recorded_grace_lsa_keeps_no_dead_neighbor(signed, when):
    faulty, victim, backup, dr = nodes = signed.routers("faulty victim backup dr", **LONG)
    lan, other = signed.lan(*nodes, authentication=KEYS), signed.link(faulty, victim)
    signed.start()
    recorded = record_a_restart(signed, victim, faulty, other if when == "from another link" else lan)
    if when == "after our restart":
        dr.stop_gracefully()
        signed.start()
    if when == "alive":
        inject(faulty, dr, recorded)
        assert dr.count("warnings", "grace_declined") == 1
    if when == "in its name":  # as anyone who has the link's secret can
        send_packet(victim, dr, UPDATE, encode_update([recorded]))
    victim.crash()
    inject(faulty, dr, recorded)
    assert helping(dr) == helping(backup) == []
    signed.run(41)
    assert dr.via(victim.loopback) is None
    signed.start()
    victim.stop_gracefully()
    signed.run(1)
    assert helping(dr) == helping(backup) == ["10.255.0.2"]


@pytest.mark.soak
def test_a_younger_copy_of_a_grace_lsa_does_not_prolong_the_help(signed):
    faulty, victim, dr = signed.routers("faulty victim dr", graceful_restart={"period": 1000})
    signed.lan(faulty, victim, dr)
    signed.start()
    victim.stop_gracefully()
    (recorded,) = [lsa.raw for lsa in dr.router.interfaces()[-1].scope.database.lsas.values()]
    signed.run(990)
    inject(faulty, dr, recorded)
    signed.run(12)
    assert helping(dr) == []


@pytest.mark.parametrize("relayed", [False, True])
def test_a_router_that_numbers_its_grace_lsas_freely_must_ask_for_itself(signed, relayed):
    faulty, other, dr = signed.routers("faulty other dr")
    signed.lan(faulty, other, dr)
    signed.start()
    originator = other.router.originators.of(other.router.areas[0].scope)
    originator.want(OPAQUE_AREA, INFORMATION_LS_ID, 0, None)
    other.command("advance")
    signed.run(1)
    body = GraceBody(120, 1, other.links["net1"].addresses[0].local).encode()
    grace = make_lsa(OPAQUE_LINK, other, body, INITIAL_SEQUENCE, other.identity, "3.0.0.0")
    send_packet(faulty if relayed else other, dr, UPDATE, encode_update([grace]))
    other.crash()
    signed.run(1)
    assert bool(helping(dr)) != relayed
