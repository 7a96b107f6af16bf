"""From BIRD's file to a draft: the parts in their order, and what holds for the whole router."""

from pathlib import Path

from ospfsigd.common.addresses import dotted
from ospfsigd.importer.bird.areas import Areas
from ospfsigd.importer.bird.definitions import (
    DEFAULT_VRF,
    Protocol,
    definitions_in,
    serves,
    vrf_of,
)
from ospfsigd.importer.bird.externals import Externals
from ospfsigd.importer.bird.interfaces import Interfaces
from ospfsigd.importer.bird.kernel import MAIN_TABLE, Installation
from ospfsigd.importer.bird.options import NO_EQUIVALENT, Values
from ospfsigd.importer.bird.precedence import Precedence
from ospfsigd.importer.bird.screening import screen
from ospfsigd.importer.bird.static_exports import StaticExports
from ospfsigd.importer.bird.static_routes import StaticRoutes
from ospfsigd.importer.bird.staying import Staying
from ospfsigd.importer.bird.structure import Statement, statements_in
from ospfsigd.importer.bird.tables import Channel, Gate, Tables
from ospfsigd.importer.bird.tokens import Tokenizer
from ospfsigd.importer.draft import Block, Draft
from ospfsigd.importer.files import Files
from ospfsigd.importer.remarks import Kind, Place, RefusedError, Remarks, UntranslatableError

_MOST_NEXT_HOPS = 16
_GRACE_PERIOD = 120


def translate(path: Path, files: Files, vrf: str | None) -> Draft:
    remarks = Remarks()
    definitions = definitions_in(statements_in(Tokenizer(files, remarks).read(path)), remarks)
    screen(definitions, remarks)
    tables = Tables(definitions, remarks)
    has_channels, values = tables.has_channels, tables.values
    ospf = _process(path, vrf, tables, remarks)
    draft = Draft(ospf.protocol.place, "BIRD 2 and 3" if has_channels else "BIRD 1", remarks)
    root = draft.root

    vrf = vrf_of(ospf.protocol)
    bfd = [each for each in tables.running if each.kind == "bfd" and serves(each, vrf)]
    interfaces = Interfaces(bfd, values, remarks, "lo" if vrf == DEFAULT_VRF else vrf)
    root["areas"] = Areas(interfaces, values, remarks).translate(ospf.protocol.named("area"))
    _check_process(ospf, tables, root["areas"], remarks)
    installation = Installation(ospf, tables, remarks)
    root["kernel"] = installation.settings
    staying = Staying(ospf, tables, installation, interfaces.names, remarks)
    with remarks.translating(ospf.protocol.place):
        staying.list_them(interfaces.uses_bfd)
    statics = StaticRoutes(tables, remarks).read(tables.of_kind("static"), ospf)
    exports = StaticExports(ospf, tables, installation, remarks)
    with remarks.translating(ospf.export_place):
        of_statics = exports.add_to(root, statics)
        Externals(ospf, tables, installation, staying, remarks).add_to(root, statics, of_statics)
    Precedence(ospf, tables, installation, remarks).settle(exports.installed)
    with remarks.translating(ospf.protocol.place):
        staying.check(statics, interfaces.uses_bfd)
    _add_habits(draft, has_channels)
    if vrf != DEFAULT_VRF:
        _add_vrf(draft, ospf.protocol)
    for option in filter(None, [definitions.router_id, *ospf.protocol.options]):
        with remarks.translating(option.place):
            _apply(root, option, ospf.protocol, values)
    return draft


def _process(path: Path, vrf: str | None, tables: Tables, remarks: Remarks) -> Channel:
    if not tables.has_channels and path.name.startswith("bird6"):
        raise RefusedError(Place(path), "this is the file of BIRD 1's daemon for IPv6, whose OSPF is OSPFv3")
    if processes := tables.of_kind("ospf"):
        chosen = min(processes, key=lambda each: vrf_of(each.protocol) != (vrf or DEFAULT_VRF))
        if vrf and vrf_of(chosen.protocol) != vrf:
            others = ", ".join(dict.fromkeys(vrf_of(each.protocol) for each in processes))
            raise RefusedError(
                Place(path), f"no OSPFv2 protocol is in the VRF {vrf}; there is one in: {others}"
            )
        return chosen
    causes = [
        f" ({each.reason})" for each in remarks if each.kind is Kind.LOST and "include" in each.place.text
    ]
    raise RefusedError(Place(path), f"there is no OSPFv2 protocol that is enabled{''.join(causes[:1])}")


def _check_process(ospf: Channel, tables: Tables, areas: list[Block], remarks: Remarks) -> None:
    if [area.get("type") for area in areas] == ["stub"] and not tables.is_closed(Gate(ospf, "export")):
        remarks.lost(ospf.export_place, "BIRD refuses to export routes if its only area is a stub")
    kinds = {each.kind for each in tables.running}
    if "device" not in kinds and kinds != {"ospf"}:  # OSPF alone is surely a part of a file
        remarks.note(ospf.protocol.place, "BIRD sees no interfaces without `protocol device`; ospfsigd does")


def _add_vrf(draft: Draft, process: Protocol) -> None:
    """A table that BIRD's file names is kept, so that the daemon refuses one that is not the VRF's."""
    place = process.named("vrf")[-1].place
    draft.root.put("vrf", vrf_of(process), place)
    if draft.root["kernel"].get("table") == MAIN_TABLE:
        del draft.root["kernel"]["table"]
        draft.remarks.lost(place, "BIRD put this VRF's routes in the main table; ours go to the VRF's own")


def _add_habits(draft: Draft, has_channels: bool) -> None:
    """What BIRD does without being told."""
    root, kernel = draft.root, draft.root["kernel"]
    root.put("router_id", "auto", comment="The host's lowest address.")
    root["auto_router_id"] = Block(prefer="lowest")
    subnets = Block(
        each=True,
        point_to_point_from=30,
        advertise_peers=False,
        host_cost=0,
        loopback_subnets=True,
        without_carrier=True,
    )
    comment = (
        "OSPF runs on each subnet of a port, a /30 or /31 is point-to-point, and a /32 is a stub at cost 0."
    )
    root.put("subnets", subnets, comment=comment)
    kernel["max_next_hops"] = _MOST_NEXT_HOPS if has_channels else 1
    root.put("merge_external", False, comment="Of several routers that offer an external route, one is used.")
    if not has_channels:
        root["graceful_restart"] = Block(helper=False)


def _apply(root: Block, option: Statement, process: Protocol, values: Values) -> None:
    words, place = option.words, option.place
    match words:
        case ["router", "id", "from", *_]:
            patterns = values.patterns(option.head[3:])
            if any(pattern.is_negated or pattern.prefix for pattern in patterns):
                raise UntranslatableError("we choose only by the interfaces' names; state the router ID")
            root.block("auto_router_id").put("interfaces", [pattern.name for pattern in patterns], place)
        case ["router", "id", *_]:
            root.put("router_id", dotted(values.identifier(option.head[2:])), place)
            root.comments.pop("router_id", None)
            root.pop("auto_router_id", None)
        case ["rfc1583compat", *_]:
            root.put("rfc1583_compatibility", values.switch(option.head[1:]), place)
        case ["stub", "router", *_]:
            is_on = values.switch(option.head[2:])
            root.block("stub_router").put_all({"always": is_on, "links_only": is_on}, place)
        case ["ecmp", *_]:
            end = words.index("limit") if "limit" in words else None
            limit = values.number(option, end + 1) if end else _MOST_NEXT_HOPS
            root["kernel"].put("max_next_hops", max(limit * values.switch(option.head[1:end]), 1), place)
        case ["merge", "external", *_]:
            root.put("merge_external", values.switch(option.head[2:]), place)
        case ["graceful", "restart", "time" | "aware", *_]:
            pass
        case ["graceful", "restart", *_] if values.switch(option.head[2:]):
            times = [values.number(each, 3) for each in process.named("graceful", "restart", "time")]
            root.block("graceful_restart").put("period", [_GRACE_PERIOD, *times][-1], place)
        case ["graceful", "restart", *_]:
            root["graceful_restart"] = Block(helper=False)
        case ["instance", "id", *_] if values.number(option, 2):
            raise UntranslatableError(NO_EQUIVALENT)
