"""Prefix rules that have no effect, whole or in part."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, is_routable
from ospfsigd.config.section import Location, Section
from ospfsigd.config.settings import ExternalRange, PrefixRule, Redistribution, RedistributionRule

_TERMS = ("metric", "metric_type", "tag", "forwarding_address")


class Idle(NamedTuple):
    at: Location
    keys: list[str | int]  # of the block, or positions in the list, that is there
    why: str
    where: str = ""  # if they do have an effect elsewhere

    @classmethod
    def of(cls, at: Location, section: Section, keys: Container[str], why: str) -> "Idle":
        """Those of the keys that differ from their defaults."""
        fields = type(section).model_fields
        return cls(at, [key for key, value in section if key in keys and value != fields[key].default], why)


def idle_rules(at: Location, section: Section) -> Iterator[Idle]:
    for key, value in section:
        if type(value) is tuple and value and isinstance(value[0], PrefixRule):
            yield from _unreached((*at, key), value)
            yield from _needless((*at, key), value)


def idle_in_redistribution(
    at: Location, source: Redistribution, aggregates: tuple[ExternalRange, ...]
) -> Iterator[Idle]:
    if source.source == "connected":
        yield Idle.of(at, source, ("forwarding_address",), "a connected subnet has no gateway")
    condensed = {each.prefix for each in aggregates}
    for index, rule in enumerate(source.rules):
        here = (*at, "rules", index)
        if rule.action == "deny":
            yield Idle.of(here, rule, _TERMS, "the rule denies its routes")
        elif rule.max_length == 0 and not source.include_default:
            yield Idle(
                here[:-1],
                [index],
                "the default route is advertised only by originate_default, or with include_default",
            )
        elif not condensed.isdisjoint(_around(rule.prefix)):
            why = "its routes are advertised as an aggregate, which has its own tag and no forwarding address"
            yield Idle.of(here, rule, ("tag", "forwarding_address"), why)
    if any(map(_matches_all, source.rules)):
        permits = [rule for rule in source.rules if rule.action == "permit"]
        replaced = [key for key in _TERMS if all(getattr(rule, key) is not None for rule in permits)]
        yield Idle.of(at, source, replaced, "the rules leave no route to the source's own terms")


def _unreached(at: Location, rules: tuple[PrefixRule, ...]) -> Iterator[Idle]:
    earlier: dict[Prefix, dict[tuple[int, int], int]] = {}  # the positions of rules, by their lengths
    for index, rule in enumerate(rules):
        shortest = max(rule.min_length, rule.prefix.length)
        wider = [
            position
            for prefix in _around(rule.prefix)
            for (low, high), position in earlier.get(prefix, {}).items()
            if low <= shortest and rule.max_length <= high
        ]
        if wider:
            yield Idle(at, [index], f"rule {min(wider) + 1} comes first, and matches all that it does")
        elif rule.action == "permit" and not is_routable(rule.prefix):
            yield Idle(at, [index], f"{rule.prefix} cannot be routed")
        elif not _asks_more_than_the_prefix(rule):
            earlier.setdefault(rule.prefix, {})[shortest, rule.max_length] = index


def _needless(at: Location, rules: tuple[PrefixRule, ...]) -> Iterator[Idle]:
    """Other routers end a list with a silent deny. We do not."""
    first = len(rules)
    while first and _only_permits(rules[first - 1]):
        first -= 1
    if rules[first:] and not any(map(_matches_all, rules[first:])):
        why = "what matches no rule is permitted anyway; to permit nothing else, end with {action: deny}"
        yield Idle(at, [first], why)


def _only_permits(rule: PrefixRule) -> bool:
    has_terms = isinstance(rule, RedistributionRule) and any(getattr(rule, key) is not None for key in _TERMS)
    return rule.action == "permit" and not has_terms


def _matches_all(rule: PrefixRule) -> bool:
    return (rule.prefix.length, rule.min_length, rule.max_length) == (
        0,
        0,
        32,
    ) and not _asks_more_than_the_prefix(rule)


def _asks_more_than_the_prefix(rule: PrefixRule) -> bool:
    return isinstance(rule, RedistributionRule) and bool(
        rule.protocols or rule.interfaces or rule.kernel_metric is not None
    )


def _around(prefix: Prefix) -> list[Prefix]:
    return [Prefix.around(prefix.network, length) for length in range(prefix.length + 1)]
