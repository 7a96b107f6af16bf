"""ospfsigctl, the control socket and the metrics port, against running daemons."""

import json
import os
import signal
import socket
import stat
import subprocess
from contextlib import ExitStack
from http.client import HTTPConnection
from xml.etree import ElementTree

import pytest
from prometheus_client.parser import text_string_to_metric_families

from netlab.programs import find_program
from tests.netns.daemons import (
    PATIENT_BFD,
    alone,
    ask,
    connected,
    converged,
    ctl,
    descriptors,
    has_line,
    hellos_pass,
    network,
)


def test_looking_into_a_signed_network(lab):
    keys = {"algorithm": "hmac-sha256", "secret": "sesame"}
    link = {"ends": "a b", "bfd": PATIENT_BFD, "authentication": keys}
    asbr = {"redistribute": True, "routes": ["192.0.2.0/24"]}
    net = converged(lab, network(links=[link], areas={0: {"signed": True}}, b=asbr))
    a, b = net["a"], net["b"]
    net.wait_until(lambda: a.next_hops("192.0.2.0/24") and ask(a, "show", what="bfd")[0]["state"] == "Up")
    tables = {
        "neighbors": (b.router_id, "10.0.1.2", "to-b", "Full"),
        "interfaces": ("to-b", "10.0.1.1/24", "hmac-sha256"),
        "areas": ("0.0.0.0", "normal", "yes"),
        "database": ("AS", "external", b.router_id, "192.0.2.0/24"),
        "routes": ("192.0.2.0/24", "external-2", "20", "yes", "10.0.1.2", "to-b"),
        "keys": (b.router_id, "current", "ed25519", "asbr", "1/1"),
        "counters": ("packets_received", "hello"),
        "bfd": ("10.0.1.2", "to-b", "Up"),
    }
    for subject in tables:
        table, as_json = ctl(a, "show", subject), ctl(a, "show", subject, "--json")
        assert has_line(table, *tables[subject]), table
        assert {type(row) for row in json.loads(as_json)} == {dict}
        assert "sesame" not in table + as_json

    def found(*filters):
        rows = json.loads(ctl(a, "show", "database", "--json", *filters))
        return {(row["type"], row["ls_id"]) for row in rows}

    assert found("--type", "External") == found("--id", "192.0.2.0") == {("external", "192.0.2.0")}
    assert found("--area", "0", "--router", b.router_id) == {
        ("router", b.router_id),
        ("public-key", b.router_id),
        ("opaque-area", "4.0.0.0"),
    }
    assert "is not a router ID" in ctl(a, "show", "database", "--router", "nobody", status=1)
    assert has_line(ctl(a, "show", "database", "--detail"), "link:", "point-to-point", b.router_id)

    assert b.router_id in ctl(a, "explain", "192.0.2.7")
    assert json.loads(ctl(a, "explain", "192.0.2.7", "--json"))["route"]["prefix"] == "192.0.2.0/24"
    assert json.loads(ctl(a, "explain", "203.0.113.0/24", "--json"))["route"] is None
    assert b.router_id in "".join(ElementTree.fromstring(ctl(a, "topology", "--format", "svg")).itertext())
    assert b.router_id in ctl(a, "topology")
    assert b.router_id in str(json.loads(ctl(a, "topology", "--format", "json")))

    assert ctl(a, "diagnose") == "Nothing is wrong.\n"
    net.cut("a", "b")
    net.wait_until(lambda: "to-b: the link is down" in ctl(a, "diagnose", status=1), "a finding")
    assert json.loads(ctl(a, "diagnose", "--json", status=1))[0]["problem"] == "interface_down"


def test_reload_passes_warnings_to_the_caller(lab):
    link = {"ends": "a b", "authentication": "none"}
    a = lab(network(links=[link], areas={0: {"signed": True}}, b={"kind": "bare"}))["a"]
    finished = a.ctl("reload")
    assert finished.stdout == "reloaded\n"
    assert finished.stderr.startswith(f"warning: {a.config_file}:")
    assert "anyone can forge" in finished.stderr


def test_events_are_json_lines_until_ctrl_c(lab):
    net = converged(lab, network())
    a, b = net["a"], net["b"]
    output = a.folder / "events"
    reader = a.spawn("ospfsigctl", "-s", a.control_socket, "events", log=output)
    net.wait_until(lambda: a.counter("control_requests", "events"), "the subscription")
    net.cut("a", "b")
    net.wait_until(lambda: "route_removed" in output.read_text(), "the route's event")
    reader.send_signal(signal.SIGINT)
    assert reader.wait(60) == 0
    events = {row["event"]: row for row in map(json.loads, output.read_text().splitlines())}
    assert (events["neighbor_state"]["router_id"], events["neighbor_state"]["state"]) == (b.router_id, "Down")
    assert events["route_removed"]["prefix"] == f"{b.loopback}/32"


def test_a_broken_pipe_is_quiet_and_a_full_disk_is_named(lab):
    a = lab(alone())["a"]
    command = [find_program("ospfsigctl"), "-s", a.control_socket, "show", "routes"]
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as broken, open("/dev/full", "wb") as full:
        complaints = [
            subprocess.run(command, stdout=each, stderr=subprocess.PIPE).stderr for each in (broken, full)
        ]
    assert complaints == [b"", b"Error: cannot write the output: No space left on device\n"]


def test_bad_and_stalled_clients_are_bounded_and_routing_goes_on(lab):
    routes = [f"100.64.{number >> 8}.{number & 255}/32" for number in range(2000)]
    options = {"redistribute": True, "routes": routes, "ospfsigd": {"limits": {"control_clients": 4}}}
    net = converged(lab, network(a=options))
    a, b = net["a"], net["b"]
    assert stat.S_IMODE(a.control_socket.stat().st_mode) == 0o600
    net.wait_until(lambda: len(b.routes()) == 2001, "the external routes")
    at_rest = descriptors(a)  # the last client left long ago
    for request, words in (b"\xff\n", b"JSON object"), (b"x" * 5000, b"at most 4096 bytes"):
        with connected(a) as client:
            client.sendall(request)
            assert words in client.recv(4096)
    with ExitStack() as stalled:
        net.wait_until(lambda: descriptors(a) <= at_rest, "earlier clients to be gone")
        silent, *deaf = (stalled.enter_context(connected(a)) for _ in range(4))
        silent.sendall(b'{"comm')
        for client in deaf:
            client.sendall(b'{"command": "show", "what": "database"}\n')
        assert "too many clients" in ctl(a, "show", "neighbors", status=1)
        hellos_pass(net, b)
        assert silent.recv(1) == b""
        assert len(ask(a, "show", what="database")) == 2004
        net.wait_until(lambda: a.counter("control_errors", "stalled_client") == 4, "all four to be dropped")
        net.wait_until(lambda: descriptors(a) <= at_rest, "their descriptors to be closed")
    assert a.counter("control_errors", "too_many_clients")
    assert "-> Down" not in a.log() + b.log()


def get(router, port=9889, path="/metrics", address="127.0.0.1"):
    connection = HTTPConnection(address, port, timeout=60)
    try:
        with router.namespace.entered():
            connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def test_metrics_are_off_then_on_loopback_then_moved(lab):
    net = converged(lab, network(links=[{"ends": "a b", "bfd": PATIENT_BFD}]))
    a, b = net["a"], net["b"]

    def configure(metrics, status=0):
        with a.edit() as settings:
            settings["metrics"] = metrics
            if metrics is None:
                del settings["metrics"]
        return ctl(a, "reload", status=status)

    def closed(**where):
        with pytest.raises(ConnectionRefusedError):
            get(a, **where)

    closed()
    configure({})
    closed(address=a.loopback)
    net.wait_until(lambda: ask(a, "show", what="bfd")[0]["state"] == "Up", "BFD")
    samples = {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(get(a)[1])
        for sample in family.samples
    }
    assert samples["ospfsigd_neighbor_state", "10.0.1.2", "to-b", b.router_id] == 7
    assert samples["ospfsigd_bfd_session_up", "10.0.1.2", "to-b"] == 1
    assert samples["ospfsigd_interface_up", "0.0.0.0", "to-b"] == 1
    assert samples["ospfsigd_lsas", "0.0.0.0"] == 4
    assert samples["ospfsigd_kernel_routes",] == 1
    assert samples["ospfsigd_packets_received_total", "hello"] > 0
    assert samples["process_resident_memory_bytes",] > 0
    assert get(a, path="/other")[0] == 404

    with a.namespace.entered(), socket.create_server(("127.0.0.1", 9000)):
        assert "address already in use" in configure({"port": 9000}, status=1)
    assert get(a)[0] == 200
    configure({"address": "0.0.0.0"})
    assert get(a, address=a.loopback)[0] == 200
    configure(None)
    closed()
