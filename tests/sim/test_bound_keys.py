"""Keys that sign the area too. Each attack is also run under plain keys, to show that it is one."""

import pytest

from ospfsigd.common.addresses import dotted
from ospfsigd.control import show
from ospfsigd.wire.bodies import GRACE_LS_ID, LINK_POINT_TO_POINT, GraceBody, RouterBody, RouterLink
from ospfsigd.wire.certificate import ROLE_NAMES
from ospfsigd.wire.lsa import MAX_AGE, OPAQUE_LINK, PUBLIC_KEY, ROUTER, with_age
from tests.simulator import Network
from tests.simulator.forgery import inject, make_lsa

OUTSIDE = "192.0.2.0/24"
either_kind = pytest.mark.parametrize("bound", [False, True], ids=["plain", "bound"])


def two_areas(bound):
    """core - abr in the backbone; abr - inner - faulty in area 1."""
    net = Network(signed=True, bound=bound)
    core, abr = net.routers("core abr")
    inner, faulty = net.routers("inner faulty", area=1)
    faulty.certify(role="router")
    net.link(core, abr)
    net.chain(abr, inner, faulty, area=1)
    core.redistribute(OUTSIDE)
    net.start()
    return net, core, abr, inner, faulty


def share_of_time_lost(net, node, prefix, attack):
    lost = 0
    for _ in range(50):
        attack()
        lost += node.via(prefix) is None
    return lost / 50


@either_kind
def test_a_border_routers_lsa_from_one_area_does_not_displace_its_lsa_in_another(bound):
    net, core, abr, inner, faulty = two_areas(bound)
    for cost in range(11, 16):  # so that the backbone's instance has the higher number
        abr.interface("net1")["cost"] = cost
        abr.reload()
        net.run(6)
    foreign = with_age(core.stored(ROUTER, abr).raw, 3599)
    changes = inner.kernel_changes
    lost = share_of_time_lost(net, inner, core.loopback, lambda: inject(faulty, inner, foreign))
    assert (lost, inner.kernel_changes) == (0, changes) if bound else inner.kernel_changes > changes
    assert inner.count("lsas_refused", "bad_signature") == (50 if bound else 0)


def smuggle(net, core, inner, faulty, lsas):
    """The faulty router claims to be the neighbor that `core` names, which it is in the backbone."""
    own = inner.stored(ROUTER, faulty, area=1)
    body = RouterBody.decode(own.body)
    link = RouterLink(LINK_POINT_TO_POINT, core.id, body.links[-1].id, 1000)
    claim = body._replace(links=(*body.links, link)).encode()
    net.segments[2].tamper = lambda sender, payload: None if sender is inner and payload[1] == 4 else payload
    inject(faulty, inner, *lsas, make_lsa(ROUTER, faulty, claim, own.sequence + 1, faulty.identity, area=1))
    net.run(3)


def linked_to_the_backbone(bound):
    net, core, _, inner, faulty = two_areas(bound)
    net.link(core, faulty, cost=1000)
    core.reload(), faulty.reload()
    net.converge()
    assert inner.via(core.loopback) == inner.via(OUTSIDE) == {"abr"}
    return net, core, inner, faulty, [core.stored(kind, core).raw for kind in (PUBLIC_KEY, ROUTER)]


@either_kind
def test_a_backbone_router_cannot_be_copied_into_another_area(bound):
    net, core, inner, faulty, lsas = linked_to_the_backbone(bound)
    smuggle(net, core, inner, faulty, lsas)
    assert inner.via(core.loopback) == inner.via(OUTSIDE) == {"abr" if bound else "faulty"}


@pytest.mark.parametrize("area", [0, 1])
def test_flushes_and_link_local_lsas_count_only_in_their_own_area(area):
    _, _, abr, inner, _ = two_areas(bound=True)
    stored = inner.stored(ROUTER, abr, area=1)
    grace = GraceBody(60, 1, None).encode()
    inject(
        abr,
        inner,
        make_lsa(OPAQUE_LINK, abr, grace, 1, abr.identity, dotted(GRACE_LS_ID), area=area),
        make_lsa(ROUTER, abr, stored.body, stored.sequence, abr.identity, age=MAX_AGE, area=area),
    )
    assert inner.count("lsas_refused", "bad_signature") == (0 if area == 1 else 2)
    assert (inner.stored(ROUTER, abr, area=1) is stored) == (area == 0)


def test_bound_and_plain_keys_mix_over_virtual_links_nssas_and_restarts():
    net = Network(signed=True, bound=True)
    net.areas[2] = {"type": "nssa"}
    core, near = net.routers("core near")
    middle, far = net.routers("middle far", area=1)
    edge = net.add("edge", area=2)
    net.lan(core, near)
    net.chain(near, middle, far, area=1)
    net.link(far, edge, area=2)
    net.virtual_link(near, far, area=1)
    edge.redistribute(OUTSIDE)
    middle.certify(bound=False)
    far.config["graceful_restart"] = {"period": 60}
    net.start()
    far.stop_gracefully()
    net.start()
    net.assert_all_reach_all()
    net.assert_databases_agree()
    assert core.via(OUTSIDE) == {"near"}
    edge.remove_static(OUTSIDE)
    net.converge()
    assert core.via(OUTSIDE) is None
    assert not any(node.count("lsas_refused", "bad_signature") for node in net.running)


@pytest.mark.parametrize("key_id", [{}, {"key_id": 9}], ids=["same key id", "new key id"])
def test_routers_bind_the_keys_that_they_have_one_at_a_time_and_no_route_moves(key_id):
    net, core, abr, inner, faulty = two_areas(bound=False)
    plain = inner.stored(ROUTER, abr, area=1).raw
    changes = [node.kernel_changes for node in net.running]
    for node in core, abr, inner:
        node.certify(same_key_as=node.identity, bound=True, **key_id)
        node.reload()
        net.run(70)
    assert [node.kernel_changes for node in net.running] == changes
    assert not any(row["aged_by_force"] for node in net.running for row in node.lsas())
    inject(faulty, inner, plain)
    assert inner.count("lsas_refused", "former_key") == 1


def test_binding_by_a_change_of_te_key_moves_no_route_and_kills_the_plain_certificates():
    """Area 1 never hears of the backbone router's bound key, so only the TE key's end stops the plain one."""
    net, core, inner, faulty, _ = linked_to_the_backbone(bound=False)
    core.certify(role="router")
    core.config.pop("redistribute")
    core.reload()
    net.run(70)
    plain = [core.stored(kind, core).raw for kind in (PUBLIC_KEY, ROUTER)]
    changes = [node.kernel_changes for node in net.running]
    old, new = net.authority, net.authority.successor()
    for node in net.running:
        role = ROLE_NAMES[node.identity.certificate.role]
        node.signing["trusted"] = (old.trusted(), new.trusted(replaces=1))
        node.signing["next_identity"] = new.issue(
            node.id, role, same_key_as=node.identity, bound=True, key_id=9
        )
        node.reload()
    net.run(3600 + 70)
    assert [node.kernel_changes for node in net.running] == changes
    assert all(row["bound"] for row in inner.look(show.keys) if row["state"] == "current")
    faulty.signing["identity"] = faulty.signing["next_identity"]
    smuggle(net, core, inner, faulty, plain)
    assert inner.via(core.loopback) == {"abr"} and inner.count("lsas_refused", "unknown_te")
