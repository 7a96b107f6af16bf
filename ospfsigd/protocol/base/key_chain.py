"""Cryptographic authentication on one link: keyed MD5 (RFC 2328 D.3) and HMAC-SHA (RFC 5709)."""

import hashlib
import hmac
import struct
from collections.abc import Callable

from pydantic import SecretStr

from ospfsigd.config.settings import AuthenticationKey, LinkTimers
from ospfsigd.protocol.base.auth_sequences import AuthHistory, OwnSequence
from ospfsigd.protocol.base.auth_state import AuthState
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.errors import Dropped, mismatch
from ospfsigd.protocol.base.wall_clock import Reading
from ospfsigd.wire.packets import AUTH_CRYPTOGRAPHIC, DESCRIPTION, HELLO, Packet

_DIGEST_SIZES = {"md5": 16, "hmac-sha1": 20, "hmac-sha256": 32, "hmac-sha384": 48, "hmac-sha512": 64}
_APAD = bytes.fromhex("878fe1f3")
_CRYPTOGRAPHIC = struct.Struct("!xxBBI")  # D.3: key id, digest length, sequence number


def secret_bytes(secret: SecretStr | None) -> bytes:
    return secret.get_secret_value().encode() if secret else b""


def digest(key: AuthenticationKey, packet: bytes) -> bytes:
    secret = secret_bytes(key.secret)
    if key.algorithm == "md5":
        return hashlib.md5(packet + secret.ljust(16, b"\0")).digest()
    # Ordinary HMAC, as peers compute it. RFC 5709 would first hash a key longer than the digest.
    apad = _APAD * (_DIGEST_SIZES[key.algorithm] // 4)
    return hmac.digest(secret, packet + apad, key.algorithm.removeprefix("hmac-"))


def _within(start: int | None, end: int | None, wall_time: float) -> bool:
    return (start is None or start <= wall_time) and (end is None or wall_time < end)


def _start(key: AuthenticationKey) -> int:
    return key.send_from or 0


class KeyChain:
    def __init__(
        self, context: Context, name: str, shared: AuthState, neighbors: Callable[[], list[AuthHistory]]
    ) -> None:
        self._context = context
        self._name = name
        self._shared = shared
        self._neighbors = neighbors
        self._sequence = OwnSequence(context.clock, shared)

    def configure(self, keys: tuple[AuthenticationKey, ...], timers: LinkTimers) -> None:
        self._hello_period = timers.hello_period
        self._dead_interval = timers.router_dead_interval
        self._keys = {key.id: key for key in keys}
        self.digest_size = max((_DIGEST_SIZES[key.algorithm] for key in keys), default=0)
        self.first_start = min((_start(key) for key in keys), default=0)

    @property
    def is_due(self) -> bool:
        """Its first key has begun, by any clock."""
        clock = self._shared.wall_clock
        return self.first_start <= max(self._context.wall_time, clock.read().time, clock.believed)

    @property
    def may_be_taken_for_a_replay(self) -> bool:
        """For a dead interval, neighbors remember the sequence number of the daemon before us."""
        return 0 <= self._context.clock.now - self._sequence.began_at < self._dead_interval

    def seal(self, packet: Packet) -> list[bytes]:
        """D.4. While a new key is being introduced, a Hello goes out twice."""
        candidates = self._sending_keys()
        keys = [self._best_known(candidates)]
        if packet.type == HELLO and keys[0] is not candidates[-1]:
            keys.append(candidates[-1])
        may_be_refused = packet.type == DESCRIPTION and self.may_be_taken_for_a_replay
        if may_be_refused and not any(neighbor.has_described for neighbor in self._neighbors()):
            self._sequence.note_unanswered()
        sequence = self._sequence.next(packet)
        return [_with_digest(packet, key, sequence) for key in keys]

    def key_in_use(self) -> AuthenticationKey:
        return self._best_known(self._sending_keys())

    def _read_clock(self) -> Reading:
        """A link whose keys are in force before their time shows that some clock is wrong."""
        time, in_doubt = self._shared.wall_clock.read()
        if time < self.first_start:
            return Reading(float(self.first_start), True)
        return Reading(time, in_doubt)

    def _latest_start_heard(self) -> int:
        heard = (key_id for neighbor in self._neighbors() for key_id in neighbor.keys)
        return max((_start(self._keys[key_id]) for key_id in heard if key_id in self._keys), default=0)

    def _sending_keys(self) -> list[AuthenticationKey]:
        """D.3: the youngest of the keys that are valid for sending. In doubt, neighbors tell the time."""
        now, in_doubt = self._read_clock()
        if in_doubt:
            now = max(now, float(self._latest_start_heard()))
        valid = [key for key in self._keys.values() if _within(key.send_from, key.send_until, now)]
        if not valid:
            # D.3: better to carry on with the last key than to fall silent or send in the clear.
            message = f"{self._name}: no authentication key is valid now; using the last one"
            self._context.journal.fault("warnings", "authentication_keys_expired", message, self._name)
            expired = [key for key in self._keys.values() if _start(key) <= now]
            return [max(expired, key=lambda key: key.send_until or 0)]
        youngest = max(_start(key) for key in valid)
        return [key for key in valid if _start(key) == youngest]

    def _accepted_keys(self) -> list[int]:
        """In doubt, any that has not surely ended, but none with an end once a neighbor uses a younger."""
        now, in_doubt = self._read_clock()
        keys = self._keys.values()
        if not in_doubt:
            return [key.id for key in keys if _within(key.accept_from, key.accept_until, now)]
        latest = self._latest_start_heard()
        return [
            key.id
            for key in keys
            if key.accept_until is None or (now < key.accept_until and _start(key) >= latest)
        ]

    def _best_known(self, candidates: list[AuthenticationKey]) -> AuthenticationKey:
        """The last listed key that every neighbor is using, so that keys can be changed in any order."""
        if len(candidates) == 1:
            return candidates[0]
        lately = 1.5 * self._hello_period
        heard = [neighbor.keys for neighbor in self._neighbors()]
        for key in reversed(candidates) if any(heard) else ():
            if all(
                key.id in times and max(times.values()) - times[key.id] <= lately for times in heard if times
            ):
                return key
        return candidates[0]

    def check(self, packet: Packet, data: bytes, neighbor: AuthHistory | None) -> bool:
        """D.5. True if the packet is genuine, but a later one has overtaken it."""
        key_id, size, sequence = _CRYPTOGRAPHIC.unpack(packet.auth_data)
        accepted = self._accepted_keys()
        if key_id not in (accepted or [self._sending_keys()[0].id]):
            raise mismatch(
                "authentication_key_unknown", "the key id", " or ".join(map(str, accepted)), key_id
            )
        key = self._keys[key_id]
        if size != _DIGEST_SIZES[key.algorithm]:
            theirs = {size: name for name, size in _DIGEST_SIZES.items()}.get(
                size, f"a digest of {size} bytes"
            )
            raise mismatch("authentication_failed", f"the algorithm of key {key_id}", key.algorithm, theirs)
        given = data[packet.length : packet.length + size]
        if not hmac.compare_digest(given, digest(key, data[: packet.length])):
            raise Dropped("authentication_failed", f"the secrets of key {key_id} differ")
        if neighbor is None or sequence >= neighbor.sequence:
            return False
        neighbor.check_late(sequence, given, self._context.clock.now)
        return True

    def note_accepted(self, packet: Packet, data: bytes, neighbor: AuthHistory, late: bool) -> None:
        key_id, size, sequence = _CRYPTOGRAPHIC.unpack(packet.auth_data)
        now = self._context.clock.now
        neighbor.note(sequence, data[packet.length : packet.length + size], now, late)
        neighbor.keys[key_id] = now
        neighbor.has_described = neighbor.has_described or packet.type == DESCRIPTION


def _with_digest(packet: Packet, key: AuthenticationKey, sequence: int) -> bytes:
    auth_data = _CRYPTOGRAPHIC.pack(key.id, _DIGEST_SIZES[key.algorithm], sequence)
    data = packet._replace(auth_type=AUTH_CRYPTOGRAPHIC, auth_data=auth_data).encode()
    return data + digest(key, data)
