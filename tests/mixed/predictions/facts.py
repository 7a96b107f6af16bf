"""What the kernels do at one moment, in the terms of a prediction. It knows the wires, and no LSA."""

from dataclasses import dataclass
from ipaddress import IPv4Network
from typing import NamedTuple

from tests.mixed.design import DEFAULT, EXTERNALS, FAR_AWAY, OUTSIDE, Design
from tests.mixed.judge import Snapshot

DELIVERED, ON_LINK, EXTERNAL, DROPPED, LOOP = "delivered", "on_link", "external", "dropped", "loop"


class Step(NamedTuple):
    outcomes: frozenset  # of the packets that go to no other router
    hops: frozenset  # each a router, its address, and the link's area

    def __str__(self):
        return " and ".join(sorted([*self.outcomes, *(f"{name} at {at}" for name, at, _ in self.hops)]))


def numbered_wires(design):
    wires = (wire for wire in design.wires if design.speakers(wire))
    return [wire for wire in wires if design.wires[wire].get("addressing") != "unnumbered"]


def _kept(design):
    """The ports without carrier whose addresses BIRD goes on serving."""
    cables = (wire for wire in numbered_wires(design) if wire not in design.lans)
    ports = (
        (name, wire) for wire in cables for name in design.speakers(wire) if not design.is_live(name, wire)
    )
    return [
        (name, wire)
        for name, wire in ports
        if design.kind(name) == "bird" and (name, wire) not in design.broken
    ]


def probes(design):
    """For each prefix, an address in no longer one. That of a subnet is nobody's, if there is room."""
    found = {
        f"{design.loopback(name)}/32": design.loopback(name) for name in design.routers if name != OUTSIDE
    }
    for subnet in (IPv4Network(design.wires[wire]["subnet"]) for wire in numbered_wires(design)):
        found[str(subnet)] = str(subnet[-2])
    found |= {f"{design.address(name, wire)}/32": design.address(name, wire) for name, wire in _kept(design)}
    return found | {each: str(IPv4Network(each)[1]) for each in EXTERNALS} | {DEFAULT: FAR_AWAY}


def addresses(design):
    return sorted({*design.served, *probes(design).values(), *(f"10.{area}.250.1" for area in design.areas)})


def steps_in(design, net):
    """By router and address."""
    snapshot = Snapshot(net, addresses(design))
    return {
        (name, address): _step(design, snapshot, name, address)
        for name in design.running()
        for address in addresses(design)
    }


def _step(design, snapshot, name, address):
    route = snapshot.kernels[name].answers[address]
    if route is None or route.get("type") == "local":
        return Step(frozenset({DELIVERED if route else DROPPED}), frozenset())
    outcomes, hops = set(), set()
    for hop in (each for each in route.get("nexthops", [route]) if "dead" not in each.get("flags", ())):
        target, wire = hop.get("gateway", address), hop["dev"]
        receivers = snapshot.who_has(target, name, wire)
        if routers := set(receivers) - {OUTSIDE}:
            hops |= {(each, target, design.wires[wire]["area"]) for each in routers}
        elif "gateway" in hop:
            outcomes.add(EXTERNAL if receivers else DROPPED)
        else:
            outcomes.add(ON_LINK)
    return Step(frozenset(outcomes), frozenset(hops))


@dataclass
class Facts:
    design: Design
    steps: dict

    def wire_of(self, address):
        subnets = {
            wire: IPv4Network(self.design.wires[wire]["subnet"]) for wire in numbered_wires(self.design)
        }
        return next((wire for wire, each in subnets.items() if IPv4Network(address).subnet_of(each)), None)

    def homes(self, prefix):
        """The running routers that have it: as a loopback, on a live wire, or by a static route."""
        design = self.design
        if keepers := {name for name, wire in _kept(design) if prefix == f"{design.address(name, wire)}/32"}:
            return keepers
        if wire := self.wire_of(prefix):
            return set(design.live_speakers(wire))
        statics = (each for each in design.statics if each.prefix == prefix)
        owners = {name for name in design.running() if prefix == f"{design.loopback(name)}/32"}
        return owners | {each.router for each in statics if design.is_live(each.router, each.wire)}

    def homes_of(self, address):
        """Its owner, or else the homes of the longest prefix around it that has some."""
        design, wire = self.design, self.wire_of(address)
        if wire:
            owners = {name for name in design.speakers(wire) if design.address(name, wire) == address}
            return self.homes(f"{address}/32") & owners if owners else self.homes(address)
        around = [each for each in probes(design) if IPv4Network(address).subnet_of(IPv4Network(each))]
        homes = [self.homes(each) for each in sorted(around, key=lambda each: -IPv4Network(each).prefixlen)]
        return homes[0] if self.arrival(address) == DELIVERED else next(filter(None, homes), set())

    def towards(self, address):
        return {name: self.steps[name, address] for name in self.design.running()}

    def towards_prefix(self, prefix):
        steps = self.towards(probes(self.design)[prefix])
        if prefix.endswith("/31"):  # it has no spare address to ask about
            steps |= dict.fromkeys(self.homes(prefix), Step(frozenset({ON_LINK}), frozenset()))
        return steps

    def arrival(self, destination):
        """How a packet for it must end. One that a default route takes out of the network is lost."""
        design, wire = self.design, self.wire_of(destination)
        if wire:
            return (
                DELIVERED
                if destination.removesuffix("/32") in (design.address(n, wire) for n in design.speakers(wire))
                else ON_LINK
            )
        return DELIVERED if destination.startswith("10.255.") else EXTERNAL


def walks(steps, name, passed=()):
    """Each path from that router, with how it ends."""
    path = (*passed, name)
    if name in passed:
        return {(path, LOOP)}
    onward = {each for far, *_ in steps[name].hops for each in walks(steps, far, path)}
    return onward | {(path, outcome) for outcome in steps[name].outcomes}
