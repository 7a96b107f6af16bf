"""`ospfsigctl trace`: the daemon sends packets and their fates, and they are decoded here."""

from base64 import b64decode
from collections.abc import Iterator
from contextlib import suppress

import click

from ospfsigd.cli.ctl.client import listen
from ospfsigd.cli.ctl.show import lsa_body, lsa_contents, lsa_name
from ospfsigd.cli.names import json_line
from ospfsigd.cli.output import Row, json_option, output_is_closed, pairs, print_lines

_INDENT = "    "
_TIME_OF_DAY = slice(11, 23)
_NONCE_DIGITS = 8  # enough to pair an answer with its challenge
_STILL_QUEUED = ("queued", "", "")
# The daemon gives no words for a packet that it ignores, since junk must cost it little.
_WHY_IGNORED = {
    "unproven": "its sender has yet to answer a challenge to this index",
    "needless_order": "its area is not staged here, or we have that order already",
    "stale_handshake": "it has no new challenge for us, and answers none that is open",
    "other_authentication": "this neighbor's Hellos also come in a type that we take",
}


@click.command()
@click.argument("interface", required=False)
@click.option("--detail", is_flag=True, help="Print the whole of each LSA and handshake.")
@json_option
@click.pass_obj
def trace(socket: str, interface: str | None, detail: bool, as_json: bool) -> None:
    """Print each packet and what became of it, until Ctrl-C.

    Passwords and digests are left out. Times are in UTC. With --json, each packet is one line.

    \b
    Examples:
      ospfsigctl trace eth0
      ospfsigctl trace --json | jq 'select(.outcome == "dropped")'
    """
    with suppress(KeyboardInterrupt):
        for rows in listen(socket, "trace", None, interface=interface):
            if output_is_closed():
                return
            records = map(decoded, rows)
            if as_json:
                print_lines(map(json_line, records))
            else:
                print_lines(line for record in records for line in as_text(record, detail))


def decoded(row: Row) -> Row:
    from ospfsigd.capture.contents import describe_packet
    from ospfsigd.wire.describe import describe_lsa

    if row["kind"] not in ("packet", "lsa"):
        return row
    fate = _fate(*row.pop("fate"))
    if row["kind"] == "lsa":
        lsa = describe_lsa(b64decode(row.pop("lsa")))
        return row | {"lsas": [lsa | fate]}
    fates = iter(row.pop("lsa_fates"))
    packet = describe_packet(b64decode(row.pop("packet")), lambda _: {})
    for lsa in packet.get("lsas", ()):
        lsa |= _fate(*next(fates, _STILL_QUEUED if fate["outcome"] == "accepted" else (None, "", "")))
    return row | fate | packet


def _fate(outcome: str | None, reason: str, detail: str) -> Row:
    return {"outcome": outcome, "reason": reason or None, "detail": detail or _WHY_IGNORED.get(reason)}


def as_text(record: Row, detail: bool) -> Iterator[str]:
    if record["kind"] == "skipped":
        yield f"skipped {record['skipped']}: they came faster than they were read"
        return
    start = f"{record['time'][_TIME_OF_DAY]} {record['interface']}"
    if record["kind"] == "change":
        yield f"{start} => {record['changes'][0]}"
        return
    start += f" {record['direction']:3} {record['source']}"
    if record["kind"] == "lsa":
        yield f"{start}, from an earlier update"
    elif "type" in record:
        kind = f"{record['type']} from {record['router_id']}, area {record['area']}"
        yield f"{start} > {record['destination']} {kind}{_outcome(record)}"
    else:
        yield f"{start} > {record['destination']} unreadable{_outcome(record)}"
    yield from (_INDENT + line for line in _contents(record, detail))


def _outcome(fields: Row) -> str:
    if not fields["outcome"]:
        return ""
    why = [fields["detail"], fields["reason"] and f"({fields['reason']})"]
    words = " ".join(filter(None, why))
    return f": {fields['outcome']}{', ' if fields['detail'] else ' '}{words}".rstrip()


def _contents(record: Row, detail: bool) -> Iterator[str]:
    if detail and "authentication" in record:
        yield f"length {record['length']}, authentication {pairs(record['authentication'])}"
    elif record.get("reason") == "unproven":
        yield f"index {record['authentication']['index']}"
    for name in record.keys() & {"hello", "description", "order"}:
        yield pairs(
            {key: " ".join(each) if isinstance(each, list) else each for key, each in record[name].items()}
        )
    if "handshake" in record:
        yield from _handshake(record["handshake"], detail)
    yield from map(lsa_name, record.get("requests", ()))
    yield from map(_instance, record.get("headers", ()))
    for lsa in record.get("lsas", ()):
        contents = lsa_contents(lsa)
        yield _instance(lsa) + (f" ({contents})" if contents else "") + _outcome(lsa)
        if detail:
            yield from lsa_body(lsa["body"])
    if "error" in record and record["error"] != record["detail"]:
        yield f"malformed: {record['error']}"
    yield from (f"=> {change}" for change in record.get("changes", ()))


def _handshake(handshake: Row, detail: bool) -> Iterator[str]:
    from ospfsigd.capture.text import handshake_lines

    if detail:
        yield from handshake_lines(handshake)
        return
    if answer := handshake["answer"]:
        key = lsa_contents({"body": answer["certificate"]})
        yield f"answers nonce {answer['nonce'][:_NONCE_DIGITS]} ({key})"
    if challenge := handshake["challenge"]:
        first, *others = challenge["indexes"]
        more = f" and {len(others)} more" if others else ""
        yield f"challenges index {first}{more} with nonce {challenge['nonce'][:_NONCE_DIGITS]}"


def _instance(lsa: Row) -> str:
    return f"{'signed ' * lsa['signed']}{lsa_name(lsa)}, {lsa['sequence']}, age {lsa['age']}"
