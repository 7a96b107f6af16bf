"""A network that is staged, signed and taken back: in calm, beside a liar, and amid a storm."""

import itertools
from contextlib import contextmanager, nullcontext, suppress

from ospfsigd.common.addresses import dotted
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.staging.switch import NotReady
from tests.chaos import faults, liars, oracle
from tests.chaos.route_checks import FAR_AWAY
from tests.chaos.topology import areas_of
from tests.chaos.verdict import Violation, require
from tests.simulator.flows import Traffic

LONGEST_SWITCH = 60  # there and back, if a router does not follow


def is_signed(node):
    kinds = {area.security.signed for area in node.router.areas.values()}
    require("sides", len(kinds) == 1, f"{node} has signed only some of its areas")
    return kinds.pop()


def _credentials(node):
    return next(iter(node.router.areas.values())).security.keyring.credentials


def _trusted(node):
    return {key.key_id for key in _credentials(node).trusted}


def _certifier(node):
    return _credentials(node).identity.certificate.te_key_id


def set_signed(node, signed):
    for area in areas_of(node):
        area["signed"] = signed


@contextmanager
def as_switched(network):
    """For the oracle, each file says what its router does. Routers that can be adjacent must agree."""
    written = {node: areas_of(node)[0]["signed"] for node in network.running}
    for node in written:
        set_signed(node, is_signed(node))
    try:
        for area_id, area_map in oracle.Survey(network).maps.items():
            for near in area_map.members:
                for far, *_ in area_map.links[near]:
                    agree = is_signed(near.node) == is_signed(far.node)
                    require("sides", agree, f"in area {area_id}, only one of {near} and {far} is signed")
        yield
    finally:
        for node, signed in written.items():
            set_signed(node, signed)


# Faults.


def stage(storm):
    for node in storm.rng.sample(storm.nodes, len(storm.nodes)):
        set_signed(node, "staged")
        storm.reload(node, "is staged")
        yield storm.rng.uniform(0, 60)


def give_order(storm):
    """With another fault just before it, or in the middle of the switch."""
    rng = storm.rng
    other = rng.choice((*[faults.crash, faults.graceful_restart, faults.cut_link] * 2, lie, *faults.FAULTS))
    other, lead = other(storm), rng.uniform(-1, 1) * rng.choice((0.01, 1.5, 20))
    if lead > 0:
        next(other, None)
        yield lead
    for node in rng.sample(storm.net.running, min(1, len(storm.net.running))):
        signs = not all(area.security.signed for area in node.router.areas.values())
        with suppress(Rejected):
            holdouts = {each.router_id for each in node.router.switch.holdouts(signs)}
            without = holdouts if rng.random() < 0.5 else set()
            node.command("switch_signing", signs, without)
            storm.log(f"{node}: {'sign' if signs else 'unsign'}, without {[*map(dotted, without)]}")
    yield max(0, -lead)
    yield from other


def lie(storm):
    for node in storm.pick(storm.net.running):
        how = storm.rng.choice((liars.ignores_orders, liars.objects_at_the_last_moment, liars.is_never_ready))
        storm.log(f"{node}: {how.__name__}")
        how(node)
        yield from storm.hold(node)
        storm.log(f"{node}: restarts, and is honest")
        node.restart()


def make_final(storm):
    """Too soon, for others may still go back."""
    for node in storm.pick(storm.net.running):
        if all(area.security.signed for area in node.router.areas.values()):
            set_signed(node, True)
            storm.reload(node, "is final")
            yield from storm.hold(node)
            set_signed(node, "staged")
            storm.reload(node, "is staged again")


FAULTS = {give_order: 20, lie: 2, make_final: 2}


class Rounds:
    """Each begins and ends with the whole network at rest, and on one side."""

    def __init__(self, storm, settle, check):
        self._storm, self._settle, self._check = storm, settle, check
        self._net, self._rng, self._log = storm.net, storm.rng, storm.log

    def play(self):
        self._switch_in_calm(True)
        liar, node = self._rng.sample(self._storm.nodes, 2)
        if self._rng.random() < 0.35:
            self._change_te_key(liar, node)
        else:
            self._switch_in_calm(False)
            self._rng.choice((self._sign_beside, self._sign_without))(liar, node)

    def _order(self, node, signs, without=()):
        self._log(f"{node}: {'sign' if signs else 'unsign'}, without {without}")
        try:
            node.command("switch_signing", signs, {each.id for each in without})
        except NotReady as refusal:
            raise Violation("ready", f"{node} waits for {refusal.holdouts}") from None

    def _wait(self, seconds, nodes):
        self._net.run(seconds)
        frozen = [node for node in nodes if node.router.switch.is_under_way]
        require("frozen", not frozen, f"after {seconds} s, {frozen} still hold their routes")

    def _require_side(self, signed, nodes):
        astray = [node for node in nodes if is_signed(node) != signed]
        why = [node.router.switch.latest for node in astray[:1]]
        require("sides", not astray, f"{astray} are {'un' * signed}signed, by {why}")

    def _switch_in_calm(self, signs):
        nodes = self._storm.nodes
        with self._losing_nothing():
            self._order(self._rng.choice(nodes), signs)
            self._wait(LONGEST_SWITCH, nodes)
            self._require_side(signs, nodes)
            self._settle()

    def _sign_beside(self, liar, node):
        honest = [each for each in self._storm.nodes if each is not liar]
        how, *terms = self._rng.choice(
            (
                [liars.ignores_orders],
                [liars.only_passes_orders_on],
                [liars.objects_at_the_last_moment],
                [liars.turns_back, self._rng.uniform(0, 4)],
            )
        )
        self._log(f"{liar}: {how.__name__} {terms}")
        how(liar, *terms)
        follows = how in (liars.objects_at_the_last_moment, liars.turns_back)
        with self._losing_nothing() if follows else nullcontext():
            self._order(node, True)
            self._wait(LONGEST_SWITCH, honest)
            self._require_side(False, honest)
            self._settle()
        liar.restart()

    def _sign_without(self, liar, node):
        """All others sign, unless that would cut one off."""
        honest = [each for each in self._storm.nodes if each is not liar]
        self._log(f"{liar}: is never ready")
        liars.is_never_ready(liar)
        self._net.run(30)
        named = [each.router_id for each in node.router.switch.holdouts(True)]
        require("ready", named == [liar.id], f"{node} waits for {[*map(dotted, named)]}, and not for {liar}")
        self._order(node, True, [liar])
        self._wait(LONGEST_SWITCH, honest)
        self._require_side(is_signed(node), honest)
        self._settle(check=False)
        if is_signed(node):
            liar.crash()  # this instant, so that the oracle leaves it out
        self._check(rested=False)
        liar.restart()

    def _change_te_key(self, liar, late):
        """The switch is due long before the last router has the key."""
        storm, new = self._storm, self._net.authority.successor()
        honest = [each for each in storm.nodes if each is not liar]
        how = self._rng.choice((None, liars.is_never_ready, liars.keeps_its_old_certificate, "flips"))
        with self._losing_nothing():
            for node in storm.nodes:
                if node is not late:
                    faults.stage_te_key(storm, node, new, 60)
            self._settle()
            self._require_te_keys(storm.nodes, self._net.authority)
            if callable(how):
                self._log(f"{liar}: {how.__name__}")
                how(liar)
            faults.stage_te_key(storm, late, new, 60)
            if how != "flips":
                self._settle()
        if how == "flips":
            self._unstage_for_a_while(liar, honest, new)
        elif how:
            self._require_te_keys(honest, self._net.authority, only_trust=True)
            self._log(f"{late}: forces the switch")
            liar.restart()
            liars.is_never_ready(liar)
            late.command("force_te_key", new.force_switch())
            self._settle()
        self._require_te_keys(storm.nodes, new)
        liar.restart()
        for node in storm.nodes:
            faults.drop_old_te_key(storm, node)
        self._net.authority = new

    def _unstage_for_a_while(self, liar, honest, new):
        self._net.run(self._rng.uniform(0, 3))
        staged, old = dict(liar.signing), self._net.authority
        liar.signing.update(trusted=(old.trusted(),), next_identity=None)
        with suppress(Rejected):  # it has moved to its next certificate already
            self._storm.reload(liar, f"no longer has TE key {new.key_id}")
        self._settle(check=False)
        for node, other in itertools.permutations(honest, 2):
            believes = _certifier(other) in _trusted(node)
            require("te key", believes, f"{node} does not trust the key that certifies {other}")
        liar.signing = staged
        self._storm.reload(liar, f"has TE key {new.key_id} again")
        self._settle()

    def _require_te_keys(self, nodes, authority, only_trust=False):
        """They trust that key and use its certificates, and no older key is left."""
        for node in nodes:
            trusted, certifier = _trusted(node), _certifier(node)
            is_right = min(trusted) == authority.key_id and (only_trust or certifier == authority.key_id)
            require("te key", is_right, f"{node} trusts {trusted}, and is certified by {certifier}")

    @contextmanager
    def _losing_nothing(self):
        """Of the flows that arrive both before and after. Signing changes where a few externals go."""
        net = self._net
        prefixes = {prefix for node in net.running for prefix in node.kernel}
        traffic = Traffic(net, sorted({FAR_AWAY, *(each.network + (each.length < 32) for each in prefixes)}))
        began = net.now
        yield
        net.flows.remove(traffic)
        for (source, address), spans in traffic.take_outages().items():
            if spans[0][0] > began and spans[-1][1] < net.now:
                when = ", ".join(f"{start:.3f} to {end:.3f}" for start, end in spans)
                raise Violation("traffic", f"{source}'s packets for {dotted(address)} are lost from {when}")
