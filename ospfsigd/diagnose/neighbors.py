"""Why an interface is down, a neighbor is not Full or a BFD session is not Up."""

from collections.abc import Iterator
from glob import has_magic

from ospfsigd.bfd.sessions import Sessions
from ospfsigd.common.addresses import dotted
from ospfsigd.config.settings import Settings
from ospfsigd.diagnose.catalog import CATALOG, Checking, Finding, Problem
from ospfsigd.protocol.base.states import InterfaceState, NeighborState
from ospfsigd.protocol.origination.gateways import gateway_of
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.interface import Interface, VirtualLink
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.wire.bfd import CONTROL_PORT, State

_PATIENCE = 2.0  # a healthy neighbor passes through its first states in less
_BFD_PATIENCE = 3.0


class Adjacency(Problem):
    """Interfaces and neighbors"""

    interface_missing = """The file names an interface that the host does not have.
        Remedy: Create the interface, or correct its name."""
    interface_down = """The link is down or lacks its address, or a virtual link's far end is out of reach.
        Remedy: Check `ip address`. For a virtual link, give each end an address in the transit area."""
    no_neighbor = """No Hello has arrived on a point-to-point link for the dead interval.
        Remedy: Check that OSPF runs at the far end, and that firewalls pass IP protocol 89."""
    neighbor_silent = """No Hello has come from an address that `neighbors` lists.
        Remedy: Check the address, and that OSPF runs there."""
    one_way = """The neighbor stays in Init: we hear its Hellos, but they do not list us.
        Remedy: Look in its log and its firewall for why it drops our Hellos."""
    no_designated_router = """Every router on the network has priority 0, so there is no DR.
        Remedy: Give at least one router a `priority` above 0."""
    no_descriptions = """The neighbor stays in ExStart, and no Database Description packet comes from it.
        Remedy: Let unicast IP protocol 89 through the firewalls."""
    sequence_refused = """We have just started, and the neighbor does not answer. It may remember a higher
        cryptographic sequence number, from a daemon with another clock, or from before `state_dir` was lost.
        Remedy: Wait a dead interval, or clear the neighbor there. Any other cause is named after that."""
    stuck_in_exstart = """The neighbor sends Database Description packets, but does not answer ours.
        Remedy: Look in its log, where an MTU mismatch would show, and at its firewall."""
    still_loading = """The neighbor has been in Exchange or Loading for over a retransmit interval.
        Remedy: If the count of missing LSAs does not fall, find where large packets are lost."""
    link_unconfirmed = """In a signed area, the ends' addresses do not show one link. It is a last resort.
        Remedy: Look for a bridge or an impostor. If the wire is right, set `expected_routers`."""
    drained_at_one_end = """We have drained a link, but its far end does not follow, and may still use it.
        Remedy: Set the link's cost to 65535 there. On a LAN of three or more, drain the whole router."""
    mtu_black_hole = """Packets as large as the interface's MTU do not reach the neighbor, and small ones do.
        Remedy: Give both ends an MTU that every switch and tunnel between them carries."""
    source_rewritten = """A neighbor's packets come from an address that its router-LSA does not give.
        Remedy: Exempt IP protocol 89 from NAT. Until then the next hop is the address in the LSA."""
    silent_peer_wins = """A link's peer is silent, but the kernel's route to it outranks OSPF's way round.
        Remedy: Mend the link, or give it a peer address that the far router uses for nothing else."""
    dr_cannot_sign = """In a signed area, the DR gives no valid network-LSA that lists us.
        Remedy: Give it a certificate that is trusted here and covers this network."""
    dr_address_claimed = """Another router has signed a network-LSA for the address of this network's DR.
        Remedy: Narrow that router's certified ranges, or revoke it."""


# These are the reasons that protocol/ gives in `Dropped`.
class DroppedPacket(Problem):
    """Packets that are dropped, or show a mismatch"""

    area_mismatch = """The two ends have the link in different areas.
        Remedy: Put both interfaces in the same area."""
    area_type_mismatch = """The two ends disagree on whether the area is normal, stub or an NSSA.
        Remedy: Give the area the same `type` on all its routers."""
    signed_mismatch = """The area is signed on one router and unsigned on the other.
        Remedy: Set `signed` alike on all the area's routers."""
    order_refused = """An order to sign or unsign has a false signature, or a certificate that does not count.
        Remedy: Give the sender a valid certificate from a Trusted Entity that this router trusts."""
    hello_interval_mismatch = """The Hello intervals differ.
        Remedy: Set `hello_interval` alike. If the other end sends fast Hellos, set `hello_multiplier`."""
    dead_interval_mismatch = """The dead intervals differ.
        Remedy: Set `dead_interval` alike at both ends."""
    mask_mismatch = """The network masks differ.
        Remedy: Give both interfaces the same prefix length."""
    subnet_mismatch = """The sender's address is outside this interface's subnet.
        Remedy: Correct the address, or make the link point-to-point."""
    mtu_mismatch = """The MTUs differ. The end with the smaller one drops the other's Database Descriptions.
        Remedy: Set the same MTU at both ends."""
    network_type_mismatch = """One end is point-to-point and the other broadcast, so SPF ignores the link.
        Remedy: Set the interface's `type` alike at both ends."""
    authentication_type_mismatch = """The ends use different kinds of authentication, or one uses none.
        Remedy: Set `authentication` alike at both ends. While it changes, set `fallback_authentication`."""
    neighbor_unproven = """The sender's packets are signed, but it does not answer our challenge.
        Remedy: See whether our packets reach it, unicast and fragments too. If so, look for a forger."""
    handshake_limit = """Challenges arrive faster than any honest link sends them.
        Remedy: Find the host on the link that sends them."""
    authentication_key_unknown = """The packet has a key ID that we lack, or do not accept at this time.
        Remedy: Compare the key IDs, the keys' lifetimes and the two clocks."""
    authentication_failed = """The passwords, or one key ID's secrets, differ; or a signature is false.
        Remedy: Enter the same key at both ends. On a certified link, look for a forger or for NAT."""
    authentication_replay = """The packet's cryptographic sequence number or counter is old, or used.
        Remedy: If the neighbor has just restarted, wait a dead interval. Otherwise look for a replay."""
    ttl_too_low = """`ttl_security` is on, and the packet's TTL is below 255.
        Remedy: Turn it on at the other end too. If it is on, the packet came from beyond the link."""
    routed_packet = """A unicast packet has not the source, TTL or destination of the neighbor that it names.
        Remedy: Find the host that sends it, and keep IP protocol 89 from being routed to this one."""
    unexpected_router = """The sender's router ID is not in `expected_routers`.
        Remedy: Check the cabling, or add the ID."""
    revoked_neighbor = """The sender's certificate is revoked, replaced, retired or no longer trusted.
        Remedy: Take it off the link or, if only its earlier certificates are revoked, give it a new one."""
    duplicate_router_id = """A packet bears our router ID, or our router-LSA keeps being replaced.
        Remedy: Find the other router with this ID, and change one of the two."""
    address_conflict = """Two routers on the link speak from one address.
        Remedy: Give one of them another address."""
    neighbor_limit = """The interface has as many neighbors as it may.
        Remedy: If they are all yours, raise `limits.neighbors_per_interface`."""
    receive_queue_limit = """The neighbor's packets come faster than they are handled.
        Remedy: Find out why it sends so much, or raise `limits.receive_queue_megabytes`."""
    exchange_restarted = """The neighbor describes too many LSAs, or a type that this area cannot hold.
        Remedy: Compare the area's `type` at both ends, or raise `limits.lsas`."""
    bad_checksum = """The checksum of a packet or an LSA is wrong.
        Remedy: Look for errors on the link, or for a fault in the sender."""
    malformed = """A packet or an LSA cannot be parsed.
        Remedy: Look at it with `ospfsigctl trace`, and mend or remove the sender."""


class Bfd(Problem):
    """BFD"""

    bfd_silent = """No BFD packet comes from the neighbor.
        Remedy: Turn BFD on there, and let UDP port 3784 through."""
    bfd_one_way = """We hear the neighbor's BFD packets, but it does not answer ours.
        Remedy: Look in its log and its firewall."""
    bfd_admin_down = """The neighbor has shut its side of the session down.
        Remedy: Turn it on there, or remove `bfd` here."""
    bfd_packets_dropped = """We drop the neighbor's BFD packets, for the reason in the message.
        Remedy: Set its session to single-hop BFD with no authentication."""


def silence_on(interface: str) -> list[tuple[Problem, str]]:
    """What a fault explains if it keeps Hellos from passing there."""
    return [(Adjacency.no_neighbor, interface), (Adjacency.one_way, interface)]


def neighbor_findings(router: Router) -> Checking:
    yield from _missing_interfaces(router)
    for interface in router.interfaces():
        yield None
        if interface.scope.interfaces:  # or it has gone meanwhile
            yield from _interface_findings(interface)


def unmatched_names(router: Router, former: Settings) -> list[str]:
    """Of interface entries. A glob may wait for links to come, so it counts only when it is new."""
    links = [*router.host.by_index.values(), *router.host.foreign.values()]
    names = {each.name: None for each in router.settings.interfaces}
    known = {name for link in links for name in link.names} | {
        each.name for each in former.interfaces if has_magic(each.name)
    }
    unknown = (name for name in names if name not in known)
    return [
        name for name in unknown if not (has_magic(name) and any(each.is_among((name,)) for each in links))
    ]


def _missing_interfaces(router: Router) -> Iterator[Finding]:
    present = {name: link.index for link in router.host.by_index.values() for name in link.names}
    on_the_host = {*present, *(name for link in router.host.foreign.values() for name in link.names)}
    for area in router.areas.values():
        for settings in area.settings.interfaces:
            if settings.name not in on_the_host and not has_magic(settings.name):
                message = "it is configured, but the host has no such interface"
                yield Finding(Adjacency.interface_missing, settings.name, message)
            elif settings.name in present and present[settings.name] not in router.attachments.interfaces:
                inside = f" inside {', '.join(map(str, settings.networks))}" if settings.networks else ""
                yield Finding(Adjacency.interface_down, settings.name, f"it has no IPv4 address{inside}")


def _interface_findings(interface: Interface) -> Iterator[Finding]:
    if interface.state is InterfaceState.DOWN:
        yield Finding(Adjacency.interface_down, interface.name, _why_down(interface))
        return
    explained = set()
    for problem in interface.current_problems():
        explained.add(problem.source)
        sender, cause = f"{dotted(problem.router_id or problem.source)} on {interface.name}", problem.cause
        yield Finding(CATALOG[cause.reason], sender, str(cause), cause.ours, cause.theirs)
    yield from _unproven_claims(interface)
    yield from _next_hop_findings(interface)
    yield from _black_holes(interface)
    for neighbor in interface.neighbors.values():
        if neighbor.address not in explained and (stuck := _why_stuck(neighbor)):
            yield Finding(stuck[0], str(neighbor), stuck[1], interface=interface.name)
    waited = interface.context.clock.now - interface.state_since > interface.settings.router_dead_interval
    if has_a_far_end(interface) and waited and not (interface.neighbors or explained):
        message = "no Hello arrives: is OSPF running at the far end, and does a firewall pass protocol 89?"
        yield Finding(Adjacency.no_neighbor, interface.name, message, interface=interface.name)
    nobody_stands = not (interface.priority or any(each.priority for each in interface.neighbors.values()))
    heard = any(each.state >= NeighborState.INIT for each in interface.neighbors.values())
    if interface.state is InterfaceState.DR_OTHER and waited and heard and nobody_stands and not interface.dr:
        message = "every router on this network has priority 0"
        yield Finding(Adjacency.no_designated_router, interface.name, message)


def _next_hop_findings(interface: Interface) -> Iterator[Finding]:
    for neighbor in () if interface.elects else interface.neighbors.values():
        if neighbor.is_advertised and (gateway := gateway_of(neighbor)) != neighbor.address:
            source, claimed = dotted(neighbor.address), dotted(gateway)
            message = (
                f"its packets come from {source}, but its router-LSA says {claimed}, which we route to "
                "instead: does NAT rewrite protocol 89?"
            )
            yield Finding(Adjacency.source_rewritten, str(neighbor), message, source, claimed)
    peer, routes = interface.address.subnet, interface.area.routes
    if interface.peer_is_silent and interface.address not in interface.link.unrouted:
        others = routes.graph.owners.get(peer, {}).keys() - {interface.context.id | ROUTER_VERTEX}
        if interface.had_adjacency or any(vertex in routes.tree.cost for vertex in others):
            message = (
                f"no router answers there, but the kernel's own route sends this host's traffic for {peer} "
                "into that link, whatever other way OSPF has"
            )
            yield Finding(Adjacency.silent_peer_wins, interface.name, message)


def _black_holes(interface: Interface) -> Iterator[Finding]:
    for neighbor in interface.neighbors.values():
        if neighbor.path.is_black_hole:
            mtu, limit = interface.link.mtu, neighbor.path.limit
            message = (
                f"the MTU is {mtu} here, but packets of that size do not reach it, while small ones do. "
                f"OSPF keeps to {limit} bytes; other traffic, and its own large packets, may be lost"
            )
            yield Finding(Adjacency.mtu_black_hole, str(neighbor), message, mtu, limit)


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


def _why_stuck(neighbor: Neighbor) -> tuple[Problem, str] | None:
    settings = neighbor.interface.settings
    waited = neighbor.context.clock.now - neighbor.state_since
    if neighbor.helped or waited < _PATIENCE:
        return None
    match neighbor.state:
        case NeighborState.DOWN | NeighborState.ATTEMPT if (
            neighbor.priority or neighbor.interface.is_designated
        ):
            return Adjacency.neighbor_silent, "it is configured as a neighbor, but no Hello has come from it"
        case NeighborState.INIT if waited > settings.hello_period:
            return Adjacency.one_way, (
                "we hear its Hellos, but it does not hear or accept ours: see its log and its firewall"
            )
        case NeighborState.EXSTART if (
            not neighbor.descriptions.heard
            and neighbor.interface.authenticator.keys.may_be_taken_for_a_replay
        ):
            return Adjacency.sequence_refused, (
                "it does not answer: it probably remembers a higher authentication sequence number from "
                f"before our start. That ends within {settings.router_dead_interval} s"
            )
        case NeighborState.EXSTART if not neighbor.descriptions.heard:
            return Adjacency.no_descriptions, (
                "Hellos pass but no description arrives: does a firewall drop unicast protocol 89?"
            )
        case NeighborState.EXSTART:
            return (
                Adjacency.stuck_in_exstart,
                "it does not answer our descriptions: see its log and its firewall",
            )
        case NeighborState.EXCHANGE | NeighborState.LOADING if waited > settings.retransmit_interval:
            missing = len(neighbor.requests.headers)
            return Adjacency.still_loading, (
                f"in {neighbor.state.label} for {waited:.0f} s, with {missing} of its LSAs still to come; "
                "if that number stays, large packets or fragments are being lost"
            )
    return None


def _unproven_claims(interface: Interface) -> Iterator[Finding]:
    """Neighbors whose Hellos their signed LSAs do not bear out."""
    for neighbor in interface.neighbors.values():
        if neighbor.unconfirmed:
            cause = (
                f"its end is in {neighbor.proof.subnet}, and ours is not. Two links may be bridged"
                if neighbor.proof
                else f"it has signed no link to us from {dotted(neighbor.address)} in this link's subnet. "
                "Another router may pose as it"
            )
            message = f"the link is a last resort: {cause}. If the wire is right, set `expected_routers`"
            yield Finding(Adjacency.link_unconfirmed, str(neighbor), message)
        if neighbor.passed_over and neighbor.address in (interface.dr, neighbor.dr):
            outcome = "no router has replaced it" if neighbor.address == interface.dr else "it is passed over"
            message = (
                f"it acts as DR but gives no valid network-LSA that lists us, and {outcome}: "
                "it must become Full with us, and its certificate must be trusted here and cover this network"
            )
            yield Finding(Adjacency.dr_cannot_sign, str(neighbor), message)
    if interface.elects and interface.security.signed:
        routes, elected = interface.area.routes, interface.neighbors.get(interface.dr)
        for lsa in routes.graph.claimants(interface.dr):
            if lsa.router != (elected and elected.router_id) and routes.route_to_router(lsa.router):
                message = (
                    f"{dotted(lsa.router)} claims the address of its DR: narrow its ranges, or revoke it"
                )
                yield Finding(Adjacency.dr_address_claimed, interface.name, message)


def bfd_findings(sessions: Sessions) -> Iterator[Finding]:
    for session in sessions.not_up_for(_BFD_PATIENCE):
        if session.last_discard is not None:
            problem = Bfd.bfd_packets_dropped
            cause = f"its packets are dropped, because {session.last_discard}"
        elif not session.heard:
            problem = Bfd.bfd_silent
            cause = f"nothing comes from it. Is BFD on there, and UDP port {CONTROL_PORT} open?"
        elif session.remote.state is State.AdminDown:
            problem, cause = Bfd.bfd_admin_down, "it has switched the session off"
        else:
            problem, cause = Bfd.bfd_one_way, "we hear it, but it does not answer our packets"
        message = f"the BFD session is not Up, so only the dead interval guards this neighbor: {cause}"
        theirs = session.remote.state.name if session.heard else None
        yield Finding(problem, str(session), message, session.state.name, theirs)
