"""What a certificate lets its router say: address ranges and roles (RFC 2154 §3.1, tightened)."""

from typing import Final

from ospfsigd.common.addresses import ALL_ONES, dotted, masked
from ospfsigd.signing.refusals import Reason, Refused
from ospfsigd.wire.bodies import (
    DISOWNED_HOST,
    FLAG_B,
    FLAG_E,
    FLAG_V,
    LINK_STUB,
    LINK_TRANSIT,
    RouterBody,
    RouterLink,
)
from ospfsigd.wire.certificate import ROLE_ABR, ROLE_ASBR, ROLE_NAMES, Certificate
from ospfsigd.wire.lsa import ASBR_SUMMARY, EXTERNAL, NETWORK, NSSA_EXTERNAL, ROUTER, SUMMARY

_ROLE_NEEDED = {SUMMARY: ROLE_ABR, ASBR_SUMMARY: ROLE_ABR, EXTERNAL: ROLE_ASBR, NSSA_EXTERNAL: ROLE_ASBR}
_FEW_RANGES: Final = 4  # most routers have no more, and an index for each would only take memory


def check_lsa(
    certificate: Certificate, kind: int, ls_id: int, body: bytes, strict_ranges: bool, in_stub: bool = False
) -> None:
    """Raise Refused unless the certificate allows this LSA. `in_stub`: it stays in a stub area or NSSA."""
    role = _ROLE_NEEDED.get(kind)
    if role and not certificate.role & role:
        held = ROLE_NAMES[certificate.role]
        raise Refused(
            Reason.MISSING_ROLE, f"it needs the role {ROLE_NAMES[role]}, and the certificate has {held}"
        )
    if kind == ROUTER:
        for link in RouterBody.decode(body).links:
            check_link(certificate, link)
    elif kind == NETWORK:
        _check_prefix(certificate, ls_id, int.from_bytes(body[:4]))
    elif role and (strict_ranges or certificate.lists_routes) and (body != DISOWNED_HOST or kind != EXTERNAL):
        _check_route(certificate, kind, ls_id, int.from_bytes(body[:4]), in_stub)


def _check_route(certificate: Certificate, kind: int, ls_id: int, mask: int, in_stub: bool) -> None:
    if kind == ASBR_SUMMARY:  # or any border router could draw an ASBR's externals to itself
        if not certificate.summaries.holds(ls_id):
            raise _out_of_range(ls_id, ALL_ONES)
    elif not (certificate.summaries if kind == SUMMARY else certificate.externals).allows(ls_id, mask):
        allowance = certificate.allowance
        if mask or not (allowance.default_route or (in_stub and allowance.stub_default)):
            raise _out_of_range(ls_id, mask)


def check_link(certificate: Certificate, link: RouterLink) -> None:
    if link.type == LINK_STUB:
        _check_prefix(certificate, link.id, link.data)
    elif link.type == LINK_TRANSIT:
        _check_prefix(certificate, link.id, ALL_ONES)
        _check_prefix(certificate, link.data, ALL_ONES)


def _check_prefix(certificate: Certificate, address: int, mask: int) -> None:
    # The whole prefix, not only its address: or 10.1.0.0/8 would pass for the range 10.1.0.0/16.
    for allowed in certificate.allowance.links[:_FEW_RANGES]:
        if mask & allowed.mask == allowed.mask and allowed.holds(address):
            return
    if not certificate.links.allows(address, mask):
        raise _out_of_range(address, mask)


def _out_of_range(address: int, mask: int) -> Refused:
    name = masked(address, mask) or f"{dotted(address)} mask {dotted(mask)}"
    return Refused(Reason.OUT_OF_RANGE, f"{name} is outside the certified ranges")


def believed_flags(certificate: Certificate | None, flags: int) -> int:
    """A router-LSA's B, V or E bit counts as clear without its role. An unsigned one has no certificate."""
    if certificate is None:
        return flags
    if not certificate.role & ROLE_ABR:
        flags &= ~(FLAG_B | FLAG_V)
    if not certificate.role & ROLE_ASBR:
        flags &= ~FLAG_E
    return flags
