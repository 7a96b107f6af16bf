"""The endpoints of a WireGuard device's peers. Its keys are in the same answer, and are never decoded."""

import socket
import struct
from collections.abc import Iterator

from pyroute2.netlink import CTRL_CMD_GETFAMILY, GENL_ID_CTRL, NETLINK_GENERIC, ctrlmsg, genlmsg

from ospfsigd.linux.links.devices import Endpoint, number
from ospfsigd.linux.netlink.lookups import Flow
from ospfsigd.linux.netlink.sockets import HEADER, NetlinkSocket, attributes, each_attribute, encode

_PAYLOAD_AT = HEADER.size + 4
_FAMILY_ID = 1
_FAMILY_NAME, _FAMILY_VERSION, _GET_DEVICE = "wireguard", 1, 0
_DEVICE_FWMARK, _DEVICE_PEERS = 7, 8
_PEER_ENDPOINT = 4
_SOCKADDR_IN = struct.Struct("=H2x4s8x")


class _Request(genlmsg):  # type: ignore[misc]
    """pyroute2's own message class would bring asyncio into the daemon."""

    nla_map = (("WGDEVICE_A_UNSPEC", "none"), ("WGDEVICE_A_IFINDEX", "uint32"))


def read_endpoints(ifindex: int) -> list[Endpoint]:
    with NetlinkSocket(family=NETLINK_GENERIC) as kernel:
        name = [("CTRL_ATTR_FAMILY_NAME", _FAMILY_NAME)]
        answer = kernel.ask(encode(ctrlmsg(), GENL_ID_CTRL, 0, cmd=CTRL_CMD_GETFAMILY, version=1, attrs=name))
        if answer is None:
            return []
        parts = kernel.dump(
            _Request(),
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
