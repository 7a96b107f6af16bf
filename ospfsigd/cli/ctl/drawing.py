"""A topology as DOT or SVG. Each area has a colour; signed links are solid and unsigned ones dashed."""

import json
from collections.abc import Iterator
from html import escape

from ospfsigd.cli.output import Row
from ospfsigd.netmap.picture import (
    LINE_HEIGHT,
    SMALL_SIZE,
    TITLE_SIZE,
    area_caption,
    area_colours,
    picture,
    roles_and_state,
)

_INK, _FAINT, _OWN_FILL = "#1f2328", "#59636e", "#fff8c5"
_FONTS = "'DejaVu Sans Mono', Menlo, Consolas, monospace"
_LEGEND_LINE, _LEGEND_WIDTH = 22, 360


def _costs(link: Row) -> str:
    there, back = link["cost"], link["return_cost"]
    costs = str(there) if back in (None, there) else f"{there}/{back}"
    return f"virtual {costs}" if link["virtual"] else costs


def to_dot(topology: Row) -> str:
    colours = area_colours(topology)
    legend = "\n".join(area_caption(area) for area in topology["areas"])
    lines = ["graph ospf {", f"  label={json.dumps(legend)}; overlap=false;"]
    for node in topology["nodes"]:
        label = json.dumps("\n".join(filter(None, (node["label"], node.get("name"), roles_and_state(node)))))
        fill = _OWN_FILL if node["id"] == topology["router_id"] else "white"
        shape = "box" if node["type"] == "router" else "ellipse"
        lines.append(f'  "{node["id"]}" [label={label}, shape={shape}, style=filled, fillcolor="{fill}"];')
    for link in topology["links"]:
        looks = f'color="{colours[link["area"]]}", style={"bold" if link["signed"] else "dashed"}'
        lines.append(f'  "{link["from"]}" -- "{link["to"]}" [label="{_costs(link)}", {looks}];')
    return "\n".join([*lines, "}"])


def to_svg(topology: Row) -> str:
    drawn, colours = picture(topology, note=roles_and_state), area_colours(topology)
    bounds, links = drawn["bounds"], drawn["links"]
    left, top = round(bounds["x"] - bounds["width"] / 2), round(bounds["y"] - bounds["height"] / 2)
    width = round(max(bounds["width"], _LEGEND_WIDTH))
    height = round(bounds["height"] + _LEGEND_LINE * len(drawn["areas"]) + 10)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="{left} {top} {width} {height}" font-family="{_FONTS}" text-anchor="middle">',
        f'<rect x="{left}" y="{top}" width="{width}" height="{height}" fill="white"/>',
    ]
    for area in drawn["areas"]:
        paths = " ".join(link["path"] for link in links if link["area"] == area["id"])
        looks = f'stroke="{area["colour"]}" stroke-width="90" stroke-linecap="round" opacity="0.08"'
        parts.append(f'<g fill="none" {looks}><path d="{paths}"/></g>')
    parts += [_stroke(link["path"], colours[link["area"]], link["signed"]) for link in links]
    labels = [(label, colours[link["area"]]) for link in links for label in link["labels"]]
    parts += [
        f'<path d="{label["tie"]}" fill="none" stroke="{_FAINT}"/>' for label, _ in labels if label["tie"]
    ]
    for label, colour in labels:
        parts += _tag(label, SMALL_SIZE, colour, "white")
    for area in drawn["areas"]:
        parts += _tag(area["caption"], area["caption"]["size"], "white", area["colour"])
    for node in drawn["nodes"]:
        parts += _node(node, node["id"] == topology["router_id"])
    for number, area in enumerate(drawn["areas"]):
        x, y = left + 15, top + round(bounds["height"]) + _LEGEND_LINE * number + 8
        parts.append(_stroke(f"M{x},{y} h40", area["colour"], area["signed"]))
        parts.append(_text(x + 50, y, area_caption(area), 13, f'fill="{_INK}" text-anchor="start"'))
    return "\n".join([*parts, "</svg>"])


def _stroke(path: str, colour: str, signed: bool) -> str:
    pattern = 'stroke-width="2"' if signed else 'stroke-width="1.5" stroke-dasharray="6 4"'
    return f'<path d="{path}" fill="none" stroke="{colour}" {pattern}/>'


def _text(x: float, y: float, text: str, size: int, looks: str) -> str:
    return f'<text x="{x:.0f}" y="{y + 0.35 * size:.0f}" font-size="{size}" {looks}>{escape(text)}</text>'


def _box(box: Row, looks: str) -> str:
    x, y = box["x"] - box["width"] / 2, box["y"] - box["height"] / 2
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{box["width"]:.0f}" height="{box["height"]:.0f}" {looks}/>'


def _tag(label: Row, size: int, ink: str, fill: str) -> Iterator[str]:
    yield _box(label["box"], f'rx="5" fill="{fill}"')
    yield _text(label["box"]["x"], label["box"]["y"], label["text"], size, f'fill="{ink}"')


def _node(node: Row, is_us: bool) -> Iterator[str]:
    box, lines, is_router = node["box"], node["lines"], node["type"] == "router"
    outline = f'stroke="{_INK}"' if node["reachable"] else f'stroke="{_FAINT}" stroke-dasharray="3 3"'
    shape = _box(box, f'rx="{6 if is_router else 11}" fill="{_OWN_FILL if is_us else "white"}" {outline}')
    yield f"<g><title>{escape(node.get('name') or node['label'])}</title>{shape}</g>"
    for number, line in enumerate(lines):
        y = box["y"] + LINE_HEIGHT * (number - (len(lines) - 1) / 2)
        if is_router and number == 0:
            yield _text(box["x"], y, line, TITLE_SIZE, f'fill="{_INK}" font-weight="bold"')
        else:
            yield _text(box["x"], y, line, SMALL_SIZE, f'fill="{_FAINT}"')
