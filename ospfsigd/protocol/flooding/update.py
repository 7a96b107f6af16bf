"""Receiving Link State Updates: the flooding procedure (RFC 2328 §13), with §13.5's acknowledgements.

An LSA changes nothing until its area's Security has passed it.
"""

from collections.abc import Set
from typing import Final

from ospfsigd.lsdb.age_limit import OLDEST_REPLACEMENT
from ospfsigd.lsdb.flushes import is_lasting_flush
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.states import InterfaceState, NeighborEvent, NeighborState
from ospfsigd.protocol.base.tap import Fate
from ospfsigd.protocol.flooding.arrival import Arrival
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.protocol.flooding.limits import ample_room, check_room
from ospfsigd.protocol.flooding.refusing import Refusing, foreign_type, too_many_checks
from ospfsigd.protocol.flooding.withdrawn import answer_with_flush
from ospfsigd.protocol.queues.packing import send_acknowledgements, send_updates
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.signing.refusals import Reason, Refused
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.lsa import HEADER_SIZE, MAX_SEQUENCE, PUBLIC_KEY, describe_key

_INSTALLED: Final = Fate("installed")
_REFUSED: Final = Fate("refused")
_DUPLICATE = Fate("duplicate")
_ACKNOWLEDGES = Fate("duplicate", "", "it stands for an acknowledgement")
_NOTHING_TO_FLUSH = Fate("ignored", "", "it flushes an LSA that we do not have")
_FLUSHED = Fate("ignored", "flushed", "its owner has withdrawn it")
_REVIVED = Fate("ignored", "flushed", "its owner has withdrawn it, and we remember the flush")
_TOO_SOON = Fate("ignored", "min_ls_arrival", "it follows the last instance too soon")
_KEPT = Fate("held", "min_ls_arrival", "it follows the last instance too soon, and waits for its time")
_OLDER = Fate("older", "", "we have a newer instance")
_NOT_AS_DESCRIBED = Fate("older", "", "the neighbor described a newer one, so the exchange starts again")


class UpdateReader:
    """Reads a run of LSAs from one neighbor, then sends what they call for in few packets."""

    def __init__(
        self, neighbor: Neighbor, flooding: Flooding, refusing: Refusing, exchanging: Set[Neighbor]
    ) -> None:
        self._neighbor = neighbor
        self._flooding = flooding
        self._refusing = refusing
        self._exchanging = exchanging
        self._interface = interface = neighbor.interface
        self._context = neighbor.context
        self._security = interface.security
        self._now = neighbor.context.clock.now
        self._arrival = Arrival(neighbor.context)
        self._checks_left = neighbor.inbox.check_budget.available()
        self._ample = ample_room(neighbor.context.settings.limits)
        # §13.5: the Backup acknowledges an LSA when it hears the Designated Router flood it.
        self._is_backup = interface.state is InterfaceState.BACKUP
        self._from_dr = neighbor.address == interface.dr
        self._was_revoked = neighbor.is_revoked
        self._direct_acks: list[bytes] = []
        self._delayed_acks: list[bytes] = []
        self._corrections: list[Lsa] = []
        self._installed = 0
        self.broken_off = False  # by BadLSReq

    def read(self, lsa: Lsa, released: bool = False) -> None:
        """A released LSA was held for its key. It has been acknowledged, so it will not come again."""
        checks_before, fate = self._security.signature_checks, _REFUSED
        try:
            self._admit(lsa, released)
            fate = self._receive(lsa, released)
            if self._context.tap is not None:
                self._neighbor.trace(lsa, fate)
        except WireError as error:
            self._refuse(lsa, Refused(Reason.MALFORMED, str(error)))
        except Refused as refusal:
            self._refuse(lsa, refusal)
        if fate is _INSTALLED:
            self._installed += 1
        # After a partition an honest neighbor may hold any number of withdrawn LSAs.
        elif fate is not _REVIVED and (wasted := self._security.signature_checks - checks_before):
            self._checks_left -= wasted
            self._neighbor.inbox.check_budget.spend(wasted)

    def finish(self) -> None:
        neighbor = self._neighbor
        if self._installed:
            self._context.journal.count("lsas_installed", amount=self._installed)
        if neighbor.state >= NeighborState.EXCHANGE:
            send_updates(self._interface, self._corrections, [neighbor.destination])
            send_acknowledgements(self._interface, self._direct_acks, [neighbor.destination], direct=True)
            self._interface.acknowledgements.extend(self._delayed_acks)
            neighbor.requests.proceed()

    # The RFC's steps.

    def _receive(self, lsa: Lsa, released: bool) -> Fate:
        neighbor, security, header = self._neighbor, self._security, lsa.raw[:HEADER_SIZE]
        scope = self._interface.scopes.get(lsa.key[0])
        if scope is None:  # (2), (3). They come first, since the type says which database it is for
            raise foreign_type(neighbor, lsa)
        security.judge(lsa, scope.database.lsas.get(lsa.key))  # (1)
        requested = self._note_arrival(lsa, released)
        stored = scope.database.lsas.get(lsa.key)

        if stored is None and scope.flushes.size:
            flush = scope.flushes.of(lsa, self._now)
            if flush is not None and security.order(lsa, flush, self._now) <= 0:
                self._direct_acks.append(header)
                if lsa.max_aged:
                    return _NOTHING_TO_FLUSH
                answer_with_flush(neighbor, scope, flush, requested)
                return _REVIVED

        if stored is None and lsa.max_aged and not self._exchanging and not lsa.is_kept_as_flush:  # (4)
            self._direct_acks.append(header)
            scope.note_gone(lsa)
            return _NOTHING_TO_FLUSH

        order = 1 if stored is None else security.order(lsa, stored, self._now)
        if stored is None or order > 0 or (order == 0 and self._only_looks_like_ours(lsa, stored)):  # (5)
            if not requested and stored is not None and self._is_too_soon(lsa, stored):  # (5a)
                return self._keep(scope, lsa, stored)
            self._prepare(scope, lsa, stored, requested)
            # (5b) to (5d); its listener does (5f)
            flooded_back = self._flooding.install(scope, lsa, neighbor, requested)
            if not flooded_back and (self._from_dr or not self._is_backup):  # (5e)
                self._delayed_acks.append(header)
            if stored is None and scope.departed.lsas and scope.departed.has_flush_of(lsa):
                neighbor.retransmissions.send_soon(lsa)  # if it is dead, its owner will flush it again
            return _INSTALLED

        if lsa.key in neighbor.requests.headers and security.headers_decide:  # (6)
            self.broken_off = True
            why = f"it described a newer {describe_key(lsa.key)} than it sent"
            neighbor.handle(NeighborEvent.BAD_LS_REQUEST, why)
            return _NOT_AS_DESCRIBED

        if order == 0:  # (7)
            stored.shared_at = self._now
            if neighbor.retransmissions.strike(lsa.key):  # (7a)
                if self._is_backup and self._from_dr:
                    self._delayed_acks.append(header)
                return _ACKNOWLEDGES
            self._direct_acks.append(header)  # (7b)
            return _DUPLICATE

        if is_lasting_flush(stored) and not lsa.max_aged:  # (8)
            self._direct_acks.append(header)
            answer_with_flush(neighbor, scope, stored, requested)
            return _FLUSHED
        wrapping = stored.max_aged and stored.sequence == MAX_SEQUENCE
        if not wrapping and neighbor.retransmissions.may_answer(lsa.key):
            self._corrections.append(stored)
        return _OLDER

    def _only_looks_like_ours(self, lsa: Lsa, stored: Lsa) -> bool:
        """It has our LSA's header and another body. Taking it makes us supersede it (§13.4)."""
        return lsa.router == self._context.id and not lsa.max_aged and lsa.body != stored.body

    def _is_too_soon(self, lsa: Lsa, stored: Lsa) -> bool:
        return self._now < self._arrival.next_due(stored) and self._security.is_rival(lsa, stored)

    def _keep(self, scope: Scope, lsa: Lsa, stored: Lsa) -> Fate:
        kept = scope.early.lsas.get(lsa.key)
        is_newest = kept is None or self._security.order(lsa, kept, self._now) >= 0
        if is_newest and scope.early.keep(lsa, self._arrival.next_due(stored), self._neighbor.offer_again):
            self._context.journal.count("lsas_held", "min_ls_arrival")
            return _KEPT
        self._context.journal.count("lsas_ignored", "min_ls_arrival")
        return _TOO_SOON

    # What stands beside them: budgets, revocation and limits.

    def _admit(self, lsa: Lsa, released: bool) -> None:
        """Raise Refused if this neighbor may not make us check this LSA's signature."""
        neighbor = self._neighbor
        if self._checks_left <= 0 and not released:
            refusal = too_many_checks(neighbor)
        elif self._was_revoked and lsa.kind != PUBLIC_KEY and neighbor.is_revoked:
            refusal = Refused(Reason.REVOKED, "a revoked neighbor may only show a later certificate")
        else:
            return
        if lsa.key[0] in self._interface.scopes:  # any other type is refused at no cost
            raise refusal

    def _note_arrival(self, lsa: Lsa, released: bool) -> bool:
        """Strike it off the lists that wait for it. True if we asked for it (§10.9)."""
        neighbor = self._neighbor
        requested = released or neighbor.requests.note_reply(lsa, self._security.headers_decide)
        if neighbor.held_lsas.missed:
            neighbor.held_lsas.strike(lsa)
        return requested

    def _prepare(self, scope: Scope, lsa: Lsa, stored: Lsa | None, requested: bool) -> None:
        """Raise Refused if the database has no room for it. Otherwise settle its times."""
        count, size = self._ample
        if len(scope.database.lsas) >= count or scope.database.size >= size:
            check_room(scope, lsa, stored)
        if not requested:
            lsa.flooded_at = self._arrival.rested if stored is None else self._arrival.reckoned(stored)
        if self._now - lsa.born > OLDEST_REPLACEMENT:
            delay = max(interface.settings.transmit_delay for interface in scope.interfaces)
            if self._security.limit_age(lsa, stored, self._now, delay):
                self._context.journal.count("lsa_ages_limited")

    def _refuse(self, lsa: Lsa, refusal: Refused) -> None:
        if self._refusing.refuse(self._neighbor, lsa, refusal):
            self._direct_acks.append(lsa.raw[:HEADER_SIZE])
