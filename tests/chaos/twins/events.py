"""What happens to both twins, and to the signed one alone. An event is a generator, like a chaos fault."""

import contextlib
import itertools

from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.memory import Memory
from tests.chaos import faults
from tests.chaos.twins.wiring import type_of


class Round(faults.Storm):
    """No choice may depend on how far a twin has come, so what an event holds stays held for the round."""

    def __init__(self, network, log, gone_at):
        """`gone_at` is shared by the twins."""
        super().__init__(network, None, log)
        self.gone_at = gone_at

    def a_while(self):
        """From less than MinLSArrival to more than the dead interval."""
        return self.rng.uniform(0.1, self.rng.choice((1, 5, 20, 60)))

    def hold(self, *things):
        self.keep(*things)
        yield self.a_while()

    def keep(self, *things):
        self._held.update(things)

    def release(self):
        self._held.clear()

    def reload(self, node, what):
        with contextlib.suppress(Rejected):  # it is stopping, and reads the file at its next start
            super().reload(node, what)

    def pick_for_a_key(self):
        """Often a router that something else is happening to."""
        busy = [node for node in self.nodes if self._held & {node, *node.ports.values()}]
        down = [node for node in self.nodes if node.router is None]
        return self.rng.choice(self.rng.choice((down, busy, self.nodes)) or self.nodes)


# Wires.


def _set_carrier(storm, ports, up):
    storm.log(f"{ports[0].name} {'is back' if up else 'is cut'} at {[port.node for port in ports]}")
    for port in ports:
        port.node.set_link(port.name, up=up)


def cut(storm, times=1):
    """A whole link, or one port of a switch."""
    for segment in storm.pick(storm.net.segments):
        storm.keep(segment)
        ports = storm.rng.choice((segment.ports, [storm.rng.choice(segment.ports)]))
        for up in (False, True) * times:
            _set_carrier(storm, ports, up)
            yield storm.a_while() if times == 1 else storm.rng.uniform(0.1, 4)


def flap(storm):
    yield from cut(storm, storm.rng.randint(2, 4))


def second_link(storm):
    """It comes up just before the first one fails."""
    links = [each for each in storm.net.segments if type_of(each) == "point-to-point"]
    pairs = [
        (first, second)
        for first, second in itertools.product(storm.net.segments, links)
        if first is not second and {port.node for port in second.ports} <= {port.node for port in first.ports}
    ]
    first, second = storm.rng.choice(pairs)
    if storm.pick([first]) and storm.pick([second]):
        storm.keep(first, second)
        pauses = storm.rng.uniform(5, 30), storm.rng.uniform(0.1, 3), storm.rng.uniform(5, 20), 0
        for (segment, up), pause in zip(
            ((second, False), (second, True), (first, False), (first, True)), pauses, strict=True
        ):
            _set_carrier(storm, segment.ports, up)
            yield pause


def silence(storm):
    for segment in storm.pick(storm.net.segments):
        storm.log(f"{segment.name} falls silent")
        segment.silent = True
        yield from storm.hold(segment)
        storm.log(f"{segment.name} is heard again")
        segment.silent = False


def drain_link(storm):
    for port in storm.pick(port for node in storm.net.running for port in _ports_of(node)):
        for drained in True, False:
            storm.log(f"{port.node}: {port.name} is drained: {drained}")
            if port.node.router:
                port.node.command("set_link_drained", port.name, drained)
            yield storm.a_while()


def _ports_of(node):
    return [port for segment in node.ports.values() for port in segment.ports if port.node is node]


# Routers.


def _outage(storm, what, leave):
    for node in storm.pick(storm.net.running):
        storm.keep(node)
        back_at = storm.net.now + storm.a_while()
        storm.log(f"{node}: {what}, until {back_at:.3f}")
        with contextlib.suppress(Rejected):  # a graceful restart during another
            yield from _no_sooner_than_its_twin(storm, node, leave)
            yield max(0, back_at - storm.net.now)
            node.start()


def _no_sooner_than_its_twin(storm, node, leave):
    """A router goes on forwarding while it waits for a lost acknowledgement, which is its good luck."""
    net, began, routes = storm.net, storm.net.now, {}
    for pause in leave(node) or ():
        yield pause
        routes = dict(node.kernel)
    if (left := storm.gone_at.setdefault((node.name, began), net.now) - net.now) > 0:
        remains, node.kernel = node.kernel, routes
        yield left
        node.kernel = remains


def crash(storm):
    return _outage(storm, "crashes", lambda node: node.crash())


def clean_stop(storm):
    return _outage(storm, "stops", lambda node: node.stopping())


def graceful_restart(storm):
    return _outage(storm, "restarts gracefully", lambda node: node.stopping_gracefully())


def _lose_state(node):
    node.crash()
    node.memory, node.drained = Memory(), False


def lose_state(storm):
    return _outage(storm, "crashes, loses its state_dir and keeps its key", _lose_state)


def replace_host(storm):
    def leave(node):
        _lose_state(node)
        node.kernel.clear()
        faults.issue(storm, node)

    return _outage(storm, "is replaced, with no state_dir and a new key", leave)


def join(storm, node):
    storm.log(f"{node}: joins")
    storm.keep(node)
    node.start()
    yield 0


# Keys, as the runbooks change them.


def change_key(storm, node=None):
    node, same_key = node or storm.pick_for_a_key(), storm.rng.random() < 0.25
    faults.issue(storm, node, same_key)
    storm.reload(node, "a new certificate" if same_key else "a new key")
    yield storm.rng.uniform(2, 20)


def revoke_older(storm):
    node = storm.rng.choice(storm.net.running)
    previous = node.identity.certificate.create_time
    yield from change_key(storm, node)
    if any(_relies_on(each, node.id, previous) for each in storm.net.running):
        return  # it could not tell that router from a thief of the older key, so the runbook waits
    for teller in storm.rng.sample(storm.net.running, min(1, len(storm.net.running))):
        storm.log(f"{teller}: floods a list that revokes {node}'s older certificates")
        teller.command("revoke", storm.net.authority.revoke(node.id, up_to=previous))


def _relies_on(node, router_id, create_time):
    """Whether it has a neighbor or a route that it knows only by a certificate as old as this."""
    neighbors = (each for interface in node.router.interfaces() for each in interface.neighbors.values())
    held = [each.proof for each in neighbors if each.router_id == router_id]
    areas = (area for area in node.router.areas.values() if area.routes.route_to_router(router_id))
    held += [area.security.keyring.live.get(router_id) for area in areas]
    return any(each and each.certificate.create_time <= create_time for each in held)


def change_te_key(storm):
    """Every router is staged before the first one switches, and tidied after the last."""
    return faults.change_te_key(storm, interval=25, lateness=(1,), least_wait=25, patience=70)


def longest(key_event):
    """The seconds of a round that it can take."""
    return 20 + 50 + 70 + 5 * 15 if key_event is change_te_key else 40


# With how often each is drawn.
EVENTS = {
    cut: 4,
    flap: 2,
    second_link: 2,
    silence: 2,
    faults.partition: 1,
    crash: 2,
    clean_stop: 2,
    graceful_restart: 3,
    lose_state: 1,
    replace_host: 1,
    faults.drain: 1,
    drain_link: 1,
    faults.change_interface: 2,
    faults.change_ranges: 1,
    faults.change_stub_area: 1,
    faults.change_redistribution: 1,
    faults.change_static_routes: 2,
    faults.misconfigure: 1,
}
KEY_EVENTS = {change_key: 3, revoke_older: 2, change_te_key: 1}
