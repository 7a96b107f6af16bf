"""`ospfsigctl switch-te-key`."""

import sys
import time
from pathlib import Path

import click

from ospfsigd.cli.ctl.client import ask, attached_list
from ospfsigd.cli.ctl.signing import POLL, describe_holdout
from ospfsigd.cli.output import Row, json_option, print_json, print_lines


@click.command("switch-te-key")
@click.option("--dry-run", is_flag=True, help="Only say whether every router is ready.")
@click.option(
    "--force",
    "statement",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Switch all routers at once, and cut off those that are not ready. The TE writes FILE.",
)
@click.option(
    "--timeout",
    type=click.IntRange(0),
    default=120,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for the outcome.",
)
@json_option
@click.pass_obj
def switch_te_key(socket: str, dry_run: bool, statement: Path | None, timeout: int, as_json: bool) -> None:
    """Have the staged TE key take over now, on all routers.

    If a router is not ready, nothing changes, and the command says which and why, and exits with 1.

    \b
    Examples:
      ospfsigctl switch-te-key
      ospfsigctl switch-te-key --force rotation/force-switch
    """
    if statement and dry_run:
        raise click.UsageError("--dry-run alone lists the routers that --force would cut off.")
    if statement:
        (answer,) = ask(socket, "force-te-key", attachment=_attached(statement))
    else:
        (answer,) = ask(socket, "switch-te-key", dry_run="yes" if dry_run else None)
    keys, listed = " and ".join(answer["keys"]), answer["not_ready"]
    awaited = _outcome(socket, answer["keys"], timeout) if answer["switches"] and not dry_run else None
    is_refused = bool(listed) and not statement
    if is_refused:
        message = f"Nothing has changed, since not every router is ready for {keys}:"
    elif not keys:
        message = "No TE key is waiting to take over."
    elif dry_run:
        message = f"Every router is ready for {keys}."
    elif awaited is not None:
        message, listed = (
            f"The switch to {keys} is called for, and will end by itself. It waits for:",
            awaited,
        )
    else:
        message = f"{keys} has taken over.{' These were not ready:' if listed else ''}"
    if as_json:
        print_json(
            {"keys": answer["keys"], "changed": answer["switches"], "not_ready": listed, "message": message}
        )
    else:
        print_lines([message, *(f"  {describe_holdout(each)}" for each in listed)])
    sys.exit(1 if is_refused or awaited is not None else 0)


def _outcome(socket: str, keys: list[str], timeout: int) -> list[Row] | None:
    """Who is still awaited. None once those keys have taken over."""
    deadline = time.monotonic() + timeout
    while True:
        (status,) = ask(socket, "show", what="status")
        staged = [each for each in status["staged_te_keys"] if staged_key_name(each) in keys]
        if not staged:
            return None
        if time.monotonic() >= deadline:
            return [row for each in staged for row in each["not_ready"] or each["waiting_for"]]
        time.sleep(POLL)


def staged_key_name(row: Row) -> str:
    return f"TE {row['te_id']} key {row['key_id']}"


def _attached(statement: Path) -> str:
    try:
        return attached_list(statement)
    except click.ClickException as error:
        hint = "--force takes the file `force-switch`, which `ospfsig-te rotate` wrote"
        raise click.ClickException(f"{error.message}\n{hint}") from None
