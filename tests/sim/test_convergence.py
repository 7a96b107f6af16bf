"""When `ospfsigctl wait` would return."""

import pytest

from ospfsigd.diagnose.convergence import unfinished


def waiting_for(node):
    return node.look(unfinished)


def wait(net, node):
    return net.run_until(lambda: not waiting_for(node), step=0.05)


def state_of(node):
    return dict(node.kernel), node.states(), node.stored(1, node).body


@pytest.mark.parametrize("kind", ["point-to-point", "broadcast", "point-to-multipoint"])
def test_after_a_start_it_is_neither_early_nor_late(net, kind):
    a, b, c, d = net.routers("a b c d")
    net.lan(*([a, b] if kind == "point-to-point" else [a, b, d]), type=kind)
    net.link(b, c)
    for node in b, c, d:
        node.start()
    net.converge()
    a.start()
    assert wait(net, a) < (12 if kind == "point-to-multipoint" else 7)
    then = state_of(a)
    assert net.reaches(a, c)
    net.converge()
    assert state_of(a) == then


def test_a_link_with_nobody_on_it_takes_one_hello_interval(unsigned):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b)
    a.start()
    assert waiting_for(a)[-1] == "net1 is listening for its neighbors' first Hellos"
    assert 10 < wait(unsigned, a) < 12


def test_it_waits_for_an_election_an_acknowledgement_and_the_kernel(unsigned):
    a, b = unsigned.routers("a b")
    lan = unsigned.lan(a, b)
    a.start()
    b.start()
    unsigned.run(30)
    assert waiting_for(a) == ["net1 has not elected a Designated Router"]
    unsigned.converge()

    lan.silent, b.fib_delay = True, 3
    a.add_stub("192.0.2.1/24")
    a.reload()
    unsigned.run(1)
    assert waiting_for(a) == ["neighbor 10.255.0.2 on net1 has not acknowledged all LSAs"]
    lan.silent = False
    wait(unsigned, a)
    assert waiting_for(b) == ["routes are being written to the kernel"]


def test_it_waits_for_an_lsa_that_is_held_back(unsigned):
    a, b = unsigned.routers("a b", flooding={"min_ls_interval_ms": 5000})
    unsigned.link(a, b)
    unsigned.start()
    for address in "192.0.2.1/24", "198.51.100.1/24":
        a.add_stub(address)
        a.reload()
    wait(unsigned, a)
    assert b.route("198.51.100.0/24")


def test_it_waits_for_a_graceful_restart_at_both_ends(net):
    a, b = net.routers("a b")
    net.link(a, b)
    net.start()
    a.stop_gracefully()
    assert "neighbor 10.255.0.1 on net1 is restarting gracefully" in waiting_for(b)
    a.start()
    assert "the graceful restart has not ended" in waiting_for(a)
    assert wait(net, a) < 7
