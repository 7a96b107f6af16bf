"""What a running daemon has imported. Memory is for `make bench`; this holds what keeps it low."""

import re

import pytest

from tests.netns.daemons import network

UNUSED = {
    *("asyncio", "sqlite3", "unittest"),
    *("pyroute2.iproute", "prometheus_client", "scapy", "lark"),
    *("ospfsigd.importer", "ospfsigd.trust", "ospfsigd.cli.ctl"),
}


def imported(log):
    return set(re.findall(r"^import time:.*\| +(\S+)$", log, re.MULTILINE))


@pytest.mark.parametrize("leave", ["leave_gracefully", "stop"])
def test_the_daemon_imports_only_what_it_uses_and_nothing_after_its_start(lab, leave):
    """An upgrade replaces its files while it runs."""
    net = lab(network(a={"graceful_restart": 60}, areas={0: {"signed": True}}), start=False)
    a = net["a"]
    a.env = {"PYTHONPROFILEIMPORTTIME": "1"}
    a.start()
    net["b"].start()
    net.wait_converged()
    a.new_key()
    a.reload()
    a.json("diagnose")
    a.json("explain", "192.0.2.1")
    for subject in "neighbors", "routes", "database", "keys":
        a.show(subject)
    getattr(a, leave)()
    before, started, after = a.log().partition("ospfsigd starts as router")
    assert started
    assert "trio" in imported(before)
    assert not imported(before) & UNUSED
    assert not imported(after)


def test_the_signature_libraries_come_with_the_reload_that_brings_a_key(lab):
    net = lab(network(areas={0: {"signed": True}}), start=False)
    a = net["a"]
    a.env = {"PYTHONPROFILEIMPORTTIME": "1"}
    with a.edit() as settings:
        settings["areas"][0]["signed"] = False
    net.start()
    assert not imported(a.log()) & {"cryptography", "nacl"}
    with a.edit() as settings:
        settings["areas"][0]["signed"] = True
    a.reload()
    net.wait_converged()
    assert imported(a.log()) >= {"cryptography", "nacl"}
