"""Replacing a Trusted Entity's key (RFC 2154 §4.5).

A staged key takes over when TE_KEY_DIST_INT has passed, or at the first PKLSA that it has certified.

The wait counts the time that the router runs, since a wall clock may be set between two runs. A switch that
comes late costs nothing, and one that comes early cuts off the routers that do not have the key yet.
"""

from collections.abc import Callable
from dataclasses import replace

from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.signing.credentials import Credentials, TrustedKey

NOTES = 60  # how often in the course of a wait its rest is stored


class Rollovers:
    def __init__(self, context: Context, memory: Memory, switched: Callable[[], None]) -> None:
        self._context = context
        self._memory = memory
        self._switched = switched
        self._timer = context.clock.timer(self._switch_due)
        self._note_timer = context.clock.timer(self._note_waits)
        self._between_notes = 0.0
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
        now, memory = self._context.clock.now, self._memory
        self._between_notes = min((interval for _, interval in staged.values()), default=0) / NOTES
        self.pending = {
            name: (key, now + min(self._time_left(name, interval), interval))
            for name, (key, interval) in staged.items()
            if not self._has_taken_over(key)
        }
        kept = {name: due for name, due in memory.rollovers.items() if name in staged}
        if kept != memory.rollovers:
            memory.rollovers = kept
            memory.changed()
        self._note_waits()
        self._set_timer()

    def _time_left(self, name: str, interval: float) -> float:
        if name in self.pending:
            return self.pending[name][1] - self._context.clock.now
        due, noted = self._memory.rollovers.get(name), self._memory.rollover_waits.get(name, interval)
        if due is None:
            return interval
        # The wall clock is believed only for the short time between the last note and the next.
        return max(min(due - self._context.wall_time, noted), noted - self._between_notes, 0)

    def _note_waits(self) -> None:
        context, memory = self._context, self._memory
        waits = {name: max(due - context.clock.now, 0) for name, (_, due) in self.pending.items()}
        if waits or memory.rollover_waits:
            memory.rollover_waits = waits
            memory.rollovers |= {name: context.wall_time + left for name, left in waits.items()}
            memory.changed()
        if waits:
            self._note_timer.start(max(self._between_notes, 1))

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
