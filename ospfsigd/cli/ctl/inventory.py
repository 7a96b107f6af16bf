"""`ospfsigctl inventory`: each router's role and tightest ranges, from the rows of `show database`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import NamedTuple

from ospfsigd.cli.output import Row
from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted, masked, parse_address
from ospfsigd.wire.certificate import MAX_RANGES, ROLE_ABR, ROLE_ASBR, ROLE_NAMES, ROLE_ROUTER
from ospfsigd.wire.lsa import MAX_AGE
from ospfsigd.wire.markers import Allowance

_BACKBONE = "0.0.0.0"
_ROOM = MAX_RANGES - 4  # beside three markers and the default route
_LEAST_ROOM = 8  # for summaries, and for externals, however many links there are


class Entry(NamedTuple):
    router_id: int
    role: int
    allowance: Allowance
    warnings: list[str]


@dataclass
class _Router:
    """What one router advertises today."""

    role: int = 0
    links: dict[str, set[Prefix]] = field(default_factory=dict)  # by area
    summaries: dict[str, set[Prefix]] = field(default_factory=lambda: defaultdict(set))  # likewise
    externals: set[Prefix] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)


def inventory(database: Iterable[Row]) -> list[Entry]:
    """The rows may be those of several routers, and so of all the areas."""
    network = _Network(
        [row for row in database if row["age"] < MAX_AGE and not row["aged_by_force"] and row["body"]]
    )
    return [network.entry(router_id) for router_id in sorted(network.routers)]


def as_yaml(entries: list[Entry]) -> Iterator[str]:
    yield "# What the routers advertise today. Check that each is yours, and add the links that are down."
    yield "routers:"
    for router_id, role, allowance, warnings in entries:
        yield from (f"  # {warning}" for warning in warnings)
        yield f"  - router_id: {dotted(router_id)}"
        yield f"    role: {ROLE_NAMES[role]}"
        for name, prefixes in zip(("ranges", "summaries", "externals"), allowance[:3], strict=True):
            if prefixes:
                yield f"    {name}:"
                yield from (f"      - {prefix}" for prefix in prefixes)
        if allowance.default_route:
            yield "    default_route: true"


class _Network:
    def __init__(self, rows: list[Row]) -> None:
        self.routers: dict[int, _Router] = {}
        self._lans: dict[tuple[str, str], set[Prefix]] = defaultdict(set)  # by area and the DR's address
        self._prefixes: dict[str, set[Prefix]] = defaultdict(set)  # by area: its own
        self._summaries: dict[str, set[Prefix]] = defaultdict(set)  # by area: those sent into it
        self._imported: dict[str, set[Prefix]] = defaultdict(set)  # by NSSA
        self._without_externals: set[str] = set()  # stub areas and NSSAs
        self._asbrs: set[Prefix] = set()
        for row in rows:
            if row["type"] == "network":
                self._lans[row["area"], row["ls_id"]].update(_prefix_of(row))
        for row in rows:
            if row["type"] == "router":
                self._read_router(row)
        for row in rows:
            if router := self.routers.get(parse_address(row["advertising_router"])):
                self._read_route(row, router)
        self._asbrs |= {Prefix(each, 32) for each, router in self.routers.items() if router.role & ROLE_ASBR}
        # A border router summarises whatever it has a route to, and a failure can change what that is.
        self._reachable = self._asbrs.union(*self._prefixes.values(), *self._summaries.values())

    def _read_router(self, row: Row) -> None:
        router, area = self.routers.setdefault(parse_address(row["ls_id"]), _Router()), row["area"]
        links = router.links.setdefault(area, set())
        router.role |= ROLE_ABR * ("B" in row["body"]["flags"] or len(router.links) > 1)
        router.role |= ROLE_ASBR * ("E" in row["body"]["flags"])
        if "E" not in row["options"]:
            self._without_externals.add(area)
        for link in row["body"]["links"]:
            link_id, data = parse_address(link["id"]), parse_address(link["data"])
            if link["type"] == "stub" and (prefix := masked(link_id, data)):
                links.add(prefix)
            elif link["type"] == "transit":  # the whole subnet, since any router on it may become DR
                if lans := [each for each in self._lans[area, link["id"]] if each.holds(data)]:
                    links.add(max(lans, key=lambda each: each.length))
                else:
                    links.update((Prefix(link_id, 32), Prefix(data, 32)))
                    router.warnings.append(f"its LAN at {link['data']} has no network-LSA; add that subnet")
        self._prefixes[area] |= links

    def _read_route(self, row: Row, router: _Router) -> None:
        match row["type"]:
            case "summary":
                router.role |= ROLE_ABR
                router.summaries[row["area"]].update(_prefix_of(row))
                self._summaries[row["area"]].update(_prefix_of(row))
            case "asbr-summary":
                router.role |= ROLE_ABR
                self._asbrs.add(Prefix(parse_address(row["ls_id"]), 32))
            case "external" | "nssa":
                router.role |= ROLE_ASBR
                router.externals.update(_prefix_of(row))
                if row["type"] == "nssa":
                    self._imported[row["area"]].update(_prefix_of(row))

    def entry(self, router_id: int) -> Entry:
        router = self.routers[router_id]
        role, warnings = router.role, list(dict.fromkeys(router.warnings))
        own = _outermost(set().union(*router.links.values())) or [Prefix(router_id, 32)]
        summaries: set[Prefix] = set()
        externals, default_route = router.externals, DEFAULT_ROUTE in router.externals
        if role & ROLE_ABR:
            summaries = self._reachable
            externals = externals | self._translatable(router)
            role |= ROLE_ASBR * bool(externals)
            default_route |= DEFAULT_ROUTE in externals or self._may_send_a_default(router)
            if self._has_an_unseen_area(router):
                warnings.append(
                    "it borders an area that is not seen here, so its ranges lack its links there; use --with"
                )
        wanted = [own, *(_outermost(each - {DEFAULT_ROUTE}, beyond=own) for each in (summaries, externals))]
        sections = _fit(*wanted)
        for name, before, after in zip(("ranges", "summaries", "externals"), wanted, sections, strict=True):
            if len(after) < len(before):
                warnings.append(f"its {len(before)} {name} are widened to {len(after)}, to fit a certificate")
        named = [f"{dotted(router_id)}: {warning}" for warning in warnings]
        return Entry(router_id, role or ROLE_ROUTER, Allowance(*sections, default_route), named)

    def _translatable(self, border: _Router) -> set[Prefix]:
        """Any border router of an NSSA may become its translator, and then aggregates as the others do."""
        found: set[Prefix] = set()
        for area in border.links.keys() & self._imported.keys():
            imported = self._imported[area]
            others = (each for each in self.routers.values() if each.role & ROLE_ABR and area in each.links)
            around = {wider for each in imported for wider in each.supernets(shortest=1)}
            found |= imported | (around & set().union(*(each.externals for each in others)))
        return found

    def _may_send_a_default(self, border: _Router) -> bool:
        is_sent = any(DEFAULT_ROUTE in self._summaries[area] for area in (_BACKBONE, *border.links))
        return is_sent or not self._without_externals.isdisjoint(border.links)

    def _has_an_unseen_area(self, border: _Router) -> bool:
        """What it sends into the backbone comes from its other areas, whole or as a range."""
        others = [area for area in border.links if area != _BACKBONE]
        if not others or _BACKBONE not in self._prefixes:
            return True
        known = set().union(*(self._prefixes[area] for area in others))
        explained = {wider for each in known for wider in each.supernets()}
        return not border.summaries[_BACKBONE] <= explained


def _prefix_of(row: Row) -> list[Prefix]:
    """None at all if the mask has holes."""
    address, _, length = row["body"]["prefix"].partition("/")
    return [Prefix(parse_address(address), int(length))] if length.isdigit() else []


def _outermost(prefixes: Iterable[Prefix], beyond: Iterable[Prefix] = ()) -> list[Prefix]:
    """In order, without those that lie inside another, or inside one of `beyond`."""
    kept: list[Prefix] = []
    beyond = set(beyond)
    for prefix in sorted({*prefixes, *beyond}):
        if not kept or not kept[-1].covers(prefix):
            kept.append(prefix)
    return [prefix for prefix in kept if prefix not in beyond]


def _fit(
    links: list[Prefix], summaries: list[Prefix], externals: list[Prefix]
) -> tuple[tuple[Prefix, ...], tuple[Prefix, ...], tuple[Prefix, ...]]:
    """A router's own links matter most, so they are the last to be widened."""
    if len(Allowance(tuple(links), tuple(summaries), tuple(externals), True).encode()) <= MAX_RANGES:
        return tuple(links), tuple(summaries), tuple(externals)
    own = _widened(links, _ROOM - min(len(summaries), _LEAST_ROOM) - min(len(externals), _LEAST_ROOM))
    room = _ROOM - len(own)
    summarised = _widened(summaries, room - min(len(externals), room // 2))
    return own, summarised, _widened(externals, room - len(summarised))


def _widened(prefixes: list[Prefix], most: int) -> tuple[Prefix, ...]:
    """Merge those that lie closest together, until there are few enough."""
    for length in range(31, -1, -1):
        excess = len(prefixes) - most
        if excess <= 0:
            break
        merged = []
        for parent, group in groupby(prefixes, partial(_cut_to, length)):
            halves = list(group)
            merges = len(halves) > 1 and excess > 0
            merged += [parent] if merges else halves
            excess -= merges
        prefixes = merged
    return tuple(prefixes)


def _cut_to(length: int, prefix: Prefix) -> Prefix:
    return Prefix.around(prefix.network, min(length, prefix.length))
