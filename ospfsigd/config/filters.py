"""Lists of rules, ready to be asked about many prefixes."""

from collections.abc import Callable, Hashable, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from glob import has_magic
from itertools import product
from typing import Final

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.prefix_index import PrefixIndex
from ospfsigd.config.settings import PrefixRule, RedistributionRule

_Tests = tuple[int | None, int | None, str | None]  # a kernel metric, a protocol, and a name or glob
_NAMES_REMEMBERED: Final = 4096


class Filter:
    """The first rule that matches decides. A prefix that matches none is permitted."""

    def __init__(self, rules: tuple[PrefixRule, ...]) -> None:
        self.rules = rules
        self._denies = _denials(rules)

    def configure(self, rules: tuple[PrefixRule, ...]) -> list[Prefix]:
        """Gives the prefixes inside which a verdict may have changed."""
        swayed, self.rules = swayed_by(self.rules, rules), rules
        if swayed:
            self._denies = _denials(rules)
        return swayed

    def permits(self, prefix: Prefix) -> bool:
        return not self.rules or not self._denies.first(prefix)


def _denials(rules: tuple[PrefixRule, ...]) -> PrefixIndex[bool]:
    return PrefixIndex(
        [(each.prefix, each.min_length, each.max_length, each.action != "permit") for each in rules]
    )


class RouteRules:
    """A source's rules, which test a route as well as its prefix. There is an index for each such test."""

    def __init__(self, rules: tuple[RedistributionRule, ...]) -> None:
        self._rules = rules
        grouped: dict[_Tests, list[tuple[Prefix, int, int, int]]] = {}
        for position, rule in enumerate(rules):
            for protocol in rule.protocols or (None,):
                for pattern in rule.interfaces or (None,):
                    entries = grouped.setdefault((rule.kernel_metric, protocol, pattern), [])
                    entries.append((rule.prefix, rule.min_length, rule.max_length, position))
        self._positions = {tests: PrefixIndex(entries) for tests, entries in grouped.items()}
        self._tests_metrics = any(tests[0] is not None for tests in grouped)
        self._tests_protocols = any(tests[1] is not None for tests in grouped)
        patterns = {tests[2] for tests in grouped if tests[2] is not None}
        self.tests_interfaces = bool(patterns)
        globs = list(filter(has_magic, patterns))
        self.globs_matching: Callable[[str], list[str]] = lru_cache(_NAMES_REMEMBERED)(
            lambda name: [each for each in globs if fnmatchcase(name, each)]
        )

    def first(
        self, prefix: Prefix, metric: int, protocol: int, patterns: list[str]
    ) -> RedistributionRule | None:
        """`patterns` are the names of the route's links, and the globs that match them."""
        first = len(self._rules)
        metrics = (None, metric) if self._tests_metrics else (None,)
        protocols = (None, protocol) if self._tests_protocols else (None,)
        for tests in product(metrics, protocols, (None, *patterns)):
            index = self._positions.get(tests)
            position = None if index is None else index.first(prefix)
            if position is not None and position < first:
                first = position
        return self._rules[first] if first < len(self._rules) else None


def swayed_by(old: Sequence[PrefixRule], new: Sequence[PrefixRule]) -> list[Prefix]:
    """Outside these prefixes, the first rule that matches is the same in both lists."""
    before, after = [_contents(rule) for rule in old], [_contents(rule) for rule in new]
    common = set(before) & set(after)
    kept = [[each for each in dict.fromkeys(rules) if each in common] for rules in (before, after)]
    moved = {one for one, other in zip(kept[0], kept[1], strict=True) if one != other}
    rules = zip([*old, *new], before + after, strict=True)
    return [rule.prefix for rule, contents in rules if contents in moved or contents not in common]


def _contents(rule: PrefixRule) -> Hashable:
    """Far quicker to compare than the rule itself."""
    return tuple(vars(rule).values())
