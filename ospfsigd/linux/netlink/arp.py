"""The kernel's neighbor table (`ip neighbor`): whether an address answers ARP."""

import errno
import socket
import struct
from collections.abc import Iterable

import trio
from pyroute2.netlink import NLM_F_CREATE
from pyroute2.netlink.rtnl import RTM_GETNEIGH, RTM_NEWNEIGH
from pyroute2.netlink.rtnl.ndmsg import NTF_USE, NUD_FAILED, NUD_INCOMPLETE, ndmsg

from ospfsigd.common.addresses import dotted
from ospfsigd.linux.netlink.sockets import HEADER, NetlinkSocket, encode
from ospfsigd.linux.pacing import Paced

PATIENCE = 2.3  # the kernel asks once a second
_FIRST_PAUSE = 0.005
_STATE = struct.Struct("=8xH")  # of an ndmsg

Gateway = tuple[int, int]  # ifindex, address


async def silent_gateways(gateways: Iterable[Gateway]) -> list[Gateway]:
    """The kernel is made to ask for those that it does not know, as the first packet to each would."""
    waiting, pause, deadline = list(gateways), _FIRST_PAUSE, trio.current_time() + PATIENCE
    with NetlinkSocket() as netlink:
        while True:
            waiting = [
                each async for each in Paced(waiting) if not _is_known(netlink, each) and _ask(netlink, each)
            ]
            if not waiting or trio.current_time() >= deadline:
                return waiting
            await trio.sleep_until(min(trio.current_time() + pause, deadline))
            pause *= 2


def _message(kind: int, flags: int, gateway: Gateway, entry_flags: int = 0) -> bytes:
    attrs = [("NDA_DST", dotted(gateway[1]))]
    return encode(
        ndmsg(), kind, flags, family=socket.AF_INET, ifindex=gateway[0], flags=entry_flags, attrs=attrs
    )


def _is_known(netlink: NetlinkSocket, gateway: Gateway) -> bool:
    reply = netlink.ask(_message(RTM_GETNEIGH, 0, gateway))
    state = _STATE.unpack_from(reply.data, HEADER.size)[0] if reply else 0
    return bool(state & ~(NUD_INCOMPLETE | NUD_FAILED))


def _ask(netlink: NetlinkSocket, gateway: Gateway) -> bool:
    """False if nothing can be learnt, as when the device has gone, or Linux is older than 5.0."""
    refusals = netlink.request(_message(RTM_GETNEIGH, 0, gateway))
    if any(each.code != errno.ENOENT for each in refusals):
        return False
    return not netlink.request(_message(RTM_NEWNEIGH, NLM_F_CREATE, gateway, NTF_USE))
