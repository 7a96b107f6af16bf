"""What each router is called (RFC 5642), kept as Router Information LSAs come and go."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from ospfsigd.common.addresses import dotted, parse_address
from ospfsigd.common.names import as_name
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.structures.area import Area
from ospfsigd.wire.information import RouterInformation

MOST_FORMER = 1024
FORMER_LIFETIME = 3600.0
MOST_PASSED_ON = 4096  # a router's own name is bounded with the database


class Source(IntEnum):
    """The higher is believed."""

    PASSED_ON = 0  # by a border router, with a holdout
    UNSIGNED = 1
    SIGNED = 2


class _Claim(NamedTuple):
    source: Source
    name: str


_NONE = _Claim(Source.PASSED_ON, "")
_Teller = tuple[Area, int]


class Names:
    def __init__(self, context: Context, areas: Mapping[int, Area]) -> None:
        self._context = context
        self._areas = areas
        self._claims: dict[int, dict[_Teller, _Claim]] = {}  # by the router that is named
        self._told: dict[Area, dict[int, list[int]]] = {}  # whom each router's LSA names
        self._signed_areas: list[Area] = []
        self._passed_on = 0
        self._former: dict[int, tuple[_Claim, float]] = {}  # each with its expiry, the oldest first
        self.revision = 0

    def of(self, router_id: int) -> str | None:
        if router_id == self._context.id:
            return as_name(self._context.settings.name or "") or None
        claim = max(self._claims.get(router_id, {}).values(), default=_NONE)
        former, expiry = self._former.get(router_id, (_NONE, 0.0))
        if expiry > self._context.clock.now and (claim is _NONE or former.source > claim.source):
            claim = former
        return claim.name if claim.name and not self._has_a_better_source(router_id, claim.source) else None

    def of_dotted(self, text: str) -> str | None:
        try:
            return self.of(parse_address(text))
        except ValueError:
            return None

    def known(self) -> dict[int, str]:
        routers = sorted({self._context.id, *self._claims, *self._former})
        return {each: name for each in routers if (name := self.of(each))}

    def by_dotted_id(self) -> dict[str, str]:
        return {dotted(router_id): name for router_id, name in self.known().items()}

    def information_changed(self, area: Area, teller: int, information: RouterInformation | None) -> None:
        """Another router's. In a signed area it has been verified, or it would not be in the database."""
        self._withdraw(area, teller)
        if information:
            self._take(area, teller, information)

    def areas_changed(self) -> None:
        """An area that goes takes its LSAs with it, unannounced."""
        self._signed_areas = [area for area in self._areas.values() if area.security.signed]
        self.revision += 1
        for area in [each for each in self._told if self._areas.get(each.id) is not each]:
            for teller in list(self._told[area]):
                self._withdraw(area, teller, Source.UNSIGNED)
            del self._told[area]

    def _has_a_better_source(self, router_id: int, source: Source) -> bool:
        """Then it speaks for itself there, if only by giving no name."""
        better = self._signed_areas if source is Source.UNSIGNED else self._areas.values()
        return source is not Source.SIGNED and any(router_id in area.routes.graph.routers for area in better)

    def _take(self, area: Area, teller: int, information: RouterInformation) -> None:
        claims = {
            each.router_id: _Claim(Source.PASSED_ON, as_name(each.name))
            for each in information.holdouts[: MOST_PASSED_ON - self._passed_on]
            if each.name and each.router_id
        }
        claims[teller] = _Claim(_source_in(area), as_name(information.name))
        self._passed_on += len(claims) - 1
        self._told.setdefault(area, {})[teller] = list(claims)
        for router_id, claim in claims.items():
            self._claims.setdefault(router_id, {})[area, teller] = claim
            if self._former.get(router_id, (_NONE,))[0].source <= claim.source:
                self._former.pop(router_id, None)
        self.revision += 1

    def _withdraw(self, area: Area, teller: int, at_most: Source = Source.SIGNED) -> None:
        for router_id in self._told.get(area, {}).pop(teller, ()):
            claim = self._claims[router_id].pop((area, teller))
            if not self._claims[router_id]:
                del self._claims[router_id]
            self._passed_on -= router_id != teller
            self._remember(router_id, claim._replace(source=min(claim.source, at_most)))

    def _remember(self, router_id: int, claim: _Claim) -> None:
        now = self._context.clock.now
        former, expiry = self._former.get(router_id, (_NONE, now))
        if expiry <= now or former.source <= claim.source:
            self._former.pop(router_id, None)
            self._former[router_id] = claim, now + FORMER_LIFETIME
        if len(self._former) > MOST_FORMER:
            del self._former[next(iter(self._former))]


def _source_in(area: Area) -> Source:
    return Source.SIGNED if area.security.signed else Source.UNSIGNED
