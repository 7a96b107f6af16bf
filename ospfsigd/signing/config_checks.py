"""A configuration seen whole, with its keys: what RFC 2154 §6 forbids, and what is merely unwise."""

from collections.abc import Iterator
from itertools import combinations

from ospfsigd.common.addresses import dotted
from ospfsigd.common.files import is_open_to_all
from ospfsigd.config.document import Conflict
from ospfsigd.config.section import Location
from ospfsigd.config.settings import AreaSettings, AreaType, LinkTimers, Settings, Signing
from ospfsigd.config.unused_settings import unused_settings
from ospfsigd.signing.credentials import Credentials, TrustedKey
from ospfsigd.wire.certificate import ROLE_ABR, ROLE_ASBR, ROLE_NAMES, Certificate

Advice = Iterator[tuple[Location, str]]


class SignedArea:
    """A signed area, with the signing settings that apply to it and where in the file each was set."""

    def __init__(self, settings: Settings, index: int) -> None:
        self.settings = settings.areas[index]
        self.id = self.settings.id
        self.at: Location = ("areas", index)
        own = self.settings.signing or Signing()
        self._overrides = {key: getattr(own, key) for key in own.model_fields_set}
        self.signing = (settings.signing or Signing()).model_copy(update=self._overrides)

    def source_of(self, key: str) -> Location:
        return (*self.at, "signing", key) if key in self._overrides else ("signing", key)


def certifier_of(certificate: Certificate, trusted: tuple[TrustedKey, ...]) -> TrustedKey | None:
    ids = certificate.te_id, certificate.te_key_id
    return next((key for key in trusted if (key.te_id, key.key_id) == ids), None)


def asbr_conflicts(settings: Settings, loaded: dict[SignedArea, Credentials]) -> Iterator[Conflict]:
    """§6: an ASBR's PKLSA and externals cross area borders, so all its areas must sign alike."""
    if settings.imports_routes:
        for at, fact in _unsigned_beside_signed(settings):
            cause = f"{fact}; an ABR that imports routes must sign in all its areas or none (RFC 2154 §6)"
            yield Conflict(at, cause, ("signed",))
    if not loaded or not (settings.imports_routes or _has_asbr_role(loaded)):
        return
    why = "imports routes" if settings.imports_routes else "has the ASBR role"
    (first, ours), *others = loaded.items()
    for area, theirs in others:
        if difference := _difference(ours, theirs):
            cause = (
                f"areas {dotted(first.id)} and {dotted(area.id)} differ in {difference}; "
                f"an ABR that {why} must use one key and certificate in all its areas (RFC 2154 §6)"
            )
            yield Conflict((*area.at, "signing"), cause)


def advice(settings: Settings, loaded: dict[SignedArea, Credentials]) -> Advice:
    if not settings.areas:
        yield ("areas",), "no area is listed, so this router takes no part in OSPF"
    yield from unused_settings(settings)
    yield from _replayable_keys(loaded)
    if _has_asbr_role(loaded):
        for at, fact in _unsigned_beside_signed(settings):
            yield at, f"{fact}; with the ASBR role, RFC 2154 §6 advises signing in all areas or none"
    for area, credentials in loaded.items():
        yield from _unauthenticated_links(area, settings.loopback)
        yield from _open_key_files(area)
        yield from _own_certificates(settings, area, credentials)
        yield from _te_keys(area, credentials)


def plain_keys(loaded: dict[SignedArea, Credentials]) -> Advice:
    """The staged certificate is the one that counts, since a change of TE key is how keys are bound."""
    for area, credentials in loaded.items() if len(loaded) > 1 else ():
        if not (credentials.next_identity or credentials.identity).certificate.bound:
            cause = (
                "the key is plain, and there is more than one signed area: a router in two can replay "
                "our LSAs from one into the other; bind the keys with `ospfsig-te rotate --bind-areas`"
            )
            yield area.source_of("certificate"), cause


def _has_asbr_role(loaded: dict[SignedArea, Credentials]) -> bool:
    return any(
        identity and identity.certificate.role & ROLE_ASBR
        for credentials in loaded.values()
        for identity in (credentials.identity, credentials.next_identity)
    )


def _unsigned_beside_signed(settings: Settings) -> Advice:
    signed = next((area for area in settings.areas if area.signed), None)
    for index, area in enumerate(settings.areas):
        if signed and not area.signed:
            fact = f"area {dotted(area.id)} is unsigned and area {dotted(signed.id)} is signed"
            yield ("areas", index, "signed"), fact


def _difference(one: Credentials, other: Credentials) -> str | None:
    ours, theirs = one.identity.certificate, other.identity.certificate
    if ours.te_id != theirs.te_id:
        return "Trusted Entity"
    if ours != theirs:
        return "certificate" if ours.same_key(theirs) else "key"
    return "next_certificate" if one.next_identity != other.next_identity else None


def _replayable_keys(loaded: dict[SignedArea, Credentials]) -> Advice:
    """A PKLSA does not name its area, so the newer of two keys wins wherever it verifies."""
    for (one, ours), (other, theirs) in combinations(loaded.items(), 2):
        older, newer = sorted((ours, theirs), key=lambda each: each.identity.certificate.rank)
        old, new = older.identity.certificate, newer.identity.certificate
        if old != new and (old.te_id == new.te_id or certifier_of(new, older.trusted)):
            what = "certificates" if old.same_key(new) else "keys"
            cause = (
                f"areas {dotted(one.id)} and {dotted(other.id)} have different {what} and both trust TE "
                f"{new.te_id}: any other border router between them carries the newer across, and that cuts "
                "this router off where it uses the older; use one certificate, or a TE for each area"
            )
            yield (*other.at, "signing"), cause


def _unauthenticated_links(area: SignedArea, loopback: str) -> Advice:
    links: list[tuple[Location, str, LinkTimers]] = [
        ((*area.at, "interfaces", index), f"interface {interface.name}", interface)
        for index, interface in enumerate(area.settings.interfaces)
        if not interface.passive and interface.name != loopback
    ]
    links += [
        ((*area.at, "virtual_links", index), f"the virtual link to {dotted(link.router_id)}", link)
        for index, link in enumerate(area.settings.virtual_links)
    ]
    for at, name, link in links:
        if any(not each.keys and each.type != "certified" for each in link.authentications):
            yield (
                at,
                f"{name} takes packets that anyone can forge; leave it to `certified` once its neighbors can",
            )


def _open_key_files(area: SignedArea) -> Advice:
    for key in "key", "next_key":
        if (path := getattr(area.signing, key)) and is_open_to_all(path):
            yield area.source_of(key), f"the private key {path} is readable by others; chmod it to 600"


def _own_certificates(settings: Settings, area: SignedArea, credentials: Credentials) -> Advice:
    needed, why = _role_needed(settings, area.settings)
    for key, identity in (
        ("certificate", credentials.identity),
        ("next_certificate", credentials.next_identity),
    ):
        if identity is None:
            continue
        role, created = identity.certificate.role, identity.certificate.create_time
        if needed & ~role:
            cause = f"the {key}'s role is {ROLE_NAMES[role]}, but {why} needs {ROLE_NAMES[needed]}"
            yield area.source_of(key), f"{cause}; what the role does not allow will not be advertised"
        elif refused := _unlisted_routes(settings, area.settings, identity.certificate):
            cause = f"the {key} does not allow {', '.join(refused)}, which will not be advertised"
            yield area.source_of(key), f"{cause}; get one that does, as from `ospfsigctl inventory`"
        up_to = credentials.revoked.get(identity.certificate.router_id, -1)
        if up_to is None or created <= up_to:
            yield area.source_of("revoked"), f"revoked covers this router's own {key}"


def _unlisted_routes(settings: Settings, area: AreaSettings, certificate: Certificate) -> list[str]:
    """Of the routes that the file itself shows us to originate in this area."""
    allowance, is_stub = certificate.allowance, area.type is not AreaType.NORMAL
    if not allowance.lists_routes:
        return []
    others = [each for each in settings.areas if each is not area]
    summaries = [each for other in others for each in other.ranges] if area.summaries else []
    translated = [] if is_stub else [each for other in others for each in other.nssa.ranges]
    externals = [] if area.type is AreaType.STUB else [*settings.aggregates, *translated]
    refused = [
        f"the {name} {each.prefix}"
        for name, index, ranges in (
            ("summary", certificate.summaries, summaries),
            ("external", certificate.externals, externals),
        )
        for each in ranges
        if each.advertise and not index.allows(each.prefix.network, each.prefix.mask)
    ]
    has_default = allowance.default_route or (is_stub and allowance.stub_default)
    sends_default = area.nssa.originate_default if is_stub else settings.originate_default
    for index, sends in (
        (certificate.summaries, others and area.gives_default),
        (certificate.externals, sends_default),
    ):
        if sends and not has_default and not index.allows(0, 0):
            refused.append("the default route")
    if not allowance.links_only:
        if others and area.summaries and certificate.role & ROLE_ABR and not allowance.summaries:
            refused.append("any summary of another router's network")
        if settings.redistribute and not (allowance.externals or allowance.default_route):
            refused.append("any redistributed route outside its own ranges")
    return list(dict.fromkeys(refused))


def _role_needed(settings: Settings, area: AreaSettings) -> tuple[int, str]:
    if len(settings.areas) == 1:
        return (ROLE_ASBR if settings.imports_routes else 0), "a router that imports routes"
    if settings.imports_routes:
        return ROLE_ABR | ROLE_ASBR, "a border router that imports routes"
    if area.type is not AreaType.STUB and any(a.signed and a.type is AreaType.NSSA for a in settings.areas):
        return ROLE_ABR | ROLE_ASBR, "an NSSA's border router"
    return ROLE_ABR, "a router in several areas"


def _te_keys(area: SignedArea, credentials: Credentials) -> Advice:
    at = area.source_of("trusted_entities")
    own = credentials.identity.certificate
    in_use: dict[tuple[int, str], int] = {}
    for index, key in enumerate(credentials.trusted):
        name = f"key_id {key.key_id} of TE {key.te_id}"
        if key.replaces is None:
            algorithm = key.public_key.algorithm
            if (other := in_use.setdefault((key.te_id, algorithm), key.key_id)) != key.key_id:
                cause = (
                    f"{name} and its key_id {other} are both {algorithm}, and neither `replaces` the other"
                )
                yield (*at, index), f"{cause}; the old one stays trusted (RFC 2154 §4.1.2)"
        elif (key.te_id, key.key_id) == (own.te_id, own.te_key_id):
            yield (
                (*at, index),
                f"the certificate is under {name}, which is staged; routers that lack it refuse it",
            )
        elif (key.te_id, key.replaces) == (own.te_id, own.te_key_id) and not credentials.next_identity:
            cause = f"{name} waits for this router; add next_certificate"
            yield (*at, index), cause
