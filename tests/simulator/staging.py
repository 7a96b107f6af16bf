"""Staged networks, and switching them."""

import pytest

from ospfsigd.common.addresses import parse_address
from ospfsigd.protocol.staging.switch import NotReady
from tests.simulator import Network
from tests.simulator.flows import Traffic

EXTERNALS = "192.0.2.0/24", "198.51.100.0/24"


def campus(**terms):
    """A LAN and a ring in the backbone, an area with two ABRs and an ASBR, and an NSSA with another."""
    net = Network(signed="staged", **terms)
    net.areas[2] = {"type": "nssa"}
    a, b, c, d = net.routers("a b c d")
    e, f, g = net.add("e", area=1), net.add("f", area=1), net.add("g", area=2)
    net.lan(a, b, c, d)
    net.chain(a, d)
    net.chain(b, e, f, c, area=1)
    net.link(d, g, area=2)
    f.redistribute(EXTERNALS[0])
    g.redistribute(EXTERNALS[1])
    net.start()
    return net


def line(names="a b c", **terms):
    net = Network(signed="staged", **terms)
    nodes = net.routers(names)
    net.chain(*nodes)
    return net, *nodes


def traffic_in(net):
    externals = [parse_address(each.replace(".0/24", ".1")) for each in EXTERNALS if "g" in net.nodes]
    return Traffic(net, [*(node.id for node in net.nodes.values()), *externals])


def signed_ones(net):
    return {node.name for node in net.running if any(a.security.signed for a in node.router.areas.values())}


def switch(node, signs=True, without=()):
    """Gives the seconds for which any router held its routes."""
    net = node.network
    node.command("switch_signing", signs, {each.id for each in without})
    took = net.run_until(lambda: not any(each.router.switch.is_under_way for each in net.running), 600)
    net.converge()
    return took


def refusal(node, signs=True):
    with pytest.raises(NotReady) as caught:
        node.command("switch_signing", signs, ())
    names = {each.id: each.name for each in node.network.nodes.values()}
    return {names[each.router_id]: each.why for each in caught.value.holdouts}


def set_all(net, signed, nodes=None):
    for node in nodes or net.running:
        for area in node.config["areas"]:
            area["signed"] = signed
        node.reload()
    net.converge()
