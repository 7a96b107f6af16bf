"""AS-external and NSSA routes (RFC 2328 §16.4, RFC 3101 §2.5), one prefix at a time (§16.6).

§16.4 takes each LSA through steps (1) to (6). Here what LSAs have in common is worked out once:
`resolve` does step (3) for an Exit, `rank` steps (1), (4) and (5) for a set of terms, and
`calculate` step (6) for a prefix.
"""

from typing import Final

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, masked
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.forwarding import disowns, may_be_behind
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.routing.incremental.exits import Exit
from ospfsigd.routing.incremental.internal import InternalRoutes
from ospfsigd.routing.incremental.offers import Offers
from ospfsigd.routing.route import PathType, Rank, Route, external_route, merged, preferred_external
from ospfsigd.wire.bodies import FLAG_E, ExternalBody
from ospfsigd.wire.lsa import LS_INFINITY, OPTION_P, word_at

# Where an external LSA's fields lie. Reading them in place spares decoding 50,000 bodies.
_MASK_AT: Final = 20
_TERMS_AT: Final = 24  # metric, forwarding address and tag
_TERMS_END: Final = 36
_REMEMBERED_TERMS: Final = 1024
_FEW_RIVALS: Final = 4  # their result is not worth its room


class ExternalRoutes:
    def __init__(self, internal: InternalRoutes) -> None:
        self._internal = internal
        self.own_addresses: set[int] = set()
        self.merges = True  # equally good routes from different LSAs
        self.offers = Offers()
        self.exits = self.offers.exits
        self.stale_exits = self.offers.stale_exits
        # Where there are many rivals, so that a newcomer is compared with one and not with all.
        self._best: dict[Prefix, tuple[Rank, Route]] = {}

    def add(self, lsa: Lsa, nssa: AreaRoutes | None, replaced: Lsa | None) -> Prefix | None:
        """Gives the prefix whose route this may change."""
        prefix = _prefix_of(lsa)
        if prefix is None:
            return None
        if prefix.length == 32 and disowns(lsa):
            self.stale_exits.prefix_changed(prefix)
        way_out = self.offers.exit_for(lsa, nssa)
        if way_out.forwarding and way_out.signed and lsa.signer is not way_out.signer:
            way_out.signer, way_out.may_be_behind = lsa.signer, may_be_behind(lsa.signer, way_out.forwarding)
            if way_out.size():
                self.stale_exits.waiting[way_out] = None
        if not way_out.size():
            self.resolve(way_out)
        self.offers.add(prefix, lsa, way_out, replaced)
        is_contested = lsa in way_out.contested
        best = self._best.get(prefix) if is_contested else None
        if best is not None and (ranked := self.ranked_route(prefix, lsa, way_out)):
            self._best[prefix] = preferred_external(best, ranked, self.merges)
        # Even a rival that cannot be reached changes which prefixes this one moves with.
        return prefix if way_out.asbr_reachable or is_contested else None

    def remove(self, lsa: Lsa, successor: Lsa | None) -> Prefix | None:
        if prefix := _prefix_of(lsa):
            if self._best and not self._leaves_the_best(prefix, lsa, successor):
                self.forget_best(prefix)
            self.offers.remove(prefix, lsa)
            if prefix.length == 32 and disowns(lsa):
                self.stale_exits.prefix_changed(prefix)
        return prefix

    def _leaves_the_best(self, prefix: Prefix, lsa: Lsa, successor: Lsa | None) -> bool:
        """As it is, by going. It does if it has lost, or is only refreshed."""
        best, rivals = self._best.get(prefix), self.offers.of(prefix)
        if best is None or len(rivals) <= _FEW_RIVALS + 1:
            return False
        if lsa not in rivals or (successor is not None and successor.is_refresh and successor in rivals):
            return True
        ranked = self.ranked_route(prefix, lsa, rivals[lsa])
        return ranked is None or ranked[0] > best[0]

    def forget_best(self, prefix: Prefix) -> None:
        self._best.pop(prefix, None)

    def forget_ranks(self) -> None:
        """The rules by which routes are ranked have changed."""
        self._best.clear()
        for way_out in self.exits.values():
            way_out.routes.clear()

    def resolve(self, way_out: Exit) -> bool:
        """§16.4 (3). Find the path to an exit again. True if it has changed."""
        if way_out.nssa:
            to_asbr = way_out.nssa.route_to_router(way_out.asbr, FLAG_E)
        else:
            to_asbr = self._internal.route_to_asbr(way_out.asbr, way_out.signed)
        path = self._path_to_forwarding_address(way_out) if to_asbr and way_out.forwarding else to_asbr
        is_diverted = path is not None and self._is_diverted(way_out)
        self.offers.set_unusable(way_out, way_out.signed and to_asbr is not None and path is None)
        if (path, bool(to_asbr), is_diverted) == (way_out.path, way_out.asbr_reachable, way_out.is_diverted):
            return False
        way_out.path, way_out.asbr_reachable, way_out.is_diverted = path, bool(to_asbr), is_diverted
        way_out.routes.clear()
        if way_out.contested:
            self._best.clear()
        return True

    def _path_to_forwarding_address(self, way_out: Exit) -> Route | None:
        address = way_out.forwarding
        _, path = self.match(way_out) or (None, None)
        if path is None or path.area is None or not path.next_hops or address in self.own_addresses:
            return None
        area = self._internal.areas[path.area]
        if way_out.nssa is None and not area.takes_externals:
            return None
        if way_out.nssa and (area is not way_out.nssa or path.type is not PathType.INTRA_AREA):
            return None
        return path.ending_at(address)

    def match(self, way_out: Exit) -> tuple[Prefix, Route] | None:
        """The route that leads to a forwarding address."""
        internal, asbr, address = self._internal, way_out.asbr, way_out.forwarding
        if not way_out.signed:
            return internal.longest_match(address, False)
        if way_out.nssa:
            return internal.network_of(asbr, address, [way_out.nssa]) or internal.longest_match(address, True)
        if any(lsa.router == asbr and disowns(lsa) for lsa in self.offers.of(Prefix(address, 32))):
            return internal.longest_match(address, True)
        areas = [area for area in internal.areas.values() if area.signed]
        if found := internal.network_of(asbr, address, [area for area in areas if area.takes_externals]):
            return found
        longest = internal.longest_match(address, True)
        area = None if longest is None or longest[1].area is None else internal.areas[longest[1].area]
        is_in_our_nssa = area and not area.takes_externals and area.route_to_router(asbr)
        # By §16.4.1 a type 7 LSA beats its translation. Without it, the translator's range may look nearer.
        if (is_in_our_nssa and internal.rfc1583_compatibility) or not way_out.may_be_behind:
            return longest
        return internal.summary_towards(asbr, address, areas) or longest

    def _is_diverted(self, way_out: Exit) -> bool:
        if not (way_out.nssa and way_out.signed and way_out.forwarding):
            return False
        longest = self._internal.longest_match(way_out.forwarding, True)
        return longest is not None and longest[1].area != way_out.nssa.id

    def calculate(self, prefix: Prefix) -> Route | None:
        """§16.4 (6)."""
        sole = self.offers.sole.get(prefix)
        if sole is not None:
            ranked = self.ranked_route(prefix, sole, self.offers.exit_of(sole))
            return None if ranked is None else ranked[1]
        best = self._best.get(prefix)
        if best is None:
            rivals = self.offers.of(prefix)
            best = self.best_of([self.ranked_route(prefix, lsa, each) for lsa, each in rivals.items()])
            if best is not None and len(rivals) > _FEW_RIVALS:
                self._best[prefix] = best
        return None if best is None else best[1]

    def best_of(self, candidates: list[tuple[Rank, Route] | None]) -> tuple[Rank, Route] | None:
        usable = [ranked for ranked in candidates if ranked is not None]
        if not usable:
            return None
        best = min([rank for rank, _ in usable])
        tied = [route for rank, route in usable if rank == best]
        if not self.merges:
            highest = max([max(route.origins) for route in tied])
            tied = [route for route in tied if highest in route.origins]
        return best, merged(tied)

    def ranked_route(self, prefix: Prefix, lsa: Lsa, way_out: Exit) -> tuple[Rank, Route] | None:
        if way_out.path is None:
            return None
        if way_out.nssa and prefix == DEFAULT_ROUTE and self._internal.is_border_router:
            # RFC 3101 §2.5 (3). Behind our summary, the routers on the way would send the traffic back.
            usable = lsa.options & OPTION_P and not way_out.nssa.settings.gives_summary_default
            if not usable:
                return None
        terms = lsa.raw[_TERMS_AT:_TERMS_END]
        ranked = way_out.routes.get(terms)
        if ranked is None and (ranked := self.rank(ExternalBody.decode(lsa.body), way_out)):
            if len(way_out.routes) >= _REMEMBERED_TERMS:
                way_out.routes.clear()
            way_out.routes[terms] = ranked
        return ranked

    def rank(self, body: ExternalBody, way_out: Exit) -> tuple[Rank, Route] | None:
        """§16.4 (4), (5)."""
        if way_out.path is None or body.metric == LS_INFINITY:
            return None
        return external_route(way_out.path, way_out.asbr, body, self._internal.rfc1583_compatibility)

    def winners(self, prefix: Prefix) -> list[tuple[Lsa, Exit, Route]]:
        """The LSAs behind the best route, in the order of RFC 3101 §2.5 (6e)."""
        ranked = [
            (*found, lsa, way_out)
            for lsa, way_out in self.offers.of(prefix).items()
            if (found := self.ranked_route(prefix, lsa, way_out))
        ]
        best = min((rank for rank, *_ in ranked), default=None)
        tied = [(lsa, way_out, route) for rank, route, lsa, way_out in ranked if rank == best]
        if tied and not self.merges:
            highest = max(lsa.router for lsa, _, _ in tied)
            tied = [winner for winner in tied if winner[0].router == highest]
        return sorted(tied, key=lambda winner: _tie_break(winner[0], winner[1]), reverse=True)

    def equivalents(self, prefix: Prefix, body: ExternalBody) -> list[tuple[Lsa, Exit]]:
        """Reachable routers' LSAs with the same cost and non-zero forwarding address (§12.4.4.1)."""
        if not body.forwarding:
            return []
        return [
            (lsa, way_out)
            for lsa, way_out in self.offers.of(prefix).items()
            if way_out.asbr_reachable and ExternalBody.decode(lsa.body)._replace(tag=body.tag) == body
        ]


def _prefix_of(lsa: Lsa) -> Prefix | None:
    return masked(lsa.ls_id, word_at(lsa.raw, _MASK_AT))


def _tie_break(lsa: Lsa, way_out: Exit) -> tuple[bool, bool, int]:
    return bool(way_out.nssa and lsa.options & OPTION_P), way_out.nssa is None, lsa.router
