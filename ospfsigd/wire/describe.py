"""LSAs and certificates as JSON-ready dicts, for `show database` and the capture decoder."""

from contextlib import suppress
from typing import Any

from ospfsigd.common.addresses import dotted, masked
from ospfsigd.wire import bodies, lsa
from ospfsigd.wire.certificate import (
    ALGORITHM_NAMES,
    BOUND,
    ROLE_NAMES,
    Certificate,
    describe_time,
    fingerprint,
)
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.link_attributes import EXTENDED_LINK, LINK_LOCAL_LS_ID, ExtendedLink, LinkLocal
from ospfsigd.wire.lsa import LsaHeader, LsaKey
from ospfsigd.wire.revocation import EVERY, ListPart, is_list
from ospfsigd.wire.roster import PAGE_LS_IDS, Entry, Trait, decode_page
from ospfsigd.wire.signed import certificate_in, split_signed

Fields = dict[str, Any]

# The names of bits, from the lowest up.
OPTION_NAMES = ("MT", "E", "MC", "NP", "L", "DC", "O", "DN")
ROUTER_FLAG_NAMES = ("B", "E", "V", "W", "Nt", "0x20", "0x40", "H")

LINK_NAMES = {
    bodies.LINK_POINT_TO_POINT: "point-to-point",
    bodies.LINK_TRANSIT: "transit",
    bodies.LINK_STUB: "stub",
    bodies.LINK_VIRTUAL: "virtual",
    bodies.LINK_OFFERED: "offered",
    bodies.LINK_DR_NAMED: "dr-named",
}
_RESTART_REASONS = {0: "unknown", 1: "software restart", 2: "software upgrade", 3: "switchover"}


def bit_names(bits: int, names: tuple[str, ...]) -> list[str]:
    return [name for place, name in enumerate(names) if bits >> place & 1]


def _name(number: int, names: dict[int, str]) -> str:
    return names.get(number, f"unknown-{number}")


def describe_lsa_key(key: LsaKey) -> Fields:
    ls_type, ls_id, router = lsa.split_key(key)
    return {
        "type": _name(ls_type & lsa.KIND_MASK, lsa.KIND_NAMES),
        "ls_id": dotted(ls_id),
        "advertising_router": dotted(router),
        "signed": bool(ls_type & lsa.SIGNED),
    }


def describe_header(raw: bytes) -> Fields:
    header = LsaHeader.decode(raw)
    return describe_lsa_key(raw[lsa.KEY_BYTES]) | {
        "sequence": f"0x{header.sequence & 0xFFFFFFFF:08x}",
        "age": header.age,
        "checksum": f"0x{header.checksum:04x}",
        "length": header.length,
        "options": bit_names(header.options, OPTION_NAMES),
    }


def describe_lsa(raw: bytes) -> Fields:
    """The header's fields and a "body"; "key_id" and "te_id" too if the LSA is signed.

    If what follows the header is malformed, "body" is None and "error" says why.
    """
    fields = describe_header(raw)
    header = LsaHeader.decode(raw)
    try:
        if header.type == lsa.PKLSA_TYPE:
            certificate = certificate_in(split_signed(raw))
            fields["key_id"], fields["te_id"] = certificate.key_ids
            fields["body"] = describe_certificate(certificate)
        elif header.type & lsa.SIGNED:
            parts = split_signed(raw)
            fields["key_id"], fields["te_id"] = parts.label
            fields["body"] = _describe_body(header, parts.data)
        else:
            fields["body"] = _describe_body(header, raw[lsa.HEADER_SIZE :])
    except WireError as error:
        fields.update(body=None, error=str(error))
    return fields


def describe_certificate(certificate: Certificate) -> Fields:
    return {
        "router_id": dotted(certificate.router_id),
        "te_id": certificate.te_id,
        "te_key_id": certificate.te_key_id,
        "key_id": certificate.key_id,
        "algorithm": _name(certificate.algorithm & ~BOUND, ALGORITHM_NAMES),
        **({"bound": True} if certificate.bound else {}),
        "create_time": certificate.create_time,
        "created": describe_time(certificate.create_time),
        "role": _name(certificate.role, ROLE_NAMES),
        **_describe_ranges(certificate),
        "fingerprint": fingerprint(certificate.public_key),
    }


def _describe_revoked(router_id: int, up_to: int) -> str:
    return dotted(router_id) + ("" if up_to == EVERY else f" up to {describe_time(up_to)}")


def _describe_ranges(certificate: Certificate) -> Fields:
    """Only a certificate that has markers has more than "ranges"."""
    if is_list(certificate):
        with suppress(WireError):
            part = ListPart.decode(certificate)
            revoked = [_describe_revoked(*entry) for entry in part.revoked.items()]
            return {"ranges": [], "revocation_list": part.number, "part": part.part, "revoked": revoked}
    links, summaries, externals, default_route, stub_default, links_only = certificate.allowance
    more = {
        "summaries": [*map(str, summaries)],
        "externals": [*map(str, externals)],
        "default_route": default_route,
        "stub_default": stub_default,
        "links_only": links_only,
    }
    return {"ranges": [*map(str, links)]} | {name: value for name, value in more.items() if value}


def _describe_body(header: LsaHeader, body: bytes) -> Fields:
    match header.type & lsa.KIND_MASK:
        case lsa.ROUTER:
            flags, links = bodies.RouterBody.decode(body)
            return {"flags": bit_names(flags, ROUTER_FLAG_NAMES), "links": [*map(_describe_link, links)]}
        case lsa.NETWORK:
            mask, routers = bodies.NetworkBody.decode(body)
            return {"prefix": _prefix(header.ls_id, mask), "routers": [*map(dotted, routers)]}
        case lsa.SUMMARY:
            mask, metric = bodies.SummaryBody.decode(body)
            return {"prefix": _prefix(header.ls_id, mask), "metric": metric}
        case lsa.ASBR_SUMMARY:
            return {"asbr": dotted(header.ls_id), "metric": bodies.SummaryBody.decode(body).metric}
        case lsa.EXTERNAL | lsa.NSSA_EXTERNAL:
            return _describe_external(header.ls_id, bodies.ExternalBody.decode(body))
        case kind if kind in lsa.OPAQUE_KINDS:
            names = {"opaque_type": header.ls_id >> 24, "opaque_id": header.ls_id & 0xFFFFFF}
            return names | _describe_opaque(kind, header.ls_id, body)
    return {"data": body.hex()}


def _prefix(address: int, mask: int) -> str:
    return str(masked(address, mask) or f"{dotted(address)}/{dotted(mask)}")


def _describe_link(link: bodies.RouterLink) -> Fields:
    return {
        "type": _name(link.type, LINK_NAMES),
        "id": dotted(link.id),
        "data": dotted(link.data),
        "metric": link.metric,
    }


def _describe_external(ls_id: int, body: bodies.ExternalBody) -> Fields:
    return {
        "prefix": _prefix(ls_id, body.mask),
        "metric": body.metric,
        "metric_type": body.metric_type,
        "forwarding_address": dotted(body.forwarding),
        "tag": body.tag,
    }


def _describe_opaque(kind: int, ls_id: int, body: bytes) -> Fields:
    """Most opaque bodies are TLVs, but RFC 5250 allows any bytes, so none is malformed."""
    try:
        if (kind, ls_id) == (lsa.OPAQUE_LINK, bodies.GRACE_LS_ID):
            period, reason, address = bodies.GraceBody.decode(body)
            return {
                "grace_period": period,
                "reason": _name(reason, _RESTART_REASONS),
                "address": None if address is None else dotted(address),
            }
        tlvs = [{"type": tlv_type, "value": value.hex()} for tlv_type, value in bodies.decode_tlvs(body)]
    except WireError:
        return {"data": body.hex()}
    return _describe_contents(kind, ls_id, body) | {"tlvs": tlvs}


def _describe_entry(entry: Entry) -> Fields:
    return {
        "router_id": dotted(entry.router_id),
        "name": entry.name or None,
        "version": entry.version or None,
        "areas": [*map(dotted, entry.areas)],
        "flags": [name.lower() for name, trait in Trait.__members__.items() if trait in entry.traits],
        "stage": entry.stage.name.lower() if entry.version else None,
        "key": entry.key or None,
    }


def _describe_contents(kind: int, ls_id: int, body: bytes) -> Fields:
    with suppress(WireError):
        if (kind, ls_id) == (lsa.OPAQUE_LINK, LINK_LOCAL_LS_ID):
            return {"interface_id": LinkLocal.decode(body).interface_id}
        if kind == lsa.OPAQUE_AREA and ls_id in PAGE_LS_IDS:
            return {"roster": [*map(_describe_entry, decode_page(body))]}
        if (kind, ls_id >> 24) == (lsa.OPAQUE_AREA, EXTENDED_LINK):
            link = ExtendedLink.decode(body)
            return {
                "link_type": _name(link.type, LINK_NAMES),
                "link_id": dotted(link.id),
                "link_data": dotted(link.data),
                "graceful_shutdown": link.shutdown,
                "remote_address": None if link.remote_address is None else dotted(link.remote_address),
                "interface_ids": list(link.interface_ids or ()),
            }
    return {}
