"""The opaque LSAs that name one link: Extended Link (RFC 7684, RFC 8379) and Link Local (RFC 4203 §3)."""

import struct
from typing import NamedTuple

from ospfsigd.wire.bodies import LINK_TRANSIT, MAX_LINK_METRIC, decode_tlvs
from ospfsigd.wire.errors import WireError

EXTENDED_LINK = 8  # the opaque type, in an area
LINK_LOCAL_LS_ID = 1 << 24  # opaque type 1 and opaque ID 0, on a link

_LINK = struct.Struct("!B3xII")
_EXTENDED_LINK_TLV = 1
_NETWORK_TO_ROUTER_METRIC, _SHUTDOWN, _REMOTE_ADDRESS, _INTERFACE_IDS = 4, 7, 8, 9
_LINK_LOCAL_TLV, _LOCAL_IDENTIFIER = 4, 1


class ExtendedLink(NamedTuple):
    """The first three fields are those of a link in the router-LSA."""

    type: int
    id: int
    data: int
    shutdown: bool = False
    remote_address: int | None = None
    interface_ids: tuple[int, int] | None = None  # local and remote; 0 is unknown

    def encode(self) -> bytes:
        value = _LINK.pack(self.type, self.id, self.data)
        if self.shutdown:
            value += _tlv(_SHUTDOWN, b"")
            if self.type == LINK_TRANSIT:  # RFC 8379 §5.2
                value += _tlv(_NETWORK_TO_ROUTER_METRIC, MAX_LINK_METRIC.to_bytes(4))
        if self.remote_address is not None:
            value += _tlv(_REMOTE_ADDRESS, self.remote_address.to_bytes(4))
        if self.interface_ids is not None:
            value += _tlv(_INTERFACE_IDS, struct.pack("!II", *self.interface_ids))
        return _tlv(_EXTENDED_LINK_TLV, value)

    @classmethod
    def decode(cls, body: bytes) -> "ExtendedLink":
        value = _first_of_each(body, {}).get(_EXTENDED_LINK_TLV, b"")
        if len(value) < _LINK.size:
            raise WireError("an Extended Link LSA names no link")
        found = _first_of_each(value[_LINK.size :], {_SHUTDOWN: 0, _REMOTE_ADDRESS: 4, _INTERFACE_IDS: 8})
        link_type, link_id, data = _LINK.unpack_from(value)
        address = int.from_bytes(found[_REMOTE_ADDRESS]) if _REMOTE_ADDRESS in found else None
        ids = struct.unpack("!II", found[_INTERFACE_IDS]) if _INTERFACE_IDS in found else None
        return cls(link_type, link_id, data, _SHUTDOWN in found, address, ids)


class LinkLocal(NamedTuple):
    """It tells the far end of an unnumbered link which Link Data stands for that link."""

    interface_id: int

    def encode(self) -> bytes:
        return _tlv(_LINK_LOCAL_TLV, _tlv(_LOCAL_IDENTIFIER, self.interface_id.to_bytes(4)))

    @classmethod
    def decode(cls, body: bytes) -> "LinkLocal":
        found = _first_of_each(_first_of_each(body, {}).get(_LINK_LOCAL_TLV, b""), {_LOCAL_IDENTIFIER: 4})
        if _LOCAL_IDENTIFIER not in found:
            raise WireError("a Link Local LSA names no interface")
        return cls(int.from_bytes(found[_LOCAL_IDENTIFIER]))


def _tlv(tlv_type: int, value: bytes) -> bytes:
    return struct.pack("!HH", tlv_type, len(value)) + value


def _first_of_each(data: bytes, lengths: dict[int, int]) -> dict[int, bytes]:
    found: dict[int, bytes] = {}
    for tlv_type, value in decode_tlvs(data):
        if len(value) != lengths.get(tlv_type, len(value)):
            raise WireError(f"sub-TLV {tlv_type} has the wrong length")
        found.setdefault(tlv_type, value)
    return found
