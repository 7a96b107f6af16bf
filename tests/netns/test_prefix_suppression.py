"""RFC 6860 beside FRR and BIRD, which may or may not know it."""

import pytest

from tests.netns.daemons import THREE, problems

HIDDEN = {"ospfsigd": {"prefix_suppression": True}}


@pytest.mark.soak
def test_frr_and_bird_route_across_links_that_we_hide(lab):
    net = lab(
        {
            "routers": THREE | {"inner": "ospfsigd"},
            "links": [{"ends": "ours inner", **HIDDEN}, "bird frr"],
            "lans": [{"ends": {"ours": {"priority": 9}, "bird": {"priority": 0}}, **HIDDEN}],
        }
    )
    net.wait_converged()
    ours, frr, bird, inner = net
    link, lan = ours.port("inner"), ours.port("lan1")
    net.wait_until(lambda: frr.reaches(inner), "a reply")
    net.wait_until(lambda: frr.next_hops(str(lan.wire.subnet)) is None, "the LAN to be hidden")
    assert frr.next_hops(str(link.wire.subnet)) is None and bird.next_hops(str(link.wire.subnet)) is None
    assert inner.next_hops(f"{lan.address}/32") is None
    assert not problems(ours)


@pytest.mark.soak
def test_frr_on_a_hidden_lan_uses_its_dr_only_if_it_knows_the_rfc(lab):
    """zebra resolves the DR's address through ospfd's host route to it, and so takes it for no next hop."""
    ends = {"ours": {"priority": 9}, "frr": {"priority": 0}}
    net = lab({"routers": {"ours": "ospfsigd", "frr": "frr"}, "lans": [{"ends": ends, **HIDDEN}]})
    ours, frr = net
    net.wait_until(lambda: f"{ours.router_id}/32" in frr.show("ip ospf route"), "FRR's calculation")
    if "prefix-suppression" in frr.vty("configure terminal", "interface lo", "list"):
        net.wait_converged()
    else:
        net.wait_until(lambda: frr.next_hops(f"{ours.port('lan1').address}/32") is not None, "a host route")
        net.wait_until(lambda: frr.next_hops(ours) is None, "zebra to give up the DR")
