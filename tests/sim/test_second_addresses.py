"""A neighbor that speaks from several addresses on one link, as FRR does."""

import pytest

from ospfsigd.common.addresses import parse_address
from ospfsigd.protocol.base.key_chain import digest
from ospfsigd.protocol.structures.neighbor import MOST_ADDRESSES
from ospfsigd.wire.packets import ALL_SPF_ROUTERS, AUTH_CRYPTOGRAPHIC, HELLO, Hello, Packet
from tests.simulator.node import link_address

MD5 = {"keys": [{"id": 1, "algorithm": "md5", "secret": "s"}]}


def hello_from(sender, receiver, source, lists=(), sequence=None):
    packet = Packet(HELLO, sender.id, 0, Hello(0, 10, 2, 1, 40, 0, 0, lists).encode())
    payload = packet.encode()
    if sequence is not None:
        auth_data = bytes([0, 0, 1, 16]) + sequence.to_bytes(4)
        payload = packet._replace(auth_type=AUTH_CRYPTOGRAPHIC, auth_data=auth_data).encode()
        payload += digest(receiver.router.settings.areas[0].interfaces[-1].authentication.keys[0], payload)
    receiver.command("receive", receiver.links["net1"].index, parse_address(source), ALL_SPF_ROUTERS, payload)


def gateway(node, other):
    return node.route(other.loopback)["next_hops"][0]["address"]


@pytest.mark.parametrize(
    ("link", "sequence"),
    [
        ({}, None),
        ({"type": "broadcast"}, None),
        ({"addresses": [None, None], "unnumbered": True}, None),
        ({"authentication": MD5}, 1),
        ({"authentication": MD5}, 0xFFFFFFF0),
    ],
    ids=["numbered", "broadcast", "unnumbered", "lower sequence", "higher sequence"],
)
def test_hellos_from_a_second_address_change_nothing(unsigned, link, sequence):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b, **link)
    unsigned.start()
    changes = a.kernel_changes
    for _ in range(6):
        hello_from(b, a, "192.0.2.80", sequence=sequence)
        unsigned.run(10)
    assert (a.count("adjacencies_lost"), a.kernel_changes, a.problems()) == (0, changes, {})
    assert a.count("packets_ignored", "other_address") == 6


@pytest.mark.parametrize("second", ["192.0.2.80", "10.1.1.80"])
def test_two_addresses_that_both_list_us_do_not_take_turns(unsigned, second):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b)
    unsigned.start()
    for _ in range(6):
        hello_from(b, a, second, lists=(a.id,))
        assert gateway(a, b) == "10.1.1.2"
        unsigned.run(10)
        assert gateway(a, b) == "10.1.1.2"


def test_a_replayed_hello_cannot_move_a_neighbor(unsigned):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b, authentication=MD5)
    unsigned.start()
    hello_from(b, a, "10.1.1.80", lists=(a.id,), sequence=1)
    unsigned.run(11)
    assert (gateway(a, b), a.count("adjacencies_lost")) == ("10.1.1.2", 0)


@pytest.mark.parametrize(("address", "within"), [("10.1.1.77", 7), ("192.0.2.80", 32)])
def test_a_renumbered_neighbor_is_followed(unsigned, address, within):
    a, b = unsigned.routers("a b")
    link = unsigned.link(a, b)
    unsigned.start()
    b.set_link(link.name, addresses=(link_address(f"{address}/24"),))
    unsigned.run(within)
    assert (gateway(a, b), b.via(a.loopback)) == (address, {"a"})


def test_the_addresses_that_are_remembered_are_bounded(unsigned):
    a, b = unsigned.routers("a b")
    link = unsigned.link(a, b)
    unsigned.start()
    sources = [f"192.0.2.{number}" for number in range(1, 200)]
    for source in sources:
        hello_from(b, a, source)
    others = a.router.areas[0].interfaces[-1].neighbors[b.id].other_addresses
    assert sum(parse_address(source) in others for source in sources) == MOST_ADDRESSES
    assert a.route(b.loopback)["next_hops"] == [{"address": link.address(b), "interface": link.name}]
