"""The headline results as one SVG: the losses, and then a panel of bars for each other work."""

import math
from collections.abc import Iterator
from html import escape

from bench.report import loss_rows, quantity
from bench.results import BIRD, DAEMONS, FRR, SIGNED, UNSIGNED, Results, Row, without_build

_NAMES = {UNSIGNED: "ospfsigd", SIGNED: "ospfsigd, Ed25519", BIRD: "BIRD", FRR: "FRR"}
_COLORS = {UNSIGNED: "#6aa5e8", SIGNED: "#1558b0", BIRD: "#a3abb5", FRR: "#a3abb5"}
_MARGIN = 24
_PANEL_WIDTH, _PANEL_HEIGHT = 430, 150
_NAME_WIDTH, _LONGEST_BAR, _ROW_HEIGHT = 128, 210, 24
_EVENT_WIDTH, _COLUMN_WIDTH, _PER_DECADE = 220, 155, 18
_GREY = 'fill="#59636e"'


def draw(results: Results) -> str:
    routers, externals = results.options.routers, results.options.externals
    panels = [
        Row("react", f"React to one change among {routers:,} routers"),
        Row("sync", f"Learn and install {externals:,} routes"),
        Row("move", f"Move {externals:,} routes to another next hop"),
        Row("memory", f"Peak memory with {externals:,} routes", "memory"),
    ]
    panels = [panel for panel in panels if panel.measure in results.samples]
    events = [row for row in loss_rows(results) if row.measure in results.samples]
    top = _MARGIN + ((len(events) + 3) * _ROW_HEIGHT if events else 0)
    width, height = 2 * _PANEL_WIDTH + _MARGIN, top + (len(panels) + 1) // 2 * _PANEL_HEIGHT + _MARGIN + 16
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, sans-serif" font-size="13">',
        "<title>ospfsigd, BIRD and FRR at the same work</title>",
        f'<rect width="{width}" height="{height}" rx="8" fill="#fff"/>',
    ]
    if events:
        parts += [
            f'<g transform="translate({_MARGIN} {_MARGIN})" fill="#1f2328">',
            *_losses(results, events),
            "</g>",
        ]
    for number, panel in enumerate(panels):
        x, y = _MARGIN + number % 2 * _PANEL_WIDTH, top + number // 2 * _PANEL_HEIGHT
        parts += [f'<g transform="translate({x} {y})" fill="#1f2328">', *_panel(results, panel), "</g>"]
    build = "compiled" if "compiled" in results.options.builds else "pure Python"
    caption = (
        f"Medians; times run to the route in the kernel. Shorter is better. ospfsigd is the {build} build."
    )
    parts += [
        _text(_MARGIN, height - 32, caption, _GREY),
        _text(_MARGIN, height - 15, " ".join(results.setting), f'{_GREY} font-size="11"'),
    ]
    return "\n".join([*parts, "</svg>\n"])


def _losses(results: Results, events: list[Row]) -> Iterator[str]:
    """A row for each event and a column for each daemon. Losses span four powers of ten, hence the scale."""
    title = "Traffic that a ring of six loses, on default timers (logarithmic bars)"
    yield _text(0, 12, title, 'font-size="15" font-weight="bold"')
    for place, column in enumerate(results.options.quickest(results.options.daemons)):
        left, daemon = _EVENT_WIDTH + place * _COLUMN_WIDTH, without_build(column)
        yield _text(left, 13 + _ROW_HEIGHT, _NAMES[daemon], _GREY)
        for number, event in enumerate(events, 2):
            if column in results.samples[event.measure]:
                value = results.median(event.measure, column)
                length = _PER_DECADE * math.log10(1 + 1000 * value)
                yield from _bar(left, number * _ROW_HEIGHT, length, daemon, quantity(event.unit, value))
    for number, event in enumerate(events, 2):
        yield _text(0, number * _ROW_HEIGHT + 13, event.label)


def _bar(left: int, top: int, length: float, daemon: str, label: str) -> Iterator[str]:
    length = max(1.5, length)
    yield f'<rect x="{left}" y="{top}" width="{length:.1f}" height="17" fill="{_COLORS[daemon]}"/>'
    yield _text(left + length + 6, top + 13, label)


def _panel(results: Results, panel: Row) -> Iterator[str]:
    samples = results.samples[panel.measure]
    columns = [column for column in results.options.quickest(DAEMONS) if column in samples]
    medians = {without_build(column): results.median(panel.measure, column) for column in columns}
    yield _text(0, 12, panel.label, 'font-size="15" font-weight="bold"')
    for number, (daemon, value) in enumerate(medians.items()):
        top, length = 26 + number * _ROW_HEIGHT, _LONGEST_BAR * value / max(medians.values())
        yield _text(0, top + 13, _NAMES[daemon])
        yield from _bar(_NAME_WIDTH, top, length, daemon, quantity(panel.unit, value))


def _text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escape(words)}</text>'
