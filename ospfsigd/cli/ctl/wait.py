"""`ospfsigctl wait`."""

import sys
import time
from itertools import chain

import click

from ospfsigd.cli.ctl.client import NoDaemon, listen
from ospfsigd.cli.output import json_option, print_json, print_lines, say

POLL = 0.1
CALM = 0.4  # longer than an LSA takes to come in answer to ours, or our acknowledgement to leave
LEAST_PATIENCE = 2.0
MOST_SHOWN = 10


@click.command()
@click.option(
    "--timeout",
    type=click.IntRange(0, 86400),
    default=120,
    show_default=True,
    metavar="SECONDS",
    help="Then say what is unfinished, and exit with 1.",
)
@json_option
@click.pass_obj
def wait(socket: str, timeout: int, as_json: bool) -> None:
    """Return when the router has converged.

    The daemon may still be starting. Converged is not healthy: `diagnose` says whether a neighbor is missing.

    \b
    Example:
      systemctl restart ospfsigd && ospfsigctl wait --timeout 60
    """
    unfinished = _until_calm(socket, time.monotonic() + timeout)
    if as_json:
        print_json({"converged": not unfinished, "waiting_for": unfinished})
    elif unfinished:
        more = [f"and {len(unfinished) - MOST_SHOWN} more"] if unfinished[MOST_SHOWN:] else []
        say("\n  ".join([f"not converged after {timeout} s:", *unfinished[:MOST_SHOWN], *more]), err=True)
    else:
        print_lines(["converged"])
    sys.exit(1 if unfinished else 0)


def _until_calm(socket: str, deadline: float) -> list[str]:
    calm_since = None
    while True:
        asked_at = time.monotonic()
        unfinished = _unfinished(socket, max(deadline - asked_at, LEAST_PATIENCE))
        now = time.monotonic()
        calm_since = None if unfinished else calm_since or now
        if now >= deadline or (calm_since and now - calm_since >= CALM):
            return unfinished
        time.sleep(max(POLL, now - asked_at) if unfinished else POLL)


def _unfinished(socket: str, patience: float) -> list[str]:
    try:
        return [row["waiting_for"] for row in chain.from_iterable(listen(socket, "convergence", patience))]
    except NoDaemon as absence:
        return [absence.message]
