"""The commands of `ospfsigctl` that go with `ospfsig-te`: revoke and inventory."""

import base64
import json
from pathlib import Path

import click

from ospfsigd.cli.ctl_client import Row, ask
from ospfsigd.cli.ctl_output import print_lines, print_replies

_FILE = click.Path(path_type=Path, readable=False)


@click.command()
@click.argument("file", type=_FILE)
@click.pass_obj
def revoke(socket: str, file: Path) -> None:
    """Flood a list that `ospfsig-te revoke` wrote.

    It reaches every router of every signed area that trusts that TE.

    \b
    Example:
      ospfsigctl revoke revoked.list
    """
    from ospfsigd.signing.pem import PemError, read_revocation_list

    try:
        flushes = b"".join(read_revocation_list(file))
    except PemError as error:
        raise click.ClickException(str(error)) from None
    print_replies(ask(socket, "revoke", attachment=base64.b64encode(flushes).decode()))


@click.command()
@click.option(
    "--with",
    "others",
    type=_FILE,
    metavar="FILE",
    multiple=True,
    help="Another router's `show database --json`, for areas that this one is not in. May be repeated.",
)
@click.pass_obj
def inventory(socket: str, others: tuple[Path, ...]) -> None:
    """Print a routers.yaml for `ospfsig-te inventory`.

    It has each router's role and tightest ranges, from this router's databases, signed or not.

    \b
    Examples:
      ospfsigctl inventory > routers.yaml
      ospfsigctl inventory --with area2.json > routers.yaml
    """
    from ospfsigd.report.inventory import as_yaml, inventory

    rows = [row for path in others for row in _read_database(path)]
    entries = inventory(rows + ask(socket, "show", what="database"))
    if not entries:
        raise click.ClickException("the databases have no router-LSA; is any interface up?")
    print_lines(as_yaml(entries))
    print_replies([{"warning": warning} for entry in entries for warning in entry.warnings])


def _read_database(path: Path) -> list[Row]:
    from ospfsigd.common.files import cause_of, decode_text, read_bounded
    from ospfsigd.report.inventory import inventory

    try:
        rows: list[Row] = json.loads(decode_text(read_bounded(path, 1 << 30)))
        if inventory(rows):
            return rows
    except OSError as error:
        raise click.ClickException(f"cannot read {path}: {cause_of(error)}") from None
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        pass
    raise click.ClickException(f"{path} is not the whole output of `ospfsigctl show database --json`")
