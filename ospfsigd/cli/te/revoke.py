"""`ospfsig-te revoke`."""

from collections.abc import Iterator
from pathlib import Path

import click

from ospfsigd.cli.output import say, warn
from ospfsigd.cli.te.options import FILE, FOLDER, ROUTER_ID, passphrase_option, unlocked
from ospfsigd.common.addresses import dotted
from ospfsigd.config.values import read_timestamp
from ospfsigd.trust.ledger import AuthorityError, Ledger
from ospfsigd.wire.certificate import describe_time
from ospfsigd.wire.revocation import EVERY

_LATEST, _PREVIOUS = "latest", "previous"


def _read_limit(context: click.Context, option: click.Parameter, text: str | None) -> str | int:
    if text is None:
        return EVERY
    if text.lower() in (_LATEST, _PREVIOUS):
        return text.lower()
    try:
        time = read_timestamp(text)
    except ValueError as error:
        raise click.BadParameter(f"{text} {error}; or `{_LATEST}` or `{_PREVIOUS}`") from None
    if not 0 <= time < EVERY:
        raise click.BadParameter(f"{text} is not between 1970 and 2106")
    return time


@click.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.option("--router-id", "routers", type=ROUTER_ID, multiple=True, help="A router to revoke. Repeatable.")
@click.option(
    "--up-to",
    "limit",
    metavar="WHICH",
    callback=_read_limit,
    help="Spare later certificates. `latest` revokes all that it has been issued, `previous` all but the "
    "latest, and a time those created until then.  [default: even future ones are revoked]",
)
@click.option("--undo", type=ROUTER_ID, multiple=True, help="A router to take off the list. Repeatable.")
@click.option("--out", type=FILE, required=True, help="The file for `ospfsigctl revoke`.")
@click.option(
    "--force", is_flag=True, help="Revoke a router that the ledger lacks, or revoke less than before."
)
@passphrase_option
def revoke(
    folder: Path,
    routers: tuple[int, ...],
    limit: str | int,
    undo: tuple[int, ...],
    out: Path,
    force: bool,
    passphrase_file: Path | None,
) -> None:
    """Write the next revocation list, which keeps the earlier entries.

    With no router named, write the latest list again.

    \b
    Examples:
      ospfsig-te revoke te --router-id 10.255.0.4 --out revoked.list
      ospfsig-te revoke te --router-id 10.255.0.4 --up-to previous --out revoked.list
      ospfsig-te revoke te --undo 10.255.0.4 --out revoked.list
    """
    if both := set(routers) & set(undo):
        raise click.UsageError(f"{dotted(min(both))} is given to both --router-id and --undo.")
    if limit != EVERY and not routers:
        raise click.UsageError("--up-to needs a --router-id.")

    authority = unlocked(folder, passphrase_file)

    def choose(ledger: Ledger) -> dict[int, int | None]:
        if unknown := set(undo) - ledger.revocations.revoked.keys() - ledger.latest().keys():
            raise AuthorityError(f"cannot undo {dotted(min(unknown))}: it is not on the list")
        up_to = authority.horizon(ledger) if limit == _LATEST else limit
        return dict.fromkeys(undo) | {each: _last_refused(ledger, each, up_to, force) for each in routers}

    ledger, is_new, passed_over = authority.revoke(choose, out)
    warn(f"a former TE key did not sign, so routers still on it will wait: {why}" for why in passed_over)
    warn(_across_a_rotation(ledger, routers if limit == _PREVIOUS else (), undo))
    signed, latest = ledger.revocations, ledger.latest()
    keys = " and ".join(map(str, signed.te_key_ids))
    say(
        f"Wrote {out}: list {signed.number} of TE {ledger.te_id}{'' if is_new else ', unchanged'}, "
        f"under key {keys}. It revokes{':' if signed.revoked else ' nothing.'}"
    )
    for router_id, up_to in sorted(signed.revoked.items()):
        extent = "every certificate" if up_to == EVERY else f"certificates up to {describe_time(up_to)}"
        spared = router_id in latest and not signed.revokes(latest[router_id])
        say(f"  {dotted(router_id)}: {extent}{'; its latest is still accepted' if spared else ''}")
    say(f"On any one router, run: ospfsigctl revoke {out.name}")


def _last_refused(ledger: Ledger, router_id: int, limit: str | int, force: bool) -> int:
    router = dotted(router_id)
    latest = next((each for each in reversed(ledger.certificates) if each.router_id == router_id), None)
    if latest is None and not force:
        raise AuthorityError(f"the ledger has no router {router}; if that is no slip, add --force")
    if isinstance(limit, int):
        up_to = limit
    elif latest:
        up_to = latest.create_time - 1
    else:
        raise AuthorityError(f"the ledger has no certificate of {router}; give --up-to `latest` or a time")
    listed = ledger.revocations.revoked.get(router_id, -1)
    # An entry for good can be narrowed to admit a replacement, which was issued after the list.
    revives = any(
        each.router_id == router_id and up_to < each.create_time < ledger.revocations.create_time
        for each in ledger.certificates
    )
    if up_to < listed and (listed < EVERY or revives) and not force:
        extent = "with all its certificates" if listed == EVERY else f"up to {describe_time(listed)}"
        raise AuthorityError(
            f"{router} is revoked {extent}, and this would take some of that back; "
            "if that is meant, add --force"
        )
    return up_to


def _across_a_rotation(ledger: Ledger, narrowed: tuple[int, ...], undone: tuple[int, ...]) -> Iterator[str]:
    current = ledger.current_key.key_id
    for router_id in *narrowed, *undone:
        router = dotted(router_id)
        te_keys = [each.te_key_id for each in ledger.certificates if each.router_id == router_id]
        if router_id in undone and te_keys and te_keys[-1] != current:
            yield f"{router} has no certificate under TE key {current}; issue it one"
        elif router_id in narrowed and len(set(te_keys[-2:])) == 2:
            yield (
                f"this leaves {router} only its certificate under TE key {te_keys[-1]}, "
                "so it is shut out wherever that key has not yet taken over"
            )
