"""One instance of an LSA, and which of two is more recent (RFC 2328 §13.1)."""

import math
from typing import Final

from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.lsa import (
    HEADER_SIZE,
    INSTANCE_BYTES,
    KEY_BYTES,
    KIND_MASK,
    MAX_AGE,
    MAX_AGE_DIFF,
    PUBLIC_KEY,
    SIGNED,
    LsaKey,
    with_age,
    word_at,
)
from ospfsigd.wire.signed import data_end

_DO_NOT_AGE: Final = 0x8000  # RFC 1793. We do not offer it, so such an LSA ages like any other.
_ROUNDING: Final = 1e-6
_NEVER: Final = -math.inf  # one object for all LSAs


def header_age(header: bytes) -> int:
    return min((header[0] << 8 | header[1]) & ~_DO_NOT_AGE, MAX_AGE)


class Lsa:
    """The bytes as they arrived, and a few facts about them. Its age is computed, never counted."""

    __slots__ = (
        "born",
        "flooded_at",
        "is_refresh",
        "key",
        "kind",
        "max_aged",
        "raw",
        "router",
        "sent_condemned",
        "shared_at",
        "signer",
        "true_birth",
    )

    def __init__(self, raw: bytes, now: float) -> None:
        age = header_age(raw)
        self.raw = raw
        self.key: LsaKey = raw[KEY_BYTES]
        self.kind: int = raw[3] & KIND_MASK
        self.router: int = word_at(raw, 8)
        self.born: float = now - age  # when its age was 0
        self.flooded_at = _NEVER  # when it counts as having reached us by flooding, for MinLSArrival
        self.shared_at = now  # when a neighbor may last have taken it, for that neighbor's
        self.signer: Certificate | None = None
        self.true_birth: float | None = None  # what `born` was before forced ageing
        # The flags come together, so that compiled they share a word.
        self.max_aged: bool = age == MAX_AGE
        self.is_refresh = False  # it says just what the instance before it said
        self.sent_condemned = False  # a neighbor has been given it at its forced age

    @property
    def options(self) -> int:
        return self.raw[2]

    @property
    def ls_id(self) -> int:
        return word_at(self.raw, 4)

    @property
    def sequence(self) -> int:
        return int.from_bytes(self.raw[12:16], signed=True)

    @property
    def body(self) -> bytes:
        raw = self.raw
        return raw[HEADER_SIZE : data_end(raw)] if raw[3] & SIGNED else raw[HEADER_SIZE:]

    @property
    def condemned(self) -> bool:
        """Aged by force, because its key no longer vouches for it (RFC 2154 §3.2)."""
        return self.true_birth is not None

    @property
    def is_kept_as_flush(self) -> bool:
        """A key's flush retires its certificate for good, and stays to answer whoever still offers that."""
        return self.kind == PUBLIC_KEY

    def age(self, now: float) -> int:
        """Never MaxAge by time alone: what happens then is for the database's owner to decide."""
        return MAX_AGE if self.max_aged else min(int(now - self.born + _ROUNDING), MAX_AGE - 1)

    def header(self, now: float) -> bytes:
        return self.age(now).to_bytes(2) + self.raw[2:HEADER_SIZE]

    def aged(self, now: float) -> bytes:
        return with_age(self.raw, self.age(now))

    def says_the_same_as(self, other: "Lsa") -> bool:
        """§13.2: whether the routing table can stay as it is."""
        return self.max_aged == other.max_aged and self.options == other.options and self.body == other.body


def compare_headers(first: bytes, second: bytes) -> int:
    """§13.1. Positive if the first is more recent, negative if the second is, 0 for the same instance."""
    if first[INSTANCE_BYTES] != second[INSTANCE_BYTES]:
        # A signed sequence number followed by an unsigned checksum orders as one signed number.
        return int.from_bytes(first[INSTANCE_BYTES], signed=True) - int.from_bytes(
            second[INSTANCE_BYTES], signed=True
        )
    first_age, second_age = header_age(first), header_age(second)
    if (first_age == MAX_AGE) != (second_age == MAX_AGE):
        return first_age - second_age
    return second_age - first_age if abs(first_age - second_age) > MAX_AGE_DIFF else 0
