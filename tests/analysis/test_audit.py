"""`ospfsigctl audit`."""

import json

import pytest
from click.testing import CliRunner

from ospfsigd.analysis.audit import audit
from ospfsigd.analysis.audit.parts import places
from ospfsigd.analysis.audit.single_points import Trials, suspects
from ospfsigd.analysis.audit.survey import Survey
from ospfsigd.analysis.changes import Changes
from ospfsigd.analysis.databases import network_of
from ospfsigd.analysis.what_if import what_if
from ospfsigd.cli import ctl
from ospfsigd.common.addresses import dotted
from tests.analysis import synthetic
from tests.analysis.designs import draw, seen_by
from tests.simulator import Network
from tests.simulator.inventory import certify_from


@pytest.mark.parametrize(
    "seed", [4, 6, *(pytest.param(seed, marks=pytest.mark.soak) for seed in range(7, 40))]
)
def test_each_failure_loses_what_what_if_says(seed):
    network = seen_by(*draw(seed)[0].running)
    survey = Survey(network)
    trials = Trials(survey)
    bits, routers = trials.reach.destinations, trials.reach.division.routers
    for name, failure, _ in suspects(survey):
        changes = Changes({failure.router} - {None}, dict.fromkeys(failure.ports), texts=[name])
        entries = what_if(network, changes)["unreachable"]
        lost = {
            (router, prefix)
            for each in entries
            for router in each["from"] * (not each["withdrawn"])
            for prefix in each["prefixes"]
        }
        harm = trials.harm(failure)
        sure = {
            (dotted(routers[place]), str(prefix))
            for losers, prefixes in (harm.losses if harm else ())
            for place in places(losers)
            for prefix in bits.prefixes(prefixes)
        }
        assert {prefix for _, prefix in sure} == {prefix for _, prefix in lost}, name
        withdrawn = {prefix for each in entries if each["withdrawn"] for prefix in each["prefixes"]}
        named = set(map(str, bits.prefixes(harm.prefixes))) if harm else set()
        assert {each for each in withdrawn if not each.startswith("10.")} <= named, name


def triangle(signed=False):
    net = Network(0, signed=signed)
    nodes = [net.add(name) for name in "abc"]
    net.chain(*nodes, nodes[0])
    return net, *nodes


def found(net, kind, part="findings"):
    net.start()
    return [each for each in audit(seen_by(*net.running))[part] if each["kind"] == kind]


def test_a_redundant_network_is_clean_once_its_certificates_are_tight(tmp_path):
    before, after = triangle(True)[0], triangle(True)[0]
    assert "0.0.0.0/0" in found(before, "wide_certificate")[0]["prefixes"]
    certify_from(before, after, tmp_path)
    after.start()
    answer = audit(seen_by(*after.running))
    assert answer["findings"] == answer["notes"] == []


def test_parallel_links_are_no_bridge_but_their_router_is():
    net, a, *_ = triangle()
    leaf = net.add("leaf")
    net.chain(a, leaf, a)
    (finding,) = found(net, "single_point_of_failure")
    assert (finding["routers"], finding["cut_off"]) == ([dotted(a.id)], [dotted(leaf.id)])


def test_a_split_behind_a_range_counts_though_the_graph_holds():
    findings = audit(network_of(synthetic.areas(10, count=2, externals=0)))["findings"]
    assert any("It splits area 0.0.0.1." in each["sentence"] for each in findings)


def test_an_unsigned_area_is_named_with_the_signed_routes_that_rest_on_it():
    net, a, *_ = triangle(True)
    net.areas[1] = {"signed": False}
    net.link(a, leaf := net.add("leaf", area=1), area=1)
    leaf.redistribute("198.51.100.0/24")
    area, imported = found(net, "unsigned")
    assert (area["area"], area["prefixes"]) == ("0.0.0.1", [f"{dotted(leaf.id)}/32"])
    assert imported["prefixes"] == ["198.51.100.0/24"]


def test_unequal_costs_and_a_drain():
    net, a, b, _ = triangle()
    a.interface(net.segments[0].name)["cost"], b.interface(net.segments[1].name)["cost"] = 7, 65535
    first, second = found(net, "unequal_costs")
    assert f"7 from {dotted(a.id)}" in first["sentence"]
    assert "drain" in second["sentence"]


def test_a_clash_is_told_from_anycast_and_a_shared_lan():
    net, a, b, c = triangle()
    for node in a, b:
        node.add_stub("192.0.2.1/32")
    a.add_stub("172.16.0.1/24")
    b.add_stub("172.16.0.2/24")
    c.add_stub(f"{dotted(a.id)}/32", cost=1)  # at the link's cost it would be a route to that peer
    c.add_stub(str(net.segments[0].prefix))
    net.start()
    answer = audit(seen_by(a))
    assert {each["prefixes"][0] for each in answer["notes"]} == {"192.0.2.1/32", "172.16.0.0/24"}
    assert {each["kind"]: each["prefixes"] for each in answer["findings"] if "duplicate" in each["kind"]} == {
        "duplicate_address": [f"{dotted(a.id)}/32"],
        "duplicate_prefix": [str(net.segments[0].prefix)],
    }


def test_a_one_way_link_is_told_from_a_dead_router():
    rows = synthetic.ring(4)
    del rows[0]["body"]["links"][:2]
    kinds = [each["kind"] for each in audit(network_of(rows))["findings"]]
    assert kinds.count("one_way_link") == 1
    rows = synthetic.ring(4)
    for row in rows:
        row["body"]["links"] = [
            each for each in row["body"]["links"] if each["id"] != synthetic.router_id(0) or row is rows[0]
        ]
    answer = audit(network_of(rows))
    assert "one_way_link" not in [each["kind"] for each in answer["findings"]]
    assert [each["routers"] for each in answer["notes"] if "linger" in each["sentence"]] == [["10.255.0.1"]]


@pytest.mark.parametrize("shape", [synthetic.chain, synthetic.hub])
def test_many_single_points_read_as_few_lines(shape, tmp_path):
    (tmp_path / "saved.json").write_text(json.dumps(shape(60)))
    result = CliRunner().invoke(ctl.main, ["audit", "--file", str(tmp_path / "saved.json")])
    assert result.exit_code == 0
    assert "cuts off" in result.stdout
    assert len(result.stdout.splitlines()) < 25


def test_an_asbr_with_no_neighbor_cuts_nobody_off():
    net = Network()
    net.add("alone").redistribute("192.0.2.0/24")
    net.start()
    assert {each["kind"] for each in audit(seen_by(*net.running))["findings"]} == {"unsigned"}


def test_a_standbys_certificate_is_only_noted(tmp_path):
    nets = [triangle(True) for _ in range(2)]
    for _, a, *_ in nets:
        a.add_stub("10.9.9.9/32")
    (before, _, b, _), (after, *_) = nets
    before.start()
    certify_from(before, after, tmp_path)
    own = [f"{dotted(b.id)}/32", *(str(each.prefix) for each in after.segments[:2])]
    after.nodes["b"].certify(role="router", ranges=[*own, "10.9.9.9/32"])
    after.start()
    answer = audit(seen_by(*after.running))
    assert "wide_certificate" not in [each["kind"] for each in answer["findings"]]
    assert [(each["kind"], each["routers"], each["prefixes"]) for each in answer["notes"]] == [
        ("standby", [dotted(b.id)], ["10.9.9.9/32"])
    ]


def test_a_border_router_that_loses_our_area_still_has_its_backbone():
    net, a, b, c = triangle()
    net.link(a, inner := net.add("inner", area=1), area=1)
    net.link(inner, b, area=1)
    c.config["originate_default"] = {"always": True}
    net.start()
    findings = audit(seen_by(inner))["findings"]
    assert [each["sentence"] for each in findings if each["cut_off"]] == []


def test_a_router_that_only_loses_an_external_route_is_not_cut_off():
    """The signed routers have a default route to it, and the unsigned ones have none."""
    net, a, _, c = triangle(True)
    net.areas[1] = {"signed": False}
    near, far = net.add("near", area=1), net.add("far", area=1)
    net.link(a, near, area=1)
    net.link(near, far, area=1)
    far.redistribute("198.51.100.0/24")
    c.config["originate_default"] = {"always": True}
    findings = {tuple(each["routers"]): each for each in found(net, "single_point_of_failure")}
    assert findings[dotted(near.id), dotted(far.id)]["cut_off"] == [dotted(far.id)]
    assert findings[dotted(far.id),]["part_of"] != findings[dotted(c.id),]["sentence"]
