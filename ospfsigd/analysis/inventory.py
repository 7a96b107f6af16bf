"""`ospfsigctl inventory`: each router's role and tightest ranges, from the rows of `show database`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ospfsigd.analysis.fitting import Prefixes, fit, outermost
from ospfsigd.analysis.network import Row
from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted, masked, parse_address
from ospfsigd.trust.ledger import Grant
from ospfsigd.trust.route_ranges import read_route_range
from ospfsigd.trust.standbys import held_alone
from ospfsigd.wire.certificate import ROLE_ABR, ROLE_ASBR, ROLE_NAMES, ROLE_ROUTER
from ospfsigd.wire.lsa import LS_INFINITY, MAX_AGE
from ospfsigd.wire.markers import Allowance, RouteRange, route_ranges
from ospfsigd.wire.route_index import RouteIndex

_BACKBONE = "0.0.0.0"


class Entry(NamedTuple):
    router_id: int
    role: int
    allowance: Allowance
    warnings: list[str]
    nssas: list[str]
    originated: Allowance  # without what it only passes on


@dataclass
class _Router:
    """What one router advertises today."""

    role: int = 0
    links: dict[str, set[Prefix]] = field(default_factory=dict)  # by area
    summaries: dict[str, set[Prefix]] = field(default_factory=lambda: defaultdict(set))  # likewise
    externals: set[Prefix] = field(default_factory=set)
    type_7: dict[str, set[Prefix]] = field(default_factory=lambda: defaultdict(set))  # by NSSA
    asbrs: set[Prefix] = field(default_factory=set)  # the IDs in its ASBR summaries
    has_stub_default: bool = False  # a type 7 default that stays in its NSSA
    certificate: Row | None = None
    warnings: list[str] = field(default_factory=list)


def inventory(rows: Iterable[Row]) -> list[Entry]:
    """The rows may be those of several routers. Those of `show areas` add the ranges that no LSA shows."""
    lsas, ranges = [], set[Prefix]()
    for row in rows:
        if "transit" in row:
            ranges.update(map(Prefix.parse, row.get("advertised_ranges", ())))
        elif row["age"] < MAX_AGE and not row.get("aged_by_force") and row["body"]:
            lsas.append(row)
    network = _Network(lsas, ranges)
    return [network.entry(router_id) for router_id in sorted(network.routers)]


def as_yaml(entries: list[Entry]) -> Iterator[str]:
    yield "# What the routers advertise today. Check that each is yours, and add the links that are down."
    yield "routers:"
    for router_id, role, allowance, warnings, nssas, _ in entries:
        yield from (f"  # {warning}" for warning in warnings)
        yield f"  - router_id: {dotted(router_id)}"
        yield f"    role: {ROLE_NAMES[role]}"
        if nssas:
            yield f"    nssas: [{', '.join(nssas)}]"
        for name, ranges, is_needed in (
            ("ranges", allowance.links, True),
            ("summaries", allowance.summaries, role & ROLE_ABR),
            ("externals", allowance.externals, role & ROLE_ASBR),
        ):
            if is_needed:
                yield f"    {name}:"
                yield from (f"      - {each}" for each in ranges or ["none"])
        if allowance.default_route or allowance.stub_default:
            yield f"    {'default_route' if allowance.default_route else 'stub_default'}: true"
    grants = [Grant(each.router_id, each.originated.encode(), each.role) for each in entries]
    if notes := list(held_alone(grants)):
        yield "# If a standby must be able to take any of these over, share it under `groups`:"
        yield from (f"#   {note}" for note in notes)


class _Network:
    def __init__(self, rows: list[Row], ranges: set[Prefix]) -> None:
        self.routers: dict[int, _Router] = {}
        self._lans: dict[tuple[str, str], set[Prefix]] = defaultdict(set)  # by area and the DR's address
        self._prefixes: dict[str, set[Prefix]] = defaultdict(set)  # by area: its own
        self._summaries: dict[str, set[Prefix]] = defaultdict(set)  # by area: those sent into it
        self._nssas: set[str] = set()
        self._without_externals: set[str] = set()  # stub areas and NSSAs
        self._hidden: dict[tuple[str, str], set[int]] = {}  # by area and DR: the addresses (RFC 6860)
        for row in rows:
            if row["type"] == "network" and row["body"]["prefix"].endswith("/32"):
                self._hidden[row["area"], row["ls_id"]] = {parse_address(row["ls_id"])}
            elif row["type"] == "network":
                self._lans[row["area"], row["ls_id"]].update(_prefix_of(row))
        for row in rows:
            for link in row["body"]["links"] if row["type"] == "router" else ():
                if link["type"] == "transit" and (lan := self._hidden.get((row["area"], link["id"]))):
                    lan.add(parse_address(link["data"]))
        for row in rows:
            if row["type"] == "router":
                self._read_router(row)
        for row in rows:
            if router := self.routers.get(parse_address(row["advertising_router"])):
                self._read_route(row, router)
        self._internal = Prefixes(
            ranges.union(*self._prefixes.values(), *self._summaries.values()) - {DEFAULT_ROUTE}
        )
        self._external = Prefixes(prefix for each in self.routers.values() for prefix in each.externals)

    @cached_property
    def _summarisable(self) -> list[RouteRange]:
        """A border router summarises whatever it has a route to, and a failure can change what that is.

        None is longer than a network inside it, and an equal prefix loses to an intra-area route.
        """
        owned = set().union(*self._prefixes.values())
        found = []
        for prefix in self._internal.members:
            parts = [] if prefix in owned else self._internal.inside(prefix)[1:]
            found.append(RouteRange(prefix, min((each.length for each in parts), default=prefix.length)))
        # Any router may become an ASBR, and an ASBR summary needs its ID inside a range of any length.
        ids = {Prefix(each, 32) for each in self.routers}.union(
            *(each.asbrs for each in self.routers.values())
        )
        return found + [RouteRange(each) for each in ids if not self._internal.overlapping(each)]

    def _importable(self, externals: set[Prefix]) -> Iterator[RouteRange]:
        """A route that holds an internal network or another's route must not be split to outbid them."""
        for prefix in externals - {DEFAULT_ROUTE}:
            holds_others = self._internal.inside(prefix) or not externals.issuperset(
                self._external.inside(prefix)
            )
            yield RouteRange.exactly(prefix) if holds_others else RouteRange(prefix)

    def _read_router(self, row: Row) -> None:
        router, area = self.routers.setdefault(parse_address(row["ls_id"]), _Router()), row["area"]
        links = router.links.setdefault(area, set())
        router.role |= ROLE_ABR * ("B" in row["body"]["flags"] or len(router.links) > 1)
        router.role |= ROLE_ASBR * ("E" in row["body"]["flags"])
        if "E" not in row["options"]:
            self._without_externals.add(area)
            if "E" in row["body"]["flags"] and "B" not in row["body"]["flags"]:  # no stub area has an ASBR
                self._nssas.add(area)
        hidden: set[Prefix] = set()
        for link in row["body"]["links"]:
            link_id, data = parse_address(link["id"]), parse_address(link["data"])
            if link["type"] == "stub" and (prefix := masked(link_id, data)):
                links.add(prefix)
            elif link["type"] == "transit":  # the whole subnet, since any router on it may become DR
                if lans := [each for each in self._lans[area, link["id"]] if each.holds(data)]:
                    links.add(max(lans, key=lambda each: each.length))
                elif addresses := self._hidden.get((area, link["id"])):
                    hidden.update(Prefix(each, 32) for each in addresses)
                    router.warnings.append(
                        f"its LAN at {link['data']} is hidden, so only today's routers on it are listed; "
                        "add that subnet if others may become its DR"
                    )
                else:
                    links.update((Prefix(link_id, 32), Prefix(data, 32)))
                    router.warnings.append(f"its LAN at {link['data']} has no network-LSA; add that subnet")
        self._prefixes[area] |= links
        links |= hidden

    def _read_route(self, row: Row, router: _Router) -> None:
        match row["type"]:
            case "external" | "nssa" if row["body"].get("metric") == LS_INFINITY:  # it gives no route
                pass
            case "summary":
                router.role |= ROLE_ABR
                router.summaries[row["area"]].update(_prefix_of(row))
                self._summaries[row["area"]].update(_prefix_of(row))
            case "asbr-summary":
                router.role |= ROLE_ABR
                router.asbrs.add(Prefix(parse_address(row["ls_id"]), 32))
            case "external":
                router.role |= ROLE_ASBR
                router.externals.update(_prefix_of(row))
            case "nssa":
                router.role |= ROLE_ASBR
                self._nssas.add(row["area"])
                for prefix in _prefix_of(row):
                    router.type_7[row["area"]].add(prefix)
                    if prefix == DEFAULT_ROUTE and "NP" not in row["options"]:
                        router.has_stub_default = True
                    else:
                        router.externals.add(prefix)
            case "public-key":
                router.certificate = row["body"]

    def entry(self, router_id: int) -> Entry:
        router = self.routers[router_id]
        role, warnings = router.role, list(dict.fromkeys(router.warnings))
        own = outermost(route_ranges(set().union(*router.links.values()) or [Prefix(router_id, 32)]))
        nssas = sorted(self._nssas & router.links.keys(), key=parse_address)
        externals = router.externals
        wanted = Allowance(tuple(each.prefix for each in own), stub_default=router.has_stub_default)
        if role & ROLE_ABR:
            externals = externals | self._translatable(router)
            role |= ROLE_ASBR * bool(nssas)
            wanted = wanted._replace(
                summaries=outermost(self._summarisable, beyond=own),
                default_route=self._may_pass_on_a_default(router),
                stub_default=not self._without_externals.isdisjoint(router.links),
            )
            if self._has_an_unseen_area(router):
                warnings.append(
                    "it borders an area that is not seen here, so its ranges lack its links there; use --with"
                )
        elif role & ROLE_ASBR and not externals and not router.has_stub_default:
            warnings.append(
                "it is an ASBR that advertises no route now; if it is a standby, put it in a group"
            )
        wanted = wanted._replace(
            externals=outermost(self._importable(externals), beyond=own),
            default_route=wanted.default_route or DEFAULT_ROUTE in externals,
        )
        fitted = fit(wanted, self._internal)
        for name, before, after in zip(
            ("ranges", "summaries", "externals"), wanted[:3], fitted[:3], strict=True
        ):
            if len(after) < len(before):
                warnings.append(f"its {len(before)} {name} are widened to {len(after)}, to fit a certificate")
        warnings += _beyond_its_certificate(router)
        originated = Prefixes(router.externals - self._translated_by(router))
        return Entry(
            router_id,
            role or ROLE_ROUTER,
            fitted,
            [f"{dotted(router_id)}: {warning}" for warning in warnings],
            nssas,
            Allowance(
                wanted.links,
                externals=tuple(each for each in fitted.externals if originated.inside(each.prefix)),
                default_route=DEFAULT_ROUTE in originated.members,
            ),
        )

    def _translatable(self, border: _Router) -> set[Prefix]:
        """Any border router of an NSSA may become its translator, and then aggregates as the others do.

        One that loses its other areas asks for the translation of its own routes (RFC 3101 §2.4).
        """
        found: set[Prefix] = set()
        for area in border.links.keys() & self._nssas:
            members = [each for each in self.routers.values() if area in each.links]
            imported = set().union(*(each.type_7[area] & each.externals for each in members))
            around = {wider for each in imported for wider in each.supernets(shortest=1)}
            found |= imported | (around & set().union(*(each.externals for each in members)))
        return found

    def _translated_by(self, border: _Router) -> set[Prefix]:
        """What the routers inside its NSSAs import, and the prefixes that could aggregate that."""
        areas = border.links.keys() & self._nssas if border.role & ROLE_ABR else set()
        inner = (
            each for each in self.routers.values() if not each.role & ROLE_ABR and areas & each.links.keys()
        )
        imported = {prefix for each in inner for prefix in each.externals}
        return imported | {wider for each in imported for wider in each.supernets(shortest=1)}

    def _may_pass_on_a_default(self, border: _Router) -> bool:
        areas = {_BACKBONE, *border.links} - self._without_externals
        is_sent = any(DEFAULT_ROUTE in self._summaries[area] for area in areas)
        return is_sent or any(DEFAULT_ROUTE in prefixes for prefixes in self._prefixes.values())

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


def _beyond_its_certificate(router: _Router) -> Iterator[str]:
    """A release that holds it to its certificate only under `strict_ranges` still advertises these."""
    listed = router.certificate or {}
    if not listed.keys() & {"summaries", "externals", "default_route", "stub_default", "links_only"}:
        return
    default = {DEFAULT_ROUTE} if listed.keys() & {"default_route", "stub_default"} else set()
    summaries, externals = (
        RouteIndex(filter(None, map(read_route_range, [*listed["ranges"], *listed.get(name, ())])))
        for name in ("summaries", "externals")
    )

    def outside(index: RouteIndex, *sent: set[Prefix]) -> list[Prefix]:
        return [each for each in set().union(*sent) - default if not index.allows(each.network, each.mask)]

    for name, refused in (
        ("summaries", outside(summaries, *router.summaries.values())),
        ("ASBR summaries", [each for each in router.asbrs if not summaries.holds(each.network)]),
        ("externals", outside(externals, router.externals, *router.type_7.values())),
    ):
        if refused:
            yield (
                f"its certificate does not allow {len(refused)} of its {name}, such as {min(refused)}, "
                "so this release refuses them; give it a new one from this file"
            )
