"""The router public key certificate (RFC 2154 §7.2)."""

import hashlib
import struct
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property

from ospfsigd.common.addresses import Prefix, dotted, masked
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.markers import Allowance, route_ranges
from ospfsigd.wire.route_index import RouteIndex

ROLE_ROUTER = 1
ROLE_ABR = 2
ROLE_ASBR = 4
ROLES = {"router": ROLE_ROUTER, "abr": ROLE_ABR, "asbr": ROLE_ASBR, "abr-asbr": ROLE_ABR | ROLE_ASBR}
ROLE_NAMES = {role: name for name, role in ROLES.items()}
# Sig Alg values. Only 1 is registered with IANA; the others are this project's.
ALGORITHM_NAMES = {1: "rsa-md5", 8: "rsa-sha256", 15: "ed25519", 44: "ml-dsa-44"}
BOUND = 0x80  # in Sig Alg: the key also signs the area that an LSA is for
VALID_IDS = range(1, 251)  # of a TE, a TE key or a router key
MAX_RANGES = 255

_FIXED = struct.Struct("!IBBBBIHBB")
_RANGE = struct.Struct("!II")


def padding(length: int) -> bytes:
    return bytes(-length % 4)


def fingerprint(encoded_key: bytes) -> str:
    """A short name for a public key, from the form that a certificate carries."""
    return hashlib.sha256(encoded_key).hexdigest()[:32]


def describe_time(create_time: int) -> str:
    return f"{datetime.fromtimestamp(create_time, UTC):%Y-%m-%dT%H:%M:%SZ}"


@dataclass(frozen=True)
class Certificate:
    router_id: int
    te_id: int
    te_key_id: int
    key_id: int
    algorithm: int  # Sig Alg, with its BOUND bit
    create_time: int
    role: int
    ranges: tuple[Prefix, ...]
    public_key: bytes
    certification: bytes = b""

    @cached_property
    def certified(self) -> bytes:
        """What the Trusted Entity signs: everything through the public key's pad."""
        fixed = _FIXED.pack(
            self.router_id,
            self.te_id,
            self.te_key_id,
            self.key_id,
            self.algorithm,
            self.create_time,
            len(self.public_key),
            self.role,
            len(self.ranges),
        )
        ranges = b"".join(_RANGE.pack(prefix.network, prefix.mask) for prefix in self.ranges)
        return fixed + ranges + self.public_key + padding(len(self.public_key))

    def encode(self) -> bytes:
        """Without the certification's pad, which only a PKLSA carries."""
        return self.certified + self.certification

    def with_certification(self, certification: bytes) -> "Certificate":
        return replace(self, certification=certification)

    @cached_property
    def bound(self) -> bool:
        return bool(self.algorithm & BOUND)

    @property
    def algorithm_name(self) -> str:
        """The same for a bound key as for a plain one."""
        return ALGORITHM_NAMES.get(self.algorithm & ~BOUND, f"number {self.algorithm}")

    @cached_property
    def allowance(self) -> Allowance:
        return Allowance.decode(self.ranges)

    @cached_property
    def lists_routes(self) -> bool:
        return self.allowance.lists_routes

    @cached_property
    def links(self) -> RouteIndex:
        return RouteIndex(route_ranges(self.allowance.links))

    @cached_property
    def summaries(self) -> RouteIndex:
        return RouteIndex(route_ranges(self.allowance.links) + self.allowance.summaries)

    @cached_property
    def externals(self) -> RouteIndex:
        return RouteIndex(route_ranges(self.allowance.links) + self.allowance.externals)

    @cached_property
    def key_ids(self) -> bytes:
        """Rtr Key Id and TE Id, as a signed LSA carries them."""
        return bytes((self.key_id, self.te_id))

    @cached_property
    def rank(self) -> tuple[int, bytes]:
        """Of two certificates for one router, the one of greater rank is the current one."""
        return self.create_time, self.encode()

    def same_key(self, other: "Certificate") -> bool:
        return self is other or (
            self.key_ids == other.key_ids
            and self.algorithm == other.algorithm
            and self.public_key == other.public_key
        )

    @classmethod
    def decode(cls, data: bytes) -> "Certificate":
        if len(data) < _FIXED.size:
            raise WireError(f"{len(data)} bytes are too few for a certificate")
        router_id, te_id, te_key_id, key_id, algorithm, created, key_length, role, count = _FIXED.unpack_from(
            data
        )
        key_start = _FIXED.size + count * _RANGE.size
        key_end = key_start + key_length
        certified_end = key_end + len(padding(key_length))
        if certified_end >= len(data):
            raise WireError("a certificate ends before its certification")
        if any(data[key_end:certified_end]):
            raise WireError("the pad after a certificate's public key is not zero")
        for name, value in ("TE Id", te_id), ("TE Key Id", te_key_id), ("Rtr Key Id", key_id):
            if value not in VALID_IDS:
                raise WireError(f"a certificate's {name} is {value}, outside 1 to 250")
        if role not in ROLE_NAMES:
            raise WireError(f"a certificate's role is {role}, not 1, 2, 4 or 6")
        ranges = tuple(_decode_range(*pair) for pair in _RANGE.iter_unpack(data[_FIXED.size : key_start]))
        public_key, certification = data[key_start:key_end], data[certified_end:]
        return cls(
            router_id, te_id, te_key_id, key_id, algorithm, created, role, ranges, public_key, certification
        )


def _decode_range(address: int, mask: int) -> Prefix:
    prefix = masked(address, mask)
    if prefix is None or prefix.network != address:
        raise WireError(f"a certificate's range {dotted(address)} mask {dotted(mask)} is not a prefix")
    return prefix
