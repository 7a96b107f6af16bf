"""`ospfsigctl reload` and `confirm`."""

import base64
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import click

from ospfsigd.cli import FILE
from ospfsigd.cli.ctl.client import ask, listen
from ospfsigd.cli.output import Row, json_option, print_json, print_lines, print_messages, print_outcome, warn
from ospfsigd.common.logins import login_of

LONGEST_TRIAL = 86400
LARGEST_FILE = 1 << 20
PREVIEW_PATIENCE = 330.0  # the daemon gives up before that
MOST_SHOWN = 20

_NEIGHBOR, _PREFIX = "{router_id}{named} on {interface}: {why}", "{prefix} ({type}{where})"
_PARTS = {  # each with its heading, and the form of its lines
    "changes": ("Changes", "{message}"),
    "unmatched": ("NAMES THAT MATCH NO LINK", ""),
    "neighbors_lost": ("NEIGHBORS THAT WOULD DROP", _NEIGHBOR),
    "neighbors_useless": ("NEIGHBORS THAT WOULD STAY, BUT CARRY NO TRAFFIC", _NEIGHBOR),
    "neighbors_reset": ("Neighbors that would drop and come back", _NEIGHBOR),
    "neighbors_at_risk": ("Neighbors that would not come back after their next reset", _NEIGHBOR),
    "withdrawn": ("Prefixes that we would withdraw", _PREFIX),
    "advertised": ("Prefixes that we would advertise", _PREFIX),
    "routes_lost": ("Routes that we would lose", ""),
    "routes_gained": ("Routes that we would gain", ""),
    "routes_moved": ("Routes that would take other next hops", ""),
}


@click.command()
@click.argument("file", type=FILE, required=False)
@click.option("--dry-run", is_flag=True, help="Only say what differs, and what would follow.")
@click.option(
    "--confirm",
    "seconds",
    type=click.IntRange(1, LONGEST_TRIAL),
    metavar="SECONDS",
    help="Go back, unless `ospfsigctl confirm` follows in this time.",
)
@json_option
@click.pass_obj
def reload(socket: str, file: Path | None, dry_run: bool, seconds: int | None, as_json: bool) -> None:
    """Apply what changed in the configuration and keys.

    A bad file changes nothing, and its errors are printed here. With --dry-run, FILE is taken as if it stood
    in the configuration's place.

    \b
    Examples:
      ospfsigctl reload --dry-run new.yaml
      ospfsigctl reload --confirm 120
    """
    within = str(seconds) if seconds else None
    if dry_run:
        _preview(socket, file, within, as_json)
        return
    if file:
        raise click.UsageError("FILE goes only with --dry-run; a reload reads the daemon's own file")
    print_outcome(ask(socket, "reload", confirm=within, login=_login()), as_json)


@click.command()
@click.pass_obj
def confirm(socket: str) -> None:
    """Keep what `reload --confirm` has applied.

    It exits with 1 if the daemon has gone back already.
    """
    print_messages(ask(socket, "confirm", login=_login()))


def _login() -> str | None:
    login = login_of("self")
    return None if login is None else str(login)


def _preview(socket: str, file: Path | None, within: str | None, as_json: bool) -> None:
    from ospfsigd.common.files import cause_of, read_bounded

    try:
        contents = base64.b64encode(read_bounded(file, LARGEST_FILE)).decode() if file else ""
    except OSError as error:
        raise click.ClickException(f"cannot read {file}: {cause_of(error)}") from None
    name = str(file) if file else None
    rows = listen(socket, "preview", PREVIEW_PATIENCE, file=name, confirm=within, attachment=contents)
    found: Row = {part: [] for part in (*_PARTS, "warnings", "unknown")}
    for row in chain.from_iterable(rows):
        for part, each in row.items():
            found[part].append(each)
    if as_json:
        print_json(found)
    else:
        print_lines(describe(found))
        warn(found["warnings"])


def describe(found: Row) -> Iterator[str]:
    if not found["changes"]:
        yield "Nothing differs from what runs."
    for part, (heading, form) in _PARTS.items():
        if entries := found[part]:
            yield f"{heading} ({len(entries)}):"
            shown = entries if part == "changes" or form is _NEIGHBOR else entries[:MOST_SHOWN]
            yield from (f"  {_line(form, each) if form else each}" for each in shown)
            if len(shown) < len(entries):
                yield f"  and {len(entries) - len(shown)} more, which --json lists"
    if found["changes"]:
        if not any(found[part] for part, (_, form) in _PARTS.items() if form is _NEIGHBOR):
            yield "No neighbor would drop."
        yield from found["unknown"]


def _line(form: str, row: Row) -> str:
    named = f" ({row['name']})" if row.get("name") else ""
    return form.format(**row, named=named, where=f" in area {row['area']}" if row.get("area") else "")
