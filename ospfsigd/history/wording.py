"""A sentence for each line of the history. This runs in the client."""

from collections.abc import Callable

from ospfsigd.history.change import CHANGED, DOWN, FLAPPED, UP
from ospfsigd.history.query import Row

SHOWN = 3  # of a line's many routers or prefixes

_ROUTERS = {  # of one, and of many
    ("router", UP): ("has come", "have come"),
    ("router", DOWN): ("has gone", "have gone"),
    ("router", FLAPPED): ("came and went", "came and went"),
    ("reachable", UP): ("is reachable again", "are reachable again"),
    ("reachable", DOWN): ("is unreachable", "are unreachable"),
    ("reachable", FLAPPED): ("went out of reach and back", "went out of reach and back"),
    ("drained", DOWN): ("is drained", "are drained"),
    ("drained", UP): ("is no longer drained", "are no longer drained"),
    ("drained", FLAPPED): ("was drained and undrained", "were drained and undrained"),
    ("area", UP): ("has joined the area", "have been joined"),
    ("area", DOWN): ("has left the area", "have been left"),
    ("area", FLAPPED): ("joined and left the area", "were joined and left"),
}
_STATES = {
    "router": ("gone", "there"),
    "reachable": ("unreachable", "reachable"),
    "drained": ("undrained", "drained"),
}
_LINK_VERBS = {UP: "up", DOWN: "lost", CHANGED: "changed cost"}
_PREFIX_VERBS = {UP: "advertised", DOWN: "withdrawn", CHANGED: "changed"}
_PREFIXES = {"stub": "prefixes", "summary": "summaries", "external": "external routes", "nssa": "NSSA routes"}


class Labels:
    """A router is called by its name, unless another has had that name too."""

    def __init__(self, rows: list[Row]) -> None:
        self._names: dict[str, str] = {}
        self._bearers: dict[str, set[str]] = {}
        for row in rows:
            pairs = (
                (row["router"], row["name"]),
                (row["far_end"], row["far_name"]),
                *row["router_names"].items(),
            )
            for router, name in pairs:
                if router and name:
                    self._names[router] = name
                    self._bearers.setdefault(name, set()).add(router)
        self.has_areas = len({row["area"] for row in rows} - {None}) > 1

    def __call__(self, router: str) -> str:
        name = self._names.get(router)
        return router if name is None else name if len(self._bearers[name]) == 1 else f"{router} ({name})"


def with_sentences(rows: list[Row]) -> list[Row]:
    label = Labels(rows)
    return [row | {"text": sentence(row, label)} for row in rows]


def sentence(row: Row, label: Labels, addition: str = "") -> str:
    text = _WORDERS.get(row["kind"], _about_routers)(row, label) + addition
    if row["far_end"] and row["detail"] and not row["many"]:  # parallel links
        text += f", {row['detail']} links" + (f", address {row['address']}" if row["address"] else "")
    if row["router"] and not (row["many"] and row["kind"] == "area"):
        text = f"{label(row['router'])}{' ' if row['kind'] in (*_STATES, 'area') else ': '}{text}"
    if row["while_stopped"]:
        text += ", since we stopped"
    if moved := row["routes_moved"]:
        text += f"; {moved:,} of our routes moved"
    is_area_told = (
        row["area"]
        and row["kind"] != "signing"
        and (label.has_areas or row["area"] != "0.0.0.0" or row["kind"] == "area")
    )
    notes = [f"area {row['area']}"] if is_area_told else []
    notes += [] if row["signed"] is None else ["signed" if row["signed"] else "unsigned"]
    return f"{text} ({', '.join(notes)})" if notes else text


def subject_of(row: Row, label: Labels) -> str:
    """What it is that changes, for the ranking."""
    match row["kind"], row["many"]:
        case "link", False:
            what = _link(row, label)
        case "prefix", False:
            what = _prefix(row)
        case "prefix", True:
            what = _PREFIXES.get(row["type"], "routes to ASBRs")
        case "dr", False:
            return f"the DR of {row['prefix'] or 'a LAN'}"
        case kind, many:
            words = {"router": "presence", "reachable": "reachability", "drained": "drain"}
            what = words.get(kind, f"{kind}s" if many else kind)
    return (
        f"{label(row['router']) if row['router'] else 'many routers' if row['many'] else row['area']}: {what}"
    )


def _times(row: Row) -> str:
    seconds = round(row["until"] - row["time"])
    return f"{row['count']:,} changes in {f'{seconds} s' if seconds < 120 else f'{round(seconds / 60)} min'}"


def _flapped(what: str, row: Row, state: str) -> str:
    return f"{what} flapped, {_times(row)}, and is now {state}"


def _some(members: list[str], count: int) -> str:
    shown = members[:SHOWN]
    return f": {', '.join(shown)}{', ...' if count > len(shown) else ''}" if shown else ""


def _others(row: Row, label: Labels) -> str:
    others = [each for each in row["routers"] if each != row["router"]]
    return _some([*map(label, others[:SHOWN])], len(others))


def _about_routers(row: Row, label: Labels) -> str:
    one, many = _ROUTERS.get((row["kind"], row["change"]), (f"{row['kind']} changed",) * 2)
    is_flap = row["change"] == FLAPPED
    if row["many"] and (row["kind"] == "area" or not row["router"]):
        what = "areas" if row["kind"] == "area" else "routers"
        counted = f"{what} {many}, {_times(row)}" if is_flap else f"{row['count']:,} {what} {many}"
        return counted + _others(row, label)
    if is_flap and row["kind"] in _STATES:
        return f"{one}, {_times(row)}, and is now {_STATES[row['kind']][bool(row['new'])]}"
    return f"{one} in {row['count']} areas" if row["count"] > 1 and not is_flap else one


def _link(row: Row, label: Labels) -> str:
    return f"{'virtual ' if row['type'] == 'virtual' else ''}link to {_far_end(row, label)}"


def _far_end(row: Row, label: Labels) -> str:
    return f"LAN {row['prefix'] or 'at ' + row['address']}" if row["type"] == "lan" else label(row["far_end"])


def _about_links(row: Row, label: Labels) -> str:
    change, old, new = row["change"], row["old"], row["new"]
    if row["many"]:
        links = {"lan": "links to LANs", "virtual": "virtual links"}.get(row["type"], "links")
        if change == FLAPPED:
            return f"{links} flapped, {_times(row)}{_others(row, label)}"
        costs = f" {old} -> {new}" if change == CHANGED and old is not None else ""
        return f"{row['count']:,} {links} {_LINK_VERBS[change]}{costs}{_others(row, label)}"
    if change == FLAPPED:
        return _flapped(_link(row, label), row, "down" if new is None else f"up at cost {new}")
    if change == CHANGED:
        way = " by the virtual link" if row["type"] == "virtual" else ""
        return f"cost to {_far_end(row, label)}{way} {old} -> {new}"
    return f"{_link(row, label)} {'lost' if change == DOWN else f'up, cost {new}'}"


def _prefix(row: Row) -> str:
    if row["type"] == "asbr-summary":
        return f"the route to ASBR {row['prefix'].removesuffix('/32')}"
    return {"stub": "", "nssa": "NSSA route "}.get(row["type"], f"{row['type']} ") + str(row["prefix"])


def _about_prefixes(row: Row, label: Labels) -> str:
    change, old, new = row["change"], row["old"], row["new"]
    if row["many"]:
        what = _PREFIXES.get(row["type"], "routes to ASBRs")
        whose = "" if row["router"] else f" by {len(row['routers'])} routers"
        text = (
            f"{what} flapped, {_times(row)}"
            if change == FLAPPED
            else f"{row['count']:,} {what} {_PREFIX_VERBS[change]}"
        )
        found = ", perhaps that one among them" if row["perhaps"] else _some(row["prefixes"], row["count"])
        return text + whose + found
    if change == FLAPPED:
        return _flapped(_prefix(row), row, "withdrawn" if new is None else f"at cost {new}")
    if change == CHANGED:
        return f"{_prefix(row)} " + ", ".join(
            filter(None, (f"cost {old} -> {new}" * (old != new), row["detail"]))
        )
    return f"{_prefix(row)} {'withdrawn' if change == DOWN else f'advertised, cost {new}'}"


def _about_keys(row: Row, label: Labels) -> str:
    old, new = row["old"], row["new"]
    if row["many"]:
        verb = new if new in ("retired", "revoked") else "changed"
        return f"{row['count']:,} keys {verb}{_others(row, label)}"
    if row["change"] == FLAPPED:
        return _flapped("key", row, new)
    if row["change"] == DOWN:
        return f"key {old} {new}" if old and old.startswith("id") else f"key {new}"
    if new and old in ("retired", "revoked"):
        return f"key {new} accepted, in place of the {old} one"
    if row["detail"]:
        return f"{row['detail']} for key {new}"
    return (
        f"key changed, {old} -> {new}"
        if old and new
        else f"key {new} accepted"
        if new
        else "key no longer revoked"
    )


def _about_drs(row: Row, label: Labels) -> str:
    if row["many"]:
        return f"{row['count']:,} changes of DR{_some(row['prefixes'], row['count'])}"
    lan = f"LAN {row['prefix']}" if row["prefix"] else "a LAN"
    if row["change"] == FLAPPED:
        return _flapped(f"{lan}: the DR", row, label(row["new"]))
    return f"{lan}: DR {label(row['old'])} -> {label(row['new'])}"


def _about_signing(row: Row, _label: Labels) -> str:
    areas = f"area {row['area']} is" if row["area"] else f"{row['count']} areas are"
    text = f"{areas} now {'signed' if row['new'] else 'unsigned'}"
    return f"{text}, after {_times(row)}" if row["change"] == FLAPPED else text


def _about_the_daemon(row: Row, _label: Labels) -> str:
    if row["new"] == "running":
        return f"ospfsigd started{', with no stop on record' if row['old'] == 'running' else ''}"
    return f"ospfsigd stopped{' for a graceful restart' if row['new'] == 'restarting' else ''}"


_WORDERS: dict[str, Callable[[Row, Labels], str]] = {
    "link": _about_links,
    "prefix": _about_prefixes,
    "key": _about_keys,
    "dr": _about_drs,
    "signing": _about_signing,
    "daemon": _about_the_daemon,
    "area_type": lambda row, _: f"area type {row['old']} -> {row['new']}",
    "omitted": lambda row, _: f"{row['count']:,} LSAs changed faster than the history could follow",
}
