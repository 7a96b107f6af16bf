"""Random networks, kept to designs in which standard OSPF has no loop. designs.py adds the others."""

from ospfsigd.common.addresses import Prefix, dotted
from tests.simulator import Network

HELLO_INTERVAL = 90  # long, so that idle hours are cheap
DEAD_INTERVAL = 270
COSTS = (1, 1, 2, 2, 3, 5, 20)  # few and small, so that paths often tie
EXTERNALS = ("172.16.0.0/16", "172.16.0.0/22", "172.16.0.0/24", "172.16.1.0/24", "192.168.0.0/24")
AGGREGATES = ("172.16.0.0/22", "172.16.0.0/23", "172.16.0.0/12")
WIRE_TYPES = ("point-to-point",) * 3 + ("broadcast",) * 3 + ("nbma", "point-to-multipoint")
GATEWAY = 200  # the host on each LAN that static routes can point at


def build(rng, flavour, hostile=False):
    """`flavour` is signed, unsigned or mixed. A hostile network has no setting that adds safety."""
    return _Builder(rng, flavour, hostile).build()


def areas_of(node):
    return node.config["areas"]


def is_uniform(node):
    """RFC 2154 §6: only a router whose areas are all signed, or all unsigned, may be an ASBR."""
    return len({area["signed"] for area in areas_of(node)}) == 1


def possible_ranges(area_id):
    return [f"10.{area_id}.0.0/{length}" for length in (16, 17, 22)]


def random_ranges(rng, area_id):
    return [
        {"prefix": prefix, "advertise": rng.random() < 0.85, "cost": rng.choice((None, None, 4))}
        for prefix in rng.sample(possible_ranges(area_id), rng.choice((0, 0, 1, 1, 2)))
    ]


def random_aggregates(rng):
    prefixes = rng.sample(AGGREGATES, rng.choice((0, 0, 0, 1, 2)))
    return [{"prefix": prefix, "advertise": rng.random() < 0.85} for prefix in prefixes]


def random_nssa(rng, hostile=False):
    translator = rng.choice(("candidate", "candidate", "candidate" if hostile else "always"))
    return {"translator": translator, "ranges": random_aggregates(rng)}


def random_terms(rng):
    return {"metric": rng.choice((1, 2, 20, 20)), "metric_type": rng.choice((1, 2, 2))}


def random_redistribution(rng):
    rule = {
        "prefix": rng.choice(EXTERNALS[1:]),
        "action": rng.choice(("permit", "deny")),
        **random_terms(rng),
    }
    return [{"source": "kernel", "rules": [rule] * (rng.random() < 0.3), **random_terms(rng)}]


def static_metric(node):
    """Two routers in three have theirs as backups, behind OSPF's routes."""
    return 1000 if node.id % 3 else 0


def add_random_static(rng, node):
    lans = [segment for segment in node.ports.values() if segment.prefix.endswith("/24")]
    via = None
    if lans and rng.random() < 0.5:
        via = dotted(Prefix.parse(rng.choice(lans).prefix).network + GATEWAY)
    node.add_static(rng.choice(EXTERNALS), via=via, metric=static_metric(node))


class _Builder:
    def __init__(self, rng, flavour, hostile):
        self.rng, self.flavour, self.hostile = rng, flavour, hostile
        self.net = Network(rng.random(), hello_interval=HELLO_INTERVAL, dead_interval=DEAD_INTERVAL)
        self.net.areas[0] = {"signed": self.is_signed(), "type": "normal"}
        self.large = self.chance(0.08)
        self.host_numbers = rng.sample(range(1, 250), 40)
        self.backbone = []  # with the routers that reach it only by a virtual link
        self.transit_areas = set()

    def chance(self, probability):
        return self.rng.random() < probability

    def is_signed(self):
        return self.chance(0.5) if self.flavour == "mixed" else self.flavour == "signed"

    def build(self):
        area_count = self.rng.choice((3, 4) if self.large else (0, 1, 1, 2, 2, 2))
        self.backbone = self.new_routers(0, self.rng.randint(1, 3) if area_count else self.rng.randint(4, 6))
        self.wire(0, self.backbone)
        for area_id in range(1, area_count + 1):
            self.add_area(area_id)
        self.add_policies()
        self.add_externals()
        for node in self.net.nodes.values():
            is_asbr = "redistribute" in node.config or self.borders_nssa(node)
            roles = ["abr"] * (len(areas_of(node)) > 1) + ["asbr"] * is_asbr
            node.role, node.drained, node.drained_links = "-".join(roles) or "router", False, set()
            node.certify(role=node.role)
        return self.net

    def new_routers(self, area_id, count):
        nodes = []
        for _ in range(count):
            router_id = f"10.{area_id}.255.{self.host_numbers.pop()}"
            node = self.net.add(f"r{len(self.net.nodes) + 1}", area_id, router_id)
            node.config["graceful_restart"] = {"period": self.rng.choice((30, 120, 300))}
            if self.chance(0.2):  # several routers may have this same network
                node.add_stub(f"10.{area_id}.200.{len(self.net.nodes)}/24", area=area_id, cost=self.cost())
            nodes.append(node)
        return nodes

    def cost(self):
        return self.rng.choice(COSTS)

    @staticmethod
    def borders_nssa(node):
        return len(areas_of(node)) > 1 and any(area["type"] == "nssa" for area in areas_of(node))

    def add_area(self, area_id):
        rng = self.rng
        signed, area_type = (
            self.is_signed(),
            rng.choice(("normal", "normal", "normal", "stub", "nssa", "nssa")),
        )
        borders = rng.sample(self.backbone, min(len(self.backbone), rng.choice((1, 2, 2, 3))))
        if self.chance(0.6) and self.backbone[-1] not in borders:
            borders[0] = self.backbone[-1]
        if any(map(self.borders_nssa, borders)):
            signed = self.net.areas[0]["signed"]
        if area_type == "nssa" and (
            signed != self.net.areas[0]["signed"] or not all(map(is_uniform, borders))
        ):
            area_type = "stub"
        self.net.areas[area_id] = {"signed": signed, "type": area_type}
        inside = self.new_routers(area_id, rng.randint(1, 3 if self.large else 2))
        # The configuration check refuses a signed backbone's virtual link through an unsigned area.
        can_be_transit = area_type == "normal" and (signed or not self.net.areas[0]["signed"])
        is_transit = can_be_transit and self.chance(0.55)
        if is_transit:
            self.transit_areas.add(area_id)
        self.wire(area_id, borders + inside + self.guests(area_id))
        if is_transit:
            self.add_virtual_link(area_id, borders[0], rng.choice(borders[1:] + inside))

    def guests(self, area_id):
        """Perhaps a router in two areas and not in the backbone (RFC 3509)."""
        alike = [
            node
            for node in self.net.nodes.values()
            if [(area["id"] not in (0, area_id), area["type"], area["signed"]) for area in areas_of(node)]
            == [(True, "normal", self.net.areas[area_id]["signed"])]
        ]
        wanted = alike and self.net.areas[area_id]["type"] == "normal" and self.chance(0.4)
        return [self.rng.choice(alike)] if wanted else []

    def add_virtual_link(self, area_id, near, far):
        self.net.virtual_link(near, far, area_id, authentication=self.authentication())
        for number, end in enumerate((near, far), 1):  # §15: each needs an address in the area
            if any(each.get("unnumbered") for each in end.area(area_id)["interfaces"]):
                end.add_stub(f"10.{area_id}.254.{number}/32", area=area_id)
        if far not in self.backbone:
            self.backbone.append(far)
            if self.chance(0.3):  # an island of the backbone
                self.add_wire(0, [far, *self.new_routers(0, 1)])

    def wire(self, area_id, members):
        """A random tree of links and LANs, and some more."""
        rng = self.rng
        waiting = rng.sample(members, len(members))
        joined = [waiting.pop()]
        while waiting:
            newcomers = [waiting.pop() for _ in range(min(len(waiting), rng.choice((1, 1, 2, 3))))]
            self.add_wire(area_id, [rng.choice(joined), *newcomers])
            joined += newcomers
        for _ in range(
            rng.choice((0, 1, 1, 2)) if len(members) > 2 else self.chance(0.2) * (len(members) - 1)
        ):
            self.add_wire(area_id, rng.sample(members, 2))

    def add_wire(self, area_id, nodes):
        rng = self.rng
        wire_type = rng.choice(WIRE_TYPES if len(nodes) == 2 else WIRE_TYPES[3:])
        length = rng.choice((24, 30)) if wire_type == "point-to-point" else 24
        unnumbered = wire_type == "point-to-point" and self.chance(0.2)
        segment = self.net.lan(
            *nodes,
            area=area_id,
            prefix=f"10.{area_id}.{len(self.net.segments)}.0/{length}",
            addresses=[None] * len(nodes) if unnumbered else None,
            mtu=rng.choice((1500, 1500, 300)),  # a small one makes an exchange take many packets
            type=wire_type,
            unnumbered=unnumbered,
            authentication=self.authentication(),
        )
        priorities = [rng.choice((1, 2))] + [rng.choice((0, 1, 1, 2)) for _ in nodes[1:]]
        segment.multicast = wire_type != "nbma" and (wire_type != "point-to-multipoint" or self.chance(0.5))
        for node, priority in zip(nodes, priorities, strict=True):
            node.interface(segment.name).update(
                cost=self.cost(), priority=priority, multicast=segment.multicast
            )
            if not segment.multicast:
                node.interface(segment.name)["neighbors"] = [
                    {"address": segment.address(other), "eligible": bool(eligible)}
                    for other, eligible in zip(nodes, priorities, strict=True)
                    if other is not node
                ]

    def authentication(self):
        if self.hostile or self.chance(0.6):
            return None
        algorithm = self.rng.choice((None, "md5", "hmac-sha1", "hmac-sha256", "hmac-sha512"))
        return (
            {"keys": [{"id": 1, "algorithm": algorithm, "secret": "chaos"}]}
            if algorithm
            else {"password": "chaos"}
        )

    def add_policies(self):
        rng, compatible = self.rng, self.chance(0.1)
        # An area's routers all get the same ranges, or traffic for an unused part of one could loop.
        ranges = {area_id: random_ranges(rng, area_id) for area_id in self.net.areas}
        for node in self.net.nodes.values():
            for area in areas_of(node):
                area["ranges"] = ranges[area["id"]]
            node.config["rfc1583_compatibility"] = compatible
            for area in areas_of(node) if node in self.backbone and len(areas_of(node)) > 1 else ():
                if area["type"] == "nssa":
                    area["nssa"] = random_nssa(rng, self.hostile)
                if area["type"] != "normal":
                    area["summaries"] = self.chance(0.7)
                    area["default_route"] = {"cost": self.cost(), "metric_type": rng.choice((1, 2))}
                # A transit area's routers need every route that its virtual links carry.
                crossed = area["id"] in self.transit_areas or (area["id"] == 0 and self.transit_areas)
                if not crossed and self.chance(0.1):
                    rule = {"prefix": f"10.{rng.randrange(3)}.255.0/25", "action": "deny"}
                    area[rng.choice(("import_filter", "export_filter"))] = [rule]
                if not crossed and area["type"] == "normal" and not is_uniform(node) and self.chance(0.5):
                    area["default_route"] = {"cost": self.cost()}

    def add_externals(self):
        rng, nodes = self.rng, list(self.net.nodes.values())
        # A summary default outranks an external one, so the two would send traffic back and forth.
        has_default = any(
            area["type"] == "normal" and "default_route" in area for node in nodes for area in areas_of(node)
        )
        able = [node for node in nodes if is_uniform(node) and areas_of(node)[0]["type"] != "stub"]
        for node in able:
            home_type = areas_of(node)[0]["type"]
            if not self.chance(0.7 if home_type == "nssa" else 0.35):
                continue
            node.config["redistribute"] = random_redistribution(rng)
            node.config["aggregates"] = random_aggregates(rng)
            for _ in range(rng.randint(1, 2)):
                add_random_static(rng, node)
            # In an NSSA it would likewise compete with the border routers' default.
            if not has_default and home_type == "normal" and self.chance(0.3):
                node.config["originate_default"] = random_terms(rng)
                node.add_static("0.0.0.0/0", metric=static_metric(node))
