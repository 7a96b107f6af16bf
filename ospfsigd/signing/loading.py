"""From a configuration file to the settings and the credentials of each signed area."""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

from ospfsigd.common.addresses import dotted
from ospfsigd.common.instances import PLAIN, Instance
from ospfsigd.common.sources import Sources
from ospfsigd.config.document import Conflict, Document
from ospfsigd.config.loader import read_settings
from ospfsigd.config.section import Location
from ospfsigd.config.settings import Settings
from ospfsigd.signing import pem
from ospfsigd.signing.config_checks import SignedArea, advice, asbr_conflicts, certifier_of, plain_keys
from ospfsigd.signing.credentials import Credentials, Identity, TrustedKey
from ospfsigd.wire.certificate import Certificate

_REQUIRED = ("key", "certificate", "trusted_entities")

Loaded = TypeVar("Loaded")


class Configuration(NamedTuple):
    settings: Settings
    credentials: dict[int, Credentials]  # by area ID, for the signed areas
    warnings: list[str]  # each "FILE:LINE: cause"
    sources: Sources
    has_auto_id: bool = False  # and the daemon has put its own in the settings


def load_configuration(
    path: Path, checking: bool = False, instance: Instance = PLAIN, given: Mapping[Path, bytes] | None = None
) -> Configuration:
    """Raises ConfigError, with everything that is wrong. `checking` adds what no reload need repeat.

    `given` stands in for the files of those absolute paths.
    """
    sources = Sources(given)
    with sources.in_use():
        return configuration_of(Document.read(path), checking, instance)._replace(sources=sources)


def configuration_of(document: Document, checking: bool = False, instance: Instance = PLAIN) -> Configuration:
    settings = read_settings(document, instance)
    loader = _Loader(document, settings)
    areas = [SignedArea(settings, index) for index, area in enumerate(settings.areas) if area.signed]
    loaded = {area: credentials for area in areas if (credentials := loader.load(area))}
    document.report(*asbr_conflicts(settings, loaded))
    document.raise_problems()
    warnings = document.warnings([*advice(settings, loaded), *(plain_keys(loaded) if checking else ())])
    return Configuration(settings, {area.id: each for area, each in loaded.items()}, warnings, Sources())


class _Loader:
    """Reads each file once, so that areas with the same files share the same objects."""

    def __init__(self, document: Document, settings: Settings) -> None:
        self._document = document
        self._router_id = settings.router_id
        self._whose_id = "router_id is"
        self._private_key = cache(pem.read_private_key)
        self._public_key = cache(pem.read_public_key)
        self._certificate = cache(pem.read_certificate)
        self._identities: dict[Certificate, Identity] = {}
        self._credentials: list[Credentials] = []

    def load(self, area: SignedArea) -> Credentials | None:
        """None if something is wrong; the document then says what."""
        if not all(self._document.is_intact(at) for at in (("signing",), (*area.at, "signing"))):
            return None
        signing = area.signing
        if missing := [key for key in _REQUIRED if not getattr(signing, key)]:
            self._report((*area.at, "signed"), f"a signed area needs, under `signing`: {', '.join(missing)}")
            return None
        faults_before = len(self._document.problems)
        trusted = self._trusted_keys(area)
        identity = self._identity(area, "key", "certificate", trusted)
        next_identity = self._next_identity(area, identity, trusted)
        if identity is None or trusted is None or len(self._document.problems) > faults_before:
            return None
        credentials = Credentials(
            identity,
            trusted,
            next_identity,
            frozenset(signing.algorithms),
            {revocation.router_id: revocation.up_to for revocation in signing.revoked},
            signing.strict_ranges,
            signing.max_transit_delay,
            signing.te_key_dist_interval,
        )
        self._credentials.append(credentials)
        return next(earlier for earlier in self._credentials if earlier == credentials)

    def _trusted_keys(self, area: SignedArea) -> tuple[TrustedKey, ...] | None:
        keys = []
        for index, entity in enumerate(area.signing.trusted_entities):
            at = (*area.source_of("trusted_entities"), index, "public_key")
            if key := self._read(at, self._public_key, entity.public_key, entity.algorithm):
                self._check_algorithm(area, at, entity.public_key, key.algorithm)
                keys.append(TrustedKey(entity.id, entity.key_id, key, entity.replaces))
        return tuple(keys) if len(keys) == len(area.signing.trusted_entities) else None

    def _identity(
        self, area: SignedArea, key_name: str, certificate_name: str, trusted: tuple[TrustedKey, ...] | None
    ) -> Identity | None:
        key_path, key_at = getattr(area.signing, key_name), area.source_of(key_name)
        path, at = getattr(area.signing, certificate_name), area.source_of(certificate_name)
        certificate = self._read(at, self._certificate, path)
        algorithm = certificate.algorithm_name if certificate else ""
        key = self._read(key_at, self._private_key, key_path, pem.rsa_algorithm(algorithm))
        if certificate is None:
            return None
        self._check_algorithm(area, at, path, algorithm)
        if not self._router_id:  # `auto`
            self._router_id, self._whose_id = certificate.router_id, f"{path} is that of"
        if certificate.router_id != self._router_id and self._document.is_intact(("router_id",)):
            theirs, ours = dotted(certificate.router_id), dotted(self._router_id)
            self._report(at, f"{path} is the certificate of router {theirs}, but {self._whose_id} {ours}")
        if trusted and (fault := _certification_fault(certificate, trusted)):
            self._report(at, f"{path} {fault}")
        if key is None:
            return None
        if (key.algorithm, key.public.encoded) != (algorithm, certificate.public_key):
            self._report(key_at, f"the key in {key_path} does not match the certificate in {path}")
            return None
        return self._identities.setdefault(certificate, Identity(key, certificate))

    def _next_identity(
        self, area: SignedArea, current: Identity | None, trusted: tuple[TrustedKey, ...] | None
    ) -> Identity | None:
        """RFC 2154 §4.5 (2): the certificate that goes with a staged TE key."""
        path, at = area.signing.next_certificate, area.source_of("next_certificate")
        if path is None:
            if area.signing.next_key:
                self._report(area.source_of("next_key"), "next_key needs a next_certificate")
            return None
        identity = self._identity(
            area, "next_key" if area.signing.next_key else "key", "next_certificate", trusted
        )
        if identity is None or trusted is None:
            return None
        certifier = certifier_of(identity.certificate, trusted)
        if certifier and certifier.replaces is None:
            name = f"key_id {certifier.key_id} of TE {certifier.te_id}"
            self._report(at, f"{path} is certified by {name}, which is not staged; give that key `replaces`")
        elif current and identity.certificate.create_time <= current.certificate.create_time:
            self._report(at, f"{path} is not newer than {area.signing.certificate}, so it cannot take over")
        return identity

    def _check_algorithm(self, area: SignedArea, at: Location, path: Path, algorithm: str) -> None:
        if algorithm not in area.signing.algorithms:
            listed = ", ".join(area.signing.algorithms)
            self._report(at, f"{path} uses {algorithm}, which is not in `algorithms` ({listed})")

    def _read(self, at: Location, reader: Callable[..., Loaded], *arguments: object) -> Loaded | None:
        try:
            return reader(*arguments)
        except pem.PemError as error:
            self._report(at, str(error))
            return None

    def _report(self, at: Location, cause: str) -> None:
        self._document.report(Conflict(at, cause))


def _certification_fault(certificate: Certificate, trusted: tuple[TrustedKey, ...]) -> str | None:
    name = f"key_id {certificate.te_key_id} of TE {certificate.te_id}"
    certifier = certifier_of(certificate, trusted)
    if certifier is None:
        return f"is certified by {name}, which is not in trusted_entities"
    if not certifier.public_key.verifies(certificate.certification, certificate.certified):
        return f"does not verify under {name}; it is damaged, or that public_key is another TE's"
    return None
