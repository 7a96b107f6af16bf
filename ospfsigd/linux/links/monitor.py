"""Interfaces and their IPv4 addresses, followed live."""

import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import trio
from pyroute2.netlink import rtnl
from pyroute2.netlink.rtnl.ifaddrmsg import IFA_F_NOPREFIXROUTE, IFA_F_SECONDARY, ifaddrmsg
from pyroute2.netlink.rtnl.ifinfmsg import (
    IFF_LOOPBACK,
    IFF_LOWER_UP,
    IFF_MULTICAST,
    IFF_POINTOPOINT,
    IFF_RUNNING,
    IFF_UP,
    ifinfmsg,
)

from ospfsigd.common.files import cause_of
from ospfsigd.common.journal import Journal, report_bug
from ospfsigd.common.timers import Clock
from ospfsigd.linux.audit_scope import AuditScope
from ospfsigd.linux.links.devices import LinkMessage, altnames_of, device_of
from ospfsigd.linux.links.sysctl_changes import values_in
from ospfsigd.linux.netlink.sockets import HEADER, Message, NetlinkSocket, Overrun, attributes, number
from ospfsigd.linux.pacing import Paced, Slice
from ospfsigd.protocol.base.host import AddressDetails, Link, LinkAddress

REDUMP_PAUSE = 0.05

_OPERATIONAL = IFF_UP | IFF_RUNNING | IFF_LOWER_UP  # IFF_RUNNING covers operstate UNKNOWN
_FLAGS_OF_INTEREST = _OPERATIONAL | IFF_LOOPBACK | IFF_POINTOPOINT | IFF_MULTICAST
_IFLA_IFNAME, _IFLA_MTU = 3, 4
_IFADDRMSG = struct.Struct("=BBBBi")  # family, length, flags, scope, index
_IFA_ADDRESS, _IFA_LOCAL, _IFA_FLAGS, _IFA_RT_PRIORITY = 1, 2, 8, 9
_RTMGRP_IPV4_NETCONF = 1 << 23
_RTM_NEWNETCONF = 80
_NETCONF_ATTRIBUTES_AT = HEADER.size + 4
_NETCONF_IFINDEX, _NETCONF_RP_FILTER, _NETCONF_IGNORE_LINKDOWN = 1, 3, 6


class LinkChanges(NamedTuple):
    links: list[Link]  # those that are new or have changed, if only in a sysctl
    gone: list[int]
    deleted: set[int]  # indexes that were gone meanwhile, even if they are back
    audit: AuditScope  # the routes that may have changed with them
    common_sysctls: bool  # one that holds for all links has changed


@dataclass
class _Device:
    name: str = ""
    flags: int = 0
    mtu: int = 0
    vrf: int = 0
    vrf_table: int = 0
    altnames: tuple[str, ...] = ()
    sysctls: dict[str, int] = field(default_factory=dict)
    addresses: dict[LinkAddress, AddressDetails] = field(default_factory=dict)

    def _rank(self, address: LinkAddress) -> tuple[bool, int]:
        details = self.addresses[address]
        return details.secondary, details.scope

    def link(self, index: int) -> Link:
        return Link(
            index,
            self.name,
            up=self.flags & _OPERATIONAL == _OPERATIONAL,
            mtu=self.mtu,
            addresses=tuple(sorted(self.addresses, key=self._rank)),
            loopback=bool(self.flags & IFF_LOOPBACK),
            point_to_point=bool(self.flags & IFF_POINTOPOINT),
            multicast=bool(self.flags & IFF_MULTICAST),
            details=dict(self.addresses),
            vrf=self.vrf,
            vrf_table=self.vrf_table,
            altnames=self.altnames,
            lacks_carrier=bool(self.flags & IFF_UP) and self.flags & _OPERATIONAL != _OPERATIONAL,
        )


class LinkTable:
    """What a series of netlink messages adds up to."""

    def __init__(self) -> None:
        self._devices: dict[int, _Device] = {}
        self._links: dict[int, Link] = {}
        self._deleted: set[int] = set()
        self._audit = AuditScope()
        self._changed: dict[int, None] = {}
        self._common_sysctls = False

    def apply(self, message: Message) -> None:
        if message.type in (rtnl.RTM_NEWLINK, rtnl.RTM_DELLINK):
            self._apply_link(LinkMessage.decode(message.data), message.type == rtnl.RTM_NEWLINK)
        elif message.type in (rtnl.RTM_NEWADDR, rtnl.RTM_DELADDR):
            self._apply_address(message.data, message.type == rtnl.RTM_NEWADDR)
        elif message.type == _RTM_NEWNETCONF:
            self._apply_sysctl(attributes(message.data[_NETCONF_ATTRIBUTES_AT:]))

    def take_changes(self) -> LinkChanges | None:
        if not (self._changed or self._audit or self._common_sysctls):
            return None
        links = [self._links[index] for index in self._changed if index in self._links]
        gone = [index for index in self._changed if index not in self._links]
        changes = LinkChanges(links, gone, self._deleted, self._audit, self._common_sysctls)
        self._deleted, self._audit, self._changed, self._common_sysctls = set(), AuditScope(), {}, False
        return changes

    def succeed(self, former: "LinkTable") -> None:
        """A table that has missed some news. Any link may have changed, or gone."""
        self._changed |= former._changed | dict.fromkeys(former._links)
        self._deleted.update(self._devices)
        self._audit.everything = self._common_sysctls = True

    def _apply_sysctl(self, found: dict[int, bytes]) -> None:
        """A new link's message has them all. `ignore_routes_with_linkdown` changes routes silently."""
        settings, index = found.keys() - {_NETCONF_IFINDEX}, number(found, _NETCONF_IFINDEX)
        if settings not in ({_NETCONF_IGNORE_LINKDOWN}, {_NETCONF_RP_FILTER}):
            return
        if index in self._links:
            self._note_sysctls(index)
        else:  # `all`, or `default`
            self._common_sysctls = True
            self._audit.everything |= settings == {_NETCONF_IGNORE_LINKDOWN}

    def _note_sysctls(self, index: int) -> None:
        self._changed[index] = None
        if index in self._links and not self._links[index].up:
            self._audit.links_down.add(index)

    def _apply_link(self, message: LinkMessage, exists: bool) -> None:
        index, found, name = message.ifindex, message.attributes, message.attributes.get(_IFLA_IFNAME)
        if message.family != socket.AF_UNSPEC or name is None:  # a bridge speaks of its ports this way too
            return
        if not exists:
            self._devices.pop(index, None)
            self._links.pop(index, None)
            self._changed[index] = None
            self._deleted.add(index)
            self._audit.links_down.add(index)
            return
        device = self._devices.setdefault(index, _Device())
        flags = message.flags & _FLAGS_OF_INTEREST
        if device.flags & ~flags & _OPERATIONAL:
            self._audit.links_down.add(index)
        if flags & ~device.flags & _OPERATIONAL:
            self._audit.links_up.add(index)
        device.name, device.flags = name.rstrip(b"\0").decode(errors="backslashreplace"), flags
        if _IFLA_MTU in found:  # a wireless event names the device, and says no more
            device.mtu, kind = number(found, _IFLA_MTU), device_of(found)
            vrf = index if kind.kind == "vrf" else kind.master if kind.master_kind == "vrf" else 0
            self._audit.everything |= vrf != device.vrf
            device.vrf, device.vrf_table = vrf, kind.vrf_table
            device.altnames = altnames_of(found)
            former, device.sysctls = device.sysctls, values_in(found)
            if former and former != device.sysctls:
                self._note_sysctls(index)
        self._publish(index)

    def _apply_address(self, data: bytes, exists: bool) -> None:
        family, length, flags, scope, index = _IFADDRMSG.unpack_from(data, HEADER.size)
        device = self._devices.get(index)
        if device is None or family != socket.AF_INET:
            return
        found = attributes(data[HEADER.size + _IFADDRMSG.size :])
        local, peer = int.from_bytes(found[_IFA_LOCAL]), int.from_bytes(found.get(_IFA_ADDRESS, b""))
        address = LinkAddress(local, length, None if peer in (local, 0) else peer)
        if exists and address not in device.addresses:
            self._audit.links_up.add(index)
        elif not exists and address in device.addresses:
            self._audit.links_down.add(index)
            self._audit.lost_addresses.add(local)
        if exists:
            flags |= number(found, _IFA_FLAGS)
            device.addresses[address] = AddressDetails(
                scope,
                secondary=bool(flags & IFA_F_SECONDARY),
                no_prefix_route=bool(flags & IFA_F_NOPREFIXROUTE),
                metric=number(found, _IFA_RT_PRIORITY),
            )
        else:
            device.addresses.pop(address, None)
        self._publish(index)

    def _publish(self, index: int) -> None:
        link = self._devices[index].link(index)
        if link != self._links.get(index):
            self._links[index], self._changed[index] = link, None


class LinkMonitor:
    def __init__(self, journal: Journal, announce: Callable[[LinkChanges], None]) -> None:
        self._journal = journal
        self._announce = announce
        self._notifications = NetlinkSocket(rtnl.RTMGRP_LINK | rtnl.RTMGRP_IPV4_IFADDR | _RTMGRP_IPV4_NETCONF)
        self._table = LinkTable()

    @classmethod
    async def read_once(cls) -> list[Link]:
        """For a caller that has no router yet."""
        changes: list[LinkChanges] = []
        monitor = cls(Journal(Clock(0)), changes.append)
        with monitor._notifications:
            await monitor.read_all()
        return changes[-1].links

    async def read_all(self) -> None:
        while True:
            try:
                messages = await self._dump()
                break
            except Overrun:
                self._journal.count("netlink_errors", "dump_interrupted")
            except OSError as error:
                self._journal.fault(
                    "netlink_errors", "links", f"cannot read the interfaces: {cause_of(error)}"
                )
            await trio.sleep(REDUMP_PAUSE)
        former, self._table = self._table, LinkTable()
        async for message in Paced(messages):
            self._apply(message)
        self._table.succeed(former)
        self._tell()

    async def follow(self) -> None:
        while True:
            await self._notifications.wait()
            try:
                async for message in Paced(self._notifications.unread(), self._tell):
                    self._apply(message)
            except Overrun:
                self._journal.fault(
                    "netlink_overruns", "links", "missed news of interfaces; reading them all again"
                )
                await self.read_all()
            self._tell()

    async def _dump(self) -> list[Message]:
        """Undecoded, so that it is over before the next change can interrupt it."""
        await self._discard_notifications()
        with NetlinkSocket() as kernel:
            links = kernel.dump(ifinfmsg(), rtnl.RTM_GETLINK)
            addresses = kernel.dump(ifaddrmsg(), rtnl.RTM_GETADDR, family=socket.AF_INET)
            return [message async for message in Paced(chain(links, addresses))]

    async def _discard_notifications(self) -> None:
        """All of it: what is left before a gap would undo the dump, and nothing would put that right."""
        pace = Slice()
        while True:
            with suppress(Overrun):
                for _ in self._notifications.unread():
                    if pace.spent():
                        await pace.next()
                return

    def _apply(self, message: Message) -> None:
        try:
            self._table.apply(message)
        except Exception as error:
            report_bug(self._journal, "link_message", error)

    def _tell(self) -> None:
        if changes := self._table.take_changes():
            self._announce(changes)
