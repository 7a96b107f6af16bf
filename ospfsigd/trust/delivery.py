"""The folder of files for one router: which key gets certified, and what is written there."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ospfsigd.common.addresses import Prefix, dotted, parse_address
from ospfsigd.common.files import rename_durably, write_atomically
from ospfsigd.signing import pem
from ospfsigd.signing.algorithms import PrivateKey, PublicKey
from ospfsigd.trust.ledger import AuthorityError, Grant, Ledger
from ospfsigd.trust.route_ranges import asked_for, read_route_range
from ospfsigd.wire.certificate import ROLES, Certificate
from ospfsigd.wire.markers import Allowance

ROUTER_KEY = "router.key"
ROUTER_PUBLIC_KEY = "router.pub"
ROUTER_CERTIFICATE = "router.cert"
TE_PUBLIC_KEY = "te.pub"


@dataclass(frozen=True)
class Order:
    """One router's certificate. Without `public_key` or `keep_key`, it is for a new key."""

    grant: Grant
    out: Path
    algorithm: str | None = None  # of the router's key; a new one has the TE key's by default
    public_key: Path | None = None
    keep_key: bool = False  # certify the key that is in `out`
    force: bool = False  # overwrite a key, or bring back a replaced one
    only_if_changed: bool = False  # keep the router's key, and its certificate too if that says the same
    bind_areas: bool | None = None  # by default as the TE does, or as was last asked for this router
    shared: frozenset[Prefix] = frozenset()  # those of its ranges that are a group's
    translates: bool = False  # it has others' externals only as an NSSA's border router

    @classmethod
    def for_router(
        cls,
        router_id: str,
        ranges: Iterable[str],
        out: Path,
        role: str = "router",
        summaries: Iterable[str] = (),
        externals: Iterable[str] = (),
        default_route: bool = False,
        stub_default: bool = False,
    ) -> "Order":
        """From text, so that a program needs none of our internal types."""
        summarised, imported = map(read_route_range, summaries), map(read_route_range, externals)
        allowance = asked_for(map(Prefix.parse, ranges), summarised, imported, default_route, stub_default)
        return cls(Grant.of(parse_address(router_id), allowance, ROLES[role]), out)


class Delivery:
    """An order on its way. The private key appears last, so after a crash the same order works again."""

    def __init__(self, order: Order, ledger: Ledger) -> None:
        """Chooses the key, or refuses. Writes nothing."""
        self.order = order
        self.new_key: PrivateKey | None = None
        self._key_path = order.out / ROUTER_KEY
        latest = ledger.latest().get(order.grant.router_id)
        self._refuse_a_revoked_router(ledger, latest)
        self._choose_key(ledger, latest)
        keeps_key = latest is not None and latest.public_key == self.key.encoded
        by_default = ledger.binds(order.grant.router_id, bool(latest and keeps_key and latest.bound))
        self.bound = by_default if order.bind_areas is None else order.bind_areas
        if latest and keeps_key and not order.force and ledger.revocations.revokes(latest):
            raise AuthorityError(
                f"the certificate for this key of {dotted(latest.router_id)} is revoked, and a later one "
                "could revive it; make a new key, or add --force if the key is still yours alone"
            )

    def _refuse_a_revoked_router(self, ledger: Ledger, latest: Certificate | None) -> None:
        """A routine run over all routers must not bring it back."""
        router_id = self.order.grant.router_id
        is_revoked = ledger.revocations.revokes(latest) if latest else router_id in ledger.revocations.revoked
        if is_revoked and self.order.only_if_changed:
            raise AuthorityError(
                f"{dotted(router_id)} is revoked; take it off the inventory, "
                "or certify its replacement with `issue`"
            )

    def _choose_key(self, ledger: Ledger, latest: Certificate | None) -> None:
        order, te_algorithm = self.order, ledger.current_key.public_key.algorithm
        rsa_default = pem.rsa_algorithm(
            order.algorithm or (latest.algorithm_name if latest else te_algorithm)
        )
        if order.public_key:
            self.key = self._handed_over(order.public_key, rsa_default)
        elif order.keep_key:
            self.key = pem.read_private_key(self._key_path, rsa_default).public
        elif latest and self._key_has_left(latest, ledger):
            self.key = PublicKey.decode(latest.algorithm_name, latest.public_key)
        else:
            refuse_to_overwrite(self._key_path, order.force, ", or --keep-key to certify it again")
            self.new_key = PrivateKey.generate(order.algorithm or te_algorithm)
            self.key = self.new_key.public
            return
        if order.algorithm not in (None, self.key.algorithm):
            router = dotted(order.grant.router_id)
            raise AuthorityError(
                f"the key of {router} is {self.key.algorithm}; {order.algorithm} needs a new key"
            )
        if latest:
            self._refuse_to_revive(ledger, latest)

    def _handed_over(self, path: Path, rsa_default: str) -> PublicKey:
        key = pem.read_public_key(path, self.order.algorithm, rsa_default)
        has_key = self._key_path.exists() and not self.order.force
        if has_key and pem.read_private_key(self._key_path).public.encoded != key.encoded:
            raise AuthorityError(
                f"{self._key_path} is not the key in {path}, so the certificate would not match it; "
                "move it away, or choose another folder"
            )
        return key

    def _key_has_left(self, latest: Certificate, ledger: Ledger) -> bool:
        """Whether the private key was moved to its router, as it should be, and is still in use there."""
        if self.order.force or not self.order.only_if_changed or pending(self._key_path).exists():
            return False
        return latest.te_key_id == ledger.current_key.key_id

    def _refuse_to_revive(self, ledger: Ledger, latest: Certificate) -> None:
        """A replaced or skipped key may have been stolen, and a newer certificate would revive it."""
        router, path = dotted(latest.router_id), self.order.public_key or self._key_path
        is_latest = latest.public_key == self.key.encoded
        if not is_latest and not self.order.force and ledger.owner_of(self.key) == latest.router_id:
            raise AuthorityError(
                f"{path} is a former key of {router}, which a newer one has replaced; "
                "make a new key, or bring it back with `issue --force`"
            )
        if is_latest and self.order.only_if_changed and latest.te_key_id != ledger.current_key.key_id:
            raise AuthorityError(
                f"the key of {router} was left out of a rotation; take the router off the inventory, "
                f"replace {path}, or certify that key again with `issue`"
            )

    def is_met_by(self, certificate: Certificate) -> bool:
        grant = self.order.grant
        return (
            (certificate.public_key, certificate.algorithm_name, certificate.bound)
            == (self.key.encoded, self.key.algorithm, self.bound)
            and certificate.role == grant.role
            and certificate.allowance.says_the_same_as(Allowance.decode(grant.ranges))
        )

    def prepare(self) -> None:
        """Before the ledger records a key, make sure that it can be kept."""
        make_folder(self.order.out)
        if self.new_key:
            write_atomically(pending(self._key_path), pem.private_key_pem(self.new_key))

    def complete(self, certificate: Certificate, te_key: PublicKey) -> None:
        publish(self.order.out / TE_PUBLIC_KEY, pem.public_key_pem(te_key))
        publish(self.order.out / ROUTER_CERTIFICATE, pem.certificate_pem(certificate))
        if self.new_key:
            rename_durably(pending(self._key_path), self._key_path)


def delivered(orders: Iterable[Order]) -> Iterator[Certificate]:
    """The certificates that these orders would overwrite."""
    for order in orders:
        path = order.out / ROUTER_CERTIFICATE
        if path.is_file():
            with suppress(pem.PemError):
                yield pem.read_certificate(path)


def make_router_key(out: Path, algorithm: str, force: bool = False) -> PublicKey:
    """On the router itself, so that only the public half has to leave it."""
    refuse_to_overwrite(out / ROUTER_KEY, force)
    key = PrivateKey.generate(algorithm)
    make_folder(out)
    publish(out / ROUTER_PUBLIC_KEY, pem.public_key_pem(key.public))
    write_atomically(out / ROUTER_KEY, pem.private_key_pem(key))
    return key.public


def refuse_to_overwrite(key_path: Path, force: bool, alternative: str = "") -> None:
    if os.path.lexists(key_path) and not force:
        raise AuthorityError(
            f"{key_path} already exists; add --force to replace it with a new key{alternative}"
        )
    if key_path.is_dir():
        raise AuthorityError(f"{key_path} is a folder")


def make_folder(folder: Path, mode: int = 0o777) -> None:
    if folder.exists() and not folder.is_dir():
        raise AuthorityError(f"{folder} is a file, and a folder is needed")
    folder.mkdir(mode, parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK, effective_ids=True):
        raise AuthorityError(f"cannot write in {folder}")


def publish(path: Path, data: bytes) -> None:
    write_atomically(path, data, 0o644)


def pending(key_path: Path) -> Path:
    """Where a private key waits until the ledger has recorded it."""
    return key_path.with_name(f".{key_path.name}.pending")
