"""`ospfsigctl status`: the router on one screen, however large it is."""

from collections.abc import Iterator
from textwrap import wrap

import click

from ospfsigd.cli.ctl.client import ask
from ospfsigd.cli.ctl.te_switch import staged_key_name
from ospfsigd.cli.names import Verbatim, named
from ospfsigd.cli.output import Row, duration, json_option, print_json, print_lines, table

WIDTH, HEIGHT = 80, 23  # the prompt needs a line too
_MOST_AREAS, _MOST_PROBLEM_LINES, _MOST_AWAITED = 3, 4, 2


@click.command()
@json_option
@click.pass_obj
def status(socket: str, as_json: bool) -> None:
    """The router on one screen."""
    (summary,) = ask(socket, "show", what="status")
    summary["problems"] = [each for each in ask(socket, "diagnose") if "warning" not in each]
    if as_json:
        print_json(summary)
    else:
        print_lines(screen(summary, ask(socket, "show", what="areas"), ask(socket, "show", what="neighbors")))


def screen(summary: Row, areas: list[Row], neighbors: list[Row]) -> list[str]:
    top = [*_totals(summary), "", *_areas(areas)]
    bottom = ["", *_problems(summary["problems"])]
    room = HEIGHT - len(top) - len(bottom) - 2
    lines = [*top, *(["", *_neighbors(neighbors, room)] if neighbors else []), *bottom]
    return [Verbatim(line if len(line) <= WIDTH else f"{line[: WIDTH - 3]}...") for line in map(named, lines)]


def _totals(summary: Row) -> Iterator[str]:
    conditions = {
        "drained": summary["drained"],
        "a stub router": summary["stub_router"] and not summary["drained"],
        "restarting gracefully": summary["restarting"],
        "stopping": summary["stopping"],
    }
    title = f"Router {summary['router_id']}" + (f" in VRF {summary['vrf']}" if summary["vrf"] else "")
    facts = [title, f"up {duration(summary['up_for'])}", *filter(conditions.get, conditions)]
    yield ", ".join([*facts, f"{summary['build']} build"])
    bfd = "; BFD: {bfd_up} of {bfd_sessions} Up" if summary["bfd_sessions"] else ""
    names = ", ".join(summary.get("drained_interfaces", ()))
    yield "Interfaces  {interfaces_up} of {interfaces} up".format_map(summary) + (
        names and f"; drained: {names}"
    )
    yield ("Neighbors   {neighbors_full} of {neighbors} Full" + bfd).format_map(summary)
    yield "Routes      {routes}; {kernel_routes} in the kernel".format_map(summary)
    yield "LSAs        {lsas}; {as_wide_lsas} of them AS-wide".format_map(summary)
    if (seconds := summary.get("confirm_within")) is not None:
        yield f"Reload      will be undone in {duration(seconds)}, unless `ospfsigctl confirm` follows"
    if summary.get("file_differs"):
        yield "File        differs from what runs: ospfsigctl reload --dry-run"
    yield from map(_staged_key, summary.get("staged_te_keys", ()))
    if summary.get("staged_areas"):
        yield f"Signing     {_signing(summary)}"


def _signing(summary: Row) -> str:
    if summary["switching"]:
        return "a switch is under way"
    if awaited := summary["awaited"]:
        return f"staged; awaits {some_of(awaited)}: show routers"
    if summary["switched"]:
        return "switched; `signed: true` on every router makes it final"
    if not summary["neighbors_full"]:
        return "staged; with no adjacency, this router cannot tell who is ready"
    return "staged; every router is ready for `ospfsigctl sign`"


def staged_state(area: Row) -> str:
    return "switching" if area["switching"] else "yes, staged" if area["signed"] else "staged"


def some_of(routers: list[str]) -> str:
    more = len(routers) - _MOST_AWAITED
    return ", ".join(routers[:_MOST_AWAITED]) + (f" and {more} more" if more > 0 else "")


def _staged_key(row: Row) -> str:
    when = "is due" if row["due"] else f"is due in {duration(row['takes_over_in'])}"
    awaited = row["not_ready"] or (row["waiting_for"] if row["due"] else [])
    names = some_of([each["router_id"] or each["why"] for each in awaited])
    return f"Staged      {staged_key_name(row)} {when}; {f'waits for {names}' if names else 'all are ready'}"


def _areas(areas: list[Row]) -> Iterator[str]:
    fields = ("id", "type", "signed", "interfaces", "routers", "lsas")
    areas = [area | {"signed": staged_state(area)} if area.get("staged") else area for area in areas]
    rows = [[area[name] for name in fields] for area in areas]
    return _some("AREA TYPE SIGNED INTERFACES ROUTERS LSAS", rows, _MOST_AREAS, "show areas")


def _neighbors(neighbors: list[Row], room: int) -> Iterator[str]:
    """Those that are not up come first, and then the newest."""
    rows = [
        [each["router_id"], each["address"], each["interface"], each["state"], duration(each["up_for"])]
        for each in sorted(neighbors, key=lambda each: -1 if each["up_for"] is None else each["up_for"])
    ]
    return _some("NEIGHBOR ADDRESS INTERFACE STATE UP", rows, room, "show neighbors")


def _some(headings: str, rows: list[list[object]], room: int, command: str) -> Iterator[str]:
    shown = rows if len(rows) <= room else rows[: room - 1]
    yield from table(headings.split(), shown)
    if len(shown) < len(rows):
        yield f"and {len(rows) - len(shown)} more: ospfsigctl {command}"


def _problems(problems: list[Row]) -> Iterator[str]:
    if not problems:
        yield "Nothing is wrong."
        return
    yield f"{len(problems)} problem{'s' * (len(problems) > 1)}: ospfsigctl diagnose"
    shown = problems[:_MOST_PROBLEM_LINES]
    for each in shown:
        text, lines = named(f"{each['subject']}: {each['message']}"), _MOST_PROBLEM_LINES // len(shown)
        wrapped = wrap(
            text, WIDTH, initial_indent="- ", subsequent_indent="  ", max_lines=lines, placeholder=" ..."
        )
        yield from map(Verbatim, wrapped)
