"""One line for both ends of a link, and what flaps most. This runs in the client."""

from bisect import bisect
from collections.abc import Iterator
from datetime import datetime

from ospfsigd.common.addresses import Prefix, parse_address
from ospfsigd.history.change import CHANGED, FLAPPED
from ospfsigd.history.query import Row
from ospfsigd.history.wording import Labels, sentence, subject_of

TOGETHER = 12.0  # seconds between the two ends' LSAs, or a link and its subnet
AT_ONCE = 2.0  # between a link's change and the summaries that follow it
FEW_SUMMARIES = 2
MOST_RANKED = 20
_WHAT = "kind", "type", "area", "router", "name", "far_end", "far_name", "address", "prefix", "many"


def date_of(time: float) -> str:
    try:
        return f"{datetime.fromtimestamp(time):%Y-%m-%d %H:%M:%S}"
    except (ValueError, OverflowError, OSError):  # the clock was far out
        return "?"


def text_lines(rows: list[Row]) -> Iterator[str]:
    label = Labels(rows)
    for row in _with_summaries_folded(_joined(rows)):
        addition = ", at both ends" if row.get("both_ends") and row["change"] != FLAPPED else ""
        yield f"{date_of(row['time'])}  {sentence(row, label, addition)}"


def _with_summaries_folded(rows: list[Row]) -> list[Row]:
    """A border router passes one change on as many."""
    groups: list[list[Row]] = []
    latest: dict[object, list[Row]] = {}
    for row in rows:
        key = row["area"], row["router"], row["change"]
        if row["type"] != "summary" or row["many"]:
            groups.append([row])
        elif key in latest and abs(row["time"] - latest[key][0]["time"]) < AT_ONCE:
            latest[key].append(row)
        else:
            latest[key] = [row]
            groups.append(latest[key])
    return [row for each in groups for row in (each if len(each) <= FEW_SUMMARIES else [_as_one(each)])]


def _as_one(rows: list[Row]) -> Row:
    sums = {name: sum(row[name] or 0 for row in rows) for name in ("count", "routes_moved")}
    return rows[0] | sums | {"many": True, "prefixes": [row["prefix"] for row in rows]}


def _joined(rows: list[Row]) -> list[Row]:
    """The first end of a link takes in the other, and the link's subnet if that did the same."""
    rows = [dict(row) for row in rows]
    links: dict[tuple[str, str, str], list[Row]] = {}
    for row in rows:
        if row["kind"] == "link" and row["far_end"] and not row["many"]:
            links.setdefault((row["area"], row["router"], row["change"]), []).append(row)
    taken: set[int] = set()  # by identity

    def beside(row: Row, router: str) -> Iterator[Row]:
        for link in links.get((row["area"], router, row["change"]), ()):
            slack = TOGETHER + (link["until"] - link["time"] if row["change"] == FLAPPED else 0)
            is_alike = row["change"] != CHANGED or (link["old"], link["new"]) == (row["old"], row["new"])
            if abs(link["time"] - row["time"]) <= slack and is_alike:
                yield link

    def take_in(link: Row, row: Row) -> None:
        link["routes_moved"] = (link["routes_moved"] or 0) + (row["routes_moved"] or 0)
        taken.add(id(row))

    for row in rows:
        if row["type"] == "stub" and not row["many"]:
            subnet = Prefix.parse(row["prefix"])
            for link in beside(row, row["router"]):
                if link["address"] and subnet.length and subnet.holds(parse_address(link["address"])):
                    take_in(link, row)
                    break
    for row in rows:
        if row["kind"] == "link" and row["far_end"] and not row["many"] and id(row) not in taken:
            for link in beside(row, row["far_end"]):
                is_free = link is not row and id(link) not in taken and "both_ends" not in link
                if is_free and (link["far_end"], link["type"], link["new"]) == (
                    row["router"],
                    row["type"],
                    row["new"],
                ):
                    take_in(row, link)
                    row["both_ends"] = True
                    break
    return [row for row in rows if id(row) not in taken]


def ranking(rows: list[Row]) -> list[Row]:
    """What has changed more than once, most often first. Many that change at one moment count once."""
    label = Labels(rows)
    found: dict[object, Row] = {}
    link_times = sorted(row["time"] for row in rows if row["kind"] == "link")
    for row in _joined(rows):
        follows_a_link = bisect(link_times, row["time"] - AT_ONCE) < bisect(link_times, row["time"] + AT_ONCE)
        if row["kind"] in ("daemon", "omitted") or (row["type"] == "summary" and follows_a_link):
            continue
        ends = frozenset((row["router"], row["far_end"]))
        place = None if row["many"] or row["far_end"] else row["prefix"] or row["address"]
        entry = found.setdefault(
            (row["kind"], row["type"], row["area"], ends, place, row["many"]),
            {name: row[name] for name in _WHAT} | {"time": row["time"], "count": 0, "until": row["until"]},
        )
        entry["count"] += row["rounds"]
        entry["until"] = max(entry["until"], row["until"])
    ranked = sorted((each for each in found.values() if each["count"] > 1), key=lambda each: -each["count"])
    return [each | {"text": subject_of(each, label)} for each in ranked[:MOST_RANKED]]
