"""What becomes of the routers' keys in a signed area."""

from collections.abc import Iterator

from ospfsigd.history.change import CHANGED, DOWN, UP, Change
from ospfsigd.history.differences import Make
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.signing.keyring import Keyring
from ospfsigd.signing.refusals import Reason
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.revocation import is_list

RETIRED, REVOKED = "retired", "revoked"


class Keys:
    def __init__(self, keyring: Keyring) -> None:
        self._keyring = keyring
        self._lists, self._credentials = keyring.lists, keyring.credentials  # as last looked at
        self._revoked = {router for router in keyring.records if self._is_revoked(router)}

    def pklsa_changes(self, old: Lsa | None, new: Lsa | None, make: Make) -> Iterator[Change]:
        if new is None or new.signer is None or is_list(new.signer):
            return
        was = None if old is None or old.signer is None else RETIRED if old.max_aged else _label(old.signer)
        if new.router in self._revoked and not self._is_revoked(new.router):
            self._revoked.remove(new.router)
            was = REVOKED
        if new.max_aged:
            if was != RETIRED:
                yield make("key", was or _label(new.signer), RETIRED, change=DOWN)
        elif was in (RETIRED, REVOKED):
            yield make("key", was, _label(new.signer), change=UP)
        elif old and old.signer:
            if old.signer != new.signer:
                detail = "new certificate" if old.signer.same_key(new.signer) else None
                yield make("key", was, _label(new.signer), change=CHANGED, detail=detail)
        elif (record := self._keyring.records.get(new.router)) and record.former_ids:
            yield make("key", None, _label(new.signer))  # else it is only the key of a router that has come

    def revocations(self) -> Iterator[tuple[int, str | None, str | None]]:
        """Each router's old and new state, where a list or the settings have changed it."""
        keyring = self._keyring
        if keyring.lists is self._lists and keyring.credentials is self._credentials:
            return
        named = {*keyring.lists.differences(self._lists), *keyring.credentials.revoked, *self._revoked}
        self._lists, self._credentials = keyring.lists, keyring.credentials
        for router in sorted(named):
            if (router in self._revoked) != self._is_revoked(router):
                self._revoked ^= {router}
                record = keyring.records.get(router)
                key = _label(record.certificate) if record else None
                yield (router, key, REVOKED) if router in self._revoked else (router, REVOKED, key)

    def _is_revoked(self, router: int) -> bool:
        objection = self._keyring.objection_to(router)
        return objection is not None and objection.reason is Reason.REVOKED


def _label(certificate: Certificate) -> str:
    return f"id {certificate.key_id}"
