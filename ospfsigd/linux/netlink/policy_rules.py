"""The kernel's policy rules (`ip rule`), which choose the tables that a lookup tries."""

import errno
import socket
from collections.abc import Iterator
from typing import NamedTuple

from pyroute2.netlink.rtnl import RTM_GETRULE
from pyroute2.netlink.rtnl.fibmsg import (
    FR_ACT_BLACKHOLE,
    FR_ACT_GOTO,
    FR_ACT_PROHIBIT,
    FR_ACT_TO_TBL,
    FR_ACT_UNREACHABLE,
    fibmsg,
)

from ospfsigd.common.addresses import ALL_ONES, DEFAULT_ROUTE, Prefix, parse_address
from ospfsigd.common.host_routes import MAIN_TABLE
from ospfsigd.linux.netlink.sockets import NetlinkSocket, decode

_FIB_RULE_INVERT = 2
_DISCARDS = {FR_ACT_BLACKHOLE: "blackhole", FR_ACT_UNREACHABLE: "unreachable", FR_ACT_PROHIBIT: "prohibit"}
_FOLLOWED = {  # a rule with any other attribute selects by port, user or the like
    *("FRA_DST", "FRA_SRC", "FRA_IIFNAME", "FRA_FWMARK", "FRA_FWMASK", "FRA_L3MDEV"),
    *("FRA_PRIORITY", "FRA_TABLE", "FRA_GOTO", "FRA_PROTOCOL", "FRA_FLOW", "FRA_PAD"),
    *("FRA_SUPPRESS_PREFIXLEN", "FRA_SUPPRESS_IFGROUP"),
}


class Rule(NamedTuple):
    priority: int
    table: int = 0  # that it looks up
    discard: str = ""  # or how it drops packets
    goto: int = 0  # or the priority that it jumps to
    source: Prefix = DEFAULT_ROUTE
    destination: Prefix = DEFAULT_ROUTE
    arrives_on: str = ""  # the loopback's name stands for this host's own packets
    mark: int = 0
    for_vrfs: bool = False  # it looks up the table of the packet's VRF
    is_narrow: bool = False  # an ordinary packet does not match it
    inverted: bool = False

    def selects(self, source: int, destination: int, arrives_on: str) -> bool:
        """For an ordinary packet with no mark."""
        matches = (
            self.source.holds(source)
            and self.destination.holds(destination)
            and self.arrives_on in ("", arrives_on)
            and not (self.mark or self.is_narrow)
        )
        return matches != self.inverted


def read_rules(kernel: NetlinkSocket) -> Iterator[Rule]:
    """In the order in which they are tried."""
    try:
        for message in kernel.dump(fibmsg(), RTM_GETRULE, family=socket.AF_INET):
            yield _rule(message.data)
    except OSError as error:
        if error.errno not in (errno.EAFNOSUPPORT, errno.EOPNOTSUPP):
            raise
        yield Rule(0, MAIN_TABLE)  # a kernel without policy routing


def _rule(data: bytes) -> Rule:
    message = decode(fibmsg, data)
    action, get = message["action"], message.get_attr
    return Rule(
        priority=get("FRA_PRIORITY", 0),
        table=get("FRA_TABLE", message["table"]) if action == FR_ACT_TO_TBL else 0,
        discard=_DISCARDS.get(action, ""),
        goto=get("FRA_GOTO", 0) if action == FR_ACT_GOTO else 0,
        source=Prefix.around(parse_address(get("FRA_SRC", "0.0.0.0")), message["src_len"]),
        destination=Prefix.around(parse_address(get("FRA_DST", "0.0.0.0")), message["dst_len"]),
        arrives_on=get("FRA_IIFNAME", ""),
        mark=get("FRA_FWMARK", 0) & get("FRA_FWMASK", ALL_ONES),
        for_vrfs=bool(get("FRA_L3MDEV")),
        is_narrow=bool(message["tos"]) or any(each[0] not in _FOLLOWED for each in message["attrs"]),
        inverted=bool(message["flags"] & _FIB_RULE_INVERT),
    )
