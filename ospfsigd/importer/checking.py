"""Holding a draft to the rules of `ospfsigd --check`, and leaving out what it need not say."""

from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from ospfsigd.common.files import UNDECODABLE
from ospfsigd.config.checks import conflicts
from ospfsigd.config.messages import describe
from ospfsigd.config.section import Location, Section
from ospfsigd.config.settings import DefaultRoute, InterfaceSettings, Settings
from ospfsigd.importer.draft import Block, Draft
from ospfsigd.importer.remarks import Place, RefusedError, Remarks

_OF_A_PASSIVE_ONE = ("name", "networks", "exclude", "cost", "passive")
_NAMING_KEYS = ("router_id", "name", "networks")

_Step = tuple[Any, str | int]  # a block and a key, or a list and a position


def trim(entry: Block, remarks: Remarks) -> None:
    """Leave out of an interface's entry what has no effect there, in the old daemon or in ours."""
    kind = entry.get("type")
    idle: list[str] = []
    if entry.get("passive"):
        idle = [key for key in entry if key not in _OF_A_PASSIVE_ONE]
        if kind == "point-to-multipoint":
            remarks.lost(
                entry.places["type"], "a passive interface's subnet is advertised, not only its address"
            )
    elif kind in ("point-to-point", "point-to-multipoint"):
        idle = ["priority", "wait_interval", "poll_interval"]
        for neighbor in entry.get("neighbors", ()):
            neighbor.pop("eligible", None)
    elif "neighbors" not in entry:
        idle = ["poll_interval"]
    for key in idle:
        entry.pop(key, None)


def remove_what_is_refused(draft: Draft, fallback: Place) -> None:
    """The old daemons take some values that we do not. Each is reported at the line that it came from."""
    while faults := _faults(draft.root):
        trails = [(_trail(draft.root, location), cause) for location, cause in faults]
        doomed: dict[tuple[int, str | int], _Step] = {}
        for trail, cause in trails:
            if not trail:
                raise RefusedError(fallback, cause)
            draft.remarks.lost(_origin(trail) or fallback, f"ospfsigd refuses this: {cause}")
            # An entry that lost only its name would match every interface.
            container, step = trail[-2] if len(trail) > 1 and trail[-1][1] == "name" else trail[-1]
            doomed[id(container), step] = container, step
        # From the back of each list, so that the other positions hold.
        for container, step in sorted(
            doomed.values(), key=lambda it: -it[1] if isinstance(it[1], int) else 0
        ):
            if container is draft.root and step == "router_id":
                container[step] = "auto"
            else:
                del container[step]


def _faults(root: Block) -> list[tuple[Location, str]]:
    if unprintable := list(_unprintable(root, ())):
        return [(at, "this has a character that cannot be printed, or is not UTF-8") for at in unprintable]
    try:
        settings = Settings.model_validate(root)
    except ValidationError as failure:
        return [(error["loc"], describe(Settings, error)) for error in failure.errors(include_url=False)]
    return [(conflict.location, conflict.cause) for conflict in conflicts(settings)]


def _unprintable(value: object, at: Location) -> Iterator[Location]:
    if isinstance(value, Block | list):
        for step, child in value.items() if isinstance(value, Block) else enumerate(value):
            yield from _unprintable(child, (*at, step))
    elif isinstance(value, str) and (not value.isprintable() or UNDECODABLE in value):
        yield at


def _trail(root: Block, location: Location) -> list[_Step]:
    """The way to a location, as far as the draft has it. For a missing key, it ends at the block."""
    trail: list[_Step] = []
    value: Any = root
    for step in location:
        if not (step in value if isinstance(value, Block) else isinstance(value, list)):
            break
        trail.append((value, step))
        value = value[step]
    return trail


def _origin(trail: list[_Step]) -> Place | None:
    for container, step in reversed(trail):
        value = container[step]
        if isinstance(container, Block) and step in container.places:
            return container.places[str(step)]
        if isinstance(value, Block) and value.place:
            return value.place
    return None


def tidy(block: Block, section: type[Section] = Settings) -> None:
    """Put the keys in the manual's order, and leave out those that have our default value."""
    for key, field in sorted(section.model_fields.items(), key=lambda item: item[0] not in _NAMING_KEYS):
        if key not in block:
            continue
        value = block.pop(key)
        if subsection := section.subsection(key):
            for child in value if isinstance(value, list) else [value]:
                tidy(child, subsection)
        is_empty = not value and isinstance(field.default, Section | tuple)
        # A loopback's cost, and that of an NSSA's default, are different unless they are stated.
        says_something = section in (InterfaceSettings, DefaultRoute) and key == "cost"
        if says_something or not (is_empty or value == field.default):
            block[key] = value
