"""scapy layers for signed LSAs, PKLSAs and certificates (RFC 2154 §7).

Importing this module teaches scapy's OSPF_LSUpd the signed LS types. A signed layer has the fields
of scapy's unsigned one, and then the trailer's.

    lsa = OSPF_Signed_Router_LSA(linklist=[OSPF_Link()], key_id=7, te_id=3).sign(key.sign)
    packet = IP() / OSPF_Hdr() / OSPF_LSUpd(lsalist=[lsa])
"""

from collections.abc import Callable
from ipaddress import IPv4Address
from typing import Any, ClassVar, Self

from scapy.contrib import ospf
from scapy.fields import (
    ByteEnumField,
    ByteField,
    ConditionalField,
    FieldLenField,
    IntField,
    IPField,
    PacketField,
    PacketListField,
    XStrField,
    XStrLenField,
)
from scapy.packet import Packet

Signer = Callable[[bytes], bytes]

_SIGNED = 0x80
_MAX_AGE = b"\x0e\x10"
_ALGORITHMS = {1: "rsa-md5", 8: "rsa-sha256", 15: "ed25519", 44: "ml-dsa-44"}
_ALGORITHMS |= {0x80 | number: f"{name}-bound" for number, name in _ALGORITHMS.items()}
_WIDE_TYPES = {_SIGNED | 5, _SIGNED | 11, _SIGNED | 16}
_ROLES = {1: "router", 2: "abr", 4: "asbr", 6: "abr-asbr"}


class _PadField(XStrLenField):
    """What brings the field named `after` up to a whole number of words."""

    __slots__ = ("after",)

    def __init__(self, name: str, after: str) -> None:
        super().__init__(name, None, length_from=self._size)  # type: ignore[arg-type]
        self.after = after

    def _size(self, pkt: Any) -> int:
        return -len(pkt.getfieldval(self.after)) % 4

    def i2m(self, pkt: Packet | None, x: bytes | None) -> bytes:
        return bytes(self._size(pkt)) if x is None else x


class OSPF_Net_Range(Packet):
    name = "OSPF Certified Range"
    fields_desc: ClassVar = [IPField("address", "0.0.0.0"), IPField("mask", "0.0.0.0")]

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s


class OSPF_Certificate(Packet):
    """§7.2, without the certification's pad, which only a PKLSA carries."""

    name = "OSPF Router Certificate"
    fields_desc: ClassVar = [
        IPField("router_id", "1.1.1.1"),
        ByteField("te_id", 1),
        ByteField("te_key_id", 1),
        ByteField("key_id", 1),
        ByteEnumField("algorithm", 15, _ALGORITHMS),
        IntField("create_time", 0),
        FieldLenField("key_len", None, length_of="public_key"),
        ByteEnumField("role", 1, _ROLES),
        FieldLenField("range_count", None, fmt="B", count_of="ranges"),
        PacketListField("ranges", [], OSPF_Net_Range, count_from=lambda pkt: pkt.range_count, max_count=255),
        XStrLenField("public_key", b"", length_from=lambda pkt: pkt.key_len),
        _PadField("key_pad", after="public_key"),
        XStrField("certification", b""),
    ]

    def signed_bytes(self) -> bytes:
        """What the certification is over."""
        built = bytes(self)
        return built[: len(built) - len(self.certification)]

    def certify(self, sign: Signer) -> Self:
        """Compute the lengths anew, and sign as the Trusted Entity."""
        self.key_len = self.range_count = self.key_pad = None
        self.certification = sign(self.signed_bytes())
        return self


def _signature_start(lsa: bytes) -> int:
    words = (int.from_bytes(lsa[-2:]) + 3) // 4
    return len(lsa) - 4 - 4 * words


class _SignedLayer(Packet):
    _COMPUTED = ("len", "chksum", "linkcount", "cert_pad", "cert_len", "sign_pad", "sign_len")

    def signed_bytes(self, area: str | int | None = None) -> bytes:
        """What the signature is over. The age is part of it only in a flush.

        For a bound key, give the area that the LSA is sent in.
        """
        covered = self._covered(self.build())
        message = covered if covered.startswith(_MAX_AGE) else covered[2:]
        if area is None:
            return message
        return (
            b"wide" + bytes(4) if covered[3] in _WIDE_TYPES else b"area" + IPv4Address(area).packed
        ) + message

    def recompute(self) -> Self:
        """After a change to a dissected LSA: have lengths, pads and checksum follow. The signature stays."""
        for name in self._COMPUTED:
            if name in self.fieldtype:
                self.setfieldval(name, None)
        return self

    def sign(self, sign: Signer, area: str | int | None = None) -> Self:
        # The signature covers its own length, so a first one is made only to be measured.
        self.signature = sign(b"")
        self.signature = sign(self.recompute().signed_bytes(area))
        return self

    def _covered(self, lsa: bytes) -> bytes:
        pad = self.get_field("sign_pad").i2m(self, self.sign_pad)
        start = len(lsa) - 4 - len(pad) - len(self.signature)
        return lsa[:16] + b"\0\0" + lsa[18:start] + lsa[-4:]

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.len is None:
            pkt = pkt[:18] + len(pkt).to_bytes(2) + pkt[20:]
        if self.chksum is None:
            pkt = pkt[:16] + ospf.ospf_lsa_checksum(self._covered(pkt)) + pkt[18:]  # type: ignore[no-untyped-call]
        return pkt + pay

    def do_dissect(self, s: bytes) -> bytes:
        """The lengths come last on the wire, so the LSA is cut up before its fields are read."""
        length = int.from_bytes(s[18:20])
        lsa = s[:length]
        start = _signature_start(lsa)
        if len(lsa) < length or start < 20:
            raise ValueError("the Length or the Sign Length does not fit the signed LSA")
        end = start + int.from_bytes(lsa[-2:])
        self.fields.update(signature=lsa[start:end], sign_pad=lsa[end:-4])
        unread = self._cut_data(lsa[:start], lsa[-4:])
        for field in self.fields_desc:
            if field.name not in self.fields:
                section = 1 if field.name in ("key_id", "te_id", "cert_len", "sign_len") else 0
                unread[section], self.fields[field.name] = field.getfield(self, unread[section])
        self.explicit = 1
        return s[length:]

    def _cut_data(self, front: bytes, trailer: bytes) -> list[bytes]:
        return [front, trailer]

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s


_SIGNATURE = [XStrField("signature", b""), _PadField("sign_pad", after="signature")]
_SIGN_LENGTH = FieldLenField("sign_len", None, length_of="signature")


def _signed_fields(unsigned: type[Packet]) -> list[Any]:
    fields: list[Any] = [each.copy() for each in unsigned.fields_desc if type(each) is not ConditionalField]
    fields[2].default |= _SIGNED
    extra = XStrField("extra", b"")  # whatever the unsigned layer does not read, such as TOS metrics
    return [*fields, extra, *_SIGNATURE, ByteField("key_id", 1), ByteField("te_id", 1), _SIGN_LENGTH]


class OSPF_Signed_Router_LSA(_SignedLayer):
    name = "OSPF Signed Router LSA"
    fields_desc = _signed_fields(ospf.OSPF_Router_LSA)


class OSPF_Signed_Network_LSA(_SignedLayer):
    name = "OSPF Signed Network LSA"
    fields_desc = _signed_fields(ospf.OSPF_Network_LSA)


class OSPF_Signed_SummaryIP_LSA(_SignedLayer):
    name = "OSPF Signed Summary LSA (IP Network)"
    fields_desc = _signed_fields(ospf.OSPF_SummaryIP_LSA)


class OSPF_Signed_SummaryASBR_LSA(_SignedLayer):
    name = "OSPF Signed Summary LSA (AS Boundary Router)"
    fields_desc = _signed_fields(ospf.OSPF_SummaryASBR_LSA)


class OSPF_Signed_External_LSA(_SignedLayer):
    name = "OSPF Signed External LSA"
    fields_desc = _signed_fields(ospf.OSPF_External_LSA)


class OSPF_Signed_NSSA_External_LSA(_SignedLayer):
    name = "OSPF Signed NSSA External LSA"
    fields_desc = _signed_fields(ospf.OSPF_NSSA_External_LSA)


class OSPF_Signed_Link_Scope_Opaque_LSA(_SignedLayer):
    name = "OSPF Signed Link Scope Opaque LSA"
    fields_desc = _signed_fields(ospf.OSPF_Link_Scope_Opaque_LSA)


class OSPF_Signed_Area_Scope_Opaque_LSA(_SignedLayer):
    name = "OSPF Signed Area Scope Opaque LSA"
    fields_desc = _signed_fields(ospf.OSPF_Area_Scope_Opaque_LSA)


class OSPF_Signed_AS_Scope_Opaque_LSA(_SignedLayer):
    name = "OSPF Signed AS Scope Opaque LSA"
    fields_desc = _signed_fields(ospf.OSPF_AS_Scope_Opaque_LSA)


class OSPF_PKLSA(_SignedLayer):
    name = "OSPF Router Public Key LSA"
    fields_desc: ClassVar = [
        *OSPF_Signed_Router_LSA.fields_desc[:8],
        PacketField("certificate", OSPF_Certificate(), OSPF_Certificate),
        _PadField("cert_pad", after="certificate"),
        *_SIGNATURE,
        FieldLenField(
            "cert_len",
            None,
            length_of="certificate",
            adjust=lambda pkt, _: len(pkt.certificate.certification),
        ),
        _SIGN_LENGTH,
    ]
    type = _SIGNED | 16

    def _cut_data(self, front: bytes, trailer: bytes) -> list[bytes]:
        end = len(front) - -int.from_bytes(trailer[:2]) % 4
        self.fields["cert_pad"] = front[end:]
        return [front[:end], trailer]


SIGNED_LAYERS: dict[int, type[_SignedLayer]] = {
    layer().getfieldval("type"): layer for layer in _SignedLayer.__subclasses__()
}


def signed_copy(unsigned: Packet, key_id: int, te_id: int) -> _SignedLayer:
    """The signed layer for one of scapy's unsigned LSAs, with the same contents, ready for `sign`."""
    layer = SIGNED_LAYERS[unsigned.type | _SIGNED](key_id=key_id, te_id=te_id)
    for name in layer.fieldtype.keys() & unsigned.fieldtype.keys() - {"type"}:
        layer.setfieldval(name, unsigned.getfieldval(name))
    return layer.recompute().copy()


def _register() -> None:
    """scapy has no hook for a new LS type, so we stand in front of what chooses an LSA's layer."""
    lsas: Any = ospf.OSPF_LSUpd().get_field("lsalist")
    unsigned = lsas.cls

    def layer_of(data: bytes, **arguments: Any) -> Any:
        return (SIGNED_LAYERS.get(data[3], unsigned) if len(data) > 3 else unsigned)(data, **arguments)

    lsas.cls = layer_of
    for holder in ospf.OSPF_LSA_Hdr, ospf.OSPF_LSReq_Item:
        type_field: Any = holder().get_field("type")
        for ls_type in SIGNED_LAYERS:
            label = "signed-" + type_field.i2s.get(ls_type - _SIGNED, "publicKey")
            type_field.i2s[ls_type] = label
            type_field.s2i[label] = ls_type


_register()
