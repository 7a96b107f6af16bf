"""Hellos, the election and the database exchange (RFC 2328 §9, §10), and what goes wrong with them."""

import pytest

from ospfsigd.control import show
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.wire import packets
from ospfsigd.wire.lsa import EXTERNAL, ROUTER, make_key
from ospfsigd.wire.packets import DESCRIPTION, HELLO, REQUEST, UPDATE, Description, Packet
from tests.simulator import Network
from tests.simulator.capture import Capture, dropping
from tests.simulator.forgery import neighbor_of, send_packet
from tests.simulator.node import link_address


def roles(lan):
    return [
        next(row["state"] for row in port.node.look(show.interfaces) if row["name"] == lan.name)
        for port in lan.ports
        if port.node.router
    ]


def many_prefixes(count):
    return [f"172.16.{number // 256}.{number % 256}/32" for number in range(count)]


def test_a_new_neighbor_is_full_without_waiting_for_a_hello_interval(net):
    a, b = net.routers("a b")
    net.link(a, b)
    a.start()
    net.run(3)
    b.start()
    assert net.run_until(lambda: a.states() == {"b": "Full"} and b.states() == {"a": "Full"}, step=0.01) < 0.1


def test_election_by_priority_then_router_id(net):
    a, b, c, d = net.routers("a b c d")
    lan = net.lan(a, b, c, d)
    a.interface(lan.name)["priority"] = 9
    d.interface(lan.name)["priority"] = 0
    net.start()
    assert roles(lan) == ["DR", "DROther", "Backup", "DROther"]
    assert b.states() == {"a": "Full", "c": "Full", "d": "2-Way"}
    assert b.via(d.loopback) == {"d"}
    assert b.lsas("network")[0]["body"]["routers"] == [f"10.255.0.{n}" for n in (1, 2, 3, 4)]


def test_a_better_latecomer_does_not_preempt_and_the_backup_succeeds(net):
    a, b, c = net.routers("a b c")
    lan = net.lan(a, b, c)
    a.start()
    b.start()
    net.converge()
    c.start()
    assert (
        net.run_until(lambda: c.states() == {"a": "Full", "b": "Full"}) < 1
    )  # BackupSeen, not the wait timer
    assert roles(lan) == ["Backup", "DR", "DROther"]
    b.crash()
    net.run(45)
    net.converge()
    assert roles(lan) == ["DR", "Backup"]
    assert a.via(c.loopback) == {"c"}
    assert a.via(b.loopback) is None


def test_two_halves_of_a_lan_join(net):
    nodes = net.routers("a b c d")
    lan = net.lan(*nodes)
    lan.silent = True
    net.start()
    assert roles(lan) == ["DR"] * 4
    lan.silent = False
    net.run(30)
    net.converge()
    assert sorted(roles(lan)) == ["Backup", "DR", "DROther", "DROther"]
    assert len(nodes[0].lsas("network")) == 1
    net.assert_all_reach_all()


def test_a_lan_without_an_eligible_router_is_diagnosed(unsigned):
    a, b = unsigned.routers("a b")
    unsigned.lan(a, b, priority=0)
    unsigned.start()
    unsigned.run(60)
    assert a.states() == {"b": "2-Way"}
    assert set(a.problems()) == {"no_designated_router"}


def test_a_passive_interface_is_advertised_and_silent(net):
    a, b, c = net.routers("a b c")
    net.link(a, b)
    lan = net.lan(b, c)
    b.interface(lan.name)["passive"] = True
    net.start()
    assert b.states() == {"a": "Full"}
    assert c.count("packets_received") == 0
    assert a.route(lan.prefix)["metric"] == 20
    assert a.route(b.loopback)["metric"] == 10
    assert a.route("127.0.0.1/32") is None


@pytest.mark.parametrize(
    ("change", "problem", "ours", "theirs"),
    [
        ({"hello_interval": 5, "dead_interval": 40}, "hello_interval_mismatch", 10, 5),
        ({"dead_interval": 30}, "dead_interval_mismatch", 40, 30),
        ({"authentication": {"password": "x"}}, "authentication_type_mismatch", "none", "password"),
    ],
)
def test_differing_settings_are_diagnosed_until_mended(unsigned, change, problem, ours, theirs):
    a, b = unsigned.routers("a b")
    link = unsigned.link(a, b)
    b.interface(link.name).update(change)
    unsigned.start()
    assert a.states() == {}
    assert (a.problems()[problem]["ours"], a.problems()[problem]["theirs"]) == (ours, theirs)
    assert a.count("packets_dropped", problem) > 0
    a.interface(link.name).update(change)
    a.reload()
    unsigned.converge()
    assert a.states() == {"b": "Full"}
    assert a.problems() == b.problems() == {}


def test_differing_area_mask_subnet_and_area_type_are_diagnosed(unsigned):
    a, b, c, d, e = unsigned.routers("a b c d e", area=None)
    addresses = ["10.0.0.1/24", "10.0.0.2/24", "10.0.0.3/25", "10.0.1.4/24", "10.0.0.5/24"]
    unsigned.lan(a, b, c, d, e, area=1, addresses=[*map(link_address, addresses)])
    b.area(1)["id"] = 2
    e.area(1, type="nssa")
    unsigned.start()
    assert {name: (row["ours"], row["theirs"]) for name, row in a.problems().items()} == {
        "area_mismatch": ("0.0.0.1", "0.0.0.2"),
        "mask_mismatch": ("255.255.255.0", "255.255.255.128"),
        "subnet_mismatch": ("10.0.0.0/24", "10.0.1.4"),
        "area_type_mismatch": ("normal", "nssa"),
    }


def test_differing_mtus_are_named_at_both_ends_and_mend_without_a_restart(net):
    a, b = net.routers("a b")
    link = net.link(a, b)
    b.set_link(link.name, mtu=9000)
    a.start()
    b.start()
    net.run(30)
    assert "Full" not in (a.states()["b"], b.states()["a"])
    assert a.problems()["mtu_mismatch"]["message"] == "the MTU is 1500 here and 9000 there"
    assert b.problems()["mtu_mismatch"]["message"] == "the MTU is 9000 here and 1500 there"
    a.set_link(link.name, mtu=9000)
    net.converge()
    assert a.states() == {"b": "Full"}
    assert a.problems() == b.problems() == {}
    a.set_link(link.name, mtu=1400)
    net.run(60)
    assert a.count("adjacencies_lost") == 0


def test_nothing_is_lost_to_a_far_end_that_ignores_our_larger_mtu(net):
    large, small = net.routers("large small")
    link = net.link(large, small)
    large.set_link(link.name, mtu=9000)
    small.interface(link.name)["mtu_ignore"] = True
    routes = [f"172.16.{number}.0/24" for number in range(60)]
    large.redistribute(*routes)
    large.start()
    small.start()
    net.run(0.5)
    assert all(map(small.via, routes))


def test_mtu_ignore(net):
    a, b = net.routers("a b")
    link = net.link(a, b, mtu_ignore=True)
    b.set_link(link.name, mtu=9000)
    net.start()
    assert a.states() == {"b": "Full"}


def test_a_description_with_mtu_0_is_accepted(unsigned):
    def zero_the_mtu(_, payload):
        packet = Packet.decode(payload)
        return (
            packet._replace(body=b"\0\0" + packet.body[2:]).encode()
            if packet.type == DESCRIPTION
            else payload
        )

    a, b = unsigned.routers("a b")
    unsigned.link(a, b).tamper = zero_the_mtu
    unsigned.start()
    assert a.states() == {"b": "Full"}


@pytest.mark.parametrize("mtu", [68, 1500])
def test_an_lsa_larger_than_the_mtu_goes_alone(net, mtu):
    a, b = net.routers("a b")
    net.link(a, b, mtu=mtu)
    a.add_stub(*(f"172.20.{number // 64}.{number % 64 * 4 + 1}/30" for number in range(300)))
    a.redistribute(*many_prefixes(30))
    sent = Capture(a)
    net.start()
    assert len(b.kernel) == 331
    oversize = [packet for packet in sent.packets(UPDATE) if packet.length + 20 > mtu]
    assert oversize
    assert all(len(list(packets.decode_update(packet.body))) == 1 for packet in oversize)


def test_more_links_than_a_packet_can_hold(net):
    a, b = net.routers("a b")
    net.link(a, b)
    a.add_stub(*many_prefixes(5500))
    sent = Capture(a)
    net.start()
    assert 60_000 < max(len(datagram.payload) for datagram in sent.datagrams) <= 65_535 - 20
    assert b.via(a.loopback) == {"a"}
    assert "5200 links" in a.problems()["link_withheld"]["message"]


def test_requests_repeat_while_updates_are_lost(net):
    a, b = net.routers("a b")
    link = net.link(a, b)
    a.redistribute(*many_prefixes(1500))
    a.start()
    net.run(1)
    link.tamper = dropping(UPDATE)
    b.start()
    net.run(32)
    assert b.states() == {"a": "Loading"}
    assert b.count("retransmissions", "request") >= 6
    assert "still_loading" in b.problems()
    link.tamper = None
    net.converge()
    assert b.states() == {"a": "Full"}
    assert len(b.kernel) == 1501


def test_dropped_descriptions_and_one_way_links_are_diagnosed(unsigned):
    a, b, c = unsigned.routers("a b c")
    unsigned.link(a, b).tamper = dropping(DESCRIPTION)
    unsigned.link(a, c).tamper = dropping(HELLO, sender=a)
    for node in a, b, c:
        node.start()
    unsigned.run(45)
    assert set(a.problems()) == {"no_descriptions", "one_way"}
    assert set(c.problems()) == {"no_neighbor"}


@pytest.mark.parametrize("seed", range(6))
def test_the_exchange_survives_loss_duplication_and_reordering(seed):
    net = Network(seed, signed=seed % 2, loss=0.25, duplication=0.2, jitter=0.3, dead_interval=200)
    nodes = net.routers("a b c")
    net.lan(*nodes, mtu=400)
    nodes[0].redistribute(*many_prefixes(200))
    net.start()
    net.assert_databases_agree()
    assert len(nodes[2].kernel) == 202


@pytest.mark.parametrize(
    ("packet_type", "body", "why"),
    [
        (DESCRIPTION, Description(1500, 0x42, 0, 12345, []).encode(), "after the exchange had ended"),
        (REQUEST, packets.encode_request([make_key(EXTERNAL, 1, 1)]), "which we lack"),
    ],
)
def test_a_confused_neighbor_restarts_the_exchange(unsigned, packet_type, body, why):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b)
    unsigned.start()
    send_packet(a, b, packet_type, body)
    unsigned.converge()
    assert any("Full -> ExStart" in event.message and why in event.message for event in b.events)
    assert b.states() == {"a": "Full"}


def test_an_lsa_that_leaves_after_it_was_described_is_still_answerable(net):
    a, b, c = net.routers("a b c")
    net.link(a, b)
    link = net.link(b, c)
    a.start()
    b.start()
    net.converge()
    a.crash()
    net.run(3570)
    link.tamper = dropping(REQUEST)
    c.start()
    net.run(90)
    assert not b.lsas("router", a)
    assert neighbor_of(c, b).state is NeighborState.LOADING
    link.tamper = None
    net.converge()
    assert c.states() == {"b": "Full"}
    assert c.count("adjacencies_lost") == 0
    assert not any("which we lack" in event.message for event in b.events)
    assert c.stored(ROUTER, a) is None


def test_bytes_after_the_ospf_length_are_ignored(unsigned):
    a, b, c = unsigned.routers("a b c")
    keys = {"keys": [{"id": 1, "algorithm": "md5", "secret": "s"}]}
    for link in unsigned.link(a, b), unsigned.link(b, c, authentication=keys):
        link.tamper = lambda _, payload: payload + bytes.fromhex("fff600030001000400000001")
    unsigned.start()
    assert b.states() == {"a": "Full", "c": "Full"}


def test_point_to_point_against_broadcast_is_full_but_warned_of(net):
    a, b = net.routers("a b")
    link = net.link(a, b)
    b.interface(link.name)["type"] = "broadcast"
    net.start()
    net.run(20)
    assert a.states() == {"b": "Full"}
    assert a.via(b.loopback) is None
    assert a.problems()["network_type_mismatch"]["theirs"] == "broadcast"
    assert b.problems()["network_type_mismatch"]["theirs"] == "point-to-point"
    assert any("carries no traffic" in line for line in a.warnings())


@pytest.mark.parametrize("signed_end", ["a", "b"])
def test_ends_that_disagree_on_signed_both_say_so(unsigned, signed_end):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b, authentication="none")
    unsigned.nodes[signed_end].area(0, signed=True)
    a.start()
    b.start()
    unsigned.run(60)
    for node in a, b:
        here, there = ("signed", "unsigned") if node.name == signed_end else ("unsigned", "signed")
        sentence = f"the area is {here} here and {there} there"
        [row] = node.look(show.neighbors)
        assert (row["state"], row["problem"]) == ("ExStart", sentence)
        assert any(sentence in line for line in node.warnings())
        assert set(node.problems()) == {"signed_mismatch"}
    assert unsigned.sent["description"] < 150


def test_every_damaged_packet_is_counted_and_none_crashes(net):
    a, b = net.routers("a b")
    link = net.link(a, b)
    sent = Capture(a)
    net.start()
    source = a.links[link.name].addresses[0].local

    samples = sent.packets()

    def counted():
        return b.count("packets_received") + b.count("packets_dropped") + b.count("packets_ignored")

    for _ in range(3000):
        packet = net.rng.choice(samples)
        body = bytearray(packet.body[: net.rng.choice([None, None, net.rng.randrange(60)])])
        for _ in range(net.rng.randrange(4) if body else 0):
            body[net.rng.randrange(len(body))] = net.rng.choice([0, 255, net.rng.randrange(256)])
        data = packet._replace(body=bytes(body)).encode()[
            : net.rng.choice([None] * 9 + [net.rng.randrange(30)])
        ]
        before = counted()
        b.command("receive", b.links[link.name].index, source, packets.ALL_SPF_ROUTERS, data)
        assert counted() > before
        net.run(0.01)
    net.run(60)
    net.converge()
    net.assert_all_reach_all()
    assert len(b.warnings()) < 100


def test_a_slave_does_not_wait_for_ever_on_a_master_that_is_done(unsigned):
    slave, master = unsigned.routers("slave master")
    link = unsigned.link(slave, master)
    sent = Capture(master)
    unsigned.start()
    link.tamper = dropping(DESCRIPTION, sender=slave)
    send_packet(master, slave, DESCRIPTION, sent.packets(DESCRIPTION)[0].body)  # a late copy of its opening
    unsigned.run(1)
    assert (slave.states(), master.states()) == ({"master": "Exchange"}, {"slave": "Full"})
    link.tamper = None
    unsigned.converge()
    assert slave.states() == {"master": "Full"}


def test_a_requested_lsa_with_a_bad_checksum_is_requested_again(unsigned):
    def damage(_, payload):
        packet = Packet.decode(payload)
        return packet._replace(body=packet.body[:-1] + b"\x55").encode() if packet.type == UPDATE else payload

    a, b = unsigned.routers("a b")
    link = unsigned.link(a, b)
    a.redistribute("192.0.2.0/24")
    link.tamper = damage
    a.start()
    b.start()
    unsigned.run(1)
    assert b.count("lsas_refused", "bad_checksum") > 0
    link.tamper = None
    unsigned.converge()
    assert b.via("192.0.2.0/24") == {"a"}


def test_hellos_from_no_address_or_with_ever_new_ids_make_no_neighbors(unsigned):
    a, b = unsigned.routers("a b")
    lan = unsigned.lan(a, b)
    hello = packets.Hello(0xFFFFFF00, 10, 2, 1, 40, 0, 0, ()).encode()
    a.start()
    for router_id, source in [(7, 0), *((100 + number, 0x0A010102) for number in range(50))]:
        payload = Packet(HELLO, router_id, 0, hello).encode()
        a.command("receive", a.links[lan.name].index, source, packets.ALL_SPF_ROUTERS, payload)
    assert [row["router_id"] for row in a.look(show.neighbors)] == ["0.0.0.100"]
    assert a.count("packets_ignored", "no_source_address") == 1
    assert a.count("packets_dropped", "address_conflict") == 49
