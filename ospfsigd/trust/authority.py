"""The Trusted Entity (RFC 2154 §4.2): a folder with its keys and its ledger.

    ledger.json   the TE's public keys and every certificate; writing it is what commits a change
    te-N.key      the private key with TE Key Id N
    te-N.pub      its public half; te.pub is the current one's
    lock          held by the run that is making a change

Methods raise AuthorityError, PemError or OSError.
"""

import fcntl
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ospfsigd.common.addresses import dotted
from ospfsigd.common.files import (
    decode_text,
    leave_to_folders_owner,
    read_bounded,
    rename_durably,
    write_atomically,
)
from ospfsigd.signing import pem
from ospfsigd.signing.algorithms import DEFAULT_ALGORITHM, PrivateKey
from ospfsigd.trust.delivery import TE_PUBLIC_KEY, Delivery, Order, delivered, make_folder, pending, publish
from ospfsigd.trust.ledger import AuthorityError, Ledger, TeKey
from ospfsigd.trust.revocation_list import SignedList, sign_forced_switch
from ospfsigd.wire.certificate import VALID_IDS, Certificate
from ospfsigd.wire.revocation import is_list

LEDGER = "ledger.json"
REVOCATION_LIST = "revoked.list"
FORCE_SWITCH = "force-switch"

_MAX_LEDGER_SIZE = 1 << 30


class Issued(NamedTuple):
    certificate: Certificate
    is_new: bool
    has_new_key: bool
    former: Certificate | None  # the router's latest until now


class Rotation(NamedTuple):
    ledger: Ledger
    resumed: bool  # it finished one that was interrupted


class Revoked(NamedTuple):
    ledger: Ledger
    is_new: bool
    passed_over: list[str]  # why former TE keys that are still here did not sign


def te_key_file(key_id: int) -> str:
    return f"te-{key_id}.pub"


def renewed_certificate_file(key_id: int) -> str:
    return f"router-{key_id}.cert"


class Authority:
    def __init__(
        self, folder: Path, passphrase: bytes | None = None, clock: Callable[[], float] = time.time
    ) -> None:
        self.folder = folder
        self.passphrase = passphrase
        self._clock = clock

    def create(self, te_id: int, algorithm: str = DEFAULT_ALGORITHM, bind_areas: bool = True) -> Ledger:
        if te_id not in VALID_IDS:
            raise AuthorityError(f"a TE id is from 1 to 250, not {te_id}")
        make_folder(self.folder, 0o700)
        with self._lock():
            if (self.folder / LEDGER).exists():
                self._finish(self.ledger())
                raise AuthorityError(
                    f"{self.folder} already holds a Trusted Entity; `rotate` changes its key"
                )
            if stray := sorted(self.folder.glob("te-*.key")):
                raise AuthorityError(
                    f"{stray[0]} already exists, but {LEDGER} is gone; restore it from a backup"
                )
            key = PrivateKey.generate(algorithm)
            ledger = Ledger(te_id, [TeKey(1, key.public)], bind_areas=bind_areas, plain_keys=not bind_areas)
            self._commit_key(ledger, pem.private_key_pem(key, self.passphrase))
            return ledger

    def ledger(self) -> Ledger:
        """Needs no lock, since the file is only ever replaced whole."""
        path = self._ledger_path()
        try:
            return Ledger.decode(decode_text(read_bounded(path, _MAX_LEDGER_SIZE)))
        except AuthorityError as error:
            raise AuthorityError(f"{path} {error}") from None

    def needs_passphrase(self) -> bool:
        with self._change() as ledger:
            path = self._key_path(ledger.current_key)
            return path.exists() and pem.is_encrypted(path)

    def issue(self, orders: Sequence[Order]) -> list[Issued]:
        """The ledger records all of them or none, and before any certificate leaves."""
        with self._change() as ledger:
            before = ledger.encode()
            deliveries = self._deliveries(orders, ledger)
            signer = self._unlock(ledger.current_key)
            results = self._certify_all(deliveries, ledger, signer)
            for delivery in deliveries:
                delivery.prepare()
            if ledger.encode() != before:
                self._commit(ledger)
            for delivery, result in zip(deliveries, results, strict=True):
                delivery.complete(result.certificate, signer.public)
            return results

    def preview(self, orders: Sequence[Order]) -> tuple[Ledger, list[Issued]]:
        """What `issue` would record, or its refusal. Writes nothing, and signs with a key of no worth."""
        ledger = self.ledger()
        signer = PrivateKey.generate(DEFAULT_ALGORITHM)
        return ledger, self._certify_all(self._deliveries(orders, ledger), ledger, signer)

    def recover(self, files: Iterable[Path]) -> int:
        """Record the certificates that a restored ledger lacks, and count them."""
        with self._change() as ledger:
            certificates = {file: pem.read_certificate(file) for file in files}
            for file, certificate in certificates.items():
                _check_has_key(ledger, certificate, file)
                if not ledger.has_signed(certificate) or is_list(certificate):
                    raise AuthorityError(f"{file} is not signed by this TE for a router")
            if count := ledger.recover(certificates.values()):
                self._commit(ledger)
            return count

    def horizon(self, ledger: Ledger) -> int:
        """As a limit for `revoke`, this covers all that has been issued, and nothing that will be."""
        return ledger.horizon(int(self._clock()))

    def rotate(
        self,
        out: Path,
        algorithm: str | None = None,
        skip: Iterable[int] = (),
        bind_areas: bool | None = None,
    ) -> Rotation:
        """§4.5. After an interrupted rotation it finishes that one, whose key no router has yet."""
        with self._change() as ledger:
            resumed = not ledger.current_key.delivered
            if resumed:
                _check_same_rotation(ledger, algorithm, frozenset(skip), bind_areas)
                make_folder(out)
            else:
                old = ledger.current_key
                if self._key_path(old).exists():  # it signs nothing here, so a lost one is no obstacle
                    self._unlock(old)  # but the new key must not get a mistyped passphrase
                key = PrivateKey.generate(algorithm or old.public_key.algorithm)
                ledger.rotate(key, frozenset(skip), int(self._clock()), bind_areas)
                make_folder(out)
                self._commit_key(ledger, pem.private_key_pem(key, self.passphrase))
            _deliver_rotation(ledger, out)
            if self._key_path(ledger.current_key).exists():  # or a lost key would stop every later rotation
                _write_forced_switch(ledger, self._unlock(ledger.current_key), out / FORCE_SWITCH)
            ledger.current_key.delivered = True
            self._commit(ledger)
            return Rotation(ledger, resumed)

    def force_switch(self, out: Path) -> Ledger:
        """Write again the file that makes routers switch to the current key at once."""
        with self._change() as ledger:
            if len(ledger.keys) == 1:
                raise AuthorityError("this TE has had only one key, so there is no switch to force")
            if _list_in(out, ledger).parts:
                raise AuthorityError(f"{out} is a revocation list; choose another file")
            _write_forced_switch(ledger, self._unlock(ledger.current_key), out)
            return ledger

    def revoke(self, choose: Callable[[Ledger], Mapping[int, int | None]], out: Path) -> Revoked:
        """Write the list, which is a new one if `choose` changes anything.

        `choose` gives the last Create Time that is refused, or None to undo, for some router IDs.
        A list in `out` that the ledger lacks is continued.
        """
        with self._change() as ledger:
            found = _list_in(out, ledger)
            passed_over: list[str] = []
            signers = cache(lambda: self._list_signers(ledger, passed_over))
            if was_lost := ledger.lacks(found):
                ledger.recover_list(found, signers(), int(self._clock()))
            listed = ledger.revocations.revoked
            changes = {each: up_to for each, up_to in choose(ledger).items() if listed.get(each) != up_to}
            if changes:
                ledger.revoke(changes, signers(), int(self._clock()))
            if changes or was_lost:
                self._commit(ledger)
            if not ledger.revocations.flushes:
                raise AuthorityError("nothing has been revoked, so there is no list; name a router")
            publish(out, pem.revocation_list_pem(ledger.revocations.flushes))
            return Revoked(ledger, bool(changes) or was_lost, passed_over)

    def _list_signers(self, ledger: Ledger, passed_over: list[str]) -> dict[int, PrivateKey]:
        signers = {ledger.current_key.key_id: self._unlock(ledger.current_key)}
        for key in ledger.keys[:-1]:  # routers may not have switched from it yet
            try:
                if self._key_path(key).exists():
                    signers[key.key_id] = self._unlock(key)
            except (AuthorityError, pem.PemError) as error:
                passed_over.append(str(error))
        return signers

    def _deliveries(self, orders: Sequence[Order], ledger: Ledger) -> list[Delivery]:
        horizon = self.horizon(ledger)  # a wrong clock's time must not come back unasked
        ledger.recover(each for each in delivered(orders) if each.create_time <= horizon)
        return [Delivery(order, ledger) for order in orders]

    def _certify_all(self, deliveries: list[Delivery], ledger: Ledger, signer: PrivateKey) -> list[Issued]:
        latest = ledger.latest()
        return [
            self._certify(each, ledger, signer, latest.get(each.order.grant.router_id)) for each in deliveries
        ]

    def _certify(
        self, delivery: Delivery, ledger: Ledger, signer: PrivateKey, former: Certificate | None
    ) -> Issued:
        grant = delivery.order.grant
        ledger.choose_binding(grant.router_id, delivery.order.bind_areas)
        held = former if former and former.te_key_id == ledger.current_key.key_id else None
        if delivery.order.only_if_changed and held and delivery.is_met_by(held):
            return Issued(held, is_new=False, has_new_key=False, former=former)
        grant.check_lists_routes()
        certificate = ledger.certify(grant, delivery.key, signer, int(self._clock()), delivery.bound)
        return Issued(certificate, is_new=True, has_new_key=delivery.new_key is not None, former=former)

    def _unlock(self, te_key: TeKey) -> PrivateKey:
        path, public = self._key_path(te_key), te_key.public_key
        if not path.exists():
            raise AuthorityError(f"{path} is gone; restore it from a backup, or `rotate` to a new key")
        key = pem.read_private_key(path, public.algorithm, self.passphrase)
        if key.public.encoded != public.encoded:
            raise AuthorityError(f"{path} is not the key that {LEDGER} names; restore it from a backup")
        return key

    def _ledger_path(self) -> Path:
        if not (self.folder / LEDGER).exists():
            raise AuthorityError(f"{self.folder} holds no Trusted Entity; `ospfsig-te init` makes one")
        return self.folder / LEDGER

    def _key_path(self, te_key: TeKey) -> Path:
        return self.folder / f"te-{te_key.key_id}.key"

    def _commit(self, ledger: Ledger) -> None:
        write_atomically(self.folder / LEDGER, ledger.encode(), as_folders_owner=True)

    def _commit_key(self, ledger: Ledger, key_pem: bytes) -> None:
        path = self._key_path(ledger.current_key)
        if path.exists():
            raise AuthorityError(f"{path} already exists, so {LEDGER} is out of date; restore the latest one")
        write_atomically(pending(path), key_pem, as_folders_owner=True)
        self._commit(ledger)
        self._finish(ledger)

    def _finish(self, ledger: Ledger) -> None:
        """Put the current key's files in place. This also completes what a crash interrupted."""
        path, key = self._key_path(ledger.current_key), ledger.current_key
        if pending(path).exists() and not path.exists():
            for name in te_key_file(key.key_id), TE_PUBLIC_KEY:
                publish(self.folder / name, pem.public_key_pem(key.public_key))
            rename_durably(pending(path), path)

    @contextmanager
    def _change(self) -> Iterator[Ledger]:
        self._ledger_path()  # leave no lock file in a folder that is not ours
        with self._lock():
            ledger = self.ledger()
            self._finish(ledger)
            yield ledger

    @contextmanager
    def _lock(self) -> Iterator[None]:
        with open(
            os.open(self.folder / "lock", os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o666), "a"
        ) as file:
            leave_to_folders_owner(file.fileno(), self.folder)
            fcntl.flock(file, fcntl.LOCK_EX)
            yield


def _list_in(out: Path, ledger: Ledger) -> SignedList:
    """A slip in the name must not cost a key, or the ledger."""
    make_folder(out.parent)
    if not out.exists() or (out.is_file() and out.stat().st_size == 0):
        return SignedList()
    try:
        found = SignedList(pem.read_revocation_list(out))
    except pem.PemError as error:
        raise AuthorityError(f"only an earlier list is overwritten, and {error}") from None
    for certificate in found.certificates:
        _check_has_key(ledger, certificate, out)
    return found


def _check_has_key(ledger: Ledger, certificate: Certificate, file: Path) -> None:
    if certificate.te_id == ledger.te_id and not ledger.key(certificate.te_key_id):
        raise AuthorityError(
            f"{file} names TE key {certificate.te_key_id}, which the ledger lacks; restore a later backup"
        )


def _check_same_rotation(
    ledger: Ledger, algorithm: str | None, skipped: frozenset[int], bind_areas: bool | None
) -> None:
    renewed = {certificate.router_id for certificate in ledger.current()}
    other_algorithm = algorithm not in (None, ledger.current_key.public_key.algorithm)
    if skipped & renewed or other_algorithm or bind_areas not in (None, ledger.bind_areas):
        raise AuthorityError(
            f"the rotation to key {ledger.current_key.key_id} was interrupted, and had other options; "
            "finish it first, without --skip and --algorithm, and with no change of binding"
        )


def _write_forced_switch(ledger: Ledger, key: PrivateKey, out: Path) -> None:
    """For its owner alone, since whoever floods it cuts off the routers that are not ready."""
    flush = sign_forced_switch(ledger.te_id, ledger.current_key.key_id, key)
    write_atomically(out, pem.revocation_list_pem([flush]))


def _deliver_rotation(ledger: Ledger, out: Path) -> None:
    """Under names of their own, so that they can be copied beside the files that a router is using."""
    key = ledger.current_key
    key_pem = pem.public_key_pem(key.public_key)
    publish(out / te_key_file(key.key_id), key_pem)
    if ledger.revocations.flushes:
        publish(out / REVOCATION_LIST, pem.revocation_list_pem(ledger.revocations.flushes))
    for certificate in ledger.current():
        folder = out / dotted(certificate.router_id)
        make_folder(folder)
        publish(folder / te_key_file(key.key_id), key_pem)
        publish(folder / renewed_certificate_file(key.key_id), pem.certificate_pem(certificate))
