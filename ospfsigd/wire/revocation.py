"""A revocation list, as the certificates of routers that do not exist.

Each part of a list travels as the signed flush of such a router's PKLSA. Every router already stores a
key's flush for good, hands it to newcomers, and lets only a later certificate replace it.
"""

from collections.abc import Mapping
from typing import NamedTuple

from ospfsigd.common.addresses import ALL_ONES, Prefix
from ospfsigd.wire.certificate import MAX_RANGES, Certificate
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.lsa import HEADER_SIZE, MAX_AGE, PKLSA_TYPE, LsaHeader
from ospfsigd.wire.markers import REVOCATION_LIST
from ospfsigd.wire.signed import certificate_in, split_signed

EVERY = ALL_ONES  # as the last Create Time that is refused
MAX_PARTS = 64
ROUTERS_PER_PART = (MAX_RANGES - 2) // 2
MAX_LIST_SIZE = 1 << 22  # of a file, and of what is sent to the daemon

_RESERVED_IDS = Prefix.parse("254.192.0.0/10")  # then the part, the TE Id and the TE Key Id


def list_id(part: int, te_id: int, te_key_id: int) -> int:
    return _RESERVED_IDS.network | part << 16 | te_id << 8 | te_key_id


def reserved_for(router_id: int) -> tuple[int, int] | None:
    """The TE Id and TE Key Id whose lists have this router ID."""
    return (router_id >> 8 & 0xFF, router_id & 0xFF) if _RESERVED_IDS.holds(router_id) else None


def is_list(certificate: Certificate) -> bool:
    return certificate.ranges[:1] == (REVOCATION_LIST,)


class ListPart(NamedTuple):
    part: int
    number: int
    revoked: Mapping[int, int]  # by router ID: the last Create Time that is refused

    @property
    def forces_switch(self) -> bool:
        """It is no list, but the TE's word that the key which signed it takes over at once."""
        return self == FORCED_SWITCH

    def encode(self) -> tuple[Prefix, ...]:
        """As a certificate's ranges."""
        words = [self.number, *(word for entry in sorted(self.revoked.items()) for word in entry)]
        return REVOCATION_LIST, *(Prefix(word, 32) for word in words)

    @classmethod
    def decode(cls, certificate: Certificate) -> "ListPart":
        ranges = certificate.ranges
        if not is_list(certificate) or len(ranges) % 2 or any(each.length != 32 for each in ranges):
            raise WireError("its ranges are not those of a revocation list")
        if reserved_for(certificate.router_id) != (certificate.te_id, certificate.te_key_id):
            raise WireError("a revocation list's router ID does not match its TE and key")
        number, *words = (each.network for each in ranges[1:])
        revoked = dict(zip(words[::2], words[1::2], strict=True))
        return cls((certificate.router_id >> 16) % MAX_PARTS, number, revoked)


# Lists are numbered from 1. Its Create Time is 0, so that it never displaces a list's last part.
FORCED_SWITCH = ListPart(MAX_PARTS - 1, 0, {})


def list_certificate(flush: bytes) -> Certificate:
    """Of one part, as it travels. Its signatures are not looked at."""
    header = LsaHeader.decode(flush)
    if (header.type, header.age, header.length) != (PKLSA_TYPE, MAX_AGE, len(flush)):
        raise WireError("it holds something other than the flush of a PKLSA")
    certificate = certificate_in(split_signed(flush))
    ListPart.decode(certificate)
    return certificate


def split_list(data: bytes) -> list[bytes]:
    """A file holds the flushes end to end."""
    flushes: list[bytes] = []
    start = 0
    while start < len(data) or not flushes:
        length = int.from_bytes(data[start + HEADER_SIZE - 2 : start + HEADER_SIZE])
        if not HEADER_SIZE <= length <= len(data) - start:
            raise WireError("it is cut short")
        flushes.append(data[start : start + length])
        list_certificate(flushes[-1])
        start += length
    return flushes
