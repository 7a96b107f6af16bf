"""The playbooks of etc/ansible, run by Ansible against the lab."""

import base64
import re
from contextlib import ExitStack, closing, contextmanager

import pytest

from netlab.programs import run
from tests.netns.ansible.hosts import ControlHost, playbook

SWAP = "swap.yml -e ospfsigd_package=ospfsigd.deb"
EIGHT = """
quick: false
routers:
  r1: {kind: frr, redistribute: true, routes: [192.0.2.0/24]}
  r2: frr
  r3: frr
  r4: frr
  r5: frr
  r6: frr
  r7: frr
  r8: {kind: frr, redistribute: true, routes: [198.51.100.0/24]}
links: [r1 r2, {ends: r3 r5, area: 1}, {ends: r4 r6, area: 1}, {ends: r5 r6, area: 1},
        {ends: r5 r7, area: 1}, {ends: r6 r7, area: 1}, {ends: r7 r8, area: 1}]
lans: [{ends: r2 r3 r4}]
"""
PINGS = ("r1", "198.51.100.1"), ("r8", "192.0.2.1"), ("r2", "r6"), ("r3", "r4"), ("r5", "r1")


@pytest.fixture
def control(tmp_path):
    with ExitStack() as cleanup:
        yield lambda net: cleanup.enter_context(closing(ControlHost(net, tmp_path)))


@contextmanager
def pinging(net, pairs):
    """It gives a list, which afterwards has each ping's result."""
    pings, results = [net.ping(*pair) for pair in pairs], []
    yield results
    results += [ping.stop() for ping in pings]


def step(net, operator, line, pairs, changed=None):
    """With --check, in earnest, and again. It gives the pings that were lost meanwhile."""
    changed = changed or set(net.routers)
    with pinging(net, pairs) as results:
        before = operator.files()
        assert operator.changes(f"{line} --check") >= changed
        assert operator.files() == before
        assert operator.changes(line) >= changed
        after = operator.files()
        assert operator.changes(line) == set()
        assert operator.files() == after
    print(f"ansible-playbook {line}: {results}", flush=True)
    return sum(each.lost for each in results)


def assert_signed(net, te_key_id):
    for router in net:
        assert router.config_file.read_text().count("signed: true") == len(router.node.areas)
        for area in router.show("areas"):
            assert area["signed"] and [each["key_id"] for each in area["trusted_entities"]] == [te_key_id]
        assert router.show("status")[0]["confirm_within"] is None


def assert_no_key_has_left(operator):
    seen = [(host.folder / "said").read_bytes() for host in operator.hosts]
    seen += [path.read_bytes() for path in operator.folder.parent.rglob("*") if path.is_file()]
    seen += [
        base64.b64decode(each) for text in seen for each in re.findall(rb'"content": "([\w+/=]+)"', text)
    ]
    everything = b"".join(seen)
    for host in operator.hosts:
        keys = list(host.folder.glob("etc/ospfsigd/*/router.key"))
        assert keys
        for key in keys:
            assert key.with_suffix(".pub").read_bytes().splitlines()[1] in everything
            assert key.read_bytes().splitlines()[1] not in everything
        assert host.run("ospfsigd", "--check").stderr == "", "the service's user can read them, and no other"


def test_the_syntax(tmp_path):
    finished = playbook("--syntax-check", "swap.yml", "sign.yml", home=tmp_path)
    assert finished.returncode == 0, finished.stderr


@pytest.mark.soak
def test_eight_frr_routers_are_swapped_and_signed_and_change_the_te_key(lab, control):
    net = lab(EIGHT)
    for owner, address in ("r1", "192.0.2.1"), ("r8", "198.51.100.1"):
        net[owner].ip(f"route add local {address} dev lo")
    operator = control(net)
    net.wait_converged(timeout=180)
    net.wait_until(lambda: all(net[a].reaches(net.routers.get(b, b)) for a, b in PINGS), "the externals")

    step(net, operator, SWAP, PINGS)
    assert [host.enabled for host in operator.hosts] == [{"ospfsigd"}] * 8
    assert step(net, operator, "sign.yml", PINGS) == 0
    assert_signed(net, 1)
    assert step(net, operator, "keys.yml -e ospfsigd_te_key=2", PINGS) == 0
    assert_signed(net, 2)
    assert_no_key_has_left(operator)
    assert [router.show("status")[0]["signed_areas"] for router in net] == [1, 1, 2, 2, 1, 1, 1, 1]


@pytest.mark.soak
def test_frr_and_bird_with_bfd_and_the_changes_that_follow(lab, control):
    net = lab(
        "{routers: {a: frr, b: bird, c: frr}, links: [a b, b c], defaults: {dead_interval: 20, bfd: 1000}}"
    )
    operator, pairs = control(net), [("a", "c")]
    net.wait_converged()
    net["a"].configure("router ospf", "no graceful-restart helper enable")

    net["c"].configure("router ospf", "distance ospf external 200")
    assert "not imported" in operator.play(SWAP, fails=True)
    assert [host.enabled for host in operator.hosts] == [{"frr"}, {"bird"}, {"frr"}]
    net["c"].configure("router ospf", "no distance ospf")
    net.wait_converged()
    assert step(net, operator, SWAP, pairs) == 0

    with net["a"].config_file.open("a") as file:
        file.write("# Mine.\n")
    net["a"].reload()
    assert "10.255.0.3" in operator.play("sign.yml --limit a,b", fails=True), "c is not staged"
    assert step(net, operator, "sign.yml", pairs) == 0
    assert_signed(net, 1)
    assert "# Mine.\n" in net["a"].config_file.read_text()

    def key_ids():
        return [row["key_id"] for row in net["a"].show("keys")]

    assert step(net, operator, "keys.yml --limit b -e ospfsigd_key=2", pairs, {"b"}) == 0
    assert key_ids() == [1, 2, 1]
    assert operator.changes("keys.yml") == operator.changes("sign.yml --check") == set()

    before = operator.files()
    operator.play("keys.yml -e ospfsigd_home=/nonexistent", fails=True)
    assert operator.files() == before

    operator.play("keys.yml --limit a -e ospfsigd_te_key=2", fails=True)
    assert step(net, operator, "keys.yml -e ospfsigd_key=3", pairs) == 0
    assert_signed(net, 2)
    assert key_ids() == [2, 3, 2]
    assert_no_key_has_left(operator)


@pytest.mark.soak
def test_a_router_is_added_and_then_revoked(lab, control):
    net = lab("{routers: {a: frr, b: frr, new: bare}, links: [a b, b new], defaults: {dead_interval: 20}}")
    operator = control(net)
    net.wait_converged()
    operator.play(SWAP)
    operator.play("sign.yml --tags stage")
    assert not net["a"].show("areas")[0]["signed"]
    operator.play("sign.yml")

    operator.add(net, net["new"])
    operator.play(f"{SWAP} --limit new --tags install")
    link = "{name: to-b, type: point-to-point, hello_interval: 1, dead_interval: 20}"
    text = f"router_id: 10.255.0.3\nareas: [{{id: 0, interfaces: [{{name: lo}}, {link}]}}]\n"
    operator.hosts[-1].ours.config_file.write_text(text)
    operator.play("swap.yml --limit new -e ospfsigd_import=false")
    assert "10.255.0.3 is not in" in operator.play("sign.yml --limit new", fails=True)
    routers = operator.folder / "ospfsigd/routers.yaml"
    former = routers.read_text()
    routers.write_text(former + "  - {router_id: 10.255.0.3, ranges: [10.255.0.3/32, 10.0.2.0/24]}\n")
    operator.play("sign.yml --limit new")
    assert_signed(net, 1)
    net.wait_until(lambda: net["a"].reaches(net["new"]), "the new router")

    te = operator.folder / "ospfsigd/te"
    run("ospfsig-te", "revoke", te, "--router-id", "10.255.0.3", "--out", te / "revoked.list")
    routers.write_text(former)
    net["a"].ctl("revoke", te / "revoked.list")
    operator.play("keys.yml --limit a,b -e ospfsigd_te_key=2")
    assert [(row["state"], row["te_key_id"]) for row in net["b"].show("revocations")] == [("in-force", 2)]
