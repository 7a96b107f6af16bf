"""The Ed25519 key that signs a router's packets, for as long as the process and its certificate last."""

from ospfsigd.signing.algorithms import PrivateKey
from ospfsigd.signing.credentials import Identity
from ospfsigd.wire.certified import Answer, endorsement_message

SEED_SIZE = 32


class PacketKey:
    def __init__(self, identity: Identity, seed: bytes) -> None:
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

        self.certificate = identity.certificate
        self.key = PrivateKey(Ed25519PrivateKey.from_private_bytes(seed))
        # Made once, so that no stranger can keep a slow RSA or ML-DSA key signing.
        message = endorsement_message(self.certificate.router_id, self.key.public.encoded)
        self._endorsement = identity.key.sign(message)

    def answer(self, nonce: bytes) -> Answer:
        return Answer(nonce, self.key.public.encoded, self.certificate, self._endorsement)
