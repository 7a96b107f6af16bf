"""LSAs that a neighbor holds in our name, under a key that we had before this run (RFC 2328 §13.4).

We cannot verify one, so it never enters our database. Unless we flush it under our present key, its route
lasts for `max_transit_delay`.
"""

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.lsa import ASBR_SUMMARY, EXTERNAL, NETWORK, NSSA_EXTERNAL, SUMMARY

MOST_IN_A_RUN = 10_000  # a faulty neighbor can invent them. Any more are left to age out
# Of the neighbor's bytes we sign only the Link State ID and the mask. Zeros fill the shortest body.
_AFTER_THE_MASK = {NETWORK: 4, SUMMARY: 4, ASBR_SUMMARY: 4, EXTERNAL: 12, NSSA_EXTERNAL: 12}


class Orphans:
    def __init__(self, originators: Originators) -> None:
        self._originators = originators
        self._left = MOST_IN_A_RUN

    def offered(self, scope: Scope, lsa: Lsa) -> None:
        rest = _AFTER_THE_MASK.get(lsa.kind)
        if rest and self._left and not lsa.max_aged and lsa.key not in scope.database.lsas:
            body = lsa.body[:4].ljust(4 + rest, b"\0")
            self._left -= self._originators.of(scope).flush_unless_wanted(lsa.key, body)
