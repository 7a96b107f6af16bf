"""The blocks of the file that say how the host's links and addresses are read."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Annotated, Literal

from pydantic import Field

from ospfsigd.config.choices import LengthOrNever
from ospfsigd.config.section import Section
from ospfsigd.config.values import AnyCase

_HIGHEST_COST = 65535


def is_listed(name: str, patterns: Iterable[str]) -> bool:
    """Whether an interface is among names and globs."""
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


class AutoCost(Section):
    reference_mbps: Annotated[int, Field(ge=1, le=4_294_967)] = 100_000
    """The speed that costs 1. A link half as fast costs 2."""
    unknown_speed_cost: Annotated[int, Field(ge=1, le=_HIGHEST_COST)] = 10
    """The cost of a link that reports no speed."""

    def cost_at(self, speed_mbps: int | None) -> int:
        if not speed_mbps:
            return self.unknown_speed_cost
        nearest = (2 * self.reference_mbps + speed_mbps) // (2 * speed_mbps)
        return max(1, min(nearest, _HIGHEST_COST))


class AutoRouterId(Section):
    prefer: Annotated[Literal["highest", "lowest"], AnyCase] = "highest"
    """`highest`: a loopback's highest address, or else the host's. `lowest`: the host's lowest."""
    interfaces: tuple[str, ...] = ()
    """Names or globs of the interfaces whose addresses count. By default, all."""


class Subnets(Section):
    each: bool = False
    """Run OSPF on each subnet of an interface, unless it has `address` or `unnumbered`."""
    point_to_point_from: LengthOrNever = 32
    """Without a `type`, an address at least this long makes a point-to-point network."""
    advertise_peers: bool = True
    """With false, a /32 peer address is advertised only on a passive interface."""
    host_cost: Annotated[int, Field(ge=0, le=_HIGHEST_COST)] | None = None
    """Makes each /32 without a peer a service address: passive, and advertised at this cost."""
    loopback_subnets: bool = False
    """Advertise a loopback's address that is shorter than /32 as its subnet."""
