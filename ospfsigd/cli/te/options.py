"""What the commands of `ospfsig-te` share: the types of their arguments, and the passphrase."""

import os
import warnings
from collections.abc import Callable
from getpass import GetPassWarning
from pathlib import Path

import click

from ospfsigd.cli import Command
from ospfsigd.common.files import UNDECODABLE, decode_text
from ospfsigd.config.values import read_prefix, read_router_id
from ospfsigd.signing.algorithms import NUMBERS
from ospfsigd.trust.authority import Authority
from ospfsigd.trust.route_ranges import read_route_range

PASSPHRASE_VARIABLE = "OSPFSIG_TE_PASSPHRASE"

_MAX_PASSPHRASE_FILE = 4096


def _as_in_configuration(name: str, read: Callable[[object], object]) -> Callable[[str], object]:
    def convert(text: str) -> object:
        try:
            return read(text)
        except ValueError as error:
            raise click.BadParameter(f"{text} {error}") from None

    convert.__name__ = name  # click shows it in --help
    return convert


ROUTER_ID = _as_in_configuration("id", read_router_id)
PREFIX = _as_in_configuration("prefix", read_prefix)
ROUTE_RANGE = _as_in_configuration("range", read_route_range)
ALGORITHM = click.Choice(sorted(NUMBERS), case_sensitive=False)
FOLDER = click.Path(file_okay=False, path_type=Path)
FILE = click.Path(dir_okay=False, path_type=Path)


def bind_option(text: str) -> Callable[[Command], Command]:
    return click.option("--bind-areas/--no-bind-areas", default=None, help=text)


passphrase_option = click.option(
    "--passphrase-file",
    type=FILE,
    help=f"Its first line is the TE key's passphrase. Or set {PASSPHRASE_VARIABLE}.",
)


def given_passphrase(file: Path | None) -> bytes | None:
    """From the file, which may be a pipe, or else from the environment."""
    if file is None:
        passphrase = os.environb.get(PASSPHRASE_VARIABLE.encode())
        if passphrase == b"":  # most likely a script's unset variable, which must not leave a key unlocked
            raise click.ClickException(f"{PASSPHRASE_VARIABLE} is set, but empty")
        return passphrase
    with file.open("rb") as source:
        line = decode_text(source.read(_MAX_PASSPHRASE_FILE)).partition("\n")[0]
    if not line or UNDECODABLE in line:
        raise click.ClickException(f"the first line of {file} must be the passphrase, in UTF-8")
    return line.encode()


def typed_passphrase(twice: bool = False) -> bytes:
    with warnings.catch_warnings(action="ignore", category=GetPassWarning):  # it prints a plain one too
        return os.fsencode(click.prompt("Passphrase", hide_input=True, confirmation_prompt=twice, err=True))


def unlocked(folder: Path, passphrase_file: Path | None) -> Authority:
    """Asks before the work begins, so that no lock is held while someone types."""
    authority = Authority(folder, given_passphrase(passphrase_file))
    if not authority.passphrase and authority.needs_passphrase():
        try:
            authority.passphrase = typed_passphrase()
        except click.Abort:
            raise click.ClickException(
                f"the TE key needs a passphrase: type it, use --passphrase-file or set {PASSPHRASE_VARIABLE}"
            ) from None
    return authority
