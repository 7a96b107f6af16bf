"""From FRR's files to a draft: the parts in their order, and what holds for the whole router."""

from collections.abc import Sequence
from pathlib import Path

from ospfsigd.common.addresses import dotted
from ospfsigd.config.values import read_router_name
from ospfsigd.importer.draft import Block, Draft
from ospfsigd.importer.files import Files
from ospfsigd.importer.frr.areas import Areas
from ospfsigd.importer.frr.configuration import DEFAULT_VRF, NO_EQUIVALENT, Configuration, Statement
from ospfsigd.importer.frr.dialect import Dialect, Version, dialect_of
from ospfsigd.importer.frr.externals import Externals
from ospfsigd.importer.frr.host import kernel_settings, report_on_host, report_what_stays
from ospfsigd.importer.frr.interfaces import Interfaces
from ospfsigd.importer.frr.links import Links
from ospfsigd.importer.frr.policies import Policies
from ospfsigd.importer.frr.precedence import report_on_precedence
from ospfsigd.importer.frr.reader import Reader
from ospfsigd.importer.frr.static_routes import static_routes
from ospfsigd.importer.frr.staying import Staying
from ospfsigd.importer.remarks import Place, RefusedError, Remarks

_LONGEST_SPF_TIMER = 600_000


def translate(
    paths: Sequence[Path], quagga: bool | None, files: Files, vrf: str | None, version: Version | None
) -> Draft:
    remarks = Remarks()
    texts = {path: files.read_or_refuse(path) for path in paths}
    dialect = dialect_of(texts, quagga, version)
    reader = Reader(remarks, dialect, vrf or DEFAULT_VRF)
    for path, text in texts.items():
        reader.read(text, path)
    configuration = reader.configuration
    if configuration.process is None:
        raise RefusedError(Place(paths[0]), _why_no_process(configuration))
    draft = Draft(configuration.process.place, dialect.name, remarks)
    root, policies = draft.root, Policies(configuration, remarks)
    _add_vrf(root, configuration, remarks)

    report_what_stays(configuration, remarks)
    report_on_host(configuration, dialect, remarks)
    staying = Staying(configuration, remarks)
    staying.report()
    statics = static_routes(configuration, dialect, staying, remarks)
    root["static_routes"] = [route.block for route in statics]
    root["kernel"] = kernel_settings(configuration, policies, remarks)
    interfaces = Interfaces(configuration, dialect, remarks)
    root["areas"] = Areas(configuration, policies, remarks).translate(interfaces.by_area())
    Externals(configuration, statics, policies, staying, remarks).add_to(root)
    report_on_precedence(configuration, statics, staying, remarks)
    _add_router_id(root, configuration)
    _add_name(root, configuration, remarks)
    _add_habits(draft, dialect, interfaces.links, configuration.process.place)
    for statement in configuration.ospf:
        _apply(root, statement, remarks)
    checking = configuration.ospf.last("strict_checking")
    if checking and "no" in checking.fields and root["graceful_restart"]["helper"]:
        remarks.lost(checking.place, "ospfsigd always stops helping a restart when the topology changes")
    return draft


def _why_no_process(configuration: Configuration) -> str:
    which = "the default VRF" if configuration.vrf == DEFAULT_VRF else f"the VRF {configuration.vrf}"
    others = ", ".join(dict.fromkeys(configuration.other_processes))
    remedy = f"with --vrf, name one of: {others}" if others else "if it is in another file, name that too"
    return f"there is no `router ospf` for {which}; {remedy}"


def _add_vrf(root: Block, configuration: Configuration, remarks: Remarks) -> None:
    if configuration.vrf != DEFAULT_VRF:
        root["vrf"] = configuration.vrf
    if configuration.unplaced and (configuration.in_vrfs or "vrf" in root):
        reason = "the file does not give each interface's VRF; remove from the result those of another"
        remarks.note(next(iter(configuration.unplaced.values())), reason)


def _add_router_id(root: Block, configuration: Configuration) -> None:
    of_zebra = configuration.ours("zebra_id")
    stated = [each for each in (*of_zebra, *configuration.ospf.named("router_id")) if each.fields["id"]]
    if stated:
        root.put("router_id", dotted(stated[-1].fields["id"]), stated[-1].place)
    else:
        root.put("router_id", "auto", comment="The loopback's highest address, or else the host's highest.")


def _add_name(root: Block, configuration: Configuration, remarks: Remarks) -> None:
    if stated := configuration.top.last("hostname"):
        try:
            root.put("name", read_router_name(stated.fields["host"]), stated.place)
        except ValueError as error:
            remarks.note(stated.place, f"the host's own name is used, since a `name` {error}")


def _add_habits(draft: Draft, dialect: Dialect, links: Links, place: Place) -> None:
    """What FRR does without being told."""
    root = draft.root
    subnets = Block(each=True, point_to_point_from="never", advertise_peers=False)
    root.put(
        "subnets", subnets, comment="OSPF runs on each subnet of a port, and only a tunnel is point-to-point."
    )
    root.put("graceful_restart", Block(helper=False), comment=f"{dialect.name} helps others only if told to.")
    root.put("flooding", Block(min_ls_interval_ms=0), comment=f"{dialect.name} holds no router-LSA back.")
    if any(each.get("cost") == "auto" for area in root["areas"] for each in area["interfaces"]):
        root["auto_cost"] = Block(reference_mbps=links.reference_mbps, unknown_speed_cost=links.cost_at(None))
        if dialect.indefinite_speed_is_highest:
            root["auto_cost"]["indefinite_speed_cost"] = 1
        if dialect.version is None:
            reason = "costs follow the link's speed, as in FRR 10; before that a bridge, VXLAN or virtio link"
            remedy = "--frr-version" if dialect.is_certain else "--frr-version, or --quagga"
            draft.remarks.note(place, f"{reason} cost 1. For another daemon, give {remedy}")


def _apply(root: Block, statement: Statement, remarks: Remarks) -> None:
    name, fields, place = statement
    match name:
        case "rfc1583":
            root.put("rfc1583_compatibility", True, place)
        case "max_metric" if "administrative" in fields:
            root.block("stub_router").put_all({"always": True, "links_only": True}, place)
        case "max_metric":
            key = "on_startup" if "on-startup" in fields else "on_shutdown"
            root.block("stub_router").put(key, fields["value"], place)
        case "spf_timers":
            root.block("spf").put_all(_spf_timers(fields["delay"], fields["hold"]), place)
        case "lsa_interval" if fields["value"]:
            remarks.note(place, "left out: FRR holds no router-LSA back for it, and ours would all wait")
        case "lsa_arrival":
            root.block("flooding").put("min_ls_arrival_ms", fields["value"], place)
        case "restart":
            root.block("graceful_restart").put("period", fields.get("value", 120), place)
        case "helper":
            root.block("graceful_restart")["helper"] = True
            root.comments.pop("graceful_restart", None)
        case "abr_type" if "shortcut" in fields:
            remarks.lost(place, NO_EQUIVALENT)
        case "abr_type" if "standard" in fields and _lacks_backbone(root["areas"]):
            remarks.lost(place, "without the backbone ospfsigd is no border router, and sends no summaries")
        case "abr_type" if "standard" in fields and len(root["areas"]) > 1:
            remarks.lost(
                place, "while it has no backbone neighbor, ospfsigd uses the summaries of all its areas"
            )
        case "lacking":
            remarks.lost(place, NO_EQUIVALENT)


def _spf_timers(delay: int, hold: int) -> dict[str, int]:
    """FRR's wait grows by one `hold` at a time, and only while each change comes within the present wait.

    RFC 8405 has no such steps, so ours stays at the first.
    """
    quiet = min(max(delay + hold, 1), _LONGEST_SPF_TIMER)
    return {
        "initial_delay_ms": delay,
        "short_delay_ms": delay,
        "long_delay_ms": max(delay, hold),
        "time_to_learn_ms": quiet,
        "holddown_ms": quiet,
    }


def _lacks_backbone(areas: list[Block]) -> bool:
    return len(areas) > 1 and all(area["id"] != dotted(0) for area in areas)
