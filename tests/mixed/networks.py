"""Drawing a small network: its areas, its wires, and the routes that come in from outside."""

from tests.mixed.design import DEFAULT, EXTERNALS, OURS, OUTSIDE, Design, Static

GRACE_PERIOD = 60


def draw(rng):
    design = Design(rng)
    area_count = rng.choice((0, 1, 1, 1, 2, 2))
    sizes = [rng.randint(2, 3), *(rng.randint(1, 2) for _ in range(area_count))] if area_count else [5]
    sizes[-1] += max(0, 4 - sum(sizes))
    kinds = [OURS, OURS, "frr", "bird", *rng.choices((OURS, OURS, "frr", "bird"), k=sum(sizes) - 4)]
    rng.shuffle(kinds)
    for area, size in enumerate(sizes):
        _add_area(design, area, [_add_router(design, kinds.pop()) for _ in range(size)])
    design.routers[OUTSIDE] = {"kind": "bare"}
    for name in design.running():
        design.serve(design.loopback(name), name)
    for _ in range(rng.randint(1, 3)):
        add_external(design, rng.choice(importers(design)), rng.choice(EXTERNALS))
    for _ in range(rng.choice((0, 1, 1, 2))):
        _add_default(design)
    return design


def _add_router(design, kind):
    name = f"r{len(design.routers) + 1}"
    # Not in the order of the names, since the IDs decide elections.
    router_id = (
        f"10.254.{design.rng.randrange(256)}.{len(design.routers) + 1}" if design.chance(0.3) else None
    )
    design.routers[name] = {"kind": kind, "router_id": router_id, OURS: {}, "frr": ""}
    if kind == OURS:
        design.routers[name]["graceful_restart"] = GRACE_PERIOD
    if kind == "bird":
        design.routers[name]["kernel_scan"] = 3  # BIRD 3 loses kernel routes, and mends that at its next scan
    return name


def _add_area(design, area, inner):
    rng = design.rng
    options = design.areas[area] = {
        "type": rng.choice(("normal", "stub", "nssa", "nssa")) if area else "normal"
    }
    borders = rng.sample(design.members[0], rng.choice((1, 2, 2))) if area else []
    members = design.members[area] = borders + inner
    if options["type"] != "normal":
        options["summaries"] = design.chance(0.75)
    if options["type"] == "nssa" and options["summaries"]:
        options["bird"] = "default nssa yes; default cost2 10000;"  # the others give a default unasked
    if area and design.chance(0.3):
        options["ranges"] = [f"10.{area}.0.0/16"]
        # BIRD installs no discard route for a range, and FRR 8 may drop an NSSA's soon after its start.
        careless = {"bird", "frr"} if options["type"] == "nssa" else {"bird"}
        if careless.isdisjoint(map(design.kind, borders)):
            design.unserved.add(f"10.{area}.250.1")
    order = rng.sample(members, len(members))
    on_lan = rng.randint(3, len(order)) if len(order) > 2 and design.chance(0.5) else 1
    if on_lan > 1:
        _add_lan(design, area, order[:on_lan])
    for index in range(on_lan, len(order)):
        _add_link(design, area, [rng.choice(order[:index]), order[index]])
    for _ in range(rng.randint(1, 2) if len(order) > 2 else rng.randint(0, 1)):
        _add_link(design, area, rng.sample(order, 2))


def _add_lan(design, area, names):
    wire = design.add_wire([*names, OUTSIDE], area, lan=True, **_authentication(design))
    for name in names:
        design.wires[wire]["ends"][name]["priority"] = design.rng.choice((1, 1, 5))
        design.serve(design.address(name, wire), name, wire)
        design.serve(design.address(OUTSIDE, wire), name, wire)


def _add_link(design, area, names):
    form = design.rng.choice(
        ({}, {}, {"type": "broadcast"}, {"length": 31, "addressing": "/31"}, {"addressing": "unnumbered"})
    )
    wire = design.add_wire(names, area, **form, **_authentication(design))
    for name in names if form.get("addressing") != "unnumbered" else ():
        design.serve(design.address(name, wire), name, wire)


def _authentication(design):
    return {"authentication": "md5"} if design.chance(0.15) else {}


def importers(design, *kinds):
    return [name for name in design.of_kind(*kinds or (OURS, "frr", "bird")) if design.may_import(name)]


def way_out(design, name):
    """A new link from the router to a gateway, outside OSPF."""
    return design.add_wire([name, OUTSIDE], 200, ospf=False)


def lans_of(design, name):
    """Where it speaks OSPF, and which are in an area that takes external routes."""
    lans = (wire for wire in sorted(design.lans) if name in design.speakers(wire))
    return [wire for wire in lans if design.areas[design.wires[wire]["area"]]["type"] != "stub"]


def redistribute(design, name):
    terms = {"metric": design.rng.choice((10, 20, 20)), "metric_type": design.rng.choice((1, 2, 2))}
    design.routers[name].setdefault("redistribute", terms)


def add_external(design, name, prefix, wire=None, how="via {gateway}"):
    if any((each.router, each.prefix) == (name, prefix) for each in design.statics):
        return
    if wire is None:
        lans = lans_of(design, name)
        wire = design.rng.choice(lans) if lans and design.chance(0.5) else way_out(design, name)
    design.statics.append(Static(name, prefix, how.format(gateway=design.address(OUTSIDE, wire)), wire))
    if prefix != DEFAULT or design.kind(name) == "bird":
        redistribute(design, name)


def _can_be_exit(design, name):
    """Inside an NSSA the exit's default must beat the border's, and FRR's border sends a summary."""
    area = design.areas_of(name)[0]
    if design.areas[area]["type"] != "nssa":
        return True
    borders = set(design.members[area]) & set(design.members[0])
    is_beaten = not design.areas[area]["summaries"] or "frr" in map(design.kind, borders)
    return design.kind(name) == OURS and not is_beaten


def _add_default(design):
    name = design.rng.choice([each for each in importers(design) if _can_be_exit(design, each)])
    add_external(design, name, DEFAULT, way_out(design, name))
    design.routers[name][OURS]["originate_default"] = {}
    design.routers[name]["frr"] += " default-information originate\n"


def topology(design, stand_in=None):
    """For the lab. `stand_in` is the kind that runs in ospfsigd's place."""
    routers = {}
    for name, options in design.routers.items():
        routers[name] = options = dict(options)
        if options["kind"] == OURS:
            options["kind"] = stand_in or OURS
        if name in design.connected:
            kernel = [{"source": "kernel", **options["redistribute"]}] if "redistribute" in options else []
            options[OURS] = options[OURS] | {"redistribute": [*kernel, "connected"]}
            options["frr"] += " redistribute connected\n"
    return {
        "routers": routers,
        "areas": design.areas,
        "links": [options for wire, options in design.wires.items() if wire not in design.lans],
        "lans": [options for wire, options in design.wires.items() if wire in design.lans],
    }
