"""The keys and policy of one signed area (RFC 2154 §8), once their files are read."""

from dataclasses import dataclass, field, replace

from ospfsigd.signing.algorithms import PrivateKey, PublicKey
from ospfsigd.wire.certificate import Certificate


def te_key_name(te_id: int, key_id: int) -> str:
    return f"TE {te_id} key {key_id}"


@dataclass(frozen=True)
class TrustedKey:
    te_id: int
    key_id: int
    public_key: PublicKey
    replaces: int | None = None  # staged (§4.5): the id of this TE's key that it takes over from


@dataclass(frozen=True)
class Identity:
    key: PrivateKey
    certificate: Certificate


@dataclass(frozen=True)
class Credentials:
    identity: Identity
    trusted: tuple[TrustedKey, ...]
    next_identity: Identity | None = None  # used once the staged TE key that certified it takes over
    algorithms: frozenset[str] = frozenset({"ed25519", "ml-dsa-44", "rsa-sha256"})
    # By router ID: the last Create Time that is refused, or None for all of them.
    revoked: dict[int, int | None] = field(default_factory=dict)
    strict_ranges: bool = False
    max_transit_delay: int = 60
    te_key_dist_interval: int = 3600

    def is_same(self, other: "Credentials") -> bool:
        """Keys that were read twice are two objects, but a certificate names its key."""

        def terms(each: Credentials) -> tuple[object, ...]:
            staged = each.next_identity and each.next_identity.certificate
            return each.policy, staged, each.max_transit_delay, each.te_key_dist_interval

        return terms(self) == terms(other)

    def revoked_otherwise(self, other: "Credentials") -> list[int] | None:
        """The routers on which the two policies differ. None if that may be any, or is this one."""
        routers = sorted({router for router, _ in self.revoked.items() ^ other.revoked.items()})
        is_all = replace(self, revoked=other.revoked).policy == other.policy
        return routers if is_all and self.identity.certificate.router_id not in routers else None

    @property
    def policy(self) -> tuple[object, ...]:
        """All that a verdict or a signature depends on, in a form that can be compared."""
        trusted = {
            (key.te_id, key.key_id, key.public_key.algorithm, key.public_key.fingerprint, key.replaces)
            for key in self.trusted
        }
        return self.identity.certificate, trusted, self.algorithms, self.revoked, self.strict_ranges
