"""The answers of `path` and `what-if`, as text."""

from collections.abc import Iterator

from ospfsigd.analysis.paths import MOST_PATHS
from ospfsigd.analysis.wording import IN_DOUBT, counted, some
from ospfsigd.cli.names import Verbatim, heard
from ospfsigd.cli.output import Row, table
from ospfsigd.common.names import by_names

_PATHS_SHOWN = 32  # the table of hops has the rest
_ENDINGS = {
    "delivered": "its own address",
    "on_link": "on its network",
    "external": "leaves OSPF",
    "unseen": "into an area that is not known",
    "discarded": "discarded by its range",
    "no_route": "no route",
    "loop": "a loop",
}
_LOSSES = _ENDINGS | {"on_link": "nobody answers on its network", "external": "wrongly leaves OSPF"}


def short_name(router_id: str) -> str:
    """Its name, if it has one to itself."""
    name = heard().get(router_id)
    return name if name and list(heard().values()).count(name) == 1 else router_id


def in_names(sentence: str) -> str:
    return Verbatim(by_names(sentence, short_name))


def path_lines(answer: Row) -> Iterator[str]:
    yield from premise(answer)
    near, far = (_end(answer[each]) for each in ("from", "to"))
    yield from _direction(answer, answer["back"], near, far)
    yield ""
    yield from _direction(answer["back"], answer, far, near)
    if answer["symmetric"] is not None:
        yield ""
        yield "The way back is the same." if answer["symmetric"] else "The way back differs."
    yield from assumptions(answer)


def premise(answer: Row) -> Iterator[str]:
    """What must be read before the answer."""
    for each in (each for each in answer["assumed"] if IN_DOUBT in each):
        yield from (Verbatim(f"warning: {each}"), "")
    if changes := [*dict.fromkeys(answer.get("changes", ()))]:
        yield from (in_names(f"If {', and '.join(changes)}:"), "")


def assumptions(answer: Row) -> list[str]:
    lines = [in_names(f"assumed: {each}") for each in answer["assumed"] if IN_DOUBT not in each]
    return ["", *lines] if lines else []


def _end(end: Row) -> str:
    name = short_name(end["router_id"]) if end["router_id"] else end["address"]
    return name if name == end["address"] else f"{name} ({end['address']})"


def _direction(direction: Row, opposite: Row, near: str, far: str) -> Iterator[str]:
    count, paths, lost = direction["count"], direction["paths"], direction["lost"]
    found = counted(count, "path", "equal-cost paths") if count else "no path"
    why = "" if direction["hops"] else ", since no running router is at its start"
    yield Verbatim(f"{near} to {far}: {found}{why}")
    exits, entrances = _unseen_at(direction), _unseen_at(opposite)
    for path in paths[:_PATHS_SHOWN]:
        hops = [*["..."] * (path[0] in entrances), *map(short_name, path), *["..."] * (path[-1] in exits)]
        yield Verbatim(f"  {' > '.join(hops)}")
    if count > _PATHS_SHOWN:
        yield f"  and {count - _PATHS_SHOWN:,} more; --json lists up to {MOST_PATHS:,}"
    for each in lost[:_PATHS_SHOWN]:
        yield Verbatim(f"  LOST: {' > '.join(map(short_name, each['path']))}: {_LOSSES[each['outcome']]}")
    rows = [
        (short_name(hop["router_id"]), hop["route"], hop["type"], hop["metric"], _way(hop))
        for hop in direction["hops"]
    ]
    if rows:
        yield ""
        yield from (Verbatim(f"  {line}") for line in table(("AT", "ROUTE", "TYPE", "METRIC", "NEXT"), rows))


def _unseen_at(direction: Row) -> set[str]:
    return {hop["router_id"] for hop in direction["hops"] if hop["outcome"] == "unseen"}


def _addresses(step: Row) -> dict[str, list[str]]:
    """By next router."""
    found: dict[str, list[str]] = {}
    for hop in step["next_hops"]:
        found.setdefault(hop["router_id"], []).append(hop["address"])
    return found


def _way(step: Row, other: Row | None = None) -> str:
    """Beside another, it needs addresses only where the two take different links to one router."""
    hops = []
    for router, addresses in _addresses(step).items():
        if other is None or _addresses(other).get(router, addresses) != addresses:
            hops.append(f"{short_name(router)} via {some(addresses, len(addresses))}")
        else:
            hops.append(short_name(router) + f" ({len(addresses)} links)" * (len(addresses) > 1))
    return ", ".join([*hops, *([_ENDINGS[step["outcome"]]] if step["outcome"] else [])])


def what_if_lines(answer: Row) -> Iterator[str]:
    yield from premise(answer)
    if not answer["unreachable"]:
        yield "Nothing becomes unreachable."
    for each in answer["unreachable"]:
        sources, routers = [*map(short_name, each["from"])], [*map(short_name, each["routers"])]
        yield Verbatim("No longer advertised:" if each["withdrawn"] else f"Unreachable from {some(sources)}:")
        if routers:
            yield Verbatim(f"  {counted(len(routers), 'router')}: {some(routers, 12)}")
        yield Verbatim(
            f"  {counted(len(each['prefixes']), 'prefix', 'prefixes')}: {some(each['prefixes'], 12)}"
        )
    yield ""
    moved = answer["moved"]
    if moved:
        routes, movers = sum(len(each["prefixes"]) for each in moved), {each["router_id"] for each in moved}
        yield f"{counted(routes, 'route moves', 'routes move')}, on {counted(len(movers), 'router')}:"
        yield from (
            Verbatim(f"  {line}") for line in table(("AT", "WAS", "WILL BE", "FOR"), map(_move, moved))
        )
    else:
        yield "Nothing moves."
    yield from assumptions(answer)


def _move(move: Row) -> tuple[str, ...]:
    old, new = move["before"], move["after"]
    return short_name(move["router_id"]), _way(old, new), _way(new, old), some(move["prefixes"], 4)
