"""Whenever systemd-networkd starts, it removes others' routes and next-hop objects, and its own addresses."""

import pytest

from tests.vm.guest import wait_until
from tests.vm.network import LARGE_TABLE, external
from tests.vm.traffic import answers, no_ping_lost
from tests.vm.wiring import FAR, LINKS

pytestmark = pytest.mark.vm

AS_THE_MANUAL_SAYS = r"""
cd /etc/systemd
printf '[Network]\nManageForeignRoutes=no\n' | install -D -m 644 /dev/stdin networkd.conf.d/keep.conf
for each in network/*.network; do
    printf '[Network]\nKeepConfiguration=static\n' | install -D -m 644 /dev/stdin $each.d/keep.conf
done
"""


def restart_networkd(guest):
    guest.run("systemctl restart systemd-networkd")
    guest.run(f"/lib/systemd/systemd-networkd-wait-online --timeout 250 -i {' -i '.join(LINKS)}")


def test_what_it_removes_by_default_is_put_back(guest, network):
    network.up(externals=LARGE_TABLE)
    restored = network.near.count("routes_restored")
    restart_networkd(guest)
    wait_until(lambda: network.near.count("routes_restored") > restored, "routes to be put back")
    network.wait_for_routes(externals=LARGE_TABLE)
    assert answers(guest, FAR)
    assert answers(guest, external(LARGE_TABLE - 1))


def test_told_as_the_manual_says_it_costs_no_ping(guest, network):
    # Whatever it is told, it resets WireGuard's session and a bond's ports, and that itself loses pings.
    links = ["gre1", "vlan10"]
    network.up(links, externals=LARGE_TABLE)
    restored, objects = network.near.count("routes_restored"), guest.run("ip nexthop")
    guest.run(AS_THE_MANUAL_SAYS)
    try:
        with no_ping_lost(guest, FAR, external(LARGE_TABLE - 1)):
            restart_networkd(guest)
            network.wait_for_routes(links, externals=LARGE_TABLE)
        assert network.near.count("routes_restored") == restored
        assert guest.run("ip nexthop") == objects
    finally:
        guest.run("rm -r /etc/systemd/networkd.conf.d /etc/systemd/network/*.d")
