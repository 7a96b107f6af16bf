"""Random simulated networks, and what their hosts' kernels do with a packet."""

import random

from ospfsigd.analysis.databases import network_of
from ospfsigd.common.addresses import Prefix, dotted, parse_address
from ospfsigd.control import show
from tests.simulator import Network

COSTS = 5, 10, 10, 10, 20
EXTERNALS = "198.51.100.0/24", "198.51.100.128/26", "203.0.113.0/24", "198.18.0.0/15"


def rows_of(*nodes):
    return [row for node in nodes for row in node.look(show.database)]


def seen_by(*nodes):
    return network_of(rows_of(*nodes))


def draw(seed):
    """A backbone and up to three areas, with ranges, filters, externals and perhaps a virtual link."""
    rng = random.Random(seed)
    net = Network(seed, signed=rng.random() < 0.25, hello_interval=30, dead_interval=120)
    backbone = [net.add(f"r{number}") for number in range(rng.randint(3, 4))]
    _wire(net, rng, backbone, 0)
    importers = list(backbone)
    for area in range(1, rng.randint(1, 3) + 1):
        kind = rng.choice(("normal", "normal", "stub", "nssa"))
        net.areas[area] = {"type": kind}
        borders = rng.sample(backbone, rng.choice((1, 2, 2)))
        inner = [net.add(f"a{area}r{number}", area=area) for number in range(rng.randint(1, 3))]
        _wire(net, rng, borders + inner, area)
        importers += inner if kind != "stub" else []
        _set_policy(rng, borders, area, kind)
        if kind == "normal" and rng.random() < 0.3:
            net.virtual_link(borders[0], inner[0], area)
            net.link(inner[0], net.add(f"far{area}", area=10 + area), area=10 + area)
    for node in rng.sample(importers, 3):
        node.redistribute(
            *rng.sample(EXTERNALS, 2), metric=rng.choice((10, 20)), metric_type=rng.randint(1, 2)
        )
    net.start()
    return net, rng


def _wire(net, rng, nodes, area):
    order = rng.sample(nodes, len(nodes))
    groups = [(rng.choice(order[:place]), order[place]) for place in range(1, len(order))]
    groups += [rng.sample(order, rng.randint(2, min(3, len(order)))) for _ in range(rng.randint(0, 2))]
    for group in groups:
        prefix = f"10.{area}.{len(net.segments) + 1}.0/24"
        connect = net.lan if len(group) > 2 or rng.random() < 0.2 else net.link
        segment = connect(*group, area=area, prefix=prefix)
        for node in group:
            node.interface(segment.name)["cost"] = rng.choice(COSTS)


def _set_policy(rng, borders, area, kind):
    policy = {}
    if rng.random() < 0.5:
        policy["ranges"] = [{"prefix": f"10.{area}.0.0/16", **rng.choice(({}, {}, {"cost": 30}))}]
    if kind != "normal" and rng.random() < 0.3:
        policy["summaries"] = False
    for node in borders:
        node.area(area, **policy)


def next_routers(net, node, address):
    """As (router ID, its address on the link)."""
    hops = net.next_hops(node, address)
    return {
        (dotted(port.node.id), dotted(gateway))
        for segment, gateway in hops
        for port in segment.ports_for(gateway)
    }


def real_paths(net, node, address, passed=()):
    """Each with whether it arrives."""
    path = (*passed, dotted(node.id))
    own = any(each.local == address for link in node.links.values() if link.up for each in link.addresses)
    if dotted(node.id) in passed or own or _leaves(node, address):
        return {(path, dotted(node.id) not in passed)}
    onward = {port.node for port in net.next_ports(node, address) if port.node.router}
    return {each for far in onward for each in real_paths(net, far, address, path)} or {(path, False)}


def _leaves(node, address):
    known = (
        each for each in Prefix(address, 32).supernets() if each in node.kernel or each in node.static_routes
    )
    return (longest := next(known, None)) is not None and node.uses_static(longest)


def probes(net):
    """An address that answers for each loopback and external route, by prefix."""
    found = {f"{dotted(node.id)}/32": node.id for node in net.nodes.values()}
    externals = {str(prefix) for node in net.nodes.values() for prefix in node.static_routes}
    return found | {each: parse_address(each.partition("/")[0]) + 1 for each in externals}


def make_a_change(net, rng):
    """Gives the words for --down and --cost."""
    segment = rng.choice(net.segments)
    node = rng.choice(segment.ports).node
    ends = f"{dotted(node.id)},{segment.prefix}"
    what = rng.choice(("router", "link", "cost"))
    if what == "cost":
        node.interface(segment.name)["cost"] = cost = rng.choice((1, 15, 100))
        node.reload()
        return [], [f"{ends}={cost}"]
    for each in [segment] if what == "link" else set(node.ports.values()):
        if len(each.ports) == 2:
            each.set_carrier(False)
        else:
            node.set_link(each.name, up=False)
    if what == "link":
        return [ends], []
    node.crash()
    return [dotted(node.id)], []
