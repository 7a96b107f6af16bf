"""Drawing a change, with the words that ask about it, and making it."""

import re
from dataclasses import replace
from typing import NamedTuple

from tests.mixed.design import OURS

NEW_COSTS = 1, 5, 10, 15, 20, 30, 100


class Change(NamedTuple):
    kind: str
    words: tuple  # for ospfsigctl
    router: str
    wires: tuple
    cost: int | None = None


def known_areas(design, names):
    """Those whose databases the ospfsigd routers among them have."""
    return {area for name in names if design.kind(name) == OURS for area in design.areas_of(name)}


def draw_changes(design, ids, is_last):
    """One or two at once. The last mostly splits an area or cuts something off, and the others never do."""
    rng = design.rng
    wants_whole, count = not is_last or design.chance(0.25), 1 + design.chance(0.3)
    for attempt in range(200):
        changes = [_draw(design, ids) for _ in range(count + (attempt > 100 and count < 2))]
        wires = [wire for each in changes for wire in each.wires]
        after = design_after(design, changes)
        sees_as_much = known_areas(after, after.running()) == known_areas(design, design.running())
        if len(set(wires)) == len(wires) and after.is_whole() == wants_whole and (is_last or sees_as_much):
            return changes
    return [_draw(design, ids, rng.choice(("cost", "link")) if is_last else "cost")]


def _draw(design, ids, kind=None):
    rng = design.rng
    name = rng.choice(design.running())
    wires = [wire for wire in design.wires if name in design.live_speakers(wire)]
    kind = kind or rng.choice(("router", "link", "link", "cost"))
    if kind == "router":
        wires = [wire for wire, options in design.wires.items() if name in options["ends"]]
        return Change("router down", ("--down", ids[name]), name, tuple(wires))
    wire = rng.choice([each for each in wires if len(design.live_speakers(each)) > 1])
    far = rng.choice([each for each in design.live_speakers(wire) if each != name])
    parallel = [each for each in wires if set(design.live_speakers(each)) == {name, far}]
    is_unnumbered = design.wires[wire].get("addressing") == "unnumbered"
    if is_unnumbered or (wire in parallel and design.chance(0.3)):
        ends, chosen = f"{ids[name]},{ids[far]}", tuple(parallel)
    else:
        ends, chosen = f"{ids[name]},{design.address(rng.choice((name, far)), wire)}", (wire,)
    if kind == "cost":
        cost = rng.choice(NEW_COSTS)
        return Change(f"cost at {design.kind(name)}", ("--cost", f"{ends}={cost}"), name, chosen, cost)
    what = "LAN port" if wire in design.lans else "parallel link" if len(chosen) < len(parallel) else "link"
    return Change(f"{what} down", ("--down", ends), name, chosen)


def design_after(design, changes):
    cut = [(each.router, wire) for each in changes if each.cost is None for wire in each.wires]
    stopped = {each.router for each in changes if each.kind == "router down"}
    return replace(
        design, stopped=design.stopped | stopped, broken=design.broken | dict.fromkeys(cut, "down")
    )


def make(change, router):
    """A router that is down has lost its power, so its cables lose carrier."""
    if change.kind == "router down":
        router.kill()
    if change.cost is None:
        router.ip(*(f"link set dev {wire} down" for wire in change.wires))
        return
    for wire in change.wires:
        if router.kind == "frr":
            router.configure(f"interface {wire}", f"ip ospf cost {change.cost}")
        elif router.kind == OURS:
            with router.edit_interface(wire) as interface:
                interface["cost"] = change.cost
        else:
            setting, text = rf'(interface "{wire}" {{\s+type \w+; cost )\d+', router.config_file.read_text()
            router.config_file.write_text(re.sub(setting, rf"\g<1>{change.cost}", text))
    if router.kind != "frr":
        router.reload()
