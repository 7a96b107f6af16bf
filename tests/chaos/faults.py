"""What goes wrong. A fault is a generator: it does harm, yields for how long, and mends it."""

import contextlib
import heapq
import itertools
import random

from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.memory import Memory
from tests.chaos import topology
from tests.chaos.topology import areas_of


class Storm:
    def __init__(self, network, rng, log, terms=None, hostile=False):
        """`terms` has the ranges of each router that is not certified for every address."""
        self.net, self.rng, self.log = network, rng, log
        self.hostile = hostile
        self.nodes = list(network.nodes.values())
        self.terms = terms or {node: {} for node in self.nodes}
        self.changing_te_key = False
        self.all_will_sign = False  # so those that are not staged yet get a new TE key too
        self.authorities = dict.fromkeys(self.nodes, network.authority)  # of each router's certificate
        self.staged = {}  # the Authority that will take over on a router
        self._held = set()  # what some fault has yet to mend, and others must leave alone

    def blow(self, seconds, faults, after_each_step, first=()):
        """Faults overlap, often within a second. All are mended when this returns. `first` are not drawn."""
        net, order = self.net, itertools.count()
        end, moment, steps = (
            net.now + seconds,
            net.now,
            [(net.now, next(order), each(self)) for each in first],
        )
        while (moment := moment + self.rng.uniform(0, self.rng.choice((0.05, 2, 10, 60, 900)))) < end:
            [fault] = self.rng.choices(list(faults), faults.values())
            steps.append((moment, next(order), fault(self)))
        while steps:
            moment, _, fault = heapq.heappop(steps)
            net.run(max(0, moment - net.now))
            after_each_step()
            if (pause := next(fault, None)) is not None:
                heapq.heappush(steps, (min(net.now + pause, end), next(order), fault))

    def a_while(self):
        """From less than MinLSArrival to more than MaxAge."""
        return self.rng.uniform(0, self.rng.choice((1, 10, 10, 100, 100, 600, 600, 6000)))

    def pick(self, candidates):
        """A list of one that is free, or of none."""
        free = [each for each in candidates if each not in self._held]
        return self.rng.sample(free, min(1, len(free)))

    def hold(self, *things):
        self._held.update(things)
        yield self.a_while()
        self._held.difference_update(things)

    def reload(self, node, what):
        self.log(f"{node}: {what}")
        if node.router:
            node.reload()


# Wires.


def bad_weather(storm):
    net, rng = storm.net, storm.rng
    net.loss, net.duplication = rng.choice((0.05, 0.2, 0.4)), rng.choice((0, 0.1, 0.3))
    net.jitter = rng.choice((0, 0.05, 3))
    storm.log(f"loss {net.loss}, duplication {net.duplication}, jitter {net.jitter} s")
    yield rng.uniform(0, 1500)
    net.loss = net.duplication = net.jitter = 0
    storm.log("no more loss")


def _drain_link(storm, port):
    """Or undrain it. This outlasts the storm."""
    node, name = port.node, port.name
    node.drained_links ^= {name}
    storm.log(f"{node}: drained links {sorted(node.drained_links)}")
    node.command("set_link_drained", name, name in node.drained_links)


def cut_link(storm):
    for port in storm.pick(port for segment in storm.net.segments for port in segment.ports):
        if port.node.router and random.Random(f"drain {storm.net.now}").random() < 0.3:
            _drain_link(storm, port)
        storm.log(f"{port.node}: {port.name} loses its carrier")
        port.node.set_link(port.name, up=False)
        yield from storm.hold(port)
        storm.log(f"{port.node}: {port.name} is back")
        port.node.set_link(port.name, up=True)


def partition(storm):
    side = storm.rng.sample(storm.nodes, storm.rng.randint(1, max(1, len(storm.nodes) // 2)))
    crossing = [
        segment
        for segment in storm.net.segments
        if not segment.silent and len({port.node in side for port in segment.ports}) == 2
    ]
    for silent in True, False:
        storm.log(f"{[segment.name for segment in crossing]} {'fall silent' if silent else 'are back'}")
        for segment in crossing:
            segment.silent = silent
        if silent:
            yield storm.a_while()


# Processes.


def _outage(storm, what, leave):
    for node in storm.pick(storm.net.running):
        storm.log(f"{node}: {what}")
        with contextlib.suppress(Rejected):  # a graceful restart during another, or with a retired key
            leave(node)
            yield from storm.hold(node)
            storm.log(f"{node}: starts")
            node.start()


def crash(storm):
    return _outage(storm, "crashes", lambda node: node.crash())


def clean_stop(storm):
    return _outage(storm, "stops", lambda node: node.stop())


def graceful_restart(storm):
    return _outage(storm, "restarts gracefully", lambda node: node.stop_gracefully())


def replace_host(storm):
    def leave(node):
        node.crash()
        node.memory, node.drained, node.drained_links = Memory(), False, set()
        node.kernel.clear()
        issue(storm, node)

    return _outage(storm, "is replaced: no state_dir, and a new key", leave)


def drain(storm):
    """Not mended: the next one undoes it."""
    for node in storm.pick([node for node in storm.net.running if node.drained] or storm.net.running):
        node.drained = not node.drained
        storm.log(f"{node}: drained {node.drained}")
        node.command("set_drained", node.drained)
    yield 0


# Configuration. These changes last.


def change_interface(storm):
    for port in storm.pick(port for segment in storm.net.segments for port in segment.ports):
        interface = port.node.interface(port.name)
        interface["cost"] = storm.rng.choice(topology.COSTS)
        if interface["type"] == "broadcast":
            interface["priority"] = storm.rng.choice((0, 1, 2, 3))
        storm.reload(port.node, f"{port.name} has cost {interface['cost']}, priority {interface['priority']}")
    yield 0


def change_ranges(storm):
    """On one border router after another."""
    for area_id in storm.pick(storm.net.areas):
        ranges = topology.random_ranges(storm.rng, area_id)
        areas = [(node, area) for node in storm.nodes for area in areas_of(node) if area["id"] == area_id]
        for _, area in areas:
            area["ranges"] = ranges
        for node in [node for node, _ in areas if len(areas_of(node)) > 1]:
            storm.reload(node, f"area {area_id} has ranges {ranges}")
            yield storm.rng.uniform(0, 10)


def change_stub_area(storm):
    for node in storm.pick(node for node in storm.nodes if len(areas_of(node)) > 1):
        for area in [area for area in areas_of(node) if area["type"] != "normal"]:
            changes = {"summaries": storm.rng.random() < 0.7}
            if area["type"] == "nssa":
                changes["nssa"] = topology.random_nssa(storm.rng, storm.hostile)
            area.update(changes)
            storm.reload(node, f"area {area['id']} has {changes}")
    yield 0


def change_redistribution(storm):
    for node in storm.pick(node for node in storm.nodes if "redistribute" in node.config):
        changes = {
            "redistribute": topology.random_redistribution(storm.rng) * (storm.rng.random() < 0.85),
            "aggregates": topology.random_aggregates(storm.rng),
        }
        node.config.update(changes)
        storm.reload(node, changes)
    yield 0


def change_static_routes(storm):
    for node in storm.pick(node for node in storm.nodes if "redistribute" in node.config):
        for _ in range(storm.rng.randint(1, 3)):
            if node.static_routes and storm.rng.random() < 0.5:
                node.remove_static(str(storm.rng.choice(sorted(node.static_routes))))
            else:
                topology.add_random_static(storm.rng, node)
            storm.log(f"{node}: static routes {' '.join(map(str, node.static_routes))}")
            yield storm.rng.uniform(0, 6)


def misconfigure(storm):
    """One router disagrees with its neighbors for a while."""
    for node in storm.pick(storm.nodes):
        interface = node.interface(storm.rng.choice(list(node.ports.values())).name)
        area = storm.rng.choice(areas_of(node))
        mistakes = [
            (interface, "passive", False, True),
            (interface, "authentication", None, {"password": "wrong"}),
            (interface, "dead_interval", None, topology.DEAD_INTERVAL - 1),
        ]
        if "virtual_links" in area:
            mistakes.append((area, "virtual_links", None, []))
        if len(areas_of(node)) == 1 and area["id"]:
            mistakes.append((area, "type", None, "stub" if area["type"] == "normal" else "normal"))
        section, name, default, wrong = storm.rng.choice(mistakes)
        right, section[name] = section.get(name, default), wrong
        storm.reload(node, f"{section.get('name', section.get('id'))} wrongly has {name} {wrong}")
        yield from storm.hold(node)
        section[name] = right
        storm.reload(node, f"{name} is right again")


# Keys.


def issue(storm, node, same_key=False):
    same_key_as = node.identity if same_key else None
    node.certify(storm.authorities[node], role=node.role, same_key_as=same_key_as, **storm.terms[node])
    if node in storm.staged:
        _issue_next(storm, node)


def _issue_next(storm, node):
    same_key_as = storm.rng.choice((node.identity, None))
    node.signing["next_identity"] = storm.staged[node].issue(
        node.id, node.role, same_key_as=same_key_as, **storm.terms[node]
    )


def _signers(nodes):
    return [node for node in nodes if any(area["signed"] for area in areas_of(node))]


def change_key(storm):
    for node in storm.pick(_signers(storm.nodes)):
        same_key = storm.rng.random() < 0.25
        issue(storm, node, same_key)
        storm.reload(node, "a new certificate" if same_key else "a new key")
    yield 0


def retire_key(storm):
    for node in storm.pick(_signers(storm.net.running)):
        storm.log(f"{node}: retires its key")
        with contextlib.suppress(Rejected):  # it has none in use
            node.command("retire_key", None)
        yield from storm.hold(node)
        issue(storm, node)
        storm.reload(node, "a new key")


def stage_te_key(storm, node, new, interval):
    old, storm.staged[node] = storm.net.authority, new
    node.signing.update(trusted=(old.trusted(), new.trusted(old.key_id)), te_key_dist_interval=interval)
    _issue_next(storm, node)
    storm.reload(node, f"TE key {new.key_id} is staged, for {interval} s")


def drop_old_te_key(storm, node):
    new = storm.authorities[node] = storm.staged.pop(node)
    node.signing.update(identity=node.signing.pop("next_identity"), trusted=(new.trusted(),))
    storm.reload(node, f"only TE key {new.key_id} is left")


def change_te_key(storm, interval=None, lateness=(5, 5, 200), least_wait=0, patience=0):
    """RFC 2154 §4.5. Some routers get the new TE key only after others have switched to it."""
    if storm.changing_te_key:
        return
    storm.changing_te_key, rng = True, storm.rng
    new = storm.net.authority.successor()
    nodes = storm.nodes if storm.all_will_sign else _signers(storm.nodes)
    interval = interval or rng.choice((60, 600))
    for node in rng.sample(nodes, len(nodes)):
        stage_te_key(storm, node, new, interval)
        yield rng.uniform(0, rng.choice(lateness))
    yield rng.uniform(least_wait, 2 * interval)
    for _ in range(patience):  # the switch waits for routers that have just gone
        if any(node.router.keys.rollovers.pending for node in storm.net.running):
            yield 1
    for node in rng.sample(nodes, len(nodes)):
        drop_old_te_key(storm, node)
        yield rng.uniform(0, 4 * min(lateness))
    storm.net.authority, storm.changing_te_key = new, False


def leave_damage(storm):
    """Harm that is never mended, so that the final network may be partitioned."""
    rng = storm.rng
    for _ in range(rng.choice((0, 0, 1, 1, 2))):
        segment, node = rng.choice(storm.net.segments), rng.choice(storm.net.running)
        harm = rng.choice(("falls silent", "loses its carrier", "crashes", "stops"))
        storm.log(f"for good: {node if harm in ('crashes', 'stops') else segment.name} {harm}")
        if harm == "falls silent":
            segment.silent = True
        elif harm == "loses its carrier":
            segment.set_carrier(False)
        elif len(storm.net.running) > 2:
            (node.crash if harm == "crashes" else node.stop)()


# With how often each is drawn.
FAULTS = {
    bad_weather: 4,
    cut_link: 4,
    partition: 3,
    crash: 3,
    clean_stop: 2,
    graceful_restart: 3,
    replace_host: 1,
    drain: 1,
    change_interface: 3,
    change_ranges: 1,
    change_stub_area: 2,
    change_redistribution: 2,
    change_static_routes: 3,
    misconfigure: 2,
    change_key: 3,
    retire_key: 1,
    change_te_key: 1,
}
