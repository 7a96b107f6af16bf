"""FRR's statements, sorted into their blocks."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ospfsigd.config.host_settings import OSPF_DISTANCE
from ospfsigd.importer.remarks import Place

NO_EQUIVALENT = "ospfsigd has no equivalent"
DEFAULT_VRF = "default"

_DAEMONS_FILE = re.compile(r"(zebra|(ospf6?|bgp|rip|ripng|isis|eigrp|babel|fabric|pim|ldp|static)d)\.conf")


def daemon_of(path: Path) -> str:
    """The daemon whose own file this is, if any. It does not see the lists and route-maps in another's."""
    own = _DAEMONS_FILE.fullmatch(path.name)
    return own[1] if own else ""


class Statement(NamedTuple):
    name: str
    fields: dict[str, Any]
    place: Place


class Statements(list[Statement]):
    def named(self, *names: str) -> Iterator[Statement]:
        return (statement for statement in self if statement.name in names)

    def last(self, name: str) -> Statement | None:
        return next((statement for statement in reversed(self) if statement.name == name), None)


@dataclass
class Clause:
    """One numbered part of a route-map."""

    permits: bool
    statements: Statements = field(default_factory=Statements)


class OtherBlock(NamedTuple):
    """Such as `router bgp`."""

    start: Statement
    statements: Statements


@dataclass
class Configuration:
    vrf: str = DEFAULT_VRF  # the one that is imported
    daemons: set[str] = field(default_factory=set)  # whose files were read; "" for a file of them all
    top: Statements = field(default_factory=Statements)
    process: Statement | None = None  # the line `router ospf`
    ospf: Statements = field(default_factory=Statements)
    interfaces: dict[str, Statements] = field(default_factory=lambda: defaultdict(Statements))
    route_maps: dict[tuple[str, str], dict[int, Clause]] = field(default_factory=dict)  # by daemon and name
    key_chains: dict[str, Statements] = field(default_factory=lambda: defaultdict(Statements))
    bfd: Statements = field(default_factory=Statements)
    others: list[OtherBlock] = field(default_factory=list)
    users_of_bfd: list[Place] = field(default_factory=list)  # other protocols' lines
    labels: list[Place] = field(default_factory=list)  # `domainname` and `description`
    in_vrfs: dict[str, Place] = field(default_factory=dict)  # their devices, and the interfaces that say so
    first_area: Statement | None = None  # the first `network` or `ip ospf area`
    other_processes: list[str] = field(default_factory=list)  # their VRFs
    unplaced: dict[str, Place] = field(default_factory=dict)  # interfaces whose line names no VRF

    @property
    def loopback(self) -> str:
        return "lo" if self.vrf == DEFAULT_VRF else self.vrf

    @property
    def distance(self) -> int:
        stated = self.ospf.last("distance")
        return int(stated.fields["value"]) if stated else OSPF_DISTANCE

    def is_ours(self, statement: Statement) -> bool:
        """For one of the top level."""
        return bool(statement.fields.get("vrf_name", DEFAULT_VRF) == self.vrf)

    def ours(self, name: str) -> list[Statement]:
        return [*filter(self.is_ours, self.top.named(name))]

    def lacks_file_of(self, *daemons: str) -> bool:
        return self.daemons.isdisjoint(("", *daemons))
