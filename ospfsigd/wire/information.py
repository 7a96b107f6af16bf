"""The body of the Router Information LSA (RFC 7770): who a router is, and what it has staged."""

import struct
from collections.abc import Sequence
from enum import IntEnum, IntFlag
from typing import Final, NamedTuple

from ospfsigd.wire.bodies import decode_tlvs
from ospfsigd.wire.certificate import padding
from ospfsigd.wire.errors import WireError

INFORMATION_LS_ID: Final = 4 << 24  # opaque type 4, instance 0
LONGEST_TEXT: Final = 255
MOST_HOLDOUTS: Final = 64
MOST_TE_KEYS: Final = 64

_CAPABILITIES_TLV: Final = 1
HOSTNAME_TLV: Final = 7  # RFC 5642
_OUR_TLV: Final = 32768  # others may experiment with that type too, so each value begins with a mark
_CAPABILITIES: Final = 0xA8000000  # graceful restart, stub router, point-to-point over a LAN
_HELPER: Final = 0x40000000
TE_KEY: Final = struct.Struct("!BBBx8s")
_HOLDOUT: Final = struct.Struct("!8sI")


class Stage(IntEnum):
    """What a router's file says of the area, and whether it signs there now."""

    UNSIGNED = 0
    STAGED = 1
    SWITCHED = 2  # staged, and signed
    FINAL = 3


class KeyUse(IntFlag):
    STAGED = 1  # it has not taken over yet
    CERTIFIES = 2  # the certificate that the router uses
    CERTIFIES_NEXT = 4
    CALLED = 8  # the switch to it has been called for


class TeKey(NamedTuple):
    """One that a router trusts, or has staged."""

    te_id: int
    key_id: int
    use: KeyUse
    digest: bytes  # the first 8 bytes of its fingerprint


class Holdout(NamedTuple):
    """A router that is not ready for a change. With the ID 0, it stands for those that did not fit."""

    change: bytes  # 8 bytes: a word, or a TE key's digest
    router_id: int
    why: str

    def encode(self) -> bytes:
        return _HOLDOUT.pack(self.change, self.router_id) + encode_text(self.why)

    @classmethod
    def decode(cls, value: bytes) -> "Holdout":
        if len(value) < _HOLDOUT.size:
            raise WireError(f"a holdout cannot have {len(value)} bytes")
        change, router_id = _HOLDOUT.unpack_from(value)
        return cls(change, router_id, decode_text(value[_HOLDOUT.size :]))


class RouterInformation(NamedTuple):
    orders_fib: bool
    helps_restarts: bool
    name: str = ""
    version: str = ""  # of ospfsigd
    stage: Stage = Stage.UNSIGNED
    te_keys: Sequence[TeKey] = ()
    holdouts: Sequence[Holdout] = ()

    def encode(self) -> bytes:
        tlvs = [(_CAPABILITIES_TLV, (_CAPABILITIES | (_HELPER if self.helps_restarts else 0)).to_bytes(4))]
        if self.name:
            tlvs.append((HOSTNAME_TLV, encode_text(self.name)))
        ours = [b"oFIB"] if self.orders_fib else []
        if self.version:
            ours.append(b"oVER" + encode_text(self.version))
        if self.stage:
            keys = b"".join(TE_KEY.pack(*each) for each in self.te_keys[:MOST_TE_KEYS])
            ours.append(b"oSTG" + self.stage.to_bytes(4) + keys)
        ours += [b"oHLD" + each.encode() for each in self.holdouts[:MOST_HOLDOUTS]]
        return b"".join([*(_encode_tlv(*each) for each in tlvs), *map(encode_marked, ours)])

    @classmethod
    def decode(cls, body: bytes) -> "RouterInformation":
        standard = dict(reversed(list(decode_tlvs(body))))  # RFC 7770 §2.4: the first of a type counts
        marked = marked_in(body)
        ours = dict(reversed(marked))
        holdouts = [value for mark, value in marked if mark == b"oHLD"]
        return cls(
            b"oFIB" in ours,
            bool(int.from_bytes(standard.get(_CAPABILITIES_TLV, b"")[:4]) & _HELPER),
            decode_text(standard.get(HOSTNAME_TLV, b"")),
            decode_text(ours.get(b"oVER", b"")),
            *_decode_stage(ours.get(b"oSTG", bytes(4))),
            tuple(map(Holdout.decode, holdouts[:MOST_HOLDOUTS])),
        )


def _encode_tlv(kind: int, value: bytes) -> bytes:
    return struct.pack("!HH", kind, len(value)) + value + padding(len(value))


def encode_marked(value: bytes) -> bytes:
    return _encode_tlv(_OUR_TLV, value)


def marked_in(body: bytes) -> list[tuple[bytes, bytes]]:
    """Our own TLVs: the mark of each, and the rest."""
    return [(value[:4], value[4:]) for kind, value in decode_tlvs(body) if kind == _OUR_TLV]


def _decode_stage(value: bytes) -> tuple[Stage, Sequence[TeKey]]:
    stage = int.from_bytes(value[:4])
    if len(value) % TE_KEY.size != 4 or stage > Stage.FINAL:
        raise WireError(f"stage {stage}, in {len(value)} bytes, is not one that we know")
    return Stage(stage), decode_te_keys(value[4 : 4 + MOST_TE_KEYS * TE_KEY.size])


def decode_te_keys(value: bytes) -> Sequence[TeKey]:
    keys = TE_KEY.iter_unpack(value)
    return tuple(TeKey(te_id, key_id, KeyUse(use), digest) for te_id, key_id, use, digest in keys)


def encode_text(text: str) -> bytes:
    """Cut between characters, so that a signed text is the same when it is decoded and encoded again."""
    return text.encode(errors="replace")[:LONGEST_TEXT].decode(errors="ignore").encode()


def decode_text(value: bytes) -> str:
    """Whoever shows it must still keep control characters from a terminal."""
    return value[:LONGEST_TEXT].decode(errors="replace").rstrip("\0")
