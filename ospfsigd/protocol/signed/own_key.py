"""This router's own PKLSA: announcing it and retiring it (RFC 2154 §3.2)."""

from collections.abc import Mapping
from logging import ERROR

from ospfsigd.common.addresses import dotted
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.signed.key_scope import stored_pklsa
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.scope import pklsa_key
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.lsa import INITIAL_SEQUENCE, MAX_AGE, PUBLIC_KEY


class OwnKey:
    def __init__(
        self,
        context: Context,
        areas: Mapping[Area, SignedSecurity],
        flooding: Flooding,
        originators: Originators,
    ) -> None:
        self._context = context
        self._areas = areas
        self._flooding = flooding
        self._originators = originators
        self._certificates: dict[Area, Certificate] = {}  # as last announced

    def announce(self) -> None:
        """One area issues each certificate's PKLSA, and key_scope.py copies it to the others.

        So an ASBR has one instance and one sequence counter, however many areas it is in.
        """
        announced: list[Certificate] = []
        former, self._certificates = self._certificates, {}
        for area, security in self._areas.items():
            self.review_identity(area)
            certificate = self._certificates[area] = security.identity.certificate
            if former.get(area, certificate) != certificate:
                _greet_bystanders(area)
            issues_it = security.can_originate and certificate not in announced
            if issues_it:
                announced.append(certificate)
            body = certificate.encode() if issues_it else None
            self._originators.of(area.scope).want(PUBLIC_KEY, self._context.id, area.lsa_options, body)

    def review_identity(self, area: Area) -> None:
        security = self._areas[area]
        security.review_identity()
        if problem := security.identity_problem():
            message = f"area {dotted(area.id)}: this router advertises nothing, because {problem}"
            self._context.journal.fault("alarms", "own_key_unusable", message, (area.id, problem), ERROR)

    def retire(self, chosen: list[Area]) -> None:
        """Flush our PKLSA. That certificate can never be used again."""
        areas = [area for area in chosen if self._areas[area].can_originate]
        if not areas:
            raise Rejected("there is no key in use to retire")
        for area in areas:
            security, stored = self._areas[area], stored_pklsa(area, self._context.id)
            if security.can_originate:  # unless the flush for an earlier area has come here too
                sequence = stored.sequence if stored else INITIAL_SEQUENCE
                key, now = pklsa_key(self._context.id), self._context.clock.now
                self._flooding.install(
                    area.scope, security.seal(key, area.lsa_options, sequence, b"", MAX_AGE, now)
                )


def _greet_bystanders(area: Area) -> None:
    """A neighbor in 2-Way gets only our Hellos. The next may come after it has given up on our old key."""
    for interface in area.interfaces:
        states = (each.state for each in interface.neighbors.values())
        if interface.handshakes and NeighborState.TWO_WAY in states:
            interface.hellos.send_promptly()
