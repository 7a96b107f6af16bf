"""A new version of the package, on a router that is carrying traffic."""

import pytest

from tests.vm.guest import wait_until
from tests.vm.network import LARGE_TABLE, external, near_settings
from tests.vm.traffic import answers, no_ping_lost
from tests.vm.wiring import FAR

pytestmark = pytest.mark.vm


def test_an_upgrade_loses_no_ping(guest, package, network):
    network.up(externals=LARGE_TABLE)
    guest.run("systemctl enable ospfsigd")
    former, successor = package.installed_version, package.successor()
    process, mark = network.near.property("MainPID"), guest.journal_mark()
    configuration = guest.run(f"cat {network.near.file}")

    with no_ping_lost(guest, FAR, external(LARGE_TABLE - 1)):
        print(package.install(successor))
        wait_until(lambda: "graceful restart completed" in network.near.journal(mark), "the restart to end")
        network.wait_for_routes(externals=LARGE_TABLE)

    assert package.installed_version != former
    assert f'version="{package.installed_version}"' in network.near_metrics()
    assert network.near.property("MainPID") != process
    assert network.near.property("UnitFileState") == "enabled"
    assert guest.run(f"cat {network.near.file}") == configuration


def test_an_upgrade_spares_the_running_daemon_if_the_next_could_not_start(guest, package, network):
    network.up(externals=LARGE_TABLE)
    process = network.near.property("MainPID")
    network.near.configure(near_settings() | {"log_levle": "debug"})

    said = guest.run(
        "dpkg-reconfigure -f noninteractive ospfsigd 2>&1"
    )  # the scripts of an upgrade, and no unpacking

    assert "still runs the former version" in said
    assert "log_levle" in said
    assert network.near.property("MainPID") == process
    assert answers(guest, FAR)
