"""A key that was replaced or retired in one area cannot bring a phantom of its router into another."""

import pytest

from tests.simulator import Authority

LAN, HALF = "172.16.1.0/24", "172.16.1.128/25"


def far_apart(net, area, kind="normal"):
    """owner (area 1) - west - core - east - user. The faulty router is in the backbone, or beside `user`."""
    net.areas[2] = {"type": kind}
    owner, user = net.add("owner", area=1), net.add("user", area=2)
    west, core, east = net.routers("west core east")
    faulty = net.add("faulty", area=area)
    net.link(owner, west, area=1)
    net.chain(west, core, east)
    net.link(east, user, area=2)
    net.link(faulty, user if area else core, area=area)
    owner.add_stub("172.16.1.1/24", area=1)
    owner.certify(role="router", key_id=1)
    return owner, faulty, user


def raise_phantom(net, faulty, identity, area):
    phantom = net.add("phantom", area=area, router_id=net.nodes["owner"].config["router_id"])
    phantom.signing |= {"identity": identity, "trusted": faulty.signing["trusted"]}
    phantom.add_stub("172.16.1.129/25", area=area)
    net.link(faulty, phantom, area=area)
    faulty.reload()
    phantom.start()
    net.run(60)


def takers(net):
    return [name for name in ("west", "core", "east", "user") if net.nodes[name].via(HALF)]


@pytest.mark.parametrize(
    ("area", "kind", "end"),
    [
        (0, "normal", "replaced"),
        (2, "stub", "replaced"),
        (2, "nssa", "retired"),
        (2, "normal", "replaced unseen"),
        (2, "stub", "replaced by another TE's"),
    ],
)
def test_a_dead_key_is_dead_in_every_area(signed, area, kind, end):
    owner, faulty, user = far_apart(signed, area, kind)
    stolen, authority = owner.identity, signed.authority
    if "TE" in end:
        authority = Authority(te_id=2)
        for node in signed.nodes.values():
            node.signing["trusted"] += (authority.trusted(),)
    if "unseen" not in end:
        signed.start()
    if end == "retired":
        owner.command("retire_key", None)
    else:
        owner.certify(authority, role="router", create_time=1_800_000_000)
        owner.restart()
    signed.start()
    raise_phantom(signed, faulty, stolen, area)
    assert takers(signed) == []
    assert end == "retired" or user.via(LAN) == {"east"}


def test_a_phantom_that_came_first_goes_when_the_key_is_replaced(signed):
    owner, faulty, _ = far_apart(signed, 2, "stub")
    signed.start()
    raise_phantom(signed, faulty, owner.identity, 2)
    assert takers(signed)
    owner.certify(role="router")
    owner.reload()
    signed.run(70)
    assert takers(signed) == []


def test_a_key_stays_dead_after_its_router_has_left_and_the_others_have_restarted(signed):
    owner, faulty, user = far_apart(signed, 2, "stub")
    stolen = owner.identity
    for _ in range(3):
        owner.certify(role="router")
        owner.restart()
        signed.start()
    assert len(user.lsas("public-key", owner)) == 1
    for node in signed.running:
        node.crash()
    for node in signed.nodes.values():
        if node is not owner:
            node.start()
    raise_phantom(signed, faulty, stolen, 2)
    assert takers(signed) == []
