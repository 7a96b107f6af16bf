"""Whether a neighbor would stay through a reload, if it goes on speaking as it does now.

Its configuration is not known, but it agrees with ours. So a Hello of ours from before the reload stands for
its own, and is put to the checks that a real one must pass. This is only for a copy of the router.
"""

from ospfsigd.common.addresses import dotted
from ospfsigd.config.settings import Authentication, InterfaceSettings
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.auth_sequences import AuthHistory
from ospfsigd.protocol.base.auth_state import AuthState
from ospfsigd.protocol.base.authentication import Authenticator
from ospfsigd.protocol.base.errors import Dropped, mismatch
from ospfsigd.protocol.base.host import HIGHEST_TTL
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.interfaces.hello_receiving import check_parameters
from ospfsigd.protocol.neighbors.exchange import check_mtu, signed_mismatch
from ospfsigd.protocol.staging.information import te_keys
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.wire.information import KeyUse
from ospfsigd.wire.packets import (
    ALL_SPF_ROUTERS,
    AUTH_CERTIFIED,
    AUTH_CRYPTOGRAPHIC,
    AUTH_PASSWORD,
    HELLO,
    Packet,
)


class FarEnd:
    def __init__(self, neighbor: Neighbor) -> None:
        interface, context = neighbor.interface, neighbor.context
        self.neighbor = neighbor  # another takes its place, if its interface is made anew
        self.interface = interface
        self.election = interface.state, interface.dr, interface.bdr
        self.declared = neighbor.priority, neighbor.dr, neighbor.bdr
        self.proof = neighbor.proof
        self.mtu = neighbor.path.far_mtu
        self._had_lsa = neighbor.router_id in interface.area.routes.graph.routers
        self._ttl = neighbor.habits.hello_ttl
        self._hello = interface.hellos.hello()
        self._authenticator = Authenticator(
            context,
            interface.name,
            _as_heard(neighbor),
            interface.security,
            AuthState(context, Memory()),
            _nobody,
        )
        information = interface.area.information_of(neighbor.router_id)
        own = (
            interface.security.keyring.credentials if isinstance(interface.security, SignedSecurity) else None
        )
        told = (information.te_keys if information else ()) or (te_keys(own) if own else ())
        self._certificate = own.identity.certificate if own else None
        self._trusted = {each.digest for each in told}

    def objection(self, interface: Interface) -> str | None:
        """What stands between it and that interface."""
        former = self.interface
        if interface.settings.passive:
            return f"{interface.name} is passive"
        if not interface.speaks:
            return "its far end is out of reach" if interface.virtual else f"{interface.name} has no address"
        if not interface.expects(self.neighbor.router_id):
            return "expected_routers does not name it"
        if interface.checks_ttl and self._ttl < HIGHEST_TTL:
            return f"its TTL is {self._ttl}, and ttl_security demands {HIGHEST_TTL}"
        try:
            if interface.area.id != former.area.id:
                raise mismatch("area_mismatch", "the area", dotted(interface.area.id), dotted(former.area.id))
            if interface.security.signed != former.security.signed:
                raise signed_mismatch(interface.security.signed)
            check_parameters(interface, self._hello)
            self._greet(interface, self._authenticator, interface.authenticator)
        except Dropped as dropped:
            return str(dropped)
        try:
            self._greet(interface, interface.authenticator, self._authenticator)
        except Dropped:
            return "it would refuse our authentication"
        return self._objection_to_certificates(interface)

    def futility(self) -> str | None:
        """Why it would carry no traffic, though it stays."""
        interface = self.neighbor.interface
        if interface.elects != self.interface.elects:
            return f"the network type is {interface.type} here and {self.interface.type} there"
        if self._had_lsa and self.neighbor.router_id not in interface.area.routes.graph.routers:
            return "its LSAs are no longer trusted"
        return self._distrust(interface)

    def mtu_objection(self) -> str | None:
        """This counts only when databases are exchanged."""
        try:
            check_mtu(self.neighbor, self.mtu)
        except Dropped as dropped:
            return str(dropped)
        return None

    def _greet(self, interface: Interface, sender: Authenticator, receiver: Authenticator) -> None:
        """Raises Dropped unless one form of the Hello is accepted."""
        hello = Packet(HELLO, self.neighbor.router_id, interface.area.id, self._hello.encode())
        refusals = []
        for data in sender.seal(hello, interface.address.local, ALL_SPF_ROUTERS):
            packet = Packet.decode(data)
            try:
                if not receiver.takes(packet.auth_type):
                    raise receiver.mismatch(packet.auth_type)
                receiver.check(packet, data, None)
                return
            except Dropped as dropped:
                refusals.append(dropped)
        raise refusals[-1]

    def _objection_to_certificates(self, interface: Interface) -> str | None:
        """Only where packets are certified does that end an adjacency."""
        security, proof = interface.security, self.proof
        if not (proof and isinstance(security, SignedSecurity)):
            return None
        return security.keyring.standing_of(proof.certificate, proof.te_fingerprint) or self._distrust(
            interface
        )

    def _distrust(self, interface: Interface) -> str | None:
        security = interface.security
        if not isinstance(security, SignedSecurity) or security.certificate == self._certificate:
            return None
        ours = {each.digest for each in te_keys(security.keyring.credentials) if each.use & KeyUse.CERTIFIES}
        return None if ours & self._trusted else "it does not trust the TE key of our new certificate"


def _as_heard(neighbor: Neighbor) -> InterfaceSettings:
    """Our settings, with only the authentication that it has lately used."""
    settings, history = neighbor.interface.settings, neighbor.auth
    if history.type == AUTH_CRYPTOGRAPHIC:
        lately = max(history.keys.values()) - settings.router_dead_interval
        timeless = dict.fromkeys(("send_from", "send_until", "accept_from", "accept_until"))
        keys = [key.model_copy(update=timeless) for each in settings.authentications for key in each.keys]
        keys = [key for key in keys if history.keys.get(key.id, lately) > lately] or keys
        used = Authentication.model_construct(keys=tuple(keys)) if keys else None
    elif history.type == AUTH_PASSWORD:
        used = next((each for each in settings.authentications if each.password), None)
    else:
        used = Authentication.model_construct(type="certified" if history.type == AUTH_CERTIFIED else "none")
    return settings.model_copy(update={"authentication": used, "fallback_authentication": None})


def _nobody(destination: int) -> list[AuthHistory]:
    return []
