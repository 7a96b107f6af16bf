"""What `reload --dry-run` foretells is what the reload then does."""

import pytest
import trio

from ospfsigd.common.addresses import dotted
from ospfsigd.daemon.forking import in_a_copy
from ospfsigd.daemon.state_format import encode_state
from ospfsigd.diagnose.rehearsal import advertised, rehearse, ways
from ospfsigd.protocol.base.errors import Rejected
from tests.simulator import Network
from tests.simulator.pki import Authority

KEY = {"id": 1, "algorithm": "hmac-sha256", "secret": "first"}
NEXT_KEY = {"id": 2, "algorithm": "hmac-sha256", "secret": "second"}


def network(signed):
    """`a` is a border router. net1 is a LAN with b and c, net2 leads to d, and net3 to e in area 1.

    b and d have a link of their own, and f has a virtual link to `a` through e.
    """
    net = Network(signed=signed)
    a, b, c, d = net.routers("a b c d")
    e, f = net.add("e", area=1), net.add("f", area=1)
    net.lan(a, b, c)
    net.link(a, d, authentication={"keys": [KEY]})
    net.link(a, e, area=1)
    net.link(b, d)
    net.link(e, f, area=1)
    net.virtual_link(a, f, 1)
    f.add_stub("172.16.0.1/24", area=2)
    a.redistribute("198.51.100.0/25", "198.51.100.128/25")
    c.redistribute("192.0.2.0/24")
    e.redistribute("203.0.113.0/24")
    net.start()
    return net, a


def on(name, /, **settings):
    return lambda a: a.interface(name).update(settings)


def top(**settings):
    return lambda a: a.config.update(settings)


def move(a):
    a.area(1)["interfaces"].append(a.area(0)["interfaces"].pop())


def revoke(name):
    return lambda a: a.signing.update(revoked={a.network.nodes[name].id: None})


def change_te(a):
    other = Authority(te_id=2, seed=5)
    a.signing["trusted"] = (other.trusted(),)
    a.certify(other, create_time=a.identity.certificate.create_time + 100)


# Each with the neighbors that it drops.
CHANGES = {
    "nothing": (top(), ""),
    "mistyped": (on("net1", name="nte1"), "b c"),
    "mistyped transit": (on("net3", name="nte3"), "e f"),
    "passive": (on("net2", passive=True), "d"),
    "moved": (move, "d"),
    "area type": (lambda a: a.area(1, type="stub", virtual_links=[]), "e f"),
    "signed": (lambda a: a.area(1, signed=not a.network.signed), "e f"),
    "hello": (on("net1", hello_interval=5, dead_interval=40), "b c"),
    "dead": (on("net2", dead_interval=30), "d"),
    "virtual timers": (lambda a: a.area(1)["virtual_links"][0].update(hello_interval=5), "f"),
    "multipoint": (on("net2", type="point-to-multipoint"), ""),
    "secret": (on("net2", authentication={"keys": [KEY | {"secret": "other"}]}), "d"),
    "second key": (on("net2", authentication={"keys": [KEY, NEXT_KEY]}), ""),
    "only the second key": (on("net2", authentication={"keys": [NEXT_KEY]}), "d"),
    "password": (on("net1", authentication={"password": "word"}), "b c"),
    "fallback": (on("net2", authentication="none", fallback_authentication={"keys": [KEY]}), ""),
    "expected": (on("net2", expected_routers=["10.255.0.9"]), "d"),
    "ttl": (on("net2", ttl_security="on"), "d"),
    "cost": (on("net2", cost=100), ""),
    "priority": (on("net1", priority=0), ""),
    "range": (lambda a: a.area(0, ranges=["10.1.0.0/16"]), ""),
    "filter": (lambda a: a.area(1, export_filter=[{"prefix": "10.255.0.0/16", "action": "deny"}]), ""),
    "stub network": (lambda a: a.area(0, stub_networks=["10.9.0.0/24"]), ""),
    "no externals": (top(redistribute=[]), ""),
    "aggregate": (top(aggregates=["198.51.100.0/24"], originate_default={"always": True}), ""),
    "kernel filter": (top(kernel={"filter": [{"prefix": "192.0.2.0/24", "action": "deny"}]}), ""),
}
SIGNED_CHANGES = {
    "revoked": (revoke("e"), "e f"),
    "revoked, with a shared key": (revoke("d"), ""),
    "revoked on a LAN": (revoke("b"), "b"),
    "another TE": (change_te, "b c e f"),
}
QUICK = {("mistyped", False), ("secret", False), ("range", False), ("revoked", True)}
CASES = [
    pytest.param(name, signed, marks=() if (name, signed) in QUICK else pytest.mark.soak)
    for signed in (False, True)
    for name in CHANGES | (SIGNED_CHANGES if signed else {})
]


def preview(node):
    def work():
        return ({part: each} for part, each in rehearse(node.router, *node._settings(), {}))

    node.router.clock.now, found = node.network.now, {}
    for row in trio.run(in_a_copy, work):
        for part, each in row.items():
            found.setdefault(part, []).append(each)
    return found


def adjacent(node):
    neighbors = (each for interface in node.router.interfaces() for each in interface.neighbors.values())
    return {dotted(each.router_id) for each in neighbors if each.is_advertised}


def prefixes(found, part):
    return {(each["prefix"], each["type"], each["area"] or "") for each in found.get(part, ())}


def as_text(entries):
    return {(str(prefix), kind, area) for prefix, kind, area in entries}


@pytest.mark.parametrize(("name", "signed"), CASES)
def test_the_preview_comes_true(name, signed):
    net, a = network(signed)
    change, dropped = (CHANGES | SIGNED_CHANGES)[name]
    neighbors, told, routes = adjacent(a), advertised(a.router), ways(a.router)
    untouched = dict(a.router.journal.counters), encode_state(a.memory)
    change(a)
    found = preview(a)
    assert (a.router.journal.counters, encode_state(a.memory)) == untouched

    a.reload()
    net.run(130)
    lost = {each["router_id"] for each in found.get("neighbors_lost", ())}
    assert lost == neighbors - adjacent(a) == {dotted(net.nodes[each].id) for each in dropped.split()}
    useless = {each["router_id"] for each in found.get("neighbors_useless", ())}
    assert useless == {each for each in adjacent(a) if not a.route(f"{each}/32")}
    assert prefixes(found, "withdrawn") == as_text(told - advertised(a.router))
    assert prefixes(found, "advertised") == as_text(advertised(a.router) - told)
    now = ways(a.router)
    assert set(found.get("routes_lost", ())) == set(map(str, routes.keys() - now.keys()))
    assert set(found.get("routes_gained", ())) == set(map(str, now.keys() - routes.keys()))
    moved = {str(each) for each in routes.keys() & now.keys() if routes[each] != now[each]}
    assert set(found.get("routes_moved", ())) == moved


def pair(net, **settings):
    a, b = net.routers("a b")
    net.link(a, b, **settings)
    return a, b


def test_another_network_type_keeps_the_neighbor_but_carries_nothing(unsigned):
    a, b = pair(unsigned)
    unsigned.start()
    a.interface("net1")["type"] = "broadcast"
    found = preview(a)
    assert "network type" in found["neighbors_useless"][0]["why"]
    a.reload()
    unsigned.run(60)
    assert found["routes_lost"] == [b.loopback]
    assert (a.states(), a.kernel) == ({"b": "Full"}, {})


def test_a_stricter_mtu_rule_bites_at_the_next_exchange(unsigned):
    a, b = pair(unsigned, mtu_ignore=True)
    b.set_link("net1", mtu=9000)
    unsigned.start()
    a.interface("net1")["mtu_ignore"] = False
    found = preview(a)
    assert "neighbors_lost" not in found
    assert "MTU" in found["neighbors_at_risk"][0]["why"]
    a.reload()
    unsigned.run(60)
    assert a.states() == {"b": "Full"}
    b.restart()
    unsigned.run(60)
    assert a.states() == {"b": "ExStart"}


def test_it_refuses_what_the_router_would(signed):
    a, _ = pair(signed)
    older = a.identity
    a.certify()
    signed.start()
    a.signing["identity"] = older
    with pytest.raises(Rejected, match="older than one that was in use"):
        preview(a)
