"""A network from the rows of `show database --json`, which may come from several routers."""

import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from socket import inet_aton

from ospfsigd.analysis.borders import with_borders
from ospfsigd.analysis.departed import departed_from
from ospfsigd.analysis.network import AreaMap, Maker, Network, QuestionError, Row, made_lsa
from ospfsigd.analysis.translations import relayed_in
from ospfsigd.analysis.virtual_links import with_unseen_transit
from ospfsigd.common.addresses import MASKS, Prefix
from ospfsigd.common.names import as_name
from ospfsigd.config.settings import AreaType
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.route import BACKBONE
from ospfsigd.signing.permissions import believed_flags
from ospfsigd.trust.route_ranges import read_route_range
from ospfsigd.wire import lsa as kinds
from ospfsigd.wire.bodies import ExternalBody, NetworkBody, RouterBody, RouterLink, SummaryBody
from ospfsigd.wire.certificate import ROLES, Certificate
from ospfsigd.wire.describe import LINK_NAMES, OPTION_NAMES, ROUTER_FLAG_NAMES
from ospfsigd.wire.information import HOSTNAME_TLV, INFORMATION_LS_ID, decode_text
from ospfsigd.wire.markers import Allowance

_MALFORMED = ValueError, TypeError, LookupError, AttributeError, OSError, OverflowError, struct.error
_KINDS = {name: kind for kind, name in kinds.KIND_NAMES.items()}
_LINK_TYPES = {name: number for number, name in LINK_NAMES.items()}


def network_of(rows: Sequence[Row]) -> Network:
    try:
        network = _as_written(rows)
    except _MALFORMED:
        raise QuestionError(
            f"that is not the output of `ospfsigctl show database --json`: {_fault(rows)}"
        ) from None
    if not network.areas:
        raise QuestionError("the databases have no router-LSA")
    network = with_borders(with_unseen_transit(replace(network, departed=departed_from(network))))
    return replace(network, relayed=relayed_in(network))


def _as_written(rows: Iterable[Row]) -> Network:
    latest = _latest(rows)
    certificates = {each.router_id: each for each in _certificates(latest)}
    by_area: dict[str | None, list[Row]] = defaultdict(list)
    for row in latest:
        if _KINDS.get(row["type"]) in kinds.ROUTING_KINDS:
            by_area[None if row["type"] == "external" else row["area"]].append(row)
    externals = list(_lsas(by_area.pop(None, []), certificates))
    areas = (_area(_number(str(area)), rows, certificates) for area, rows in by_area.items())
    known = {each.id: each for each in areas if each.routers}
    return Network(known, externals, _names(latest), certificates, rows=latest, makers=_makers(latest))


def _fault(rows: Iterable[Row]) -> str:
    for place, row in enumerate(rows, 1):
        try:
            _as_written([row])
        except KeyError as error:
            return f"in LSA {place:,}, {error} is missing or unknown"
        except _MALFORMED:
            return f"LSA {place:,} has a value of the wrong type or range"
    return "its LSAs have values of different types"


def _latest(rows: Iterable[Row]) -> list[Row]:
    """The most recent instance of each LSA, unless that is a flush."""
    found: dict[tuple[object, ...], Row] = {}
    for row in rows:
        if not isinstance(row["age"], int):
            raise ValueError(f"the age {row['age']!r} is no whole number")
        key = row["area"], row["type"], _number(row["ls_id"]), row["advertising_router"], row["signed"]
        if _recency(row) > (_recency(found[key]) if key in found else ()):
            found[key] = row
    return [row for row in found.values() if row["age"] < kinds.MAX_AGE and row["body"] is not None]


def sequence_of(row: Row) -> int:
    """In the order of RFC 2328 §13.1, where they are signed."""
    return int(row["sequence"], 16) ^ 0x80000000


def _recency(row: Row) -> tuple[int, str, bool]:
    return sequence_of(row), row["checksum"], row["age"] >= kinds.MAX_AGE


def _number(address: str) -> int:
    """In a tenth of the time of `parse_address`, whose strictness is for what people type."""
    return int.from_bytes(inet_aton(address))


def _prefix(text: str) -> Prefix | None:
    """None if its mask has holes."""
    network, length = text.split("/")
    return None if "." in length else Prefix.around(_number(network), range(len(MASKS)).index(int(length)))


def _bits(names: list[str], all_names: tuple[str, ...]) -> int:
    return sum(1 << all_names.index(name) for name in names)


def _certificates(rows: list[Row]) -> Iterator[Certificate]:
    """Without their keys. The newest come last."""
    keys = [row["body"] for row in rows if row["type"] == "public-key" and "revoked" not in row["body"]]
    for key in sorted(keys, key=lambda key: key["create_time"]):
        ids = _number(key["router_id"]), key["te_id"], key["te_key_id"], key["key_id"]
        links = tuple(filter(None, map(_prefix, key["ranges"])))
        summaries, externals = (
            tuple(filter(None, map(read_route_range, key.get(name, ()))))
            for name in ("summaries", "externals")
        )
        marks = (name in key for name in ("default_route", "stub_default", "links_only"))
        ranges = Allowance(links, summaries, externals, *marks).encode()
        yield Certificate(*ids, 0, key["create_time"], ROLES[key["role"]], ranges, b"")


def _names(rows: list[Row]) -> dict[int, str]:
    """RFC 5642. A signed name replaces an unsigned one."""
    names = {}
    for row in sorted((row for row in rows if row["type"] == "opaque-area"), key=lambda row: row["signed"]):
        tlvs = row["body"].get("tlvs", []) if _number(row["ls_id"]) == INFORMATION_LS_ID else []
        for tlv in reversed(tlvs):  # RFC 7770 §2.4: the first of a type counts
            if tlv["type"] == HOSTNAME_TLV and (name := as_name(decode_text(bytes.fromhex(tlv["value"])))):
                names[_number(row["advertising_router"])] = name
    return names


def _makers(rows: list[Row]) -> dict[int, Maker]:
    """Only ospfsigd signs, or has its TLVs. In a router-LSA BIRD sets O, Cisco DC, and FRR neither."""
    ours = {row["advertising_router"] for row in rows if row["signed"] or _has_our_tlv(row)}
    makers = {}
    for row in (row for row in rows if row["type"] == "router"):
        router, options = row["advertising_router"], row["options"]
        peer = Maker.OTHER if "DC" in options else Maker.BIRD if "O" in options else Maker.FRR
        makers[_number(router)] = Maker.OSPFSIGD if router in ours else peer
    return makers


def _has_our_tlv(row: Row) -> bool:
    is_information = row["type"] == "opaque-area" and _number(row["ls_id"]) == INFORMATION_LS_ID
    return is_information and any(
        bytes.fromhex(tlv["value"]).startswith((b"oVER", b"oFIB")) for tlv in row["body"].get("tlvs", [])
    )


def _area(area_id: int, rows: list[Row], certificates: dict[int, Certificate]) -> AreaMap:
    described = [row for row in rows if row["type"] == "router"]
    routers = {}
    for row in described:
        router, body = _number(row["advertising_router"]), row["body"]
        flags = _bits(body["flags"], ROUTER_FLAG_NAMES)
        flags = believed_flags(certificates.get(router) if row["signed"] else None, flags)
        routers[router] = RouterBody(flags, tuple(map(_link, body["links"])))
    lsas = list(_lsas([row for row in rows if row["type"] != "router"], certificates))
    present = {lsa.kind for lsa in lsas}
    if (
        area_id == BACKBONE
        or kinds.ASBR_SUMMARY in present
        or any("E" in row["options"] for row in described)
    ):
        area_type = AreaType.NORMAL
    else:
        is_nssa = kinds.NSSA_EXTERNAL in present or any("NP" in row["options"] for row in described)
        area_type = AreaType.NSSA if is_nssa else AreaType.STUB
    lans = [lsa for lsa in lsas if lsa.kind == kinds.NETWORK]
    routes = [lsa for lsa in lsas if lsa.kind != kinds.NETWORK]
    return AreaMap(area_id, area_type, any(row["signed"] for row in described), routers, lans, routes)


def _link(link: Row) -> RouterLink:
    metric = range(1 << 16).index(link["metric"])
    kind = 0 if link["type"].startswith("unknown-") else _LINK_TYPES[link["type"]]
    return RouterLink(kind, _number(link["id"]), _number(link["data"]), metric)


def _lsas(rows: list[Row], certificates: dict[int, Certificate]) -> Iterator[Lsa]:
    for row in rows:
        kind, router = _KINDS[row["type"]], _number(row["advertising_router"])
        if (body := _body(kind, row["body"])) is not None:
            signer, options = certificates.get(router), _bits(row["options"], OPTION_NAMES)
            yield made_lsa(kind, _number(row["ls_id"]), router, body, bool(row["signed"]), signer, options)


def _body(kind: int, body: Row) -> bytes | None:
    if kind == kinds.ASBR_SUMMARY:
        return SummaryBody(0, body["metric"]).encode()
    prefix = _prefix(body["prefix"])
    if kind == kinds.NETWORK:
        mask = prefix.mask if prefix else _number(body["prefix"].partition("/")[2])
        return NetworkBody(mask, [*map(_number, body["routers"])] or [0]).encode()
    if prefix is None:
        return None
    if kind == kinds.SUMMARY:
        return SummaryBody(prefix.mask, body["metric"]).encode()
    forwarding = _number(body["forwarding_address"])
    return ExternalBody(prefix.mask, body["metric"], body["metric_type"], forwarding, body["tag"]).encode()
