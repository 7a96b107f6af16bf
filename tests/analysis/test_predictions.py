"""`path` and `what-if`, beside what simulated kernels do after the real change."""

import pytest

from ospfsigd.analysis.changes import Changes, changes_meant
from ospfsigd.analysis.databases import network_of
from ospfsigd.analysis.forwarding import Forwarding
from ospfsigd.analysis.paths import paths_between
from ospfsigd.analysis.settling import changed
from ospfsigd.analysis.what_if import what_if
from ospfsigd.common.addresses import dotted
from tests.analysis import synthetic
from tests.analysis.designs import draw, make_a_change, next_routers, probes, real_paths, seen_by

QUICK = 0, 1, 2, 3, 6, 197  # in 6 a virtual link fails, and in 197 a translator has a route of its own


def state_of(net, targets):
    return {
        (dotted(node.id), prefix): (
            next_routers(net, node, address),
            all(arrives for _, arrives in real_paths(net, node, address)),
        )
        for node in net.running
        for prefix, address in targets.items()
    }


def check_paths(net, rng, network, changes, targets):
    for _ in range(4):
        node, address = rng.choice(net.running), rng.choice(sorted(targets.values()))
        answer = paths_between(network, dotted(node.id), dotted(address), changes)
        predicted = {(tuple(each), True) for each in answer["paths"]}
        predicted |= {(tuple(each["path"]), False) for each in answer["lost"]}
        assert predicted == real_paths(net, node, address), (changes.texts, dotted(address))


@pytest.mark.parametrize(
    "seed", [seed if seed in QUICK else pytest.param(seed, marks=pytest.mark.soak) for seed in range(300)]
)
def test_predictions_come_true(seed):
    net, rng = draw(seed)
    network, targets = seen_by(*net.running), probes(net)
    check_paths(net, rng, network, Changes(), targets)
    before = state_of(net, targets)

    changes = changes_meant(network, *make_a_change(net, rng))
    net.run(200)
    net.converge()
    check_paths(net, rng, network, changes, targets)
    answer, after = what_if(network, changes), state_of(net, targets)

    withdrawn = {prefix for each in answer["unreachable"] if each["withdrawn"] for prefix in each["prefixes"]}
    lost = {
        (router, prefix)
        for each in answer["unreachable"]
        for router in each["from"]
        for prefix in each["prefixes"]
    }
    moved = {
        (each["router_id"], prefix): {
            (hop["router_id"], hop["address"]) for hop in each["after"]["next_hops"]
        }
        for each in answer["moved"]
        for prefix in each["prefixes"]
    }
    for key, (hops, arrives) in after.items():
        former_hops, arrived = before[key]
        if key[1] in withdrawn:
            assert not any(
                key[1] in map(str, node.static_routes) or key[1] == node.loopback for node in net.running
            )
            continue
        assert (key in lost) == (arrived and not arrives), (changes.texts, key)
        assert key in lost or moved.get(key, former_hops) == hops, (changes.texts, key)


def test_summaries_that_stay_the_same_are_not_compared_on_every_router():
    network = network_of(synthetic.areas(40, count=4, externals=0))
    changes = changes_meant(network, costs=[f"{synthetic.router_id(10)},{synthetic.router_id(11)}=9"])
    before, after = Forwarding(network), Forwarding(changed(network, changes))
    differing = [each for each in before.origins if before.signature(each) != after.signature(each)]
    assert 0 < len(differing) < 4 < len(before.origins)
