"""Making and signing a revocation list."""

from collections.abc import Iterable, Mapping, Sequence

from ospfsigd.signing.algorithms import NUMBERS, PrivateKey
from ospfsigd.signing.revocation import ListsInForce
from ospfsigd.wire.certificate import ROLE_ASBR, Certificate
from ospfsigd.wire.lsa import INITIAL_SEQUENCE, MAX_AGE, PKLSA_TYPE, make_key
from ospfsigd.wire.revocation import FORCED_SWITCH, ROUTERS_PER_PART, ListPart, list_certificate, list_id
from ospfsigd.wire.signed import encode_signed, pklsa_contents


def sign_list(
    parts: Iterable[ListPart],
    te_id: int,
    te_key_id: int,
    te_key: PrivateKey,
    create_time: int,
    throwaway: PrivateKey | None = None,
) -> list[bytes]:
    """The key that signs the flushes is forgotten, so that nobody can sign anything else in their name."""
    key = throwaway or PrivateKey.generate(te_key.algorithm)  # which every router of this TE allows
    flushes = []
    for part in parts:
        draft = Certificate(
            router_id=list_id(part.part, te_id, te_key_id),
            te_id=te_id,
            te_key_id=te_key_id,
            key_id=1,
            algorithm=NUMBERS[key.algorithm],
            create_time=create_time,
            role=ROLE_ASBR,  # so that a border router that knows nothing of lists passes it on
            ranges=part.encode(),
            public_key=key.public.encoded,
        )
        data, label = pklsa_contents(draft.with_certification(te_key.sign(draft.certified)))
        name, sequence = (
            make_key(PKLSA_TYPE, draft.router_id, draft.router_id),
            INITIAL_SEQUENCE + part.number,
        )
        length = key.public.signature_length
        flushes.append(encode_signed(name, 0, sequence, data, label, length, key.sign, MAX_AGE))
    return flushes


def sign_forced_switch(te_id: int, te_key_id: int, te_key: PrivateKey) -> bytes:
    """The word that this key takes over at once, whoever is not ready. It travels as a list does."""
    return sign_list([FORCED_SWITCH], te_id, te_key_id, te_key, create_time=0)[0]


class SignedList:
    """One TE's list as its file holds it: every part, under each TE key that signed it."""

    def __init__(self, flushes: Sequence[bytes] = ()) -> None:
        self.flushes = flushes
        self.certificates = [list_certificate(flush) for flush in flushes]
        in_force = ListsInForce(self.certificates)
        self.revokes = in_force.revokes
        self.parts = [part for _, (_, part) in sorted(in_force.parts.items())]
        self.revoked = {router_id: up_to for part in self.parts for router_id, up_to in part.revoked.items()}
        self.number = max((part.number for part in self.parts), default=0)
        self.create_time = max((each.create_time for each in self.certificates), default=-1)
        self.te_key_ids = sorted({each.te_key_id for each in self.certificates})

    def next_parts(self, changes: Mapping[int, int | None]) -> list[ListPart]:
        """A router keeps its part, so that it stays revoked in whatever order the parts arrive."""
        parts = [dict(part.revoked) for part in self.parts]
        for router_id, up_to in changes.items():
            with_it = [part for part in parts if router_id in part]
            with_room = [part for part in parts if len(part) < ROUTERS_PER_PART]
            if up_to is None:
                for part in with_it:
                    del part[router_id]
            elif with_it or with_room:
                (with_it or with_room)[0][router_id] = up_to
            else:
                parts.append({router_id: up_to})
        return [ListPart(index, self.number + 1, revoked) for index, revoked in enumerate(parts)]
