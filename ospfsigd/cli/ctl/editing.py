"""`ospfsigctl set`. It needs no daemon."""

import sys
from pathlib import Path

import click

from ospfsigd.cli import FILE
from ospfsigd.cli.output import json_option, print_json, print_lines, say, warn
from ospfsigd.common.instances import PLAIN


@click.command("set")
@click.argument("assignments", metavar="KEY=VALUE...", nargs=-1, required=True)
@click.option(
    "-c", "--config", "path", type=FILE, metavar="FILE", help=f"The file.  [default: {PLAIN.configuration}]"
)
@click.option("--dry-run", is_flag=True, help="Only say what would change. The key files need not exist.")
@json_option
@click.pass_context
def set_keys(
    context: click.Context, assignments: tuple[str, ...], path: Path | None, dry_run: bool, as_json: bool
) -> None:
    """Change keys in the configuration file, and keep its comments.

    It does not reload, and writes nothing that `ospfsigd --check` would refuse. A value is YAML, and an empty
    one takes the key out. Brackets choose a list's entry by its id or name, or all of them by a star.

    \b
    Examples:
      ospfsigctl set 'areas[*].signed=staged' signing.key=router.key signing.next_key=
      ospfsigctl set 'areas[0].interfaces[eth0].cost=20'
    """
    from ospfsigd.config.editing import EditError
    from ospfsigd.config.errors import ConfigError

    path = path or context.find_root().params["instance"].configuration
    try:
        changed = _edit(path, assignments, dry_run)
    except (ConfigError, EditError) as error:
        say(f"{error}\nNothing was changed.", err=True)
        sys.exit(1)
    if as_json:
        print_json({"changed": changed})
    else:
        verb = "would change" if dry_run else "changed"
        print_lines([f"{verb} {key}" for key in changed] or ["unchanged"])


def _edit(path: Path, assignments: tuple[str, ...], dry_run: bool) -> list[str]:
    from ospfsigd.common.files import cause_of, decode_text, write_atomically
    from ospfsigd.config.document import Document
    from ospfsigd.config.editing import EditError, edited
    from ospfsigd.config.loader import parse_settings
    from ospfsigd.signing.loading import configuration_of

    Document.read(path).raise_problems()
    text, changed = decode_text(path.read_bytes()), []
    for assignment in assignments:
        if text != (text := edited(text, assignment)):
            changed.append(assignment.partition("=")[0])
    if dry_run:
        parse_settings(text.encode(), path)
    elif changed:
        warn(configuration_of(Document(text.encode(), path)).warnings)
        try:
            write_atomically(path.resolve(), text.encode(), like=path.stat())
        except OSError as error:
            raise EditError(f"cannot write {path}: {cause_of(error)}") from None
    return changed
