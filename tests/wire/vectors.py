"""The examples in signed-vectors.json, as bytes and keys, and those in certified-vectors.json."""

import json
from pathlib import Path
from types import SimpleNamespace

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from ospfsigd.signing.algorithms import PrivateKey

_TEXT_FIELDS = ("algorithm", "certificate_file")
_CASES = json.loads(Path(__file__).with_name("signed-vectors.json").read_text())["cases"]

VECTORS = {
    case["algorithm"]: SimpleNamespace(
        **{name: value if name in _TEXT_FIELDS else bytes.fromhex(value) for name, value in case.items()}
    )
    for case in _CASES
}
SIGNED_EXAMPLES = ("pklsa", "router_lsa", "router_lsa_flush", "external_lsa")

ED25519 = VECTORS["ed25519"]
TE_KEY = PrivateKey(Ed25519PrivateKey.from_private_bytes(ED25519.te_seed))
ROUTER_KEY = PrivateKey(Ed25519PrivateKey.from_private_bytes(ED25519.router_seed))

CERTIFIED = json.loads(Path(__file__).with_name("certified-vectors.json").read_text())
