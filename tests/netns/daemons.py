"""What the tests of the running daemon share."""

import json
import os
import socket
from contextlib import contextmanager, suppress

from click.testing import CliRunner

from ospfsigd.cli import daemon
from ospfsigd.cli.ctl import client, main

THREE = {"ours": "ospfsigd", "frr": "frr", "bird": "bird"}
PATIENT_BFD = {"interval_ms": 300, "multiplier": 30}  # a busy machine raises no false alarm


def network(routers="a b", links=("a b",), **rest):
    """A topology of quick routers. A keyword that names a router gives its options."""
    options = {name: rest.pop(name, {}) for name in routers.split()}
    shortest = 2 if any(each.get("kind") == "bird" for each in options.values()) else 1  # that they accept
    return {"routers": options, "links": list(links), "defaults": {"retransmit_interval": shortest}, **rest}


def alone(**options):
    return network("a", (), a=options)


def converged(lab, topology):
    net = lab(topology)
    net.wait_converged()
    return net


@contextmanager
def connected(router):
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(60)
        client.connect(str(router.control_socket))
        yield client


def ask(router, command, **fields):
    """As ospfsigctl does, without the cost of a process."""
    return client.ask(str(router.control_socket), command, **fields)


def problems(router):
    """Without the warnings, which are no faults."""
    return {row["problem"]: row["message"] for row in ask(router, "diagnose") if not row.get("warning")}


@contextmanager
def watching(router):
    """Gives a function that returns every event from the start of the block to the time of the call."""
    events, unread = [], bytearray()

    def so_far():
        with suppress(BlockingIOError):
            while data := client.recv(1 << 16):
                unread.extend(data)
        *lines, unread[:] = unread.split(b"\n")
        events.extend(row for line in lines for row in json.loads(line)["rows"])
        return events

    with connected(router) as client:
        client.sendall(b'{"command": "events"}\n')
        assert client.recv(12) == b'{"rows":[]}\n'
        client.setblocking(False)
        yield so_far


def hellos_pass(net, router, count=2):
    """Time enough for a flap to show, measured by the router's own work."""
    enough = router.counter("packets_received", "hello") + count
    net.wait_until(lambda: router.counter("packets_received", "hello") >= enough, "Hellos")


def logged(net, router, words):
    """How often the log has the words, once it has them: a thread writes it, and may lag."""
    return net.wait_until(lambda: router.log().count(words), f"{words!r} in the log of {router}")


def descriptors(router):
    """How many the daemon has open."""
    return len(os.listdir(f"/proc/{router.process.pid}/fd"))


def ctl(router, *arguments, status=0):
    """What it prints. It runs in this process, to save starting one."""
    result = CliRunner().invoke(
        main, arguments, env={"OSPFSIGD_SOCKET": str(router.control_socket)}, catch_exceptions=False
    )
    assert result.exit_code == status, result.output
    return result.output


def has_line(text, *words):
    return any(set(words) <= set(line.replace(",", " ").split()) for line in text.splitlines())


def remove(router, path=None):
    with router.namespace.entered():
        return CliRunner().invoke(daemon.main, ["-c", str(path or router.config_file), "--remove-routes"])
