"""A new TE key, while some routers still run the last release, which switches by RFC 2154 §4.5 alone."""

import pytest
import yaml

from tests.compat.releases import LAST
from tests.netns.keys import HOST, NETWORK, network, set_signing, stage_te_key, te_keys
from tests.netns.traffic import no_loss, undisturbed, wait_quiet

pytestmark = pytest.mark.compat


def staged_beside(lab, released):
    topology = yaml.safe_load(NETWORK)
    routers = topology["routers"] | {"inner": {}}
    for name in released:
        routers[name] |= {"installation": LAST.installation}
    defaults = topology["defaults"] | {"authentication": "hmac-sha256"}
    net = network(lab, routers=routers, defaults=defaults)
    stage_te_key(net, net, 3600)
    return net


def wait_for_the_switch(net):
    def has_switched(router):
        rows = (row for row in router.show("keys") if row["router_id"] in {each.router_id for each in net})
        keys = {(row["te_key_id"], row["state"]) for row in rows}
        return te_keys(router) == {2: None} and keys == {(2, "current")}

    net.wait_until(lambda: all(map(has_switched, net)), "every router to use only the new key")
    wait_quiet(net)


@pytest.mark.parametrize("released", ["border", "edge", "inner edge"])
def test_we_wait_for_the_release_and_follow_its_timer(lab, released):
    net = staged_beside(lab, released.split())
    old = net[released.split()[0]]
    new = next(router for router in net if router.name not in released)
    with undisturbed(*net), no_loss(net, "inner", HOST):
        set_signing(new, te_key_dist_interval=1)
        net.wait_until(lambda: te_keys(new)[2] == 0, "the switch to be due")
        refusal = new.ctl("switch-te-key", check=False)
        assert refusal.returncode == 1 and old.router_id in refusal.stdout
        assert all(te_keys(router).keys() == {1, 2} for router in net)
        set_signing(old, te_key_dist_interval=1)
        wait_for_the_switch(net)


@pytest.mark.parametrize("released", ["border", "edge"])
def test_we_follow_the_release_though_our_own_timers_have_long_to_run(lab, released):
    net = staged_beside(lab, [released])
    with undisturbed(*net), no_loss(net, "inner", HOST):
        set_signing(net[released], te_key_dist_interval=1)
        wait_for_the_switch(net)


@pytest.mark.parametrize("released", ["border", "edge"])
def test_the_release_follows_a_forced_switch(lab, released):
    net = staged_beside(lab, [released])
    with undisturbed(*net), no_loss(net, "inner", HOST):
        net["inner"].ctl("switch-te-key", "--force", net.folder / "rotation" / "force-switch")
        wait_for_the_switch(net)
