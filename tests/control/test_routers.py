"""`show routers`, and the names that routers flood."""

import json
import re
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from ospfsigd.cli.ctl import drawing
from ospfsigd.common.addresses import dotted
from ospfsigd.common.build import VERSION
from ospfsigd.control import handlers, show, signing
from ospfsigd.control.commands import Command, parse_request
from ospfsigd.control.naming import read_router, router_id_of
from ospfsigd.control.topology import topology
from ospfsigd.protocol import names
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.staging.switch import SIGNING
from ospfsigd.wire.bodies import RouterBody
from ospfsigd.wire.information import Holdout, RouterInformation
from ospfsigd.wire.lsa import OPAQUE_AREA, ROUTER
from tests.counting import calls_in
from tests.sim.rollovers import stage
from tests.simulator import Network
from tests.simulator.forgery import inject, make_lsa


def start(net):
    for node in net.nodes.values():
        node.config.setdefault("name", node.name)
    net.start()


def line(**terms):
    net = Network(**terms)
    nodes = net.routers("a b c")
    net.chain(*nodes)
    return net, *nodes


def listed(node):
    by_id = {dotted(each.id): each.name for each in node.network.nodes.values()}
    return {by_id.get(row["router_id"]): row for row in node.look(show.routers)}


def tell(node, information):
    """What no file of ours could make it say."""
    node.router._own_links._information = lambda _: information
    node.router._own_links.changed()
    node.run()
    node.network.converge()


def resolved(node, text):
    return router_id_of(node.router, read_router(text))


def test_every_router_is_listed_with_its_role_and_state():
    net, a, b, c = line()
    far = net.add("far", area=1)
    net.link(b, far, area=1)
    far.redistribute("192.0.2.0/24")
    start(net)
    c.command("set_drained", True)
    net.converge()
    assert {
        name: [row[key] for key in ("name", "version", "areas", "abr", "asbr", "reachable", "drained")]
        for name, row in listed(a).items()
    } == {
        "a": ["a", VERSION, ["0.0.0.0"], False, False, True, False],
        "b": ["b", VERSION, ["0.0.0.0", "0.0.0.1"], True, False, True, False],
        "c": ["c", VERSION, ["0.0.0.0"], False, False, True, True],
        "far": ["far", VERSION, ["0.0.0.1"], False, True, True, False],
    }
    c.crash()
    net.run(60)
    assert not listed(a)["c"]["reachable"]
    assert [row["name"] for row in a.look(show.routers, resolved(a, "B"))] == ["b"]


def test_what_each_has_staged_is_shown_across_areas():
    net, a, b, c = line(signed="staged")
    far = net.add("far", area=1)
    net.link(b, far, area=1)
    far.area(1, signed=False)
    start(net)
    tell(c, RouterInformation(False, True))  # as FRR's
    rows = listed(a)
    assert [(row["signing"], row["ready"]) for row in rows.values()] == [
        *[("staged", True)] * 2,
        (None, False),
        ("unsigned", False),
    ]
    assert "does not run ospfsigd" in rows["c"]["why_not"]
    assert "lacks `signed: staged`" in rows["far"]["why_not"]
    request = parse_request(b'{"command": "sign", "without": "far,10.255.0.3"}')
    command = Command(lambda router, without: router.switch.check(True, without), read_only=True)
    daemon = SimpleNamespace(engine=SimpleNamespace(router=a.router, leaving=False, wake=lambda: net.now))
    assert command.run(daemon, request.fields)


def test_a_far_router_that_lacks_the_staged_te_key_is_listed_with_the_reason():
    net, a, b, c = line(signed=True)
    net.link(b, net.add("far", area=1), area=1)
    start(net)
    stage([a, b, c], net.authority, net.authority.successor())
    net.run(10)
    reasons = {name: row["te_why_not"] for name, row in listed(a).items() if row["te_why_not"]}
    assert reasons == {"far": "it has not staged TE 1 key 2 in area 0.0.0.1"}


def test_a_name_outlasts_its_router_for_a_while_and_former_names_are_bounded(monkeypatch):
    net, a, b, c = line()
    start(net)
    c.stop()
    net.converge()
    assert a.router.areas[0].information_of(c.id) is None and a.router.names.of(c.id) == "c"
    monkeypatch.setattr(names, "MOST_FORMER", 1)
    b.stop()
    net.converge()
    assert a.router.names.known() == {a.id: "a", b.id: "b"}
    a.router.clock.now += names.FORMER_LIFETIME
    assert a.router.names.known() == {a.id: "a"}


def test_a_name_stands_for_one_router_or_for_none():
    net, a, b, c = line()
    start(net)
    with pytest.raises(Rejected, match="'d' is not a router ID"):
        resolved(a, "d")
    with pytest.raises(Rejected, match="Nor has any router that name"):
        a.look(show.neighbors, "d")
    tell(c, RouterInformation(True, True, "B"))
    with pytest.raises(Rejected, match=r"is the name of 10\.255\.0\.2, 10\.255\.0\.3"):
        resolved(a, "b")
    tell(c, RouterInformation(True, True, dotted(b.id)))
    assert resolved(a, dotted(b.id)) == b.id and dotted(b.id) not in listed(a)["c"]["name"]


def test_a_name_is_not_taken_for_a_neighbors_address_or_for_an_interface():
    net = Network()
    a, b = net.routers("a b")
    net.chain(a, b, net.add("c", router_id="10.1.1.2"))
    b.config["name"] = "net1"
    start(net)
    with pytest.raises(Rejected, match="is no neighbor"):
        handlers.one_neighbor(a.router, resolved(a, "c"), None)
    assert a.look(show.neighbors, "c") == []
    assert [row["router_id"] for row in b.look(show.neighbors, "c")] == ["10.1.1.2"]
    assert [row["router_id"] for row in b.look(show.neighbors, "net1")] == [dotted(a.id)]


def test_an_unsigned_area_cannot_name_a_router_of_a_signed_one():
    net, a, _, c = line(signed=True)
    net.areas[1] = {"signed": False}
    net.link(a, net.add("impostor", area=1, router_id=dotted(c.id)), area=1)
    start(net)
    assert a.router.areas[1].information_of(c.id).name == "impostor"
    assert a.router.names.of(c.id) == "c"
    tell(c, RouterInformation(True, True))
    assert a.router.names.of(c.id) is None
    tell(c, RouterInformation(True, True, "c"))
    c.stop()
    net.converge()
    assert a.router.names.of(c.id) == "c"


def test_names_follow_a_switch_and_a_new_name_after_it():
    net, a, _, c = line(signed="staged")
    start(net)
    for signs in True, False:
        a.command("switch_signing", signs, ())
        net.run_until(lambda: not any(each.router.switch.is_under_way for each in net.running))
        c.config["name"] = f"c-{signs}"
        c.reload()
        net.converge()
        assert listed(a)["c"]["name"] == f"c-{signs}"
        assert listed(a)["c"]["signing"] == ("switched" if signs else "staged")


def test_text_from_the_network_stays_text_in_tables_and_pictures():
    net, a, _, c = line(signed="staged")
    start(net)
    text = 'x\x1b[2J\n\u202e"];</text>&\ufffd' * 9
    holdouts = [Holdout(SIGNING, router_id, text) for router_id in (c.id, 9)]
    information = c.router._information(c.router.areas[0])
    tell(c, information._replace(name=text, version=text, holdouts=holdouts))
    rows = [*a.look(show.routers), *a.look(signing.staging)[0]["not_ready"]]
    texts = [value for row in rows for value in row.values() if isinstance(value, str)]
    assert all(map(str.isprintable, texts)) and sum("\\x1b" in each for each in texts) == 7
    assert all(len(row["name"] or "") <= 63 for row in rows)
    (network,) = a.look(topology)
    name = listed(a)["c"]["name"]
    assert name in [each.text for each in ElementTree.fromstring(drawing.to_svg(network)).iter()]
    (label,) = re.findall(rf'"{dotted(c.id)}" \[label=("[^"]*"), shape', drawing.to_dot(network))
    assert json.loads(label) == f"{dotted(c.id)}\n{name}"


@pytest.mark.soak
def test_a_thousand_routers_are_listed_in_small_steps():
    net, a, b, _ = line(signed="staged")
    start(net)
    told = a.router.areas[0].information_of(b.id)
    for first in range(1, 1000, 5):
        lsas = []
        for each in range(first, first + 5):
            lsas.append(make_lsa(ROUTER, each, RouterBody(0, ()).encode(), 1))
            lsas.append(
                make_lsa(OPAQUE_AREA, each, told._replace(name=f"r{each}").encode(), 1, ls_id="4.0.0.0")
            )
        inject(b, a, *lsas)
    steps, rows = iter(show.routers(a.router)), []
    costs = [calls_in(lambda: rows.append(next(steps, None))) for _ in range(2100)]
    assert sum(bool(row and row["name"]) for row in rows) == 1003
    assert max(costs) < 500
