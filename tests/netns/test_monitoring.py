"""The `monitor_group` can look, and can neither change anything nor get in the operator's way."""

import grp
import json
import os
import socket
from contextlib import ExitStack, contextmanager, suppress

import pytest

from ospfsigd.common.instances import monitor_socket
from ospfsigd.control.commands import COMMANDS
from ospfsigd.control.show import SUBJECTS
from tests.netns.daemons import alone, ask, converged, ctl, hellos_pass, network, problems

USER, GROUP = 64001, 64002
FIELDS = {"destination": "10.0.0.1", "router_id": "10.255.0.2", "successor": "frr"}


@contextmanager
def logged_in(group=USER, others=(GROUP,)):
    before = os.getgroups()
    try:
        os.setgroups(others)
    except OSError:
        pytest.skip("it needs a second user, which takes the real root")
    os.setegid(group)
    os.seteuid(USER)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)
        os.setgroups(before)


def monitor(router, request=b""):
    client = socket.socket(socket.AF_UNIX)
    client.settimeout(60)
    with logged_in():
        client.connect(str(monitor_socket(router.control_socket)))
    client.sendall(request)
    return client


def last_line(router, name):
    request = dict(zip(("command", "what"), name.split(), strict=False))
    request |= {field: FIELDS[field] for field, required in COMMANDS[name].fields.items() if required}
    with monitor(router, json.dumps(request).encode() + b"\n") as client, client.makefile() as lines:
        return next(reply for reply in map(json.loads, lines) if "rows" not in reply)


def set_group(router, name):
    with router.edit() as settings:
        settings.pop("monitor_group", None)
        settings |= {"monitor_group": name} if name else {}
    return ctl(router, "reload")


def test_a_monitor_can_look_and_nothing_else(lab):
    link = {"ends": "a b", "authentication": {"algorithm": "password", "secret": "sesame"}}
    options = {"monitor_group": GROUP, "limits": {"monitor_clients": 3}}
    net = converged(lab, network(links=[link], a={"ospfsigd": options}))
    a, b = net["a"], net["b"]
    ctl(a, "show", "neighbors")  # its imports, while we can still read them

    many = [*range(1000, 1500), GROUP]
    for account in {}, {"group": GROUP, "others": ()}, {"others": many}:
        with logged_in(**account):
            assert b.router_id in ctl(a, "show", "neighbors")
    with logged_in(others=many[:-1]):
        assert f"join the group {GROUP}" in ctl(a, "show", "neighbors", status=1)
    assert a.counter("monitor_errors", "not_in_group") == 1

    changing = {name for name, command in COMMANDS.items() if not command.read_only}
    assert changing >= {
        "reload",
        "preview",
        "confirm",
        "drain",
        "undrain",
        "graceful-restart",
        "retire-key",
        "revoke",
        "forget-key",
    }
    for command in changing:
        assert "can only look" in last_line(a, command)["error"]
    assert a.counter("monitor_errors", "not_permitted") == len(changing)
    assert a.counter("reloads") == 0
    for command in "show routes", "explain", "diagnose", "topology":
        assert last_line(a, command) == {"done": True}

    # A secret that is typed where a key belongs is quoted to the operator alone.
    with monitor(a, b'{"command": "events"}\n') as client, client.makefile() as events:
        events.readline()
        good = a.config_file.read_text()
        a.config_file.write_text(f"{good}sesame: 1\n")
        assert "sesame" in ctl(a, "reload", status=1)
        seen = next(line for line in events if "reload_refused" in line)
    with logged_in():
        assert ask(a, "show", what="status")[0]["file_differs"]
        seen += json.dumps(ask(a, "diagnose"))
        for subject in SUBJECTS:
            seen += json.dumps(ask(a, "show", what=subject))
    assert seen.count("the log has the cause") >= 2 and "sesame" not in seen

    with ExitStack() as crowd:
        for _ in range(300):  # more than may be served, and more than may wait
            with suppress(OSError):
                client = crowd.enter_context(socket.socket(socket.AF_UNIX))
                client.setblocking(False)
                client.connect(str(monitor_socket(a.control_socket)))
        assert "Full" in ctl(a, "show", "neighbors")
        net.wait_until(lambda: a.counter("monitor_errors", "too_many_clients"), "a refusal")
        hellos_pass(net, b, 1)
    assert a.counter("control_errors") == 0


def test_the_group_follows_reloads_and_by_default_there_is_none(lab):
    a = lab(alone())["a"]
    path = monitor_socket(a.control_socket)
    with logged_in():
        assert "permission denied on" in ctl(a, "show", "areas", status=1)
    assert not path.exists()

    assert "no-such-group is not known" in set_group(a, "no-such-group")
    assert "monitors_shut_out" in problems(a) and not path.exists()

    known = next(group for group in grp.getgrall() if group.gr_gid)
    assert set_group(a, known.gr_name) == "reloaded\n"
    with logged_in(others=[known.gr_gid]):
        assert "0.0.0.0" in ctl(a, "show", "areas")

    a.folder.chmod(0o700)
    assert f"chmod o+x {a.folder}" in set_group(a, GROUP)
    a.folder.chmod(0o711)
    with logged_in(others=[known.gr_gid]):
        assert "not in the monitor_group" in ctl(a, "show", "areas", status=1)

    with monitor(a, b'{"command": "events"}\n') as client, client.makefile() as events:
        assert "rows" in events.readline()
        set_group(a, None)
        events.read()  # it ends
    assert not path.exists() and "monitors_shut_out" not in problems(a)
