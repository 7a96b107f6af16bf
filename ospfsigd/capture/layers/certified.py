"""scapy layers for certified neighbors: the header with its signature, and the Handshake."""

from ipaddress import IPv4Address
from typing import Any, ClassVar, Self

from scapy.contrib import ospf
from scapy.fields import (
    ByteField,
    ConditionalField,
    FieldLenField,
    FieldListField,
    IntField,
    IPField,
    PacketLenField,
    ShortEnumField,
    XIntField,
    XShortField,
    XStrField,
    XStrFixedLenField,
    XStrLenField,
)
from scapy.packet import Packet, bind_layers

from ospfsigd.capture.layers.lsas import OSPF_Certificate, Signer

_CERTIFIED = 254
_HANDSHAKE = 254
_HEADER_SIZE = 24
_SIGNATURE_SIZE = 64
_NO_NONCE = bytes(16)


class _TrailerField(XStrField):
    """It lies beyond the body, so its layer puts it there and takes it off."""

    def addfield(self, pkt: Packet, s: bytes, val: bytes | None) -> bytes:
        return s

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, bytes]:
        return s, b""


class OSPF_Certified_Hdr(ospf.OSPF_Hdr):
    name = "OSPF Certified Header"
    match_subclass = True  # so packet[OSPF_Hdr] finds it too
    fields_desc: ClassVar = [
        *ospf.OSPF_Hdr.fields_desc[:5],
        XShortField("chksum", 0),
        ShortEnumField("authtype", _CERTIFIED, {_CERTIFIED: "Certified"}),
        XIntField("index", 0),
        IntField("counter", 1),
        _TrailerField("signature", bytes(_SIGNATURE_SIZE)),
        _TrailerField("extra", b""),
    ]

    def signed_bytes(self, address: str | None = None, destination: str | None = None) -> bytes:
        """What the signature is over. The addresses are by default those of the IP layer."""
        ip: Any = self.underlayer
        if address is None and isinstance(self.payload, OSPF_Handshake):
            address = self.payload.address
        if ip is None and None in (address, destination):
            raise ValueError("with no IP layer, give the address and the destination")
        bare = self.copy()
        bare.signature = bare.extra = b""
        return IPv4Address(address or ip.src).packed + IPv4Address(destination or ip.dst).packed + bytes(bare)

    def sign(self, sign: Signer, address: str | None = None, destination: str | None = None) -> Self:
        """Compute the length anew, and sign with the packet key."""
        self.len = None
        self.signature = sign(self.signed_bytes(address, destination))
        return self

    def post_build(self, p: bytes, pay: bytes) -> bytes:
        return p + pay + bytes(self.signature) + bytes(self.extra)

    def do_dissect(self, s: bytes) -> bytes:
        length = max(int.from_bytes(s[2:4]), _HEADER_SIZE)
        end = length + _SIGNATURE_SIZE
        body = super().do_dissect(s[:length])
        self.fields.update(signature=s[length:end], extra=s[end:])
        self.raw_packet_cache = None  # it would lack those two
        return body


def _answers(handshake: Any) -> bool:
    return bool(handshake.answered_nonce != _NO_NONCE)


class _AnswerPadField(XStrLenField):
    def i2m(self, pkt: Any, x: bytes | None) -> bytes:
        return bytes(-(len(pkt.certificate) + len(pkt.endorsement)) % 4) if x is None else x


_ANSWER: list[Any] = [
    XStrFixedLenField("packet_key", bytes(32), 32),
    FieldLenField("cert_len", None, length_of="certificate"),
    FieldLenField("endorsement_len", None, length_of="endorsement"),
    PacketLenField("certificate", OSPF_Certificate(), OSPF_Certificate, length_from=lambda pkt: pkt.cert_len),
    XStrLenField("endorsement", b"", length_from=lambda pkt: pkt.endorsement_len),
    _AnswerPadField("pad", None, length_from=lambda pkt: -(pkt.cert_len + pkt.endorsement_len) % 4),  # type: ignore[arg-type]
]


class OSPF_Handshake(Packet):
    name = "OSPF Handshake"
    fields_desc: ClassVar = [
        IPField("address", "0.0.0.0"),
        ByteField("prefix_len", 32),
        ByteField("mtu_units", 0),
        FieldLenField("index_count", None, count_of="indexes"),
        XStrFixedLenField("nonce", _NO_NONCE, 16),
        XStrFixedLenField("answered_nonce", _NO_NONCE, 16),
        FieldListField(
            "indexes", [], XIntField("", 0), count_from=lambda pkt: pkt.index_count, max_count=256
        ),
        *(ConditionalField(field, _answers) for field in _ANSWER),
    ]

    def endorsed_bytes(self) -> bytes:
        """What the endorsement is over."""
        return b"OSPF packet key\0" + IPv4Address(self.certificate.router_id).packed + bytes(self.packet_key)

    def endorse(self, sign: Signer) -> Self:
        """Compute the lengths anew, and sign with the certified key."""
        self.index_count = self.cert_len = self.endorsement_len = self.pad = None
        self.endorsement = sign(self.endorsed_bytes())
        return self


def _header_for(cls: type[Packet], _pkt: bytes | None = None, *_: Any, **__: Any) -> type[Packet]:
    return OSPF_Certified_Hdr if _pkt and _pkt[14:16] == _CERTIFIED.to_bytes(2) else cls


def _register() -> None:
    header: Any = ospf.OSPF_Hdr
    header.dispatch_hook = classmethod(_header_for)
    type_field = header().get_field("type")
    type_field.i2s[_HANDSHAKE], type_field.s2i["Handshake"] = "Handshake", _HANDSHAKE
    bind_layers(header, OSPF_Handshake, type=_HANDSHAKE)


_register()
