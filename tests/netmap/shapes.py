"""Networks of the shapes that operators build, as `topology` gives them or in the simulator."""

from itertools import combinations, pairwise, product
from typing import NamedTuple

from tests.simulator import Network


class Wire(NamedTuple):
    ends: tuple  # more than two make a LAN
    area: int = 0
    cost: int = 10
    back: int | None = None


def ring(names, area=0, cost=10):
    return [Wire(ends, area, cost) for ends in pairwise([*names, names[0]])]


def numbered(stem, count):
    return [f"{stem}{number}" for number in range(1, count + 1)]


def fabric(spines, leaves, area=0, stem=""):
    return [
        Wire(ends, area)
        for ends in product(numbered(f"{stem}spine", spines), numbered(f"{stem}leaf", leaves))
    ]


def office():
    """8 routers."""
    return [
        Wire(("core1", "core2", "abr1", "abr2")),
        *[Wire(("core1", "core2"), cost=5)] * 2,
        Wire(("core1", "edge"), cost=20),
        Wire(("core2", "edge"), cost=20, back=100),
        *(Wire(ends, 1) for ends in pairwise(["abr1", "lab1", "lab2", "abr2"])),
        Wire(("abr2", "depot"), 2, 100),
    ]


def region(stem, area, size, uplinks):
    """Two border routers, and behind them a fabric, rings or LANs."""
    borders = numbered(f"{stem}-abr", 2)
    wires = [Wire(ends, 0, 20) for ends in zip(borders, uplinks, strict=True)] + [Wire(tuple(borders), area)]
    names = numbered(f"{stem}-r", size - 2)
    if area % 3 == 1:
        return wires + [Wire(ends, area) for ends in product(borders, names)]
    for first in range(0, len(names), 7):
        some = names[first : first + 7]
        if area % 3 == 2:
            wires += [Wire(ends, area, 100) for ends in pairwise([borders[0], *some, borders[1]])]
        else:
            wires += [
                Wire((*borders, *some[:4]), area),
                *(Wire(ends, area, 50) for ends in zip(some, some[4:], strict=False)),
            ]
    return wires


def core_with_areas(routers):
    cores = numbered("core", 4 if routers < 100 else 12)
    stems = ["ams", "fra", "lon", "par", "mad", "mil", "osl", "vie", "waw", "zrh", "dub", "lis"][: len(cores)]
    wires = [*ring(cores, cost=5), Wire(tuple(cores[:2]), cost=5)]
    wires += [Wire(ends, cost=15) for ends in combinations(cores[:: len(cores) // 4], 2) if len(cores) > 4]
    for number, stem in enumerate(stems):
        uplinks = cores[number], cores[(number + 1) % len(cores)]
        wires += region(stem, number + 1, routers // len(cores) - 1, uplinks)
    return wires


def with_long_names(wires):
    def long(name):
        return f"{name}.pop{len(name)}.eu-central.backbone.example.net".ljust(63 * name.endswith("1"), "x")

    return [wire._replace(ends=tuple(map(long, wire.ends))) for wire in wires]


def ids_of(wires):
    names = dict.fromkeys(name for wire in wires for name in wire.ends)
    return {name: f"10.255.{number // 256}.{number % 256}" for number, name in enumerate(names, 1)}


def topology_of(wires):
    """Areas with odd numbers are unsigned."""
    ids, nodes, links = ids_of(wires), {}, []

    def node(node_id, kind, label, name, area):
        facts = {"id": node_id, "type": kind, "label": label, "name": name, "asbr": False, "reachable": True}
        areas = sorted({*nodes.get(node_id, {}).get("areas", ()), area})
        nodes[node_id] = facts | {"areas": areas, "abr": len(areas) > 1}
        return node_id

    for number, wire in enumerate(wires):
        area, subnet = f"0.0.0.{wire.area}", f"10.{1 + number // 256}.{number % 256}"
        ends = [node(ids[name], "router", ids[name], name, area) for name in wire.ends]
        link = {"area": area, "signed": wire.area % 2 == 0, "cost": wire.cost, "virtual": False}
        if len(ends) == 2:
            links.append(link | {"from": ends[0], "to": ends[1], "return_cost": wire.back or wire.cost})
        else:
            lan = node(f"{area}/{subnet}.1", "network", f"{subnet}.0/24", None, area)
            links += [link | {"from": end, "to": lan, "return_cost": None} for end in ends]
    areas = [
        {"id": f"0.0.0.{each}", "type": "normal", "signed": each % 2 == 0}
        for each in sorted({wire.area for wire in wires})
    ]
    return {"router_id": "10.255.0.1", "areas": areas, "nodes": list(nodes.values()), "links": links}


def simulated(wires):
    """Not yet started. Areas with odd numbers are unsigned."""
    net = Network(signed=True)
    net.areas |= {wire.area: {"signed": False} for wire in wires if wire.area % 2}
    for name in ids_of(wires):
        net.add(name, area=min(wire.area for wire in wires if name in wire.ends)).config["name"] = name
    for wire in wires:
        join = net.link if len(wire.ends) == 2 else net.lan
        join(*(net.nodes[name] for name in wire.ends), area=wire.area, cost=wire.cost)
    return net


def overlaps(boxes):
    """Of boxes that are given as left, top, right and bottom."""
    ordered = sorted(boxes)
    for place, one in enumerate(ordered):
        for other in ordered[place + 1 :]:
            if other[0] >= one[2]:
                break
            if other[1] < one[3] and one[1] < other[3]:
                yield one, other
