"""`ip route get`: what the kernel does with a destination, and by which rule and route."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.common.host_routes import DISCARDING, MAIN_TABLE, HostHop, RouteType
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.links.devices import Device, read_device
from ospfsigd.linux.netlink.policy_rules import Rule, read_rules
from ospfsigd.linux.netlink.route_queries import Flow, Match, look_up, routes_of_type
from ospfsigd.linux.netlink.sockets import NetlinkSocket
from ospfsigd.linux.pacing import Paced
from ospfsigd.protocol.base.host import Link

ANYWHERE = 0xC6120001  # stands for the default route: 198.18.0.0/15 is for tests (RFC 2544)
# No packet is forwarded to 0.0.0.0/8, or by unicast to 224.0.0.0 and above.
_FIRST_UNICAST, _LAST_UNICAST = 0x01000000, 0xDFFFFFFF
_MOST_HOLES = 16
_MOST_SKIPPED = 1000
_STANDARD_RULES = {Rule(0, 255), Rule(32766, MAIN_TABLE), Rule(32767, 253), Rule(0, MAIN_TABLE)}
_PROTOCOLS = {
    2: "kernel",
    3: "boot",
    4: "static",
    11: "zebra",
    12: "bird",
    16: "dhcp",
    186: "bgp",
    188: "ospf",
}


class Decision(NamedTuple):
    """With neither a match nor a rule, there is no route."""

    address: int
    match: Match | None
    rule: Rule | None


class RouteLookup:
    """It reads rules and devices once, so it is for one round of questions."""

    def __init__(
        self, netlink: NetlinkSocket, links: Mapping[int, Link], foreign: Iterable[Link] = ()
    ) -> None:
        """`foreign` are the links of other VRFs."""
        self._netlink = netlink
        self._devices: dict[int, Device] = {}
        self.links = dict(links)
        self.vrf = 0  # the ifindex of the one whose table gets our routes
        every = [*foreign, *links.values()]
        self._names = {link.index: link.name for link in every}
        self._loopback = next((link.name for link in every if link.loopback and not link.vrf), "lo")
        self._discards: dict[tuple[int, Prefix], Match] | None = None  # read only if a packet is dropped
        self.own_flow = Flow()
        self.rules: list[Rule] = []

    async def prepare(self, ifindexes: list[int], table: int) -> None:
        links = (self.links[index] for index in ifindexes if index in self.links)
        if vrf := next((link.vrf for link in links if link.vrf_table == table), 0):
            self.vrf, self.own_flow = vrf, Flow(bound_to=vrf)
        async for rule in Paced(read_rules(self._netlink)):
            self.rules.append(rule._replace(table=table) if rule.for_vrfs and self.vrf else rule)

    async def read_devices(self, ifindexes: list[int]) -> None:
        """Ahead of a job that cannot pause."""
        async for index in Paced(ifindexes):
            self.device(index)

    def device(self, ifindex: int) -> Device:
        if ifindex not in self._devices:
            self._devices[ifindex] = read_device(self._netlink, ifindex)
        return self._devices[ifindex]

    def has_route_through(self, ifindex: int) -> bool:
        with NetlinkSocket() as netlink:  # its own, since the dump is left unfinished
            return any(islice(routes_of_type(netlink, RouteType.UNICAST, ifindex), _MOST_SKIPPED))

    def arrival(self, flow: Flow) -> str:
        """The interface's name, as rules see it."""
        return self.name_of(flow.arrives_on) if flow.arrives_on else self._loopback

    def match(self, address: int, flow: Flow | None = None) -> Match | None:
        return look_up(self._netlink, flow or self.own_flow, address)

    def rules_for(self, flow: Flow, address: int) -> Iterator[Rule]:
        resume_at, arrival = 0, self.arrival(flow)
        for rule in self.rules:
            if rule.priority >= resume_at and rule.selects(flow.source, address, arrival):
                resume_at = rule.goto
                yield rule

    async def decide(self, flow: Flow, address: int) -> Decision:
        if match := self.match(address, flow):
            rules = (rule for rule in self.rules_for(flow, address) if rule.table == match.route.table)
            return Decision(address, match, next(rules, None))
        # The packet is dropped, so the first rule that has any way to drop it did so.
        discards = await self._read_discards()
        around = Prefix(address, 32).supernets() if discards else []
        for rule in self.rules_for(flow, address):
            match = next(
                (discards[rule.table, each] for each in around if (rule.table, each) in discards), None
            )
            if match or rule.discard:
                return Decision(address, match, rule)
        return Decision(address, None, None)

    async def decide_prefix(self, flow: Flow, prefix: Prefix) -> list[Decision]:
        """Steps over the more specific routes inside it, to an address that they leave to it."""
        address = prefix.network if prefix.last < _FIRST_UNICAST else max(prefix.network, _FIRST_UNICAST)
        decisions = [await self.decide(flow, address)]
        while len(decisions) < _MOST_HOLES and not is_used_up(prefix, decisions[-1]):
            match = decisions[-1].match
            if match is None or match.prefix.length <= prefix.length:
                break
            decisions.append(await self.decide(flow, match.prefix.last + 1))
        return decisions

    def describe(self, decision: Decision) -> str:
        """In the words of `ip route` and `ip rule`."""
        _, match, rule = decision
        if match is None:
            return f"rule {rule.priority} ({rule.discard})" if rule else "no route"
        route = match.route
        words = [str(match.prefix), *map(self._hop, route.hops if route.type is RouteType.UNICAST else ())]
        if route.type is not RouteType.UNICAST:
            words.insert(0, "special" if route.type is RouteType.OTHER else route.type.name.lower())
        if route.table != MAIN_TABLE:
            words.append(f"table {route.table}")
        words.append(f"proto {_PROTOCOLS.get(route.protocol, route.protocol)} metric {route.metric}")
        return " ".join(words) + (
            f", by rule {rule.priority}" if rule and not (rule in _STANDARD_RULES or rule.for_vrfs) else ""
        )

    def name_of(self, ifindex: int) -> str:
        return self._names.get(ifindex, f"#{ifindex}")

    def _hop(self, hop: HostHop) -> str:
        via = f"via {dotted(hop.gateway)} " if hop.gateway else ""
        return f"{via}dev {self.name_of(hop.ifindex)}" + ("" if hop.works else " linkdown")

    async def _read_discards(self) -> dict[tuple[int, Prefix], Match]:
        if self._discards is None:
            self._discards = {}
            matches = (each for kind in DISCARDING for each in routes_of_type(self._netlink, kind))
            async for match in Paced(matches):
                if match and match.route.is_candidate:
                    key = match.route.table, match.prefix
                    if key not in self._discards or match.route.metric < self._discards[key].route.metric:
                        self._discards[key] = match
        return self._discards


def is_ours(match: Match | None, writer: RouteWriter) -> bool:
    place = writer.place
    return match is not None and (match.route.table, match.route.protocol) == (place.table, place.protocol)


def is_used_up(prefix: Prefix, last: Decision) -> bool:
    """More specific routes have led to the prefix's very end."""
    inner = last.match and last.match.prefix
    return bool(inner and inner.length > prefix.length and inner.last >= min(prefix.last, _LAST_UNICAST))


def other_address(subnet: Prefix, own: int) -> int:
    """One that another host on the subnet could have."""
    first = subnet.network + (subnet.length < 31)
    return min(first + (first == own), subnet.last)
