"""What a Trusted Entity has issued, and the rules that follow from it (RFC 2154 §4.1, §4.2). No I/O."""

import base64
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted, parse_address
from ospfsigd.signing.algorithms import NUMBERS, PrivateKey, PublicKey
from ospfsigd.trust.revocation_list import SignedList, sign_list
from ospfsigd.wire.certificate import (
    BOUND,
    MAX_RANGES,
    ROLE_ABR,
    ROLE_ASBR,
    ROLE_NAMES,
    VALID_IDS,
    Certificate,
)
from ospfsigd.wire.markers import MARKERS, Allowance, route_ranges
from ospfsigd.wire.revocation import MAX_PARTS, ROUTERS_PER_PART, reserved_for

FORMAT = "1.1"
FIRST_FORMAT = 1  # it lacks `bind_areas` and `revocation_list`
# A replaced key is gone MaxAge after its router stops using it, but the TE is not told when that is.
KEY_ID_REST = 30 * 86400

# How far a certificate that a restored ledger lacks may be ahead: of the clock, and of the ledger itself.
_AHEAD_OF_CLOCK, _AHEAD_OF_LEDGER = 3600, 300
_LAST_CREATE_TIME = 0xFFFFFFFF
_ROUTE_KINDS = {ROLE_ABR: ("--summary", "summaries"), ROLE_ASBR: ("--external", "externals")}


class AuthorityError(Exception):
    """Something that the Trusted Entity refuses, or cannot do. The text says why."""


class Grant(NamedTuple):
    """What a certificate allows its router."""

    router_id: int
    ranges: tuple[Prefix, ...]
    role: int

    @classmethod
    def of(cls, router_id: int, allowance: Allowance, role: int) -> "Grant":
        links = tuple(dict.fromkeys(allowance.links))
        summaries, externals = (tuple(dict.fromkeys(route_ranges(each))) for each in allowance[1:3])
        if reserved := MARKERS.intersection([*links, *(each.prefix for each in summaries + externals)]):
            raise AuthorityError(f"{min(reserved)} has a meaning of its own in a certificate")
        distinct = allowance._replace(links=links, summaries=summaries, externals=externals)
        grant = cls(router_id, distinct.encode(), role)
        _check(grant)
        return grant

    @property
    def leaves_routes_open(self) -> bool:
        """Whether it lets a border router originate any route, though nobody asked for that."""
        allowance = Allowance.decode(self.ranges)
        is_said = allowance.lists_routes or DEFAULT_ROUTE in allowance.links
        return bool(self.role & (ROLE_ABR | ROLE_ASBR)) and not is_said

    def check_lists_routes(self) -> None:
        if not self.leaves_routes_open:
            return
        kinds = [each for role, each in _ROUTE_KINDS.items() if self.role & role]
        options, anything = (" ".join(f"{flag} {word}" for flag, _ in kinds) for word in ("PREFIX", "any"))
        keys = " and ".join(f"`{key}: [PREFIX]`" for _, key in kinds)
        raise AuthorityError(
            f"{dotted(self.router_id)} has the role {ROLE_NAMES[self.role]}, so say which routes it may "
            f"originate: add `{options}` to `issue`, or {keys} to an inventory, which `ospfsigctl inventory` "
            f"can write. `{anything}` allows every route, and `none` only those inside its own ranges"
        )


@dataclass
class TeKey:
    key_id: int
    public_key: PublicKey
    delivered: bool = True  # False while the rotation that made it has files left to write


@dataclass
class Ledger:
    te_id: int
    keys: list[TeKey]  # oldest first
    certificates: list[Certificate] = field(default_factory=list)  # likewise
    bind_areas: bool = True  # by default
    revocations: SignedList = field(default_factory=SignedList)  # the latest list
    # Plain keys that were asked for by name, for the whole TE or by router ID. A rotation binds the others.
    plain_keys: bool = False
    plain_routers: set[int] = field(default_factory=set)

    @property
    def current_key(self) -> TeKey:
        return self.keys[-1]

    def key(self, key_id: int) -> TeKey | None:
        return next((key for key in self.keys if key.key_id == key_id), None)

    def latest(self) -> dict[int, Certificate]:
        """By router ID."""
        return {certificate.router_id: certificate for certificate in self.certificates}

    def current(self) -> list[Certificate]:
        """Each router's latest certificate, but for routers that a rotation left behind."""
        latest = sorted(self.latest().items())
        return [each for _, each in latest if each.te_key_id == self.current_key.key_id]

    def has_signed(self, certificate: Certificate) -> bool:
        key = self.key(certificate.te_key_id) if certificate.te_id == self.te_id else None
        return key is not None and key.public_key.verifies(certificate.certification, certificate.certified)

    def owner_of(self, key: PublicKey) -> int | None:
        return next((each.router_id for each in self.certificates if each.public_key == key.encoded), None)

    def horizon(self, now: int) -> int:
        """A Create Time beyond all that were given out, even if this ledger is a backup that lacks some."""
        ahead = max(now + _AHEAD_OF_CLOCK, self._create_time(now) + _AHEAD_OF_LEDGER)
        return ahead + len(self.latest())  # a run over all routers takes a second for each

    def recover(self, certificates: Iterable[Certificate]) -> int:
        """Record those of this TE's certificates that are missing, and count them."""
        known = set(self.certificates)
        lost = {each for each in certificates if each not in known and self.has_signed(each)}
        self.certificates = sorted([*self.certificates, *lost], key=lambda each: each.create_time)
        return len(lost)

    def lacks(self, found: SignedList) -> bool:
        """Whether this TE made that list, and it is neither the ledger's nor an earlier one."""
        ours = self.revocations
        is_other = found.number > ours.number or (found.number == ours.number and found.parts != ours.parts)
        return is_other and all(map(self.has_signed, found.certificates))

    def recover_list(self, lost: SignedList, signers: Mapping[int, PrivateKey], now: int) -> None:
        """Make a list that follows both. Where both name a router, the later one counts."""
        earlier, later = sorted((self.revocations, lost), key=lambda each: each.create_time)
        self.revocations = lost
        self.revoke(earlier.revoked | later.revoked, signers, max(now, later.create_time + 1))

    def binds(self, router_id: int, is_bound: bool) -> bool:
        """Whether a key is certified as bound when nothing is asked. One that is bound stays so."""
        return is_bound or (self.bind_areas and router_id not in self.plain_routers)

    def choose_binding(self, router_id: int, bind_areas: bool | None) -> None:
        if bind_areas:
            self.plain_routers.discard(router_id)
        elif bind_areas is not None:
            self.plain_routers.add(router_id)

    def certify(
        self, grant: Grant, key: PublicKey, signer: PrivateKey, now: int, bound: bool = False
    ) -> Certificate:
        """Make a certificate under the current TE key, and record it."""
        _check(grant)
        reserved = reserved_for(grant.router_id)
        if reserved and reserved[0] == self.te_id:
            router = dotted(grant.router_id)
            raise AuthorityError(f"router ID {router} is reserved for this TE's revocation lists")
        owner = self.owner_of(key)
        if owner is not None and owner != grant.router_id:
            raise AuthorityError(
                f"the key for {dotted(grant.router_id)} is already router {dotted(owner)}'s; "
                "each router needs its own"
            )
        algorithm = NUMBERS[key.algorithm] | BOUND * bound
        draft = Certificate(
            router_id=grant.router_id,
            te_id=self.te_id,
            te_key_id=self.current_key.key_id,
            key_id=self._key_id(grant.router_id, algorithm, key.encoded, now),
            algorithm=algorithm,
            create_time=self._create_time(now),
            role=grant.role,
            ranges=grant.ranges,
            public_key=key.encoded,
        )
        return self._sign(draft, signer)

    def rotate(
        self, signer: PrivateKey, skipped: frozenset[int], now: int, bind_areas: bool | None = None
    ) -> None:
        """§4.5: add a TE key, and sign the routers' keys and the revocation list again.

        `bind_areas` binds or unbinds every key, and becomes the default. Without it, keys are bound
        unless plain ones were asked for.
        """
        key_id = self.current_key.key_id + 1
        if key_id not in VALID_IDS:
            raise AuthorityError(f"TE {self.te_id} has used all its key ids; make a TE with another id")
        if unknown := skipped - self.latest().keys():
            raise AuthorityError(f"cannot skip {dotted(min(unknown))}: the ledger has no such router")
        renewed = [each for each in self.current() if each.router_id not in skipped]
        self.keys.append(TeKey(key_id, signer.public, delivered=False))
        if bind_areas is not None:
            self.plain_keys, self.plain_routers = not bind_areas, set()
        self.bind_areas = not self.plain_keys
        for certificate in renewed:
            if self.revocations.revokes(certificate):  # a later Create Time would revive it
                continue
            draft = replace(certificate, te_key_id=key_id, create_time=self._create_time(now))
            bound = self.binds(draft.router_id, draft.bound) if bind_areas is None else bind_areas
            if bound != draft.bound:  # it signs otherwise, so it counts as another key
                algorithm = draft.algorithm ^ BOUND
                new_id = self._key_id(draft.router_id, algorithm, draft.public_key, now)
                draft = replace(draft, algorithm=algorithm, key_id=new_id)
            self._sign(draft, signer)
        if parts := self.revocations.parts:
            again = sign_list(parts, self.te_id, key_id, signer, self._create_time(now))
            self.revocations = SignedList([*self.revocations.flushes, *again])

    def revoke(self, changes: Mapping[int, int | None], signers: Mapping[int, PrivateKey], now: int) -> None:
        """Make the next list, under each of these TE keys. None takes a router off it."""
        horizon = self.horizon(now)  # what is issued next must be later than a limit of `latest`
        limits = (up_to + 1 for up_to in changes.values() if up_to is not None and up_to <= horizon)
        parts, time = self.revocations.next_parts(changes), self._create_time(max([now, *limits]))
        if len(parts) > MAX_PARTS:
            raise AuthorityError(f"a revocation list holds {MAX_PARTS * ROUTERS_PER_PART} routers")
        signed = (sign_list(parts, self.te_id, key_id, key, time) for key_id, key in sorted(signers.items()))
        self.revocations = SignedList([flush for flushes in signed for flush in flushes])

    def _sign(self, draft: Certificate, signer: PrivateKey) -> Certificate:
        self.certificates.append(draft.with_certification(signer.sign(draft.certified)))
        return self.certificates[-1]

    def _create_time(self, now: int) -> int:
        """Later than every one before it, even within one second or after the clock was set back."""
        latest = (*self.certificates[-1:], *self.revocations.certificates)
        time = max([now, *(each.create_time + 1 for each in latest)])
        if not 0 <= time <= _LAST_CREATE_TIME:
            raise AuthorityError("the time does not fit a certificate's Create Time; check the clock")
        return time

    def _key_id(self, router_id: int, algorithm: int, public_key: bytes, now: int) -> int:
        """§4.1.1: the id that this key has, or one never used, or the one that has rested longest."""
        history = [each for each in self.certificates if each.router_id == router_id]
        last_use = {each.key_id: index for index, each in enumerate(history)}
        for key_id, index in last_use.items():
            if (history[index].algorithm, history[index].public_key) == (algorithm, public_key):
                return key_id
        if unused := set(VALID_IDS) - last_use.keys():
            return min(unused)
        oldest = min(last_use.values())
        wait = history[oldest + 1].create_time + KEY_ID_REST - now
        if wait > 0:
            raise AuthorityError(
                f"all {len(VALID_IDS)} key ids of router {dotted(router_id)} could still be live; "
                f"the first is free in {-(-wait // 86400)} days"
            )
        return history[oldest].key_id

    def encode(self) -> bytes:
        keys = [
            {
                "key_id": key.key_id,
                "algorithm": key.public_key.algorithm,
                "public_key": base64.b64encode(key.public_key.encoded).decode(),
                "delivered": key.delivered,
            }
            for key in self.keys
        ]
        fields = {
            "format": FORMAT,
            "te_id": self.te_id,
            "keys": keys,
            "certificates": [base64.b64encode(each.encode()).decode() for each in self.certificates],
            "bind_areas": self.bind_areas,
            "plain_keys": self.plain_keys,
            "plain_routers": [*map(dotted, sorted(self.plain_routers))],
            "revocation_list": [base64.b64encode(each).decode() for each in self.revocations.flushes],
        }
        return json.dumps(fields, indent=1).encode() + b"\n"

    @classmethod
    def decode(cls, text: str) -> "Ledger":
        """Raises AuthorityError, whose text completes a sentence about the file."""
        try:
            fields = json.loads(text)
            if fields["format"] not in (FIRST_FORMAT, FORMAT):
                raise AuthorityError(
                    f"has format {fields['format']!r}, and this version reads {FIRST_FORMAT} and {FORMAT}"
                )
            certificates = [Certificate.decode(base64.b64decode(each)) for each in fields["certificates"]]
            ledger = cls(fields["te_id"], [_decode_key(key) for key in fields["keys"]], certificates)
            ledger.bind_areas = fields["format"] == FORMAT and bool(fields["bind_areas"])
            if fields["format"] == FORMAT:
                ledger.revocations = SignedList([*map(base64.b64decode, fields["revocation_list"])])
            ledger._audit()
            ledger.plain_keys = bool(fields.get("plain_keys"))
            if "plain_routers" in fields:
                ledger.plain_routers = {parse_address(str(each)) for each in fields["plain_routers"]}
            elif ledger.bind_areas:  # a TE that binds has made a plain key only when asked to
                ledger.plain_routers = {each.router_id for each in ledger.current() if not each.bound}
        except (ValueError, TypeError, LookupError, RecursionError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise AuthorityError(f"is damaged ({cause}); restore it from a backup") from None
        return ledger

    def _audit(self) -> None:
        """A rotation signs whatever the ledger holds, so take nothing in it on trust."""
        key_ids = [key.key_id for key in self.keys]
        if not key_ids or key_ids != list(VALID_IDS[: len(key_ids)]):
            raise ValueError("its TE keys are not numbered from 1")
        if type(self.te_id) is not int or self.te_id not in VALID_IDS:
            raise ValueError("its TE id is not from 1 to 250")
        previous = -1
        for number, each in enumerate(self.certificates, 1):
            if not self.has_signed(each):
                raise ValueError(f"certificate {number} does not verify")
            if each.create_time < previous:  # a recovered one may share its second with another
                raise ValueError(f"certificate {number} is out of order")
            previous = each.create_time
        if not all(map(self.has_signed, self.revocations.certificates)):
            raise ValueError("its revocation list does not verify")


def _decode_key(fields: dict[str, Any]) -> TeKey:
    public_key = PublicKey.decode(fields["algorithm"], base64.b64decode(fields["public_key"]))
    return TeKey(int(str(fields["key_id"])), public_key, bool(fields["delivered"]))


def _check(grant: Grant) -> None:
    if not 1 <= len(grant.ranges) <= MAX_RANGES:
        counting = (
            " (summaries, externals and their markers count too)" if MARKERS & set(grant.ranges) else ""
        )
        raise AuthorityError(
            f"a certificate takes 1 to {MAX_RANGES} ranges, not {len(grant.ranges)}{counting}"
        )
    if grant.role not in ROLE_NAMES:
        raise AuthorityError(f"{grant.role} is not a role")
    allowance, router = Allowance.decode(grant.ranges), dotted(grant.router_id)
    if allowance.summaries and not grant.role & ROLE_ABR:
        raise AuthorityError(f"{router} is allowed summaries, which need the role abr or abr-asbr")
    if allowance.externals and not grant.role & ROLE_ASBR:
        raise AuthorityError(f"{router} is allowed externals, which need the role asbr or abr-asbr")
    if (allowance.default_route or allowance.stub_default) and not grant.role & (ROLE_ABR | ROLE_ASBR):
        raise AuthorityError(f"{router} is allowed a default route, which needs the role abr or asbr")
