"""Which of the host's routes the settings could redistribute. It errs towards more: the router decides."""

from collections.abc import Iterator
from typing import NamedTuple

from ospfsigd.common.addresses import DEFAULT_ROUTE, MASKS, Prefix
from ospfsigd.common.host_routes import OUR_TABLE
from ospfsigd.config.settings import Redistribution, Settings


class Clause(NamedTuple):
    permits: bool = True
    protocols: frozenset[int] = frozenset()  # empty for any
    inside: Prefix = DEFAULT_ROUTE
    shortest: int = 0
    longest: int = 32

    @property
    def last_network(self) -> int:
        return self.inside.last & MASKS[self.longest]


class Want(NamedTuple):
    """The first clause that matches decides. A route that matches none is not wanted."""

    table: int = OUR_TABLE
    clauses: tuple[Clause, ...] = (Clause(),)

    @property
    def picks_protocols(self) -> bool:
        return any(clause.protocols for clause in self.clauses)

    def takes(self, prefix: Prefix, protocol: int) -> bool:
        for permits, protocols, inside, shortest, longest in self.clauses:
            if protocols and protocol not in protocols:
                continue
            if shortest <= prefix.length <= longest and (not inside.length or inside.covers(prefix)):
                return permits
        return False


def wants_of(settings: Settings) -> tuple[Want, ...]:
    sources = (source for source in settings.redistribute if source.source == "kernel")
    wants = [Want(source.table or OUR_TABLE, tuple(_clauses(source))) for source in sources]
    return (*wants, Want(clauses=(Clause(longest=0),))) if settings.imports_routes else ()


def _clauses(source: Redistribution) -> Iterator[Clause]:
    of_source = frozenset(source.protocols)
    for rule in source.rules:
        permits, of_rule = rule.action == "permit", frozenset(rule.protocols)
        protocols = of_rule & of_source if of_rule and of_source else of_rule or of_source
        tests_more = rule.interfaces or rule.kernel_metric is not None
        if (of_rule and not protocols) or (tests_more and not permits):
            continue
        clause = Clause(permits, protocols, rule.prefix, rule.min_length, rule.max_length)
        yield clause
        if clause == Clause(permits, of_source):  # it matches all that is left
            return
    yield Clause(protocols=of_source)
