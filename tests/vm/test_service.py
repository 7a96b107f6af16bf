"""The unit, under Debian's systemd."""

import pytest

from tests.vm.guest import wait_until
from tests.vm.network import near_settings
from tests.vm.traffic import answers, no_ping_lost, wait_for_answer
from tests.vm.wiring import FAR, LINKS, wire

pytestmark = pytest.mark.vm

NET_ADMIN_AND_NET_RAW = 1 << 12 | 1 << 13


def test_it_runs_in_its_sandbox_and_reports_to_systemd(guest, network):
    network.up()
    lines = guest.run(f"cat /proc/{network.near.property('MainPID')}/status").splitlines()
    process = {name: value.split() for name, value in (line.split(":", 1) for line in lines)}
    assert set(process["Uid"]) == {guest.run("id -u ospfsigd")} != {"0"}
    assert int(process["CapBnd"][0], 16) == int(process["CapEff"][0], 16) == NET_ADMIN_AND_NET_RAW
    assert (process["NoNewPrivs"], process["Seccomp"]) == (["1"], ["2"])
    wait_until(lambda: f"{len(LINKS)} Full" in network.near.property("StatusText"), "the status")
    metrics = network.near_metrics()
    assert "ospfsigd_neighbor_state{" in metrics
    assert "process_resident_memory_bytes" in metrics


def test_a_reload_applies_a_change_and_a_refused_one_fails(guest, network):
    network.up()
    process = network.near.property("MainPID")
    settings = near_settings()
    for entry in settings["areas"][0]["interfaces"]:
        if isinstance(entry, dict) and entry["name"] == "gre1":
            entry["cost"] = 5

    with no_ping_lost(guest, FAR):
        network.near.configure(settings)
        guest.run("systemctl reload ospfsigd")
        wait_until(lambda: network.links_towards(FAR) == {"gre1"}, "the cheaper link")

        mark = guest.journal_mark()
        network.near.configure(near_settings() | {"log_levle": "debug"})
        assert not guest.succeeds("systemctl reload ospfsigd")
        wait_until(lambda: "log_levle" in guest.journal(mark, "-u ospfsigd -p err"), "the cause, as an error")

    assert network.links_towards(FAR) == {"gre1"}
    assert network.near.property("MainPID") == process


def test_a_reload_is_previewed_and_undone_inside_the_sandbox(guest, network):
    network.up()
    settings = near_settings()
    for entry in settings["areas"][0]["interfaces"]:
        if isinstance(entry, dict) and entry["name"] == "gre1":
            entry["name"] = "grel"
    network.near.configure(settings)
    preview = guest.run("ospfsigctl reload --dry-run")
    assert "grel" in preview and f"{FAR}" in preview
    mark = guest.journal_mark()
    guest.run("ospfsigctl reload --confirm 3")
    wait_until(lambda: "was not confirmed" in guest.journal(mark, "-u ospfsigd"), "the undo")
    wait_until(lambda: f"{len(LINKS)} Full" in network.near.property("StatusText"), "the neighbor")
    network.near.configure(near_settings())
    guest.run("ospfsigctl reload")


def test_the_watchdog_replaces_a_daemon_that_hangs(guest, network):
    network.up()
    fed = network.near.property("WatchdogTimestampMonotonic")
    wait_until(lambda: network.near.property("WatchdogTimestampMonotonic") != fed, "the watchdog to be fed")
    process, mark = network.near.property("MainPID"), guest.journal_mark()

    guest.run(f"kill -STOP {process}")
    wait_until(lambda: network.near.property("MainPID") not in (process, "0"), "another daemon")
    assert network.links_towards(FAR) == set(LINKS)

    network.wait_for_routes()
    assert answers(guest, FAR)
    journal = network.near.journal(mark)
    assert "Watchdog timeout" in journal
    assert "most recent call first" in journal
    assert "code=killed" in journal  # not code=dumped: a core would hold the key


def test_it_changes_a_sysctl_from_its_sandbox_and_puts_it_back_after_a_crash(guest, network):
    def value():
        return guest.run("cat /proc/sys/net/ipv4/conf/lan9/ignore_routes_with_linkdown")

    network.up()
    guest.run("ip link add lan9 up type veth peer lan9-far && ip address add 100.65.9.1/24 dev lan9")
    try:
        settings = near_settings()
        settings["areas"][0]["interfaces"].append({"name": "lan9", "passive": True})
        network.near.configure(settings)
        guest.run("systemctl reload ospfsigd")
        wait_until(lambda: guest.succeeds("test -e /run/ospfsigd/control.sock.sysctls"), "the list")
        assert value() == "1"
        process = network.near.property("MainPID")
        guest.run(f"kill -KILL {process}")
        wait_until(lambda: network.near.property("MainPID") not in (process, "0"), "another daemon")
        guest.run("systemctl start ospfsigd && systemctl stop ospfsigd")
        assert value() == "0"
    finally:
        guest.run("ip link del lan9")


def test_it_never_gives_up_and_outlasts_what_needs_the_network(guest, network):
    assert network.near.property("StartLimitIntervalUSec") == "0"
    assert "network.target" in network.near.property("Before").split()
    assert guest.succeeds("perl -c /etc/needrestart/conf.d/ospfsigd.conf")


def test_once_enabled_it_routes_after_a_reboot(guest, network):
    network.up()
    guest.run("systemctl enable ospfsigd")
    mark = guest.journal_mark()

    guest.reboot()

    assert network.near.property("ActiveState") == "active"
    assert network.near.property("NRestarts") == "0"
    assert "ospfsigd.service: Deactivated successfully" in network.near.journal(mark)
    process = network.near.property("MainPID")
    wire(guest)  # so most links appear after the daemon has started
    network.up()
    wait_for_answer(guest, FAR)
    assert network.near.property("MainPID") == process
