"""Our routes are in the kernel. Does traffic take them?"""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.common.findings import Finding, finding
from ospfsigd.common.host_routes import DISCARDING, MAIN_TABLE, PROTOCOL_KERNEL, RouteType
from ospfsigd.diagnose.route_lookup import Tracer, Verdict, is_used_up, other_address
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.netlink.lookups import Flow, Match
from ospfsigd.linux.netlink.policy_rules import Rule
from ospfsigd.linux.pacing import Slice
from ospfsigd.protocol.structures.interface import Interface

MOST_FLOWS = 16
MOST_CAUSES = 20


def is_ours(match: Match | None, writer: RouteWriter) -> bool:
    place = writer.place
    return match is not None and (match.route.table, match.route.protocol) == (place.table, place.protocol)


class Shadows:
    """Asks the kernel about each of our routes. Those that lose to one cause make one finding."""

    def __init__(self, tracer: Tracer, writer: RouteWriter, interfaces: Iterable[Interface]) -> None:
        self._tracer = tracer
        self._writer = writer
        self._interfaces = [each for each in interfaces if not each.link.loopback]
        self._table = writer.place.table
        self._shadowed: set[Prefix] = set()
        self._counts: Counter[Hashable] = Counter()
        self._examples: dict[Hashable, tuple[Prefix, Flow, Verdict]] = {}

    async def findings(self) -> list[Finding]:
        if all(rule.table != self._table for rule in self._tracer.rules):
            return []
        for flow in self._flows():
            await self._check_routes(flow)
            await self._check_parts(flow)
        return [
            *(self._finding(cause) for cause, _ in self._counts.most_common(MOST_CAUSES)),
            *self._captured(),
        ]

    def _flows(self) -> list[Flow]:
        """This host's own packets, and a transit packet for each rule that picks some out."""
        flows = {self._tracer.own_flow: None}
        for rule in self._tracer.rules:
            if (rule.arrives_on or rule.source.length) and len(flows) < MOST_FLOWS:
                flows.update((flow, None) for flow in [self._transit_flow(rule)] if flow)
        return list(flows)

    def _transit_flow(self, rule: Rule) -> Flow | None:
        for interface in self._interfaces:
            index = interface.link.index
            if rule.arrives_on not in ("", interface.name):
                continue
            sources = [other_address(interface.address.subnet, interface.address.local)]
            sources += [neighbor.address for neighbor in interface.neighbors.values()][:1]
            sources += [other_address(rule.source, 0)] if rule.source.length else []
            for source in filter(rule.source.holds, sources):
                back = self._tracer.look_up(source)
                if back and back.leaves_by(index):
                    return Flow(source, index)
        return None

    async def _check_routes(self, flow: Flow) -> None:
        pace = Slice()
        for prefix in list(self._writer.installed):
            match = self._tracer.look_up(prefix.network, flow)
            wins = match and match.prefix == prefix and is_ours(match, self._writer)
            if not wins and prefix not in self._shadowed and self._forwards(prefix):
                self._judge(flow, prefix, await self._tracer.trace_prefix(flow, prefix))
            if pace.spent():
                await pace.next()

    def _judge(self, flow: Flow, prefix: Prefix, verdicts: list[Verdict]) -> None:
        """A more specific route is ordinary routing, unless such routes leave ours nothing."""
        last = verdicts[-1]
        if is_used_up(prefix, last):
            if not any(is_ours(each.match, self._writer) for each in verdicts):
                for verdict in verdicts:
                    self._note(flow, prefix, verdict)
        elif last.match is None or last.match.prefix.length <= prefix.length:
            self._note(flow, prefix, last)

    async def _check_parts(self, flow: Flow) -> None:
        """A rule can take just a part of a prefix. From a default route, that is what rules are for."""
        pace = Slice()
        for rule in self._tracer.rules:
            part = rule.destination
            around = (Prefix.around(part.network, length) for length in range(part.length - 1, 0, -1))
            if prefix := next(filter(self._forwards, around), None):
                verdict = await self._tracer.trace(flow, part.network)
                if verdict.rule == rule:
                    self._judge(flow, prefix, [verdict])
            if pace.spent():
                await pace.next()

    def _forwards(self, prefix: Prefix) -> bool:
        shape = self._writer.installed.get(prefix)
        return shape is not None and shape.type == RouteType.UNICAST

    def _note(self, flow: Flow, prefix: Prefix, verdict: Verdict) -> None:
        if prefix in self._shadowed or not self._forwards(prefix) or not self._diverts(prefix, verdict):
            return
        if all(
            rule.table != self._table for rule in self._tracer.rules if self._selects(rule, flow, verdict)
        ):
            return  # our table is meant for other traffic
        route = verdict.match and verdict.match.route
        cause = verdict.rule, route and (route.table, route.protocol, route.type)
        self._shadowed.add(prefix)
        self._counts[cause] += 1
        self._examples.setdefault(cause, (prefix, flow, verdict))

    def _selects(self, rule: Rule, flow: Flow, verdict: Verdict) -> bool:
        return rule.selects(flow.source, verdict.address, self._tracer.arrival(flow))

    def _diverts(self, prefix: Prefix, verdict: Verdict) -> bool:
        if verdict.match is None:
            return verdict.rule is not None
        winner, route = verdict.match
        in_our_table = route.table == self._table
        if is_ours(verdict.match, self._writer) or (in_our_table and winner.length < prefix.length):
            return False  # if ours has vanished, it is being put back
        if route.type is not RouteType.UNICAST:
            return route.type in DISCARDING
        if (route.protocol == PROTOCOL_KERNEL and winner.length >= prefix.length and route.works) or (
            in_our_table and not route.works
        ):
            return False  # a connected subnet ought to win, and a dead link's route has a finding of its own
        ours = {(hop.ifindex, hop.gateway) for hop in self._writer.hops_to(prefix)}
        return not {(hop.ifindex, hop.gateway) for hop in route.hops} <= ours

    def _finding(self, cause: Hashable) -> Finding:
        prefix, flow, verdict = self._examples[cause]
        more, winner = self._counts[cause] - 1, self._tracer.describe(verdict)
        traffic = f" for traffic from {dotted(flow.source)} on {self._tracer.arrival(flow)}" * bool(
            flow.source
        )
        if verdict.match is None or verdict.match.route.table != self._table:
            problem, remedy = (
                "rule_shadows",
                f"Put a rule for table {self._table} before that one in `ip rule`",
            )
        elif verdict.match.prefix == prefix:
            problem = "route_shadowed"
            remedy = f"Remove that route, or give it a metric above {self._writer.place.metric}"
        else:
            problem, remedy = "route_shadowed", "More specific routes cover all of ours; remove them"
        message = (
            f"our route is not used{traffic}: the kernel takes {winner}. "
            f"{remedy}; if it is meant to win, deny the prefix in kernel.filter"
        )
        return finding(problem, f"{prefix} and {more} more" if more else str(prefix), message, None, winner)

    def _captured(self) -> Iterator[Finding]:
        """The other way round: a table that is tried before the main one hides the connected subnets."""
        for link in self._tracer.links.values() if self._table != MAIN_TABLE else ():
            for own in link.addresses if link.up and not self._tracer.own_flow.bound_to else ():
                match = self._tracer.look_up(other_address(own.subnet, own.local))
                if match and is_ours(match, self._writer) and match.prefix.length < own.subnet.length:
                    message = (
                        f"our route to {match.prefix} takes the traffic of this connected subnet, "
                        f"since table {self._table} is tried first. "
                        f"Run `ip route add throw {own.subnet} table {self._table}`"
                    )
                    yield finding("subnet_shadowed", f"{own.subnet} on {link.name}", message)
