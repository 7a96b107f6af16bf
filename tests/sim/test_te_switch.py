"""A staged TE key waits until no router would be cut off, unless the TE forces it."""

import pytest

from ospfsigd.control.te_switch import readiness
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.wire.information import KeyUse, RouterInformation
from tests.sim.rollovers import STAGED_FOR, not_ready, stage, switched
from tests.simulator import Authority, Network

soak = pytest.mark.soak


def line(names):
    net = Network(signed=True)
    nodes = net.routers(names)
    net.chain(*nodes)
    net.start()
    return net, net.authority.successor(), *nodes


def campus():
    """west - left = core = right - east, in areas 1, 0 and 2."""
    net = Network(signed=True)
    left, core, right = net.routers("left core right")
    west, east = net.add("west", area=1), net.add("east", area=2)
    net.chain(left, core, right)
    net.link(west, left, area=1)
    net.link(right, east, area=2)
    west.redistribute("192.0.2.0/24")
    net.start()
    return net, net.authority.successor(), west, left, core, right, east


def connected(net, *nodes):
    return all(net.reaches(one, other) for one in nodes for other in nodes if one is not other)


def on_new_certificates(net):
    return {
        node.name
        for node in net.running
        if any(area.security.certificate.te_key_id == 2 for area in node.router.areas.values())
    }


def lie(node, change):
    """It floods other Router Information than is true."""
    links = node.router._own_links
    true = links._information
    links._information = lambda area: change(true(area))
    links.changed()
    node.run()


def test_the_switch_waits_for_a_router_two_areas_away_and_then_moves_no_route():
    net, new, west, *others, east = campus()
    changes = [node.kernel_changes for node in net.running]
    stage([west, *others], net.authority, new)
    net.run(STAGED_FOR + 70)
    assert not on_new_certificates(net)
    assert not_ready(west) == {"east": "it has not staged TE 1 key 2 in area 0.0.0.2"}
    assert "has not staged" in west.problems()["te_switch_overdue"]["message"]
    assert not readiness(west.router)["switches"] and readiness(east.router)["not_ready"]

    east.signing["trusted"] += (new.trusted(replaces=1),)
    east.reload()
    net.run(10)
    assert not_ready(west) == {"east": "it has no certificate under TE 1 key 2 in area 0.0.0.2"}

    stage([east], net.authority, new)
    assert net.run_until(lambda: len(switched(net)) == 5) < 10
    net.run(70)
    assert [node.kernel_changes for node in net.running] == changes
    assert [node.problems() for node in net.running] == [{}] * 5


@pytest.mark.parametrize(
    ("name", "away"),
    [
        pytest.param("west", 200, marks=soak),
        ("right", 50),
        *(pytest.param(n, t, marks=soak) for n in ("west", "left", "core", "right", "east") for t in (0, 45)),
        pytest.param("left", 5000, marks=soak),
    ],
)
def test_nobody_switches_for_losing_sight_of_the_holdout(name, away):
    net, new, *staged, _ = campus()
    stage(staged, net.authority, new)
    net.run(STAGED_FOR + 5)
    net.nodes[name].crash()
    net.run(away)
    net.nodes[name].start()
    net.run(150)
    assert not on_new_certificates(net)
    net.assert_all_reach_all()


@soak
def test_the_smaller_part_of_a_split_network_waits_however_long():
    net, new, a, b, c, d, _ = line("a b c d holdout")
    stage([a, b, c, d], net.authority, new)
    net.run(5)
    net.segments[1].set_carrier(False)
    net.run(STAGED_FOR + 200)
    assert "reaches only 2 of the 5" in a.problems()["te_switch_overdue"]["message"]
    net.segments[1].set_carrier(True)
    net.run(60)
    assert not on_new_certificates(net)
    net.assert_all_reach_all()


def test_a_call_for_the_switch_outlasts_a_restart_of_every_router():
    net, new, a, b, c = line("a b c")
    stage([a, b], net.authority, new)
    a.command("switch_te_key")
    net.run(2)
    for node in net.running:
        node.restart()
    net.run(30)
    assert not on_new_certificates(net)
    stage([c], net.authority, new)
    assert net.run_until(lambda: len(switched(net)) == 3) < 10


@pytest.mark.parametrize("is_staged", [True, False])
def test_a_router_that_was_down_follows_if_it_is_staged(is_staged):
    net, new, a, b, late = line("a b late")
    stage([a, b, late] if is_staged else [a, b], net.authority, new)
    late.crash()
    net.run(STAGED_FOR + 70)
    assert switched(net) == {"a", "b"}
    late.start()
    if not is_staged:
        net.run(30)
        assert all("unknown_te" in node.problems() for node in (b, late)) and not net.reaches(a, late)
        stage([late], net.authority, new)
    assert net.run_until(lambda: connected(net, a, b, late) and "late" in switched(net)) < 70


@soak
@pytest.mark.parametrize("restarts", [False, True])
def test_staged_routers_rejoin_the_greater_part_though_they_see_a_holdout(restarts):
    net, new, *staged, _ = line("a b c d e f holdout")
    stage(staged, net.authority, new)
    net.run(5)
    net.segments[3].set_carrier(False)
    net.run(STAGED_FOR + 70)
    assert switched(net) == set("abcd")
    for node in staged[4:] * restarts:
        node.restart()
    net.segments[3].set_carrier(True)
    net.run(150)
    assert switched(net) == set("abcdef") and connected(net, *staged)


@soak
def test_routers_stay_together_when_one_says_it_is_ready_and_never_moves():
    net, new, a, b, faulty = line("a b faulty")
    stage([a, b], net.authority, new)
    faulty.signing["trusted"] += (new.trusted(replaces=1),)
    faulty.reload()

    def claim(told):
        keys = [each._replace(use=each.use | KeyUse.CERTIFIES_NEXT) for each in told.te_keys]
        return told._replace(te_keys=keys, holdouts=())

    lie(faulty, claim)
    net.run(STAGED_FOR + 70)
    b.restart()
    net.run(70)
    assert on_new_certificates(net) == {"a", "b"} and not switched(net)
    assert "still uses its old certificate" in a.problems()["te_switch_overdue"]["message"]
    net.assert_all_reach_all()

    a.command("revoke", net.authority.revoke(faulty.id, number=1) + new.revoke(faulty.id, number=1))
    net.run(70)
    assert switched(net) == {"a", "b"} and connected(net, a, b)


def test_a_router_that_tells_nothing_is_awaited():
    net, new, a, silent = line("a silent")
    stage([a, silent], net.authority, new)
    lie(silent, lambda told: told._replace(version="", te_keys=()))
    net.run(3)
    assert "0.3.0" in not_ready(a)["silent"]


def test_routers_follow_one_that_tells_nothing_when_it_switches_by_its_own_timer():
    """As 0.2.0 does."""
    net, new, a, b, silent = line("a b silent")
    stage(net.running, net.authority, new, interval=3600)
    lie(silent, lambda told: told._replace(version="", te_keys=(), holdouts=()))
    net.run(3)
    changes, rollovers = [node.kernel_changes for node in net.running], silent.router.keys.rollovers
    rollovers.take_over(*rollovers.pending.values())
    silent.run()
    assert net.run_until(lambda: switched(net) == {"a", "b", "silent"}) < 5
    net.run(70)
    assert [node.kernel_changes for node in net.running] == changes and connected(net, a, b, silent)


@soak
def test_a_border_router_is_awaited_until_it_has_staged_the_key_in_each_area():
    net, new, west, left, *_ = campus()
    stage(net.running, net.authority, new)
    left.area_signing[1] = {"trusted": (net.authority.trusted(),), "next_identity": None}
    left.reload()
    net.run(STAGED_FOR + 5)
    assert not_ready(net.nodes["east"]) == {"left": "it has not staged TE 1 key 2 in area 0.0.0.1"}
    assert not_ready(west).keys() == {"left"} and not on_new_certificates(net)


def test_a_router_of_another_te_is_ready_once_it_trusts_the_key_and_can_call_for_the_switch():
    net, other = Network(signed=True), Authority(te_id=2)
    a, guest = net.routers("a guest")
    net.link(a, guest)
    guest.certify(other)
    for node in a, guest:
        node.signing["trusted"] += (other.trusted(),)
    net.start()
    new = net.authority.successor()
    a.signing["next_identity"] = new.issue(a.id, same_key_as=a.identity)
    for node, awaited in (a, {"guest"}), (guest, set()):
        node.signing["trusted"] += (new.trusted(replaces=1),)
        node.reload()
        net.run(3)
        assert not_ready(a).keys() == awaited
    guest.command("switch_te_key")
    assert net.run_until(lambda: switched(net) == {"a", "guest"}) < 5
    net.run(70)
    net.assert_all_reach_all()


@soak
def test_a_router_that_was_revoked_since_the_rotation_does_not_come_back_by_its_new_certificate():
    net, new, a, b, stolen = line("a b stolen")
    stage(net.running, net.authority, new)
    a.command("revoke", net.authority.revoke(stolen.id, number=1))
    stolen.signing = {"identity": stolen.signing["next_identity"], "trusted": (new.trusted(),)}
    stolen.reload()
    net.run(STAGED_FOR + 70)
    assert "revocation list 1 would lapse" in not_ready(b)["b"] and not net.reaches(b, stolen)

    a.command("revoke", new.revoke(stolen.id, number=1))
    net.run_until(lambda: net.reaches(b, stolen) or switched(net) == {"a", "b"})
    with pytest.raises(AssertionError):
        net.run_until(lambda: net.reaches(b, stolen), within=100, step=1)


def test_the_tes_word_on_one_router_switches_every_area_at_once():
    net, new, *staged, east = campus()
    stage(staged, net.authority, new)
    with pytest.raises(Rejected, match="no revocation list"):
        staged[0].command("revoke", new.force_switch())
    with pytest.raises(Rejected, match="this is a revocation list"):
        staged[0].command("force_te_key", new.revoke(east.id))
    staged[0].command("force_te_key", new.force_switch())
    assert net.run_until(lambda: len(switched(net)) == 4) < 2
    net.run(70)
    assert connected(net, *staged) and not net.reaches(staged[0], east)
    assert staged[2].via("192.0.2.0/24")


def test_no_other_key_can_force_the_switch():
    net, new, a, b, _ = line("a b holdout")
    stage([a, b], net.authority, new)
    with pytest.raises(Rejected, match="signature"):
        a.command("force_te_key", Authority(key_id=2, seed=9).force_switch())
    a.command("force_te_key", net.authority.force_switch())
    net.run(70)
    assert not on_new_certificates(net)


def test_a_router_whose_reload_may_be_undone_is_awaited():
    net, new, a, b = line("a b")
    b.command("set_on_trial", True)
    stage([a, b], net.authority, new)
    net.run(STAGED_FOR + 10)
    assert not on_new_certificates(net)
    assert not_ready(a) == {"b": "its last reload awaits `ospfsigctl confirm`"}
    b.command("set_on_trial", False)
    assert net.run_until(lambda: len(switched(net)) == 2) < 10


def test_the_key_of_a_router_that_switches_by_the_rfc_alone_reaches_its_like_in_other_areas():
    """tests/compat has the real 0.2.0."""
    net = Network(signed=True)
    first, last = net.add("first", area=1), net.add("last", area=2)
    left, right = net.routers("left right")
    for area, ends in enumerate(((left, right), (first, left), (right, last))):
        net.link(*ends, area=area)
    first.certify(role="router", same_key_as=first.identity)  # an ASBR's key goes everywhere as it is
    net.start()
    for node in first, last:
        node.router._own_links._information = lambda _: RouterInformation(True, True)
        node.router._own_links.changed()
        node.router.te_switches.configure = lambda: None
    new = net.authority.successor()
    stage(net.running, net.authority, new)
    first.signing["next_identity"] = new.issue(first.id, same_key_as=first.identity, role="router")
    first.reload()
    rollovers = first.router.keys.rollovers
    rollovers.take_over(*rollovers.pending.values())
    first.run()
    net.run(10)
    assert [each.is_called for each in last.router.keys.rollovers.pending.values()] == [True]
    assert switched(net) == {"first"}
