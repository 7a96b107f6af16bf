"""Changing, retiring and revoking keys under traffic, with the commands of docs/runbooks.md."""

import json
import shutil

import pytest

from tests.netns.daemons import problems
from tests.netns.keys import (
    HOST,
    MTU,
    issue,
    key_of,
    network,
    nobody_notices,
    set_signing,
    stage_te_key,
    te_keys,
    wait_for_keys,
)
from tests.netns.traffic import no_loss, wait_quiet

LINE = "{routers: a b c, areas: {0: {signed: true}}, links: [a b, b c]}"


def test_every_router_changes_its_key_and_then_moves_to_ml_dsa(lab):
    net = network(lab)
    for key_id, algorithm in (2, "ed25519"), (3, "ml-dsa-44"):
        with nobody_notices(net):
            for router in net:
                issue(net, router, "--algorithm", algorithm)
                router.reload()
            wait_for_keys(net, key_id=key_id, algorithm=algorithm)
    assert min(row["length"] for row in net["inner"].show("database")) > MTU


def test_the_te_key_changes_when_one_routers_interval_ends(lab):
    net = network(lab)
    inner, border, edge = net
    with nobody_notices(net):
        stage_te_key(net, [border, edge], 3600, "--algorithm", "ml-dsa-44")
        assert te_keys(edge).keys() == {1, 2}
        stage_te_key(net, [inner], 1)
        wait_for_keys(net, te_key_id=2)
        net.wait_until(lambda: [te_keys(router) for router in net] == [{2: None}] * 3, "the old key to go")

        for router in net:
            trusted = [{"id": 1, "key_id": 2, "public_key": "te-2.pub"}]
            set_signing(router, certificate="router-2.cert", next_certificate=None, trusted_entities=trusted)


@pytest.mark.soak
def test_one_command_switches_the_te_key_once_every_router_is_ready(lab):
    net = network(lab)
    inner, border, edge = net
    with nobody_notices(net):
        stage_te_key(net, [inner, border], 3600)
        net.wait_until(
            lambda: "waits for " + edge.router_id in inner.ctl("status").stdout,
            "the census",
        )
        for router in inner, edge:
            refusal = router.ctl("switch-te-key", check=False)
            assert refusal.returncode == 1 and "it has not staged TE 1 key 2" in refusal.stdout
        stage_te_key(net, [edge], 3600)
        net.wait_until(
            lambda: inner.ctl("switch-te-key", "--dry-run", check=False).returncode == 0, "all to be ready"
        )
        assert te_keys(inner)[2] > 3000
        assert inner.ctl("switch-te-key").stdout == "TE 1 key 2 has taken over.\n"
        wait_for_keys(net, te_key_id=2)
        net.wait_until(lambda: [te_keys(router) for router in net] == [{2: None}] * 3, "the old key to go")
        assert json.loads(edge.ctl("switch-te-key", "--json").stdout)["changed"] is False


@pytest.mark.soak
def test_the_tes_file_forces_the_switch_and_cuts_off_who_is_not_ready(lab):
    net = a, b, c = line(lab)
    stage_te_key(net, [a, b], 3600)
    assert "`force-switch`" in a.ctl("switch-te-key", "--force", a.folder / "te.pub", check=False).stderr
    answer = a.ctl("switch-te-key", "--force", net.folder / "rotation" / "force-switch").stdout
    assert "has taken over" in answer and c.router_id in answer
    net.wait_until(lambda: te_keys(b) == {2: None} and a.reaches(b), "the neighbor to follow")
    net.wait_until(
        lambda: "unknown_te" in problems(c) and not a.next_hops(f"{c.loopback}/32"), "c to be cut off"
    )


def test_a_te_key_change_survives_a_restart_before_and_after_the_switch(lab):
    net = network(lab)
    _, border, edge = net

    def restart():
        border.leave_gracefully()
        border.start()
        net.wait_until(lambda: border.counter("graceful_restarts", "completed"), "the restart to end")
        wait_quiet(net)

    with no_loss(net, "inner", HOST):
        stage_te_key(net, net, 3600)
        net.wait_until(lambda: te_keys(border)[2] < 3598, "the wait to be under way")
        time_left = te_keys(border)[2]
        restart()
        assert te_keys(border)[2] <= time_left

        set_signing(edge, te_key_dist_interval=1)
        net.wait_until(lambda: te_keys(border) == {2: None}, "the switch")
        wait_quiet(net)
        restart()
        assert te_keys(border) == {2: None}
        wait_for_keys(net, te_key_id=2)


def line(lab):
    net = lab(LINE, start=False)
    for router in net:
        with router.edit() as settings:
            settings["signing"]["max_transit_delay"] = 2
    net.start().wait_converged()
    return net


def only_a_new_key_brings_back(net, outcast):
    assert not any(router.next_hops(outcast) for router in net)
    issue(net, outcast)
    outcast.reload()
    net.wait_until(lambda: net["a"].reaches(outcast), "the router to be back")


def test_a_retired_key_stays_dead_and_a_new_one_brings_the_router_back(lab):
    net = line(lab)
    a, _, c = net
    c.ctl("retire-key", "--yes")
    net.wait_until(lambda: not any(router.next_hops(c) for router in net), "the routes to go")
    net.wait_until(lambda: key_of(c, a)["state"] == "retired", "the key's flush")

    c.stop()
    shutil.rmtree(c.state_dir)  # as a copy of the key would come up
    c.start()
    net.wait_until(lambda: "own_key_unusable" in problems(c), "the router to learn of its retirement")
    only_a_new_key_brings_back(net, c)


def test_a_revoked_router_is_shut_out_until_it_has_a_later_certificate(lab):
    net = line(lab)
    a, b, c = net
    revoked = [{"router_id": c.router_id, "up_to": key_of(c, a)["create_time"]}]
    with no_loss(net, "a", "b"):
        for router in a, b:
            set_signing(router, revoked=revoked)
        net.wait_until(lambda: a.next_hops(c) is b.next_hops(c) is None, "the routes to go")
        assert key_of(c, a)["state"] == "revoked"

        c.restart()
        net.wait_until(lambda: b.counter("lsas_refused", "revoked"), "its LSAs to be refused")
        only_a_new_key_brings_back(net, c)


def test_an_older_certificate_is_refused_until_the_later_one_is_forgotten(lab):
    net = line(lab)
    a, b, c = net
    older = {name: (c.folder / name).read_bytes() for name in ("router.key", "router.cert")}
    issue(net, c)
    c.reload()
    net.wait_until(lambda: key_of(c, a)["key_id"] == 2, "the later key")
    for name, contents in older.items():
        (c.folder / name).write_bytes(contents)
    assert "older than one that was in use" in c.ctl("reload", check=False).stderr

    a.ctl("forget-key", c.router_id)
    net.wait_until(lambda: key_of(c, a)["key_id"] == 2, "the later key to return from a neighbor")

    c.stop()
    for router in a, b:
        set_signing(router, revoked=[c.router_id])
        router.ctl("forget-key", c.router_id)
    for router in a, b:
        set_signing(router, revoked=[])
    c.start()
    assert "own_key_unusable" in problems(c)
    c.ctl("forget-key", c.router_id)
    net.wait_until(lambda: key_of(c, a)["key_id"] == 1 and a.reaches(c), "the older key to serve")
