"""The one seam between signed and unsigned areas, and its unsigned side.

An area's Security seals an LSA, judges one, orders two and says what expiry means. Flooding and SPF
ask it, and are the same for both kinds of area.
"""

from typing import Literal

from ospfsigd.lsdb.lsa import Lsa, compare_headers
from ospfsigd.signing.jobs import Key, Task
from ospfsigd.signing.refusals import Reason, Refused
from ospfsigd.wire.bodies import RouterLink, check_body
from ospfsigd.wire.checksums import fletcher_is_valid
from ospfsigd.wire.lsa import HEADER_SIZE, ROUTER, LsaKey, encode_lsa


class Security:
    """RFC 2328 as it stands. SignedSecurity overrides what RFC 2154 changes."""

    signed = False
    type_bit = 0
    # Anyone may send an LSA at MaxAge: one that expires, or that reaches MaxAge in transit, is flooded.
    anyone_may_flush = True
    # Two headers are enough to tell which instance is more recent.
    headers_decide = True
    can_originate = True
    # A router's LSAs prove who sent them, so they can show whether a neighbor is who it says.
    proves_identity = False
    # How many LSAs make one slice of work.
    judging_batch = 400
    sealing_batch = 200
    # Whether that work is worth handing to other cores.
    judges_ahead = False
    seals_ahead = False

    @property
    def signature_checks(self) -> int:
        return 0

    def seal(self, key: LsaKey, options: int, sequence: int, body: bytes, age: int, now: float) -> Lsa:
        return Lsa(encode_lsa(key, options, sequence, body, age), now)

    def judge(self, lsa: Lsa, stored: Lsa | None) -> None:
        """Raise Refused, or WireError, unless a received LSA is fit for the database."""
        if not fletcher_is_valid(lsa.raw[2:]):  # §13 (1)
            raise Refused(Reason.BAD_CHECKSUM, "its checksum is wrong")
        check_form(lsa, lsa.raw[HEADER_SIZE:])

    def foresee_seal(
        self, key: LsaKey, options: int, sequence: int, body: bytes, age: int
    ) -> tuple[Task, Key] | None:
        """The signature that `seal` would make."""
        return None

    def foresee_check(self, raw: bytes, stored: Lsa | None) -> tuple[Task, Key] | None:
        """The signature that `judge` is likely to check. A wrong guess only costs time."""
        return None

    def order(self, lsa: Lsa, stored: Lsa, now: float) -> int:
        """Positive if an LSA that passed `judge` is more recent than the stored one, 0 if the same."""
        return compare_headers(lsa.header(now), stored.header(now))

    def limit_age(self, lsa: Lsa, stored: Lsa | None, now: float, transmit_delay: int) -> bool:
        """Make an old LSA younger before it is installed, if its age is not to be believed. True if so."""
        return False

    def is_rival(self, lsa: Lsa, stored: Lsa) -> bool:
        """Whether a more recent LSA must wait out MinLSArrival after the stored one."""
        return True

    def is_worth_requesting(self, header: bytes, stored: Lsa, now: float) -> bool:
        return compare_headers(header, stored.header(now)) > 0

    def shares_sequence_space(self, stored: Lsa) -> bool:
        """Whether our next instance has to beat this one's sequence number."""
        return True

    def is_sealed_as_now(self, own: Lsa) -> bool:
        """Whether an LSA of ours would be sealed in the same way today."""
        return True

    def check_own(self, kind: int, ls_id: int, body: bytes) -> None:
        """Raise Refused if other routers would refuse this LSA from us."""

    def check_own_link(self, link: RouterLink) -> None:
        """Likewise for one link of our router-LSA."""

    def revocation_of(self, router_id: int) -> Literal["none", "older", "all"]:
        """Which of a router's certificates are on a revocation list, unless it has shown a later one."""
        return "none"

    def can_be_dr(self, address: int, mask: int) -> bool:
        """Whether other routers would take our LSAs for a network on which we have this address."""
        return True

    def own_flags(self, flags: int) -> int:
        """Those of our router-LSA's flags that others will believe."""
        return flags

    def believed_flags(self, lsa: Lsa, flags: int) -> int:
        return flags


def check_form(lsa: Lsa, body: bytes) -> None:
    check_body(lsa.kind, body)
    if lsa.kind == ROUTER and lsa.ls_id != lsa.router:
        # Or a router could pose as another in SPF, out of reach of that router's fight-back.
        raise Refused(Reason.ID_MISMATCH, "its Link State ID is not its Advertising Router")
