"""A faulty router with a valid certificate lies about a victim, over a real adjacency."""

import re

import pytest

from netlab.faulty.forger import NOBODY
from tests.netns.traffic import wait_quiet

# The lies that an unsigned area can be told, and whom `near` then sends the victim's traffic to.
BELIEVED = {"alter": {"faulty"}, "out-of-range": {"faulty"}, "flush": set()}
REFUSED = {
    "alter": "bad_signature",
    "wrong-key": "bad_signature",
    "unknown-te": "unknown_te",
    "false-te": "bad_certification",
    "out-of-range": "out_of_range",
    "flush": "bad_signature",
    "exchange": "bad_signature",
}


def line(lab, signed, faulty_id="10.255.0.3"):
    return lab(f"""
        routers:
          near: ospfsigd
          victim: ospfsigd
          faulty: {{kind: faulty, router_id: {faulty_id}}}
        areas: {{0: {{signed: {signed}}}}}
        links: [{{ends: near victim, cost: 50}}, near faulty]
    """)


def settle(net):
    wait_quiet(net)
    net.wait_until(lambda: net["near"].reaches(net["victim"]) and net["faulty"].all_acknowledged())


def victims_lsas(router, victim):
    rows = router.show("database", router_id=victim.router_id)
    return [{key: value for key, value in row.items() if key != "age"} for row in rows]


@pytest.mark.parametrize("faulty_id", ["1.1.1.1", "200.1.1.1"], ids=["as-slave", "as-master"])
def test_a_signed_area_refuses_each_forgery(lab, faulty_id):
    net = line(lab, signed=True, faulty_id=faulty_id)
    near, victim, faulty = net
    settle(net)
    before, lost = victims_lsas(near, victim), near.counter("adjacencies_lost")
    changes = near.folder / "route-changes"
    near.spawn("ip", "monitor", "route", log=changes)

    def monitor_has_caught_up(marker):
        near.ip(f"route replace blackhole {marker}", f"route delete blackhole {marker}")
        return marker in changes.read_text()

    net.wait_until(lambda: monitor_has_caught_up("192.0.2.1"))
    for forgery, reason in REFUSED.items():
        refused = near.counter("lsas_refused", reason)
        faulty.forge(forgery, "victim")
        net.wait_until(
            lambda r=reason, n=refused: near.counter("lsas_refused", r) > n, f"{forgery}: {reason}"
        )
        net.wait_until(faulty.all_acknowledged, f"{forgery} to be acknowledged")
        if forgery == "exchange":  # the faulty router itself starts a new one
            net.wait_full()
        else:
            assert near.counter("adjacencies_lost") == lost, forgery
        assert near.state_of(faulty) == near.state_of(victim) == "Full", forgery
        line_in_log = re.compile(f"^(?=.*{reason}).*{re.escape(faulty.router_id)}", re.M)
        net.wait_until(lambda wanted=line_in_log: wanted.search(near.log()), f"{forgery} in the log")

    assert near.reaches(victim)
    assert victims_lsas(near, victim) == before != []
    assert near.counter("lsas_held") and not near.show("database", router_id=NOBODY)
    net.wait_until(lambda: monitor_has_caught_up("192.0.2.2"))
    assert victim.loopback not in changes.read_text()


def test_an_unsigned_area_believes_them(lab):
    """Which shows that the forgeries above are sound but for their signatures."""
    nets = {forgery: line(lab, signed=False) for forgery in BELIEVED}
    for forgery, net in nets.items():
        settle(net)
        assert net["near"].via(net["victim"]) == {"victim"}
        net["faulty"].forge(forgery, "victim")
        net.wait_until(lambda n=net, f=forgery: n["near"].via(n["victim"]) == BELIEVED[f], forgery)

    net = nets["alter"]
    net["faulty"].forge("exchange", "victim")
    net.wait_until(lambda: net["victim"].show("database", router_id=NOBODY), "the invented LSA to spread")
