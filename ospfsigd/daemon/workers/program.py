"""What a signature worker runs: it answers jobs on a socket, until the daemon's end is closed.

The daemon does not import this. It keeps the text, and gives it to a bare interpreter, so a worker
speaks its daemon's language even after an upgrade. For Ed25519 it loads PyNaCl and nothing more.
"""

import ctypes
import marshal
import os
import sys
from collections.abc import Callable
from functools import lru_cache

LONGEST_MESSAGE = 1 << 16
_REMEMBERED_KEYS = 256
_PR_SET_DUMPABLE = 4


class Ed25519:
    """The call that `PublicKey.verifies` ends in."""

    def __init__(self) -> None:
        from nacl.bindings import crypto_sign_open
        from nacl.exceptions import BadSignatureError

        self._open, self._error = crypto_sign_open, BadSignatureError

    def verifies(self, public: bytes, signature: bytes, message: bytes) -> bool:
        if len(public) != 32 or len(signature) != 64:  # PyNaCl does not check
            return False
        try:
            self._open(signature + message, public)
        except self._error:
            return False
        return True


@lru_cache(_REMEMBERED_KEYS)
def _verifier(algorithm: str, public: bytes) -> Callable[[bytes, bytes], bool]:
    """If an upgrade has moved our names, the worker fails and the daemon does its work."""
    from ospfsigd.signing.algorithms import PublicKey

    return PublicKey.decode(algorithm, public).verifies


@lru_cache(_REMEMBERED_KEYS)
def _signer(algorithm: str, private: bytes) -> Callable[[bytes], bytes]:
    from cryptography.hazmat.primitives.serialization import load_der_private_key

    from ospfsigd.signing.algorithms import PrivateKey

    # The daemon validated it when it read the file.
    native = load_der_private_key(private, None, unsafe_skip_rsa_key_validation=True)
    return PrivateKey(native, algorithm).sign


def serve(descriptor: int) -> None:
    """A job is its tasks, and the private keys that they need. An empty one asks if we are ready."""
    ed25519 = Ed25519()
    while request := os.read(descriptor, LONGEST_MESSAGE):
        tasks, private_keys = marshal.loads(request)
        results: list[bool | bytes] = []
        for algorithm, public, message, signature in tasks:
            if signature is None:
                results.append(_signer(algorithm, private_keys[public])(message))
            elif algorithm == "ed25519":
                results.append(ed25519.verifies(public, signature, message))
            else:
                results.append(_verifier(algorithm, public)(signature, message))
        os.write(descriptor, marshal.dumps(results))


def main() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_DUMPABLE, ctypes.c_ulong(0))  # as in linux/process.py; exec undid it
    descriptor = int(sys.argv[-1])
    sys.path[:] = marshal.loads(os.read(descriptor, LONGEST_MESSAGE))
    try:
        serve(descriptor)
    except Exception as error:
        os.write(descriptor, marshal.dumps(f"{type(error).__name__}: {error}"))


if __name__ == "__main__":
    main()
