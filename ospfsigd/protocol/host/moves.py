"""A tally of the routes that have come, gone or taken other next hops."""

import math

from ospfsigd.common.addresses import Prefix

MOST_LISTED = 1000


class Moves:
    def __init__(self) -> None:
        self.prefixes: set[Prefix] = set()
        self.unlisted = 0  # beyond those, or in a next-hop group
        self.last_at = -math.inf

    def note(self, prefixes: list[Prefix], in_groups: int, now: float) -> None:
        self.last_at = now
        self.unlisted += in_groups
        if len(self.prefixes) < MOST_LISTED:
            self.prefixes.update(prefixes)
        else:
            self.unlisted += len(prefixes)
