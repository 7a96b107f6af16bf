"""Databases agree, and a network at rest sends only Hellos and refreshes."""

import itertools
from collections import Counter

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.wire import packets
from ospfsigd.wire.lsa import LS_REFRESH_TIME, MAX_AGE, OPAQUE_AREA, PUBLIC_KEY, describe_key
from ospfsigd.wire.roster import PAGE_LS_IDS
from tests.chaos.route_checks import live_lsas
from tests.chaos.verdict import require, require_equal

NEARLY_EXPIRED = MAX_AGE - 60  # each router's copy has an age of its own


def _domains(survey):
    """Each set of routers that flooding joins: its name, and each one's scope by router ID."""
    maps = [(f"area {area}", each, area, None) for area, each in survey.maps.items()]
    maps += [
        (f"the {'' if kind else 'un'}signed AS", each, None, kind) for kind, each in survey.as_maps.items()
    ]
    for name, area_map, area, signed in maps:
        for first in area_map.members:
            joined = [model for model in area_map.members if area_map.joins(first, model)]
            if joined[0] is first:
                routers = [model.node.router for model in joined]
                yield (
                    name,
                    {r.id: r.as_scopes[signed] if area is None else r.areas[area].scope for r in routers},
                )


def _instance(lsa):
    return f"sequence {lsa.raw[12:16].hex()}, checksum {lsa.raw[16:18].hex()}"


def check_databases(survey, everything=False):
    """Routers that flooding joins hold each other's current LSAs, and no others in those names.

    Signed LSAs of routers out of reach may differ: RFC 2154 lets them, and their keys, age out
    separately. With `everything`, that time is over.
    """
    for name, scopes in _domains(survey):
        owed = {
            lsa.key
            for scope in scopes.values()
            for lsa in live_lsas(scope)
            if everything or lsa.router in scopes or _is_owed(survey, scope, lsa)
        }
        held = {
            router_id: {lsa.key: _instance(lsa) for lsa in live_lsas(scope) if lsa.key in owed}
            for router_id, scope in scopes.items()
        }
        for first, second in itertools.pairwise(scopes):
            subject = f"in {name}, {survey.by_id[first]} and {survey.by_id[second]}"
            require_equal("databases", subject, held[first], held[second], describe_key)


def _is_owed(survey, scope, lsa):
    """Whether all must agree on this LSA of a router that is not among them."""
    here, owner = survey.by_id[scope.context.id], survey.by_id.get(lsa.router)
    if not scope.security.signed:
        return lsa.age(here.node.network.now) < NEARLY_EXPIRED
    is_asbr_key = lsa.kind == PUBLIC_KEY and owner and "asbr" in owner.node.role
    return is_asbr_key and scope.area.as_scope and survey.as_maps[True].joins(here, owner)


def check_nobody_is_accused(network):
    for node in network.nodes.values():
        for event in node.events:
            is_accusation = event.fields.get("reason") in ("lsa_replayed", "own_lsa_replayed")
            require("accusation", not is_accusation, f"{node} says that {event.message}")


def check_nothing_lingers(survey):
    """MaxAge after the last fault, no flush is left, and nothing of a router that is out of reach."""
    for name, scopes in _domains(survey):
        for router_id, scope in scopes.items():
            for lsa in scope.database.lsas.values():
                if lsa.kind == PUBLIC_KEY:  # a retirement is kept, and an ASBR's key comes from afar
                    belongs = lsa.max_aged or lsa.router in survey.by_id
                else:
                    belongs = not lsa.max_aged and lsa.router in scopes
                holder = survey.by_id[router_id]
                require("ageing", belongs, f"in {name}, {holder} still holds {describe_key(lsa.key)}")


class QuietWatch:
    """From now on, fails at the first packet that is not a Hello, a refresh or its acknowledgement."""

    def __init__(self, network):
        self._network = network
        self._contents = {
            (node, area.id, lsa.key, lsa.body)
            for node in network.running
            for area in node.router.areas.values()
            for scope in filter(None, (area.scope, area.as_scope, *(each.scope for each in area.interfaces)))
            for lsa in live_lsas(scope)
        }
        self._sent_at = {}
        self._pages_sent = Counter()
        self._kernel_changes = {node: node.kernel_changes for node in network.running}
        network.watchers.append(self._watch)

    def _watch(self, node, datagram):
        packet_type = datagram.payload[1]
        if packet_type in (packets.HELLO, packets.ACKNOWLEDGEMENT):
            return
        require("quiet", packet_type == packets.UPDATE, f"{node} sends a {packets.PACKET_NAMES[packet_type]}")
        packet, now = packets.Packet.decode(datagram.payload), self._network.now
        for raw in packets.decode_update(packet.body):
            lsa = Lsa(raw, now)
            way = (node, packet.area_id, datagram.ifindex, datagram.destination, lsa.key)
            if lsa.kind == OPAQUE_AREA and lsa.ls_id in PAGE_LS_IDS:  # it changes as lingering LSAs age out
                self._pages_sent[way] += 1
                is_calm = self._pages_sent[way] <= 10 * len(self._network.nodes)
                require("quiet", is_calm, f"{node} keeps sending {describe_key(lsa.key)}")
                continue
            if not lsa.max_aged:
                is_refresh = (node, packet.area_id, lsa.key, lsa.body) in self._contents
                require("quiet", is_refresh, f"{node} sends news in {describe_key(lsa.key)}")
            is_due = now - self._sent_at.get(way, -MAX_AGE) > LS_REFRESH_TIME / 2
            require("quiet", is_due, f"{node} sends {describe_key(lsa.key)} again, to {datagram[:3]}")
            self._sent_at[way] = now

    def finish(self):
        self._network.watchers.remove(self._watch)
        for node, changes in self._kernel_changes.items():
            require("quiet", node.kernel_changes == changes, f"{node}'s kernel routes changed")
