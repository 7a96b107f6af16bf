"""Choosing lines by time, router or prefix. This runs in the client."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime, time, timedelta
from functools import cache
from ipaddress import IPv4Network
from itertools import chain, islice
from typing import Any

from ospfsigd.common.addresses import Prefix, dotted, masked, parse_address
from ospfsigd.common.names import looks_like_an_id
from ospfsigd.history.prefixes import unpack

Row = dict[str, Any]

MOST_LISTED = 100  # of a line's prefixes
_FIELDS = (
    *("time", "until", "count", "kind", "change", "old", "new", "area", "router", "name", "type"),
    *("far_end", "far_name", "address", "prefix", "detail", "signed", "routes_moved"),
)
_UNITS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
_AMOUNT = re.compile(r"([0-9]{1,9}(?:\.[0-9]+)?) ?(min|[smhdw]) ?")
_CLOCK = re.compile(r"[0-9]{1,2}:.*")


class BadQuery(Exception):
    pass


def read_time(text: str, now: float) -> float:
    """A clock time is the last that has passed. With no zone, a time is local."""
    typed = text.strip()
    if typed and not _AMOUNT.sub("", typed):
        return now - sum(float(amount) * _UNITS[unit] for amount, unit in _AMOUNT.findall(typed))
    try:
        if _CLOCK.fullmatch(typed):
            clock = time.fromisoformat(typed if typed[2] == ":" else f"0{typed}")
            today: date = datetime.fromtimestamp(now, clock.tzinfo).date()
            moments = (datetime.combine(today - timedelta(days), clock).timestamp() for days in (0, 1))
            return next(each for each in moments if each <= now)
        moment = datetime.fromisoformat(typed).timestamp()
    except (ValueError, OverflowError, IndexError):
        raise BadQuery(
            f"{text!a} is not a time. Give one such as 10m, 2h, 1d, 14:30, 2027-01-31 or 2027-01-31T14:30"
        ) from None
    if moment > now:
        raise BadQuery(f"{text!a} is in the future")
    return moment


def select(
    sent: list[Row],
    since: float | None,
    subject: str | None,
    routers_now: Callable[[], list[Row]],
    lsas_of: Callable[[str], list[Row]] = lambda _: [],
) -> list[Row]:
    """From the rows that the daemon sent, those of `history --json`, but for their sentences."""
    routers, place = _read_subject(subject, sent, routers_now) if subject is not None else (set(), None)
    advertises = cache(lambda router: place is not None and _advertises(lsas_of(router), place))
    rows = []
    for each in sent:
        if since is not None and (each.get("until") or each["time"]) < since:
            continue
        if subject is None or not routers.isdisjoint(_routers_in(each)):
            rows.append(_whole(each, islice(_prefixes_in(each), MOST_LISTED)))
        elif place:
            is_near = "span" in each and _is_in_span(place, *each["span"])
            found = [one for one in _prefixes_in(each) if _overlap(one, place)] if is_near else []
            is_unsure = is_near and not found and "is_partial" in each
            if found or is_unsure or _names(each, place) or any(map(advertises, _lost_or_found(each))):
                rows.append(_whole(each, found[:MOST_LISTED], is_unsure))
    return rows


def _lost_or_found(sent: Row) -> list[str]:
    """A router's prefixes come and go with it, though its LSAs stay as they are."""
    if sent.get("type") == "asbr-summary":
        asbrs = [Prefix.parse(sent["prefix"])] if "prefix" in sent else _prefixes_in(sent)
        return [dotted(each.network) for each in asbrs]
    return list(_routers_in(sent)) if sent["kind"] == "reachable" else []


def _advertises(lsas: list[Row], place: Prefix) -> bool:
    bodies = [lsa["body"] for lsa in lsas if lsa["body"]]
    stubs = (link for body in bodies for link in body.get("links", ()) if link["type"] == "stub")
    prefixes = [masked(parse_address(link["id"]), parse_address(link["data"])) for link in stubs]
    for network, _, length in (body["prefix"].partition("/") for body in bodies if "prefix" in body):
        prefixes += [Prefix(parse_address(network), int(length))] if length.isdecimal() else []
    return any(prefix and _overlap(prefix, place) for prefix in prefixes)


def _prefixes_in(sent: Row) -> Iterator[Prefix]:
    return chain.from_iterable(map(unpack, sent.get("packed", ())))


def _whole(sent: Row, prefixes: Iterable[Prefix], is_unsure: bool = False) -> Row:
    return {name: sent.get(name) for name in _FIELDS} | {
        "until": sent.get("until", sent["time"]),
        "count": sent.get("count", 1),
        "rounds": sent.get("rounds", 1),
        "many": sent.get("many", False),
        "routers": list(sent.get("routers", ())),
        "router_names": {router: name for router, name in sent.get("routers", {}).items() if name},
        "prefixes": [*map(str, sorted(set(prefixes)))],
        "perhaps": is_unsure,
        "while_stopped": sent.get("while_stopped", False),
    }


def _read_subject(
    text: str, sent: list[Row], routers_now: Callable[[], list[Row]]
) -> tuple[set[str], Prefix | None]:
    """An address may be a router's ID too. A name may have been several routers'."""
    if text == "default" or (text and looks_like_an_id(text)):
        try:
            network = IPv4Network("0.0.0.0/0" if text == "default" else text, strict=False)
        except ValueError:
            raise BadQuery(f"{text!a} is not a router ID, an IPv4 address or a prefix") from None
        place = Prefix(int(network.network_address), network.prefixlen)
        return {text}, place
    names = (each for row in sent for each in _routers_in(row).items())
    found = {router for router, name in names if name and name.lower() == text.lower()}
    found |= {
        each["router_id"] for each in routers_now() if (each["name"] or "").lower() == text.lower() != ""
    }
    if not found:
        raise BadQuery(f"{text!a} is not the name of a router in the history, nor of one in `show routers`")
    return found, None


def _routers_in(row: Row) -> dict[str, str | None]:
    found = dict(row.get("routers", {}))
    return found | {
        row[key]: row.get(name) for key, name in (("router", "name"), ("far_end", "far_name")) if key in row
    }


def _overlap(prefix: Prefix, place: Prefix) -> bool:
    """The default route covers everything, so it is found only by its own name, and finds only itself."""
    return prefix == place or (
        bool(prefix.length and place.length) and (prefix.covers(place) or place.covers(prefix))
    )


def _is_in_span(place: Prefix, first: int, last: int) -> bool:
    return place.network <= last and first <= place.last


def _names(row: Row, place: Prefix) -> bool:
    if "prefix" in row and _overlap(Prefix.parse(row["prefix"]), place):
        return True
    return "address" in row and _overlap(Prefix(parse_address(row["address"]), 32), place)
