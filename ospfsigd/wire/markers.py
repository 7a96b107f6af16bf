"""Ranges that give a meaning to the ranges after them in a certificate.

A router that knows only RFC 2154 takes each for one more address in 240.0.0.0/4, where no host is, and
so accepts and floods the certificate.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix

SUMMARIES = Prefix.parse("255.21.54.1/32")
EXTERNALS = Prefix.parse("255.21.54.2/32")
DEFAULT = Prefix.parse("255.21.54.3/32")
REVOCATION_LIST = Prefix.parse("255.21.54.16/32")
MARKERS = frozenset({SUMMARIES, EXTERNALS, DEFAULT, REVOCATION_LIST})


class Allowance(NamedTuple):
    """What a certificate's ranges let its router advertise."""

    links: tuple[Prefix, ...]  # as its own, and so in any other way too
    summaries: tuple[Prefix, ...] = ()
    externals: tuple[Prefix, ...] = ()
    default_route: bool = False  # 0.0.0.0/0 itself, as a summary or an external

    def encode(self) -> tuple[Prefix, ...]:
        """The default has a range too, so that a router that knows no markers accepts all that we do."""
        default = (DEFAULT_ROUTE,) if self.default_route else ()
        ranges = self.links
        for marker, section in (SUMMARIES, self.summaries), (EXTERNALS, self.externals), (DEFAULT, default):
            if section:
                ranges += (marker, *section)
        return ranges

    @classmethod
    def decode(cls, ranges: Sequence[Prefix]) -> "Allowance":
        sections: dict[Prefix, list[Prefix]] = {marker: [] for marker in MARKERS}
        links: list[Prefix] = []
        section = links
        for prefix in ranges:
            if prefix in sections:
                section = sections[prefix]
            else:
                section.append(prefix)
        default_route = DEFAULT_ROUTE in sections[DEFAULT]
        return cls(tuple(links), tuple(sections[SUMMARIES]), tuple(sections[EXTERNALS]), default_route)

    def says_the_same_as(self, other: "Allowance") -> bool:
        """In whatever order."""
        return (*map(set, self[:3]), self.default_route) == (*map(set, other[:3]), other.default_route)
