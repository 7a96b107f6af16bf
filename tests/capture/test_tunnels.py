"""OSPF inside tunnels and labels."""

import pytest
from click.testing import CliRunner
from scapy.contrib.erspan import ERSPAN_II, ERSPAN_III
from scapy.contrib.geneve import GENEVE
from scapy.contrib.mpls import MPLS, EoMCW
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrDestOpt
from scapy.layers.l2 import GRE, Dot1Q
from scapy.layers.ppp import PPP, PPPoE
from scapy.layers.vxlan import VXLAN

from ospfsigd.cli.ctl import main
from tests.capture.captures import ETHERNET, decoded, hello, write_pcap

OUTER, ENDS = IP(src="192.0.2.1", dst="192.0.2.2"), "192.0.2.1 > 192.0.2.2"
OUTER_6 = IPv6(src="2001:db8::1", dst="2001:db8::2")
WRAPPINGS = {
    f"{ENDS}, GRE": OUTER / GRE(),
    f"{ENDS}, GRE 7": OUTER / GRE(chksum_present=1, key_present=1, key=7, seqnum_present=1),
    f"{ENDS}, GRE 8": OUTER / GRE(key_present=1, key=8, proto=0x6558) / ETHERNET / Dot1Q(vlan=5),
    ENDS: OUTER,
    f"{ENDS}, VXLAN 9": OUTER / UDP(dport=4789) / VXLAN(vni=9) / ETHERNET,
    f"{ENDS}, Geneve 9": OUTER / UDP(dport=6081) / GENEVE(vni=9) / ETHERNET,
    f"{ENDS}, GRE, ERSPAN": OUTER / GRE(seqnum_present=1, proto=0x88BE) / ERSPAN_II() / ETHERNET,
    "IPv6, GRE, ERSPAN": OUTER_6 / GRE(seqnum_present=1, proto=0x22EB) / ERSPAN_III() / ETHERNET,
    "IPv6": OUTER_6 / IPv6ExtHdrDestOpt(nh=4),
    "MPLS 16, MPLS 17": MPLS(label=16, s=0) / MPLS(label=17),
    "MPLS 18": MPLS(label=18, s=1) / EoMCW() / ETHERNET,
    f"{ENDS}, {ENDS}, GRE": PPPoE() / PPP(b"\x00\x21") / OUTER / OUTER / GRE(),
}


@pytest.mark.parametrize("name", WRAPPINGS)
def test_ospf_is_found_inside(tmp_path, name):
    (plain, wrapped), text = decoded(write_pcap(tmp_path / "c", [hello(), WRAPPINGS[name] / hello()]))
    assert wrapped["hello"] == plain["hello"] and wrapped["source"] == "10.1.0.1"
    assert text.count("inside") == 1 and f"inside {name}\n" in text


@pytest.mark.parametrize("name", WRAPPINGS)
def test_a_frame_that_is_cut_anywhere_gives_an_error_or_nothing(tmp_path, name):
    frame = bytes(ETHERNET / WRAPPINGS[name] / hello())
    packets, _ = decoded(write_pcap(tmp_path / "c", [frame[:end] for end in range(len(frame))], link=None))
    assert packets and all("holds only" in each["error"] for each in packets)


def test_a_tunnels_own_fragments_are_put_together(tmp_path):
    first, second = fragment(OUTER / GRE() / hello(), 48)
    (whole,), _ = decoded(write_pcap(tmp_path / "whole", [second, first]))
    assert whole["type"] == "hello" and whole["fragments"] == [1, 2]
    (part,), _ = decoded(write_pcap(tmp_path / "part", [first]))
    assert "holds only 44" in part["error"]


def test_a_capture_without_ospf_says_so(tmp_path):
    path = write_pcap(tmp_path / "c", fragment(OUTER / GRE() / OUTER / UDP() / bytes(99), 48)[:-1])
    result = CliRunner().invoke(main, ["decode", str(path)])
    assert result.exit_code == 1 and "holds no OSPFv2 packet" in result.stderr
