"""`ospfsigctl import`: FRR's or BIRD's configuration as ours. It needs no daemon."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ospfsigd.cli import FILE
from ospfsigd.cli.output import say

if TYPE_CHECKING:
    from ospfsigd.importer.conversion import Imported

INCOMPLETE, REFUSED = 1, 2

_vrf_option = click.option("--vrf", metavar="NAME", help="Take the OSPF process of this VRF.")


@click.group("import")
def import_() -> None:
    """Turn FRR's or BIRD's configuration into ours.

    It needs no daemon, and prints the result. What bears on OSPFv2 and cannot be carried over is listed on
    stderr and in the result's comments, and the status is then 1. If there is no result, it is 2.

    \b
    Examples:
      ospfsigctl import frr /etc/frr/frr.conf > ospfsigd.yaml
      ospfsigctl import bird /etc/bird/bird.conf > ospfsigd.yaml
    """


@import_.command()
@click.argument("files", metavar="FILE...", type=FILE, nargs=-1, required=True)
@click.option(
    "--quagga/--no-quagga",
    default=None,
    help="Whether Quagga's defaults apply, and not FRR's.  [default: as the files show]",
)
@click.option(
    "--frr-version", metavar="X.Y", help="The release whose defaults apply.  [default: as the files show]"
)
@_vrf_option
def frr(files: tuple[Path, ...], quagga: bool | None, frr_version: str | None, vrf: str | None) -> None:
    """From FRR or Quagga.

    Give one frr.conf, or a file for each daemon, or what `show running-config` printed. A dash stands for
    the standard input.

    \b
    Examples:
      ospfsigctl import frr /etc/quagga/zebra.conf /etc/quagga/ospfd.conf
      vtysh -c 'show running-config' | ospfsigctl import frr -
    """
    from ospfsigd.importer.conversion import import_frr
    from ospfsigd.importer.frr.dialect import parse_version

    version = parse_version(frr_version or "")
    if frr_version is not None and version is None:
        raise click.BadParameter("give a release's number, such as 8.4", param_hint="--frr-version")
    _print(lambda: import_frr(files, quagga, vrf=vrf, version=version))


@import_.command()
@click.argument("file", type=FILE)
@_vrf_option
def bird(file: Path, vrf: str | None) -> None:
    """From BIRD 1, 2 or 3.

    The files that FILE includes are read too.
    """
    from ospfsigd.importer.conversion import import_bird

    _print(lambda: import_bird(file, vrf=vrf))


def _print(convert: Callable[[], "Imported"]) -> None:
    from ospfsigd.importer.remarks import RefusedError

    try:
        imported = convert()
    except RefusedError as error:
        say(error, err=True)
        sys.exit(REFUSED)
    click.echo(imported.text.encode(), nl=False)  # UTF-8, whatever the locale
    for remark in imported.remarks:
        say(remark, err=True)
    sys.exit(0 if imported.is_whole else INCOMPLETE)
