"""A monitoring user, against the unit as it is packaged."""

import pytest

from tests.vm.network import near_settings
from tests.vm.wiring import FAR

pytestmark = pytest.mark.vm

ACCOUNTS = """
    getent group monitors || groupadd monitors
    id watcher || useradd -G monitors watcher
    id stranger || useradd stranger
"""


def test_a_monitor_can_look_and_change_nothing(guest, network):
    def ctl(user, command):
        return guest.attempt(f"runuser -u {user} -- ospfsigctl {command}")

    network.up()
    guest.run(ACCOUNTS)
    assert "permission denied" in ctl("watcher", "show neighbors").stderr

    settings = near_settings() | {"monitor_group": "monitors"}
    key = {"id": 1, "algorithm": "hmac-sha256", "secret": "only for this guest"}
    settings["areas"][0]["interfaces"].append({"name": "spare0", "authentication": {"keys": [key]}})
    network.near.configure(settings)
    guest.run("systemctl reload ospfsigd")
    assert FAR in ctl("watcher", "show neighbors").stdout
    shown = ctl("watcher", "show config").stdout
    assert "hmac-sha256" in shown and "only for this guest" not in shown
    assert "can only look" in ctl("watcher", "drain").stderr
    assert "not in the monitor_group" in ctl("stranger", "show neighbors").stderr
    assert network.near.count("monitor_errors") == 2
    closed = "/run/ospfsigd/control.sock /var/lib/ospfsigd/state.json /etc/ospfsigd/ospfsigd.yaml"
    guest.run(f"for file in {closed}; do test -e $file; runuser -u watcher -- test ! -r $file; done")

    network.near.configure(near_settings())
    network.near.ask("reload")
    assert not guest.succeeds("test -e /run/ospfsigd/control.sock.monitor")
