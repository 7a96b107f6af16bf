"""A topology as DOT or SVG. Each area has a colour; signed links are solid and unsigned ones dashed."""

import cmath
import json
import random
from collections import deque
from collections.abc import Iterator
from html import escape
from itertools import cycle

from ospfsigd.cli.output import Row

_COLOURS = ("#1a7f37", "#0969da", "#bc4c00", "#8250df", "#bf3989", "#9a6700")
_INK, _FAINT, _OWN_FILL = "#1f2328", "#8c959f", "#fff8c5"
_HOP = 170  # pixels
_MARGIN = complex(90, 45)
_LEGEND_LINE = 22


def _colours(topology: Row) -> dict[str, str]:
    return dict(zip((area["id"] for area in topology["areas"]), cycle(_COLOURS)))


def _area_name(area: Row) -> str:
    kind = "" if area["type"] == "normal" else f", {area['type']}"
    return f"area {area['id']}: {'signed' if area['signed'] else 'unsigned'}{kind}"


def _titles(node: Row) -> list[str]:
    return [node["label"], node["name"]] if node.get("name") else [node["label"]]


def _width(node: Row) -> float:
    return 7.5 * max(map(len, (*_titles(node), _roles(node)))) + 18


def _roles(node: Row) -> str:
    return " ".join(
        ["ABR"] * node["abr"] + ["ASBR"] * node["asbr"] + ["unreachable"] * (not node["reachable"])
    )


def _costs(link: Row) -> str:
    there, back = link["cost"], link["return_cost"]
    costs = str(there) if back in (None, there) else f"{there}/{back}"
    return f"virtual {costs}" if link["virtual"] else costs


def to_dot(topology: Row) -> str:
    colours = _colours(topology)
    legend = "\n".join(_area_name(area) for area in topology["areas"])
    lines = ["graph ospf {", f"  label={json.dumps(legend)}; overlap=false;"]
    for node in topology["nodes"]:
        label = json.dumps("\n".join(filter(None, (*_titles(node), _roles(node)))))
        fill = _OWN_FILL if node["id"] == topology["router_id"] else "white"
        shape = "box" if node["type"] == "router" else "ellipse"
        lines.append(f'  "{node["id"]}" [label={label}, shape={shape}, style=filled, fillcolor="{fill}"];')
    for link in topology["links"]:
        looks = f'color="{colours[link["area"]]}", style={"bold" if link["signed"] else "dashed"}'
        lines.append(f'  "{link["from"]}" -- "{link["to"]}" [label="{_costs(link)}", {looks}];')
    return "\n".join([*lines, "}"])


def to_svg(topology: Row) -> str:
    index = {node["id"]: number for number, node in enumerate(topology["nodes"])}
    edges = [(index[link["from"]], index[link["to"]]) for link in topology["links"]]
    points = [point * _HOP for point in _place(len(index), edges)] or [0j]
    widest = max(map(_width, topology["nodes"]), default=0)
    margin = complex(max(_MARGIN.real, widest / 2 + 5), _MARGIN.imag)
    corner = complex(min(point.real for point in points), min(point.imag for point in points)) - margin
    at = {name: points[number] - corner for name, number in index.items()}
    far_corner = (
        complex(max(point.real for point in points), max(point.imag for point in points)) + margin - corner
    )
    width, height = max(far_corner.real, 300), far_corner.imag + _LEGEND_LINE * len(topology["areas"]) + 5
    colours = _colours(topology)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
        f'viewBox="0 0 {width:.0f} {height:.0f}" '
        'font-family="sans-serif" font-size="13" text-anchor="middle">',
        '<rect width="100%" height="100%" fill="white"/>',
    ]
    for link in topology["links"]:
        parts += _link(at[link["from"]], at[link["to"]], link, colours[link["area"]])
    for node in topology["nodes"]:
        parts += _node(at[node["id"]], node, node["id"] == topology["router_id"])
    for number, area in enumerate(topology["areas"]):
        start = complex(15, far_corner.imag + _LEGEND_LINE * number + 8)
        parts.append(_stroke(start, 0j, start + 40, colours[area["id"]], area["signed"]))
        parts.append(_label(start + 50, _area_name(area), _INK, ' text-anchor="start"'))
    return "\n".join([*parts, "</svg>"])


def _stroke(start: complex, bend: complex, end: complex, colour: str, signed: bool) -> str:
    middle = (start + end) / 2 + 2 * bend
    path = "M{} Q{} {}".format(*(f"{point.real:.0f},{point.imag:.0f}" for point in (start, middle, end)))
    pattern = 'stroke-width="3"' if signed else 'stroke-width="1.5" stroke-dasharray="6 4"'
    return f'<path d="{path}" fill="none" stroke="{colour}" {pattern}/>'


def _label(at: complex, text: str, colour: str, extra: str = "") -> str:
    return f'<text x="{at.real:.0f}" y="{at.imag + 4:.0f}" fill="{colour}"{extra}>{escape(text)}</text>'


def _box(centre: complex, width: float, height: float, looks: str) -> str:
    x, y = centre.real - width / 2, centre.imag - height / 2
    return f'<rect x="{x:.0f}" y="{y:.0f}" width="{width:.0f}" height="{height:.0f}" {looks}/>'


def _link(start: complex, end: complex, link: Row, colour: str) -> Iterator[str]:
    bend = (end - start) * 0.2j if link["virtual"] else 0j  # clear of the real link that it may follow
    middle, costs = (start + end) / 2 + bend, _costs(link)
    yield _stroke(start, bend, end, colour, link["signed"])
    yield _box(middle, 8 * len(costs) + 6, 16, 'fill="white"')
    yield _label(middle, costs, colour)


def _node(centre: complex, node: Row, is_us: bool) -> Iterator[str]:
    roles, ink = _roles(node), _INK if node["reachable"] else _FAINT
    radius = 4 if node["type"] == "router" else 15
    looks = f'rx="{radius}" fill="{_OWN_FILL if is_us else "white"}" stroke="{ink}"'
    titles = _titles(node)
    further = len(titles) + bool(roles) - 1
    yield _box(centre, _width(node), 30 + 14 * further, looks)
    for number, title in enumerate(titles):
        yield _label(centre + 16j * number - 8j * further, title, ink)
    if roles:
        yield _label(centre + 8j * further + 1j, roles, _FAINT, ' font-size="11"')


_STEPS = 600_000  # in all, so that a large network takes seconds
_ROUNDS = 30
_ATTEMPTS = 8


def _place(count: int, edges: list[tuple[int, int]]) -> list[complex]:
    """Stress minimisation by stochastic gradient descent. One hop is about one unit, and it lies wide."""
    rng = random.Random(0)  # the same network gives the same picture
    neighbors: list[list[int]] = [[] for _ in range(count)]
    for near, far in edges:
        neighbors[near].append(far)
        neighbors[far].append(near)
    sources = rng.sample(range(count), min(count, max(3, _STEPS // _ROUNDS // max(count, 1))))
    pairs = [
        (source, node, hops)
        for source in sources
        for node, hops in enumerate(_hops(source, neighbors))
        if hops
    ]
    pairs += [(near, far, 1) for near, far in edges]
    attempts = [_relax(count, pairs, rng) for _ in range(_ATTEMPTS if count < 50 else 1)]
    points = min(attempts, key=lambda at: sum((abs(at[a] - at[b]) / hops - 1) ** 2 for a, b, hops in pairs))
    centre = sum(points) / max(count, 1)
    turn = cmath.exp(-0.5j * cmath.phase(sum((point - centre) ** 2 for point in points)))
    return [(point - centre) * turn for point in points]


def _hops(source: int, neighbors: list[list[int]]) -> list[int]:
    found = {source: 0}
    queue = deque([source])
    while queue:
        node = queue.popleft()
        for neighbor in neighbors[node]:
            if neighbor not in found:
                found[neighbor] = found[node] + 1
                queue.append(neighbor)
    unconnected = max(found.values()) + 1
    return [found.get(node, unconnected) for node in range(len(neighbors))]


def _relax(count: int, pairs: list[tuple[int, int, int]], rng: random.Random) -> list[complex]:
    points = [complex(rng.random(), rng.random()) for _ in range(count)]
    boldest = max((hops for *_, hops in pairs), default=1) ** 2
    for round_number in range(_ROUNDS):
        boldness = boldest * (0.02 / boldest) ** (round_number / (_ROUNDS - 1))
        rng.shuffle(pairs)
        for first, second, hops in pairs:
            gap = points[first] - points[second] or 1e-6
            shift = gap * (1 - hops / abs(gap)) * min(1, boldness / hops**2) / 2
            points[first] -= shift
            points[second] += shift
    return points
