"""Signed adjacencies on the kinds of device that real routers have."""

import re

import pytest

from tests.vm.guest import wait_until
from tests.vm.network import external
from tests.vm.traffic import answers, wait_for_answer
from tests.vm.wiring import FAR, SERVICE

pytestmark = pytest.mark.vm


@pytest.mark.parametrize(
    ("link", "kind", "network_type"),
    [
        ("wg0", "wireguard", "point-to-point"),
        ("gre1", "gre", "point-to-point"),
        ("vlan10", "vlan", "broadcast"),
        ("bond0", "bond", "broadcast"),
    ],
)
def test_signed_routes_carry_traffic_over(guest, network, link, kind, network_type):
    network.up([link])
    assert guest.json(f"ip -d -j link show {link}")[0]["linkinfo"]["info_kind"] == kind
    [interface] = [row for row in network.near.show("interfaces") if row["name"] == link]
    assert interface["type"] == network_type
    [route] = [row for row in network.near.show("routes") if row["prefix"] == f"{FAR}/32"]
    assert route["signed"]
    assert answers(guest, FAR)


def test_a_bond_changes_ports_under_its_adjacency(guest, network):
    network.up(["bond0"])
    mark = guest.journal_mark()
    active = guest.run("cat /sys/class/net/bond0/bonding/active_slave")
    guest.run(f"ip -n far link set {active} down")
    try:
        wait_until(
            lambda: guest.run("cat /sys/class/net/bond0/bonding/active_slave") != active, "the other port"
        )
        wait_for_answer(guest, FAR)
        for daemon in (network.near, network.far):
            before = daemon.count("packets_received", "hello")
            wait_until(lambda: daemon.count("packets_received", "hello") > before, "a Hello")  # noqa: B023
    finally:
        guest.run(f"ip -n far link set {active} up")
    assert network.near.full_on() == {"bond0"}
    assert FAR not in network.near.journal(mark)


def test_a_service_address_follows_its_dummy_device(guest, network):
    network.up(["bond0"])
    assert answers(guest, SERVICE, "far")
    guest.run("ip link set service0 down")
    try:
        wait_until(lambda: not network.links_towards(SERVICE, "-n far"), "the address to be withdrawn")
    finally:
        guest.run("ip link set service0 up")
    wait_for_answer(guest, SERVICE, "far")


def test_all_links_share_the_traffic_and_nothing_is_amiss(guest, network):
    network.up()
    wait_until(lambda: [row["state"] for row in network.near.show("bfd")] == ["Up"], "BFD over GRE")
    assert answers(guest, FAR)
    wait_until(lambda: guest.run("ospfsigctl diagnose"), "nothing to be amiss")


def test_a_database_crosses_a_link_with_delay_and_loss(guest, network):
    network.up()
    network.use_only([])
    network.offer(200)
    for tc in ("tc", "tc -n far"):
        guest.run(f"{tc} qdisc add dev vlan10 root netem delay 150ms 50ms loss 10%")
    try:
        network.up(["vlan10"], externals=200)
        report = guest.run(f"ip netns exec client ping -c 100 -i 0.05 -W 5 {external(199)}")
        assert float(re.search(r"mdev = ([\d.]+)", report)[1]) >= 200
        assert 0 < int(re.search(r"(\d+) received", report)[1]) < 100
    finally:
        for tc in ("tc", "tc -n far"):
            guest.run(f"{tc} qdisc delete dev vlan10 root")
