"""A policy's cases as the rules of our configuration."""

from collections import Counter
from typing import Any, NamedTuple

from ospfsigd.common.addresses import DEFAULT_ROUTE
from ospfsigd.importer.draft import Block
from ospfsigd.importer.policy import ANY, Cases, Match
from ospfsigd.importer.remarks import Place, UntranslatableError


class Terms(NamedTuple):
    """How a route is advertised as an external one."""

    metric: int
    metric_type: int = 2
    tag: int = 0
    floating: bool = False


SUPPRESSED = Terms(-1)  # not advertised, and it hides the routes of the later sources


def prefix_rules(cases: Cases[bool], place: Place) -> list[Block]:
    """For a list that can ask only about the prefix."""
    if any(match.interface for match, _ in cases):
        raise UntranslatableError("our rules here can ask only about the prefix, not the interface")
    return [
        Block(place, **_conditions(match), action="permit" if permits else "deny")
        for match, permits in cases
        if not (match == ANY and permits)
    ]


def redistribution(source: Block, cases: Cases[Terms | None]) -> Block:
    """Complete an entry of `redistribute`. The commonest terms become its own, and the rest are rules."""
    counts = Counter(terms for _, terms in cases if terms and terms != SUPPRESSED)
    usual = cases[-1][1] if cases[-1][1] in counts else max(counts, key=counts.__getitem__, default=None)
    source.update(usual._asdict() if usual else {})
    for match, terms in cases:
        if terms is None or terms == SUPPRESSED:
            source.add(
                "rules", Block(source.place, **_conditions(match), action="suppress" if terms else "deny")
            )
        elif match != ANY:
            special = {key: value for key, value in terms._asdict().items() if value != source[key]}
            source.add("rules", Block(source.place, **_conditions(match), **special))
    return source


def _conditions(match: Match) -> dict[str, Any]:
    return {
        "prefix": None if match.prefix == DEFAULT_ROUTE else str(match.prefix),
        "min_length": match.shortest if match.shortest > match.prefix.length else None,
        "max_length": match.longest,
        "interfaces": None if match.interface is None else [match.interface],
        "protocols": None if match.protocol is None else [match.protocol],
        "kernel_metric": match.metric,
    }
