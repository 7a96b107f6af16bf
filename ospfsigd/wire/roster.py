"""The roster: further instances of a border router's Router Information LSA, on the routers beyond it."""

import struct
from collections.abc import Iterable, Sequence
from enum import IntFlag
from typing import Final, NamedTuple

from ospfsigd.common.names import LONGEST_NAME, as_name, as_word
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.information import (
    INFORMATION_LS_ID,
    TE_KEY,
    Stage,
    TeKey,
    decode_te_keys,
    decode_text,
    encode_marked,
    marked_in,
)

PAGE_LS_IDS: Final = range(INFORMATION_LS_ID + 1, INFORMATION_LS_ID + 257)
PAGE_SIZE: Final = 16  # entries
MOST_AREAS: Final = 32
MOST_TE_KEYS: Final = 4

_MARK: Final = b"oRTR"
_TRAITS: Final = 31
_FIXED: Final = struct.Struct("!IBBBB")


class Trait(IntFlag):
    ABR = 1
    ASBR = 2
    REACHABLE = 4
    DRAINED = 8
    SIGNED = 16  # all this has come through signed areas only


class Entry(NamedTuple):
    router_id: int
    traits: Trait
    stage: Stage
    areas: Sequence[int]
    te_keys: Sequence[TeKey]
    name: str
    version: str  # of ospfsigd. Without one, the stage says nothing
    key: str  # its state

    def encode(self) -> bytes:
        areas, keys = self.areas[:MOST_AREAS], self.te_keys[:MOST_TE_KEYS]
        texts = (self.name, self.version, self.key)
        return (
            _FIXED.pack(self.router_id, self.traits, self.stage, len(areas), len(keys))
            + struct.pack(f"!{len(areas)}I", *areas)
            + b"".join(TE_KEY.pack(*each) for each in keys)
            + b"\0".join(each.encode("ascii", "replace")[:LONGEST_NAME] for each in texts)
        )

    @classmethod
    def decode(cls, value: bytes) -> "Entry":
        """Its texts are safe to show."""
        if len(value) < _FIXED.size:
            raise WireError(f"an entry of the roster cannot have {len(value)} bytes")
        router_id, traits, stage, area_count, key_count = _FIXED.unpack_from(value)
        if not router_id or stage > Stage.FINAL or area_count > MOST_AREAS or key_count > MOST_TE_KEYS:
            raise WireError(
                f"no router {router_id} has stage {stage}, {area_count} areas and {key_count} keys"
            )
        keys_at = _FIXED.size + 4 * area_count
        texts_at = keys_at + TE_KEY.size * key_count
        texts = value[texts_at:].split(b"\0")
        if len(texts) != 3 or max(map(len, texts)) > LONGEST_NAME:
            raise WireError("an entry of the roster must end in three short texts")
        areas = struct.unpack_from(f"!{area_count}I", value, _FIXED.size)
        keys = decode_te_keys(value[keys_at:texts_at])
        name, version, key = (as_word(decode_text(each)) for each in texts)
        return cls(router_id, Trait(traits & _TRAITS), Stage(stage), areas, keys, as_name(name), version, key)


def encode_page(entries: Iterable[bytes]) -> bytes:
    return b"".join(encode_marked(_MARK + each) for each in entries)


def decode_page(body: bytes) -> list[Entry]:
    values = [value for mark, value in marked_in(body) if mark == _MARK]
    if len(values) > PAGE_SIZE:
        raise WireError(f"a page of the roster cannot have {len(values)} entries")
    return [*map(Entry.decode, values)]
