"""What a signature worker runs: it answers jobs on a socket, until the daemon's end is closed.

The daemon does not import this. It keeps the text, and gives it to a bare interpreter, so a worker
speaks its daemon's language even after an upgrade. For Ed25519 it loads PyNaCl and nothing more.
"""

import marshal
import os
import sys

LONGEST_MESSAGE = 1 << 16
_REMEMBERED_KEYS = 256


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


class AnyAlgorithm:
    """If an upgrade has moved these names, the worker fails and the daemon does its work."""

    def __init__(self) -> None:
        from ospfsigd.signing.algorithms import PrivateKey, PublicKey

        self._public_type, self._private_type = PublicKey, PrivateKey
        self._public: dict[tuple[str, bytes], PublicKey] = {}
        self._private: dict[tuple[str, bytes], PrivateKey] = {}

    def verifies(self, algorithm: str, public: bytes, signature: bytes, message: bytes) -> bool:
        if (algorithm, public) not in self._public:
            if len(self._public) >= _REMEMBERED_KEYS:
                self._public.clear()
            self._public[algorithm, public] = self._public_type.decode(algorithm, public)
        return self._public[algorithm, public].verifies(signature, message)

    def sign(self, algorithm: str, private: bytes, message: bytes) -> bytes:
        if (algorithm, private) not in self._private:
            from cryptography.hazmat.primitives.serialization import load_der_private_key

            if len(self._private) >= _REMEMBERED_KEYS:
                self._private.clear()
            # The daemon validated it when it read the file.
            native = load_der_private_key(private, None, unsafe_skip_rsa_key_validation=True)
            self._private[algorithm, private] = self._private_type(native, algorithm)
        return self._private[algorithm, private].sign(message)


def serve(descriptor: int) -> None:
    """A job is its tasks, and the private keys that they need. An empty one asks if we are ready."""
    ed25519, general = Ed25519(), None
    while request := os.read(descriptor, LONGEST_MESSAGE):
        tasks, private_keys = marshal.loads(request)
        results: list[bool | bytes] = []
        for algorithm, public, message, signature in tasks:
            if algorithm == "ed25519" and signature is not None:
                results.append(ed25519.verifies(public, signature, message))
                continue
            general = general or AnyAlgorithm()
            if signature is None:
                results.append(general.sign(algorithm, private_keys[public], message))
            else:
                results.append(general.verifies(algorithm, public, signature, message))
        os.write(descriptor, marshal.dumps(results))


def main() -> None:
    descriptor = int(sys.argv[-1])
    sys.path[:] = marshal.loads(os.read(descriptor, LONGEST_MESSAGE))
    try:
        serve(descriptor)
    except Exception as error:
        os.write(descriptor, marshal.dumps(f"{type(error).__name__}: {error}"))


if __name__ == "__main__":
    main()
