"""What no LSA shows of a network. A miss that follows from it counts apart.

The answer must have warned of it, if anything in the LSAs hints at it.
"""

from ipaddress import IPv4Network

from tests.mixed.design import DEFAULT
from tests.mixed.predictions.changes import known_areas
from tests.mixed.predictions.facts import EXTERNAL, probes

RESERVE = "an ASBR has a route or a gateway that it does not advertise"
SWITCH = "a LAN of two routers was taken for a cable"
ACROSS = "the unknown backbone has a range, or other costs between the parts of a split area"
COLLISION = "a peer's summary for a dead /31 was late or stale"
DEAD_END = "BIRD's kernel has a host route on a link that was dead already, of which nothing warns"


def excuse(played, view, subject, assumed):
    """For a miss about an address or a prefix."""
    design, subject = played.before.design, IPv4Network(subject)
    statics = [each for each in design.statics if subject.subnet_of(IPv4Network(each.prefix))]
    if "in reserve" in assumed and any(_is_in_reserve(played, view, each, subject) for each in statics):
        return RESERVE
    for wire in {played.before.wire_of(subject), *(each.wire for each in statics)} & design.lans:
        if f"{design.wires[wire]['subnet']} is a cable" in assumed:
            return SWITCH
    for name, wire in design.broken:
        options = design.wires[wire]
        is_peer = options.get("addressing") == "unnumbered" and str(subject) == f"{design.loopback(name)}/32"
        if is_peer and "bird" in map(design.kind, options["ends"].keys() - {name}):
            return DEAD_END
    if "summaries" in assumed and _summaries_collide(played, subject):
        return COLLISION
    if 0 in known_areas(design, view):
        return None
    ranges = (IPv4Network(each) for area in design.areas.values() for each in area.get("ranges", ()))
    is_unused = any(map(subject.subnet_of, ranges)) and not played.before.wire_of(subject)
    return ACROSS if is_unused or ("split area" in assumed and not played.after.design.is_whole()) else None


def _summaries_collide(played, subject):
    """BIRD serves its address on a dead /31, whose summary then wants the Link State ID of the /31's.

    BIRD originates the new one only at a later calculation, and FRR goes on advertising the old one.
    """
    design, wire = played.before.design, played.before.wire_of(subject)
    if not wire or not (subnet := design.wires[wire]["subnet"]).endswith("/31") or design.live_speakers(wire):
        return False
    old, new = (
        {
            (row["body"]["prefix"], row["area"], row["advertising_router"])
            for rows in databases.values()
            for row in rows
            if row["type"] == "summary" and row["age"] < 3600
        }
        for databases in (played.databases, played.databases_after)
    )
    is_late = any(prefix == str(subject) for prefix, *_ in new - old)
    return is_late or any(prefix == subnet for prefix, *_ in old)


def _is_in_reserve(played, view, static, subject):
    """Its kernel uses it for the subject, though no LSA of that router has it, or its gateway on a LAN."""
    rows = (row for name in view for row in played.databases[name] if row["type"] in ("external", "nssa"))
    own = (
        row for row in rows if row["advertising_router"] == played.ids[static.router] and row["age"] < 3600
    )
    if static.prefix == DEFAULT and static.router in played.before.design.members[0]:
        own = (row for row in own if row["type"] == "external")  # a border router gives an NSSA one anyway
    address = probes(played.before.design).get(str(subject), str(subject[0]))
    steps = (facts.steps.get((static.router, address)) for facts in (played.before, played.after))
    is_used = any(step and EXTERNAL in step.outcomes for step in steps)
    named = {row["body"]["forwarding_address"] for row in own if row["body"]["prefix"] == static.prefix}
    is_on_a_lan = static.wire in played.before.design.lans
    return is_used and (static.how.removeprefix("via ") not in named if is_on_a_lan else not named)
