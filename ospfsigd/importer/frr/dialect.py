"""Which daemon the files are for, as far as that changes what they mean."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ospfsigd.importer.frr.reader import Configuration

# Its banner, its folders, and a line that it writes under each interface.
_MARK_OF_QUAGGA = re.compile(r"this is Quagga|/quagga\b|^ ipv6 nd suppress-ra", re.MULTILINE)
_MARK_OF_FRR = re.compile(r"this is FRRouting|/frr\b|^frr defaults", re.MULTILINE)


class Dialect(NamedTuple):
    is_quagga: bool
    is_certain: bool
    version: int | None = None  # FRR's major one

    @property
    def name(self) -> str:
        return "Quagga" if self.is_quagga else f"FRR {self.version or ''}".strip()

    @property
    def dead_follows_hello(self) -> bool:
        """Before FRR 8 the dead interval stayed 40 seconds, whatever the Hello interval."""
        return not self.is_quagga and (self.version or 8) >= 8


def dialect_of(texts: Mapping[Path, str], configuration: Configuration, quagga: bool | None) -> Dialect:
    stated = configuration.top.last("version")
    major = re.match(r"[0-9]{1,3}", stated.fields["version"]) if stated else None
    version = int(major[0]) if major else None
    if quagga is not None or stated:
        return Dialect(bool(quagga), True, version)
    evidence = "\n".join([*(str(path.absolute()) for path in texts), *texts.values()])
    of_quagga, of_frr = (bool(mark.search(evidence)) for mark in (_MARK_OF_QUAGGA, _MARK_OF_FRR))
    return Dialect(of_quagga and not of_frr, of_quagga != of_frr)
