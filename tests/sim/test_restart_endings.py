"""A graceful restart ends promptly though a neighbor has gone meanwhile (RFC 3623 §2.2)."""

import pytest

GRACE = {"graceful_restart": {"period": 300}}


def seconds_frozen(net, restarting, leaving, how):
    restarting.stop_gracefully()
    getattr(leaving, how)()
    net.run(1)
    restarting.start()
    return net.run_until(lambda: restarting.count("graceful_restarts"), within=301)


@pytest.mark.parametrize("how", ["stop", "crash"])
@pytest.mark.parametrize(
    ("restarting", "leaving"), ["ab", "ac", "ad", "cb", "cd", "db", "dc"], ids=lambda name: name
)
def test_on_a_lan(unsigned, restarting, leaving, how):
    """c is the Backup, and d the DR."""
    nodes = unsigned.routers("a b c d", **GRACE)
    unsigned.lan(*nodes)
    unsigned.start()
    is_adjacent = restarting + leaving != "ab"
    restarting, leaving = unsigned.nodes[restarting], unsigned.nodes[leaving]
    assert seconds_frozen(unsigned, restarting, leaving, how) < (41 if is_adjacent and how == "crash" else 11)
    assert is_adjacent or restarting.count("graceful_restarts", "completed") == 1
    unsigned.run(45)
    unsigned.converge()
    assert restarting.via(leaving.loopback) is None
    unsigned.assert_all_reach_all()


@pytest.mark.parametrize(("how", "within"), [("stop", 11), ("crash", 41)])
def test_on_point_to_point_links(net, how, within):
    a, middle, c = net.routers("a middle c", **GRACE)
    net.chain(a, middle, c, a)
    net.start()
    assert seconds_frozen(net, middle, c, how) < within
    assert middle.count("graceful_restarts", "failed") == 1
    net.run_until(lambda: middle.router.phase.settled, within=45)
    assert (middle.via(a.loopback), middle.via(c.loopback)) == ({"a"}, None)


def test_a_link_that_lost_its_carrier_meanwhile(unsigned):
    a, middle, c = unsigned.routers("a middle c", **GRACE)
    _, link = unsigned.chain(a, middle, c, hello_interval=1)
    unsigned.start()
    middle.stop_gracefully()
    link.set_carrier(False)
    middle.start()
    unsigned.run(5)
    assert middle.warnings() == [
        "graceful restart ended early: 10.255.0.3 on net2 has not come back within a dead interval"
    ]
    unsigned.run_until(lambda: middle.via(c.loopback) is None, within=10)
