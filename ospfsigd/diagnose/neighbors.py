"""`ospfsigctl diagnose`: what is wrong, in plain words, with both sides' values."""

from collections.abc import Iterator
from glob import has_magic

from ospfsigd.common.addresses import dotted
from ospfsigd.common.findings import finding
from ospfsigd.diagnose.design import design_findings
from ospfsigd.diagnose.host_findings import host_findings
from ospfsigd.diagnose.rows import Row
from ospfsigd.diagnose.vetting_findings import vetting_findings
from ospfsigd.diagnose.vrf_findings import vrf_findings, why_no_vrf
from ospfsigd.protocol.base.states import InterfaceState, NeighborState
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface, VirtualLink
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.signing.credentials import Credentials, te_key_name
from ospfsigd.signing.refusals import Reason
from ospfsigd.wire.lsa import LS_REFRESH_TIME, describe_key, key_router

RECENT_REFUSAL = 300
# An ordinary key change causes these too, so they matter only while that router has no key in use.
_FOR_WANT_OF_A_KEY = {
    Reason.OUTRANKED_CERTIFICATE,
    Reason.FORMER_KEY,
    Reason.NO_KEY,
    Reason.HELD_LIMIT,
}
_PATIENCE = 2.0  # a healthy neighbor passes through its first states in less


def diagnose(router: Router) -> list[Row]:
    if why_no_vrf(router):  # all else follows from that
        return list(vrf_findings(router))
    findings = [*vrf_findings(router), *_missing_interfaces(router)]
    for interface in router.interfaces():
        findings += _interface_findings(interface)
    for area in router.areas.values():
        findings += _area_findings(router, area)
    findings += design_findings(router)
    return [*findings, *_refusals(router), *_withheld_prefixes(router), *host_findings(router)]


def _missing_interfaces(router: Router) -> Iterator[Row]:
    present = {link.name: link.index for link in router.attachments.links.values()}
    on_the_host = {*present, *(link.name for link in router.attachments.foreign_links.values())}
    for area in router.areas.values():
        for settings in area.settings.interfaces:
            if settings.name not in on_the_host and not has_magic(settings.name):
                yield finding(
                    "interface_missing", settings.name, "it is configured, but the host has no such interface"
                )
            elif settings.name in present and present[settings.name] not in router.attachments.interfaces:
                inside = f" inside {', '.join(map(str, settings.networks))}" if settings.networks else ""
                yield finding("interface_down", settings.name, f"it has no IPv4 address{inside}")


def _interface_findings(interface: Interface) -> Iterator[Row]:
    if interface.state is InterfaceState.DOWN:
        yield finding("interface_down", interface.name, _why_down(interface))
        return
    explained = set()
    for problem in interface.current_problems():
        explained.add(problem.source)
        subject = f"{dotted(problem.router_id or problem.source)} on {interface.name}"
        cause = problem.cause
        yield finding(cause.reason, subject, str(cause), cause.ours, cause.theirs)
    yield from vetting_findings(interface)
    for neighbor in interface.neighbors.values():
        if neighbor.address not in explained and (stuck := _why_stuck(neighbor)):
            yield finding(stuck[0], str(neighbor), stuck[1])
    waited = interface.context.clock.now - interface.state_since > interface.settings.router_dead_interval
    if has_a_far_end(interface) and waited and not (interface.neighbors or explained):
        message = "no Hello arrives: is OSPF running at the far end, and does a firewall pass protocol 89?"
        yield finding("no_neighbor", interface.name, message)
    if interface.state is InterfaceState.DR_OTHER and waited and interface.neighbors and not interface.dr:
        yield finding("no_designated_router", interface.name, "every router on this network has priority 0")


def has_a_far_end(interface: Interface) -> bool:
    """A /32 that no other interface has, on a device that is no tunnel, is taken for a service's."""
    if interface.state is not InterfaceState.POINT_TO_POINT:
        return False
    if interface.link.point_to_point or not interface.may_hold_a_service:
        return True
    others = (each for each in interface.area.interfaces if each is not interface)
    return any(interface.address in each.link.addresses for each in others)


def _why_down(interface: Interface) -> str:
    if isinstance(interface, VirtualLink):
        peer, area = dotted(interface.peer_id), dotted(interface.transit_area.id)
        if interface.transit_area.routes.route_to_router(interface.peer_id):
            return f"{peer} has no address in area {area}; number one of its links, or give it a /32 there"
        return f"{peer} cannot be reached through area {area}"
    if not interface.link.up:
        return "the link is down, or has no carrier"
    if interface.settings.address is not None:
        return f"it does not have the configured address {dotted(interface.settings.address)}"
    return "it has no IPv4 address; add one, or set `unnumbered: true` and give a loopback one"


def _why_stuck(neighbor: Neighbor) -> tuple[str, str] | None:
    settings = neighbor.interface.settings
    waited = neighbor.context.clock.now - neighbor.state_since
    if neighbor.helped or waited < _PATIENCE:
        return None
    match neighbor.state:
        case NeighborState.DOWN | NeighborState.ATTEMPT if (
            neighbor.priority or neighbor.interface.is_designated
        ):
            return "neighbor_silent", "it is configured as a neighbor, but no Hello has come from it"
        case NeighborState.INIT if waited > settings.hello_period:
            return (
                "one_way",
                "we hear its Hellos, but it does not hear or accept ours: see its log and its firewall",
            )
        case NeighborState.EXSTART if not neighbor.descriptions.heard:
            return (
                "no_descriptions",
                "Hellos pass but no description arrives: does a firewall drop unicast protocol 89?",
            )
        case NeighborState.EXSTART:
            return "stuck_in_exstart", "it does not answer our descriptions: see its log and its firewall"
        case NeighborState.EXCHANGE | NeighborState.LOADING if waited > settings.retransmit_interval:
            missing = len(neighbor.requests.headers)
            return "still_loading", (
                f"in {neighbor.state.label} for {waited:.0f} s, with {missing} of its LSAs still to come; "
                "if that number stays, large packets or fragments are being lost"
            )
    return None


def _area_findings(router: Router, area: Area) -> Iterator[Row]:
    subject = f"area {dotted(area.id)}"
    if area.id in router.fight_back.contested_areas:
        message = "our router-LSA keeps being replaced: another router has our ID, or forges our LSAs"
        yield finding("duplicate_router_id", subject, message, dotted(router.id), dotted(router.id))
    for name, why in area.withheld.items():
        yield finding("link_withheld", f"{name} in {subject}", f"a link is not advertised: {why}")
    security = router.keys.areas.get(area)
    if security is None:
        return
    if problem := security.identity_problem():
        yield finding("own_key_unusable", subject, f"this router advertises nothing, because {problem}")
    for neighbor in area.scope.neighbors():
        if held := neighbor.held_lsas.held:
            origins = sorted({key_router(key) for key in held})
            names = ", ".join(map(dotted, origins[:5])) + (" and others" if len(origins) > 5 else "")
            waiting = "1 LSA from it waits" if len(held) == 1 else f"{len(held)} LSAs from it wait"
            keys = "key" if len(origins) == 1 else "keys"
            yield finding("waiting_for_key", str(neighbor), f"{waiting} for the {keys} of {names}")


def _refusals(router: Router) -> Iterator[Row]:
    for delivery, tally in router.refusals.tallies.items():
        area = router.areas.get(delivery.area)
        security = router.keys.areas.get(area) if area else None
        keyring = security.keyring if security else None
        accepted = _accepted(keyring.credentials, delivery.reason) if keyring else []
        if accepted:
            mended, memory = tally.theirs in accepted or tally.overtaken, LS_REFRESH_TIME
        elif delivery.reason in _FOR_WANT_OF_A_KEY:
            has_key = keyring is None or delivery.origin in keyring.live
            mended, memory = has_key or tally.overtaken, LS_REFRESH_TIME
        else:
            mended, memory = delivery.reason is Reason.REVOKED, RECENT_REFUSAL
        if not mended and router.clock.now - tally.last_at < memory:
            ours = ", ".join(accepted) or None
            message = f"it delivered {describe_key(tally.last_key)}, refused because {tally.last_detail}"
            message += f"; we accept {ours}" if ours else ""
            subject = f"{dotted(delivery.neighbor)} on {delivery.interface}"
            yield finding(delivery.reason.value, subject, message, ours, tally.theirs)


def _accepted(credentials: Credentials, reason: Reason) -> list[str]:
    """Our side of a refusal that comes from the configuration."""
    if reason is Reason.UNKNOWN_TE:
        return [te_key_name(key.te_id, key.key_id) for key in credentials.trusted]
    return sorted(credentials.algorithms) if reason is Reason.ALGORITHM_NOT_ALLOWED else []


def _withheld_prefixes(router: Router) -> Iterator[Row]:
    if router.overflow.active:
        yield finding(
            "external_overflow", "AS", "limits.external_lsas is reached, so our externals are withdrawn"
        )
    externals = router.externals
    for lsas in *router.summaries.networks.values(), *externals.type_5.values(), *externals.type_7.values():
        for prefix in lsas.unplaced:
            yield finding(
                "id_collision",
                str(prefix),
                "it is not advertised: other prefixes hold all its Link State IDs",
            )
    for scope in router.scopes():
        if withheld := router.originators.of(scope).withheld:
            key, why = next(iter(withheld.items()))
            place = f" in area {dotted(scope.area.id)}" if scope.area else ""
            in_all = f" ({len(withheld)} LSAs are withheld in all)" if len(withheld) > 1 else ""
            yield finding("lsa_withheld", describe_key(key) + place, f"it is not advertised: {why}{in_all}")
