"""A seed's network, and what is true of it as it runs: who is up, and which addresses are served."""

from dataclasses import dataclass, field
from ipaddress import IPv4Network

import networkx

OURS = "ospfsigd"
OUTSIDE = "outside"  # a bare namespace: every gateway and every host
EXTERNALS = ("198.51.100.0/24", "198.51.100.128/26", "203.0.113.0/24", "198.18.0.0/15", "198.18.5.0/24")
DEFAULT = "0.0.0.0/0"
FAR_AWAY = "100.64.0.1"  # only a default route leads there
COSTS = (5, 10, 10, 10, 20)  # few, so that paths often tie


@dataclass(eq=False)
class Static:
    """A kernel route that its router redistributes."""

    router: str
    prefix: str
    how: str  # the rest of the line for `ip route`
    wire: str
    present: bool = True


@dataclass
class Design:
    rng: object
    routers: dict = field(default_factory=dict)  # the lab's options, by name
    areas: dict = field(default_factory=dict)
    members: dict = field(default_factory=dict)  # of each area
    wires: dict = field(default_factory=dict)  # the lab's links and LANs, by name
    lans: set = field(default_factory=set)
    statics: list = field(default_factory=list)
    connected: set = field(default_factory=set)  # the routers that redistribute their subnets
    served: dict = field(default_factory=dict)  # by address: the (router, wire or None) that advertise it
    unserved: set = field(default_factory=set)  # addresses that only must not loop
    before_start: list = field(default_factory=list)  # (router, line for ip)
    after_start: list = field(default_factory=list)
    skips_dead_links: bool = False  # ignore_routes_with_linkdown
    habits: list = field(default_factory=list)
    # What events have done. A port is (router, wire).
    stopped: set = field(default_factory=set)
    broken: dict = field(default_factory=dict)  # how, by port

    def chance(self, probability):
        return self.rng.random() < probability

    def kind(self, name):
        return self.routers[name]["kind"]

    def of_kind(self, *kinds):
        return [name for name in self.routers if self.kind(name) in kinds]

    def areas_of(self, name):
        return [area for area, members in self.members.items() if name in members]

    def may_import(self, name):
        return self.areas[self.areas_of(name)[0]]["type"] != "stub"

    def loopback(self, name):
        return f"10.255.0.{list(self.routers).index(name) + 1}"

    # Wires.

    def add_wire(self, names, area, lan=False, length=24, **options):
        name = f"w{len(self.wires) + 1}"
        subnet = IPv4Network(f"10.{area}.{len(self.wires) + 1}.0/{length}")
        ends = {each: {"cost": self.rng.choice(COSTS)} for each in names}
        self.wires[name] = {"name": name, "area": area, "subnet": str(subnet), "ends": ends, **options}
        if lan:
            self.lans.add(name)
        for each in names if options.get("addressing") != "unnumbered" else ():
            ends[each]["address"] = str(subnet[names.index(each) + (length < 31)])
        return name

    def address(self, name, wire):
        return self.wires[wire]["ends"][name]["address"].partition("/")[0]

    def speakers(self, wire):
        options = self.wires[wire]
        is_silent = options.get("passive") or not options.get("ospf", True)
        return [] if is_silent else [name for name in options["ends"] if name != OUTSIDE]

    def is_live(self, name, wire=None):
        if name in self.stopped:
            return False
        if wire is None or wire in self.lans:
            return (name, wire) not in self.broken
        return not any((end, wire) in self.broken for end in self.wires[wire]["ends"])

    def live_speakers(self, wire):
        return [name for name in self.speakers(wire) if self.is_live(name, wire)]

    def running(self):
        return [name for name in self.routers if name != OUTSIDE and name not in self.stopped]

    def is_whole(self):
        """Each area hangs together, and on to the backbone. Otherwise OSPF promises nothing."""
        for area, members in self.members.items():
            graph = networkx.empty_graph(set(members) - self.stopped)
            for wire, options in self.wires.items():
                if options["area"] == area:
                    networkx.add_path(graph, self.live_speakers(wire))
            if len(graph) < 2 or not networkx.is_connected(graph) or not graph.nodes & set(self.members[0]):
                return False
        return True

    # What the judge is to try.

    def serve(self, address, name, wire=None):
        self.served.setdefault(address, []).append((name, wire))

    def destinations(self):
        """For each address, whether packets must arrive now."""
        silent = {wire for (_, wire), how in self.broken.items() if how == "silent"}
        wanted = dict.fromkeys(sorted(self.unserved), False)
        for address, owners in self.served.items():
            wanted[address] = any(self.is_live(*owner) and owner[1] not in silent for owner in owners)
        for wire in silent:
            for name in (
                self.wires[wire]["ends"] if self.wires[wire].get("addressing") == "unnumbered" else ()
            ):
                wanted[self.loopback(name)] = False  # BIRD's end has a connected route to it
        live = [
            IPv4Network(each.prefix)
            for each in self.statics
            if each.present and self.is_live(each.router, each.wire)
        ]
        for prefix in *map(IPv4Network, EXTERNALS), IPv4Network(FAR_AWAY):
            for address in prefix[0] + (prefix.prefixlen < 32), prefix[-1] - (prefix.prefixlen < 32):
                wanted[str(address)] = any(address in each for each in live)
        return wanted
