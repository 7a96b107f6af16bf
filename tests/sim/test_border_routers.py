"""With an inventory's certificates and no setting: what a faulty border router gets, and an honest one."""

import pytest

from ospfsigd.analysis.inventory import as_yaml, inventory
from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.control import show
from ospfsigd.wire.bodies import ExternalBody, SummaryBody
from ospfsigd.wire.certificate import MAX_RANGES
from ospfsigd.wire.lsa import EXTERNAL, NSSA_EXTERNAL, OPTION_P, SUMMARY
from tests.simulator import Network
from tests.simulator.forgery import inject, make_lsa
from tests.simulator.inventory import certify_from, entries_from

LAN, HALF, DEFAULT = "172.16.1.0/24", "172.16.1.128/25", "0.0.0.0/0"
OUTSIDE, BRANCH = "192.0.2.0/24", "198.51.100.0/24"


def campus(signed):
    """`faulty` borders a stub area and an NSSA, and imports a route that holds all of area 1."""
    net = Network(signed=signed)
    net.areas = {2: {"type": "stub"}, 3: {"type": "nssa"}}
    core, west, east, faulty = net.routers("core west east faulty")
    user, server = net.add("user", area=1), net.add("server", area=1, router_id="172.16.1.200")
    server.area(1)["interfaces"].clear()  # its ID is only an address on its LAN
    server.add_stub("172.16.1.200/24", "172.16.2.1/24", area=1)
    leaf, branch, standby = net.add("leaf", area=2), *net.routers("branch standby", area=3)
    for border in west, east, faulty:
        net.link(core, border)
    net.chain(west, user, server, east, area=1)
    net.link(faulty, leaf, area=2)
    net.chain(faulty, branch, east, standby, area=3)
    for border in west, east:
        border.area(1)["ranges"] = [{"prefix": "172.16.0.0/16"}]
    core.config["originate_default"] = {"always": True}
    server.redistribute(OUTSIDE)
    branch.redistribute(BRANCH)
    standby.redistribute()
    faulty.redistribute("172.0.0.0/8")
    return net


def both(folder, more=""):
    before, after = campus(False), campus(True)
    before.start()
    certify_from(before, after, folder, more)
    after.start()
    assert kernels(after) == kernels(before)
    return before, after


def kernels(net):
    return {node.name: dict(node.kernel) for node in net.running}


def claim(net, kind, prefix, victim="core", area=0, options=2):
    """The victim's updates are lost, or the faulty router's own daemon would take the claim back."""
    faulty, victim, prefix = net.nodes["faulty"], net.nodes[victim], Prefix.parse(prefix)
    for segment in faulty.ports.values():
        segment.tamper = lambda sender, payload: None if sender is not faulty and payload[1] == 4 else payload
    forwarding = faulty.links[segment.name].addresses[0].local if kind == NSSA_EXTERNAL else 0
    body = SummaryBody(prefix.mask, 0) if kind == SUMMARY else ExternalBody(prefix.mask, 0, 1, forwarding)
    ls_id = dotted(prefix.network)
    lsa = make_lsa(kind, faulty, body.encode(), 99, faulty.identity, ls_id, options=options, area=area)
    inject(faulty, victim, lsa)
    net.run(2)


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    return both(tmp_path_factory.mktemp("inventory"))[1]


@pytest.mark.parametrize(
    ("kind", "prefix"),
    [
        (EXTERNAL, HALF),
        (EXTERNAL, LAN),  # which the backbone knows only as part of a range
        (EXTERNAL, OUTSIDE),
        (EXTERNAL, DEFAULT),
        (SUMMARY, HALF),
        (SUMMARY, "172.16.1.200/32"),  # an ASBR's ID
        (SUMMARY, OUTSIDE),
        (SUMMARY, DEFAULT),  # which it may give its stub area
        (NSSA_EXTERNAL, HALF),
        (NSSA_EXTERNAL, DEFAULT),
    ],
)
def test_a_border_router_takes_no_traffic_with_a_route_that_is_not_its_own(certified, kind, prefix):
    before = kernels(certified)
    place = {"victim": "branch", "area": 3, "options": OPTION_P} if kind == NSSA_EXTERNAL else {}
    victim = certified.nodes[place.get("victim", "core")]
    refused = victim.count("lsas_refused", "out_of_range")
    claim(certified, kind, prefix, **place)
    assert kernels(certified) == before
    assert victim.count("lsas_refused", "out_of_range") == refused + 1


def test_an_honest_abr_does_not_pass_on_the_claim_of_one_that_may_send_anything(tmp_path):
    _, net = both(tmp_path)
    net.nodes["faulty"].certify()
    net.nodes["faulty"].reload()
    net.converge()
    claim(net, SUMMARY, HALF)
    assert net.nodes["core"].via(HALF) == {"faulty"}
    assert net.nodes["user"].via(HALF) is None


@pytest.mark.soak
def test_ranges_that_are_widened_to_fit_keep_their_bounds():
    net = campus(False)
    net.nodes["server"].add_stub(*(f"172.17.{each}.1/24" for each in range(200)), area=1)
    net.nodes["user"].add_stub(*(f"172.17.201.{each}/32" for each in range(1, 120)), area=1)
    net.start()
    faulty = next(each for each in entries_from(*net.running) if each.router_id == net.nodes["faulty"].id)
    assert len(faulty.allowance.encode()) <= MAX_RANGES and "are widened" in faulty.warnings[0]

    def allows(prefix):
        return any(each.covers(Prefix.parse(prefix)) for each in faulty.allowance.summaries)

    assert all(allows(f"172.17.{each}.0/24") and not allows(f"172.17.{each}.0/25") for each in range(200))
    assert all(allows(f"172.17.201.{each}/32") for each in range(1, 120))


def test_failovers_go_as_they_do_unsigned(tmp_path):
    group = (
        f"groups: [{{routers: [172.16.1.200, 10.255.0.9], ranges: [10.9.9.9/32], externals: [{OUTSIDE}]}}]"
    )
    networks = both(tmp_path, group)

    def split_the_range(nodes):
        nodes["west"].area(1)["ranges"] = [{"prefix": "172.16.0.0/23"}]
        nodes["west"].reload()

    def take_over(nodes):
        nodes["server"].remove_static(OUTSIDE)
        nodes["standby"].add_static(OUTSIDE)
        nodes["standby"].add_stub("10.9.9.9/32", area=3)
        nodes["standby"].reload()

    for event in split_the_range, take_over, lambda nodes: nodes["faulty"].crash():
        for net in networks:
            event(net.nodes)
            net.run(100)
        assert kernels(networks[1]) == kernels(networks[0])
    assert networks[1].nodes["user"].via(OUTSIDE) and networks[1].nodes["user"].via("10.9.9.9/32")


def test_the_inventory_points_out_what_one_router_holds_and_an_idle_asbr(certified):
    text = "\n".join(as_yaml(entries_from(*certified.running)))
    assert f"only 172.16.1.200 may advertise {LAN}, 172.16.2.0/24, external {OUTSIDE}" in text
    assert f"only 10.255.0.8 may advertise external {BRANCH}" in text
    assert "only 10.255.0.1 may advertise the default route" in text
    assert "10.255.0.9: it is an ASBR that advertises no route now" in text
    assert "does not allow" not in text


def test_the_inventory_names_routes_that_an_earlier_release_lets_past_a_certificate(signed):
    asbr, other = signed.routers("asbr other")
    signed.link(asbr, other)
    asbr.redistribute(OUTSIDE, BRANCH)
    signed.start()
    rows = other.look(show.database)
    for row in rows:
        if row["type"] == "public-key":
            row["body"] |= {"ranges": ["10.0.0.0/8"], "externals": [OUTSIDE]}
    (warning,) = inventory(rows)[0].warnings
    assert f"does not allow 1 of its externals, such as {BRANCH}" in warning
