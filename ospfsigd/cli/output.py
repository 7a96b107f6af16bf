"""Tables, JSON and messages. What the commands print passes here, and has its control characters escaped."""

import errno
import json
import re
import select
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import click

from ospfsigd.cli.names import Verbatim, json_line, name_fields, named
from ospfsigd.common.text import printable, printable_lines

Row = dict[str, Any]
Reply = TypeVar("Reply")

# Other columns have addresses and areas, which only look like router IDs.
_MAY_MENTION_ROUTERS = re.compile(r"ROUTER( ID)?|NEIGHBOR|.* (BY|OF)|PROBLEM|WHY NOT|LAST|AWAITED")

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


class Commands(click.Group):
    """An error's message may quote the daemon, a file or the host."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.ClickException as error:
            if (message := printable_lines(error.message)) == error.message:
                raise
            kind = click.UsageError if isinstance(error, click.UsageError) else click.ClickException
            raise kind(message) from None


def say(message: object, err: bool = False) -> None:
    click.echo(printable_lines(named(str(message))), err=err)


def print_lines(lines: Iterable[str]) -> None:
    try:
        sys.stdout.writelines(f"{printable_lines(named(line))}\n" for line in lines)
        sys.stdout.flush()
    except OSError as error:
        if error.errno == errno.EPIPE:
            raise  # click ends quietly
        sys.stdout = None  # or Python would try again at exit
        raise click.ClickException(f"cannot write the output: {error.strerror}") from None


def output_is_closed() -> bool:
    """Whether the reader of a pipe has left, which a write would show only when there is one to make."""
    poller = select.poll()
    try:
        poller.register(sys.stdout, 0)
    except (OSError, TypeError):  # it is no file
        return False
    return bool(poller.poll(0))


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        say(f"warning: {line}", err=True)


def print_messages(rows: list[Row]) -> None:
    for row in rows:
        if "warning" in row:
            warn([row["warning"]])
        else:
            say(row["message"])


def print_outcome(rows: list[Row], as_json: bool) -> Row:
    *warnings, outcome = rows
    if as_json:
        print_json(outcome | {"warnings": [each["warning"] for each in warnings]})
    else:
        print_messages(rows)
    return outcome


def print_json(value: object) -> None:
    """A list has an element on each line: it stays quick for 50,000 routes, and suits grep."""
    if isinstance(value, list) and value:
        print_verbatim(["[", ",\n".join(f"  {json_line(each)}" for each in value), "]"])
    else:
        if isinstance(value, dict):
            value = value | name_fields(value, json.dumps(value))
        print_verbatim([json.dumps(value, indent=2)])


def print_verbatim(lines: Iterable[str]) -> None:
    print_lines(map(Verbatim, lines))


def print_reply(reply: Reply, as_json: bool, as_text: Callable[[Reply], Iterable[str]]) -> None:
    if as_json:
        print_json(reply)
    else:
        print_lines(as_text(reply))


def cell(value: object) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case None | "" | []:
            return "-"
        case list():
            return ", ".join(map(cell, value))
        case dict():
            return pairs(value) or "-"
    return printable(str(value))


def duration(seconds: int | None) -> str | None:
    """In its two largest units: 3d04h."""
    if seconds is None:
        return None
    for size, unit, smaller_size, smaller in (86400, "d", 3600, "h"), (3600, "h", 60, "m"), (60, "m", 1, "s"):
        if seconds >= size:
            return f"{seconds // size}{unit}{seconds % size // smaller_size:02}{smaller}"
    return f"{seconds}s"


def pairs(fields: dict[str, object]) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {cell(value)}" for name, value in fields.items())


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    lines = [list(headings), *([cell(value) for value in row] for row in rows)]
    for place, heading in enumerate(headings):
        if _MAY_MENTION_ROUTERS.fullmatch(heading) and (heading != "ROUTER ID" or "NAME" not in headings):
            for line in lines[1:]:
                line[place] = named(line[place])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return (Verbatim("  ".join(map(str.ljust, line, widths)).rstrip()) for line in lines)


def columns(rows: list[Row], fields: str, if_any: str = "") -> Iterator[str]:
    """A field in `if_any` gets a column only if some row has a value for it."""
    names = fields.split() + [name for name in if_any.split() if any(row.get(name) for row in rows)]
    headings = [name.replace("_", " ").upper() for name in names]
    return table(headings, ([row.get(name) for name in names] for row in rows))
