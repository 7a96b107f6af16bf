"""A link that is never confirmed is advertised on trust only once."""

from ospfsigd.common.addresses import dotted
from ospfsigd.wire.bodies import LINK_OFFERED, RouterBody
from ospfsigd.wire.lsa import ROUTER
from tests.simulator import Authority


def pose(net, near, far):
    """A router with no trusted key, which tells `near` that it is `far`."""
    impostor, rogue = net.add(f"false {far}", router_id=dotted(far.id)), Authority(te_id=9)
    impostor.certify(rogue)
    impostor.signing["trusted"] = (rogue.trusted(),)
    return net.link(near, impostor, cost=1)


def test_posing_as_each_to_the_other_again_and_again_makes_no_loop(signed):
    left, middle, right = signed.routers("left middle right")
    signed.link(left, middle, cost=1)
    signed.link(middle, right, cost=10)
    wires = pose(signed, left, right), pose(signed, right, left)
    signed.start()
    for _ in range(3):
        for up in False, True:
            for wire in wires:
                wire.set_carrier(up)
            for _ in range(12):
                signed.run(1)
                assert middle.via(right.loopback) == {"right"}
        assert left.states()["false right"] == right.states()["false left"] == "Full"


def test_a_link_that_was_once_confirmed_comes_back_without_delay(signed):
    a, b, c = signed.routers("a b c")
    link, *_ = signed.chain(a, b, c, a)
    signed.start()
    for _ in range(2):
        b.set_link(link.name, up=False)
        signed.run(60)
        b.set_link(link.name, up=True)
        for _ in range(20):
            signed.run(1)
            links = RouterBody.decode(a.stored(ROUTER, a).body).links
            assert LINK_OFFERED not in {each.type for each in links}
        assert (a.via(b.loopback), b.via(a.loopback)) == ({"b"}, {"a"})
