"""What the package's scripts rely on in a running daemon."""

import socket

import pytest

from netlab.programs import find_program
from tests.netns.daemons import alone, logged, network
from tests.netns.traffic import wait_quiet
from tests.package.router import ROOT, Router


@pytest.mark.parametrize(
    ("settings", "change", "outcome"),
    [
        ({}, {}, "Restarting ospfsigd.service gracefully."),
        ({}, {"router_id": "1.1.1.1"}, "ospfsigd.service still runs the former version"),
        ({"graceful_restart": {"period": None}}, {}, "not gracefully: graceful_restart.period"),
    ],
)
def test_an_upgrade_understands_the_daemons_answer(lab, tmp_path, settings, change, outcome):
    a = lab(alone(ospfsigd=settings))["a"]
    with a.edit() as edited:
        edited |= change
    router = Router(tmp_path / "router")
    reload = f"{find_program('ospfsigctl')} reload"
    router.unit(ExecReload=reload, Environment=f"OSPFSIGD_SOCKET={a.control_socket}")
    assert outcome in router.upgrade()
    if not settings and not change:
        assert a.wait_exit() == 0


def test_systemd_hears_when_a_graceful_restart_has_ended(lab):
    net = lab(network(a={"graceful_restart": 60}))
    wait_quiet(net)
    a, words = net["a"], "in a graceful restart"
    assert words in (ROOT / "systemd/instances.sh").read_text()
    a.leave_gracefully()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(a.folder / "notify"))
        manager.settimeout(60)
        a.env = {"NOTIFY_SOCKET": manager.getsockname()}
        a.start()
        assert words in manager.recv(4096).decode()
        while words in (message := manager.recv(4096).decode()):
            pass
    assert message.startswith("STATUS=neighbors: 1 of 1 Full")
    logged(net, a, "graceful restart completed")
