"""The router's memory as the JSON of the state file."""

import json
import zlib
from dataclasses import replace
from typing import Any

from ospfsigd.common.addresses import dotted, parse_address
from ospfsigd.protocol.base.memory import ANY_LINK, InterfaceRecord, Memory, RestartRecord
from ospfsigd.signing.revocation import KeyRecord
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.revocation import list_certificate

# A file may lack `rollover_waits`, `staged_lists` and `drained_links`,
# or have a `two_way` for each interface.
FORMAT = 1

Fields = dict[str, Any]


class CorruptState(ValueError):
    pass


class NewerState(ValueError):
    pass


def snapshot(memory: Memory) -> Memory:
    """A copy that another thread can encode while the router goes on."""
    keys = {area: dict(records) for area, records in memory.keys.items()}
    return replace(
        memory, keys=keys, rollovers=dict(memory.rollovers), staged_lists=dict(memory.staged_lists)
    )


def encode_state(memory: Memory) -> bytes:
    fields: Fields = {
        "keys": {
            dotted(area): {dotted(router): _key_fields(record) for router, record in records.items()}
            for area, records in memory.keys.items()
        },
        "rollovers": memory.rollovers,
        "rollover_waits": memory.rollover_waits,
        "staged_lists": sorted(flush.hex() for flush in memory.staged_lists.values()),
        "auth_sequence": memory.auth_sequence,
        "auth_time": memory.auth_time,
        "protected_links": sorted(memory.protected_links),
        "lsa_sequence": memory.lsa_sequence,
        "drained": memory.drained,
        "drained_links": sorted(memory.drained_links),
        "restart": memory.restart and _restart_fields(memory.restart),
    }
    return _text({"format": FORMAT, "checksum": _checksum(fields), "memory": fields}) + b"\n"


def decode_state(data: bytes) -> Memory:
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        raise CorruptState("it is not JSON" if data else "it is empty") from None
    version = document.get("format") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise NewerState(f"it has format {version}, and this version of ospfsigd reads only format {FORMAT}")
    if version != FORMAT:
        raise CorruptState("it names no format")
    try:
        if document["checksum"] != _checksum(document["memory"]):
            raise CorruptState("its checksum is wrong")
        return _memory(document["memory"])
    except CorruptState:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise CorruptState(f"a field is missing or wrong: {error}") from None


def _text(fields: Fields) -> bytes:
    # Piece by piece: `json.dumps` would hold the interpreter's lock, and so the loop, to the end.
    return "".join(json.JSONEncoder(indent=1, sort_keys=True).iterencode(fields)).encode()


def _checksum(fields: Fields) -> str:
    """One wrong digit in a certificate could bring a dead key back."""
    return f"{zlib.crc32(_text(fields)):08x}"


def _key_fields(record: KeyRecord) -> Fields:
    return {
        "certificate": record.certificate.encode().hex(),
        "te_fingerprint": record.te_fingerprint,
        "flush": None if record.flush is None else record.flush.hex(),
        "former_ids": sorted(ids.hex() for ids in record.former_ids),
        "earlier": list(map(_key_fields, record.earlier)),
    }


def _restart_fields(record: RestartRecord) -> Fields:
    interfaces = {
        name: {
            "dr": dotted(each.dr),
            "bdr": dotted(each.bdr),
            "adjacent": list(map(dotted, sorted(each.adjacent))),
            "grace_sequence": each.grace_sequence,
        }
        for name, each in record.interfaces.items()
    }
    return {"ends_at": record.ends_at, "period": record.period, "interfaces": interfaces}


def _memory(fields: Fields) -> Memory:
    staged = map(bytes.fromhex, fields.get("staged_lists", ()))
    return Memory(
        keys={
            parse_address(area): {parse_address(router): _key(record) for router, record in records.items()}
            for area, records in fields["keys"].items()
        },
        rollovers={key: None if at is None else float(at) for key, at in fields["rollovers"].items()},
        rollover_waits={key: float(left) for key, left in fields.get("rollover_waits", {}).items()},
        staged_lists={list_certificate(flush).router_id: flush for flush in staged},
        auth_sequence=int(fields["auth_sequence"]),
        auth_time=int(fields.get("auth_time", 0)),
        protected_links=frozenset(
            map(str, fields.get("protected_links", [ANY_LINK] if fields["auth_sequence"] else []))
        ),
        lsa_sequence=int(fields["lsa_sequence"]),
        drained=bool(fields["drained"]),
        drained_links=frozenset(map(str, fields.get("drained_links", ()))),
        restart=None if fields["restart"] is None else _restart(fields["restart"]),
    )


def _key(fields: Fields) -> KeyRecord:
    return KeyRecord(
        Certificate.decode(bytes.fromhex(fields["certificate"])),
        str(fields["te_fingerprint"]),
        None if fields["flush"] is None else bytes.fromhex(fields["flush"]),
        frozenset(map(bytes.fromhex, fields["former_ids"])),
        tuple(map(_key, fields["earlier"])),
    )


def _restart(fields: Fields) -> RestartRecord:
    interfaces = {
        name: InterfaceRecord(
            parse_address(each["dr"]),
            parse_address(each["bdr"]),
            frozenset(map(parse_address, each["adjacent"])),
            int(each["grace_sequence"]),
        )
        for name, each in fields["interfaces"].items()
    }
    return RestartRecord(float(fields["ends_at"]), int(fields["period"]), interfaces)
