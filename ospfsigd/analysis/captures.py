"""The rows of `show database --json`, from the Link State Updates in a capture."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ospfsigd.analysis.databases import sequence_of
from ospfsigd.analysis.network import QuestionError, Row
from ospfsigd.analysis.wording import IN_DOUBT, counted, some
from ospfsigd.capture.decoder import decode_capture
from ospfsigd.capture.files import CaptureError
from ospfsigd.wire.lsa import MAX_AGE

_WHOLE = (
    "For a whole capture, start it before an adjacency forms with a router that has just started, "
    "or let it run for 30 minutes."
)
_ROUTING = {"router", "network", "summary", "asbr-summary", "external", "nssa"}

Key = tuple[str | None, str, str, str]


class Capture(NamedTuple):
    path: Path
    rows: list[Row]  # every instance that routers would accept
    assumed: list[str]
    packets: list[Row]

    def caveats(self, rows: list[Row]) -> Iterator[str]:
        """The rows are those of all sources, since another may have what this one lacks."""
        yield from self.assumed
        if lacking := sorted(_lacking(self.packets, self.rows, rows), key=str):
            names = some([f"{kind} {ls_id}" for _, kind, ls_id, _ in lacking], 4)
            yield (
                f"{self.path} lacks {counted(len(lacking), 'LSA')}, or the latest instance, that it shows to "
                f"exist ({names}), {IN_DOUBT}. {_WHOLE}"
            )


def captured(path: Path, te_keys: Sequence[Path]) -> Capture:
    try:
        packets = list(decode_capture(path, list(te_keys)))
    except CaptureError as error:
        raise QuestionError(str(error)) from None
    damaged = [each for each in packets if "error" in each]
    if damaged and damaged[-1].get("source") is None and damaged[-1] is packets[-1]:
        raise QuestionError(f"{path}: {damaged[-1]['error']}")
    sound = [each for each in packets if "error" not in each and each["checksum_valid"] is not False]
    sound = [each for each in sound if each.get("signature") != "invalid"]
    lsas = [_placed(lsa, packet) for packet in sound for lsa in packet.get("lsas", ())]
    faults = [_fault(lsa, bool(te_keys)) for lsa in lsas]
    genuine = [lsa for lsa, fault in zip(lsas, faults, strict=True) if not fault]
    signed = {lsa["packet_area"] for lsa in genuine if lsa["signed"] and lsa["type"] == "router"}
    rows = [lsa for lsa in genuine if lsa["signed"] or lsa["packet_area"] not in signed]
    refused = Counter(filter(None, faults)) + Counter({"unsigned in a signed area": len(genuine) - len(rows)})
    left_out = some([f"{count:,} {fault}" for fault, count in refused.items()])
    if not any(row["type"] == "router" for row in rows):
        why = f" LSAs that routers would refuse: {left_out}." if refused else ""
        raise QuestionError(
            f"{path} has no usable router-LSA in {counted(len(packets), 'OSPF packet')}.{why} {_WHOLE}"
        )
    assumed = [f"LSAs in {path} that routers would refuse are left out: {left_out}."] * bool(refused)
    if unread := len(packets) - len(sound):
        assumed.append(f"{path} has {counted(unread, 'damaged packet')}, left out.")
    if signed and not te_keys:
        assumed.append(f"The signatures in {path} were not checked; give --te-key.")
    return Capture(path, rows, assumed, sound)


def _placed(lsa: Row, packet: Row) -> Row:
    area = None if lsa["type"] in ("external", "opaque-as") else packet["area"]
    row = lsa | {"area": area, "packet_area": packet["area"]}
    return row | {"age": lsa["age"] & 0x7FFF}  # without DoNotAge (RFC 1793)


def _fault(lsa: Row, checks_signatures: bool) -> str | None:
    if "error" in lsa or lsa["age"] > MAX_AGE:
        return "malformed"
    if not lsa["checksum_valid"]:
        return "with a bad checksum"
    if checks_signatures and lsa["signed"] and lsa["signature"] != "valid":
        return "whose key is not in the capture" if lsa["signature"] == "no-key" else "with a bad signature"
    return None


def _key(row: Row) -> Key:
    return row["area"], row["type"], row["ls_id"], row["advertising_router"]


def _lacking(packets: list[Row], own: list[Row], rows: list[Row]) -> set[Key]:
    held = {_key(row): row for row in sorted(rows, key=lambda row: (sequence_of(row), row["age"]))}
    headers = (_placed(each, packet) for packet in packets for each in packet.get("headers", ()))
    shown = {_key(row): row for row in sorted(headers, key=lambda row: (sequence_of(row), row["age"]))}
    lacking = {
        key
        for key, header in shown.items()
        if header["type"] in _ROUTING
        and header["age"] < MAX_AGE
        and (key not in held or sequence_of(held[key]) < sequence_of(header))
    }
    current = (row for row in own if row is held[_key(row)] and row["age"] < MAX_AGE)
    known = {key[:3] for key in held.keys() | lacking}
    named = {each for row in current for each in _named_by(row)}
    return lacking | {(*each, "") for each in named - known}


def _named_by(row: Row) -> Iterator[tuple[str | None, str, str]]:
    area, body = row["area"], row["body"]
    if row["type"] in _ROUTING - {"external"}:
        yield area, "router", row["advertising_router"]
    if row["type"] == "network":
        yield from ((area, "router", each) for each in body["routers"])
    for link in body["links"] if row["type"] == "router" else ():
        if link["type"] in ("point-to-point", "virtual", "transit"):
            yield area, "network" if link["type"] == "transit" else "router", link["id"]
