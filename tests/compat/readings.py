"""What the installed ospfsigd reads in a folder of stored files, as plain values. Any release runs it."""

import dataclasses
import json
import sys
from pathlib import Path

from pydantic import BaseModel, SecretStr

from ospfsigd.config.loader import parse_settings
from ospfsigd.daemon.state import read_memory
from ospfsigd.signing.algorithms import PublicKey
from ospfsigd.signing.pem import read_certificate, read_public_key
from ospfsigd.trust.authority import Authority

READERS = {
    "*/state.json": lambda path: read_memory(path.parent),
    "te/ledger.json": lambda path: Authority(path.parent).ledger(),
    "te/*.pub": read_public_key,
    "certificates/*.cert": read_certificate,
    "configurations/*.yaml": lambda path: parse_settings(path.read_bytes(), Path("/etc/ospfsigd", path.name)),
}


def plain(value):
    match value:
        case PublicKey():
            return [value.algorithm, plain(value.encoded)]
        case BaseModel():
            return {name: plain(getattr(value, name)) for name in sorted(value.model_fields_set)}
        case _ if dataclasses.is_dataclass(value):
            return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
        case dict():
            return [[key, plain(each)] for key, each in sorted(value.items())]
        case frozenset() | set():
            return sorted(map(plain, value))
        case tuple() | list():
            return list(map(plain, value))
        case bytes():
            return value.hex()
        case SecretStr():
            return value.get_secret_value()
        case Path():
            return str(value)
    return value


def read(folder, name):
    (reader,) = (reader for pattern, reader in READERS.items() if Path(name).match(pattern))
    return plain(reader(folder / name))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    names = [str(path.relative_to(folder)) for pattern in READERS for path in sorted(folder.glob(pattern))]
    print(json.dumps({name: read(folder, name) for name in names}))
