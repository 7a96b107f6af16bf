"""What people and their tools do to hosts. Each function gives a design one habit, where it fits."""

from tests.mixed.design import DEFAULT, EXTERNALS, OURS, OUTSIDE
from tests.mixed.networks import add_external, importers, lans_of, redistribute, way_out

ANYCAST = "10.250.0.53"


def _pick(design, candidates):
    """A list of one, or of none."""
    return design.rng.sample(candidates, min(1, len(candidates)))


def _numbered_ports(design, kind):
    return [
        (name, wire)
        for wire, options in design.wires.items()
        for name in design.speakers(wire)
        if design.kind(name) == kind and "addressing" not in options and OURS not in options["ends"][name]
    ]


def _set_metric(design, name, wire):
    address = design.address(name, wire)
    design.before_start.append((name, f"address change {address}/24 dev {wire} metric 100"))


def addresses_with_metrics(design):
    """As NetworkManager sets them."""
    for name, wire in _numbered_ports(design, OURS):
        _set_metric(design, name, wire)


def shared_lan_outside_ospf(design):
    candidates = importers(design, OURS, "frr")
    names = design.rng.sample(candidates, min(2, len(candidates)))
    if names:
        wire = design.add_wire([*names, OUTSIDE], 200, lan=True, ospf=False)
    for name in names:
        _set_metric(design, name, wire)
        design.connected.add(name)
        design.serve(design.address(OUTSIDE, wire), name, wire)


def shared_passive_lan(design):
    area = design.rng.choice(list(design.members))
    names = design.rng.sample(design.members[area], 2)
    wire = design.add_wire([*names, OUTSIDE], area, lan=True, passive=True)
    for name in names:
        design.serve(design.address(OUTSIDE, wire), name, wire)
        if design.kind(name) == OURS and design.chance(0.5):
            _set_metric(design, name, wire)


def backup_route(design):
    prefix = design.rng.choice(design.statics).prefix
    for name in _pick(design, importers(design, OURS)) if prefix != DEFAULT else ():
        design.routers[name].setdefault(
            "redistribute", {"metric": 500, "metric_type": design.rng.choice((1, 2))}
        )
        add_external(design, name, prefix, way_out(design, name), "via {gateway} metric 1000")


def default_from_dhcp(design):
    exits = [each.router for each in design.statics if each.prefix == DEFAULT]
    for name in _pick(design, design.of_kind(OURS)):
        if name in exits:
            next(
                each for each in design.statics if (each.router, each.prefix) == (name, DEFAULT)
            ).how += " metric 100"
        else:
            gateway = design.address(OUTSIDE, way_out(design, name))
            design.before_start.append((name, f"route append default via {gateway} proto dhcp metric 200"))


def unroutable_routes(design):
    for name in _pick(design, importers(design, OURS)):
        wire = way_out(design, name)
        redistribute(design, name)
        design.before_start += [
            (name, f"route add {each} dev {wire}") for each in ("169.254.0.0/16", "224.0.0.0/4")
        ]


def multipath_route(design):
    ports = [(name, wire) for name in importers(design) for wire in lans_of(design, name)]
    for name, wire in _pick(design, ports):
        second = design.address(OUTSIDE, wire).rpartition(".")[0] + ".200"
        design.before_start.append((OUTSIDE, f"address add {second}/24 dev {wire}"))
        add_external(
            design, name, design.rng.choice(EXTERNALS), wire, f"nexthop via {{gateway}} nexthop via {second}"
        )


def next_hop_object(design):
    for name in _pick(design, importers(design, OURS)):
        wire = way_out(design, name)
        design.before_start.append(
            (name, f"nexthop add id 9000 via {design.address(OUTSIDE, wire)} dev {wire}")
        )
        add_external(design, name, design.rng.choice(EXTERNALS), wire, "nhid 9000")


def anycast_address(design):
    """Not on a peer that imports routes, which might take it for its forwarding address."""
    for first in _pick(design, design.of_kind(OURS)):
        others = [name for name in design.running() if name != first]
        others = [name for name in others if design.kind(name) == OURS or not _imports(design, name)]
        for name in first, *_pick(design, others):
            design.before_start.append((name, f"address add {ANYCAST}/32 dev lo"))
            design.serve(ANYCAST, name)


def _imports(design, name):
    return "redistribute" in design.routers[name] or name in design.connected


def address_without_its_route(design):
    for name in _pick(design, design.of_kind(OURS)):
        wire = design.add_wire([name, OUTSIDE], design.areas_of(name)[0], passive=True)
        design.before_start.append((name, f"address add 192.0.2.1/25 dev {wire} noprefixroute"))
        design.serve("192.0.2.1", name, wire)
        design.unserved.add("192.0.2.2")


def service_address_on_a_device(design):
    for name in _pick(design, design.of_kind(OURS)):
        wire = design.add_wire([name, OUTSIDE], design.areas_of(name)[0], type="broadcast")
        design.wires[wire]["ends"][name] |= {"address": "192.0.2.130/32", OURS: {"type": None}}
        design.serve("192.0.2.130", name, wire)


def second_address_on_a_peer(design):
    ports = [(name, wire) for name, wire in _numbered_ports(design, "frr") if wire not in design.lans]
    for name, wire in _pick(design, [port for port in ports if "type" not in design.wires[port[1]]]):
        design.after_start.append((name, f"address add 192.0.2.180/32 dev {wire}"))


def link_local_address_first(design):
    """The real one comes once the daemon runs, as from a slow DHCP server."""
    routed = {each.wire for each in design.statics}
    for name, wire in _pick(
        design, [port for port in _numbered_ports(design, OURS) if port[1] not in routed]
    ):
        real = f"{design.address(name, wire)}/24 dev {wire}"
        design.before_start += [
            (name, f"address add 169.254.7.7/16 dev {wire} scope link"),
            (name, f"address del {real}"),
        ]
        design.after_start.append((name, f"address add {real}"))


# In this order, since later ones look at what earlier ones did.
HABITS = (
    shared_lan_outside_ospf,
    addresses_with_metrics,
    shared_passive_lan,
    backup_route,
    default_from_dhcp,
    unroutable_routes,
    multipath_route,
    next_hop_object,
    anycast_address,
    address_without_its_route,
    service_address_on_a_device,
    second_address_on_a_peer,
    link_local_address_first,
)


def add_habits(design):
    design.skips_dead_links = design.chance(0.5)
    for habit in HABITS:
        if design.chance(0.25):
            habit(design)
            design.habits.append(habit.__name__.replace("_", " "))
