"""The one seam between signed and unsigned areas, and its unsigned side.

An area's Security seals an LSA, judges one, orders two and says what expiry means. Flooding and
origination ask it, and take the same steps in both kinds of area.
"""

from typing import Literal

from ospfsigd.common.addresses import Prefix
from ospfsigd.lsdb.lsa import Lsa, compare_headers
from ospfsigd.signing.refusals import Reason, Refused
from ospfsigd.wire.bodies import RouterLink, check_body
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.checksums import fletcher_is_valid
from ospfsigd.wire.lsa import HEADER_SIZE, PUBLIC_KEY, ROUTER, LsaKey, encode_lsa


class Security:
    """RFC 2328 as it stands. SignedSecurity overrides what RFC 2154 changes."""

    signed = False
    type_bit = 0
    can_originate = True
    anyone_may_flush = True  # an LSA that expires, or reaches MaxAge in transit, is flooded
    headers_decide = True  # two headers are enough to tell which instance is more recent
    judging_batch = 400  # LSAs in one slice of work
    sealing_batch = 200

    @property
    def certificate(self) -> Certificate | None:
        """Ours."""
        return None

    @property
    def signature_checks(self) -> int:
        return 0

    def judge(self, lsa: Lsa, stored: Lsa | None) -> None:
        """Raise Refused, or WireError, unless a received LSA is fit for the database."""
        if not fletcher_is_valid(lsa.raw[2:]):  # §13 (1)
            raise Refused(Reason.BAD_CHECKSUM, "its checksum is wrong")
        check_form(lsa, lsa.raw[HEADER_SIZE:])

    def order(self, lsa: Lsa, stored: Lsa, now: float) -> int:
        """Positive if an LSA that passed `judge` is more recent than the stored one, 0 if the same."""
        return compare_headers(lsa.header(now), stored.header(now))

    def is_worth_requesting(self, header: bytes, stored: Lsa, now: float) -> bool:
        return compare_headers(header, stored.header(now)) > 0

    def is_rival(self, lsa: Lsa, stored: Lsa) -> bool:
        """Whether a more recent LSA must wait out MinLSArrival after the stored one."""
        return True

    def limit_age(self, lsa: Lsa, stored: Lsa | None, now: float, transmit_delay: int) -> bool:
        """Make an old LSA younger before it is installed, if its age is not to be believed. True if so."""
        return False

    def revocation_of(self, router_id: int) -> Literal["none", "revoked", "unknown"]:
        """Whether a router's latest certificate is on a revocation list."""
        return "none"

    def seal(self, key: LsaKey, options: int, sequence: int, body: bytes, age: int, now: float) -> Lsa:
        return Lsa(encode_lsa(key, options, sequence, body, age), now)

    def check_own(self, kind: int, ls_id: int, body: bytes, options: int = 0) -> None:
        """Raise Refused if other routers would refuse this LSA from us."""

    def may_advertise(self, kind: int, prefix: Prefix) -> bool:
        """As a summary or an external."""
        try:
            self.check_own(kind, prefix.network, prefix.mask.to_bytes(4))
        except Refused:
            return False
        return True

    def check_own_link(self, link: RouterLink) -> None:
        """Likewise for one link of our router-LSA."""

    def can_be_dr(self, address: int, mask: int) -> bool:
        """Whether other routers would take our LSAs for a network on which we have this address."""
        return True


def same_series(kind: int, first: Certificate | None, second: Certificate | None) -> bool:
    """Sequence numbers count only within one certificate for a PKLSA, and one key for other signed LSAs."""
    if first is None or second is None or kind == PUBLIC_KEY:
        return first == second
    return first.same_key(second)


def check_form(lsa: Lsa, body: bytes) -> None:
    check_body(lsa.kind, body)
    if lsa.kind == ROUTER and lsa.ls_id != lsa.router:
        # Or a router could pose as another in SPF, out of reach of that router's fight-back.
        raise Refused(Reason.ID_MISMATCH, "its Link State ID is not its Advertising Router")
