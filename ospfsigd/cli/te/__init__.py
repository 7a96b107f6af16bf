"""`ospfsig-te`: the offline authority that certifies routers' keys."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ospfsigd.cli import HoldsKeys, version_option
from ospfsigd.cli.output import Commands, Row, json_option, print_json, say, warn
from ospfsigd.cli.te import certificates, revoke
from ospfsigd.cli.te.options import (
    ALGORITHM,
    FILE,
    FOLDER,
    PREFIX,
    ROUTE_RANGE,
    ROUTER_ID,
    bind_option,
    given_passphrase,
    passphrase_option,
    typed_passphrase,
    unlocked,
)
from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.common.files import cause_of
from ospfsigd.common.text import printable_lines
from ospfsigd.config.errors import ConfigError
from ospfsigd.signing.algorithms import DEFAULT_ALGORITHM
from ospfsigd.signing.pem import PemError
from ospfsigd.trust.authority import REVOCATION_LIST, Authority, Issued, renewed_certificate_file, te_key_file
from ospfsigd.trust.certificate_changes import certificate_changes
from ospfsigd.trust.certificate_warnings import certificate_warnings, unlisted_routes
from ospfsigd.trust.delivery import ROUTER_KEY, ROUTER_PUBLIC_KEY, TE_PUBLIC_KEY, Order, make_router_key
from ospfsigd.trust.inventory_file import read_inventory
from ospfsigd.trust.ledger import AuthorityError, Grant, Ledger, TeKey
from ospfsigd.trust.route_ranges import asked_for
from ospfsigd.trust.standbys import held_alone
from ospfsigd.wire.certificate import ROLES
from ospfsigd.wire.describe import describe_certificate
from ospfsigd.wire.markers import RouteRange

_bind_option = bind_option("Have the key sign the area too.  [default: as last asked, or else the TE's]")


class _Commands(HoldsKeys, Commands):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except ConfigError as error:
            say(error, err=True)
            ctx.exit(1)
        except (AuthorityError, PemError) as error:
            raise click.ClickException(printable_lines(str(error))) from None
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            place = error.filename2 or error.filename
            message = f"{place}: {cause_of(error)}" if place else cause_of(error)
            raise click.ClickException(printable_lines(message)) from None


@click.group(
    "ospfsig-te",
    cls=_Commands,
    commands=[certificates.list_certificates, certificates.show, certificates.verify, revoke.revoke],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@version_option("ospfsig-te")
def main() -> None:
    """The Trusted Entity (TE) of signed OSPF: it certifies each router's key, role and address ranges.

    \b
    Examples:
      ospfsig-te init te --id 1
      ospfsig-te issue te --router-id 10.255.0.1 --range 10.255.0.1/32 --range 10.0.0.0/24 --out r1
      ospfsig-te list te

    \b
    Shell completion (or zsh_source, fish_source):
      eval "$(_OSPFSIG_TE_COMPLETE=bash_source ospfsig-te)"
    """


@main.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.option(
    "--id", "te_id", type=click.IntRange(1, 250), required=True, help="The TE Id, unique in the AS."
)
@click.option("--algorithm", type=ALGORITHM, default=DEFAULT_ALGORITHM, show_default=True, help="Of its key.")
@click.option("--ask-passphrase", is_flag=True, help="Prompt for a passphrase to lock the key with.")
@click.option(
    "--bind-areas/--no-bind-areas",
    default=True,
    help="Have routers' keys sign the area too, or make plain RFC 2154 keys.  [default: bind]",
)
@passphrase_option
def init(
    folder: Path,
    te_id: int,
    algorithm: str,
    ask_passphrase: bool,
    passphrase_file: Path | None,
    bind_areas: bool,
) -> None:
    """Make a Trusted Entity in DIR, with TE key id 1.

    \b
    Examples:
      ospfsig-te init te --id 1
      ospfsig-te init te --id 2 --algorithm ml-dsa-44 --ask-passphrase
    """
    passphrase = given_passphrase(passphrase_file)
    if ask_passphrase and not passphrase:
        passphrase = typed_passphrase(twice=True)
    ledger = Authority(folder, passphrase).create(te_id, algorithm, bind_areas)
    key = ledger.current_key
    say(f"Made TE {te_id} in {folder}: key 1, {algorithm}, fingerprint {key.public_key.fingerprint}.")
    say(f"Its private key {'is locked with the' if passphrase else 'has no'} passphrase.")
    say("It binds routers' keys to areas." if bind_areas else "It makes plain keys.")
    say(f"Routers trust it with: {_trust_entry(ledger, key, TE_PUBLIC_KEY)}")


@main.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.option("--router-id", type=ROUTER_ID, required=True, help="The router's OSPF ID.")
@click.option(
    "--range",
    "ranges",
    type=PREFIX,
    multiple=True,
    required=True,
    help="Addresses that the router may advertise as its own. Repeat it for more.",
)
@click.option(
    "--summary",
    "summaries",
    type=ROUTE_RANGE,
    multiple=True,
    help="What an abr may summarise: a prefix, `PREFIX le LENGTH`, `any` or `none`. Repeatable.",
)
@click.option(
    "--external",
    "externals",
    type=ROUTE_RANGE,
    multiple=True,
    help="What an asbr may import, in the same forms. Repeatable.",
)
@click.option("--default-route", is_flag=True, help="It may advertise 0.0.0.0/0 as a summary or an external.")
@click.option("--stub-default", is_flag=True, help="It may do that only inside stub areas and NSSAs.")
@click.option(
    "--role",
    type=click.Choice(list(ROLES), case_sensitive=False),
    default="router",
    show_default=True,
    help="An abr may send summaries, and an asbr external routes.",
)
@click.option("--out", type=FOLDER, required=True, metavar="OUT", help="The folder for the router's files.")
@click.option("--algorithm", type=ALGORITHM, help="Of the router's key.  [default: the TE key's]")
@click.option("--public-key", type=FILE, help="Certify this key, made by `keygen`, and write no private key.")
@click.option("--keep-key", is_flag=True, help="Certify the key that is in OUT again.")
@click.option("--force", is_flag=True, help="Overwrite the key in OUT, or certify one that was replaced.")
@_bind_option
@passphrase_option
def issue(
    folder: Path,
    router_id: int,
    ranges: tuple[Prefix, ...],
    summaries: tuple[RouteRange | None, ...],
    externals: tuple[RouteRange | None, ...],
    default_route: bool,
    stub_default: bool,
    role: str,
    passphrase_file: Path | None,
    **rest: Any,
) -> None:
    """Write router.key, router.cert and te.pub into OUT.

    \b
    Examples:
      ospfsig-te issue te --router-id 10.255.0.1 --range 10.255.0.1/32 --range 10.0.0.0/24 --out r1
      ospfsig-te issue te --router-id 10.255.0.2 --role abr --summary 10.0.0.0/8 \\
          --range 10.1.2.0/24 --range 10.255.0.2/32 --public-key r2.pub --out r2
    """
    if rest["public_key"] and rest["keep_key"]:
        raise click.UsageError("Give either --public-key or --keep-key, not both.")
    allowance = asked_for(ranges, summaries, externals, default_route, stub_default)
    order = Order(Grant.of(router_id, allowance, ROLES[role]), **rest)
    _issue(unlocked(folder, passphrase_file), [order])


@main.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.argument("file", type=FILE)
@click.option("--out", type=FOLDER, required=True, metavar="OUT", help="Gets a folder for each router.")
@click.option("--new-keys", is_flag=True, help="Replace the key of every router that has no public_key.")
@click.option(
    "--public-keys",
    type=FOLDER,
    metavar="KEYS",
    help="Certify KEYS/ROUTER_ID.pub for each router, and leave out those that have none. Makes no key.",
)
@click.option("--dry-run", is_flag=True, help="Only say what would be issued. Needs no passphrase.")
@json_option
@_bind_option
@passphrase_option
def inventory(
    folder: Path,
    file: Path,
    out: Path,
    new_keys: bool,
    public_keys: Path | None,
    dry_run: bool,
    as_json: bool,
    passphrase_file: Path | None,
    bind_areas: bool | None,
) -> None:
    """Issue for all the routers in a YAML file.

    Run again, it keeps the routers' keys and issues only what has changed.
    It notes what only one router may advertise, which `groups` can share with a standby.

    \b
    Example:
      ospfsig-te inventory te routers.yaml --out routers
    where routers.yaml is:
      routers:
        - {name: r1, router_id: 10.255.0.1, ranges: [10.255.0.1/32, 10.0.0.0/24],
           role: abr, summaries: [10.0.0.0/16 le 24, 10.255.0.0/24]}
        - {name: r2, router_id: 10.255.0.2, ranges: [10.255.0.2/32, 10.0.0.0/24]}
      groups:
        - {routers: [r1, r2], ranges: [10.9.9.9/32]}
    `ospfsigctl inventory` writes one from a running network.
    """
    orders = read_inventory(file, out, new_keys, bind_areas)
    chosen = _with_public_keys(orders, public_keys) if public_keys else orders
    if dry_run:
        _preview(Authority(folder), chosen, as_json)
    else:
        _issue(unlocked(folder, passphrase_file), chosen, as_json)
    translators = {order.grant.router_id for order in orders if order.translates}
    notes = list(held_alone([order.grant for order in orders], translators))
    if notes:
        notes.append("if a standby must be able to take any of that over, share it under `groups`")
    for note in notes:
        say(f"note: {note}", err=True)


@main.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.argument("files", metavar="CERTIFICATE...", type=FILE, nargs=-1, required=True)
def recover(folder: Path, files: tuple[Path, ...]) -> None:
    """Record certificates that were issued after DIR's backup was made.

    \b
    Example:
      ospfsig-te recover te routers/*/router.cert
    """
    say(f"Certificates that the ledger lacked: {Authority(folder).recover(files)} of {len(files)}.")


@main.command()
@click.option("--out", type=FOLDER, required=True, metavar="OUT", help="The folder for the two files.")
@click.option("--algorithm", type=ALGORITHM, default=DEFAULT_ALGORITHM, show_default=True, help="Of the key.")
@click.option("--force", is_flag=True, help="Overwrite the key in OUT.")
def keygen(out: Path, algorithm: str, force: bool) -> None:
    """On a router: write router.key and router.pub into OUT.

    Only router.pub goes to the TE, for `issue --public-key`.

    \b
    Example:
      ospfsig-te keygen --out /etc/ospfsigd
    """
    key = make_router_key(out, algorithm, force)
    say(f"Made {out / ROUTER_KEY}: {algorithm}, fingerprint {key.fingerprint}.")
    say(f"Take {out / ROUTER_PUBLIC_KEY} to the TE, for `ospfsig-te issue --public-key`.")


@main.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.option("--out", type=FOLDER, required=True, metavar="OUT", help="Gets a folder for each router ID.")
@click.option("--algorithm", type=ALGORITHM, help="Of the new TE key.  [default: the old one's]")
@click.option("--skip", type=ROUTER_ID, multiple=True, help="A router to leave out, being stolen or gone.")
@click.option(
    "--to", type=click.IntRange(1, 250), metavar="N", help="The new key's id. If the TE has it, do nothing."
)
@bind_option("Bind or unbind every key, for good.  [default: bind, but where plain keys were asked for]")
@passphrase_option
def rotate(
    folder: Path,
    out: Path,
    algorithm: str | None,
    skip: tuple[int, ...],
    to: int | None,
    passphrase_file: Path | None,
    bind_areas: bool | None,
) -> None:
    """Change the TE key, and certify every router's key again.

    Prints the YAML that stages the new key on a router.

    \b
    Example:
      ospfsig-te rotate te --out rotation --skip 10.255.0.9
    """
    if to is not None:
        key = Authority(folder).ledger().current_key
        if key.delivered and to == key.key_id:
            say(f"# The TE issues under key {to} already.")
            return
        if to != (following := key.key_id + key.delivered):
            raise AuthorityError(f"the TE's next key is {following}, and not {to}")
    ledger, resumed = unlocked(folder, passphrase_file).rotate(out, algorithm, skip, bind_areas)
    warn(unlisted_routes(ledger.current()))
    old, new = ledger.keys[-2:]
    old_file = TE_PUBLIC_KEY if old.key_id == 1 else te_key_file(old.key_id)
    if resumed:
        say("# This finished a rotation that had been interrupted.")
    if ledger.bind_areas:
        say("# Keys are bound to areas, but for those that were made with --no-bind-areas.")
    if ledger.revocations.flushes:
        say(
            "# No revoked certificate was renewed. The revocation list lapses with the old key, so once the\n"
            f"# new one is staged, run `ospfsigctl revoke {out / REVOCATION_LIST}` on a router."
        )
    say(
        f"# TE {ledger.te_id} now issues under key {new.key_id}, fingerprint {new.public_key.fingerprint}.\n"
        f"# Certificates renewed: {len(ledger.current())}. On each router, put the files from\n"
        f"# {out / 'ROUTER_ID'} beside the configuration, merge this into it, and reload.\n"
        "# Then run `ospfsigctl switch-te-key` on any one router.\n"
        "signing:\n"
        f"  next_certificate: {renewed_certificate_file(new.key_id)}\n"
        "  trusted_entities:\n"
        f"    - {_trust_entry(ledger, old, old_file)}  # as the router has it already\n"
        f"    - {_trust_entry(ledger, new, te_key_file(new.key_id), f'replaces: {old.key_id}')}"
    )


@main.command("force-switch")
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.option("--out", type=FILE, required=True, help="The file for `ospfsigctl switch-te-key --force`.")
@passphrase_option
def force_switch(folder: Path, out: Path, passphrase_file: Path | None) -> None:
    """Write the file that forces the switch to the current TE key, as `rotate` did.

    \b
    Example:
      ospfsig-te force-switch te --out force-switch
    """
    ledger = unlocked(folder, passphrase_file).force_switch(out)
    say(f"Wrote {out}, for key {ledger.current_key.key_id} of TE {ledger.te_id}.")
    say(f"On one router that has staged that key, run: ospfsigctl switch-te-key --force {out.name}")


def _with_public_keys(orders: list[Order], folder: Path) -> list[Order]:
    chosen = []
    for order in orders:
        path = order.public_key or folder / f"{dotted(order.grant.router_id)}.pub"
        if path.exists():
            chosen.append(replace(order, public_key=path, keep_key=False, force=False))
        else:
            warn([f"{dotted(order.grant.router_id)} is left out, since there is no {path}"])
    if not chosen:
        raise AuthorityError(f"{folder} has the key of no router in the inventory")
    return chosen


def _issue(authority: Authority, orders: list[Order], as_json: bool = False) -> None:
    results = authority.issue(orders)
    ledger = authority.ledger()
    if as_json:
        print_json([*map(_row, orders, results)])
    else:
        say("\n".join(map(_summary, orders, results)))
        say(f"Under trusted_entities: {_trust_entry(ledger, ledger.current_key, TE_PUBLIC_KEY)}")
    _warn_of_slips(ledger, orders, results)


def _preview(authority: Authority, orders: list[Order], as_json: bool) -> None:
    ledger, results = authority.preview(orders)
    rows = [*map(_row, orders, results)]
    if as_json:
        print_json(rows)
    else:
        for row in rows:
            say(": ".join(filter(None, (row["router_id"], row["status"], "; ".join(row["changes"])))))
        say(f"Would issue {sum(each.is_new for each in results)} of {len(rows)}. Nothing was written.")
    _warn_of_slips(ledger, orders, results)


def _warn_of_slips(ledger: Ledger, orders: list[Order], results: list[Issued]) -> None:
    shared = {order.grant.router_id: order.shared for order in orders}
    warn(certificate_warnings(ledger, [issued.certificate for issued in results if issued.is_new], shared))
    warn(unlisted_routes(issued.certificate for issued in results))


def _row(order: Order, issued: Issued) -> Row:
    return {
        "router_id": dotted(order.grant.router_id),
        "out": str(order.out),
        "status": "unchanged" if not issued.is_new else "changed" if issued.former else "new",
        "changes": [*certificate_changes(issued.former, issued.certificate)] if issued.former else [],
    }


def _summary(order: Order, issued: Issued) -> str:
    fields = describe_certificate(issued.certificate)
    new = "new key and certificate" if issued.has_new_key else "new certificate"
    what = new if issued.has_new_key or issued.is_new else "unchanged"
    binding = ", bound" if issued.certificate.bound else ""
    return (
        f"{dotted(order.grant.router_id)}: {what} in {order.out} "
        f"(key {fields['key_id']}, {fields['algorithm']}{binding}, fingerprint {fields['fingerprint']})"
    )


def _trust_entry(ledger: Ledger, key: TeKey, file: str, *more: str) -> str:
    algorithm = key.public_key.algorithm
    named = [f"algorithm: {algorithm}"] if algorithm.startswith("rsa") else []
    fields = [f"id: {ledger.te_id}", f"key_id: {key.key_id}", f"public_key: {file}", *named, *more]
    return "{" + ", ".join(fields) + "}"
