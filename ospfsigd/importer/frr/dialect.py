"""Which daemon the files are for, as far as that changes what they mean."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

# Its banner, its folders, a line that it writes under each interface, and a heading after which FRR would
# state its version.
_MARK_OF_QUAGGA = re.compile(
    r"this is Quagga|/quagga\b|^ ipv6 nd suppress-ra|^! Zebra configuration saved", re.MULTILINE
)
_MARK_OF_FRR = re.compile(r"this is FRRouting|/frr\b|^frr defaults", re.MULTILINE)
_STATED = re.compile(r"^[ \t\ufeff]*(?:frr|Hello, this is FRRouting) \(?version (\S+)", re.MULTILINE)
_VERSION = re.compile(r"([0-9]{1,3})(?:\.([0-9]{1,3}))?(?:\.([0-9]{1,3}))?")

Version = tuple[int, ...]


def parse_version(text: str) -> Version | None:
    """Of `8.4`, `8.4.1_git` or `7.5+cl5.0`."""
    found = _VERSION.match(text)
    return tuple(int(part or 0) for part in found.groups()) if found else None


class Dialect(NamedTuple):
    is_quagga: bool
    is_certain: bool
    version: Version | None = None  # FRR's. Without one, the latest is assumed

    @property
    def name(self) -> str:
        if self.is_quagga:
            return "Quagga"
        return f"FRR {self.version[0]}.{self.version[1]}" if self.version else "FRR"

    def is_before(self, *version: int) -> bool:
        return self.is_quagga or (self.version is not None and self.version < version)

    @property
    def dead_follows_hello(self) -> bool:
        """Otherwise the dead interval stays 40 seconds, whatever the Hello interval."""
        return not self.is_before(7, 5)

    @property
    def loopback_has_cost(self) -> bool:
        return not self.is_before(8, 4, 4) and self.version not in ((8, 5, 0), (8, 5, 1))

    @property
    def indefinite_speed_is_highest(self) -> bool:
        """It takes ethtool's "unknown", which is all ones, for a speed."""
        return not self.is_quagga and self.is_before(10)


def dialect_of(texts: Mapping[Path, str], quagga: bool | None, version: Version | None) -> Dialect:
    evidence = "\n".join([*(str(path.absolute()) for path in texts), *texts.values()])
    stated = _STATED.findall(evidence)
    if quagga is not None or version or stated:
        return Dialect(bool(quagga), True, version or (parse_version(stated[-1]) if stated else None))
    of_quagga, of_frr = (bool(mark.search(evidence)) for mark in (_MARK_OF_QUAGGA, _MARK_OF_FRR))
    return Dialect(of_quagga and not of_frr, of_quagga != of_frr)
