"""Certified neighbors on real sockets, and changing a link's authentication one end at a time."""

import socket

import pytest
from scapy.layers.inet import IP

from netlab.topology import Authentication
from ospfsigd.common.addresses import MASKS, parse_address
from ospfsigd.wire.certified import SIGNATURE_SIZE
from ospfsigd.wire.lsa import OPTION_E
from ospfsigd.wire.packets import AUTH_CERTIFIED, AUTH_NONE, DESCRIPTION, HELLO, Description, Hello, Packet
from tests.netns.daemons import hellos_pass, network
from tests.netns.traffic import no_loss, undisturbed, wait_quiet

SIGNED = {0: {"signed": True}}
OSPF = 89


def spoken(router):
    return {row["authentication"] for row in router.show("neighbors")}


def reassembled(router):
    names, values = router.run("grep", "^Ip:", "/proc/net/snmp").stdout.splitlines()
    return int(dict(zip(names.split(), values.split(), strict=True))["ReasmOKs"])


def set_authentication(router, towards, **kinds):
    with router.edit_interface(towards) as interface:
        for key in "authentication", "fallback_authentication":
            interface.pop(key, None)
        interface |= kinds
    router.reload()


@pytest.mark.soak
def test_a_certificate_in_fragments_crosses_a_lan_and_a_virtual_link(lab):
    net = lab("""
        routers: core near transit far
        algorithm: ml-dsa-44
        areas: {0: {signed: true}, 1: {signed: true, virtual_links: [[near, far]]}}
        lans: [core near]
        links: [{ends: near transit, area: 1}, {ends: transit far, area: 1, mtu: 1300}]
    """)
    net.wait_converged()
    net.wait_until(lambda: net["core"].reaches(net["far"]), "a reply")
    for router in net:
        assert spoken(router) == {"certified"}
        assert reassembled(router)


def resets(router):
    """In its name, what would end an adjacency with it: a Hello that lists nobody, and a new exchange."""
    options = router.node.ports[0].options
    hello = Hello(MASKS[24], options.hello_interval, OPTION_E, 1, options.dead, 0, 0, ())
    for kind, body in (HELLO, hello), (DESCRIPTION, Description(options.mtu, OPTION_E, 7, 1, [])):
        packet = Packet(kind, parse_address(router.router_id), 0, body.encode())
        yield packet._replace(auth_type=AUTH_NONE).encode()
        yield packet._replace(auth_type=AUTH_CERTIFIED, auth_data=b"\1" * 8).encode() + bytes(SIGNATURE_SIZE)


def test_packets_from_three_hops_away_reset_nothing(lab):
    """They come with their own source or the neighbor's, and with the TTL of a packet from the link."""
    links = [{"ends": "a b", "type": "broadcast"}, "b c", {"ends": "c host", "passive": True}]
    net = lab(network("a b c host", links, host={"kind": "bare"}, areas=SIGNED))
    a, b, c, host = net
    host.ip(f"route add default via {c.port('host').address}")
    for router in net:
        names = "all", *(port.name for port in router.node.ports)
        router.namespace.sysctl({f"net.ipv4.conf.{name}.rp_filter": 0 for name in names})
    b.namespace.sysctl({"net.ipv4.conf.all.accept_local": 1})  # it forwards what bears its own address
    wait_quiet(net)
    sources = host.port("c").address, b.port("a").address
    packets = [
        IP(src=source, dst=a.port("b").address, proto=OSPF, ttl=ttl) / payload
        for source in sources
        for ttl in (3, 255)
        for payload in resets(b)
    ]

    def refused():
        return a.counter("packets_dropped") + a.counter("packets_ignored")

    with host.namespace.entered():
        wire = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RAW)
    with wire, undisturbed(a, b, c):
        before = refused()
        for packet in packets:
            wire.sendto(bytes(packet), (packet.dst, 0))
        net.wait_until(lambda: refused() >= before + len(packets), "each to be refused")
        hellos_pass(net, a)
    assert a.state_of(b) == b.state_of(a) == "Full"


@pytest.mark.soak
def test_a_link_goes_from_keys_to_certified_under_traffic(lab):
    net = lab(network(links=[{"ends": "a b", "authentication": "hmac-sha256"}], areas=SIGNED))
    a, b = net
    wait_quiet(net)
    with a.edit_interface("b") as interface:
        keys = interface["authentication"]
    with undisturbed(a, b), no_loss(net, "a", "b"):
        set_authentication(a, "b", fallback_authentication=keys)
        hellos_pass(net, a)
        set_authentication(b, "a")
        net.wait_until(lambda: spoken(a) == spoken(b) == {"certified"}, "certified neighbors")
        set_authentication(a, "b")
        hellos_pass(net, a, 5)  # more than a dead interval


def give_md5(peer):
    port = peer.port("a")
    if peer.kind == "frr":
        lines = "ip ospf message-digest-key 1 md5 netlab", "ip ospf authentication message-digest"
        peer.configure(f"interface {port.name}", *lines)
    else:
        port.options = port.options.model_copy(update={"authentication": Authentication(algorithm="md5")})
        peer.prepare()
        peer.reload()


@pytest.mark.soak
@pytest.mark.parametrize("kind", ["frr", "bird"])
@pytest.mark.parametrize("network_type", ["point-to-point", "broadcast"])
def test_a_link_to_a_peer_goes_from_none_to_md5_one_end_at_a_time(lab, kind, network_type):
    net = lab(network(links=[{"ends": "a b", "type": network_type}], b={"kind": kind}))
    a, b = net
    wait_quiet(net)
    net.wait_until(lambda: a.reaches(b), "a reply")
    md5 = {"keys": [{"id": 1, "algorithm": "md5", "secret": "netlab"}]}
    with undisturbed(a), no_loss(net, "a", "b"):
        set_authentication(a, "b", authentication=md5, fallback_authentication="none")
        hellos_pass(net, a, 6)
        assert spoken(a) == {"none"}
        give_md5(b)
        net.wait_until(lambda: spoken(a) != {"none"}, "the peer's first digest")
        hellos_pass(net, a, 6)
        set_authentication(a, "b", authentication=md5)
        hellos_pass(net, a, 6)
    assert b.state_of(a) == "Full"
