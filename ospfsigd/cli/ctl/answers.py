"""The answers of `path` and `what-if`, as text."""

from collections.abc import Iterator

from ospfsigd.analysis.paths import MOST_PATHS
from ospfsigd.analysis.wording import counted, some
from ospfsigd.cli.names import Verbatim, heard
from ospfsigd.cli.output import Row, table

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


def path_lines(answer: Row) -> Iterator[str]:
    yield from _premise(answer)
    near, far = (_end(answer[each]) for each in ("from", "to"))
    yield from _direction(answer, near, far)
    yield ""
    yield from _direction(answer["back"], far, near)
    if answer["symmetric"] is not None:
        yield ""
        yield "The way back is the same." if answer["symmetric"] else "The way back differs."
    yield from assumptions(answer)


def _premise(answer: Row) -> list[str]:
    return [f"If {some(answer['changes'], len(answer['changes']))}:", ""] if answer["changes"] else []


def assumptions(answer: Row) -> list[str]:
    return ["", *(f"assumed: {each}" for each in answer["assumed"])] if answer["assumed"] else []


def _end(end: Row) -> str:
    name = short_name(end["router_id"]) if end["router_id"] else end["address"]
    return name if name == end["address"] else f"{name} ({end['address']})"


def _direction(direction: Row, near: str, far: str) -> Iterator[str]:
    count, paths, lost = direction["count"], direction["paths"], direction["lost"]
    found = counted(count, "path", "equal-cost paths") if count else "no path"
    why = "" if direction["hops"] else ", since no running router is at its start"
    yield Verbatim(f"{near} to {far}: {found}{why}")
    for path in paths[:_PATHS_SHOWN]:
        yield Verbatim(f"  {' > '.join(map(short_name, path))}")
    if count > _PATHS_SHOWN:
        yield f"  and {count - _PATHS_SHOWN:,} more; --json lists up to {MOST_PATHS:,}"
    for each in lost[:_PATHS_SHOWN]:
        yield Verbatim(f"  LOST: {' > '.join(map(short_name, each['path']))}: {_LOSSES[each['outcome']]}")
    rows = [
        (
            short_name(hop["router_id"]),
            hop["route"],
            hop["type"],
            hop["metric"],
            _way(hop, with_addresses=True),
        )
        for hop in direction["hops"]
    ]
    if rows:
        yield ""
        yield from (Verbatim(f"  {line}") for line in table(("AT", "ROUTE", "TYPE", "METRIC", "NEXT"), rows))


def _way(step: Row, with_addresses: bool) -> str:
    hops = [
        short_name(hop["router_id"]) + (f" via {hop['address']}" if with_addresses else "")
        for hop in step["next_hops"]
    ]
    return ", ".join([*hops, *([_ENDINGS[step["outcome"]]] if step["outcome"] else [])])


def what_if_lines(answer: Row) -> Iterator[str]:
    yield from _premise(answer)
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
    """Only parallel links need addresses to tell them apart."""
    steps = move["before"], move["after"]
    links = {(hop["router_id"], hop["address"]) for step in steps for hop in step["next_hops"]}
    has_parallel = len(dict(links)) < len(links)
    return (
        short_name(move["router_id"]),
        *(_way(each, has_parallel) for each in steps),
        some(move["prefixes"], 4),
    )
