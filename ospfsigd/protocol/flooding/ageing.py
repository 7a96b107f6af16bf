"""How LSAs leave the database (RFC 2328 §14, RFC 2154 §3.3)."""

from collections.abc import Callable, Set

from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.lsdb.security import Security
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.protocol.queues.departed_lsas import Departed
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.lsa import MAX_AGE, LsaKey, with_age

# A neighbor can still be Loading when we think it Full, so a departed LSA stays answerable a while.
ANSWERABLE_FOR = 30.0


class Ageing:
    def __init__(
        self,
        context: Context,
        flooding: Flooding,
        exchanging: Set[Neighbor],
        expired: Callable[[Scope, Lsa, Lsa | None], None],
    ) -> None:
        """`expired` hears of each LSA that leaves unflushed, with the instance to fall back on."""
        self._context = context
        self._flooding = flooding
        self._exchanging = exchanging
        self._expired = expired

    def open_scope(self, security: Security) -> Scope:
        """An empty scope, whose LSAs will age by these rules."""
        departed = Departed(self._context, ANSWERABLE_FOR, still_wanted=lambda: bool(self._exchanging))
        return Scope(self._context, security, departed, self._expire, self._remove_if_acknowledged)

    def flush_foreign(self, scope: Scope, lsa: Lsa) -> None:
        self._flooding.install(scope, Lsa(with_age(lsa.raw, MAX_AGE), self._context.clock.now))

    def erase(self, scope: Scope, lsa: Lsa) -> None:
        """Remove it, and do not hand it to anyone who asks."""
        self._flooding.remove(scope, lsa)
        scope.departed.discard(lsa.key)

    def _expire(self, scope: Scope, lsa: Lsa) -> None:
        """It has reached MaxAge in the database."""
        self._context.journal.count("lsas_expired")
        if scope.security.anyone_may_flush:
            self.flush_foreign(scope, lsa)
            return
        fallback = scope.fallbacks.get(lsa.key)
        self._flooding.remove(scope, lsa)
        self._expired(scope, lsa, fallback)

    def _remove_if_acknowledged(self, scope: Scope, key: LsaKey) -> None:
        lsa = scope.database.lsas.get(key)
        if lsa is None or not lsa.max_aged:
            return
        if any(each in self._exchanging or key in each.retransmissions.lsas for each in scope.neighbors()):
            scope.await_acknowledgement(lsa)
        else:
            self._flooding.remove(scope, lsa)
