"""Neighbor authentication: simple password and keyed MD5 (RFC 2328 Appendix D), HMAC-SHA (RFC 5709)."""

import hashlib
import hmac
import struct
from collections.abc import Callable
from dataclasses import dataclass, field

from pydantic import SecretStr

from ospfsigd.config.settings import AuthenticationKey, LinkTimers
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.errors import Dropped, mismatch
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.wire.packets import AUTH_CRYPTOGRAPHIC, AUTH_NONE, AUTH_PASSWORD, HELLO, Packet

TYPE_NAMES = {AUTH_NONE: "none", AUTH_PASSWORD: "password", AUTH_CRYPTOGRAPHIC: "cryptographic"}
# Sequence numbers are reserved in state_dir this many at a time, so that a crash never reuses one.
SEQUENCE_BLOCK = 1 << 17

_DIGEST_SIZES = {"md5": 16, "hmac-sha1": 20, "hmac-sha256": 32, "hmac-sha384": 48, "hmac-sha512": 64}
_APAD = bytes.fromhex("878fe1f3")
_CRYPTOGRAPHIC = struct.Struct("!xxBBI")  # D.3: key id, digest length, sequence number


def _secret_bytes(secret: SecretStr | None) -> bytes:
    return secret.get_secret_value().encode() if secret else b""


def digest(key: AuthenticationKey, packet: bytes) -> bytes:
    secret = _secret_bytes(key.secret)
    if key.algorithm == "md5":
        return hashlib.md5(packet + secret.ljust(16, b"\0")).digest()
    # Ordinary HMAC, as peers compute it. RFC 5709 would first hash a key longer than the digest.
    apad = _APAD * (_DIGEST_SIZES[key.algorithm] // 4)
    return hmac.digest(secret, packet + apad, key.algorithm.removeprefix("hmac-"))


def _within(start: int | None, end: int | None, wall_time: float) -> bool:
    return (start is None or start <= wall_time) and (end is None or wall_time < end)


class AuthSequences:
    """The highest cryptographic sequence number on any interface, which a new one goes on from."""

    def __init__(self, memory: Memory, wall_time: float) -> None:
        self._memory = memory
        # The clock is a floor, as with other daemons, so that we can take over from one without a pause.
        self._highest = max(memory.auth_sequence, int(wall_time))

    def after(self, last: int) -> int:
        sequence = (last or self._highest) + 1
        self._highest = max(self._highest, sequence)
        if self._memory.auth_sequence - sequence < SEQUENCE_BLOCK // 2:
            self._memory.auth_sequence = sequence + SEQUENCE_BLOCK
            self._memory.changed()
        return sequence


@dataclass
class AuthHistory:
    """What one neighbor's accepted packets have carried."""

    sequence: int = 0
    keys: dict[int, float] = field(default_factory=dict)  # when it last used each key id


class Authenticator:
    def __init__(
        self,
        context: Context,
        name: str,
        link_settings: LinkTimers,
        sequences: AuthSequences,
        neighbors: Callable[[], list[AuthHistory]],
    ) -> None:
        self._context = context
        self._name = name
        self._sequences = sequences
        self._neighbors = neighbors
        self._sequence = 0
        self.configure(link_settings)

    def configure(self, link_settings: LinkTimers) -> None:
        self._hello_period = link_settings.hello_period
        settings = link_settings.authentication
        self._keys = {key.id: key for key in settings.keys} if settings else {}
        password = _secret_bytes(settings.password) if settings else b""
        self._password = password.ljust(8, b"\0")
        self.type = AUTH_CRYPTOGRAPHIC if self._keys else AUTH_PASSWORD if password else AUTH_NONE
        self.trailer_size = max((_DIGEST_SIZES[key.algorithm] for key in self._keys.values()), default=0)

    def seal(self, packet: Packet) -> list[bytes]:
        """D.4. While a new key is being introduced, a Hello goes out twice."""
        if self.type != AUTH_CRYPTOGRAPHIC:
            return [packet._replace(auth_type=self.type, auth_data=self._password).encode()]
        candidates = self._sending_keys()
        keys = [self._best_known(candidates)]
        if packet.type == HELLO and keys[0] is not candidates[-1]:
            keys.append(candidates[-1])
        return [self._with_digest(packet, key) for key in keys]

    def key_in_use(self) -> AuthenticationKey | None:
        return self._best_known(self._sending_keys()) if self._keys else None

    def _sending_keys(self) -> list[AuthenticationKey]:
        """D.3: the youngest of the keys that are valid for sending."""
        now = self._context.wall_time
        valid = [key for key in self._keys.values() if _within(key.send_from, key.send_until, now)]
        if not valid:
            # D.3: better to carry on with the last key than to fall silent or send in the clear.
            message = f"{self._name}: no authentication key is valid now; using the last one"
            self._context.journal.fault("warnings", "authentication_keys_expired", message, self._name)
            return [
                max(
                    self._keys.values(),
                    key=lambda key: (_within(key.send_from, None, now), key.send_until or 0),
                )
            ]
        youngest = max(key.send_from or 0 for key in valid)
        return [key for key in valid if (key.send_from or 0) == youngest]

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

    def _with_digest(self, packet: Packet, key: AuthenticationKey) -> bytes:
        auth_data = _CRYPTOGRAPHIC.pack(key.id, _DIGEST_SIZES[key.algorithm], self._next_sequence())
        data = packet._replace(auth_type=AUTH_CRYPTOGRAPHIC, auth_data=auth_data).encode()
        return data + digest(key, data)

    def _next_sequence(self) -> int:
        self._sequence = self._sequences.after(self._sequence)
        return self._sequence & 0xFFFFFFFF

    def check(self, packet: Packet, data: bytes, neighbor: AuthHistory | None) -> None:
        """D.5."""
        if packet.auth_type != self.type:
            theirs = TYPE_NAMES.get(packet.auth_type, f"type {packet.auth_type}")
            raise mismatch("authentication_type_mismatch", "authentication", TYPE_NAMES[self.type], theirs)
        if self.type == AUTH_PASSWORD and not hmac.compare_digest(packet.auth_data, self._password):
            raise Dropped("authentication_failed", "the passwords differ")
        if self.type == AUTH_CRYPTOGRAPHIC:
            self._check_digest(packet, data, neighbor)

    def _check_digest(self, packet: Packet, data: bytes, neighbor: AuthHistory | None) -> None:
        key_id, size, sequence = _CRYPTOGRAPHIC.unpack(packet.auth_data)
        now = self._context.wall_time
        accepted = [key.id for key in self._keys.values() if _within(key.accept_from, key.accept_until, now)]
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
        if not hmac.compare_digest(
            data[packet.length : packet.length + size], digest(key, data[: packet.length])
        ):
            raise Dropped("authentication_failed", f"the secrets of key {key_id} differ")
        if neighbor and sequence < neighbor.sequence:
            raise Dropped("authentication_replay", f"sequence number {sequence} is below {neighbor.sequence}")

    def note_accepted(self, packet: Packet, neighbor: AuthHistory) -> None:
        if self.type == AUTH_CRYPTOGRAPHIC:
            key_id, _, neighbor.sequence = _CRYPTOGRAPHIC.unpack(packet.auth_data)
            neighbor.keys[key_id] = self._context.clock.now
