"""File formats, link types and IP fragments."""

import gzip
import itertools
import struct

import pytest
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import CookedLinux, CookedLinuxV2, Dot1AD, Dot1Q, Loopback
from scapy.packet import Raw

from ospfsigd.capture.files import CaptureError
from tests.capture.captures import ETHERNET, START, block, decoded, hello, pcapng, update, write_pcap
from tests.wire.vectors import VECTORS

LINKS = {
    "ethernet": (1, ETHERNET),
    "vlan": (1, ETHERNET / Dot1Q(vlan=5)),
    "two vlans": (1, ETHERNET / Dot1AD(vlan=4) / Dot1Q(vlan=5)),
    "cooked": (113, CookedLinux()),
    "cooked 2": (276, CookedLinuxV2()),
    "raw": (101, None),
    "ipv4": (228, None),
    "loopback": (0, Loopback()),
    "hdlc": (104, Raw(b"\x0f\0\x08\0")),
}
FRAGMENTS = fragment(update(VECTORS["ml-dsa-44"].router_lsa), 1000)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "capture"


@pytest.mark.parametrize(("link_type", "link"), LINKS.values(), ids=LINKS.keys())
def test_link_types(path, link_type, link):
    other = IP(src="10.1.0.1", dst="10.1.0.2") / UDP()
    (packet,), _ = decoded(write_pcap(path, [other, hello()], link, link_type))
    assert (packet["frame"], packet["source"], packet["hello"]["priority"]) == (2, "10.1.0.1", 5)


def test_ipv6_on_a_raw_link_is_not_taken_for_ospf(path):
    assert decoded(write_pcap(path, [IPv6(src="2059::1", dst="2059::2")], None, 101)) == ([], "")


def test_an_unknown_link_type_is_named_once(path):
    (packet,), _ = decoded(write_pcap(path, [hello(), hello()], None, 147))
    assert "link type 147 is not supported" in packet["error"]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("nano", "fraction"), [(False, 0.5), (True, 0.0005)])
def test_pcap_forms(path, order, nano, fraction):
    (packet,), _ = decoded(write_pcap(path, [hello()], endianness=order, nano=nano))
    assert (packet["type"], packet["time"]) == ("hello", START + fraction)


def test_pcapng_sections_interfaces_and_blocks(path):
    path.write_bytes(pcapng("<") + pcapng(">"))
    packets, _ = decoded(path)
    assert [packet["type"] for packet in packets] == ["hello"] * 6
    assert [packet["time"] for packet in packets] == [START + 1.25, 2**32 / 10**6, None] * 2


@pytest.mark.parametrize(("form", "whole_ends"), [("pcap", 3), ("pcapng", 7)])
def test_a_file_cut_anywhere_keeps_its_packets_and_says_so(path, form, whole_ends):
    data = pcapng("<") if form == "pcapng" else write_pcap(path, [hello(), hello()]).read_bytes()
    path.write_bytes(data)
    whole, _ = decoded(path)
    silent = 0
    for size in range(4, len(data) + 1):
        path.write_bytes(data[:size])
        packets, text = decoded(path)
        if "ERROR: the file is cut short" in text:
            packets.pop()
        else:
            silent += 1
        assert packets == whole[: len(packets)]
    assert silent == whole_ends


@pytest.mark.parametrize(
    ("cause", "tail"),
    [
        ("impossible length", struct.pack("<III", 6, 2**31, 0)),
        ("impossible length", struct.pack("<III", 6, 8, 8)),
        ("two lengths differ", struct.pack("<III", 6, 12, 16)),
        ("too short for its type", block("<", 6, b"")),
        ("unknown interface", block("<", 6, b"\2" + bytes(19))),
        ("no byte-order mark", block("<", 0x0A0D0D0A, bytes(16))),
    ],
)
def test_a_damaged_block(path, cause, tail):
    path.write_bytes(pcapng("<") + tail)
    packets, _ = decoded(path)
    assert (len(packets), packets[-1]["frame"]) == (4, 4)
    assert cause in packets[-1]["error"]


@pytest.mark.parametrize(
    ("cause", "contents"),
    [
        ("cannot read", None),
        ("is empty", b""),
        ("not a pcap", b"router_id: 1"),
        ("gunzip", gzip.compress(b"")),
    ],
    ids=["missing", "empty", "text", "gzip"],
)
def test_what_is_no_capture_is_refused(path, cause, contents):
    if contents is not None:
        path.write_bytes(contents)
    with pytest.raises(CaptureError, match=cause) as refusal:
        decoded(path)
    assert str(path) in str(refusal.value)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_fragments_in_any_order(path, order):
    first, *others = (FRAGMENTS[index] for index in order)
    (_, packet), _ = decoded(write_pcap(path, [first, hello(), first, *others]))
    assert (packet["frame"], packet["fragments"]) == (5, [1, 3, 4, 5])
    assert packet["checksum_valid"] is packet["lsas"][0]["checksum_valid"] is True


@pytest.mark.parametrize("lost", range(3))
def test_a_missing_fragment_is_reported(path, lost):
    _, text = decoded(write_pcap(path, FRAGMENTS[:lost] + FRAGMENTS[lost + 1 :]))
    assert f"10.1.0.1 > 224.0.0.5 ERROR: incomplete: no IP fragment holds byte {1000 * lost}\n" in text


def test_an_ip_id_that_is_used_again_starts_another_datagram(path):
    other = fragment(update(VECTORS["ml-dsa-44"].external_lsa), 1000)
    packets, _ = decoded(write_pcap(path, [other[0], *FRAGMENTS]))
    assert [("error" in packet, packet["fragments"]) for packet in packets] == [
        (True, [1]),
        (False, [2, 3, 4]),
    ]
    packets, _ = decoded(write_pcap(path, FRAGMENTS, step=31))
    assert ["incomplete" in packet["error"] for packet in packets] == [True] * 3


@pytest.mark.parametrize(
    ("link_type", "links"),
    [(1, [ETHERNET / Dot1Q(vlan=n) for n in (1, 2)]), (276, [CookedLinuxV2(ifindex=n) for n in (1, 2)])],
)
def test_fragments_on_two_links_are_kept_apart(path, link_type, links):
    frames = [link / piece for piece in FRAGMENTS for link in links]
    packets, _ = decoded(write_pcap(path, frames, None, link_type))
    assert [packet["fragments"] for packet in packets] == [[1, 3, 5], [2, 4, 6]]


def test_overlapping_fragments_must_agree(path):
    overlap = fragment(update(VECTORS["ml-dsa-44"].router_lsa), 800)[1]
    assert "ERROR" not in decoded(write_pcap(path, [overlap, *FRAGMENTS]))[1]
    overlap[Raw].load = bytes(800)
    assert "overlap and disagree" in decoded(write_pcap(path, [overlap, *FRAGMENTS]))[1]


@pytest.mark.parametrize(
    ("cause", "packet"),
    [
        ("holds only 60 of its 72 bytes", bytes(hello())[:60]),
        ("only part of the IP header", bytes(hello())[:15]),
        ("IP header is damaged", b"\x44" + bytes(hello())[1:]),
    ],
    ids=["snapshot length", "no addresses", "header length"],
)
def test_a_damaged_ip_packet(path, cause, packet):
    assert cause in decoded(write_pcap(path, [packet], None, 101))[1]
