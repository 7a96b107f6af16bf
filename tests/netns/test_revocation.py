"""Revocation lists, the inventory and the move to bound keys, with the commands of docs/runbooks.md."""

import json
import shutil
import socket

import pytest

from tests.netns.keys import (
    issue,
    key_of,
    network,
    nobody_notices,
    revoke,
    set_signing,
    stage_te_key,
    wait_for_keys,
)
from tests.netns.traffic import wait_quiet

# `stolen` is in all three areas, and on the shortest way from `west` to `east`.
THREE_AREAS = """
    routers: west left right east stolen
    algorithm: ml-dsa-44
    areas: {0: {signed: true}, 1: {signed: true}, 2: {signed: true, type: stub}}
    links:
      - {ends: west left, area: 1}
      - {ends: left right}
      - {ends: right east, area: 2}
      - {ends: west stolen, area: 1, cost: 1}
      - {ends: left stolen}
      - {ends: east stolen, area: 2, cost: 1}
"""
TWO_AREAS = """
    routers: a b
    bind_areas: false
    algorithm: ml-dsa-44  # whose list is longer than a control request
    areas: {0: {signed: true}, 1: {signed: true}}
    links: [a b, {ends: a b, area: 1}]
"""


@pytest.mark.soak
def test_one_command_shuts_a_router_out_of_three_areas_until_a_later_list(lab):
    net = lab(THREE_AREAS)
    *honest, stolen = net
    west, east = net["west"], net["east"]
    wait_quiet(net)
    assert west.via(east) == {"stolen"}

    def is_shut_out():
        for router in honest:
            assert [row["number"] for row in router.show("revocations")] in ([1], [1, 1])
            assert f"{stolen.loopback}/32" not in router.routes()
            assert all(row.router_id != stolen.router_id or row.state != "Full" for row in router.neighbors())
        return west.via(east) == {"left"} and west.reaches(east)

    said = revoke(net, west, "--router-id", stolen.router_id)
    net.wait_until(is_shut_out, "the revocation", timeout=5)
    assert "area 0.0.0.1: list 1 under TE 1 key 1 is in force" in said.stdout and not said.stderr
    assert stolen.router_id in east.ctl("show", "revocations").stdout

    for router in net:
        router.kill()
    (stolen.state_dir / "state.json").unlink()
    net.start()
    net.wait_until(is_shut_out, "the network to come back without it")

    revoke(net, east, "--undo", stolen.router_id)
    net.wait_until(lambda: west.via(east) == {"stolen"}, "the later list")


def test_the_commands_for_ranges_plain_keys_and_revocation(lab):
    net = lab(TWO_AREAS)
    a, b = net
    net.wait_converged()
    assert "warning: keys of" in net.wait_until(
        lambda: (done := a.ctl("diagnose", check=False)).returncode == 0 and done.stdout
    )
    assert [(row["problem"], row["warning"]) for row in a.json("diagnose")] == [("plain_keys", True)]
    assert a.json("status")["problems"] == []
    with socket.socket(socket.AF_UNIX) as client, client.makefile() as lines:
        client.connect(str(a.control_socket))
        client.sendall(b'{"command": "diagnose"}\n')
        (reply,) = map(json.loads, lines)
    assert reply["done"] and "rows" not in reply and len(reply["warnings"]) == 1

    (net.folder / "b.json").write_text(json.dumps(b.show("database")))
    (net.folder / "routers.yaml").write_text(a.ctl("inventory", "--with", net.folder / "b.json").stdout)
    assert "is not the whole output" in a.ctl("inventory", "--with", a.config_file, check=False).stderr
    assert "holds a router certificate" in a.ctl("revoke", a.folder / "router.cert", check=False).stderr
    net.authority.run("inventory", net.folder / "routers.yaml", "--out", net.folder / "new", "--bind-areas")
    for router in net:
        with router.edit() as settings:
            certificate = net.folder / "new" / router.router_id / "router.cert"
            settings["signing"] |= {"certificate": certificate}
        assert "withheld" not in router.ctl("reload").stderr
    net.wait_until(lambda: a.json("diagnose") == [] and key_of(b, a)["bound"], "bound keys")

    a.ip("address add 10.77.0.1/32 dev lo")
    net.wait_until(lambda: "10.77.0.1/32 is outside" in a.ctl("reload").stderr, "the warning")
    issue(net, a, "--keep-key", "--range", "10.77.0.1/32", "--summary", "10.0.0.0/8")
    with a.edit() as settings:
        settings["signing"]["certificate"] = "router.cert"
    assert "withheld" not in a.ctl("reload").stderr
    net.wait_until(lambda: b.next_hops("10.77.0.1/32"), "the new address")

    revoke(net, b, "--router-id", a.router_id)
    net.wait_until(lambda: not b.routes() and len(b.show("revocations")) == 2, "the revocation")


@pytest.mark.soak
def test_a_change_of_te_key_binds_every_key_and_keeps_the_list_with_no_ping_lost(lab):
    net = network(lab, bind_areas=False)
    inner, _, edge = net
    ledger = net.authority.folder / "ledger.json"  # as a release left it, which did not record the choice
    ledger.write_text(json.dumps(json.loads(ledger.read_text()) | {"plain_keys": False}))
    assert not key_of(edge, inner)["bound"]
    with nobody_notices(net):
        revoke(net, inner, "--router-id", edge.router_id, "--up-to", "previous")
        stage_te_key(net, net, 3600)
        assert "is in force" in inner.ctl("revoke", net.folder / "rotation" / "revoked.list").stdout
        set_signing(edge, te_key_dist_interval=1)
        wait_for_keys(net, te_key_id=2, bound=True)
        net.wait_until(lambda: [row["te_key_id"] for row in edge.show("revocations")] == [2], "the list")


@pytest.mark.soak
def test_a_restored_te_shuts_out_a_later_certificate_though_it_repeats_a_key_id_and_a_list_number(lab):
    net = lab({"routers": "a b stolen", "areas": {0: {"signed": True}}, "links": ["a b", "b stolen"]})
    a, b, stolen = net
    backup = shutil.copytree(net.authority.folder, net.folder / "backup")
    issue(net, stolen)
    stolen.reload()
    for absent in "10.255.0.8", "10.255.0.9":
        revoke(net, a, "--router-id", absent, "--force")
    net.wait_until(lambda: key_of(stolen, a)["key_id"] == 2 and a.reaches(stolen), "the later key")
    shutil.copytree(backup, net.authority.folder, dirs_exist_ok=True)
    for lost in net.folder / "revoked.list", stolen.folder / "router.cert":
        lost.unlink()

    revoke(net, a, "--router-id", stolen.router_id, "--up-to", "latest")
    net.wait_until(lambda: key_of(stolen, b)["state"] == "revoked", "the list")
    net.wait_until(lambda: not a.next_hops(f"{stolen.loopback}/32"), "its route to go")
    assert [row["number"] for row in b.show("revocations")] == [1]

    stolen.kill()
    (stolen.state_dir / "state.json").unlink()
    issue(net, stolen)
    stolen.start()
    net.wait_until(lambda: a.reaches(stolen), "the replacement", timeout=60)
    assert key_of(stolen, a)["key_id"] == 2
