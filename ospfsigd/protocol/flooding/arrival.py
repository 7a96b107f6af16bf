"""MinLSArrival (RFC 2328 §13 (5a)): how soon we take the next instance of an LSA.

Unless the configuration fixes an interval, an LSA saves up credit while it rests. That covers all that
origination/pacing.py lets out, even if 10 s of it arrive together, so only abuse is ever held back.
"""

from typing import Final

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.context import Context

SPACING: Final = 0.25
BURST: Final = 36


class Arrival:
    """As of now."""

    def __init__(self, context: Context) -> None:
        self._now = context.clock.now
        fixed = context.fixed_arrival
        self._spacing: float = context.min_ls_arrival if fixed else SPACING
        self.rested: float = self._now if fixed else self._now - BURST * SPACING

    def next_due(self, stored: Lsa) -> float:
        return stored.flooded_at + self._spacing

    def reckoned(self, stored: Lsa) -> float:
        """When the next instance counts as having come: now, less the credit that is left."""
        due = self.next_due(stored)
        return self.rested if due <= self.rested else min(due, self._now)
