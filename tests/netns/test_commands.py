"""Filters, `status`, `show config`, `clear neighbor` and `trace`, against running daemons."""

import json
import signal
import subprocess

from netlab.programs import find_program
from tests.netns.daemons import PATIENT_BFD, converged, ctl, has_line, network


def test_an_operators_first_commands(lab):
    keys = {"algorithm": "password", "secret": "sesame"}
    link = {"ends": "a b", "bfd": PATIENT_BFD, "authentication": keys}
    asbr = {"redistribute": True, "routes": ["192.0.2.0/24"]}
    net = converged(lab, network(links=[link], areas={0: {"signed": True}}, b=asbr))
    a, b = net["a"], net["b"]
    net.wait_until(lambda: a.next_hops("192.0.2.0/24") and "BFD: 1 of 1 Up" in ctl(a, "status"), "BFD")

    def rows(line):
        return json.loads(ctl(a, "--json", *line.split()))

    assert has_line(ctl(a, "sh nei"), "UP", "STATE")
    assert has_line(ctl(a, "sh ip ospf nei to-b detail"), "state:", "Full")
    assert [row["router_id"] for row in rows(f"sh nei {b.router_id}")] == [b.router_id]
    assert rows("sh nei lo") == rows("sh nei 10.9.9.9") == rows("sh bfd lo") == []
    assert [row["name"] for row in rows("sh int to-b")] == ["to-b"]
    assert [row["prefix"] for row in rows("show route for 192.0.2.7")] == ["192.0.2.0/24"]
    assert {row["advertising_router"] for row in rows("sh ip ospf database self")} == {a.router_id}
    for command in "sh nei", "sh int", "trace", f"clear neighbor {b.router_id}":
        assert "Its interfaces are: lo, to-b" in ctl(a, *command.split(), "eth9", status=1)
    assert rows("status")["neighbors_full"] == 1
    assert "hello_interval: " in (config := ctl(a, "sh run")) and "sesame" not in config
    assert rows("show config")["router_id"] == a.router_id

    output = a.folder / "trace"
    reader = a.spawn("ospfsigctl", "trace", "to-b", "--detail", "-s", a.control_socket, log=output)
    net.wait_until(lambda: "hello from" in output.read_text(), "a Hello")
    assert ctl(a, "clear ip ospf neighbor", b.router_id) == f"cleared neighbor {b.router_id} (b) on to-b\n"
    net.wait_until(lambda: "-> Full" in output.read_text(), "the exchange")
    a.run("nft", "add table ip t; add chain ip t c { type filter hook output priority 0; policy drop; }")
    net.wait_until(lambda: "unsent, operation not permitted" in output.read_text(), "a refused packet")
    reader.send_signal(signal.SIGINT)
    assert reader.wait(60) == 0
    assert "sesame" not in output.read_text()

    command = [find_program("ospfsigctl"), "-s", a.control_socket, "trace", "lo"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as silent:
        silent.stdout.close()
        assert (silent.wait(60), silent.stderr.read()) == (0, b"")
    assert a.counter("control_errors") == 0
