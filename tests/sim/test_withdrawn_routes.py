"""A withdrawn route stays away, and only a neighbor that really replays it is accused."""

import pytest

from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.origination.fight_back import RENUMBER_AFTER
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import EXTERNAL, MAX_AGE, MAX_SEQUENCE, SUMMARY, with_age
from ospfsigd.wire.packets import ACKNOWLEDGEMENT, DESCRIPTION
from tests.simulator import Network
from tests.simulator.forgery import inject, make_lsa

OUTSIDE = "192.0.2.0/24"
BODY = ExternalBody(0xFFFFFF00, 20).encode()
BAD_WIRES = {"loss": 0.2, "duplication": 0.3, "jitter": 3}


def external_at(node, owner):
    return node.stored(EXTERNAL, owner, "192.0.2.0")


def withdraw(owner):
    """Gives the instance and its flush."""
    live = external_at(owner, owner).raw
    owner.remove_static(OUTSIDE)
    flush = external_at(owner, owner).raw
    owner.network.run(60)
    return live, flush


def alarms(network):
    return {node.name: node.count("alarms") for node in network.running if node.count("alarms")}


@pytest.mark.parametrize("age", [3599, 0])
def test_a_replay_dies_at_the_first_honest_router_which_names_the_sender(signed, line, age):
    owner, near, target, faulty = line
    live, _ = withdraw(owner)
    changes, installed = target.kernel_changes, near.count("lsas_installed")
    for _ in range(30):
        inject(faulty, target, with_age(live, age))
        signed.run(0.8)
    assert (target.kernel_changes, near.count("lsas_installed")) == (changes, installed)
    assert alarms(signed) == {"target": 1} and target.count("alarms", "lsa_replayed") == 1
    assert "neighbor 10.255.0.4 on net3" in target.warnings()[-1] and "192.0.2.0" in target.warnings()[-1]
    owner.add_static(OUTSIDE)
    signed.run(0.1)
    assert target.via(OUTSIDE) == {"near"}


def test_a_replayer_that_acknowledges_nothing_is_named_too(signed, line):
    owner, _, target, faulty = line
    live, _ = withdraw(owner)
    signed.segments[2].tamper = lambda sender, payload: None if payload[1] == 5 else payload
    for _ in range(13):
        assert alarms(signed) == {}
        inject(faulty, target, live)
        signed.run(10)
    assert alarms(signed) == {"target": 1} and target.via(OUTSIDE) is None


def test_a_replay_to_the_owner_has_an_alarm_of_its_own(signed, line):
    owner, near, _, _ = line
    live, _ = withdraw(owner)
    for _ in range(3):
        inject(near, owner, live)
        signed.run(15)
    assert alarms(signed) == {"owner": 1} and owner.count("alarms", "own_lsa_replayed") == 1


@pytest.mark.parametrize("restarted", [False, True], ids=["running", "restarted"])
@pytest.mark.parametrize("kind", [EXTERNAL, SUMMARY], ids=["external", "summary"])
def test_a_dr_cannot_hide_a_replay_from_the_owner_behind_its_flush(signed, kind, restarted):
    owner, target, faulty = signed.routers("owner target faulty")
    lan = signed.lan(owner, target, faulty)
    for node in owner, target:  # so no BDR hears of it either
        node.interface(lan.name)["priority"] = 0
    owner.redistribute(*[OUTSIDE] * (kind == EXTERNAL))
    stub = owner.add_stub("192.0.2.1/24" if kind == SUMMARY else "172.16.0.1/24", area=1)
    owner.add_stub("172.16.1.1/24", area=1)
    signed.start()
    live = owner.stored(kind, owner, "192.0.2.0").raw
    owner.remove_static(OUTSIDE) if kind == EXTERNAL else owner.set_link(stub, up=False)
    signed.run_until(lambda: owner.stored(kind, owner, "192.0.2.0").max_aged, step=0.01)
    flush = owner.stored(kind, owner, "192.0.2.0").raw
    signed.run(60)
    if restarted:
        target.restart()
        signed.converge()
    lan.tamper = lambda sender, payload: None if sender is target and payload[1] == 4 else payload
    returns = 0
    for _ in range(10):
        inject(faulty, target, live)
        returns += target.via(OUTSIDE) is not None
        inject(faulty, target, flush)
        signed.run(5)
    assert returns <= restarted
    assert target.count("alarms", "lsa_replayed") > 0


def test_where_all_have_forgotten_one_flush_buries_every_instance(signed, line):
    owner, near, target, faulty = line
    earlier = []
    for _ in range(5):
        earlier.append(withdraw(owner)[0])
        owner.add_static(OUTSIDE)
        signed.run(1)
    withdraw(owner)
    for node in line:
        node.restart()
    signed.converge()
    inject(faulty, target, earlier[0])
    signed.run(5)
    changes = target.kernel_changes
    for live in earlier:
        inject(faulty, target, live)
    assert target.via(OUTSIDE) is None and target.kernel_changes == changes
    owner.add_static(OUTSIDE)
    signed.run(5)
    assert target.via(OUTSIDE) == {near.name}


@pytest.mark.parametrize(
    "wires", [{}, pytest.param(BAD_WIRES, marks=pytest.mark.soak)], ids=["clean", "lossy"]
)
def test_an_uplink_that_flaps_with_its_route_accuses_nobody(wires):
    net = Network(signed=True)
    owner, *others = net.routers("owner a b")
    uplink, _ = net.chain(owner, *others)
    owner.redistribute(OUTSIDE)
    net.start()
    vars(net).update(wires)
    for _ in range(4):
        uplink.set_carrier(False)
        owner.remove_static(OUTSIDE)
        net.run(10)
        uplink.set_carrier(True)
        net.run(60)
        owner.add_static(OUTSIDE)
        net.run(30)
    owner.remove_static(OUTSIDE)
    net.converge()
    assert alarms(net) == {}
    assert [node.lsas("external") for node in net.running] == [[], [], []]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.soak) for seed in range(1, 10))])
def test_updates_that_overtake_each_other_accuse_nobody(seed):
    net = Network(signed=True, seed=seed)
    owner, a, b, c = nodes = net.routers("owner a b c")
    net.lan(*nodes)
    net.chain(owner, a, b, c, owner)
    owner.redistribute()
    net.start()
    vars(net).update(BAD_WIRES)
    for _ in range(12):
        owner.add_static(OUTSIDE)
        net.run(net.rng.uniform(0.1, 2))
        owner.remove_static(OUTSIDE)
        net.run(net.rng.uniform(0.1, 15))
    net.loss = net.duplication = net.jitter = 0
    net.converge()
    assert alarms(net) == {}
    assert [node.lsas("external") for node in nodes] == [[]] * 4


def test_two_neighbors_that_missed_the_flush_are_both_told_when_they_return_together(signed):
    owner, quick, slow = signed.routers("owner quick slow")
    to_quick, to_slow = signed.chain(quick, owner, slow)
    owner.redistribute(OUTSIDE)
    signed.start()
    for link in to_quick, to_slow:
        link.set_carrier(False)
    withdraw(owner)
    to_quick.tamper = lambda _, payload: None if payload[1] == ACKNOWLEDGEMENT else payload
    to_slow.tamper = lambda _, payload: (
        None if payload[1] == DESCRIPTION and owner.states()["slow"] == "Exchange" else payload
    )
    to_slow.set_carrier(True)
    signed.run_until(lambda: owner.states().get("slow") == "Exchange")
    to_quick.set_carrier(True)
    signed.run_until(lambda: external_at(owner, owner))  # the flush is back, until `quick` acknowledges it
    to_slow.tamper = None
    signed.run_until(lambda: owner.states()["slow"] == "Full")
    to_quick.tamper = None
    signed.converge()
    assert (quick.via(OUTSIDE), slow.via(OUTSIDE), alarms(signed)) == (None, None, {})
    signed.assert_databases_agree()


def test_a_neighbor_that_missed_the_flush_is_told_until_it_answers(signed, line):
    owner, near, target, far = line
    signed.segments[1].set_carrier(False)
    withdraw(owner)
    flushes = []

    def lose_the_first_flushes(sender, payload):
        is_flush = sender is near and payload[1] == 4 and payload[28:30] == MAX_AGE.to_bytes(2)
        flushes.extend([payload] * is_flush)
        return None if is_flush and len(flushes) <= 2 else payload

    signed.segments[1].tamper = lose_the_first_flushes
    signed.segments[1].set_carrier(True)
    signed.converge()
    assert len(flushes) == 3
    assert target.lsas("external") == far.lsas("external") == []
    assert near.count("lsas_ignored", "flushed") == 1


@pytest.mark.parametrize("new_key", [False, True], ids=["same key", "new key"])
def test_remembered_flushes_do_not_keep_out_an_owner_that_lost_its_state(signed, line, new_key):
    owner, near, target, _ = line
    for _ in range(3):
        withdraw(owner)
        owner.add_static(OUTSIDE)
    owner.stop()
    signed.run(100)
    owner.memory = Memory()
    if new_key:
        owner.certify()
    owner.start()
    signed.run_until(lambda: target.via(OUTSIDE) == {near.name}, within=1)
    signed.run(RENUMBER_AFTER)
    signed.assert_falls_quiet()
    assert alarms(signed) == {}


def test_a_flush_at_the_highest_number_lets_the_numbers_start_again(signed, line):
    owner, near, target, faulty = line
    withdraw(owner)
    inject(faulty, target, make_lsa(EXTERNAL, owner, BODY, MAX_SEQUENCE, owner.identity, "192.0.2.0"))
    signed.run(60)
    owner.add_static(OUTSIDE)
    signed.assert_falls_quiet()
    assert target.via(OUTSIDE) == {near.name}


def test_one_routers_flushes_do_not_crowd_out_anothers(signed, line):
    owner, _, target, faulty = line
    live, _ = withdraw(owner)
    flushes = target.router.areas[0].as_scope.flushes
    flushes.room = 10_000
    for number in range(100):
        ls_id = f"172.16.{number}.0"
        inject(faulty, target, make_lsa(EXTERNAL, faulty, BODY, 1, faulty.identity, ls_id, age=MAX_AGE))
        assert flushes.size <= flushes.room
    inject(faulty, target, live)
    assert target.count("lsas_ignored", "flushed") == 1


@pytest.mark.parametrize("limits", [{"lsas_per_router": 20}, {"lsas": 40}], ids=["a share", "all"])
def test_flushes_that_a_replayer_never_acknowledges_crowd_nothing_out(signed, line, limits):
    owner, _, target, faulty = line
    target.config["limits"] = limits
    target.reload()
    recorded = []
    for first in range(0, 40, 10):
        networks = [f"172.16.{number}.0" for number in range(first, first + 10)]
        owner.add_static(*(f"{each}/24" for each in networks))
        signed.run(6)
        recorded += [owner.stored(EXTERNAL, owner, each).raw for each in networks]
        owner.remove_static(*(f"{each}/24" for each in networks))
        signed.run(6)
    signed.segments[2].tamper = lambda sender, payload: None if payload[1] == ACKNOWLEDGEMENT else payload
    for live in recorded:
        inject(faulty, target, live)
    owner.add_static("198.51.100.0/24")
    signed.run(1)
    assert target.via("198.51.100.0/24") == {"near"}
    assert target.count("lsas_ignored", "flushed") == 40
