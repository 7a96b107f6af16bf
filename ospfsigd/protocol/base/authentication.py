"""Which kinds of authentication a link speaks (RFC 2328 Appendix D): one, or two while it changes over."""

import hmac
from collections.abc import Callable

from ospfsigd.config.settings import AuthenticationKey, LinkTimers
from ospfsigd.lsdb.security import Security
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.auth_sequences import AuthHistory
from ospfsigd.protocol.base.auth_state import AuthState
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.errors import Dropped, mismatch
from ospfsigd.protocol.base.key_chain import KeyChain, secret_bytes
from ospfsigd.protocol.base.packet_signer import PacketSigner
from ospfsigd.wire.certified import SIGNATURE_SIZE
from ospfsigd.wire.packets import (
    ALL_SPF_ROUTERS,
    AUTH_CERTIFIED,
    AUTH_CRYPTOGRAPHIC,
    AUTH_NAMES,
    AUTH_NONE,
    AUTH_PASSWORD,
    HANDSHAKE,
    HELLO,
    Packet,
)

_TYPES = {
    "none": AUTH_NONE,
    "password": AUTH_PASSWORD,
    "keys": AUTH_CRYPTOGRAPHIC,
    "certified": AUTH_CERTIFIED,
}


class Authenticator:
    def __init__(
        self,
        context: Context,
        name: str,
        link_settings: LinkTimers,
        security: Security,
        shared: AuthState,
        neighbors: Callable[[int], list[AuthHistory]],
    ) -> None:
        """`neighbors` gives those that a packet to some address is for."""
        self._context = context
        self._name = name
        self._shared = shared
        self._neighbors = neighbors
        self.signer = PacketSigner(security, context.rng) if isinstance(security, SignedSecurity) else None
        self.keys = KeyChain(context, name, shared, lambda: neighbors(ALL_SPF_ROUTERS))
        self._default = AUTH_CERTIFIED if self.signer else AUTH_NONE
        self._types = [self._default]  # the weakest first, which is the order of their numbers
        self._coming: list[int] = []  # the types from when the first key begins
        self._password = bytes(8)
        self.configure(link_settings, is_new=True)

    def configure(self, link_settings: LinkTimers, is_new: bool = False) -> None:
        given = link_settings.authentications
        self.keys.configure(tuple(key for each in given for key in each.keys), link_settings)
        for each in given:
            if each.password:
                self._password = secret_bytes(each.password).ljust(8, b"\0")
        wanted = {_TYPES[each.kind] for each in given}
        types = sorted(wanted if link_settings.authentication else wanted | {self._default})
        had_keys, self._coming = AUTH_CRYPTOGRAPHIC in self._types, []
        if AUTH_CRYPTOGRAPHIC not in types:
            self._types = types
            (self._shared.note_protected if AUTH_PASSWORD in types else self._shared.note_unprotected)(
                self._name
            )
            return
        self._coming = types
        if len(types) > 1:
            self._types = [each for each in types if each != AUTH_CRYPTOGRAPHIC]
        is_protected = AUTH_NONE not in self._types and not is_new
        if had_keys or not (is_protected or self._shared.may_wait(self._name, is_new)):
            self._begin_keys()
        elif AUTH_CRYPTOGRAPHIC not in self.types:
            seconds = self.keys.first_start - self._context.wall_time
            message = (
                f"{self._name}: its first key begins in {seconds:.0f} s; "
                f"until then its authentication is {self._names()}"
            )
            self._context.journal.fault("warnings", "authentication_keys_ahead", message, self._name)

    @property
    def types(self) -> list[int]:
        """Until its first key begins, a link stays as it was. From then on no clock can turn keys off."""
        if self._coming and self.keys.is_due:
            self._begin_keys()
        return self._types

    @property
    def trailer_size(self) -> int:
        return SIGNATURE_SIZE if AUTH_CERTIFIED in self._types else self.keys.digest_size

    def key_in_use(self) -> AuthenticationKey | None:
        return self.keys.key_in_use() if AUTH_CRYPTOGRAPHIC in self.types else None

    def _begin_keys(self) -> None:
        self._types, self._coming = self._coming, []
        self._shared.note_protected(self._name)

    def _names(self) -> str:
        return " or ".join(AUTH_NAMES[each] for each in reversed(self._types))

    def seal(self, packet: Packet, source: int, destination: int) -> list[bytes]:
        """D.4. With two types a Hello goes out in both, and other packets as each neighbor last spoke.

        The stronger Hello is the later, so two routers that both have a choice settle on that type.
        """
        types = [AUTH_CERTIFIED] if packet.type == HANDSHAKE else self.types
        if len(types) > 1 and packet.type != HELLO:
            heard = {each.type for each in self._neighbors(destination)}
            types = [each for each in types if each in heard] if heard and heard <= set(types) else types
        sealed = []
        for each in types:
            if each == AUTH_CERTIFIED:
                assert self.signer is not None
                sealed.append(self.signer.seal(packet, source, destination))
            elif each == AUTH_CRYPTOGRAPHIC:
                sealed += self.keys.seal(packet)
            else:
                password = self._password if each == AUTH_PASSWORD else bytes(8)
                sealed.append(packet._replace(auth_type=each, auth_data=password).encode())
        return sealed

    def takes(self, auth_type: int) -> bool:
        return auth_type in self.types or (auth_type == AUTH_CRYPTOGRAPHIC and bool(self._coming))

    def mismatch(self, auth_type: int) -> Dropped:
        if auth_type == AUTH_CERTIFIED and self.signer is None:
            return mismatch("signed_mismatch", "the area", "unsigned", "signed")
        theirs = AUTH_NAMES.get(auth_type, f"type {auth_type}")
        detail = f"authentication is {self._names()} here and {theirs} there"
        if auth_type == AUTH_NONE and AUTH_CERTIFIED in self._types:
            detail += ": its area is unsigned, or it needs `fallback_authentication: none` here"
        return Dropped("authentication_type_mismatch", detail, self._names(), theirs)

    def check(self, packet: Packet, data: bytes, neighbor: AuthHistory | None) -> bool:
        """D.5, for a type that we take and that is not certified. True if a later packet has overtaken it."""
        if packet.auth_type == AUTH_CRYPTOGRAPHIC:
            late = self.keys.check(packet, data, neighbor)
            if self._coming:  # by the neighbor's clock, the first key has begun
                self._begin_keys()
            return late
        if packet.auth_type == AUTH_PASSWORD and not hmac.compare_digest(packet.auth_data, self._password):
            raise Dropped("authentication_failed", "the passwords differ")
        return False

    def note_accepted(self, packet: Packet, data: bytes, neighbor: AuthHistory, late: bool) -> None:
        neighbor.type = packet.auth_type
        if packet.auth_type == AUTH_CRYPTOGRAPHIC:
            self.keys.note_accepted(packet, data, neighbor, late)
