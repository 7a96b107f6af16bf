"""Replacing a Trusted Entity's key (RFC 2154 §4.5)."""

import pytest

from ospfsigd.control import show
from tests.simulator.forgery import inject, make_pklsa


@pytest.fixture
def line(signed):
    nodes = signed.routers("a b c d")
    signed.chain(*nodes)
    nodes[0].redistribute("192.0.2.0/24")
    signed.start()
    return nodes


def stage(node, new, keep_key=True):
    node.signing["trusted"] += (new.trusted(replaces=1),)
    node.signing["next_identity"] = new.issue(node.id, same_key_as=node.identity if keep_key else None)
    node.signing["te_key_dist_interval"] = 600
    node.reload()


def te_key_ids(node):
    return [row["te_key_id"] for row in node.look(show.keys) if row["state"] == "current"]


@pytest.mark.parametrize("keep_key", [True, False])
def test_the_first_timer_switches_everyone_and_disturbs_nothing(signed, line, keep_key):
    new, old_identity = signed.authority.successor(), line[0].identity
    before = [node.kernel_changes for node in line]
    for node in line:
        stage(node, new, keep_key)
        signed.run(140)
    assert te_key_ids(line[3]) == [1] * 4
    assert line[0].look(show.areas)[0]["trusted_entities"][1]["takes_over_in"] == 40
    signed.run(41)
    assert [te_key_ids(node) for node in line] == [[2] * 4] * 4
    signed.assert_falls_quiet()
    signed.assert_databases_agree()
    assert [node.kernel_changes for node in line] == before
    assert [node.problems() for node in line] == [{}] * 4

    line[2].restart()
    signed.converge()
    inject(line[1], line[2], make_pklsa(old_identity, 5000))
    assert line[2].count("lsas_refused", "unknown_te") == 1
    assert line[2].problems() == {}  # a leftover, not a fault

    for node in line:  # tidying the configuration afterwards changes nothing
        node.signing = {"identity": node.signing["next_identity"], "trusted": (new.trusted(),)}
        sent = signed.news_sent()
        node.reload()
        signed.run(10)
        assert signed.news_sent() == sent


@pytest.mark.parametrize("clock_error", [0, -1_000_000, 600_000_000])
def test_the_wait_survives_a_restart(signed, line, clock_error):
    new = signed.authority.successor()
    for node in line:
        stage(node, new)
    signed.run(400)
    for node in line:
        node.clock_error = clock_error
        node.restart()
    waited = signed.run_until(lambda: te_key_ids(line[0]) == [2] * 4, within=700, step=1)
    assert waited == pytest.approx(200, abs=10 if clock_error else 2)


def test_a_router_that_gets_the_key_late_catches_up_on_reload(signed, line):
    a, b, late, d = line
    new = signed.authority.successor()
    for node in a, b:
        stage(node, new)
    a.command("force_te_key", new.force_switch())
    signed.run(100)
    assert late.problems()["unknown_te"]["theirs"] == "TE 1 key 2"
    assert a.via(late.loopback) is None
    for node in late, d:
        stage(node, new)
        signed.converge()
    signed.assert_databases_agree()
    signed.assert_all_reach_all()
    assert d.via("192.0.2.0/24") == {"c"}
    assert a.count("adjacencies_lost") == 0
    signed.assert_falls_quiet()


def test_what_a_stolen_te_key_certified_lapses_with_it(signed, line):
    a, b, c, _ = line
    usurper = signed.authority.issue(a.id, create_time=2**32 - 1)
    inject(b, c, make_pklsa(usurper, 1))
    inject(c, b, make_pklsa(usurper, 1))
    signed.run(100)
    assert c.via(a.loopback) is None
    new = signed.authority.successor()
    for node in line:
        stage(node, new)
    signed.run(600)
    signed.converge()
    signed.assert_all_reach_all()
    signed.assert_databases_agree()


def test_a_router_with_no_new_certificate_falls_silent_at_a_forced_switch(signed, line):
    new = signed.authority.successor()
    for node in line:
        stage(node, new)
    line[3].signing["next_identity"] = None
    line[3].reload()
    line[0].command("force_te_key", new.force_switch())
    signed.run(70)
    assert "not trusted here" in line[3].problems()["own_key_unusable"]["message"]
    assert line[0].lsas(origin=line[3]) == []
    signed.assert_falls_quiet(shut_out=line[3])
