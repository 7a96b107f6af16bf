"""`reload --dry-run`, `reload --confirm` and `wait`, with the real daemon."""

import json
import signal
import stat

import pytest

from tests.netns.daemons import alone, ask, converged, ctl, logged, network, problems


def status(router):
    row = ask(router, "show", what="status")[0]
    return row["file_differs"], row["confirm_within"] is not None


def test_a_mistyped_interface_is_foretold_and_undone_through_a_crash(lab):
    net = converged(lab, network())
    a, b = net["a"], net["b"]
    good = a.config_file.read_text()
    bad = good.replace("to-b", "to-d")
    (candidate := net["b"].folder / "new.yaml").write_text(bad)
    told = ctl(a, "reload", "--dry-run", str(candidate))
    assert "MATCH NO LINK (1):\n  to-d\n" in told
    assert f"WOULD DROP (1):\n  {b.router_id}" in told
    assert f"would lose (1):\n  {b.loopback}/32\n" in told
    assert (status(a), problems(a), a.counter("reloads")) == ((False, False), {}, 0)

    a.config_file.write_text(bad)
    assert "File        differs" in ctl(a, "status")
    assert "warning: interface to-d matches no link" in ctl(a, "reload", "--confirm", "600")
    assert (status(a), a.neighbors()) == ((False, True), [])
    logged(net, a, "Full -> Down (OSPF has left the interface")
    assert stat.S_IMODE((a.state_dir / "undo.json").stat().st_mode) == 0o600
    a.kill()
    a.launch()
    assert ctl(a, "wait", "--timeout", "60") == "converged\n"
    assert a.next_hops(b)
    assert (status(a), list(problems(a))) == ((True, False), ["reload_undone"])
    assert "too late" in ctl(a, "confirm", status=1)
    assert a.config_file.read_text() == bad

    a.config_file.write_text(good)
    assert ctl(a, "reload") == "reloaded\n"
    assert (status(a), problems(a)) == ((False, False), {})
    assert not (a.state_dir / "undo.json").exists()


@pytest.mark.soak
def test_an_overwritten_secret_comes_back_in_time_and_stays_back(lab):
    net = lab(network(), start=False)
    a, b = net["a"], net["b"]
    for router, other in (a, "b"), (b, "a"):
        (router.folder / "secret").write_text("open-sesame")
        with router.edit_interface(other) as interface:
            interface["authentication"] = {"keys": [{"id": 1, "algorithm": "md5", "secret_file": "secret"}]}
    net.start().wait_converged()
    (a.folder / "secret").write_text("shut-sesame")
    found = json.loads(ctl(a, "reload", "--dry-run", "--json"))
    assert found["changes"][-1]["setting"] == str(a.folder / "secret")
    assert found["neighbors_lost"][0]["why"] == "the secrets of key 1 differ"

    ctl(a, "reload", "--confirm", "600")
    for command in "reload", "graceful-restart":
        assert "first `ospfsigctl confirm` it" in ctl(a, command, status=1)
    a.process.send_signal(signal.SIGHUP)
    logged(net, a, "(asked for by SIGHUP)")
    ctl(a, "reload", "--confirm", "1")
    logged(net, a, "was not confirmed")
    net.wait_until(lambda: list(problems(a)) == ["reload_undone"], "the former secret to work")
    for text in a.config_file.read_text() + "# a remark\n", a.config_file.read_text() + "nonsense: 1\n":
        a.config_file.write_text(text)
        a.restart()
        net.wait_converged()
        assert "reload_undone" in problems(a)
    assert "for root (process" in a.log()
    assert "sesame" not in a.log() + json.dumps(found)


@pytest.mark.soak
def test_a_confirmed_reload_outlasts_a_crash_and_a_revised_file_is_a_new_try(lab):
    net = lab(network(b={"kind": "bare"}))
    a = net["a"]

    def try_cost(cost, seconds):
        with a.edit_interface("b") as interface:
            interface["cost"] = cost
        if seconds:
            ctl(a, "reload", "--confirm", seconds)

    def cost_after_a_crash():
        a.kill()
        a.start()
        return a.show("interfaces", interface="to-b")[0]["cost"]

    try_cost(77, "600")
    assert ctl(a, "confirm") == "confirmed\n"
    assert "no reload is waiting" in ctl(a, "confirm", status=1)
    assert cost_after_a_crash() == 77
    try_cost(88, "600")
    try_cost(89, None)
    assert cost_after_a_crash() == 77
    logged(net, a, "changed areas[0.0.0.0].interfaces[to-b].cost: 77 -> 88")
    assert cost_after_a_crash() == 77
    try_cost(99, None)
    assert cost_after_a_crash() == 99
    assert not (a.state_dir / "undo.json").exists()


@pytest.mark.soak
def test_what_cannot_be_undone_or_reloaded_is_refused(lab):
    a = lab(network(areas={0: {"signed": True}}, b={"kind": "bare"}))["a"]
    (faulty := a.folder / "faulty.yaml").write_text(a.config_file.read_text() + "nonsense: 1\n")
    assert f"{faulty}:" in ctl(a, "reload", "--dry-run", str(faulty), status=1)
    assert "reload_refused" not in problems(a)
    a.new_key()
    assert "signing.certificate" in ctl(a, "reload", "--dry-run")
    for options in ["--dry-run"], []:
        assert "outranks the old one for good" in ctl(a, "reload", "--confirm", "9", *options, status=1)
    assert not (a.state_dir / "undo.json").exists()


@pytest.mark.soak
def test_the_preview_reads_the_routes_that_a_new_source_would_take(lab):
    a = lab(alone())["a"]
    a.namespace.run("ip", "route", "add", "192.0.2.0/24", "dev", "lo", "table", "7")
    with a.edit() as settings:
        settings["redistribute"] = [{"source": "kernel", "table": 7}]
    found = json.loads(ctl(a, "reload", "--dry-run", "--json"))
    assert found["advertised"] == [{"prefix": "192.0.2.0/24", "type": "external", "area": None}]


@pytest.mark.soak
def test_wait_lasts_until_the_routes_of_a_new_source_are_read(lab):
    a = lab(alone())["a"]
    routes = [f"route add blackhole 20.{each // 256}.{each % 256}.0/24 table 7" for each in range(5000)]
    (batch := a.folder / "routes").write_text("\n".join(routes))
    a.namespace.run("ip", "-batch", batch)
    with a.edit() as settings:
        settings["redistribute"] = [{"source": "kernel", "table": 7}]
    ask(a, "reload")
    assert {"waiting_for": "the kernel's routes are being read"} in ask(a, "convergence")
    ctl(a, "wait")
    assert ask(a, "show", what="status")[0]["as_wide_lsas"] == len(routes)


@pytest.mark.soak
def test_the_network_is_not_signed_while_the_reload_that_staged_it_may_be_undone(lab):
    net = converged(lab, "{routers: a b, areas: {0: {signed: staged}}, links: [a b]}")
    a, b = net["a"], net["b"]
    for signed, options in (False, ()), ("staged", ("--confirm", "600")):
        with b.edit() as settings:
            settings["areas"][0]["signed"] = signed
        ctl(b, "reload", *options)
    net.wait_until(lambda: "awaits `ospfsigctl confirm`" in ctl(a, "show", "routers"), "b's objection")
    assert "awaits `ospfsigctl confirm`" in ctl(a, "sign", status=1)
    assert "Every other router is ready" in ctl(a, "sign", "--dry-run", "--without", "b")
    ctl(b, "confirm")
    net.wait_until(lambda: ctl(a, "sign", "--dry-run"), "b to be ready")
    net.cut("a", "b")
    net.wait_until(lambda: "cannot tell who is ready" in ctl(a, "status"), "a to be alone")
