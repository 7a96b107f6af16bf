"""A filter's rules, ready to be asked about many prefixes."""

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.prefix_index import PrefixIndex
from ospfsigd.config.settings import PrefixRule


class Filter:
    """The first rule that matches decides. A prefix that matches none is permitted."""

    def __init__(self, rules: tuple[PrefixRule, ...]) -> None:
        self.rules = rules
        self._denies = PrefixIndex(
            [(rule.prefix, rule.min_length, rule.max_length, rule.action != "permit") for rule in rules]
        )

    def permits(self, prefix: Prefix) -> bool:
        return not self.rules or not self._denies.first(prefix)
