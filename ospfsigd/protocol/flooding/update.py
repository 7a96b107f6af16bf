"""Receiving Link State Updates: the flooding procedure (RFC 2328 §13), with §13.5's acknowledgements.

An LSA changes nothing until its area's Security has passed it.
"""

from collections.abc import Set

from ospfsigd.lsdb.age_limit import OLDEST_REPLACEMENT
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.base.states import InterfaceState, NeighborEvent, NeighborState
from ospfsigd.protocol.base.tap import Fate
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.protocol.flooding.limits import ample_room, check_room
from ospfsigd.protocol.flooding.refusing import Refusing, foreign_type, too_many_checks
from ospfsigd.protocol.queues.packing import send_acknowledgements, send_updates
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.signing.refusals import Reason, Refused
from ospfsigd.wire.errors import WireError
from ospfsigd.wire.lsa import HEADER_SIZE, MAX_SEQUENCE, PUBLIC_KEY, describe_key

_INSTALLED, _DUPLICATE = Fate("installed"), Fate("duplicate")
_ACKNOWLEDGES = Fate("duplicate", "", "it stands for an acknowledgement")
_NOTHING_TO_FLUSH = Fate("ignored", "", "it flushes an LSA that we do not have")
_TOO_SOON = Fate("ignored", "min_ls_arrival", "it follows the last instance too soon")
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
        neighbor, security, requests = self._neighbor, self._security, self._neighbor.requests
        checks_before, installed_before = security.signature_checks, self._installed
        try:
            scope = self._interface.scopes.get(lsa.key[0])
            if scope is None:
                raise foreign_type(neighbor, lsa)  # (2), (3)
            if self._checks_left <= 0 and not released:
                raise too_many_checks(neighbor)
            if self._was_revoked and lsa.kind != PUBLIC_KEY and neighbor.is_revoked:
                raise Refused(Reason.REVOKED, "a revoked neighbor may only show a later certificate")
            security.judge(lsa, scope.database.lsas.get(lsa.key))  # (1)
            requested = released or requests.note_reply(lsa, security.headers_decide)
            if neighbor.held_lsas.missed:
                neighbor.held_lsas.strike(lsa)
            fate = self._apply(scope, lsa, requested)
            if self._context.tap is not None:
                neighbor.trace(lsa, fate)
        except WireError as error:
            self._refuse(lsa, Refused(Reason.MALFORMED, str(error)))
        except Refused as refusal:
            self._refuse(lsa, refusal)
        if self._installed == installed_before and (wasted := security.signature_checks - checks_before):
            self._checks_left -= wasted
            neighbor.inbox.check_budget.spend(wasted)

    def finish(self) -> None:
        neighbor = self._neighbor
        if self._installed:
            self._context.journal.count("lsas_installed", amount=self._installed)
        if neighbor.state >= NeighborState.EXCHANGE:
            send_updates(self._interface, self._corrections, [neighbor.destination])
            send_acknowledgements(self._interface, self._direct_acks, [neighbor.destination])
            self._interface.acknowledgements.extend(self._delayed_acks)
            neighbor.requests.proceed()

    def _refuse(self, lsa: Lsa, refusal: Refused) -> None:
        if self._refusing.refuse(self._neighbor, lsa, refusal):
            self._direct_acks.append(lsa.raw[:HEADER_SIZE])

    def _apply(self, scope: Scope, lsa: Lsa, requested: bool) -> Fate:
        neighbor = self._neighbor
        stored = scope.database.lsas.get(lsa.key)
        # (4). A flush of a key is kept even so: it retires that certificate for good.
        if stored is None and lsa.max_aged and not self._exchanging and lsa.kind != PUBLIC_KEY:
            self._direct_acks.append(lsa.raw[:HEADER_SIZE])
            scope.departed.add(lsa)
            return _NOTHING_TO_FLUSH
        if stored is None or (order := self._security.order(lsa, stored, self._now)) > 0:  # (5)
            return self._take_newer(scope, lsa, stored, requested)
        if order == 0 and lsa.router == self._context.id and not lsa.max_aged and lsa.body != stored.body:
            # Ours by its header alone: supersede it (§13.4).
            return self._take_newer(scope, lsa, stored, requested)
        if lsa.key in neighbor.requests.headers and self._security.headers_decide:  # (6)
            self.broken_off = True
            why = f"it described a newer {describe_key(lsa.key)} than it sent"
            neighbor.handle(NeighborEvent.BAD_LS_REQUEST, why)
            return _NOT_AS_DESCRIBED
        if order == 0:  # (7)
            if not neighbor.retransmissions.remove(lsa.key):
                self._direct_acks.append(lsa.raw[:HEADER_SIZE])
                return _DUPLICATE
            if self._is_backup and self._from_dr:
                self._delayed_acks.append(lsa.raw[:HEADER_SIZE])
            return _ACKNOWLEDGES
        wrapping = stored.max_aged and stored.sequence == MAX_SEQUENCE  # (8)
        if not wrapping and neighbor.retransmissions.may_answer(lsa.key):
            self._corrections.append(stored)
        return _OLDER

    def _take_newer(self, scope: Scope, lsa: Lsa, stored: Lsa | None, requested: bool) -> Fate:
        if not requested:  # (5a)
            too_soon = stored is not None and self._now - stored.flooded_at < self._context.min_ls_arrival
            if stored is not None and too_soon and self._security.is_rival(lsa, stored):
                self._context.journal.count("lsas_ignored", "min_ls_arrival")
                return _TOO_SOON  # unacknowledged: it comes again
            lsa.flooded_at = self._now
        count, size = self._ample
        if len(scope.database.lsas) >= count or scope.database.size >= size:
            check_room(scope, lsa, stored)
        if self._now - lsa.born > OLDEST_REPLACEMENT:
            self._limit_age(scope, lsa, stored)
        # (5b) to (5d). Whoever hears of the change does (5f).
        flooded_back = self._flooding.install(scope, lsa, self._neighbor)
        self._installed += 1
        if not flooded_back and (self._from_dr or not self._is_backup):  # (5e)
            self._delayed_acks.append(lsa.raw[:HEADER_SIZE])
        if stored is None and scope.departed.lsas and scope.departed.has_flush_of(lsa):
            self._neighbor.retransmissions.send_soon(lsa)  # if it is dead, its owner will flush it again
        return _INSTALLED

    def _limit_age(self, scope: Scope, lsa: Lsa, stored: Lsa | None) -> None:
        delay = max(interface.settings.transmit_delay for interface in scope.interfaces)
        if self._security.limit_age(lsa, stored, self._now, delay):
            self._context.journal.count("lsa_ages_limited")
