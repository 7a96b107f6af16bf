"""Prefix lists, access lists and route-maps, as cases."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from ospfsigd.common.addresses import ALL_ONES, Prefix, masked
from ospfsigd.importer.frr.configuration import NO_EQUIVALENT, Clause, Configuration, Statement, daemon_of
from ospfsigd.importer.policy import ANY, Cases, Match, Reasoner, always, any_of, exactly, inside, starting_in
from ospfsigd.importer.remarks import Place, Remarks, UntranslatableError

MOST_ENTRIES = 14_000  # our configuration holds no more rules

_INVALID_LENGTHS = "FRR refuses lengths that the prefix cannot have, and may refuse the lists around it too"


class Route(NamedTuple):
    """What is known of the routes that a route-map is asked about."""

    known: Match = ANY
    tag: int | None = 0  # None if the kernel does not show it
    gateway: int | None = None  # 0 if it has none
    for_kernel: bool = False  # zebra asks, and not ospfd


class Changes(NamedTuple):
    """What a route-map has set."""

    metric: int | None = None
    metric_type: int | None = None
    tag: int | None = None
    source: int | None = None


class _Progress(NamedTuple):
    changes: Changes | None  # None once the route is denied
    resume_at: int | None  # None once it is decided


class Policies:
    def __init__(self, configuration: Configuration, remarks: Remarks) -> None:
        self.reasoner = Reasoner()
        self._route_maps = configuration.route_maps
        self._remarks = remarks
        self._entries: dict[tuple[str, bool, str], list[Statement]] = {}
        self._lists: dict[tuple[str, bool, str], Cases[bool]] = {}
        for entry in configuration.top.named("prefix_list", "access_list", "extended_access_list"):
            key = daemon_of(entry.place.path), entry.name == "prefix_list", entry.fields["name"]
            self._entries.setdefault(key, []).append(entry)
            if not _has_valid_lengths(entry):
                remarks.lost(entry.place, _INVALID_LENGTHS)

    def permitted_by(self, user: Statement) -> Cases[bool]:
        """The list that a statement names."""
        is_prefix_list = "prefix-list" in user.fields or "filter-list" in user.fields
        key = daemon_of(user.place.path), is_prefix_list, user.fields["name"]
        if key not in self._entries:
            if_undefined = "match" not in user.fields
            effect = "lets everything pass" if if_undefined else "matches nothing"
            self._remarks.note(user.place, f"this daemon's files do not define that list, so it {effect}")
            return always(if_undefined)
        if len(self._entries[key]) > MOST_ENTRIES:
            raise UntranslatableError(f"the list has more than {MOST_ENTRIES:,} entries")
        if key not in self._lists:
            cases = [
                (match, "permit" in entry.fields)
                for entry in _in_sequence(self._entries[key])
                for match in _matches(entry)
            ]
            self._lists[key] = self.reasoner.simplified([*cases, (ANY, False)])
        return self._lists[key]

    def route_map(self, name: str | None, user: Place, route: Route) -> Cases[Changes | None]:
        if name is None:
            return always(Changes())
        key = daemon_of(user.path), name
        if key not in self._route_maps:
            self._remarks.note(
                user, "this daemon's files do not define that route-map, so it denies everything"
            )
            return always(None)
        clauses = sorted(self._route_maps[key].items())
        steps = [partial(self._after, seq, clause, route, seq == clauses[-1][0]) for seq, clause in clauses]
        progress = self.reasoner.in_turn(_Progress(Changes(), 0), steps)
        return self.reasoner.mapped(progress, lambda end: end.changes if end.resume_at is None else None)

    def _after(
        self, seq: int, clause: Clause, route: Route, is_last: bool, so_far: _Progress
    ) -> Cases[_Progress]:
        changes = so_far.changes
        if changes is None or so_far.resume_at is None or so_far.resume_at > seq:
            return always(so_far)
        return self.reasoner.mapped(
            self._condition(clause, route if changes.tag is None else route._replace(tag=changes.tag)),
            lambda holds: _obey(clause, seq, changes, is_last) if holds else so_far,
        )

    def _condition(self, clause: Clause, route: Route) -> Cases[bool]:
        condition = always(True)
        self.reasoner.spend(len(clause.statements))
        tests = {each.name: each for each in clause.statements if "match" in each.fields}
        for test in tests.values():
            condition = self.reasoner.both(
                condition, self.reasoner.given(route.known, self._test(test, route))
            )
        return condition

    def _test(self, test: Statement, route: Route) -> Cases[bool]:
        match test.name:
            case "match_prefix_list" | "match_access_list":
                return self.permitted_by(test)
            case "match_interface":
                return any_of([Match(interface=test.fields["name"])])
            case "match_tag" if route.tag is not None and not route.for_kernel:
                return always(route.tag == test.fields["value"])
            case "match_length" if route.for_kernel:
                return any_of(inside(ANY.prefix, test.fields["value"], test.fields["value"]))
            case "match_next_hop" if route.gateway is not None:
                return self.reasoner.given(exactly(Prefix(route.gateway, 32)), self.permitted_by(test))
        raise UntranslatableError("our rules cannot ask this of these routes", test.place)


def _obey(clause: Clause, seq: int, changes: Changes, is_last: bool) -> _Progress:
    if not clause.permits:
        return _Progress(None, None)
    resume_at = None
    for name, fields, place in clause.statements:
        match name:
            case "set_metric":
                changes = changes._replace(metric=fields["value"])
            case "set_metric_type":
                changes = changes._replace(metric_type=1 if "type-1" in fields else 2)
            case "set_tag":
                changes = changes._replace(tag=fields["value"])
            case "set_source":
                changes = changes._replace(source=fields["address"])
            case "go_on" if not is_last:
                resume_at = fields.get("seq", seq + 1)
            case "lacking" | "set_distance":
                raise UntranslatableError(NO_EQUIVALENT, place)
    return _Progress(changes, resume_at)


def _in_sequence(entries: Iterable[Statement]) -> list[Statement]:
    numbered: dict[int, Statement] = {}
    seqs: dict[object, int] = {}
    highest = 0
    for entry in entries:
        seq = entry.fields.get("seq", highest // 5 * 5 + 5)
        if _content(numbered.get(seqs.get(_content(entry), 0))) != _content(
            entry
        ):  # FRR ignores a repetition
            numbered[seq], seqs[_content(entry)], highest = entry, seq, max(highest, seq)
    return [numbered[seq] for seq in sorted(numbered)]


def _content(entry: Statement | None) -> object:
    return entry and frozenset(item for item in entry.fields.items() if item[0] != "seq")


def _has_valid_lengths(entry: Statement) -> bool:
    fields = entry.fields
    length = fields["prefix"].length if "prefix" in fields else 0
    return bool(length <= fields.get("shortest", length) <= fields.get("longest", 32))


def _matches(entry: Statement) -> list[Match]:
    fields = entry.fields
    if entry.name == "extended_access_list":
        raise UntranslatableError("the importer does not read extended access lists", entry.place)
    if not _has_valid_lengths(entry):
        raise UntranslatableError(_INVALID_LENGTHS, entry.place)
    if "any" in fields:
        return [ANY]
    if "address" in fields:  # this form does not look at the length
        if prefix := masked(fields["address"], ALL_ONES ^ fields.get("wildcard", 0)):
            return starting_in(prefix)
        raise UntranslatableError("this wildcard is not that of a prefix", entry.place)
    has_lengths = fields.keys() & {"ge", "le"}
    if "exact-match" in fields or (entry.name == "prefix_list" and not has_lengths):
        return [exactly(fields["prefix"])]
    return inside(fields["prefix"], fields.get("shortest", 0), fields.get("longest", 32))
