"""A new version of the package, on a router that is carrying traffic."""

import pytest

from tests.vm.guest import wait_until
from tests.vm.network import LARGE_TABLE, external
from tests.vm.traffic import no_ping_lost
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
