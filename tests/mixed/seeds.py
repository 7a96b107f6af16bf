"""Choosing the seeds of a run, and the peers that they get."""

import click

from netlab.debian import chosen_peers
from tests.environments import BUILD

HOST = "host"
EVIDENCE = BUILD / "mixed"


def seeds_command(seeds, first, jobs):
    """A command with these defaults."""
    params = [
        click.Argument(["chosen"], metavar="[SEED]...", type=int, nargs=-1),
        click.Option(["--seeds"], type=click.IntRange(1), default=seeds, help="How many, if none is named."),
        click.Option(["--first"], default=first, help="The first of them."),
        click.Option(
            ["--jobs"], type=click.IntRange(1), default=jobs, help="Seeds at once. They mostly wait."
        ),
        click.Option(
            ["--peers"],
            default=chosen_peers() or f"{HOST},trixie",
            help="Debian releases whose FRR and BIRD the seeds take in turn.",
        ),
    ]
    return click.command(params=params, context_settings={"show_default": True})
