"""Which address is in which area. In FRR the last statement that matches decides; for us, the first."""

from collections.abc import Sequence
from typing import NamedTuple

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.importer.frr.reader import Statement
from ospfsigd.importer.remarks import Place, RefusedError, Remarks

MOST_CLAIMS = 1000


class Claim(NamedTuple):
    prefix: Prefix
    area: int
    place: Place


def claim_of(statement: Statement) -> Claim:
    """Of a `network` or an `ip ospf area`."""
    fields = statement.fields
    prefix = Prefix(fields["address"], 32) if "address" in fields else fields.get("prefix", DEFAULT_ROUTE)
    return Claim(prefix, fields["area"], statement.place)


def in_force(claims: Sequence[Claim], remarks: Remarks) -> list[Claim]:
    if len(claims) > MOST_CLAIMS:
        raise RefusedError(claims[-1].place, f"more than {MOST_CLAIMS:,} statements put addresses in areas")
    kept: dict[Prefix, Claim] = {}
    for claim in claims:
        if kept.setdefault(claim.prefix, claim).area != claim.area:
            remarks.lost(claim.place, "FRR refuses this, since an earlier line names another area")
    for index, claim in enumerate(in_order := list(kept.values())):
        if any(later.area != claim.area and later.prefix.covers(claim.prefix) for later in in_order[index:]):
            reason = "a later, wider statement names another area, which FRR then uses until the link flaps"
            remarks.lost(claim.place, f"{reason}; to have this one, put it last")
    return in_order


def order_of_areas(claims: Sequence[Claim]) -> list[int]:
    """An area that takes a part of another's prefix must come before it."""
    depth: dict[int, int] = {}
    for claim in claims:
        around = sum(other.area != claim.area and other.prefix.covers(claim.prefix) for other in claims)
        depth[claim.area] = max(around, depth.get(claim.area, 0))
    return sorted(depth, key=lambda area: (-depth[area], area))


def networks_by_area(claims: Sequence[Claim], order: Sequence[int]) -> dict[int, list[Prefix]]:
    """Where the order of areas would give an address to the wrong one, it is cut out of that one's prefix."""
    rank = {area: index for index, area in enumerate(order)}
    networks: dict[int, list[Prefix]] = {}
    for index, claim in enumerate(claims):
        pieces = [claim.prefix]
        for later in claims[index + 1 :]:
            if rank[later.area] > rank[claim.area]:
                pieces = [rest for piece in pieces for rest in _without(piece, later.prefix)]
        if pieces:
            networks.setdefault(claim.area, []).extend(pieces)
    return networks


def area_of(address: int, claims: Sequence[Claim]) -> int | None:
    return next((claim.area for claim in reversed(claims) if claim.prefix.holds(address)), None)


def _without(whole: Prefix, hole: Prefix) -> list[Prefix]:
    if not whole.covers(hole):
        return [] if hole.covers(whole) else [whole]
    lengths = range(whole.length + 1, hole.length + 1)
    return sorted(Prefix.around(hole.network ^ (1 << 32 - length), length) for length in lengths)
