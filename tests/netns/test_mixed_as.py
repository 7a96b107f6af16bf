"""Signed and unsigned areas in one AS (RFC 2154 §5), with FRR and BIRD on the unsigned side."""

import pytest

from tests.netns.daemons import ask

SIGNED_EXTERNAL, FRR_EXTERNAL, BIRD_EXTERNAL = "192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24"


@pytest.mark.parametrize(("signed", "unsigned"), [(0, 1), (1, 0)], ids=["signed-backbone", "plain-backbone"])
def test_summaries_cross_the_border_and_externals_need_a_default(lab, signed, unsigned):
    net = lab(
        f"""
        routers:
          inner: {{redistribute: true, routes: [{SIGNED_EXTERNAL}]}}
          border: ospfsigd
          frr: {{kind: frr, redistribute: true, routes: [{FRR_EXTERNAL}]}}
          bird: {{kind: bird, redistribute: true, routes: [{BIRD_EXTERNAL}]}}
        areas: {{{signed}: {{signed: true}}}}
        links:
          - {{ends: inner border, area: {signed}}}
          - {{ends: border frr, area: {unsigned}}}
          - {{ends: border bird, area: {unsigned}}}
        """
    )
    inner, border, frr, bird = net
    hosts = {inner: "192.0.2.1", frr: "198.51.100.1", bird: "203.0.113.1"}
    for router, host in hosts.items():  # it answers there, and OSPF knows nothing of it
        router.ip(f"route add local {host} dev lo table local")

    net.wait_converged()
    net.wait_until(lambda: inner.reaches(frr) and inner.reaches(bird), "summaries to cross")
    net.wait_until(lambda: {SIGNED_EXTERNAL, FRR_EXTERNAL, BIRD_EXTERNAL} <= border.routes().keys())
    net.wait_until(lambda: frr.via(BIRD_EXTERNAL) == bird.via(FRR_EXTERNAL) == {"border"})
    assert not inner.reaches(hosts[frr])
    assert not frr.reaches(hosts[inner])

    with border.edit() as settings:
        for area in settings["areas"]:
            area["default_route"] = {"cost": 1}
    border.reload()
    for source, target in (inner, frr), (inner, bird), (frr, inner), (bird, inner):
        net.wait_until(lambda a=source, b=target: a.reaches(hosts[b]), f"{source} to reach behind {target}")

    assert inner.routes().keys().isdisjoint({FRR_EXTERNAL, BIRD_EXTERNAL})
    assert SIGNED_EXTERNAL not in frr.routes() | bird.routes()
    assert {row["signed"] for row in inner.show("database")} == {True}
    # Both would complain of an LS type that they do not know, such as a PKLSA's.
    assert "unknown" not in (frr.log() + bird.log()).lower()


def test_a_link_whose_ends_disagree_on_signed_says_so(lab):
    net = lab("""
        routers:
          signed: ospfsigd
          plain: {areas: {0: {signed: false}}}
          frr: frr
          bird: bird
        areas: {0: {signed: true}}
        links: [signed plain, signed frr, signed bird]
    """)
    signed, plain, frr, bird = net

    def says_so(router, neighbor):
        findings = [str(row) for row in ask(router, "diagnose")]
        assert any("is unsigned" in each and neighbor.router_id in each for each in findings), findings
        return any("is unsigned" in each and neighbor.router_id in each for each in router.log().splitlines())

    for router, neighbor in (signed, plain), (signed, frr), (signed, bird), (plain, signed):
        net.wait_until(lambda a=router, b=neighbor: says_so(a, b), f"{router} to explain {neighbor}")
    assert not signed.routes().keys() & {f"{each.loopback}/32" for each in (plain, frr, bird)}

    with signed.edit() as settings:
        settings["areas"][0]["signed"] = False
    signed.reload()
    net.wait_converged()
