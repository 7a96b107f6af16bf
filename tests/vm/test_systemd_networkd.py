"""systemd-networkd removes the routes and next-hop objects of others whenever it starts."""

import pytest

from tests.vm.guest import wait_until
from tests.vm.network import LARGE_TABLE, external
from tests.vm.traffic import answers, no_ping_lost
from tests.vm.wiring import FAR, LINKS

pytestmark = pytest.mark.vm

DROP_IN = "/etc/systemd/networkd.conf.d/ospfsigd.conf"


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
    network.up(externals=LARGE_TABLE)
    restored = network.near.count("routes_restored")
    guest.write(DROP_IN, "[Network]\nManageForeignRoutes=no\n")
    try:
        with no_ping_lost(guest, FAR, external(LARGE_TABLE - 1)):
            restart_networkd(guest)
            network.wait_for_routes(externals=LARGE_TABLE)
        assert network.near.count("routes_restored") == restored
    finally:
        guest.run(f"rm {DROP_IN}")
