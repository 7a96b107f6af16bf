"""Certificates for a real border, and the inventory that writes them from a running network."""

import pytest

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.diagnose.keys import uncertified_links
from ospfsigd.wire.bodies import ExternalBody, SummaryBody
from ospfsigd.wire.certificate import MAX_RANGES, ROLE_NAMES
from ospfsigd.wire.lsa import ASBR_SUMMARY, EXTERNAL, ROUTER, SUMMARY
from tests.simulator import Network
from tests.simulator.forgery import inject, make_lsa, with_stub
from tests.simulator.inventory import entries_from, through_the_tes_reader

OUTSIDE, BRANCH = "192.0.2.0/24", "198.51.100.0/24"


def enterprise(signed):
    """A backbone LAN with an ASBR; a normal area with another, a stub area, and an NSSA with two borders."""
    net = Network(signed=signed)
    net.areas = {2: {"type": "stub"}, 3: {"type": "nssa"}}
    gateway, west, east = net.routers("gateway west east")
    inner, leaf, branch = (
        net.add(name, area=area) for area, name in enumerate(("inner", "leaf", "branch"), 1)
    )
    net.lan(gateway, west, east)
    net.link(west, inner, area=1)
    net.link(east, leaf, area=2)
    net.chain(west, branch, east, area=3)
    inner.add_stub("172.16.1.1/24", "172.16.2.1/24", area=1)
    west.area(1)["ranges"] = [{"prefix": "172.16.0.0/16"}]
    gateway.config["originate_default"] = {"always": True}
    inner.redistribute(OUTSIDE)
    branch.redistribute(BRANCH)
    return net


@pytest.mark.parametrize("signed", [False, True], ids=["from unsigned", "from signed"])
def test_an_inventory_gives_a_network_in_which_nothing_is_withheld(signed, tmp_path):
    before, after = enterprise(signed), enterprise(signed=True)
    before.start()
    entries = entries_from(before.nodes["west"], before.nodes["east"])
    assert not any(entry.warnings for entry in entries)
    roles = ["asbr", "abr-asbr", "abr-asbr", "asbr", "router", "asbr"]
    assert [ROLE_NAMES[entry.role] for entry in entries] == roles
    assert [*map(str, entries[0].allowance.links)] == ["10.1.1.0/24", "10.255.0.1/32"]

    for node, grant in zip(after.nodes.values(), through_the_tes_reader(entries, tmp_path), strict=True):
        node.certify(role=ROLE_NAMES[grant.role], ranges=[*map(str, grant.ranges)])
    after.start()
    assert [node.kernel for node in after.running] == [node.kernel for node in before.running]
    for net in before, after:  # the LAN gets another DR, and the NSSA another translator
        net.nodes["east"].crash()
        net.run(200)
    assert [node.kernel for node in after.running] == [node.kernel for node in before.running]
    for node in after.running:
        assert node.count("own_lsas_withheld") == node.count("own_links_withheld") == 0


def test_an_inventory_says_which_border_routers_it_sees_only_in_part():
    net = enterprise(signed=False)
    net.start()
    for viewer, doubtful in {"gateway": "west east", "west": "east", "inner": "west"}.items():
        warned = {entry.router_id for entry in entries_from(net.nodes[viewer]) if entry.warnings}
        assert warned == {net.nodes[name].id for name in doubtful.split()}


def test_more_prefixes_than_a_certificate_holds_are_widened_and_own_links_last(unsigned, tmp_path):
    (node,) = unsigned.routers("a")
    node.add_stub(*(f"10.9.{number}.1/24" for number in range(0, 200, 2)))
    externals = [Prefix((20 << 24) + number * 7 * 256, 24) for number in range(400)]
    node.redistribute(*map(str, externals))
    unsigned.start()
    (entry,) = entries_from(node)
    (grant,) = through_the_tes_reader([entry], tmp_path)
    assert len(entry.allowance.links) == 101 and MAX_RANGES - 5 < len(grant.ranges) <= MAX_RANGES
    assert all(any(each.covers(prefix) for each in entry.allowance.externals) for prefix in externals)
    assert "400 externals are widened" in entry.warnings[0]


@pytest.fixture
def held(signed):
    honest, border = signed.routers("honest border")
    link = signed.link(honest, border)
    terms = {
        "summaries": ["10.8.0.0/16", "10.9.0.0/16 le 24", "10.10.0.0/24 le 24"],
        "externals": [OUTSIDE],
        "default_route": True,
    }
    border.certify(ranges=[border.loopback, link.prefix], **terms)
    signed.start()
    return honest, border


@pytest.mark.parametrize(
    ("kind", "prefix", "allowed"),
    [
        (SUMMARY, "10.8.1.0/24", True),
        (SUMMARY, "10.8.1.1/32", True),
        (SUMMARY, "10.9.0.0/16", True),
        (SUMMARY, "10.9.1.0/24", True),
        (SUMMARY, "10.9.1.0/25", False),
        (SUMMARY, "10.10.0.0/24", True),
        (SUMMARY, "10.10.0.0/25", False),
        (SUMMARY, "10.10.0.0/23", False),
        (SUMMARY, "0.0.0.0/0", True),
        (SUMMARY, "0.0.0.0/1", False),
        (SUMMARY, OUTSIDE, False),
        (EXTERNAL, OUTSIDE, True),
        (EXTERNAL, "0.0.0.0/0", True),
        (EXTERNAL, "10.8.1.0/24", False),
        *((ROUTER, each, False) for each in ("10.8.1.0/24", OUTSIDE, "0.0.0.0/0", "255.21.54.1/32")),
    ],
)
def test_each_kind_of_range_allows_only_its_own_kind_of_route(held, kind, prefix, allowed):
    honest, border = held
    network = Prefix.parse(prefix)
    if kind == ROUTER:
        ls_id, body = None, with_stub(honest.stored(ROUTER, border), prefix)
    else:
        ls_id, body = (
            dotted(network.network),
            (SummaryBody if kind == SUMMARY else ExternalBody)(network.mask, 1).encode(),
        )
    inject(border, honest, make_lsa(kind, border, body, 100, border.identity, ls_id))
    assert honest.count("lsas_refused") == honest.count("lsas_refused", "out_of_range") == (not allowed)


@pytest.mark.parametrize("strict_ranges", [False, True])
def test_under_strict_ranges_a_border_router_cannot_claim_an_asbr_outside_its_ranges(signed, strict_ranges):
    victim, honest, faulty = signed.routers("victim honest faulty")
    asbr = signed.add("asbr", area=1)
    signed.link(victim, honest)
    signed.link(honest, asbr, area=1)
    link = signed.link(victim, faulty)
    faulty.add_stub("10.7.0.1/24", area=7)
    faulty.certify(role="abr", ranges=[faulty.loopback, link.prefix, "10.7.0.0/24"])
    asbr.redistribute(OUTSIDE)
    victim.signing["strict_ranges"] = strict_ranges
    signed.start()
    link.tamper = lambda sender, payload: None if sender is victim and payload[1] == 4 else payload
    inject(
        faulty,
        victim,
        make_lsa(ASBR_SUMMARY, faulty, SummaryBody(0, 1).encode(), 1, faulty.identity, dotted(asbr.id)),
    )
    signed.run(2)
    assert victim.via(OUTSIDE) == {"honest" if strict_ranges else "faulty"}


def test_a_reload_knows_at_once_what_is_withheld_even_on_a_link_that_is_down_or_a_lan_with_another_dr(signed):
    node, dr = signed.routers("node dr")
    lan = signed.lan(node, dr)
    signed.start()
    assert not node.look(uncertified_links)
    node.set_link(node.add_stub("10.9.0.1/24"), up=False)
    node.certify(ranges=[node.loopback, "10.1.1.0/30"])
    node.router.reconfigure(*node._settings(), signed.now)
    first, second = node.look(uncertified_links)
    assert f"{lan.name} is withheld: 10.1.1.0/24 is outside" in first and "10.9.0.0/24" in second
