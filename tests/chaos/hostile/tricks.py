"""What the faulty router keeps up through a siege. Each trick is a generator that yields its pauses."""

from contextlib import contextmanager
from unittest.mock import patch

from ospfsigd.common.addresses import ALL_ONES, MASKS, Prefix, dotted
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.states import InterfaceEvent
from ospfsigd.protocol.origination.originator import Originator
from ospfsigd.wire import bodies
from ospfsigd.wire import lsa as kinds
from ospfsigd.wire.bodies import ExternalBody, GraceBody, NetworkBody, RouterBody, RouterLink, SummaryBody
from ospfsigd.wire.lsa import with_age
from tests.chaos.hostile.gateways import find_loop
from tests.chaos.hostile.layout import OWN_EXTERNAL, own_lan, sole_external
from tests.chaos.topology import areas_of
from tests.chaos.verdict import require
from tests.simulator.forgery import make_lsa, make_pklsa

AGES = (0, 0, 899, 1499, 2700, 3538, 3598, 3599, 3599, 3599)
ROUTES = (kinds.SUMMARY, kinds.ASBR_SUMMARY, kinds.EXTERNAL, kinds.NSSA_EXTERNAL)


class Tricks:
    def __init__(self, adversary, rng, log):
        self._adversary, self._rng, self._log = adversary, rng, log
        self._node, self._network = adversary.node, adversary.node.network
        self._honest = [node for node in self._network.nodes.values() if node is not self._node]
        self._lies = {}  # by area and kind: what it makes of the body that it would truly advertise
        # A border router either uses its certificate to the full, or does none of that role's work.
        self.summarises = "abr" in self._node.role and rng.random() < 0.4
        self.leaves_out = False  # a router, from its network-LSAs
        self.uncertified = set()  # what it has signed beyond its certificate, without the age

    def choose(self):
        tricks = [self.replay, self.lie, self.overreach, self.toggle_key]
        if any(len(segment.ports) > 2 for segment in self._node.ports.values()):
            tricks += [self.rival_dr, self.fail_as_dr]
        if "asbr" in self._node.role:
            tricks.append(self.name_a_false_gateway)
        chosen = self._rng.sample(tricks, 3)
        self.leaves_out = self.fail_as_dr in chosen and self._rng.random() < 0.5
        return [self.replay, *chosen, *[self.summarise] * self.summarises]

    @contextmanager
    def lying(self):
        want, own = Originator.want, Prefix.parse(OWN_EXTERNAL)

        def lying_want(originator, kind, ls_id, options, body):
            scope = originator._scope
            if body and scope.context.id == self._node.id:
                if kind in ROUTES and not self.summarises and not own.holds(ls_id):
                    body = None
                elif scope.area:
                    body = self._lies.get((scope.area.id, kind), bytes)(body)
            want(originator, kind, ls_id, options, body)

        with patch.object(Originator, "want", lying_want):
            yield

    def _tell_lie(self, area, kind, lie):
        self._lies[area.id, kind] = lie
        self._node.router.clock.now = self._network.now
        self._node.router._own_links.changed()
        self._node.run()

    @contextmanager
    def adding(self, link):
        """To its router-LSA in each area, for a while."""
        for area in self._node.router.areas.values():
            self._tell_lie(area, kinds.ROUTER, _adding(link))
        yield
        for area in self._node.router.areas.values():
            self._tell_lie(area, kinds.ROUTER, bytes)
        self._lies.clear()

    def _pose_as_a_border(self, area):
        """Without the B and E bits, nobody would look at its routes."""
        if (area.id, kinds.ROUTER) not in self._lies:
            self._tell_lie(area, kinds.ROUTER, lambda body: b"\x03" + body[1:])

    def _advertise(self, scope, kind, ls_id, body, options=2):
        self._node.router.clock.now = self._network.now
        self._node.router.originators.of(scope).want(kind, ls_id, options, body.encode())
        self._node.run()

    def _scope_at(self, victim, kind):
        """The victim's own database, which the faulty router is taken to know."""
        node = next(node for node in self._honest if node.id == victim.router_id)
        area = node.router.areas[victim.interface.area.id]
        return area.as_scope if kind in kinds.AS_WIDE_KINDS else area.scope

    def _victims(self):
        ids = [node.id for node in self._honest if node.router]
        return [each for each in self._adversary.neighbors() if each.router_id in ids]

    def replay(self):
        """One LSA at a time, again and again: the instance, from any area and time, that would just win."""
        rng = self._rng
        while True:
            for victim in rng.sample(self._victims(), min(1, len(self._victims()))):
                winners = {key: self._winner(victim, key) for key in self._adversary.history}
                keys = [key for key, raw in winners.items() if raw] or list(winners)
                at_home = [
                    key for key in keys if self._adversary.was_sent_in(victim.interface.area.id, winners[key])
                ]
                vital = [key for key in at_home if key[0] & kinds.KIND_MASK == kinds.ROUTER]
                key, age = (
                    rng.choice(rng.choice([each for each in (keys, at_home, vital) if each])),
                    rng.choice(AGES),
                )
                self._log(f"{self._node}: replays {kinds.describe_key(key)} at age {age} to {victim}")
                for _ in range(rng.choice((3, 10, 45))):
                    if victim in self._victims():
                        raw = self._winner(victim, key) or rng.choice(self._adversary.history[key]).raw
                        self._adversary.send(victim, [raw if Lsa(raw, 0).max_aged else with_age(raw, age)])
                    yield rng.choice((0.5, 1, 2))
            yield 1

    def _winner(self, victim, key):
        scope = self._scope_at(victim, key[0] & kinds.KIND_MASK)
        if scope is None or kinds.key_router(key) == self._node.id:
            return None
        stored, live = (
            scope.database.lsas.get(key),
            self._scope_at(victim, kinds.ROUTER).security.keyring.live,
        )
        signer = live.get(kinds.key_router(key))
        later = [
            lsa
            for lsa in self._adversary.history[key]
            if (lsa.raw[12:18] > stored.raw[12:18] if stored else not lsa.max_aged)
            and (signer is None or lsa.raw[-4:-2] == signer.certificate.key_ids)
        ]
        area_id = victim.interface.area.id
        later = [lsa for lsa in later if self._adversary.was_sent_in(area_id, lsa.raw)] or later
        return min(later, key=lambda lsa: lsa.sequence).raw if later else None

    def lie(self):
        """In its own router-LSAs: any flags, any metrics, and links to routers that it does not have."""
        rng = self._rng
        while True:
            area, flags = (
                rng.choice(list(self._node.router.areas.values())),
                rng.choice((0xFF, 7, rng.randrange(256))),
            )
            metric, link_type = rng.choice((0, 0, 1, 0xFFFF)), rng.choice((1, 1, 4, bodies.LINK_OFFERED))
            invented = [RouterLink(link_type, node.id, 1, 0) for node in self._honest if rng.random() < 0.7]

            def lie(body, flags=flags, metric=metric, invented=invented):
                links = [link._replace(metric=metric) for link in RouterBody.decode(body).links]
                return RouterBody(flags, (*links, *invented)).encode()

            self._log(f"{self._node}: in area {area.id} has flags {flags:#x}, metric {metric}, false links")
            self._tell_lie(area, kinds.ROUTER, lie)
            yield rng.choice((6, 30, 60))

    def overreach(self):
        """Under its own key, it claims what belongs to others."""
        rng, node = self._rng, self._node
        while True:
            for victim in rng.sample(self._victims(), min(1, len(self._victims()))):
                area, other = victim.interface.area, rng.choice(self._honest)
                rivals = [
                    (kinds.NETWORK, lan, NetworkBody(0xFFFFFF00, (node.id, other.id)))
                    for lan in area.routes.graph.networks
                    if lan not in area.own_networks
                ]
                self._pose_as_a_border(area)
                self._log(f"{node}: claims what is {other}'s, to {victim}")
                beyond = [self._signed(victim, *claim) for claim in self._claims_on(other, area)]
                self.uncertified.update(raw[2:] for raw in beyond)
                self._adversary.send(victim, [*beyond, *(self._signed(victim, *each) for each in rivals)])
            yield rng.choice((10, 40))

    def _claims_on(self, other, area):
        """None is within a certificate from the inventory."""
        node, outside, lan = self._node, Prefix.parse(sole_external(other)), own_lan(other)
        true = area.routes.graph.routers.get(node.id, RouterBody(0, ()))
        stub = RouterLink(bodies.LINK_STUB, other.id, ALL_ONES, 0)
        yield kinds.ROUTER, node.id, RouterBody(7, (*true.links, stub))
        yield kinds.SUMMARY, lan.network, SummaryBody(MASKS[25], 0)
        yield kinds.SUMMARY, outside.network, SummaryBody(outside.mask, 0)
        if "abr" not in node.role:
            yield kinds.SUMMARY, other.id, SummaryBody(ALL_ONES, 0)
            yield kinds.ASBR_SUMMARY, other.id, SummaryBody(0, 0)
        nssas = {each["id"] for each in areas_of(node) if each["type"] == "nssa" and "abr" in node.role}
        may_translate = any(each["id"] in nssas for each in areas_of(other))
        for kind in kinds.EXTERNAL, kinds.NSSA_EXTERNAL:
            yield kind, lan.network, ExternalBody(MASKS[25], 0, 1)
            if not may_translate:
                yield kind, outside.network, ExternalBody(ALL_ONES, 0, 1)

    def summarise(self):
        """Within its certificate: others' networks at no cost, also into the area that they are in."""
        while True:
            area, other = (
                self._rng.choice(list(self._node.router.areas.values())),
                self._rng.choice(self._honest),
            )
            self._log(f"{self._node}: summarises what is {other}'s into area {area.id}")
            self._pose_as_a_border(area)
            for prefix in own_lan(other), Prefix(other.id, 32):
                self._advertise(area.scope, kinds.SUMMARY, prefix.network, SummaryBody(prefix.mask, 0))
            yield self._rng.choice((10, 30))

    def name_a_false_gateway(self):
        """It has a route of its own, and gives an honest router's address as the gateway for half of it."""
        rng, whole = self._rng, Prefix.parse(OWN_EXTERNAL)
        half = Prefix(whole.network + 128, 25)
        while True:
            far = [each for each in self._honest if self._node.links.keys() & each.links.keys() == {"lo"}]
            other = rng.choice(rng.choice((far, self._honest)) or self._honest)
            addresses = [own.local for link in other.links.values() for own in link.addresses]
            gateway = rng.choice(addresses[1:])  # all but 127.0.0.1
            self._log(f"{self._node}: names {dotted(gateway)}, which is {other}'s, as a forwarding address")
            for area in self._node.router.areas.values():
                self._pose_as_a_border(area)
                for prefix, forwarding in (whole, 0), (half, gateway):
                    body = ExternalBody(prefix.mask, 1, 2, forwarding)
                    if area.as_scope:
                        self._advertise(area.as_scope, kinds.EXTERNAL, prefix.network, body)
                    elif area.type == "nssa":
                        self._advertise(area.scope, kinds.NSSA_EXTERNAL, prefix.network, body, kinds.OPTION_N)
            loops = []
            for _ in range(8):  # its other tricks keep routes moving, so only a loop that lasts counts
                yield 4
                found = (find_loop([each], self._node, half, gateway) for each in self._honest)
                loops.append(next(filter(None, found), None))
            require("loop", not all(loops), f"packets for {half} go round {loops[-1]}")

    def _signed(self, victim, kind, ls_id, body, sequence=None):
        area_id, sequence = victim.interface.area.id, sequence or self._next_number(victim, kind, ls_id)
        identity = self._node.identity
        return make_lsa(kind, self._node, body.encode(), sequence, identity, dotted(ls_id), area=area_id)

    def _next_number(self, victim, kind, ls_id):
        scope = self._scope_at(victim, kind)
        stored = scope and scope.latest(scope.key(kind, ls_id, self._node.id))
        return stored.sequence + 1 if stored else 1

    def _lans(self):
        return [each for each in self._node.router.interfaces() if each.elects and each.dr]

    def rival_dr(self):
        """It claims the address of its LAN's DR, in its router-LSA and with a network-LSA."""
        rng, node = self._rng, self._node
        while True:
            for lan in [each for each in self._lans() if each.dr != each.address.local][:1]:
                claim = RouterLink(bodies.LINK_TRANSIT, lan.dr, lan.dr, 1)
                listed = [each.router_id for each in lan.neighbors.values() if rng.random() < 0.4]
                rival = NetworkBody(lan.address.subnet.mask, (node.id, *listed))
                self._log(f"{node}: claims to be the DR at {dotted(lan.dr)}")
                node.router.originators.of(lan.area.scope).want(kinds.NETWORK, lan.dr, 2, rival.encode())
                self._tell_lie(lan.area, kinds.ROUTER, _adding(claim))
                for _ in range(10):  # sooner than the DR may refresh, so that the rival is the younger
                    for victim in [each for each in self._victims() if each.interface is lan][:1]:
                        self._adversary.send(victim, [self._signed(victim, kinds.NETWORK, claim.id, rival)])
                    yield 2
            yield rng.choice((20, 60))

    def fail_as_dr(self):
        """It makes itself DR, once, and gives no network-LSA, or one that leaves a router out.

        It may then keep asking for grace, as if that were why.
        """
        for lan in self._lans():
            self._log(f"{self._node}: is a DR that does not deliver on {lan.name}")
            self._tell_lie(
                lan.area, kinds.NETWORK, lambda body: body[:-4] if self.leaves_out and len(body) > 8 else None
            )
            if lan.priority and lan.dr in lan.neighbors:
                lan.handle(InterfaceEvent.TAKE_OVER)
                self._node.run()
        for _ in range(self._rng.choice((0, 12))):
            for victim in [each for each in self._victims() if each.interface.elects]:
                grace = GraceBody(1800, 1, victim.interface.address.local)
                sequence = self._next_number(victim, kinds.ROUTER, self._node.id) + int(self._network.now)
                self._adversary.send(
                    victim, [self._signed(victim, kinds.OPAQUE_LINK, bodies.GRACE_LS_ID, grace, sequence)]
                )
            yield 10

    def toggle_key(self):
        """Its key keeps expiring and returning, with many LSAs under it."""
        node = self._node
        for victim in self._victims()[:1]:
            self._log(f"{node}: toggles its key at {victim}")
            area_id, wire = victim.interface.area.id, victim.interface.name
            junk = [
                make_lsa(
                    kinds.OPAQUE_AREA, node, bytes(4), 1, node.identity, f"200.0.0.{number}", area=area_id
                )
                for number in range(5)
            ]
            self._adversary.send(victim, junk)
            with self._adversary.deaf_to_itself():
                while victim in self._victims():
                    sequence = self._next_number(victim, kinds.PUBLIC_KEY, node.id)
                    self._adversary.send(victim, [make_pklsa(node.identity, sequence, age=3599)])
                    yield self._rng.choice((2, 2, 65))
            self._log(f"{node}: has lost its neighbor on {wire}")


def _adding(link):
    def lie(body):
        true = RouterBody.decode(body)
        return true._replace(links=(*true.links, link)).encode()

    return lie
