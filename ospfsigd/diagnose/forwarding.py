"""What stops traffic though the routes are right: a next hop that is deaf to ARP, or a firewall."""

from collections.abc import Iterator
from itertools import islice

import trio

from ospfsigd.common.addresses import dotted
from ospfsigd.diagnose.catalog import Finding, Problem
from ospfsigd.diagnose.host import ways_through
from ospfsigd.diagnose.neighbors import Adjacency
from ospfsigd.diagnose.route_lookup import RouteLookup
from ospfsigd.linux.firewall import Port, find_blockage
from ospfsigd.linux.netlink.arp import Gateway, silent_gateways
from ospfsigd.linux.netlink.nftables import DROP
from ospfsigd.linux.pacing import Paced
from ospfsigd.linux.sysctls import ALL, read_sysctl, sysctl_name
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.interface import Interface

MOST_PAIRS = 500


class Forwarding(Problem):
    """Traffic that the host does not pass on"""

    next_hop_unresolved = """A next hop does not answer ARP. OSPF's multicast needs none, so it can be Full.
        Remedy: On an unnumbered link, set `arp_ignore` and `arp_filter` to 0 there. Or look for a filter."""
    arp_ignored = """This host's `arp_ignore` keeps it from answering a neighbor, as on an unnumbered link.
        Remedy: Set the sysctls that the message names to 0."""
    forwarding_filtered = """A forward chain of nftables or iptables-nft lets no connection through between
        two of OSPF's interfaces. Docker sets such a policy.
        Remedy: Accept that traffic in the chain that is named or, with Docker, in `DOCKER-USER`."""


async def arp_findings(router: Router, lookup: RouteLookup) -> list[Finding]:
    found = [finding async for each in Paced(router.attachments.all()) for finding in _own_silence(each)]
    tunnels = {index for index, link in lookup.links.items() if link.point_to_point}  # they use no ARP
    gateways = sorted(each for each in _gateways(router) if each[0] not in tunnels)
    for ifindex, address in await silent_gateways(gateways):
        name, link = lookup.name_of(ifindex), lookup.links.get(ifindex)
        cause = (
            "is ARP filtered on the way, or has that host gone?"
            if link and link.is_on_link(address)
            else "the address is outside this link's subnets, so arp_ignore and arp_filter must be 0 there"
        )
        message = f"it does not answer ARP, so the traffic that is routed through it is lost: {cause}"
        unicast = [(Adjacency.no_descriptions, name), (Adjacency.stuck_in_exstart, name)]
        subject = f"{dotted(address)} on {name}"
        found.append(Finding(Forwarding.next_hop_unresolved, subject, message, explains=unicast))
    return found


def _own_silence(interface: Interface) -> Iterator[Finding]:
    """1 answers only for the link's own addresses, 2 only within their subnets too, and 8 never."""
    neighbors = [each for each in interface.neighbors.values() if each.is_bidirectional]
    if not neighbors or interface.link.point_to_point:
        return
    values = {name: read_sysctl(name, "arp_ignore") or 0 for name in (ALL, interface.name)}
    mode, own = max(values.values()), interface.address
    is_borrowed = own.local not in (each.local for each in interface.link.addresses)
    has_strangers = not all(own.subnet.holds(each.address) for each in neighbors)
    if mode == 8 or (mode in (1, 2) and is_borrowed) or (mode == 2 and has_strangers):
        settings = " and ".join(sysctl_name(name, "arp_ignore") for name, value in values.items() if value)
        message = (
            f"we do not answer ARP for {dotted(own.local)} here, so neighbors lose the traffic that they "
            f"route through us. Set {settings} to 0"
        )
        yield Finding(Forwarding.arp_ignored, interface.name, message, mode)


def _gateways(router: Router) -> set[Gateway]:
    """Those of our routes, forwarding addresses among them, and neighbors whose exchange cannot begin."""
    ways = {hops for area in router.areas.values() for hops in area.routes.tree.next_hops.values()}
    ways.update(each.path.next_hops for each in router.table.external.exits.values() if each.path)
    for interface in router.attachments.all():
        stuck = (each for each in interface.neighbors.values() if each.state is NeighborState.EXSTART)
        ways.update(interface.next_hops(each.address) for each in stuck)
    return {(hop.ifindex, hop.address) for hops in ways for hop in hops if hop.address}


async def firewall_findings(router: Router, lookup: RouteLookup) -> list[Finding]:
    pairs = list(islice(_pairs(router, lookup), MOST_PAIRS))
    blockage = await trio.to_thread.run_sync(find_blockage, pairs) if pairs else None
    if blockage is None:
        return []
    chain, (near, far) = blockage
    how = "has the policy drop, and no rule accepts" if chain.policy == DROP else "has a rule that drops"
    message = (
        f"this forward chain of the firewall {how} the traffic between {near.name} and {far.name}, "
        "which others route through us; accept it there or, if Docker set the policy, in DOCKER-USER"
    )
    return [Finding(Forwarding.forwarding_filtered, f"chain {chain}", message)]


def _pairs(router: Router, lookup: RouteLookup) -> Iterator[tuple[Port, Port]]:
    """Each link to other routers with each way on. Every link has its turn before any has a second."""
    ways, exits, outside, hubs = ways_through(router, lookup)
    speaking = sorted({each.link.index for each in ways if each.speaks})
    onward = sorted(exits | outside)

    def port(ifindex: int) -> Port:
        return Port(0 if lookup.vrf else ifindex, lookup.name_of(ifindex))

    yield from ((port(hub), port(hub)) for hub in hubs)
    for shift in range(len(onward)):
        for place, near in enumerate(speaking, 1):
            if (far := onward[(place + shift) % len(onward)]) != near:
                yield port(near), port(far)
