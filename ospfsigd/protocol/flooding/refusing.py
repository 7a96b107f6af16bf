"""What becomes of an LSA that is not taken: it is counted, logged, and perhaps held or answered."""

from collections.abc import Callable
from dataclasses import dataclass
from logging import INFO, WARNING
from typing import NamedTuple

from ospfsigd.common.addresses import dotted
from ospfsigd.lsdb.flushes import is_lasting_flush
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.tap import Fate
from ospfsigd.protocol.flooding.withdrawn import answer_with_flush
from ospfsigd.protocol.neighbors.exchange import signed_mismatch
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope, pklsa_key
from ospfsigd.signing.refusals import Reason, Refused
from ospfsigd.wire.lsa import KIND_NAMES, PUBLIC_KEY, SIGNED, LsaKey, describe_key

# RFC 2154 §3.1 has every other refusal acknowledged, or the neighbor would repeat it for ever.
_UNACKNOWLEDGED = {
    Reason.MALFORMED,
    Reason.BAD_CHECKSUM,
    Reason.EXTERNAL_LIMIT,  # RFC 1765
    Reason.HELD_LIMIT,
    Reason.SIGNATURE_CHECK_LIMIT,
}
# A new key, certificate or configuration could reverse these verdicts.
_MAY_CHANGE = {
    Reason.UNKNOWN_TE,
    Reason.ALGORITHM_NOT_ALLOWED,
    Reason.BAD_CERTIFICATION,
    Reason.BAD_SIGNATURE,
    Reason.REVOKED,
    Reason.OUTRANKED_CERTIFICATE,
    Reason.FORMER_KEY,
    Reason.NO_KEY,
    Reason.OUT_OF_RANGE,
    Reason.MISSING_ROLE,
    Reason.DATABASE_LIMIT,
    Reason.ROUTER_LIMIT,
}
_OUT_OF_DATE = {Reason.OUTRANKED_CERTIFICATE, Reason.FORMER_KEY}
_ANOTHER_KEY = {Reason.FORMER_KEY, Reason.NO_KEY, Reason.UNKNOWN_TE, Reason.REVOKED}
_UNVERIFIABLE = {Reason.UNKNOWN_TE, Reason.BAD_CERTIFICATION, Reason.BAD_SIGNATURE, Reason.NO_KEY}
_REPEATED_CLAIM_INTERVAL = 30.0
REMEMBERED = 1000  # entries of the log


def foreign_type(neighbor: Neighbor, lsa: Lsa) -> Refused:
    security = neighbor.interface.security
    if lsa.kind not in KIND_NAMES or lsa.key[0] == PUBLIC_KEY:
        return Refused(Reason.UNKNOWN_TYPE, f"LS type {lsa.key[0]} is unknown")
    if lsa.key[0] & SIGNED != security.type_bit:
        return Refused(Reason.SIGNED_MISMATCH, str(signed_mismatch(security.signed)))
    return Refused(Reason.WRONG_AREA_TYPE, "LSAs of its type do not belong in this area or on this link")


def too_many_checks(neighbor: Neighbor) -> Refused:
    rate = neighbor.context.settings.limits.wasted_signature_checks
    detail = f"this neighbor wastes over {rate} signature checks a second (limits.wasted_signature_checks)"
    return Refused(Reason.SIGNATURE_CHECK_LIMIT, detail)


class Delivery(NamedTuple):
    area: int
    origin: int  # whose LSA it claimed to be
    neighbor: int
    interface: str
    reason: Reason


@dataclass
class Tally:
    count: int
    last_key: LsaKey
    last_detail: str
    last_at: float
    theirs: str | None
    overtaken: bool  # that router has had a later key accepted


class RefusalLog:
    """Who delivered refused LSAs, kept for `show keys`, `explain` and `diagnose`."""

    def __init__(self) -> None:
        self.tallies: dict[Delivery, Tally] = {}  # least recent first

    def note(self, neighbor: Neighbor, lsa: Lsa, refusal: Refused) -> None:
        interface = neighbor.interface
        delivery = Delivery(interface.area.id, lsa.router, neighbor.router_id, interface.name, refusal.reason)
        earlier = self.tallies.pop(delivery, None)
        if len(self.tallies) >= REMEMBERED:
            del self.tallies[next(iter(self.tallies))]
        count = earlier.count + 1 if earlier else 1
        self.tallies[delivery] = Tally(
            count, lsa.key, refusal.detail, neighbor.context.clock.now, refusal.theirs, refusal.overtaken
        )

    def note_key_accepted(self, area: int, origin: int) -> None:
        for delivery, tally in self.tallies.items():
            if (delivery.area, delivery.origin) == (area, origin):
                tally.overtaken = True


class Refusing:
    def __init__(
        self, log: RefusalLog, key_wait: Callable[[Area], int], orphaned: Callable[[Scope, Lsa], None]
    ) -> None:
        """`orphaned` hears of each LSA in our name, under another key, that a database exchange brings."""
        self._orphaned = orphaned
        self._log = log
        self._key_wait = key_wait

    def refuse(self, neighbor: Neighbor, lsa: Lsa, refusal: Refused) -> bool:
        """True if the LSA is to be acknowledged."""
        reason, requested = refusal.reason, lsa.key in neighbor.requests.headers
        # A request stands if asking again may help. In a signed area, a bad LSA must not stall the exchange.
        damaged = reason is Reason.BAD_CHECKSUM and neighbor.interface.security.headers_decide
        if not damaged and reason is not Reason.SIGNATURE_CHECK_LIMIT:
            neighbor.requests.strike(lsa.key)
        if reason in _MAY_CHANGE:
            neighbor.held_lsas.note_missed(lsa)
        claims_to_be_ours = lsa.router == neighbor.context.id and neighbor.interface.security.can_originate
        if reason in _OUT_OF_DATE or (
            claims_to_be_ours and reason in _UNVERIFIABLE and _is_news(neighbor, lsa)
        ):
            _answer_with_current(neighbor, lsa)
        if (
            reason in _ANOTHER_KEY
            and requested
            and not _answer_with_flush(neighbor, lsa)
            and claims_to_be_ours
        ):
            self._orphaned(neighbor.interface.scopes[lsa.key[0]], lsa)
        if reason is Reason.NO_KEY and not claims_to_be_ours:
            if neighbor.held_lsas.hold(lsa, self._key_wait(neighbor.interface.area)):
                _report(neighbor, lsa, refusal, "lsas_held", "holding", INFO)
                neighbor.held_lsas.ask_for_key(lsa.router)
                return True
            refusal = Refused(
                Reason.HELD_LIMIT, f"{refusal}, and too many LSAs wait already (limits.held_lsas)"
            )
        self._report_refusal(neighbor, lsa, refusal)
        return refusal.reason not in _UNACKNOWLEDGED

    def give_up_on(self, neighbor: Neighbor, held: Lsa) -> None:
        self._report_refusal(neighbor, held, Refused(Reason.NO_KEY, "its key did not come in time"))

    def _report_refusal(self, neighbor: Neighbor, lsa: Lsa, refusal: Refused) -> None:
        self._log.note(neighbor, lsa, refusal)
        if neighbor.context.observer is not None:
            neighbor.context.observer.lsa_refused(neighbor)
        _report(neighbor, lsa, refusal, "lsas_refused", "refused", WARNING)


def _report(neighbor: Neighbor, lsa: Lsa, refusal: Refused, counter: str, verb: str, level: int) -> None:
    journal, reason = neighbor.context.journal, refusal.reason.value
    if neighbor.context.tap is not None:
        neighbor.trace(lsa, Fate(counter.removeprefix("lsas_"), reason, str(refusal)))
    if journal.should_log(counter, reason, (neighbor.interface.name, neighbor.router_id)):
        journal.record(
            counter,
            f"{verb} {describe_key(lsa.key)} from neighbor {neighbor}: {refusal} ({reason})",
            level,
            reason=reason,
            neighbor=dotted(neighbor.router_id),
            interface=neighbor.interface.name,
            advertising_router=dotted(lsa.router),
        )


def _is_news(neighbor: Neighbor, lsa: Lsa) -> bool:
    """A neighbor that trusts a key of ours which we cannot verify answers our answer. Let that end."""
    return neighbor.retransmissions.may_answer(lsa.raw[3:18], _REPEATED_CLAIM_INTERVAL)


def _answer_with_current(neighbor: Neighbor, lsa: Lsa) -> None:
    """Headers do not show that the neighbor's key is out of date, so no exchange would correct it."""
    for key in pklsa_key(lsa.router), lsa.key:
        current = neighbor.interface.scopes[key[0]].database.lsas.get(key)
        if current and not current.condemned and neighbor.retransmissions.may_answer(key):
            neighbor.retransmissions.send_soon(current)


def _answer_with_flush(neighbor: Neighbor, lsa: Lsa) -> bool:
    """It may have missed the flush, from before or after a change of key. True if we remember one."""
    scope = neighbor.interface.scopes[lsa.key[0]]
    flush = scope.database.lsas.get(lsa.key) or scope.flushes.of(lsa, neighbor.context.clock.now)
    if lsa.max_aged or flush is None or not is_lasting_flush(flush):
        return False
    answer_with_flush(neighbor, scope, flush, requested=True)
    return True
