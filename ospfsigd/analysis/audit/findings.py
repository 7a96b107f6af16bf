"""What the audit says of one weak spot."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple

from ospfsigd.analysis.network import Row
from ospfsigd.analysis.wording import counted, some
from ospfsigd.common.addresses import Prefix, dotted


class Kind(StrEnum):
    DUPLICATE_ADDRESS = "duplicate_address"
    DUPLICATE_PREFIX = "duplicate_prefix"
    ONE_WAY_LINK = "one_way_link"
    SINGLE_POINT = "single_point_of_failure"
    UNSIGNED = "unsigned"
    WIDE_CERTIFICATE = "wide_certificate"
    UNEQUAL_COSTS = "unequal_costs"
    # Those of notes.
    SHARED_PREFIX = "shared_prefix"
    STANDBY = "standby"
    UNREACHABLE = "unreachable"


class Finding(NamedTuple):
    kind: Kind
    sentence: str
    routers: Sequence[int] = ()  # whose weakness it is
    link: Sequence[int] = ()  # its two routers
    lan: int | None = None  # the DR's address
    area: int | None = None
    prefixes: Sequence[Prefix] = ()
    cut_off: Sequence[int] = ()
    part_of: str | None = None  # the sentence of a greater finding that takes this one in

    @property
    def is_note(self) -> bool:
        return self.kind in (Kind.SHARED_PREFIX, Kind.STANDBY, Kind.UNREACHABLE)

    def row(self) -> Row:
        return {
            "kind": self.kind,
            "sentence": self.sentence,
            "routers": [*map(dotted, self.routers)],
            "link": [*map(dotted, self.link)] or None,
            "lan": None if self.lan is None else dotted(self.lan),
            "area": None if self.area is None else dotted(self.area),
            "prefixes": [*map(str, self.prefixes)],
            "cut_off": [*map(dotted, self.cut_off)],
            "part_of": self.part_of,
        }


def listed(routers: Iterable[int]) -> str:
    return some([*map(dotted, sorted(routers))], 4)


def sampled(first: Sequence[object], count: int, one: str, several: str = "") -> str:
    """`2 routers (a and b)`, or `40 routers (a, b, c, ...)`."""
    words = [*map(str, first[:3])]
    shown = some(words) if count <= 3 else ", ".join([*words, "..."])
    return f"{counted(count, one, several)} ({shown})" if count else ""


def prefixes_text(prefixes: Sequence[Prefix]) -> str:
    if len(prefixes) <= 3:
        return some([*map(str, prefixes)])
    return sampled(prefixes, len(prefixes), "prefix", "prefixes")
