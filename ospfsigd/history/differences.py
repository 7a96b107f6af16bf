"""What differs between two instances of a router-LSA, or of an LSA for one prefix."""

import struct
from collections import Counter
from collections.abc import Callable, Iterator

from ospfsigd.common.addresses import ALL_ONES, Prefix, dotted, masked
from ospfsigd.history.change import Change
from ospfsigd.history.prefixes import SIZE, Code, code_of
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.wire.bodies import (
    LINK_POINT_TO_POINT,
    LINK_STUB,
    LINK_TRANSIT,
    LINK_VIRTUAL,
    LOWEST_ADDRESS,
    MAX_LINK_METRIC,
    ExternalBody,
    RouterBody,
    RouterLink,
    SummaryBody,
)
from ospfsigd.wire.lsa import ASBR_SUMMARY, KIND_MASK, LS_INFINITY, MAX_AGE, SUMMARY

Make = Callable[..., Change]  # of its kind, old value, new value and further fields; it knows the rest

_LINK_TYPES = {LINK_POINT_TO_POINT: "point-to-point", LINK_VIRTUAL: "virtual"}
_SUMMARIES = SUMMARY, ASBR_SUMMARY
_HEAD = 28  # of such an LSA, up to the end of its metric
_ID_AND_MASK = 4, 5, 6, 7, 20, 21, 22, 23
_INFINITY = LS_INFINITY.to_bytes(3)


def link_changes(old: RouterBody, new: RouterBody, make: Make) -> Iterator[Change]:
    """Of links to routers, and of stub networks. lans.py has the links to LANs."""
    before, after = set(old.links), set(new.links)
    lost, gained = before - after, after - before
    was, now = _links(lost), _links(gained)
    alike = Counter((kind, far_end) for kind, far_end, _ in _links(before | after)) if was or now else {}
    for place in sorted(was.keys() | now.keys()):
        kind, far_end, address = place
        if was.get(place) != now.get(place):
            own = dotted(address) if address >= LOWEST_ADDRESS else None
            detail = f"one of {count}" if (count := alike[kind, far_end]) > 1 else None
            ends = {"type": kind, "far_end": dotted(far_end), "address": own, "detail": detail}
            yield make("link", was.get(place), now.get(place), **ends)
    if touched := {link[:3] for link in lost | gained if link.type == LINK_STUB}:
        yield from _stub_changes(
            _stubs([link for link in before if link[:3] in touched]),
            _stubs([link for link in after if link[:3] in touched]),
            {link.data for link in lost | gained if link.type == LINK_TRANSIT},
            make,
        )


def _links(links: set[RouterLink]) -> dict[tuple[str, int, int], int]:
    """A virtual link's address follows its path."""
    return {
        (_LINK_TYPES[link.type], link.id, 0 if link.type == LINK_VIRTUAL else link.data): link.metric
        for link in sorted(links, reverse=True)
        if link.type in _LINK_TYPES
    }


def _stubs(links: list[RouterLink]) -> dict[Prefix, int]:
    cheapest_last = sorted(links, key=lambda link: -link.metric)
    return {prefix: link.metric for link in cheapest_last if (prefix := masked(link.id, link.data))}


def _stub_changes(
    was: dict[Prefix, int], now: dict[Prefix, int], on_lans: set[int], make: Make
) -> Iterator[Change]:
    """A LAN is a stub network while it has no DR (RFC 2328 §12.4.1.2), which is no news of its prefix."""
    changed = sorted({prefix for prefix, _ in was.items() ^ now.items()})
    lengths = {prefix.length for prefix in changed if 0 < prefix.length < 32}
    lans = {Prefix.around(address, length) for address in on_lans for length in lengths}
    for prefix in changed:
        if prefix not in lans:
            yield make("prefix", was.get(prefix), now.get(prefix), type="stub", prefix=str(prefix))


def lan_costs(body: RouterBody) -> dict[int, int]:
    """By the router's address."""
    return {link.data: link.metric for link in body.links if link.type == LINK_TRANSIT}


def stub_codes(body: RouterBody) -> list[Code]:
    return [*map(code_of, _stubs([link for link in body.links if link.type == LINK_STUB]))]


def drain_between(old: RouterBody, new: RouterBody) -> bool | None:
    """True if all its links have risen to the highest cost (RFC 6987), and False if one has left it."""
    was, now = _transit_costs(old), _transit_costs(new)
    if all(was[each] == now[each] for each in was.keys() & now.keys()):
        return None
    if min(now.values()) == MAX_LINK_METRIC:
        return True if was.keys() == now.keys() else None  # or it has started anew, and its links are joining
    return False if min(was.values()) == MAX_LINK_METRIC else None


def _transit_costs(body: RouterBody) -> dict[tuple[int, int], int]:
    return {
        (link.type, link.data if link.type == LINK_TRANSIT else link.id): link.metric
        for link in sorted(body.links, key=lambda link: -link.metric)
        if link.type == LINK_TRANSIT or link.type in _LINK_TYPES
    }


def offering(lsas: list[Lsa | None]) -> list[Lsa | None]:
    """Of summary-LSAs or external ones. None stands for each that offers no route."""
    return [None if lsa is None or lsa.max_aged or lsa.raw[25:28] == _INFINITY else lsa for lsa in lsas]


def codes_of(lsas: list[Lsa]) -> list[Code]:
    """The prefixes of such LSAs, which are of one kind."""
    if lsas and lsas[0].kind == ASBR_SUMMARY:
        return [code_of(Prefix(lsa.ls_id, 32)) for lsa in lsas]
    return _codes_in(b"".join([lsa.raw[:_HEAD] for lsa in lsas]))


def codes_if_all_offer(lsas: list[Lsa | None]) -> list[Code] | None:
    """As `codes_of`, at half the cost, for a large table as it arrives. None if any may offer no route."""
    heads = b"".join([lsa.raw[:_HEAD] for lsa in lsas if lsa])
    is_plain = len(heads) == _HEAD * len(lsas) and heads[3] & KIND_MASK != ASBR_SUMMARY
    is_live = is_plain and max(heads[::_HEAD]) < MAX_AGE >> 8 and 0xFF not in heads[25::_HEAD]
    return _codes_in(heads) if is_live else None


def _codes_in(heads: bytes) -> list[Code]:
    codes = bytearray(len(heads) // _HEAD * SIZE)
    for column, place in enumerate(_ID_AND_MASK):
        codes[column::SIZE] = heads[place::_HEAD]
    return list(struct.unpack(f"!{len(codes) // SIZE}Q", codes))


def prefix_changes(steps: list[tuple[Lsa | None, Lsa | None]], make: Make) -> list[Change]:
    """Of one router's summary-LSAs or external ones, in order."""
    by_prefix: dict[Prefix, list[tuple[int, ExternalBody | None, ExternalBody | None]]] = {}
    for old, new in steps:
        was, now, lsa = _offer(old), _offer(new), new or old
        assert lsa is not None
        for prefix in {*was, *now}:
            earlier = by_prefix.setdefault(prefix, [])
            step = lsa.ls_id, was.get(prefix), now.get(prefix)
            # RFC 2328 Appendix E moves a prefix to another Link State ID.
            if earlier and earlier[-1][0] != lsa.ls_id and earlier[-1][1:] == (step[2], step[1]):
                earlier.pop()
            elif earlier and lsa.kind in _SUMMARIES and earlier[-1][0] == lsa.ls_id:
                step = lsa.ls_id, earlier.pop()[1], step[2]  # it follows each SPF run of one event
                earlier += [step] if step[1] != step[2] else []
            elif step[1] != step[2]:
                earlier.append(step)
    return [
        make("prefix", old and old.metric, new and new.metric, prefix=str(prefix), detail=_detail(old, new))
        for prefix in sorted(by_prefix)
        for _, old, new in by_prefix[prefix]
    ]


def _offer(lsa: Lsa | None) -> dict[Prefix, ExternalBody]:
    if lsa is None or offering([lsa]) == [None]:
        return {}
    if lsa.kind in _SUMMARIES:
        body = ExternalBody(*SummaryBody.decode(lsa.body))
    else:
        body = ExternalBody.decode(lsa.body)
    prefix = masked(lsa.ls_id, ALL_ONES if lsa.kind == ASBR_SUMMARY else body.mask)
    return {prefix: body} if prefix else {}


def _detail(old: ExternalBody | None, new: ExternalBody | None) -> str | None:
    if not (old and new):
        return None
    values = (
        ("metric type", old.metric_type, new.metric_type),
        ("forwarding address", dotted(old.forwarding), dotted(new.forwarding)),
        ("tag", old.tag, new.tag),
    )
    return ", ".join(f"{name} {was} -> {now}" for name, was, now in values if was != now) or None
