"""A decoded packet as lines for people. Whatever is wrong is in capitals."""

from collections.abc import Iterator
from datetime import UTC, datetime

from ospfsigd.wire.describe import Fields

_INDENT = "    "
_LAST_PRINTABLE_TIME = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


def format_packet(packet: Fields) -> str:
    """Several lines, with no newline after the last."""
    return f"\n{_INDENT}".join([_headline(packet), *_details(packet)])


def _headline(packet: Fields) -> str:
    words = [f"#{packet['frame']}"]
    if packet["time"] is not None and 0 <= packet["time"] < _LAST_PRINTABLE_TIME:
        words.append(f"{datetime.fromtimestamp(packet['time'], UTC):%Y-%m-%dT%H:%M:%S.%fZ}")
    if packet["source"] is not None:
        words.append(f"{packet['source']} > {packet['destination']}")
    if "type" in packet:
        words.append(f"{packet['type']} from {packet['router_id']}, area {packet['area']},")
        words.append(f"length {packet['length']}{_checksum(packet)}")
    elif "error" in packet:
        words.append(f"ERROR: {packet['error']}")
    return " ".join(words)


def _details(packet: Fields) -> Iterator[str]:
    if "tunnels" in packet:
        yield f"inside {', '.join(packet['tunnels'])}"
    if packet["fragments"]:
        yield f"IP fragments in frames {_value(packet['fragments'])}"
    if "type" not in packet:
        return
    if packet["authentication"]["type"] != "none":
        signature = f", {_signature(packet)}" if "signature" in packet else ""
        yield f"authentication {_pairs(packet['authentication'])}{signature}"
    if "handshake" in packet:
        yield from handshake_lines(packet["handshake"])
    for name in packet.keys() & {"hello", "description", "order"}:
        yield _pairs(packet[name])
    yield from map(_lsa_name, packet.get("requests", ()))
    yield from map(_lsa_header, packet.get("headers", ()))
    for lsa in packet.get("lsas", ()):
        yield _lsa_header(lsa) + _checksum(lsa)
        yield from (_INDENT + line for line in _lsa_details(lsa))
    if "error" in packet:
        yield f"ERROR: {packet['error']}"


def _checksum(fields: Fields) -> str:
    return ", BAD CHECKSUM" if fields["checksum_valid"] is False else ""


def _lsa_name(lsa: Fields) -> str:
    signed = "signed " if lsa["signed"] else ""
    return f"{signed}{lsa['type']} LSA {lsa['ls_id']} of {lsa['advertising_router']}"


def _lsa_header(lsa: Fields) -> str:
    shown = {name: lsa[name] for name in ("sequence", "age", "options", "checksum", "length")}
    return f"{_lsa_name(lsa)}, {_pairs(shown)}"


def _lsa_details(lsa: Fields) -> Iterator[str]:
    if "error" in lsa:
        yield f"MALFORMED: {lsa['error']}"
        return
    body = dict(lsa["body"])
    links, tlvs = body.pop("links", ()), body.pop("tlvs", ())
    body.pop("create_time", None)  # "created" says the same
    yield _pairs(body)
    yield from (f"link {_pairs(link)}" for link in links)
    yield from (f"TLV {_pairs(tlv)}" for tlv in tlvs)
    if lsa["signed"]:
        yield f"key id {lsa['key_id']}, te id {lsa['te_id']}, {_signature(lsa)}"


def _signature(fields: Fields) -> str:
    verdict = fields["signature"]
    shown = verdict.upper() if verdict in ("invalid", "untrusted") else verdict
    return f"signature {shown}: {fields['signature_detail']}"


def handshake_lines(handshake: Fields) -> Iterator[str]:
    yield f"address {handshake['address']}"
    if handshake["challenge"]:
        yield f"challenge: {_pairs(handshake['challenge'])}"
    if handshake["answer"]:
        answer = dict(handshake["answer"])
        certificate = {
            name: each for name, each in answer.pop("certificate").items() if name != "create_time"
        }
        yield f"answer: {_pairs(answer)}"
        yield f"certificate: {_pairs(certificate)}"


def _pairs(fields: Fields) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {_value(value)}" for name, value in fields.items())


def _value(value: object) -> str:
    if isinstance(value, list):
        value = " ".join(map(str, value))
    return "-" if value in (None, "") else str(value)
