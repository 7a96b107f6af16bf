"""The headline results as one SVG: a panel of bars for each work."""

from collections.abc import Iterator
from html import escape

from bench.report import Row, quantity
from bench.results import BIRD, DAEMONS, FRR, SIGNED, UNSIGNED, Results, without_build

_NAMES = {UNSIGNED: "ospfsigd", SIGNED: "ospfsigd, Ed25519", BIRD: "BIRD", FRR: "FRR"}
_COLORS = {UNSIGNED: "#6aa5e8", SIGNED: "#1558b0", BIRD: "#a3abb5", FRR: "#a3abb5"}
_MARGIN = 24
_PANEL_WIDTH, _PANEL_HEIGHT = 430, 150
_NAME_WIDTH, _LONGEST_BAR, _ROW_HEIGHT = 128, 210, 24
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
    width, height = 2 * _PANEL_WIDTH + _MARGIN, (len(panels) + 1) // 2 * _PANEL_HEIGHT + 2 * _MARGIN + 16
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, sans-serif" font-size="13">',
        "<title>ospfsigd, BIRD and FRR at the same work</title>",
        f'<rect width="{width}" height="{height}" rx="8" fill="#fff"/>',
    ]
    for number, panel in enumerate(panels):
        x, y = _MARGIN + number % 2 * _PANEL_WIDTH, _MARGIN + number // 2 * _PANEL_HEIGHT
        parts += [f'<g transform="translate({x} {y})" fill="#1f2328">', *_panel(results, panel), "</g>"]
    build = "compiled" if "compiled" in results.options.builds else "pure Python"
    caption = f"Medians, to the route in the kernel. Shorter is better. ospfsigd is the {build} build."
    parts += [
        _text(_MARGIN, height - 32, caption, _GREY),
        _text(_MARGIN, height - 15, " ".join(results.setting), f'{_GREY} font-size="11"'),
    ]
    return "\n".join([*parts, "</svg>\n"])


def _panel(results: Results, panel: Row) -> Iterator[str]:
    samples = results.samples[panel.measure]
    columns = [column for column in results.options.quickest(DAEMONS) if column in samples]
    medians = {without_build(column): results.median(panel.measure, column) for column in columns}
    yield _text(0, 12, panel.label, 'font-size="15" font-weight="bold"')
    for number, (daemon, value) in enumerate(medians.items()):
        top, length = 26 + number * _ROW_HEIGHT, max(1.5, _LONGEST_BAR * value / max(medians.values()))
        yield _text(0, top + 13, _NAMES[daemon])
        yield f'<rect x="{_NAME_WIDTH}" y="{top}" width="{length:.1f}" height="17" fill="{_COLORS[daemon]}"/>'
        yield _text(_NAME_WIDTH + length + 6, top + 13, quantity(panel.unit, value))


def _text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escape(words)}</text>'
