"""LSAs that a neighbor holds in our name, under a key that we had before this run (RFC 2328 §13.4).

We cannot verify one, so it never enters our database. Unless we flush it under our present key, its route
lasts for `max_transit_delay`.
"""

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.lsa import ASBR_SUMMARY, EXTERNAL, NETWORK, NSSA_EXTERNAL, SUMMARY

MOST_IN_A_RUN = 10_000  # a faulty neighbor can invent them. Any more are left to age out
# We sign none of the neighbor's bytes but the Link State ID. A host mask goes with any ID.
_MASK = b"\xff" * 4
_BODIES = {
    NETWORK: _MASK + bytes(4),
    SUMMARY: _MASK + bytes(4),
    ASBR_SUMMARY: bytes(8),
    EXTERNAL: _MASK + bytes(12),
    NSSA_EXTERNAL: _MASK + bytes(12),
}


class Orphans:
    def __init__(self, originators: Originators) -> None:
        self._originators = originators
        self._left = MOST_IN_A_RUN

    def offered(self, scope: Scope, lsa: Lsa) -> None:
        body = _BODIES.get(lsa.kind)
        if body and self._left and not lsa.max_aged and lsa.key not in scope.database.lsas:
            self._left -= self._originators.of(scope).flush_unless_wanted(lsa.key, body)
