"""The headers that can stand before an IPv4 packet: links, labels and tunnels."""

from collections.abc import Callable
from typing import NamedTuple

IPV4, _IPV6, ETHERNET = 0x0800, 0x86DD, 0x6558  # EtherTypes, by which GRE and Geneve name their load too
_MPLS = 0x8847
_GRE, _UDP = -47, -17  # these have none
# By IP protocol: IP-in-IP, UDP, IPv6-in-IP, GRE and MPLS-in-IP.
CARRIERS = {4: IPV4, 17: _UDP, 41: _IPV6, 47: _GRE, 137: _MPLS}
_VXLAN, _GENEVE = -4789, -6081
_UDP_PORTS = {4789: _VXLAN, 8472: _VXLAN, 6081: _GENEVE, 4754: _GRE, 6635: _MPLS}  # 8472 is Linux's default
_ERSPAN_2, _ERSPAN_3 = 0x88BE, 0x22EB
_GRE_CHECKSUM, _GRE_KEY, _GRE_SEQUENCE = 0x80, 0x20, 0x10
_IPV6_OPTIONS = (0, 43, 60)  # ip6tnl and ip6gre add a header of Destination Options
_MOST_HEADERS = 32


class Load(NamedTuple):
    kind: int | None  # None if it cannot hold IPv4
    data: bytes
    link: bytes = b""  # tells this link from others in the capture
    tunnels: tuple[str, ...] = ()  # from the outside in


def unwrap(load: Load) -> Load | None:
    """As far as the next IPv4 header, if there is one."""
    for _ in range(_MOST_HEADERS):
        if load.kind == IPV4:
            return load
        if load.kind not in _HEADERS or len(load.data) < 8:
            break
        inner = _HEADERS[load.kind](load.data)
        load = inner._replace(link=load.link + inner.link, tunnels=load.tunnels + inner.tunnels)
    return None


def by_version(data: bytes) -> int | None:
    """Where no header says what follows."""
    return {4: IPV4, 6: _IPV6}.get(int.from_bytes(data[:1]) >> 4)


def _ethernet(data: bytes) -> Load:
    return Load(int.from_bytes(data[12:14]), data[14:])


def _vlan(data: bytes) -> Load:
    return Load(int.from_bytes(data[2:4]), data[4:], bytes((data[0] & 0x0F, data[1])))


def _pppoe(data: bytes) -> Load:
    return Load(IPV4 if data[6:8] == b"\x00\x21" else None, data[8:], data[2:4])


def _mpls(data: bytes) -> Load:
    label, rest = int.from_bytes(data[:3]) >> 4, data[4:]
    kind = by_version(rest) if data[2] & 1 else _MPLS
    if kind is None:  # a pseudowire, with a control word if it begins with 0 (RFC 4385)
        kind, rest = ETHERNET, rest[4:] if rest[0] >> 4 == 0 and rest[12:14] != IPV4.to_bytes(2) else rest
    return Load(kind, rest, label.to_bytes(3), (f"MPLS {label}",))


def _ipv6(data: bytes) -> Load:
    protocol, start = data[6], 40
    while protocol in _IPV6_OPTIONS and start + 2 <= len(data):
        protocol, start = data[start], start + 8 * (data[start + 1] + 1)
    return Load(CARRIERS.get(protocol), data[start:], data[8:40], ("IPv6",))


def _udp(data: bytes) -> Load:
    return Load(_UDP_PORTS.get(int.from_bytes(data[2:4])), data[8:])


def _gre(data: bytes) -> Load:
    """RFC 2784 and RFC 2890."""
    flags, kind = data[0], int.from_bytes(data[2:4])
    key_at = 8 if flags & _GRE_CHECKSUM else 4
    key = data[key_at : key_at + 4] if flags & _GRE_KEY else b""
    rest = data[key_at + len(key) + (4 if flags & _GRE_SEQUENCE else 0) :]
    if kind == _ERSPAN_2 and not flags & _GRE_SEQUENCE:  # type I has no header of its own
        return Load(ETHERNET, rest, key, ("GRE", "ERSPAN"))
    return Load(kind, rest, key, (f"GRE {int.from_bytes(key)}" if key else "GRE",))


def _erspan_2(data: bytes) -> Load:
    return Load(ETHERNET, data[8:], data[2:4], ("ERSPAN",))


def _erspan_3(data: bytes) -> Load:
    has_subheader = int.from_bytes(data[11:12]) & 1
    return Load(ETHERNET, data[20 if has_subheader else 12 :], data[2:4], ("ERSPAN",))


def _vxlan(data: bytes) -> Load:
    return Load(ETHERNET, data[8:], data[4:7], (f"VXLAN {int.from_bytes(data[4:7])}",))


def _geneve(data: bytes) -> Load:
    rest = data[8 + 4 * (data[0] & 0x3F) :]
    return Load(int.from_bytes(data[2:4]), rest, data[4:7], (f"Geneve {int.from_bytes(data[4:7])}",))


_HEADERS: dict[int | None, Callable[[bytes], Load]] = {
    ETHERNET: _ethernet,
    **dict.fromkeys((0x8100, 0x88A8, 0x9100), _vlan),
    0x8864: _pppoe,
    **dict.fromkeys((_MPLS, 0x8848), _mpls),
    _IPV6: _ipv6,
    _UDP: _udp,
    _GRE: _gre,
    _ERSPAN_2: _erspan_2,
    _ERSPAN_3: _erspan_3,
    _VXLAN: _vxlan,
    _GENEVE: _geneve,
}
