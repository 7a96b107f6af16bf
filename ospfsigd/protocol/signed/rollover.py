"""Replacing a Trusted Entity's key (RFC 2154 §4.5).

A staged key takes over when TE_KEY_DIST_INT has passed, or at the first PKLSA that it has certified.
"""

from collections.abc import Callable
from dataclasses import replace

from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.base.wall_clock import time_left
from ospfsigd.signing.credentials import Credentials, TrustedKey


class Rollovers:
    def __init__(self, context: Context, memory: Memory, switched: Callable[[], None]) -> None:
        self._context = context
        self._memory = memory
        self._switched = switched
        self._timer = context.clock.timer(self._switch_due)
        self.configured: dict[int, Credentials] = {}
        self.pending: dict[str, tuple[TrustedKey, float]] = {}  # by fingerprint, with when it is due

    def configure(self, configured: dict[int, Credentials]) -> None:
        self.configured = configured
        staged = {
            key.public_key.fingerprint: (key, credentials.te_key_dist_interval)
            for credentials in configured.values()
            for key in credentials.trusted
            if key.replaces is not None
        }
        now, wall_time = self._context.clock.now, self._context.wall_time
        remembered: dict[str, float | None] = {}
        pending = {}
        for name, (key, interval) in staged.items():
            due = remembered[name] = self._memory.rollovers.get(name, wall_time + interval)
            if due is not None:
                # Wall time carries the wait across a restart. While we run, a clock step must not move it.
                running = self.pending.get(name)
                left = min(running[1] - now, interval) if running else time_left(due, wall_time, interval)
                pending[name] = (key, now + max(left, 0))
        self.pending = pending
        if remembered != self._memory.rollovers:
            self._memory.rollovers = remembered
            self._memory.changed()
        self._set_timer()

    def in_effect(self, configured: Credentials) -> Credentials:
        """The configured credentials, with each switch that has happened carried out."""
        done = [key for key in configured.trusted if key.replaces is not None and self._has_taken_over(key)]
        replaced = {(key.te_id, key.replaces) for key in done}
        trusted = tuple(
            replace(key, replaces=None) if key in done else key
            for key in configured.trusted
            if (key.te_id, key.key_id) not in replaced
        )
        identity, upcoming = configured.identity, configured.next_identity
        if upcoming:
            certifier = (upcoming.certificate.te_id, upcoming.certificate.te_key_id)
            if any((key.te_id, key.key_id) == certifier for key in done):
                identity, upcoming = upcoming, None
        return replace(configured, trusted=trusted, identity=identity, next_identity=upcoming)

    def switch_to(self, key: TrustedKey) -> None:
        self.pending.pop(key.public_key.fingerprint, None)
        self._memory.rollovers[key.public_key.fingerprint] = None
        self._memory.changed()
        message = f"TE {key.te_id}: key {key.key_id} has taken over from key {key.replaces}"
        self._context.journal.record("te_key_changed", message, te_id=key.te_id, key_id=key.key_id)
        self._set_timer()
        self._switched()

    def _has_taken_over(self, key: TrustedKey) -> bool:
        return self._memory.rollovers.get(key.public_key.fingerprint, 0) is None

    def _set_timer(self) -> None:
        self._timer.stop()
        for _, due in self.pending.values():
            self._timer.fire_by(due)

    def _switch_due(self) -> None:
        for key, due in list(self.pending.values()):
            if due <= self._context.clock.now:
                self.switch_to(key)
