"""What must hold while the faulty router attacks a network that is otherwise at rest."""

import itertools
import math
from collections import Counter, defaultdict
from contextlib import contextmanager
from unittest.mock import patch

from ospfsigd.common.addresses import dotted
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.signed.reverifying import Reverifier
from ospfsigd.wire import packets
from ospfsigd.wire.lsa import describe_key, key_router
from tests.chaos.verdict import require

LOSS_ALLOWED = 3  # seconds in all, for an age that is believed, and for news that is on its way
REPLAY_LASTS = 16  # MinLSInterval at its owner, and at two border routers that summarise it
REPLAYS_ALLOWED = 4  # of one LSA: its owner outnumbers them, or its flush is remembered
ELECTION_LASTS = 45  # 20 s of patience with a DR, then new adjacencies, LSAs and summaries
WORK_FOR_EACH = 12  # packet or LSA that the faulty router sends
WORK_AT_REST = 300


class TrafficWatch:
    """Follows the kernels' routes, on every equal path, for all the traffic that is owed."""

    def __init__(self, claim, faulty, replays):
        self._claim, self._faulty, self._network = claim, faulty, faulty.network
        self._replays, self._replays_seen = replays, len(replays)
        self._replayed_at = defaultdict(list)  # by area and LSA
        self._misled_until = self._electing_until = 0
        self._changes, self._failures = None, {}
        self._lost, self._failing_since = Counter(), {}
        self.judged = sum(not claim.can_draw(*flow) for flow in claim.owed)

    def look(self, seconds):
        now = self._network.now
        self._follow_replays()
        if self._has_been_dr(since=now - seconds):
            self._electing_until = now + ELECTION_LASTS
        nodes = [router.node for router in self._claim.survey.routers]
        changes = [(node.kernel_changes, node.count("spf_runs")) for node in nodes]
        if changes != self._changes:
            fates = (
                (flow, self._detour(*flow) or self._failure([flow[0]], flow[1])) for flow in self._claim.owed
            )
            self._changes, self._failures = changes, {flow: fate for flow, fate in fates if fate}
        failing = self._failures if now >= self._misled_until else {}
        self._failing_since = {flow: self._failing_since.get(flow, now) for flow in failing}
        for flow, fate in failing.items():
            self._lost[flow] += seconds * (now >= self._electing_until)
            excused = self._lost[flow] <= LOSS_ALLOWED and now - self._failing_since[flow] < ELECTION_LASTS
            require("traffic", excused, f"at {now:.1f}, packets for {dotted(flow[1].address)} {fate}")

    def _detour(self, router, destination):
        route = router.node.router.table.routes.get(destination.prefix)
        cost, highest = route.cost if route else math.inf, self._claim.highest_cost(router, destination)
        return f"cost {cost} from {router}, and the honest path {highest}" if cost > highest else None

    def _failure(self, trail, destination):
        router = trail[-1]
        if router is destination.owner or self._claim.can_draw(router, destination):
            return None
        if router in trail[:-1]:
            return f"go round {trail}"
        ports = self._network.next_ports(router.node, destination.address)
        if not ports:
            return None if self._is_behind_a_split_range(trail, destination) else f"are dropped after {trail}"
        if any(port.node is self._faulty for port in ports):
            return f"go to the faulty router after {trail}"
        onward = (self._claim.survey.by_id[port.node.id] for port in ports)
        return next(filter(None, (self._failure([*trail, each], destination) for each in onward)), None)

    def _is_behind_a_split_range(self, trail, destination):
        """Each part of a split area advertises the whole range, and any metric can tip the choice."""
        border, owner = trail[-1], destination.owner
        return any(
            each.prefix.holds(destination.address) and not self._claim.floods_to(border.id, owner.id, area.id)
            for area in border.areas
            for each in area.ranges
            if border.is_abr and len(trail) > 1
        )

    def _follow_replays(self):
        for time, taker, area, lsa in self._replays[self._replays_seen :]:
            if self._claim.floods_to(taker, lsa.router, area):
                self._misled_until = time + REPLAY_LASTS
                times = self._replayed_at[area, lsa.key]
                times += [time] * (not times or time - times[-1] > 5)
                message = f"old instances of {describe_key(lsa.key)} were taken at {[*map(round, times)]}"
                require("replay", len(times) <= REPLAYS_ALLOWED, message)
        self._replays_seen = len(self._replays)

    def _has_been_dr(self, since):
        """A moment is enough: the DR that it unseats must wait to issue its network-LSA again."""
        return any(
            interface.dr == self._faulty.links[interface.name].addresses[0].local
            or interface.state_since >= since
            for router in self._claim.survey.routers
            for interface in router.node.router.interfaces()
            if interface.dr and interface.name in self._faulty.links
        )


class AdjacencyWatch:
    """No two honest routers change state. On the faulty router's own LAN an election may move them."""

    def __init__(self, claim, faulty):
        self._pairs = [
            (router, neighbor, neighbor.state_since, interface.name in faulty.links)
            for router in claim.survey.routers
            for interface in router.node.router.interfaces()
            for neighbor in interface.neighbors.values()
            if neighbor.is_bidirectional and neighbor.router_id in claim.survey.by_id
            if not (interface.virtual and (router.id, neighbor.router_id) in claim.exposed)
        ]

    def look(self):
        for router, neighbor, since, shares_its_lan in self._pairs:
            kept = neighbor.is_bidirectional if shares_its_lan else neighbor.state_since == since
            require("adjacency", kept, f"{router}'s neighbor {neighbor} went to {neighbor.state.label}")


class WorkWatch:
    """Work is counted, never timed: signatures made and checked, LSAs sent and judged again, and SPF runs."""

    def __init__(self, claim, faulty):
        self._nodes, self._faulty = [router.node for router in claim.survey.routers], faulty
        self._before = {node: self._counted(node) for node in self._nodes}
        self._strangers = {node: self._areas_without_its_key(node) for node in self._nodes}
        self._sent, self._reviews = Counter(), defaultdict(Counter)

    @contextmanager
    def counting(self):
        review, watchers = Reverifier._review_lsa, self._faulty.network.watchers

        def counted_review(keys, scope, security, lsa):
            self._reviews[scope.context.id][lsa.key] += 1
            review(keys, scope, security, lsa)

        watchers.append(self._note)
        with patch.object(Reverifier, "_review_lsa", counted_review):
            yield
        watchers.remove(self._note)

    def _note(self, node, datagram):
        is_update = datagram.payload[1] == packets.UPDATE
        self._sent[node] += int.from_bytes(datagram.payload[24:28]) if is_update else node is self._faulty

    @staticmethod
    def _counted(node):
        checks = sum(area.security.signature_checks for area in node.router.areas.values())
        return checks + sum(map(node.count, ("lsas_originated", "lsas_flushed", "spf_runs")))

    def _areas_without_its_key(self, node):
        certificate = self._faulty.identity.certificate
        keyrings = (area.security.keyring for area in node.router.areas.values())
        return sum(keyring.successor(certificate) != certificate for keyring in keyrings)

    def finish(self):
        for node in self._nodes:
            reviews = self._reviews[node.id]
            work = self._counted(node) - self._before[node] + self._sent[node] + sum(reviews.values())
            cause = self._sent[self._faulty]
            allowed = WORK_AT_REST + WORK_FOR_EACH * cause
            require("work", work <= allowed, f"{node} did {work} pieces of work for {cause} that were sent")
            # Where its key is first met or is revoked. One key can name an LSA in several scopes.
            allowed = 2 * (self._strangers[node] + self._areas_without_its_key(node))
            for key, count in reviews.items():
                is_fair = count <= allowed or key_router(key) != self._faulty.id
                require("work", is_fair, f"{node} judged {describe_key(key)} again, {count} times")


def check_no_transit(claim):
    """Only honest virtual links make a transit area, which is told what ranges hide."""
    for router in claim.survey.routers:
        areas = {area.id for area in router.node.router.table.internal.transit_areas} - claim.transit_areas
        require("transit", not areas, f"{router} takes {areas} for transit areas")


def check_shut_out(routers, faulty, gone):
    """These have had the list for a while. With `gone`, for as long as an LSA that is aged by force lasts."""
    for router in routers:
        areas = router.node.router.areas.values()
        for neighbor in itertools.chain(*(area.scope.neighbors() for area in areas)):
            is_full = neighbor.router_id == faulty.id and neighbor.state is NeighborState.FULL
            require("revoked", not is_full, f"{router} is still Full with {neighbor}")
        for scope in filter(None, (scope for area in areas for scope in (area.scope, area.as_scope))):
            held = [key for key in scope.database.keys_of(faulty.id) if not scope.database.lsas[key].max_aged]
            require("revoked", not (gone and held), f"{router} still holds {len(held)} of its LSAs")
