"""The staged keys of Trusted Entities, and how far the switch to each has come (RFC 2154 §4.5).

A switch is called for when TE_KEY_DIST_INT has passed, or at the first PKLSA that the key has certified.
staging/te_switch.py then says when to take its steps.

The wait counts the time that the router runs, since a wall clock may be set between two runs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.signing.credentials import Credentials, TrustedKey

NOTES = 60  # how often in the course of a wait its rest is stored


@dataclass
class Rollover:
    key: TrustedKey
    due: float
    is_called: bool = False
    has_begun: bool = False  # we use our next certificate, and still believe both TE keys


class Rollovers:
    def __init__(
        self, context: Context, memory: Memory, called: Callable[[], None], switched: Callable[[], None]
    ) -> None:
        """`switched` hears that the credentials in effect have changed."""
        self._context = context
        self._memory = memory
        self._called = called
        self._switched = switched
        self._timer = context.clock.timer(self._call_due)
        self._note_timer = context.clock.timer(self._note_waits)
        self._between_notes = 0.0
        self.configured: dict[int, Credentials] = {}
        self.pending: dict[str, Rollover] = {}  # by fingerprint

    def configure(self, configured: dict[int, Credentials]) -> None:
        self.configured = configured
        staged = {
            key.public_key.fingerprint: (key, credentials.te_key_dist_interval)
            for credentials in configured.values()
            for key in credentials.trusted
            if key.replaces is not None
        }
        memory = self._memory
        self._between_notes = min((interval for _, interval in staged.values()), default=0) / NOTES
        self.pending = {
            name: self._rollover(name, key, interval)
            for name, (key, interval) in staged.items()
            if not self._has_taken_over(key)
        }
        kept = {name: due for name, due in memory.rollovers.items() if name in staged}
        if kept != memory.rollovers:
            memory.rollovers, memory.rollovers_begun = kept, memory.rollovers_begun.intersection(staged)
            memory.changed()
        self._note_waits()
        self._set_timer()

    def _rollover(self, name: str, key: TrustedKey, interval: float) -> Rollover:
        due = self._context.clock.now + min(self._time_left(name, interval), interval)
        known = self.pending.get(name)
        if known is None or _ids(known.key) != _ids(key):
            return Rollover(key, due, has_begun=name in self._memory.rollovers_begun)
        known.due = due
        return known

    def _time_left(self, name: str, interval: float) -> float:
        if name in self.pending:
            return self.pending[name].due - self._context.clock.now
        due, noted = self._memory.rollovers.get(name), self._memory.rollover_waits.get(name, interval)
        if due is None:
            return interval
        # The wall clock is believed only for the short time between the last note and the next.
        return max(min(due - self._context.wall_time, noted), noted - self._between_notes, 0)

    def _note_waits(self) -> None:
        context, memory = self._context, self._memory
        waits = {name: max(each.due - context.clock.now, 0) for name, each in self.pending.items()}
        if waits or memory.rollover_waits:
            memory.rollover_waits = waits
            memory.rollovers |= {name: context.wall_time + left for name, left in waits.items()}
            memory.changed()
        if any(waits.values()):
            self._note_timer.start(max(self._between_notes, 1))

    def in_effect(self, configured: Credentials) -> Credentials:
        """The configured credentials, with each step that has been taken carried out."""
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
            begun = (
                key
                for key in configured.trusted
                if key.public_key.fingerprint in self._memory.rollovers_begun
            )
            if any((key.te_id, key.key_id) == certifier for key in (*done, *begun)):
                identity, upcoming = upcoming, None
        return replace(configured, trusted=trusted, identity=identity, next_identity=upcoming)

    def call(self, key: TrustedKey) -> None:
        """For the switch. It is stored as a wait that is over."""
        rollover = self.pending.get(key.public_key.fingerprint)
        if rollover and not rollover.is_called:
            rollover.is_called, rollover.due = True, min(rollover.due, self._context.clock.now)
            self._note_waits()
            self._set_timer()
            self._record("te_key_due", key, "is due, and takes over when every router is ready")
            self._called()

    def begin(self, rollover: Rollover) -> None:
        rollover.has_begun = True
        self._memory.rollovers_begun |= {rollover.key.public_key.fingerprint}
        self._memory.changed()
        self._switched()

    def take_over(self, rollover: Rollover, why: str = "") -> None:
        key, memory = rollover.key, self._memory
        del self.pending[key.public_key.fingerprint]
        memory.rollovers[key.public_key.fingerprint] = None
        memory.rollovers_begun -= {key.public_key.fingerprint}
        memory.changed()
        self._record(
            "te_key_changed", key, f"has taken over from key {key.replaces}{why and f', since {why}'}"
        )
        self._set_timer()
        self._switched()

    def _record(self, event: str, key: TrustedKey, what: str) -> None:
        message = f"TE {key.te_id}: key {key.key_id} {what}"
        self._context.journal.record(event, message, te_id=key.te_id, key_id=key.key_id)

    def _has_taken_over(self, key: TrustedKey) -> bool:
        return self._memory.rollovers.get(key.public_key.fingerprint, 0) is None

    def _set_timer(self) -> None:
        self._timer.stop()
        for each in self.pending.values():
            if not each.is_called:
                self._timer.fire_by(each.due)

    def _call_due(self) -> None:
        for each in list(self.pending.values()):
            if each.due <= self._context.clock.now:
                self.call(each.key)


def _ids(key: TrustedKey) -> tuple[int, int, int | None]:
    return key.te_id, key.key_id, key.replaces
