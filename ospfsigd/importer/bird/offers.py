"""The terms on which a route is advertised.

BIRD offers OSPF only a table's best route to each prefix. So one that the export filter rejects still hides
those of lower preference, and one that ranks below OSPF's is advertised only while OSPF has none.
"""

from functools import cached_property
from typing import NamedTuple

from ospfsigd.importer.bird.filter_evaluation import Assigned
from ospfsigd.importer.bird.tables import Channel, Outcomes, Tables
from ospfsigd.importer.draft import Block
from ospfsigd.importer.policy import Cases, always, has_any
from ospfsigd.importer.remarks import UntranslatableError
from ospfsigd.importer.rules import SUPPRESSED, Terms

_METRIC = 10_000
NOTHING: Cases[Terms | None] = always(None)
OTHER_PROTOCOLS = {"bgp": "RTS_BGP", "rip": "RTS_RIP", "babel": "RTS_BABEL"}


class Source(NamedTuple):
    entry: Block
    cases: Cases[Terms | None]  # SUPPRESSED for a route that is in OSPF's table, but is not exported
    preferences: set[int]
    fault: str = ""  # why we cannot see these routes, which matters only if they hide others


class Offers:
    def __init__(self, ospf: Channel, tables: Tables) -> None:
        self._ospf = ospf
        self._tables = tables
        self._reasoner = tables.reasoner

    @cached_property
    def _with_ospf_route(self) -> Cases[bool]:
        """The prefixes for which OSPF's route is let into its table."""
        types = [
            self._tables.passing(each) for each in self._tables.travel_of_ospf(self._ospf, self._ospf.table)
        ]
        if any(each != types[0] for each in types) or any(match.interface for match, _ in types[0]):
            raise UntranslatableError("our rules cannot tell which of OSPF's routes win over these")
        return types[0]

    def cases(self, exported: Outcomes, present: Outcomes, floats: bool) -> Cases[Terms | None]:
        reasoner = self._reasoner
        terms = reasoner.mapped(exported, lambda got: None if got is None else self._terms_of(got))
        if floats and has_any(terms):
            floating = reasoner.mapped(terms, lambda each: each and each._replace(floating=True))
            terms = reasoner.choose(self._with_ospf_route, floating, terms)
        return reasoner.first_of(
            terms, reasoner.mapped(present, lambda got: None if got is None else SUPPRESSED)
        )

    def _terms_of(self, assigned: Assigned) -> Terms:
        numbers = {name: value for name, value in assigned if type(value) is int}
        if any(name.startswith("ospf_") and name not in numbers for name, _ in assigned):
            raise UntranslatableError("our rules give a route a fixed metric and a fixed tag")
        # With both metrics set, BIRD 1 takes the first. Its successors take the second, and add one.
        second_wins = self._tables.has_channels and "ospf_metric2" in numbers
        is_type_1 = "ospf_metric1" in numbers and not second_wins
        metric = numbers["ospf_metric1"] if is_type_1 else numbers.get("ospf_metric2", _METRIC)
        if not is_type_1 and numbers.get("ospf_metric1"):
            metric += 1
        return Terms(metric, 1 if is_type_1 else 2, numbers.get("ospf_tag", 0))
