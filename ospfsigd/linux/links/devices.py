"""What kind of device an interface is: its master, its VRF, and how it tunnels.

pyroute2 decodes only some of these kinds, and takes VXLAN's TTL_INHERIT for a flag, so we read them raw.
"""

import sys
from typing import NamedTuple

from pyroute2.netlink.rtnl import RTM_GETLINK
from pyroute2.netlink.rtnl.ifinfmsg import ifinfmsg

from ospfsigd.linux.netlink.lookups import Flow
from ospfsigd.linux.netlink.sockets import HEADER, NetlinkSocket, attributes, encode

_IFINFOMSG_SIZE = 16
_IFLA_MASTER, _IFLA_LINKINFO, _IFLA_LINK_NETNSID = 10, 18, 37
_INFO_KIND, _INFO_DATA, _INFO_SLAVE_KIND, _INFO_SLAVE_DATA = 1, 2, 4, 5
_VRF_TABLE = 1  # for a VRF and for its ports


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


def read_device(kernel: NetlinkSocket, ifindex: int) -> Device:
    answer = kernel.ask(encode(ifinfmsg(), RTM_GETLINK, 0, index=ifindex))
    return device_of(answer.data) if answer else Device()


def device_of(message: bytes) -> Device:
    link = attributes(message[HEADER.size + _IFINFOMSG_SIZE :])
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


def number(found: dict[int, bytes], attribute: int) -> int:
    return int.from_bytes(found.get(attribute, b""), sys.byteorder)


def _address(found: dict[int, bytes], attribute: int) -> int:
    packed = found.get(attribute, b"")
    return int.from_bytes(packed) if len(packed) == 4 else 0
