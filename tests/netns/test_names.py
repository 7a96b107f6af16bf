"""Routers' names, from running daemons to all that they print."""

import json
import signal
import socket

import pytest

from ospfsigd.common.build import VERSION
from tests.netns.daemons import PATIENT_BFD, converged, ctl, has_line, logged, network
from tests.netns.traffic import wait_for_pings


@pytest.mark.soak
def test_names_are_shown_and_accepted(lab):
    net = converged(lab, network(links=[{"ends": "a b", "bfd": PATIENT_BFD}], areas={0: {"signed": True}}))
    a, b = net["a"], net["b"]
    beside = f"{b.router_id} (b)"
    net.wait_until(lambda: has_line(ctl(a, "show neighbors"), b.router_id, "b"), "b's name")
    assert has_line(ctl(a, "show routers"), b.router_id, "b", VERSION, "ok", "signed")
    for command in (
        "status",
        "show keys",
        "show database --router b",
        "sh nei b detail",
        "sh nei to-b B detail",
    ):
        assert beside in ctl(a, command), command
    assert beside in ctl(a, "explain", b.router_id)
    assert ">b</text>" in ctl(a, "topology --format svg") and rf"{b.router_id}\nb" in ctl(a, "topology")
    assert len(a.json("show", "bfd", "b")) == 1
    (row,) = a.json("show", "neighbors")
    assert (row["router_id"], row["name"], row["names"]) == (b.router_id, "b", {b.router_id: "b"})
    assert "names" not in a.json("show", "config")
    assert "(a)" not in ctl(a, "show config") + ctl(a, "inventory")
    assert "nor a name" in ctl(a, "forget-key c", status=1)

    outputs = {command: a.folder / command for command in ("trace", "events")}
    readers = [a.spawn("ospfsigctl", each, "-s", a.control_socket, log=log) for each, log in outputs.items()]
    net.wait_until(lambda: f"hello from {beside}" in outputs["trace"].read_text(), "a Hello")
    net.wait_until(lambda: a.counter("control_requests", "events"), "the reader")
    assert beside in ctl(a, "clear neighbor b")
    logged(net, a, f"{beside} on to-b")
    net.wait_until(lambda: "-> Full" in outputs["events"].read_text(), "the exchange")
    for reader in readers:
        reader.send_signal(signal.SIGINT)
        reader.wait(60)
    events = map(json.loads, outputs["events"].read_text().splitlines())
    assert {each["name"] for each in events if each["event"] == "neighbor_state"} == {"b"}

    for router in a, b:
        with router.edit() as settings:
            del settings["name"]
        ctl(router, "reload")
    host = socket.gethostname()
    net.wait_until(lambda: {row["name"] for row in a.show("routers")} == {host}, "the host's name")
    assert "Give the ID" in ctl(a, "clear neighbor", host, status=1)
    assert "warning" not in a.ctl("diagnose", check=False).stdout


@pytest.mark.soak
def test_frr_and_bird_are_listed_and_awaited(lab):
    routers = {"a": {}, "f": {"kind": "frr"}, "b": {"kind": "bird"}}
    net = lab({"routers": routers, "links": ["a f", "a b"], "areas": {0: {"signed": "staged"}}})
    net.wait_converged()
    a = net["a"]
    net.wait_until(lambda: len(a.json("status")["awaited"]) == 2, "both")
    rows = {row["router_id"]: row for row in a.json("show", "routers")}
    for name in "f", "b":
        row = rows[net[name].router_id]
        assert (row["reachable"], row["version"], row["ready"]) == (True, None, False)
    assert has_line(ctl(a, "status"), "Signing", "staged;", "awaits")
    assert has_line(ctl(a, "show areas"), "staged", net["b"].router_id)


@pytest.mark.soak
def test_the_routers_of_another_area_are_known_through_frr_and_bird(lab):
    routers = {"a": {}, "f": {"kind": "frr"}, "b": {"kind": "bird"}, "border": {}, "far": {}}
    net = lab({"routers": routers, "links": ["a f", "f b", "b border", {"ends": "border far", "area": 1}]})
    a, far = net["a"], net["far"]
    net.wait_until(lambda: has_line(ctl(a, "show routers"), far.router_id, "far", VERSION, "0.0.0.1"), "far")
    net.wait_until(lambda: [row["reachable"] for row in far.show("routers")] == [True] * 5, "all five")
    pages = [row["body"]["roster"] for row in a.show("database") if "roster" in row["body"]]
    assert {each["name"] for page in pages for each in page} == {"border", "far"}
    wait_for_pings(net)
