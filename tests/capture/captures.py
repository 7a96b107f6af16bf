"""Captures that the tests build with scapy. Nothing is ever sent."""

import json
import struct

from scapy.contrib import ospf
from scapy.layers.inet import IP
from scapy.layers.l2 import Ether
from scapy.packet import Raw
from scapy.utils import RawPcapWriter

from ospfsigd.capture.decoder import decode_capture
from ospfsigd.capture.text import format_packet
from tests.wire.vectors import CERTIFIED

START = 1_700_000_000
ETHERNET = Ether(src="02:00:00:00:00:01", dst="01:00:5e:00:00:05")


def datagram(body, **header):
    ip = IP(src="10.1.0.1", dst="224.0.0.5", ttl=1)
    return ip / ospf.OSPF_Hdr(src="10.255.0.1", area="0.0.0.7", **header) / body


def update(*lsas):
    return datagram(ospf.OSPF_LSUpd(lsalist=[Raw(bytes(lsa)) for lsa in lsas]))


def hello(**header):
    body = ospf.OSPF_Hello(options="E", prio=5, router="10.1.0.2", neighbors=["10.255.0.2", "10.255.0.3"])
    return datagram(body, **header)


def unsigned_exchange():
    """Every packet type, and every type of LSA."""
    headers = [ospf.OSPF_LSA_Hdr(type=5, seq=0x80000009, chksum=0x1234), ospf.OSPF_LSA_Hdr(age=3600)]
    links = [ospf.OSPF_Link(), ospf.OSPF_Link(type=2, id="10.1.0.2", data="10.1.0.1", metric=7)]
    return [
        hello(),
        datagram(ospf.OSPF_DBDesc(mtu=9000, options="E+O", dbdescr="MS+M", ddseq=99, lsaheaders=headers)),
        datagram(ospf.OSPF_LSReq(requests=[ospf.OSPF_LSReq_Item(type=2, id="10.1.0.2")])),
        update(
            ospf.OSPF_Router_LSA(flags="B+V", linklist=links),
            ospf.OSPF_Network_LSA(id="10.1.0.2", routerlist=["10.255.0.1", "10.255.0.2"]),
            ospf.OSPF_SummaryIP_LSA(metric=70_000),
            ospf.OSPF_SummaryASBR_LSA(),
            ospf.OSPF_External_LSA(ebit=1, fwdaddr="10.1.0.9", tag=42),
            ospf.OSPF_NSSA_External_LSA(options="NP", metric=3),
            ospf.OSPF_Link_Scope_Opaque_LSA(id="3.0.0.0", data=bytes.fromhex("0001 0004 00000078")),
            ospf.OSPF_Area_Scope_Opaque_LSA(id="4.0.0.0", data=bytes.fromhex("0001 0004 80000000")),
            ospf.OSPF_AS_Scope_Opaque_LSA(id="200.0.0.1"),
        ),
        datagram(ospf.OSPF_LSAck(lsaheaders=headers)),
    ]


def certified_exchange():
    """The published vectors, by name. Their bytes are raw, so that no layer of ours has a hand in them."""
    return {
        name: IP(src=CERTIFIED["routers"][each["sender"]]["address"], dst=each["destination"], proto=89)
        / Raw(bytes.fromhex(each["packet"]))
        for name, each in CERTIFIED["packets"].items()
    }


def write_pcap(path, packets, link=ETHERNET, link_type=1, step=1, **options):
    with RawPcapWriter(str(path), **options) as writer:
        writer.linktype = link_type  # the constructor takes 0 for "not given"
        writer.write_header(None)
        for number, packet in enumerate(packets):
            frame = packet if link is None else link / packet
            writer.write_packet(bytes(frame), sec=START + number * step, usec=500_000)
    return path


def block(order, block_type, body):
    body += bytes(-len(body) % 4)
    size = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", block_type) + size + body + size


def pcapng(order):
    """Two interfaces, one of them with a clock of its own, and a Hello in each kind of packet block."""
    frame, packet = bytes(ETHERNET / hello()), bytes(hello())
    clock = struct.pack(order + "HHB3xHHq", 9, 1, 0x82, 14, 8, START)  # quarter seconds since START
    blocks = [
        (0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1)),
        (1, struct.pack(order + "HHI", 1, 0, 0)),
        (1, struct.pack(order + "HHI", 101, 0, 0) + clock),
        (5, bytes(12)),
        (6, struct.pack(order + "5I", 1, 0, 5, len(packet), len(packet)) + packet),
        (2, struct.pack(order + "HH4I", 0, 0, 1, 0, len(frame), len(frame)) + frame),
        (3, struct.pack(order + "I", len(frame)) + frame),
    ]
    return b"".join(block(order, *fields) for fields in blocks)


def decoded(path, te_keys=()):
    """The packets and their text. Both forms must always be printable."""
    packets = json.loads(json.dumps(list(decode_capture(path, list(te_keys)))))
    return packets, "\n".join(map(format_packet, packets))
