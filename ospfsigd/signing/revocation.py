"""What keeps an old key dead: the revocation lists in force, and the record of each router's latest key."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ospfsigd.signing.credentials import TrustedKey
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.revocation import ListPart


class ListsInForce:
    """For each TE and part, the list with the highest number under any of that TE's keys."""

    def __init__(self, lists: Iterable[Certificate] = ()) -> None:
        self.parts: dict[tuple[int, int], tuple[Certificate, ListPart]] = {}  # by TE Id and part
        decoded = [(certificate, ListPart.decode(certificate)) for certificate in lists]
        for certificate, part in sorted(decoded, key=lambda each: (each[1].number, each[0].rank)):
            if not part.forces_switch:
                self.parts[certificate.te_id, part.part] = certificate, part
        self._revoked: dict[int, dict[int, int]] = {}  # by router ID, then TE Id
        for certificate, part in self.parts.values():
            for router_id, up_to in part.revoked.items():
                by_te = self._revoked.setdefault(router_id, {})
                by_te[certificate.te_id] = max(up_to, by_te.get(certificate.te_id, 0))

    def of(self, router_id: int) -> dict[int, int]:
        """By TE Id: the last Create Time that this TE refuses."""
        return self._revoked.get(router_id, {})

    @property
    def router_count(self) -> int:
        return len(self._revoked)

    def revokes(self, certificate: Certificate) -> bool:
        """A list binds only what its own TE has certified."""
        return certificate.create_time <= self.of(certificate.router_id).get(certificate.te_id, -1)

    def spared_by(self, later: "ListsInForce") -> list[int]:
        """The routers of which those lists revoke less."""
        return [
            router_id
            for router_id, by_te in self._revoked.items()
            if any(later.of(router_id).get(te_id, -1) < up_to for te_id, up_to in by_te.items())
        ]

    def differences(self, other: "ListsInForce") -> list[int]:
        return sorted(each for each in {*self._revoked, *other._revoked} if self.of(each) != other.of(each))


@dataclass(frozen=True)
class KeyRecord:
    """What is remembered of one router's key."""

    certificate: Certificate  # the latest that was seen
    te_fingerprint: str  # of the TE key that certified it: the record lapses with that key
    flush: bytes | None = None  # the signed PKLSA flush that retired it
    former_ids: frozenset[bytes] = frozenset()  # Rtr Key Id and TE Id of the keys it superseded
    # The latest under each other TE key, which counts again if this record lapses. Least recent first.
    earlier: tuple["KeyRecord", ...] = ()

    def outranks(self, certificate: Certificate, flush: bool = False) -> bool:
        return (self.certificate.rank, self.flush is not None) > (certificate.rank, flush)

    def rests_on(self, trusted: tuple[TrustedKey, ...]) -> bool:
        ours = (self.certificate.te_id, self.certificate.te_key_id, self.te_fingerprint)
        return any((key.te_id, key.key_id, key.public_key.fingerprint) == ours for key in trusted)

    def history(self) -> tuple["KeyRecord", ...]:
        return (*self.earlier, replace(self, earlier=()))

    def under(self, trusted: tuple[TrustedKey, ...]) -> "KeyRecord | None":
        """What remains of it. A stolen TE key can certify any Create Time, so its records go with it."""
        kept = [record for record in self.history() if record.rests_on(trusted)]
        return replace(kept[-1], earlier=tuple(kept[:-1])) if kept else None
