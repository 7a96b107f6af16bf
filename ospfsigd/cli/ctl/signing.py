"""`ospfsigctl sign` and `unsign`."""

import sys
import time
from collections.abc import Callable
from typing import Any

import click

from ospfsigd.cli.ctl.client import ask
from ospfsigd.cli.output import Row, json_option, print_json, print_lines

POLL = 0.1


def _options(command: Callable[..., None]) -> Any:
    for option in (
        click.pass_obj,
        json_option,
        click.option("--dry-run", is_flag=True, help="Only say whether every router is ready."),
        click.option(
            "--without",
            metavar="ROUTER",
            multiple=True,
            help="Go ahead though this router is not ready, and may be cut off. May be repeated.",
        ),
    ):
        command = option(command)
    return command


@click.command()
@_options
def sign(socket: str, without: tuple[str, ...], dry_run: bool, as_json: bool) -> None:
    """Sign every area that has `signed: staged`, on all routers.

    If a router is not ready, nothing changes, and the command says which and why. If routers fail to follow,
    all go back by themselves. In both cases it exits with 1.
    """
    _switch(socket, "sign", without, dry_run, as_json)


@click.command()
@_options
def unsign(socket: str, without: tuple[str, ...], dry_run: bool, as_json: bool) -> None:
    """Undo `sign`, while the files still say `signed: staged`."""
    _switch(socket, "unsign", without, dry_run, as_json)


def _switch(socket: str, command: str, without: tuple[str, ...], dry_run: bool, as_json: bool) -> None:
    (answer,) = ask(socket, command, without=",".join(without) or None, dry_run="yes" if dry_run else None)
    state = _at_rest(socket, waits=answer["switches"] and not dry_run)
    wanted = "signed" if command == "sign" else "unsigned"
    is_there = state["signed"] == (command == "sign")
    if answer["not_ready"]:
        lines = [f"Nothing has changed, since not every router is ready to be {wanted}:"]
        lines += (f"  {describe_holdout(each)}" for each in answer["not_ready"])
    elif not answer["switches"]:
        lines = [f"The network is {wanted} already."]
    elif dry_run:
        lines = [f"Every {'other ' if without else ''}router is ready to be {wanted}."]
    elif is_there:
        final = " To make that final, set `signed: true` on every router and reload."
        lines = [f"The network is {wanted}.{final if command == 'sign' else ''}"]
    else:
        order = state["last_order"]
        lines = [
            f"All routers have gone back, by order of {order['issuer']}: {order['why'] or 'no reason given'}"
        ]
    if as_json:
        changed = answer["switches"] and (dry_run or is_there)
        print_json({**state, "changed": changed, "not_ready": answer["not_ready"], "message": lines[0]})
    else:
        print_lines(lines)
    sys.exit(0 if is_there or (dry_run and answer["switches"]) else 1)


def _at_rest(socket: str, waits: bool) -> Row:
    while True:
        (state,) = ask(socket, "staging")
        if not (waits and state["switching"]):
            return state
        time.sleep(POLL)


def describe_holdout(row: Row) -> str:
    who = " ".join(filter(None, (row["router_id"], row["name"] and f"({row['name']})")))
    return f"{who}: {row['why']}" if who else str(row["why"])
