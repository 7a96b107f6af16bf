"""A topology with the place of every box, line and label, in pixels. The SVG and the page both draw this.

All text is in a font of fixed width, so its size is known here.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import chain, cycle, islice
from math import sqrt
from statistics import mean, median

from ospfsigd.netmap import Row
from ospfsigd.netmap.canvas import Box, Canvas, Curve, around, whole
from ospfsigd.netmap.layout import layout

COLOURS = ("#1a7f37", "#0969da", "#bc4c00", "#8250df", "#bf3989", "#9a6700", "#0b7f8a", "#57606a")
TITLE_SIZE, SMALL_SIZE, LINE_HEIGHT = 14, 11, 14

_AREA_SIZE = 14
_BACKBONE = "0.0.0.0"
_LONGEST_LINE = 24  # characters
_ADVANCE = 0.61  # of a character, in ems
_NODE_GAP = 26 + 24j  # room for a label between any two
_LABEL_ROOM = 85  # on the shortest link
_MARGIN = 50 + 50j
_PARALLEL_GAP = 22
_SHARES = [0.5 + side * step / 25 for step in range(11) for side in (-1, 1)][1:]  # from the middle outwards
_DETOURS = (0, 25, -25, 50, -50, 80, -80)
_MOST_FOR_DETOURS = 1000  # links; among more, few find a clear way


def area_colours(topology: Row) -> dict[str, str]:
    """The first area's is not used again."""
    return dict(
        zip((area["id"] for area in topology["areas"]), chain(COLOURS[:1], cycle(COLOURS[1:])), strict=False)
    )


def area_caption(area: Row) -> str:
    kind = "" if area["type"] == "normal" else f", {area['type']}"
    return f"area {area['id']}: {'signed' if area['signed'] else 'unsigned'}{kind}"


def roles(node: Row) -> str:
    return " ".join(["ABR"] * node["abr"] + ["ASBR"] * node["asbr"])


def roles_and_state(node: Row) -> str:
    return roles(node) if node["reachable"] else f"{roles(node)} unreachable".lstrip()


def picture(topology: Row, kept: Mapping[str, complex] = {}, note: Callable[[Row], str] = roles) -> Row:
    """The nodes in `kept` stay at those centres, and others join them. `note` gives a node's last line."""
    canvas, links = Canvas(), list(each_link(topology))
    nodes = [node | {"lines": _lines(node, note(node))} for node in topology["nodes"]]
    boxes = _place_nodes(canvas, nodes, links, kept)
    curves = _route(canvas, links, boxes)
    labels: list[list[Row]] = [[] for _ in links]
    # A short link has the least choice.
    for number in sorted(range(len(links)), key=lambda each: abs(curves[each].end - curves[each].start)):
        labels[number] = [_label(canvas, curves[number], *each) for each in _costs(links[number])]
    colours = area_colours(topology)
    nodes = [node | {"box": _row(boxes[node["id"]])} for node in nodes]
    areas = [
        area | {"colour": colours[area["id"]], "caption": _caption(canvas, area, nodes, boxes)}
        for area in topology["areas"]
    ]
    parts = [each["box"] for each in (*nodes, *(area["caption"] for area in areas))]
    parts += [label["box"] for each in labels for label in each]
    return {
        "router_id": topology["router_id"],
        "bounds": _bounds(parts),
        "areas": areas,
        "nodes": nodes,
        "links": [
            link | {"path": _path(curve), "labels": its_labels}
            for link, curve, its_labels in zip(links, curves, labels, strict=True)
        ],
    }


def each_link(topology: Row) -> Iterator[Row]:
    """Parallel links apart."""
    for link in topology["links"]:
        yield from (link | each | {"members": []} for each in link.get("members") or [{}])


def _lines(node: Row, note: str) -> list[str]:
    """The first is the title. A long name runs on below it, from its first dot."""
    name = node.get("name") or ""
    end = min((name + ".").find(".", 1), _LONGEST_LINE) if len(name) > _LONGEST_LINE else len(name)
    rest = (name[at : at + _LONGEST_LINE] for at in range(end, len(name), _LONGEST_LINE))
    return [each for each in (name[:end], *rest, node["label"], note) if each]


def _size(node: Row) -> complex:
    title, *others = node["lines"]
    if node["type"] == "network":
        return whole(complex(_width([title, *others], SMALL_SIZE) + 16, 22 + LINE_HEIGHT * len(others)))
    width = max(_width([title], TITLE_SIZE), _width(others, SMALL_SIZE))
    return whole(complex(width + 18, 28 + LINE_HEIGHT * len(others)))


def _width(lines: list[str], font_size: int) -> float:
    return _ADVANCE * font_size * max(map(len, lines), default=0)


def _place_nodes(
    canvas: Canvas, nodes: list[Row], links: list[Row], kept: Mapping[str, complex]
) -> dict[str, Box]:
    sizes = {node["id"]: _size(node) for node in nodes}
    neighbors: dict[str, list[str]] = {name: [] for name in sizes}
    for link in links:
        neighbors[link["from"]].append(link["to"])
        neighbors[link["to"]].append(link["from"])
    boxes: dict[str, Box] = {}

    def place(name: str, at: complex, gap: complex) -> None:
        boxes[name] = canvas.take(canvas.nearest_free(Box(at, sizes[name]), gap), name)

    hubs_first = sorted(sizes, key=lambda name: -len(neighbors[name]))
    if kept.keys().isdisjoint(sizes):
        wanted = _laid_out(nodes, sizes, links)
        for name in hubs_first:
            place(name, wanted[name], _NODE_GAP)
        return boxes
    for name in hubs_first:
        if name in kept:
            place(name, kept[name], 0j)
    while newcomers := [name for name in hubs_first if name not in boxes]:
        name = max(newcomers, key=lambda each: any(near in boxes for near in neighbors[each]))
        beside = [boxes[each].centre for each in neighbors[name] if each in boxes] or [0j]
        place(name, sum(beside) / len(beside), 2 * _NODE_GAP)
    return boxes


def _laid_out(nodes: list[Row], sizes: dict[str, complex], links: list[Row]) -> dict[str, complex]:
    index = {name: number for number, name in enumerate(sizes)}
    outlying = [[each for each in node["areas"] if each != _BACKBONE] for node in nodes]
    areas = [each[0] if len(each) == 1 else None for each in outlying]
    points = layout(areas, [(index[link["from"]], index[link["to"]]) for link in links])
    wide = mean([size.real for size in sizes.values()] or [0]) + _LABEL_ROOM
    high = max(median([size.imag for size in sizes.values()] or [0]) + _LABEL_ROOM, wide / 1.5)
    return {name: complex(points[at].real * wide, points[at].imag * high) for name, at in index.items()}


def _route(canvas: Canvas, links: list[Row], boxes: dict[str, Box]) -> list[Curve]:
    """Links between the same two nodes fan out, and all bend around a box that they would seem to join."""
    bundles: dict[tuple[str, str], list[int]] = defaultdict(list)
    for number, link in enumerate(links):
        bundles[link["from"], link["to"]].append(number)
    curves = {}
    for ends, members in bundles.items():
        start, end = (boxes[name].centre for name in ends)
        fewest = len(boxes), 0
        for detour in _DETOURS if len(bundles) <= _MOST_FOR_DETOURS else ():
            crossed = canvas.owners_of(_bent(start, end, detour).cells(step=12)) - {*ends}
            fewest = min(fewest, (len(crossed), detour), key=lambda each: each[0])
            if not crossed:
                break
        for place, number in enumerate(members):
            curves[number] = _bent(start, end, fewest[1] + _PARALLEL_GAP * (place - (len(members) - 1) / 2))
            canvas.draw(curves[number])
    return [curves[number] for number in range(len(links))]


def _bent(start: complex, end: complex, by: float) -> Curve:
    return Curve(start, whole((start + end) / 2 + 2j * by * (end - start) / abs(end - start)), end)


def _costs(link: Row) -> list[tuple[str, list[float]]]:
    """Each label, with the places along the link that suit it. Where costs differ, each is at its own end."""
    prefix = "virtual " if link["virtual"] else ""
    if link["return_cost"] in (None, link["cost"]):
        return [(f"{prefix}{link['cost']}", _SHARES)]
    near = sorted((each for each in _SHARES if each < 0.5), key=lambda each: abs(each - 0.3))
    return [(f"{prefix}{link['cost']}", near), (str(link["return_cost"]), [1 - each for each in near])]


def _label(canvas: Canvas, curve: Curve, text: str, shares: list[float]) -> Row:
    """On its link, and clear of others if it can be. Failing that it is nearby, and tied to the link."""
    size = whole(complex(_width([text], SMALL_SIZE) + 6, 14))
    free = filter(canvas.is_free, (Box(whole(curve.at(share)), size) for share in shares))
    if choices := list(islice(free, 9)):
        box = min(choices, key=lambda each: canvas.lines_under(each) // 4)
        return {"text": text, "box": _row(canvas.take(box)), "tie": None}
    on_link = curve.at(shares[0])
    box = canvas.take(canvas.nearest_free(Box(on_link, size)))
    return {"text": text, "box": _row(box), "tie": _path(Curve(whole(on_link), box.centre, box.centre))}


def _caption(canvas: Canvas, area: Row, nodes: list[Row], boxes: dict[str, Box]) -> Row:
    """Near the middle of the area, where it hides little. It grows with the picture."""
    members = [node for node in nodes if area["id"] in node["areas"]]
    inner = [node for node in members if len(node["areas"]) == 1] or members
    centres = [boxes[node["id"]].centre for node in inner] or [0j]
    text, font_size = f"area {area['id']}", round(_AREA_SIZE * min(max(sqrt(len(nodes) / 24), 1), 4))
    size = whole(complex(_width([text], font_size) + font_size, 1.5 * font_size))
    gap = complex(4 * font_size - 3 * _AREA_SIZE, font_size)  # from afar, the page's names are wide
    near = (Box(whole(each), size) for each in around(sum(centres) / len(centres), font_size))
    choices = islice((each for each in near if canvas.is_free(each.grown(gap))), 30)
    return {"text": text, "size": font_size, "box": _row(canvas.take(min(choices, key=canvas.lines_under)))}


def _row(box: Box) -> Row:
    """`x` and `y` are its centre."""
    return {"x": box.centre.real, "y": box.centre.imag, "width": box.size.real, "height": box.size.imag}


def _path(curve: Curve) -> str:
    return "M{} Q{} {}".format(*(f"{point.real:.0f},{point.imag:.0f}" for point in curve))


def _bounds(boxes: list[Row]) -> Row:
    xs = [box["x"] + side * box["width"] / 2 for box in boxes for side in (-1, 1)] or [0]
    ys = [box["y"] + side * box["height"] / 2 for box in boxes for side in (-1, 1)] or [0]
    low, high = complex(min(xs), min(ys)), complex(max(xs), max(ys))
    return _row(Box((low + high) / 2, high - low).grown(_MARGIN))
