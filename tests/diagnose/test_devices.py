"""Devices that a kernel may lack. pyroute2 encodes the messages that it would send for them."""

import socket
import struct
from types import SimpleNamespace

import pytest
from pyroute2.netlink.generic.wireguard import wgmsg
from pyroute2.netlink.rtnl import RTM_NEWLINK
from pyroute2.netlink.rtnl.ifinfmsg import ifinfmsg

from ospfsigd.common.addresses import parse_address
from ospfsigd.config.settings import InterfaceSettings
from ospfsigd.diagnose.host import enslavement_findings, ttl_findings
from ospfsigd.diagnose.route_lookup import RouteLookup
from ospfsigd.linux.links.devices import Endpoint, LinkMessage, device_of, endpoints_in
from ospfsigd.linux.netlink.route_queries import Flow
from ospfsigd.linux.netlink.sockets import Message, encode
from ospfsigd.protocol.base.host import Link

LINKS = {2: Link(2, "dev0"), 3: Link(3, "red")}
INTERFACE = SimpleNamespace(
    link=LINKS[2], name="dev0", speaks=True, neighbors={}, settings=InterfaceSettings(name="dev0")
)
FAR, NEAR = "198.51.100.2", "192.0.2.1"


def link(*info, **more):
    attrs = [("IFLA_LINKINFO", {"attrs": list(info)}), *more.items()]
    return encode(ifinfmsg(), RTM_NEWLINK, 0, index=2, attrs=attrs)


def tunnel(kind, prefix, **data):
    attrs = [(f"IFLA_{prefix}_{name.upper()}", value) for name, value in data.items()]
    return link(("IFLA_INFO_KIND", kind), ("IFLA_INFO_DATA", {"attrs": attrs}))


def port_of_a_vrf(table):
    port = ("IFLA_INFO_SLAVE_DATA", struct.pack("=HHI", 8, 1, table))
    return link(("IFLA_INFO_KIND", "veth"), ("IFLA_INFO_SLAVE_KIND", "vrf"), port, IFLA_MASTER=3)


def lookup_with(message):
    """Its kernel describes that device, and has no routes."""

    def ask(request):
        return Message(RTM_NEWLINK, 0, message) if request[4] == RTM_NEWLINK + 2 else None

    return RouteLookup(SimpleNamespace(ask=ask), LINKS)


@pytest.mark.parametrize(("kind", "prefix"), [("gre", "GRE"), ("gretap", "GRE"), ("ipip", "IPIP")])
def test_a_tunnels_ttl_and_endpoint(kind, prefix):
    inheriting, fixed = (tunnel(kind, prefix, remote=FAR, local=NEAR, link=7, ttl=ttl) for ttl in (0, 64))
    (found,) = ttl_findings(INTERFACE, lookup_with(inheriting))
    assert "`ttl inherit`" in found.message
    assert not list(ttl_findings(INTERFACE, lookup_with(fixed)))
    device = device_of(LinkMessage.decode(fixed).attributes)
    assert device.endpoint == Endpoint(parse_address(FAR), Flow(parse_address(NEAR), bound_to=7))


def test_a_vrf_needs_its_own_table():
    lookup = lookup_with(port_of_a_vrf(10))
    (found,) = enslavement_findings(INTERFACE, lookup, 254)
    assert "VRF red" in found.message and "{table: 10}" in found.message
    assert not list(enslavement_findings(INTERFACE, lookup, 10))
    outsider = lookup_with(link(("IFLA_INFO_KIND", "veth")))
    outsider.vrf = 3
    assert "outside the VRF red" in next(enslavement_findings(INTERFACE, outsider, 10)).message


def test_wireguards_endpoints_are_looked_up_with_its_mark():
    def nested(number, payload):
        return struct.pack("=HH", 4 + len(payload), 0x8000 | number) + payload

    def part(*endpoints, **attrs):
        peers = b"".join(nested(0, nested(4, each)) for each in endpoints)
        return encode(wgmsg(), 30, 0, attrs=list(attrs.items())) + nested(8, peers)

    far, near = (struct.pack("=H2x4s8x", socket.AF_INET, socket.inet_aton(each)) for each in (FAR, NEAR))
    parts = [part(far, struct.pack("=H26x", socket.AF_INET6), WGDEVICE_A_FWMARK=5), part(near)]
    assert list(endpoints_in(parts)) == [Endpoint(parse_address(each), Flow(mark=5)) for each in (FAR, NEAR)]
