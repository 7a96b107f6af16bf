"""The `vrf` option of a protocol."""

from ospfsigd.importer.bird.definitions import Protocol

DEFAULT_VRF = "default"


def vrf_of(protocol: Protocol) -> str:
    stated = [option.words[-1].strip("'\"") for option in protocol.named("vrf")]
    return [DEFAULT_VRF, *stated][-1]


def serves(protocol: Protocol, vrf: str) -> bool:
    """One that names no VRF sees the interfaces of all."""
    return not protocol.named("vrf") or vrf_of(protocol) == vrf
