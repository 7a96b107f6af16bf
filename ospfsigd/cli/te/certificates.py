"""The commands of `ospfsig-te` that only read: list, show and verify."""

from contextlib import suppress
from pathlib import Path

import click

from ospfsigd.cli.output import Row, cell, columns, json_option, print_json, print_reply, say
from ospfsigd.cli.te.options import FILE, FOLDER, ROUTER_ID
from ospfsigd.signing import pem
from ospfsigd.signing.algorithms import PublicKey, UnusableKeyError
from ospfsigd.trust.authority import Authority
from ospfsigd.trust.ledger import Ledger
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.describe import describe_certificate


@click.command("list")
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.option("--all", "everything", is_flag=True, help="Superseded certificates too.")
@click.option("--router-id", type=ROUTER_ID, help="Only this router's.")
@json_option
def list_certificates(folder: Path, everything: bool, router_id: int | None, as_json: bool) -> None:
    """List each router's latest certificate.

    \b
    Examples:
      ospfsig-te list te
      ospfsig-te list te --all --router-id 10.255.0.1 --json
    """
    ledger = Authority(folder).ledger()
    latest = ledger.latest()
    chosen = sorted(ledger.certificates if everything else latest.values(), key=lambda each: each.router_id)
    rows = [
        describe_certificate(each) | {"status": _status(each, ledger, latest)}
        for each in chosen
        if router_id in (None, each.router_id)
    ]
    if not as_json:
        key_id, key = ledger.current_key.key_id, ledger.current_key.public_key
        say(f"TE {ledger.te_id}, key {key_id}, {key.algorithm}, fingerprint {key.fingerprint}")
    fields = "router_id key_id te_key_id algorithm role created status ranges"
    if_any = "bound summaries externals default_route stub_default links_only"
    print_reply(rows, as_json, lambda rows: columns(rows, fields, if_any))


@click.command()
@click.argument("files", metavar="CERTIFICATE...", type=FILE, nargs=-1, required=True)
@json_option
def show(files: tuple[Path, ...], as_json: bool) -> None:
    """Print what certificates say, without verifying them.

    \b
    Example:
      ospfsig-te show r1/router.cert
    """
    rows = [{"file": str(file)} | describe_certificate(pem.read_certificate(file)) for file in files]
    if as_json:
        print_json(rows)
    else:
        say("\n\n".join("\n".join(f"{key:<12} {cell(row[key])}" for key in row) for row in rows))


@click.command()
@click.argument("te", type=click.Path(path_type=Path))
@click.argument("files", metavar="CERTIFICATE...", type=FILE, nargs=-1, required=True)
@click.option("--key", type=FILE, help="Also check that this private key is the one certified.")
@json_option
def verify(te: Path, files: tuple[Path, ...], key: Path | None, as_json: bool) -> None:
    """Check certificates, and exit with 1 if any is not valid.

    TE is the Trusted Entity's folder, or its public key.

    \b
    Examples:
      ospfsig-te verify te routers/*/router.cert
      ospfsig-te verify te.pub router.cert --key router.key
    """
    judge = Authority(te).ledger() if te.is_dir() else pem.read_public_key(te, rsa_default="rsa-sha256")
    router_key = pem.read_private_key(key).public if key else None
    rows = [_verdict(file, judge, router_key) for file in files]
    print_reply(rows, as_json, lambda rows: columns(rows, "file router_id valid status"))
    if failed := [row for row in rows if not row["valid"]]:
        raise click.ClickException(f"not valid: {', '.join(row['file'] for row in failed)}")


def _verdict(file: Path, judge: Ledger | PublicKey, router_key: PublicKey | None) -> Row:
    try:
        certificate = pem.read_certificate(file)
    except pem.PemError as error:
        return {"file": str(file), "router_id": None, "valid": False, "status": str(error)}
    fault = _ledger_fault(certificate, judge) if isinstance(judge, Ledger) else _fault(certificate, judge)
    if router_key and router_key.encoded != certificate.public_key:
        fault = fault or "it is for another key"
    status = fault or (
        _status(certificate, judge, judge.latest()) if isinstance(judge, Ledger) else "verifies"
    )
    return {"file": str(file)} | describe_certificate(certificate) | {"valid": not fault, "status": status}


def _fault(certificate: Certificate, te_key: PublicKey) -> str | None:
    keys = [te_key]
    with suppress(UnusableKeyError):  # an RSA key's file does not say which hash it is for
        keys.append(PublicKey(te_key.native, "rsa-md5"))
    if any(key.verifies(certificate.certification, certificate.certified) for key in keys):
        return None
    return f"not signed by this key; it names key {certificate.te_key_id} of TE {certificate.te_id}"


def _ledger_fault(certificate: Certificate, ledger: Ledger) -> str | None:
    if certificate in ledger.certificates:  # all of which verified when it was read
        return "revoked" if ledger.revocations.revokes(certificate) else None
    if ledger.has_signed(certificate):
        return "signed by this TE, but not in its ledger: the ledger is out of date, or the TE key is stolen"
    return f"not signed by this TE; it names key {certificate.te_key_id} of TE {certificate.te_id}"


def _status(certificate: Certificate, ledger: Ledger, latest: dict[int, Certificate]) -> str:
    if ledger.revocations.revokes(certificate):
        return "revoked"
    if certificate != latest[certificate.router_id]:
        return "superseded"
    return "current" if certificate.te_key_id == ledger.current_key.key_id else "skipped"
