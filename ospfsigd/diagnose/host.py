"""How the host is set up: VRFs, forwarding, bridges and bonds, tunnels, and the kernel's table."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import trio

from ospfsigd.common.addresses import dotted
from ospfsigd.common.host_routes import RouteType
from ospfsigd.config.settings import InterfaceSettings, NetworkType
from ospfsigd.diagnose.catalog import Finding, Problem, and_more
from ospfsigd.diagnose.daemon_faults import Daemon
from ospfsigd.diagnose.neighbors import has_a_far_end, silence_on
from ospfsigd.diagnose.route_lookup import ANYWHERE, Decision, RouteLookup, is_ours, other_address
from ospfsigd.linux.fib.other_daemons import daemon_claiming
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.links.devices import Device, read_endpoints
from ospfsigd.linux.pacing import Paced
from ospfsigd.linux.sysctls import ALL, RP_OFF, RP_STRICT, read_sysctl, sysctl_name
from ospfsigd.protocol.base.states import InterfaceState
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.routing.graph import ROUTER_VERTEX, Graph, Vertex
from ospfsigd.routing.spf import FirstHop, shortest_paths
from ospfsigd.wire.bodies import LINK_POINT_TO_POINT

EXTERNALS_TRIED = 64

_HAS_NO_FAR_SIDE = ("dummy", "vrf")
_TAKE_THEIR_PORTS_PACKETS = ("bridge", "bond", "team", "openvswitch")


class Host(Problem):
    """The host's setup"""

    forwarding_off = """Forwarding is off, though there is a second OSPF link, a passive LAN, a redistributed
        route that leads elsewhere, or a point-to-multipoint hub. A host that advertises only its own
        addresses, and has one link or is drained, needs none. Also logged.
        Remedy: Set the sysctl that the message names to 1."""
    rp_filter = """Reverse-path filtering drops a neighbor's Hellos, as on an unnumbered link, or lets them in
        only by a route that OSPF made. Also logged.
        Remedy: Set the sysctls that the message names to 0."""
    rp_filter_asymmetry = """A router's traffic arrives where filtering is strict, and we answer another way.
        Remedy: Set `rp_filter` to 2 on that interface, or make each link's two costs equal."""
    vrf_missing = """The host does not have the file's `vrf`, so OSPF waits for it. Also logged.
        Remedy: Create the VRF, or correct its name."""
    vrf_unusable = """The file's `vrf` is no VRF, or has another table than `kernel.table`. Also logged.
        Remedy: Correct the name, or leave `kernel.table` out."""
    vrf_mismatch = """An interface that the file names, and not by a glob, is in another VRF. Also logged.
        Remedy: Move the interface, or run an instance of the daemon for each VRF."""
    interface_enslaved = """The interface is a port of a bridge or bond, which takes its packets. Also logged.
        Remedy: Run OSPF on the bridge or the bond."""
    tunnel_inherits_ttl = """A GRE, IP-in-IP, VXLAN or Geneve tunnel has `ttl inherit`, so OSPF's TTL of 1
        ends at the first router on the way, and no neighbor hears us. Also logged.
        Remedy: Make the tunnel with `ttl 64`, at both ends."""
    tunnel_recursion = """The route to the endpoint of such a tunnel, or of a VTI or WireGuard device, leads
        into the tunnel. The finding lasts through the flap. Also logged.
        Remedy: Add a static route to the endpoint outside the tunnel, or deny OSPF's in `kernel.filter`."""
    table_unused = """No `ip rule` looks up `kernel.table`, so our routes carry no traffic. Also logged.
        Remedy: Add a rule, or change `kernel.table`."""
    protocol_shared = """FRR or BIRD runs here, and takes the file's `kernel.protocol`. Also logged.
        Remedy: Leave `kernel.protocol` out, and reload."""
    idle_setting = """Only logged: an interface has a `priority`, but is taken for point-to-point.
        Remedy: Set its `type`, or remove `priority`."""
    kernel_unchecked = """The kernel did not answer over netlink, so the host was not checked.
        Remedy: Run `diagnose` again. If it persists, the message has the error."""


def interface_findings(interface: Interface, lookup: RouteLookup, writer: RouteWriter) -> Iterator[Finding]:
    if interface.state is InterfaceState.DOWN:
        return
    yield from enslavement_findings(interface, lookup, writer.place.table)
    if _leads_to_others(interface, lookup.device(interface.link.index)):
        yield from _filtered_hellos(interface, lookup, writer)
    yield from ttl_findings(interface, lookup)


async def table_findings(lookup: RouteLookup, writer: RouteWriter) -> list[Finding]:
    table, protocol, found = writer.place.table, writer.place.protocol, []
    if not any(rule.table == table for rule in lookup.rules):
        remedy = f"Add one (`ip rule add lookup {table}`), or change kernel.table"
        message = f"no rule looks it up, so our routes carry no traffic. {remedy}"
        found.append(Finding(Host.table_unused, f"table {table}", message))
    if rival := await trio.to_thread.run_sync(daemon_claiming, protocol):  # a server has very many sockets
        message, fight = rival.complaint(protocol), [(Daemon.routes_contested, None)]
        found.append(Finding(Host.protocol_shared, "kernel.protocol", message, protocol, explains=fight))
    return found


def interfaces_up(router: Router) -> list[Interface]:
    return [each for each in router.attachments.all() if each.state is not InterfaceState.DOWN]


def idle_priorities(interfaces: Iterable[Interface]) -> Iterator[Finding]:
    """`--check` cannot say this where the type comes from the device or its address."""
    usual = InterfaceSettings.model_fields["priority"].default
    for interface in interfaces:
        given = interface.settings
        type_is_the_hosts = given.name in interface.link.names and not (given.type or given.unnumbered)
        if type_is_the_hosts and interface.speaks and not interface.elects and given.priority != usual:
            message = "priority has no effect: without `type`, this interface is taken for point-to-point"
            yield Finding(Host.idle_setting, interface.name, message)


def why_no_vrf(router: Router) -> str | None:
    name = router.settings.vrf
    if name is None or router.vrf.device:
        return None
    return router.vrf.conflict or f"the host has no VRF {name}; OSPF waits for it"


def vrf_findings(router: Router) -> Iterator[Finding]:
    ours, table = router.settings.vrf, router.settings.kernel.table
    if cause := why_no_vrf(router):
        yield Finding(Host.vrf_unusable if router.vrf.conflict else Host.vrf_missing, f"vrf {ours}", cause)
        return
    foreign, named = router.host.foreign, router.attachments.entries.names
    for link in (each for each in foreign.values() if not named.isdisjoint(each.names)):
        theirs = foreign[link.vrf].name if link.vrf in foreign else f"#{link.vrf}"
        if ours is None:
            yield _in_another_vrf(link.name, theirs, link.vrf_table, table)
        elif link.loopback:
            message = f"it is outside the VRF, whose loopback is {ours} itself"
            yield Finding(Host.vrf_mismatch, link.name, message)
        else:
            where = f"in the VRF {theirs}, not in {ours}" if link.vrf else f"outside the VRF {ours}"
            message = (
                f"it is {where}, so OSPF leaves it alone. To move it: ip link set {link.name} master {ours}"
            )
            yield Finding(Host.vrf_mismatch, link.name, message)


def _in_another_vrf(interface: str, vrf: str, its_table: int, our_table: int) -> Finding:
    message = (
        f"it is in the VRF {vrf}, so OSPF leaves it alone. Run an instance for each VRF, that one with "
        f"`vrf: {vrf}`, which implies `kernel: {{table: {its_table}}}`"
    )
    return Finding(Host.vrf_mismatch, interface, message, our_table, its_table)


def enslavement_findings(interface: Interface, lookup: RouteLookup, table: int) -> Iterator[Finding]:
    """It belongs to another device: a VRF, a bridge or a bond."""
    device = lookup.device(interface.link.index)
    master = lookup.name_of(device.master or interface.link.index)
    if device.vrf_table not in (0, table):  # it has just been moved
        yield _in_another_vrf(interface.name, master, device.vrf_table, table)
    elif lookup.vrf and not device.vrf_table and not interface.link.loopback:
        message = (
            f"it is outside the VRF {lookup.name_of(lookup.vrf)}, whose table gets our routes, "
            "so traffic that arrives here does not take them. Set `vrf`, which keeps to its interfaces"
        )
        yield Finding(Host.vrf_mismatch, interface.name, message, table)
    elif device.master_kind in _TAKE_THEIR_PORTS_PACKETS and interface.speaks:
        message = f"it is a port of the {device.master_kind} {master}, which takes its packets; use {master}"
        yield Finding(Host.interface_enslaved, interface.name, message, explains=silence_on(interface.name))


class Ways(NamedTuple):
    """Where traffic passes through us. The sets hold ifindexes."""

    interfaces: list[Interface]  # those that lead to others
    exits: set[int]  # those of them that we draw traffic for
    outside: set[int]  # the ways to our external routes
    hubs: set[int]


def ways_through(router: Router, lookup: RouteLookup) -> Ways:
    interfaces = router.attachments.all()
    ways = [each for each in interfaces if _leads_to_others(each, lookup.device(each.link.index))]
    if not any(each.speaks for each in ways):
        return Ways([], set(), set(), set())
    stub_router = router.settings.stub_router
    drained = router.memory.drained or (stub_router.always and not stub_router.links_only)
    # A drained router still delivers to its own networks, but asks for no other traffic.
    exits = {each.link.index for each in ways if not (each.speaks and drained)}
    hubs = {each.link.index for each in ways if _is_hub(each, exits)}
    return Ways(ways, exits, _external_exits(router, lookup), hubs)


async def forwarding_findings(router: Router, lookup: RouteLookup) -> list[Finding]:
    """The setting that counts is that of the interface on which a packet arrives."""
    await lookup.read_devices(list(router.attachments.interfaces))
    ways, exits, outside, hubs = ways_through(router, lookup)
    needed = {
        each.name
        for each in ways
        if not each.speaks or len(exits) > (each.link.index in exits) or outside or each.link.index in hubs
    }
    needed.update(lookup.name_of(index) for index in outside)  # for the replies
    off = [name async for name in Paced(sorted(needed)) if read_sysctl(name, "forwarding") == 0]
    if off and len(off) == len(needed) and read_sysctl(ALL, "forwarding") == 0:
        message = "it is 0, so the kernel drops the traffic that others route through us; set it to 1"
        return [Finding(Host.forwarding_off, "net.ipv4.ip_forward", message)]
    effect = "is 0, so the kernel drops the transit traffic that arrives here; set it to 1"
    return [Finding(Host.forwarding_off, name, f"{sysctl_name(name, 'forwarding')} {effect}") for name in off]


def _leads_to_others(interface: Interface, device: Device) -> bool:
    """Not so a device that only holds this host's addresses."""
    if device.kind in _HAS_NO_FAR_SIDE:
        return False
    if interface.state is InterfaceState.POINT_TO_POINT:
        return bool(interface.neighbors) or has_a_far_end(interface)
    has_hosts = any(each.length < 32 or each.peer for each in interface.addresses)
    return interface.speaks or (interface.state is InterfaceState.PASSIVE and has_hosts)


def _is_hub(interface: Interface, exits: set[int]) -> bool:
    """Its neighbors reach each other through us."""
    is_multipoint = interface.type is NetworkType.POINT_TO_MULTIPOINT
    return is_multipoint and len(interface.neighbors) > 1 and interface.link.index in exits


def _external_exits(router: Router, lookup: RouteLookup) -> set[int]:
    """The ways to our external routes and `stub_networks`. Many of those lead only to this host."""
    indexes: set[int] = set()
    stubs = (stub.prefix for area in router.settings.areas for stub in area.stub_networks if stub.advertise)
    for prefix in islice(chain(stubs, router.externals.redistribution.imported), EXTERNALS_TRIED):
        match = lookup.match(other_address(prefix, 0) if prefix.length else ANYWHERE)
        if match and match.route.type is RouteType.UNICAST:
            indexes.update(hop.ifindex for hop in match.route.hops)
    links = lookup.links
    return {
        index
        for index in indexes
        if index in links and not links[index].loopback and lookup.device(index).kind not in _HAS_NO_FAR_SIDE
    }


def has_endpoints(device: Device) -> bool:
    return device.endpoint is not None or device.kind == "wireguard"


def ttl_findings(interface: Interface, lookup: RouteLookup) -> Iterator[Finding]:
    device = lookup.device(interface.link.index)
    if not (device.inherits_ttl and interface.speaks and interface.settings.ttl_security == "off"):
        return
    if any(neighbor.is_bidirectional for neighbor in interface.neighbors.values()):
        return
    way = device.endpoint and lookup.match(*device.endpoint)
    if not (way and all(hop.is_direct for hop in way.route.hops)):
        message = (
            "the tunnel has `ttl inherit` and OSPF sends with a TTL of 1, so the first router on the way "
            "drops our packets. Make the tunnel with `ttl 64`, at both ends"
        )
        yield Finding(Host.tunnel_inherits_ttl, interface.name, message, explains=silence_on(interface.name))


def tunnel_recursion(interface: Interface, lookup: RouteLookup, writer: RouteWriter) -> Finding | None:
    """The way to the tunnel's far end leads into the tunnel. It lasts only until the adjacency dies of it."""
    index = interface.link.index
    device = lookup.device(index)
    for address, flow in (
        read_endpoints(index) if device.kind == "wireguard" else filter(None, [device.endpoint])
    ):
        match = lookup.match(address, flow)
        if match is None or not match.leaves_by(index):
            continue
        host_route = f"Add a static route to {dotted(address)}/32 outside the tunnel"
        if is_ours(match, writer):
            rule = f"{{prefix: {match.prefix}, max_length: {match.prefix.length}, action: deny}}"
            message = (
                f"the tunnel's endpoint {dotted(address)} is learnt through the tunnel itself, "
                f"as {match.prefix}, so it flaps. {host_route}, "
                f"or keep OSPF's out with kernel.filter: [{rule}]"
            )
        else:
            route = lookup.describe(Decision(address, match, None))
            message = (
                f"the tunnel's endpoint {dotted(address)} is routed into the tunnel, by {route}. {host_route}"
            )
        return Finding(Host.tunnel_recursion, interface.name, message, explains=silence_on(interface.name))
    return None


def _filtered_hellos(interface: Interface, lookup: RouteLookup, writer: RouteWriter) -> Iterator[Finding]:
    mode, settings = _rp_filter(interface)
    if mode == RP_OFF or not interface.speaks:
        return
    strict = mode == RP_STRICT or not interface.link.addresses  # without an address, loose is strict too
    if cause := _why_hellos_fail(interface, strict, lookup, writer):
        message = f"reverse-path filtering {cause}. Set {settings} to 0"
        yield Finding(Host.rp_filter, interface.name, message, mode, explains=silence_on(interface.name))


async def asymmetry_findings(area: Area, router_id: int) -> list[Finding]:
    speaking = Paced([each for each in area.interfaces if each.speaks])
    strict = {each.link.index: each async for each in speaking if _rp_filter(each)[0] == RP_STRICT}
    return list(_asymmetries(area, router_id, strict))


def _asymmetries(area: Area, router_id: int, strict: dict[int, Interface]) -> Iterator[Finding]:
    for index, senders in asymmetric_senders(area, router_id).items() if strict else ():
        if interface := strict.get(index):
            routers = and_more(dotted(min(senders)), len(senders))
            message = (
                f"traffic from router {routers} arrives here, but our way back leaves "
                "elsewhere, so strict reverse-path filtering drops it. "
                f"Set {sysctl_name(interface.name, 'rp_filter')} to 2, or make each link's two costs equal"
            )
            yield Finding(Host.rp_filter_asymmetry, interface.name, message, RP_STRICT)


def _rp_filter(interface: Interface) -> tuple[int, str]:
    """The higher of two settings counts. Also gives the names of those that are on."""
    values = {name: read_sysctl(name, "rp_filter") or RP_OFF for name in (ALL, interface.name)}
    names = " and ".join(sysctl_name(name, "rp_filter") for name, value in values.items() if value)
    return max(values.values()), names


def _why_hellos_fail(
    interface: Interface, strict: bool, lookup: RouteLookup, writer: RouteWriter
) -> str | None:
    index, own = interface.link.index, interface.address
    senders = [neighbor.address for neighbor in interface.neighbors.values()]
    if not senders and (own.length < 32 or own.peer):
        senders = [other_address(own.subnet, own.local)]
    for sender in senders:
        back = lookup.match(sender)
        if back is None or (strict and back.route.works and not back.leaves_by(index)):
            return f"drops Hellos from {dotted(sender)}, since no route leads back to it by this interface"
        if strict and is_ours(back, writer) and not own.subnet.holds(sender):
            return (
                f"lets Hellos from {dotted(sender)} in only while OSPF has a route to it, "
                "so the adjacency cannot come back after a failure"
            )
    if not senders and not lookup.has_route_through(index) and (strict or not lookup.match(ANYWHERE)):
        return "drops the Hellos on this unnumbered link, since no route leads back to their sender"
    return None


def asymmetric_senders(area: Area, router_id: int) -> dict[int, list[int]]:
    """By ifindex, the routers whose traffic arrives there, though ours to them does not leave there.

    These are the shortest paths with every edge reversed.
    """
    graph, root = area.routes.graph, router_id | ROUTER_VERTEX
    backwards = Graph(backbone=False)
    for near, edges in graph.edges.items():
        for far, cost in edges.items():
            backwards.edges.setdefault(far, {})[near] = cost
    last_hops, unsure = set(), set()
    for interface in area.interfaces:
        for vertex, costs in _senders(interface, graph, router_id):
            backwards.edges.setdefault(vertex, {})[root] = 0
            last_hops.add(FirstHop(vertex, min(costs), interface.next_hops()))
            if len(costs) > 1:
                unsure.add(interface.link.index)
    found: dict[int, list[int]] = {}
    for vertex, arrivals in shortest_paths(backwards, router_id, frozenset(last_hops)).next_hops.items():
        departures = area.routes.tree.next_hops.get(vertex)
        if vertex & ROUTER_VERTEX and departures:
            for index in {hop.ifindex for hop in arrivals} - {hop.ifindex for hop in departures} - unsure:
                found.setdefault(index, []).append(vertex ^ ROUTER_VERTEX)
    return found


def _senders(interface: Interface, graph: Graph, router_id: int) -> Iterator[tuple[Vertex, set[int]]]:
    """Each router there, with its cost towards us. Parallel unnumbered links leave a choice of costs."""
    if interface.elects:
        for vertex in graph.edges.get(interface.dr, ()):
            cost = graph.edges.get(vertex, {}).get(interface.dr)
            if cost is not None and vertex != router_id | ROUTER_VERTEX:
                yield vertex, {cost}
        return
    for neighbor in interface.neighbors.values():
        body = graph.routers.get(neighbor.router_id) if neighbor.is_advertised else None
        links = [
            link
            for link in (body.links if body else ())
            if (link.type, link.id) == (LINK_POINT_TO_POINT, router_id)
        ]
        if costs := {
            link.metric for link in [each for each in links if each.data == neighbor.address] or links
        }:
            yield neighbor.router_id | ROUTER_VERTEX, costs
