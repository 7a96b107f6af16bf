"""Keys across areas (RFC 2154 §4.3, §4.6, §6), and an AS of signed and unsigned areas (§5)."""

import pytest

from ospfsigd.wire.bodies import FLAG_B, ExternalBody, RouterBody, SummaryBody
from ospfsigd.wire.lsa import NSSA_EXTERNAL, PUBLIC_KEY, ROUTER
from tests.simulator import Authority, Network
from tests.simulator.forgery import inject, make_lsa, make_pklsa

OUTSIDE = "192.0.2.0/24"


def key_owners(node, area=None):
    names = {each.config["router_id"]: each.name for each in node.network.nodes.values()}
    return {names[row["advertising_router"]] for row in node.lsas("public-key", area=area)}


def test_of_first_keys_only_an_asbrs_leaves_its_area_and_it_stays_out_of_stub_areas(signed):
    signed.areas[2] = {"type": "stub"}
    asbr, plain = signed.routers("asbr plain", area=1)
    border, core, stub = signed.add("border"), signed.add("core"), signed.add("stub", area=2)
    signed.chain(asbr, plain, border, area=1)
    signed.link(border, core)
    signed.link(border, stub, area=2)
    for node in plain, core, stub:
        node.certify(role="router", key_id=1)
    asbr.certify(role="asbr", key_id=1)
    border.certify(role="abr", key_id=1)
    asbr.redistribute(OUTSIDE)
    signed.start()
    signed.run(4000)
    assert key_owners(core) == {"core", "border", "asbr"}
    assert key_owners(stub) == {"stub", "border"}
    assert core.via(OUTSIDE) == {"border"}

    changes = core.kernel_changes
    asbr.certify(role="asbr")
    asbr.reload()
    signed.assert_falls_quiet(70)
    assert core.kernel_changes == changes

    asbr.certify(role="router")  # what supersedes an ASBR's key must follow it
    asbr.reload()
    signed.run(62)
    assert core.lsas("external") == []
    assert core.stored(PUBLIC_KEY, asbr).signer == asbr.identity.certificate


@pytest.mark.parametrize("change", ["restart", "new key", "restart with a new key", "retire"])
def test_an_abr_asbr_beside_a_second_abr(signed, change):
    both, second, core = signed.routers("both second core")
    inner = signed.add("inner", area=1)
    signed.chain(both, core, second)
    signed.chain(both, inner, second, area=1)
    second.certify(role="abr")
    both.redistribute(OUTSIDE)
    signed.start()
    signed.run(4000)
    if "new key" in change:
        both.certify()
    {"new key": both.reload, "retire": lambda: both.command("retire_key", 1)}.get(change, both.restart)()
    signed.run(70)
    signed.assert_falls_quiet(shut_out=both if change == "retire" else None)
    if change == "retire":  # it has no neighbors any longer
        both.crash()
    signed.assert_databases_agree()
    assert core.stored(PUBLIC_KEY, both).raw[2:] == inner.stored(PUBLIC_KEY, both, area=1).raw[2:]
    assert core.via(OUTSIDE) == inner.via(OUTSIDE) == (None if change == "retire" else {"both"})


def test_a_border_router_with_a_key_te_and_algorithm_for_each_area(signed):
    inner, border, core = signed.add("inner", area=1), signed.add("border"), signed.add("core")
    signed.link(inner, border, area=1)
    signed.link(border, core)
    local = Authority(te_id=2, algorithm="rsa-sha256")
    inner.signing = {"identity": local.issue(inner.id, "router"), "trusted": (local.trusted(),)}
    border.certify(role="abr")
    border.area_signing[1] = {
        "identity": local.issue(border.id, "abr", algorithm="ml-dsa-44"),
        "trusted": (local.trusted(),),
    }
    signed.start()
    signed.assert_all_reach_all()
    assert key_owners(inner) == {"inner", "border"}  # core is an ASBR, but its TE is not trusted there
    assert inner.count("lsas_refused") == core.count("lsas_refused") == 0
    border.command("retire_key", 1)
    signed.run(62)
    assert core.via(border.loopback) == {"border"}
    assert inner.kernel == {}


def test_a_key_crosses_a_virtual_link(signed):
    core, near = signed.routers("core near")
    far = signed.add("far", area=1)
    signed.link(core, near)
    signed.link(near, far, area=1)
    far.add_stub("172.16.0.1/24", area=2)
    signed.virtual_link(near, far, area=1)
    far.certify(role="abr")
    signed.start()
    assert "far" in key_owners(core)
    assert core.via("172.16.0.0/24") == {"near"}


def test_an_nssa_border_router_without_the_asbr_role_gives_a_summary_default_and_leaves_translation(signed):
    signed.areas[1] = {"type": "nssa"}
    asbr, able, unable = signed.add("asbr", area=1), *signed.routers("able unable")
    signed.chain(able, asbr, unable, area=1)
    signed.link(able, unable)
    unable.certify(role="abr")
    asbr.redistribute(OUTSIDE)
    signed.start()
    assert [row["advertising_router"] for row in able.lsas("external")] == ["10.255.0.2"]
    assert "0.0.0.0/0" in {row["body"]["prefix"] for row in asbr.lsas("summary", unable)}
    assert unable.problems() == {}


def mixed(backbone_signed):
    net = Network()
    net.areas = {0: {"signed": backbone_signed}, 1: {"signed": not backbone_signed}}
    inner, border, core = net.add("inner", area=1), net.add("border"), net.add("core")
    net.link(inner, border, area=1)
    net.link(border, core)
    return net, inner, border, core


@pytest.mark.parametrize("backbone_signed", [True, False])
@pytest.mark.parametrize("asbr_area", [0, 1])
def test_summaries_cross_externals_and_keys_do_not_and_a_default_restores_reach(backbone_signed, asbr_area):
    net, inner, border, core = mixed(backbone_signed)
    asbr, other = (core, inner) if asbr_area == 0 else (inner, core)
    asbr.redistribute(OUTSIDE)
    net.start()
    net.assert_all_reach_all()
    assert border.route(OUTSIDE)["signed"] == asbr.area(asbr_area)["signed"]
    assert {row["type"] for row in other.lsas()} - {"public-key"} == {"router", "summary"}
    assert {row["signed"] for row in other.lsas()} == {other.area(1 - asbr_area)["signed"]}
    assert other.count("lsas_refused") == 0
    border.area(1 - asbr_area, default_route={"cost": 1})
    border.reload()
    net.converge()
    assert other.via("0.0.0.0/0") == {"border"}


def test_an_unsigned_router_cannot_attract_signed_externals():
    net, _, border, core = mixed(backbone_signed=True)
    impostor = net.add("impostor", area=1, router_id=core.config["router_id"])
    net.link(impostor, border, area=1, cost=1)
    impostor.redistribute()
    core.add_stub("172.16.0.1/24")
    impostor.add_stub("172.16.0.9/32", area=1)
    core.redistribute(
        OUTSIDE, "198.51.100.0/24", rules=[{"prefix": OUTSIDE, "forwarding_address": "172.16.0.9"}]
    )
    net.start()
    assert border.via("172.16.0.9/32") == {"impostor"}
    assert border.via(OUTSIDE) == border.via("198.51.100.0/24") == {"core"}
    assert border.lsas("asbr-summary") == []


def test_an_unsigned_transit_area_cannot_shorten_a_signed_route():
    net, inner, border, core = mixed(backbone_signed=True)
    net.start()
    net.segments[0].tamper = lambda sender, payload: payload if sender is inner or payload[1] == 1 else None
    body = RouterBody.decode(inner.stored(ROUTER, inner, area=1).body)._replace(flags=FLAG_B | 4)
    border.interface("net2")["cost"] = 500
    border.reload()
    shortcut = make_lsa(3, inner, SummaryBody(0xFFFFFFFF, 0).encode(), 1, ls_id=core.config["router_id"])
    inject(inner, border, make_lsa(ROUTER, inner, body.encode(), 99), shortcut)
    assert border.router.areas[1].routes.is_transit
    assert border.via(core.loopback) == {"core"}


def test_an_unsigned_nssa_is_not_translated_into_a_signed_backbone():
    net, inner, border, core = mixed(backbone_signed=True)
    for node in inner, border:
        node.area(1, type="nssa")
    inner.redistribute(OUTSIDE)
    net.start()
    assert border.via(OUTSIDE) == {"inner"}
    assert core.lsas("external") == []


@pytest.fixture
def many_areas(signed):
    """A border router with the backbone, a stub area, an NSSA, and a virtual link across area 1."""
    signed.areas |= {2: {"type": "stub"}, 3: {"type": "nssa"}}
    border = signed.add("border")
    others = [signed.add(f"in{area}", area=area) for area in range(4)]
    for area, other in enumerate(others):
        signed.link(border, other, area=area)
    signed.virtual_link(border, others[1], area=1)
    signed.start()
    return border, others


def test_a_new_key_and_a_retirement_reach_every_kind_of_area(signed, many_areas):
    border, others = many_areas
    places = [*enumerate(others), (0, others[1])]
    border.certify()
    border.reload()
    signed.assert_falls_quiet()
    assert {node.stored(ROUTER, border, area=area).signer for area, node in places} == {
        border.identity.certificate
    }
    border.command("retire_key", None)
    signed.run(1)
    assert all(node.stored(PUBLIC_KEY, border, area=area).max_aged for area, node in places)


def test_a_te_key_change_crosses_areas(signed, many_areas):
    border, others = many_areas
    new, changes = signed.authority.successor(), [node.kernel_changes for node in signed.running]
    for node in border, *others:
        node.signing["trusted"] += (new.trusted(replaces=1),)
        node.signing["next_identity"] = new.issue(node.id, same_key_as=node.identity)
        node.signing["te_key_dist_interval"] = 10 if node is others[2] else 9999
        node.reload()
    signed.run(100)
    assert {row["body"]["te_key_id"] for node in signed.running for row in node.lsas("public-key")} == {2}
    assert [node.kernel_changes for node in signed.running] == changes


@pytest.mark.parametrize(
    ("terms", "reason"), [({"role": "router"}, "missing_role"), ({"ranges": ["10.0.0.0/8"]}, "out_of_range")]
)
def test_a_type_7_needs_the_asbr_role_and_with_strict_ranges_a_range(signed, many_areas, terms, reason):
    border, (*_, inside) = many_areas
    border.signing["strict_ranges"] = True
    inside.certify(**terms)
    border.reload()
    inside.reload()
    signed.converge()
    body = ExternalBody(0xFFFFFF00, 20).encode()
    inject(inside, border, make_lsa(NSSA_EXTERNAL, inside, body, 1, inside.identity, "192.0.2.0", area=3))
    assert border.count("lsas_refused", reason) == 1


def test_an_asbrs_retirement_crosses_the_border(signed):
    asbr, border, core = signed.add("asbr", area=1), *signed.routers("border core")
    signed.link(asbr, border, area=1)
    signed.link(border, core)
    asbr.certify(role="asbr")
    asbr.redistribute(OUTSIDE)
    signed.start()
    asbr.command("retire_key", None)
    signed.run(1)
    assert core.stored(PUBLIC_KEY, asbr).max_aged
    assert [row["aged_by_force"] for row in core.lsas("external")] == [True]


def test_one_areas_newer_key_replayed_into_another_supersedes_the_key_there(signed):
    """Which is why an ABR with different keys needs different TEs."""
    inner, border, core = signed.add("inner", area=1), *signed.routers("border core")
    signed.link(inner, border, area=1)
    signed.link(border, core)
    border.certify(role="abr")
    border.area_signing[1] = {"identity": signed.authority.issue(border.id, "abr")}
    signed.start()
    inject(core, border, inner.stored(PUBLIC_KEY, border, area=1).raw)
    signed.run(120)  # its old LSAs go, and so it tells area 1 something else of itself
    signed.assert_falls_quiet()
    assert border.problems()["own_key_unusable"]["subject"] == "area 0.0.0.0"


def test_a_key_relayed_at_age_3599_expires_in_every_area_it_was_passed_to(signed):
    asbr, faulty, border = signed.routers("asbr faulty border")
    signed.chain(asbr, faulty, border)
    signed.link(border, signed.add("inner", area=1), area=1)
    signed.start()
    inject(faulty, border, make_pklsa(asbr.identity, 5, age=3599))
    signed.run(3)
    assert [border.stored(PUBLIC_KEY, asbr, area=area).age(signed.now) < 100 for area in (0, 1)] == [
        True,
        True,
    ]
