"""What kind of device an interface is: its master, its VRF, and how it tunnels.

pyroute2 decodes only some of these kinds, and takes VXLAN's TTL_INHERIT for a flag, so we read them raw.
"""

import socket
import struct
from collections.abc import Iterator
from typing import NamedTuple

from pyroute2.netlink import CTRL_CMD_GETFAMILY, GENL_ID_CTRL, NETLINK_GENERIC, ctrlmsg, genlmsg
from pyroute2.netlink.rtnl import RTM_GETLINK
from pyroute2.netlink.rtnl.ifinfmsg import ifinfmsg

from ospfsigd.linux.netlink.route_queries import Flow
from ospfsigd.linux.netlink.sockets import HEADER, NetlinkSocket, attributes, each_attribute, encode, number

_IFINFOMSG = struct.Struct("=B3xiI4x")
_IFLA_MASTER, _IFLA_LINKINFO, _IFLA_LINK_NETNSID = 10, 18, 37
_IFLA_PROP_LIST, _IFLA_ALT_IFNAME = 52, 53
_INFO_KIND, _INFO_DATA, _INFO_SLAVE_KIND, _INFO_SLAVE_DATA = 1, 2, 4, 5
_VRF_TABLE = 1  # for a VRF and for its ports

# WireGuard speaks generic netlink.
_PAYLOAD_AT = HEADER.size + 4
_FAMILY_ID = 1
_FAMILY_NAME, _FAMILY_VERSION, _GET_DEVICE = "wireguard", 1, 0
_DEVICE_FWMARK, _DEVICE_PEERS = 7, 8
_PEER_ENDPOINT = 4
_SOCKADDR_IN = struct.Struct("=H2x4s8x")


class _Layout(NamedTuple):
    """The numbers of a kind's attributes, from if_tunnel.h and if_link.h. 0 where it has none."""

    remote: int
    local: int = 0
    link: int = 0
    mark: int = 0
    ttl: int = 0
    inherit: int = 0  # without this attribute, a TTL of 0 inherits


_GRE = _Layout(remote=7, local=6, link=1, mark=20, ttl=8)
_IP_IN_IP = _Layout(remote=3, local=2, link=1, mark=20, ttl=4)
_TUNNELS = {
    **dict.fromkeys(("gre", "gretap", "ip6gre", "ip6gretap"), _GRE),
    **dict.fromkeys(("ipip", "sit", "ip6tnl"), _IP_IN_IP),
    "vti": _Layout(remote=5, local=4, link=1),
    "vxlan": _Layout(remote=2, local=4, link=3, ttl=5, inherit=28),
    "geneve": _Layout(remote=2, ttl=3, inherit=12),
}


class Endpoint(NamedTuple):
    """A tunnel's far end, and how the kernel looks it up."""

    address: int
    flow: Flow


class Device(NamedTuple):
    kind: str = ""
    master: int = 0
    master_kind: str = ""
    vrf_table: int = 0  # of the VRF that it is, or is in
    endpoint: Endpoint | None = None  # if it is an IPv4 address in this namespace
    inherits_ttl: bool = False


class LinkMessage(NamedTuple):
    """Read once and raw, since a lost carrier waits for this."""

    family: int
    ifindex: int
    flags: int
    attributes: dict[int, bytes]

    @classmethod
    def decode(cls, message: bytes) -> "LinkMessage":
        family, ifindex, flags = _IFINFOMSG.unpack_from(message, HEADER.size)
        return cls(family, ifindex, flags, attributes(message[HEADER.size + _IFINFOMSG.size :]))


def read_device(kernel: NetlinkSocket, ifindex: int) -> Device:
    answer = kernel.ask(encode(ifinfmsg(), RTM_GETLINK, 0, index=ifindex))
    return device_of(LinkMessage.decode(answer.data).attributes) if answer else Device()


def device_of(link: dict[int, bytes]) -> Device:
    info = attributes(link.get(_IFLA_LINKINFO, b""))
    kind, master_kind = (
        info.get(key, b"").rstrip(b"\0").decode(errors="replace") for key in (_INFO_KIND, _INFO_SLAVE_KIND)
    )
    data, as_port = (attributes(info.get(key, b"")) for key in (_INFO_DATA, _INFO_SLAVE_DATA))
    of_vrf = data if kind == "vrf" else as_port if master_kind == "vrf" else {}
    device = Device(kind, number(link, _IFLA_MASTER), master_kind, number(of_vrf, _VRF_TABLE))
    layout = _TUNNELS.get(kind)
    if layout is None:
        return device
    inherits = number(data, layout.inherit) if layout.inherit else layout.ttl and not number(data, layout.ttl)
    flow = Flow(_address(data, layout.local), 0, number(data, layout.link), number(data, layout.mark))
    remote = 0 if _IFLA_LINK_NETNSID in link else _address(data, layout.remote)
    return device._replace(endpoint=Endpoint(remote, flow) if remote else None, inherits_ttl=bool(inherits))


def altnames_of(link: dict[int, bytes]) -> tuple[str, ...]:
    properties = link.get(_IFLA_PROP_LIST, b"")
    names = (value for kind, value in each_attribute(properties) if kind == _IFLA_ALT_IFNAME)
    return tuple(name.rstrip(b"\0").decode(errors="backslashreplace") for name in names)


def _address(found: dict[int, bytes], attribute: int) -> int:
    packed = found.get(attribute, b"")
    return int.from_bytes(packed) if len(packed) == 4 else 0


class _WireGuardRequest(genlmsg):  # type: ignore[misc]
    """pyroute2's own message class would bring asyncio into the daemon."""

    nla_map = (("WGDEVICE_A_UNSPEC", "none"), ("WGDEVICE_A_IFINDEX", "uint32"))


def read_endpoints(ifindex: int) -> list[Endpoint]:
    """Those of a WireGuard device's peers. Its keys are in the same answer, and are never decoded."""
    with NetlinkSocket(family=NETLINK_GENERIC) as kernel:
        name = [("CTRL_ATTR_FAMILY_NAME", _FAMILY_NAME)]
        answer = kernel.ask(encode(ctrlmsg(), GENL_ID_CTRL, 0, cmd=CTRL_CMD_GETFAMILY, version=1, attrs=name))
        if answer is None:
            return []
        parts = kernel.dump(
            _WireGuardRequest(),
            number(attributes(answer.data[_PAYLOAD_AT:]), _FAMILY_ID),
            cmd=_GET_DEVICE,
            version=_FAMILY_VERSION,
            attrs=[("WGDEVICE_A_IFINDEX", ifindex)],
        )
        return list(endpoints_in([part.data for part in parts]))


def endpoints_in(messages: list[bytes]) -> Iterator[Endpoint]:
    mark = 0
    for message in messages:
        device = attributes(message[_PAYLOAD_AT:])
        mark = mark or number(device, _DEVICE_FWMARK)  # only the first part has it
        for _, peer in each_attribute(device.get(_DEVICE_PEERS, b"")):
            endpoint = attributes(peer).get(_PEER_ENDPOINT, b"")
            if len(endpoint) == _SOCKADDR_IN.size:
                family, address = _SOCKADDR_IN.unpack(endpoint)
                if family == socket.AF_INET:
                    yield Endpoint(int.from_bytes(address), Flow(mark=mark))
