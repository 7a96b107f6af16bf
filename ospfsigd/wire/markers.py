"""Ranges that give a meaning to the ranges after them in a certificate.

A router that knows only RFC 2154 takes each for one more address in 240.0.0.0/4, where no host is, and
so accepts and floods the certificate. One that knows only some of them accepts more, never less.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix

SUMMARIES = Prefix.parse("255.21.54.1/32")
EXTERNALS = Prefix.parse("255.21.54.2/32")
DEFAULT = Prefix.parse("255.21.54.3/32")
STUB_AREAS_ONLY = Prefix.parse("255.21.54.4/32")
REVOCATION_LIST = Prefix.parse("255.21.54.16/32")
LENGTHS = tuple(Prefix.parse(f"255.21.54.{64 + length}/32") for length in range(32))
_SECTIONS = (SUMMARIES, EXTERNALS, DEFAULT, REVOCATION_LIST)
MARKERS = frozenset({*_SECTIONS, STUB_AREAS_ONLY, *LENGTHS})


class RouteRange(NamedTuple):
    """The prefixes inside `prefix` that are no longer than `longest`."""

    prefix: Prefix
    longest: int = 32

    @classmethod
    def exactly(cls, prefix: Prefix) -> "RouteRange":
        return cls(prefix, prefix.length)

    def covers(self, prefix: Prefix) -> bool:
        return prefix.length <= self.longest and self.prefix.covers(prefix)

    def includes(self, other: "RouteRange") -> bool:
        return other.longest <= self.longest and self.prefix.covers(other.prefix)

    def __str__(self) -> str:
        return str(self.prefix) + f" le {self.longest}" * (self.longest < 32)


def route_ranges(ranges: Iterable[Prefix | RouteRange]) -> tuple[RouteRange, ...]:
    """A bare prefix allows any length."""
    return tuple(each if isinstance(each, RouteRange) else RouteRange(each) for each in ranges)


def encode_routes(ranges: Iterable[Prefix | RouteRange]) -> tuple[Prefix, ...]:
    """A range always allows its own length, so the marker for 0 serves all that allow no more."""
    by_length: dict[int, list[Prefix]] = {32: []}
    for prefix, longest in route_ranges(ranges):
        length = 0 if longest == prefix.length < 32 else longest
        by_length.setdefault(length, list(LENGTHS[length : length + 1])).append(prefix)
    return tuple(prefix for section in by_length.values() for prefix in section)


def _decode_routes(section: list[Prefix]) -> Iterator[RouteRange]:
    longest = 32
    for prefix in section:
        if prefix in LENGTHS:
            longest = LENGTHS.index(prefix)
        else:
            yield RouteRange(prefix, max(longest, prefix.length))


class Allowance(NamedTuple):
    """What a certificate's ranges let its router advertise."""

    links: tuple[Prefix, ...]  # as its own, and so in any other way too
    summaries: tuple[RouteRange, ...] = ()
    externals: tuple[RouteRange, ...] = ()
    default_route: bool = False  # 0.0.0.0/0 itself, as a summary or an external
    stub_default: bool = False  # the same, but only inside a stub area or NSSA
    links_only: bool = False  # it says outright that it has none of those

    @property
    def lists_routes(self) -> bool:
        """Whether it says which summaries and externals its router may originate."""
        return any(self[1:])

    def encode(self) -> tuple[Prefix, ...]:
        """The default has a range too, so that a router that knows no markers accepts all that we do."""
        ranges = self.links
        for marker, section in (SUMMARIES, self.summaries), (EXTERNALS, self.externals):
            if section:
                ranges += (marker, *encode_routes(section))
        if self.default_route:
            ranges += (DEFAULT, DEFAULT_ROUTE)
        elif self.stub_default:
            ranges += (DEFAULT, STUB_AREAS_ONLY, DEFAULT_ROUTE)
        return (*ranges, EXTERNALS) if self.links_only and ranges == self.links else ranges

    @classmethod
    def decode(cls, ranges: Sequence[Prefix]) -> "Allowance":
        sections: dict[Prefix, list[Prefix]] = {marker: [] for marker in _SECTIONS}
        links: list[Prefix] = []
        section = links
        for prefix in ranges:
            if prefix in sections:
                section = sections[prefix]
            else:
                section.append(prefix)
        has_default, is_confined = DEFAULT_ROUTE in sections[DEFAULT], STUB_AREAS_ONLY in sections[DEFAULT]
        found = cls(
            tuple(links),
            tuple(_decode_routes(sections[SUMMARIES])),
            tuple(_decode_routes(sections[EXTERNALS])),
            has_default and not is_confined,
            has_default and is_confined,
        )
        return found._replace(links_only=len(links) < len(ranges) and not found.lists_routes)

    def says_the_same_as(self, other: "Allowance") -> bool:
        """In whatever order."""
        return (*map(set, self[:3]), *self[3:]) == (*map(set, other[:3]), *other[3:])
