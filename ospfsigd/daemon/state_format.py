"""The router's memory as the JSON of the state file: a document, and then a line for each later change."""

import json
import zlib
from dataclasses import replace
from typing import Any, NamedTuple

from ospfsigd.common.addresses import dotted, parse_address
from ospfsigd.protocol.base.memory import ANY_LINK, InterfaceRecord, Memory, RestartRecord
from ospfsigd.signing.revocation import KeyRecord
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.revocation import list_certificate

# A file may lack `rollover_waits`, `rollovers_begun`, `staged_lists`, `orders` and `drained_links`,
# or have a `two_way` for each interface.
FORMAT = 1
END_OF_DOCUMENT = b"\n}\n"

Fields = dict[str, Any]


class CorruptState(ValueError):
    sound_part: Memory | None = None  # as it was before the change that is damaged


class NewerState(ValueError):
    pass


class State(NamedTuple):
    memory: Memory
    entries: int  # the keys and the changes that the file has, outdated ones too
    has_changes: bool
    is_torn: bool = False  # a crash cut its last change short, so that one never counted as stored


def snapshot(memory: Memory) -> Memory:
    """A copy that another thread can encode while the router goes on."""
    copies: Fields = {name: dict(value) for name, value in vars(memory).items() if isinstance(value, dict)}
    copies["keys"] = {area: dict(records) for area, records in memory.keys.items()}
    return replace(memory, **copies)


def encode_state(memory: Memory) -> bytes:
    keys = {
        dotted(area): {dotted(router): _key_fields(record) for router, record in records.items()}
        for area, records in memory.keys.items()
    }
    fields = _other_fields(memory) | {"keys": keys}
    return _text({"format": FORMAT, "checksum": _checksum(fields), "memory": fields}) + b"\n"


def encode_change(old: Memory, new: Memory, offset: int) -> tuple[bytes, int]:
    """A line for that place in the file, without its end, and the number of entries in it."""
    former = _other_fields(old)
    fields = {name: value for name, value in _other_fields(new).items() if value != former[name]}
    fields["keys"] = {
        dotted(area): changed
        for area, records in new.keys.items()
        if (changed := _changed_keys(old.keys.get(area, {}), records)) or area not in old.keys
    }
    return _text({"checksum": _checksum(fields, offset), "change": fields}, None), 1 + _count_keys(fields)


def _changed_keys(old: dict[int, KeyRecord], new: dict[int, KeyRecord]) -> Fields:
    """A key that is forgotten is null."""
    return dict.fromkeys(map(dotted, old.keys() - new.keys())) | {
        dotted(router): _key_fields(record)
        for router, record in new.items()
        if old.get(router) is not record and old.get(router) != record
    }


def _count_keys(fields: Fields) -> int:
    return sum(map(len, fields["keys"].values()))


def decode_state(data: bytes) -> Memory:
    return decode_file(data).memory


def decode_file(data: bytes) -> State:
    head, end, rest = data.partition(END_OF_DOCUMENT)
    try:
        return _with_changes(_document(head + end), rest, len(head + end))
    except (CorruptState, NewerState):
        raise
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise CorruptState(f"a field is missing or wrong: {error}") from None


def _document(data: bytes) -> Fields:
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        raise CorruptState("it is not JSON" if data else "it is empty") from None
    version = document.get("format") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise NewerState(f"it has format {version}, and this version of ospfsigd reads only format {FORMAT}")
    if version != FORMAT:
        raise CorruptState("it names no format")
    fields: Fields = document["memory"]
    if document["checksum"] != _checksum(fields):
        raise CorruptState("its checksum is wrong")
    return fields


def _with_changes(fields: Fields, lines: bytes, offset: int) -> State:
    entries, has_changes, end = _count_keys(fields), False, offset + len(lines)
    for line in lines.split(b"\n"):
        start, offset = offset, offset + len(line) + 1
        if line and (offset > end or (offset == end and _has_a_hole(line, start))):
            return State(_memory(fields), entries, has_changes=True, is_torn=True)
        if not line.strip():
            continue
        change = _change(line, start)
        if change is None:
            error = CorruptState(f"the change at byte {start} is not as it was written")
            error.sound_part = _memory(fields)
            raise error
        entries, has_changes = entries + 1 + _count_keys(change), True
        for area, records in change.pop("keys").items():
            fields["keys"].setdefault(area, {}).update(records)
        fields |= change
    return State(_memory(fields), entries, has_changes)


def _has_a_hole(line: bytes, offset: int) -> bool:
    """After a crash, what missed the disk reads as zeros. But no whole change can follow a torn one."""
    tail = line.rpartition(b"\0")[2]
    return tail != line and _change(tail, offset + len(line) - len(tail)) is None


def _change(line: bytes, offset: int) -> Fields | None:
    """The offset is in the checksum, so that no line can go missing or change places unnoticed."""
    try:
        entry = json.loads(line.decode())
        return entry["change"] if entry["checksum"] == _checksum(entry["change"], offset) else None
    except (KeyError, TypeError, ValueError, RecursionError):
        return None


def _text(fields: Fields, indent: int | None = 1) -> bytes:
    # Piece by piece: `json.dumps` would hold the interpreter's lock, and so the loop, to the end.
    return "".join(json.JSONEncoder(indent=indent, sort_keys=True).iterencode(fields)).encode()


def _checksum(fields: Fields, start: int = 0) -> str:
    """One wrong digit in a certificate could bring a dead key back."""
    return f"{zlib.crc32(_text(fields), start):08x}"


def _other_fields(memory: Memory) -> Fields:
    """All but the keys."""
    return {
        "rollovers": memory.rollovers,
        "rollover_waits": memory.rollover_waits,
        "rollovers_begun": sorted(memory.rollovers_begun),
        "staged_lists": sorted(flush.hex() for flush in memory.staged_lists.values()),
        "auth_sequence": memory.auth_sequence,
        "auth_time": memory.auth_time,
        "protected_links": sorted(memory.protected_links),
        "lsa_sequence": memory.lsa_sequence,
        "orders": {dotted(area): number for area, number in memory.orders.items()},
        "drained": memory.drained,
        "drained_links": sorted(memory.drained_links),
        "restart": memory.restart and _restart_fields(memory.restart),
    }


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
            parse_address(area): {
                parse_address(router): _key(each) for router, each in records.items() if each
            }
            for area, records in fields["keys"].items()
        },
        rollovers={key: None if at is None else float(at) for key, at in fields["rollovers"].items()},
        rollover_waits={key: float(left) for key, left in fields.get("rollover_waits", {}).items()},
        rollovers_begun=frozenset(map(str, fields.get("rollovers_begun", ()))),
        staged_lists={list_certificate(flush).router_id: flush for flush in staged},
        auth_sequence=int(fields["auth_sequence"]),
        auth_time=int(fields.get("auth_time", 0)),
        protected_links=frozenset(
            map(str, fields.get("protected_links", [ANY_LINK] if fields["auth_sequence"] else []))
        ),
        lsa_sequence=int(fields["lsa_sequence"]),
        orders={parse_address(area): int(number) for area, number in fields.get("orders", {}).items()},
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
