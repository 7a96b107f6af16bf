"""`apt remove` and `apt purge`."""

import pytest

from tests.vm.guest import wait_until
from tests.vm.network import LARGE_TABLE
from tests.vm.package import APT
from tests.vm.wiring import NEAR

pytestmark = pytest.mark.vm

KEYS = "sha256sum /etc/ospfsigd/*/router.key /etc/ospfsigd/*/router.cert /etc/ospfsigd/*/te.pub"


def test_removing_and_purging_take_the_routes_and_keep_keys_and_state(guest, network):
    network.up(externals=LARGE_TABLE)
    guest.run("systemctl enable ospfsigd; ip route replace 198.51.100.0/24 dev lan0")
    keys, configuration = guest.run(KEYS), guest.run(f"cat {network.near.file}")

    print(guest.run(f"{APT} remove ospfsigd 2>&1"))

    assert not guest.succeeds("pgrep -u ospfsigd")
    assert guest.run("ip route show table all proto ospf; ip nexthop show") == ""
    assert guest.run("ip route show 198.51.100.0/24") != ""
    wait_until(lambda: not network.links_towards(NEAR, "-n far"), "the neighbor to stop sending to us")
    assert guest.run("find /usr/bin /usr/lib -maxdepth 1 -name 'ospfsig*'") == ""
    assert guest.run(f"cat {network.near.file}") == configuration
    state = guest.run("cat /var/lib/ospfsigd/state.json")

    print(guest.run(f"{APT} purge ospfsigd 2>&1"))

    assert not guest.succeeds("dpkg-query -s ospfsigd")
    assert guest.run("find /etc/systemd -name 'ospfsigd*.service'") == ""
    assert guest.run(KEYS) == keys
    assert guest.run("cat /var/lib/ospfsigd/state.json") == state
    assert guest.run(f"cat {network.near.file}.saved") == configuration
