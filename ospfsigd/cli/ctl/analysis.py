"""The commands that work on the databases in the client: `path` and `what-if`."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ospfsigd.cli import FILE, Command
from ospfsigd.cli.ctl.client import ask
from ospfsigd.cli.names import heard, named
from ospfsigd.cli.output import json_option, print_reply

if TYPE_CHECKING:
    from ospfsigd.analysis.network import Network

_TE_KEYS = f"{__name__}.te_keys"
_MANY_ROUTERS = 100  # fewer take less than a second


def _options(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def add(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add


def source_options(command: Command) -> Command:
    return _options(
        click.option(
            "--file",
            "files",
            type=FILE,
            metavar="FILE",
            multiple=True,
            help="Read this in place of the daemon: a saved `show database --json`, or a capture. "
            "May be repeated.",
        ),
        click.option(
            "--with",
            "others",
            type=FILE,
            metavar="FILE",
            multiple=True,
            help="Read such a file too, for areas that this router is not in. May be repeated.",
        ),
        click.option(
            "--te-key",
            type=FILE,
            metavar="FILE",
            multiple=True,
            expose_value=False,
            callback=lambda context, _, paths: context.meta.update({_TE_KEYS: paths}),
            help="A Trusted Entity's public key, to verify a capture's signatures with. May be repeated.",
        ),
    )(command)


def _change_options(command: Command) -> Command:
    return _options(
        click.option(
            "--down",
            "downs",
            metavar="ROUTER|A,B",
            multiple=True,
            help="A router fails, or A's links to B do. B may be an address on one link. May be repeated.",
        ),
        click.option(
            "--cost",
            "costs",
            metavar="A,B=N",
            multiple=True,
            help="A's cost towards B is N. The way back keeps its cost. May be repeated.",
        ),
    )(command)


@contextmanager
def asking() -> Iterator[None]:
    from ospfsigd.analysis.network import QuestionError

    try:
        yield
    except QuestionError as error:
        raise click.ClickException(named(str(error))) from None


def te_keys() -> Sequence[Path]:
    """Those of `source_options`."""
    keys: Sequence[Path] = click.get_current_context().meta[_TE_KEYS]
    return keys


def load_network(socket: str, files: Sequence[Path], others: Sequence[Path]) -> "Network":
    from ospfsigd.analysis.sources import network_from
    from ospfsigd.common.addresses import dotted

    network = network_from(
        [*files, *others], [] if files else ask(socket, "show", what="database"), te_keys()
    )
    heard().update({dotted(router): name for router, name in network.names.items()} | heard())
    return network


def progress(routers: Sequence[int], label: str) -> Iterable[int]:
    with click.progressbar(routers, label=label, file=sys.stderr, hidden=len(routers) < _MANY_ROUTERS) as bar:
        yield from bar


@click.command()
@click.argument("source", metavar="FROM")
@click.argument("target", metavar="TO")
@_change_options
@source_options
@json_option
@click.pass_obj
def path(
    socket: str,
    source: str,
    target: str,
    downs: tuple[str, ...],
    costs: tuple[str, ...],
    files: tuple[Path, ...],
    others: tuple[Path, ...],
    as_json: bool,
) -> None:
    """Show which way traffic goes between two places, and back.

    FROM and TO are routers, by name or ID, or addresses.

    \b
    Examples:
      ospfsigctl path edge1 192.0.2.7
      ospfsigctl path edge1 edge2 --down core1
      ospfsigctl path edge1 edge2 --cost core1,core2=100 --file saved.json
    """
    from ospfsigd.analysis.changes import changes_meant
    from ospfsigd.analysis.paths import paths_between
    from ospfsigd.cli.ctl.answers import path_lines

    with asking():
        network = load_network(socket, files, others)
        answer = paths_between(network, source, target, changes_meant(network, downs, costs))
    print_reply(answer, as_json, path_lines)


@click.command("what-if")
@_change_options
@source_options
@json_option
@click.pass_obj
def what_if(
    socket: str,
    downs: tuple[str, ...],
    costs: tuple[str, ...],
    files: tuple[Path, ...],
    others: tuple[Path, ...],
    as_json: bool,
) -> None:
    """Say what a failure or a new cost would cut off, and what would move.

    Nothing is changed.

    \b
    Examples:
      ospfsigctl what-if --down core1
      ospfsigctl what-if --down core1,abr2 --cost core2,abr2=50
    """
    from ospfsigd.analysis import what_if as analysis
    from ospfsigd.analysis.changes import changes_meant
    from ospfsigd.cli.ctl.answers import what_if_lines

    if not downs and not costs:
        raise click.UsageError("give a change: --down ROUTER, --down A,B or --cost A,B=N")
    with asking():
        network = load_network(socket, files, others)
        answer = analysis.what_if(network, changes_meant(network, downs, costs), progress)
    print_reply(answer, as_json, what_if_lines)
