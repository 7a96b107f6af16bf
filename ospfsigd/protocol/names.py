"""What each router is called (RFC 5642), kept as Router Information LSAs come and go."""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

from ospfsigd.common.addresses import dotted, parse_address
from ospfsigd.common.indexes import take_out
from ospfsigd.common.names import as_name
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.roster.heard import Heard
from ospfsigd.protocol.structures.area import Area
from ospfsigd.wire.information import RouterInformation
from ospfsigd.wire.roster import Entry, Trait

MOST_FORMER = 1024
FORMER_LIFETIME = 3600.0


class Source(IntEnum):
    """The higher is believed."""

    PASSED_ON = 0  # by a border router
    UNSIGNED = 1
    PASSED_ON_SIGNED = 2
    SIGNED = 3


class _Claim(NamedTuple):
    source: Source
    name: str


_NONE = _Claim(Source.PASSED_ON, "")


class Names:
    def __init__(self, context: Context, areas: Mapping[int, Area], heard: Heard) -> None:
        self._context = context
        self._areas = areas
        self._heard = heard
        self._claims: dict[int, dict[Area, _Claim]] = {}  # each router's own
        self._known_areas: set[Area] = set()
        self._signed_areas: list[Area] = []
        self._former: dict[int, tuple[_Claim, float]] = {}  # each with its expiry, the oldest first
        self.revision = 0

    def of(self, router_id: int) -> str | None:
        if router_id == self._context.id:
            return as_name(self._context.settings.name or "") or None
        claim = max(self._claims.get(router_id, {}).values(), default=_NONE)
        if claim is _NONE or (claim.source is Source.UNSIGNED and self._signed_areas):
            claim = max(claim, self._passed_on(router_id))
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
        routers = sorted({self._context.id, *self._claims, *self._heard.routers, *self._former})
        return {each: name for each in routers if (name := self.of(each))}

    def by_dotted_id(self) -> dict[str, str]:
        return {dotted(router_id): name for router_id, name in self.known().items()}

    def information_changed(self, area: Area, router_id: int, information: RouterInformation | None) -> None:
        """Another router's. In a signed area it has been verified, or it would not be in the database."""
        if former := take_out(self._claims, router_id, area):
            self._remember(router_id, former)
        if information:
            claim = _Claim(
                Source.SIGNED if area.security.signed else Source.UNSIGNED, as_name(information.name)
            )
            self._claims.setdefault(router_id, {})[area] = claim
            if self._former.get(router_id, (_NONE,))[0].source <= claim.source:
                self._former.pop(router_id, None)
            self.revision += 1

    def page_changed(self, dropped: Iterable[Entry]) -> None:
        """Of a roster."""
        for each in dropped:
            self._remember(each.router_id, _Claim(Source.PASSED_ON, each.name))
        self.revision += 1

    def areas_changed(self) -> None:
        """An area that goes takes its LSAs with it, unannounced."""
        self._signed_areas = [area for area in self._areas.values() if area.security.signed]
        self.revision += 1
        present = set(self._areas.values())
        gone, self._known_areas = self._known_areas - present, present
        for area in sorted(gone, key=lambda area: area.id):
            for router_id in list(self._claims):
                if claim := take_out(self._claims, router_id, area):
                    self._remember(router_id, claim._replace(source=Source.UNSIGNED))

    def _passed_on(self, router_id: int) -> _Claim:
        if entry := self._heard.entry(router_id):
            return _Claim(
                Source.PASSED_ON_SIGNED if Trait.SIGNED in entry.traits else Source.PASSED_ON, entry.name
            )
        return _NONE

    def _has_a_better_source(self, router_id: int, source: Source) -> bool:
        """Then it speaks for itself there, if only by giving no name."""
        better = self._areas.values() if source is Source.PASSED_ON else self._signed_areas
        return source is not Source.SIGNED and any(router_id in area.routes.graph.routers for area in better)

    def _remember(self, router_id: int, claim: _Claim) -> None:
        now = self._context.clock.now
        former, expiry = self._former.get(router_id, (_NONE, now))
        if expiry <= now or former.source <= claim.source:
            self._former.pop(router_id, None)
            self._former[router_id] = claim, now + FORMER_LIFETIME
        if len(self._former) > MOST_FORMER:
            del self._former[next(iter(self._former))]
