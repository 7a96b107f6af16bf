"""What is read from a stored file, as plain values. Any release runs this, so it imports none of ospfsigd.

python plain_values.py readings.py FOLDER
"""

import dataclasses
import json
import runpy
import sys
from pathlib import Path

from pydantic import BaseModel, SecretStr


def plain(value):
    match value:
        case object(algorithm=algorithm, encoded=bytes() as encoded):  # a public key
            return [algorithm, plain(encoded)]
        case object(flushes=flushes, number=number, revoked=revoked):  # a revocation list
            return {"flushes": plain(flushes), "number": number, "revoked": plain(revoked)}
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


def read(readers, folder, name):
    (reader,) = (reader for pattern, reader in readers.items() if Path(name).match(pattern))
    return plain(reader(folder / name))


if __name__ == "__main__":
    readers, folder = runpy.run_path(sys.argv[1])["READERS"], Path(sys.argv[2])
    names = [str(path.relative_to(folder)) for pattern in readers for path in sorted(folder.glob(pattern))]
    print(json.dumps({name: read(readers, folder, name) for name in names}, indent=1))
