"""Bounds on the database, and the external overflow state of RFC 1765."""

from collections.abc import Callable, Collection, Sized
from logging import ERROR

from ospfsigd.config.settings import Limits
from ospfsigd.lsdb.database import Holding, is_limited_external
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.context import MEGABYTE, Context
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.signing.refusals import Reason, Refused
from ospfsigd.wire.lsa import PUBLIC_KEY


def ample_room(limits: Limits) -> tuple[int, int]:
    """A database with fewer LSAs and bytes than this has room for any LSA."""
    count = min(limits.lsas, limits.lsas_per_router, limits.external_lsas or limits.lsas)
    return count, min(limits.database_megabytes, limits.database_megabytes_per_router) * MEGABYTE - 0xFFFF


def check_room(scope: Scope, lsa: Lsa, stored: Lsa | None) -> None:
    """Raise Refused if the LSA would take the database, or its router's share of it, past a limit."""
    growth = len(lsa.raw) - (len(stored.raw) if stored else 0)
    if growth <= 0 or lsa.kind == PUBLIC_KEY:  # a TE bounds those, and a stolen key must be replaceable
        return
    database, limits = scope.database, scope.context.settings.limits
    holding = database.by_router.get(lsa.router) or Holding()
    if stored is None:
        if holding.keys.count >= limits.lsas_per_router:
            raise _full(Reason.ROUTER_LIMIT, "lsas_per_router", limits.lsas_per_router)
        if len(database.lsas) >= limits.lsas:
            raise _full(Reason.DATABASE_LIMIT, "lsas", limits.lsas)
        limit = limits.external_lsas
        if limit and database.external_count >= limit and is_limited_external(lsa) and not lsa.max_aged:
            raise _full(Reason.EXTERNAL_LIMIT, "external_lsas", limit)
    if holding.size + growth > limits.database_megabytes_per_router * MEGABYTE:
        raise _full(
            Reason.ROUTER_LIMIT, "database_megabytes_per_router", limits.database_megabytes_per_router
        )
    if database.size + growth > limits.database_megabytes * MEGABYTE:
        raise _full(Reason.DATABASE_LIMIT, "database_megabytes", limits.database_megabytes)


def is_half_empty(scope: Scope, router: int) -> bool:
    """Both the database and that router's share of it."""
    database, limits = scope.database, scope.context.settings.limits
    holding = database.by_router.get(router) or Holding()
    return (
        2 * holding.keys.count < limits.lsas_per_router
        and 2 * holding.size < limits.database_megabytes_per_router * MEGABYTE
        and 2 * len(database.lsas) < limits.lsas
        and 2 * database.size < limits.database_megabytes * MEGABYTE
    )


def _full(reason: Reason, setting: str, limit: int) -> Refused:
    return Refused(reason, f"limits.{setting} ({limit}) has been reached")


class ExternalOverflow:
    """RFC 1765: when the AS holds too many externals, each router withdraws its own, defaults apart."""

    def __init__(
        self, context: Context, as_scopes: Collection[Scope], ours: Sized, changed: Callable[[], None]
    ) -> None:
        self._context = context
        self._as_scopes = as_scopes
        self._ours = ours
        self._changed = changed
        self._exit_timer = context.clock.timer(self._try_to_leave)
        self.limit: int | None = None
        self.active = False

    def review(self) -> None:
        limit = self.limit = self._context.settings.limits.external_lsas
        if limit is None:
            self._set(False)
        elif not self.active and self._count() >= limit:
            message = f"there are {limit} AS-external-LSAs (limits.external_lsas): withdrawing ours"
            self._context.journal.fault("alarms", "external_overflow", message, level=ERROR)
            self._set(True)

    def _count(self) -> int:
        return max(scope.database.external_count for scope in self._as_scopes)

    def _try_to_leave(self) -> None:
        limit = self._context.settings.limits.external_lsas
        self._set(limit is not None and self._count() + len(self._ours) >= limit)

    def _set(self, active: bool) -> None:
        if active and (interval := self._context.settings.limits.exit_overflow_interval):
            self._exit_timer.start(interval * self._context.rng.uniform(0.9, 1.1))
        if active != self.active:
            self.active = active
            self._changed()
