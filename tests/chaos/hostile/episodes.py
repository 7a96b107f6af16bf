"""Attacks that need something else to happen first, or nothing else. Each has a check of its own."""

import itertools

from ospfsigd.common.addresses import ALL_ONES, dotted
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.wire import lsa as kinds
from ospfsigd.wire.bodies import GRACE_LS_ID, LINK_POINT_TO_POINT, LINK_STUB, RouterBody, RouterLink
from tests.chaos import faults
from tests.chaos.hostile.gateways import GatewayWatch
from tests.chaos.hostile.layout import own_lan, shared_external
from tests.chaos.topology import DEAD_INTERVAL, HELLO_INTERVAL
from tests.chaos.verdict import require
from tests.simulator.forgery import make_lsa, make_pklsa

NEWS_SPREADS = 30
LONGEST_GRACE = 1800
RECOVERY = 2 * DEAD_INTERVAL + HELLO_INTERVAL


class Episodes:
    def __init__(self, adversary, spoofer, tricks, storm):
        self._adversary, self._spoofer, self._tricks, self._storm = adversary, spoofer, tricks, storm
        self._node, self._network, self._rng, self._log = adversary.node, storm.net, storm.rng, storm.log

    def play(self, claim):
        self.narrow_a_forwarding_address(claim)
        if episode := self._rng.choice((None, self.show_a_replaced_key, self.abuse_a_restart)):
            episode(claim)

    def narrow_a_forwarding_address(self, claim):
        """A gateway is on its LAN, so it may advertise that address. It has no right to the route beyond."""
        nodes = [router.node for router in claim.survey.routers]
        owners = [node for node in nodes if shared_external(node) in node.static_routes]
        for owner in self._rng.sample(owners, min(1, len(owners))):
            prefix = shared_external(owner)
            host = RouterLink(LINK_STUB, owner.static_routes[prefix], ALL_ONES, 0)
            self._log(f"{self._node}: advertises {dotted(host.id)}, the forwarding address of {prefix}")
            watch = GatewayWatch(claim, self._node, owner, prefix)
            with self._tricks.adding(host):
                self._network.run(NEWS_SPREADS)
                watch.finish()
            self._network.run(NEWS_SPREADS)

    def show_a_replaced_key(self, claim):
        """It has stolen a router's key, which is then replaced. That router is now to appear behind it."""
        owner = self._rng.choice(claim.survey.routers)
        node, stolen = owner.node, owner.node.identity
        faults.issue(self._storm, node)
        self._storm.reload(node, f"a new key, since {self._node} has the old one")
        self._network.run(NEWS_SPREADS)
        lan, informed = own_lan(node), [router.id for router in claim.joined_to(owner)]
        links = (
            RouterLink(LINK_POINT_TO_POINT, self._node.id, 1, 0),
            RouterLink(LINK_STUB, lan.network, lan.mask, 0),
        )
        body, sequence = RouterBody(0, links).encode(), kinds.MAX_SEQUENCE - 1
        for victim in [each for each in self._adversary.neighbors() if each.router_id in informed]:
            self._log(f"{self._node}: shows {node}'s old key to {victim}")
            phantom = make_lsa(kinds.ROUTER, node, body, sequence, stolen, area=victim.interface.area.id)
            self._adversary.send(victim, [make_pklsa(stolen, sequence), phantom])  # Installs judges them
        self._network.run(NEWS_SPREADS)

    def abuse_a_restart(self, claim):
        """It holds up a neighbor's graceful restart. If that router is on its LAN, it then dies."""
        full = [each for each in self._adversary.neighbors() if each.state is NeighborState.FULL]
        on_lans = [each for each in full if len(each.interface.neighbors) > 1]
        for neighbor in self._rng.sample(on_lans or full, min(1, len(full))):
            node = claim.survey.by_id[neighbor.router_id].node
            self._stall(node)
            if on_lans:
                self._ask_for_the_dead(node, neighbor.interface.name)
            self._network.run(RECOVERY)

    def _stall(self, node):
        node.config["graceful_restart"] = {"period": LONGEST_GRACE}
        self._storm.reload(node, f"restarts gracefully, and {self._node} sends only Hellos")
        node.stop_gracefully()
        with self._adversary.only_greeting():
            node.start()
            started = self._network.now
            self._keep_up(self._spoofer.spoof([node]), 20)
            self._network.run(DEAD_INTERVAL + 10)
            if node.router.phase.restart:  # the dead interval runs from when its last virtual link came up
                virtual = [each.state_since - started for each in node.router.interfaces() if each.virtual]
                self._network.run(min(max([0, *virtual]), DEAD_INTERVAL))
            require("grace", not node.router.phase.restart, f"{node}'s routes are still frozen")
        self._network.run(HELLO_INTERVAL)

    def _ask_for_the_dead(self, node, lan):
        witnesses = [each for each in self._network.running if lan in each.links]
        witnesses = [each for each in witnesses if each not in (node, self._node)]
        for witness in witnesses[:1]:
            self._log(f"{witness}: restarts, and so forgets that the grace-LSA was flushed")
            witness.restart()
            self._network.run(DEAD_INTERVAL + HELLO_INTERVAL)
        self._log(f"{node}: crashes for good, and {self._node} replays its grace-LSAs on {lan}")
        node.crash()
        recorded = [
            lsa.raw
            for lsa in itertools.chain(*self._adversary.history.values())
            if (lsa.kind, lsa.ls_id, lsa.router, lsa.max_aged)
            == (kinds.OPAQUE_LINK, GRACE_LS_ID, node.id, False)
        ]
        for _ in range(3):
            for victim, raw in itertools.product(self._adversary.neighbors(), recorded[-4:]):
                if victim.interface.name == lan:
                    self._adversary.send(victim, [kinds.with_age(raw, 0)])
            self._network.run(1)
            helped = [each for each in _known_to(witnesses, node, lan) if each.helped]
            require("grace", not helped, f"{node} is helped on {lan}, though it is dead")
            self._network.run(DEAD_INTERVAL / 3)
        require("grace", not _known_to(witnesses, node, lan), f"{node} is kept on {lan}, though it is dead")

    def _keep_up(self, trick, seconds):
        end = self._network.now + seconds
        while self._network.now < end:
            self._network.run(next(trick))


def _known_to(witnesses, node, lan):
    interfaces = (each for witness in witnesses for each in witness.router.interfaces() if each.name == lan)
    neighbors = (each for interface in interfaces for each in interface.neighbors.values())
    return [each for each in neighbors if each.router_id == node.id and each.state]
