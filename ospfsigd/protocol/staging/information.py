"""What our Router Information LSA says in an area (RFC 7770)."""

from collections.abc import Collection, Sequence

from ospfsigd.common.build import VERSION
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.structures.area import Area
from ospfsigd.signing.credentials import Credentials, Identity, TrustedKey
from ospfsigd.wire.information import Holdout, KeyUse, RouterInformation, Stage, TeKey


def own_information(
    area: Area, is_staged: bool, holdouts: Sequence[Holdout], called: Collection[str] = ()
) -> RouterInformation:
    settings = area.context.settings
    if area.security.signed:
        stage = Stage.SWITCHED if is_staged else Stage.FINAL
    else:
        stage = Stage.STAGED if is_staged else Stage.UNSIGNED
    security = signing_of(area)
    keys = te_keys(security.keyring.credentials, called) if security else ()
    helps = settings.graceful_restart.helper
    return RouterInformation(True, helps, settings.name or "", VERSION, stage, keys, holdouts)


def signing_of(area: Area) -> SignedSecurity | None:
    """As the area is signed, or would be."""
    security = area.scope.trial or area.security
    return security if isinstance(security, SignedSecurity) else None


def digest_of(key: TrustedKey) -> bytes:
    return bytes.fromhex(key.public_key.fingerprint)[:8]


def te_keys(credentials: Credentials, called: Collection[str] = ()) -> list[TeKey]:
    """`called` has the fingerprints of the staged keys whose switch has been called for."""

    def use_of(key: TrustedKey) -> KeyUse:
        use = KeyUse(0) if key.replaces is None else KeyUse.STAGED
        if key.public_key.fingerprint in called:
            use |= KeyUse.CALLED
        if _certifies(key, credentials.identity):
            use |= KeyUse.CERTIFIES
        return use | KeyUse.CERTIFIES_NEXT if _certifies(key, credentials.next_identity) else use

    return [TeKey(key.te_id, key.key_id, use_of(key), digest_of(key)) for key in credentials.trusted]


def _certifies(key: TrustedKey, identity: Identity | None) -> bool:
    certificate = identity.certificate if identity else None
    return certificate is not None and (certificate.te_id, certificate.te_key_id) == (key.te_id, key.key_id)
