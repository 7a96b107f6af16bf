"""`trace`, from the router's tap to the client's text."""

import json
from base64 import b64decode
from collections import Counter
from contextlib import contextmanager

import pytest

from ospfsigd.cli.ctl.trace import as_text, decoded
from ospfsigd.control import streams
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import EXTERNAL, ROUTER
from ospfsigd.wire.packets import (
    ALL_SPF_ROUTERS,
    AUTH_PASSWORD,
    HANDSHAKE,
    HELLO,
    UPDATE,
    Packet,
    encode_update,
)
from tests.simulator.capture import Capture
from tests.simulator.forgery import inject, make_lsa, make_pklsa, neighbor_of

BODY = ExternalBody(0xFFFFFF00, 20).encode()
STRANGER = 0x0AFF0063


@contextmanager
def traced(node, interface=None):
    """Gives a function that returns the records since its last call."""

    def records():
        found = [decoded(json.loads(json.dumps(row))) for row in trace.rows()]
        assert all(list(as_text(each, detail)) for each in found for detail in (False, True))
        assert not trace.awaits_a_fate
        return found

    with streams.Tracer(node.router).subscribe(interface) as trace:
        yield records


def fates(records):
    incoming = (record for record in records if record.get("direction") == "in")
    return [(lsa["outcome"], lsa["reason"]) for record in incoming for lsa in record.get("lsas", ())]


def text(records):
    return "\n".join(line for record in records for line in as_text(record, True))


def arrive(node, sender, data):
    interface = neighbor_of(node, sender).interface
    source = neighbor_of(node, sender).address
    node.router.receive(interface.link.index, source, ALL_SPF_ROUTERS, data, node.network.now)


def pair(net, **settings):
    a, b = net.routers("a b")
    net.link(a, b, **settings)
    net.start()
    return a, b


def test_the_trace_of_a_lossy_start_agrees_with_the_counters(net):
    a, b, c = net.routers("a b c")
    net.lan(a, b, c)
    net.loss = net.duplication = 0.1
    b.redistribute(*(f"192.0.{number}.0/24" for number in range(200)))
    a.start()
    before = a.count("packets_sent")
    with traced(a) as records:
        net.start()
        seen = records()
    outcomes = Counter(each["outcome"] for each in seen if each["kind"] == "packet")
    assert outcomes["sent"] == a.count("packets_sent") - before
    assert outcomes["queued"] == 0
    assert fates(seen).count(("installed", None)) == a.count("lsas_installed") > 200
    assert {each.get("type") for each in seen} >= {
        "hello",
        "description",
        "request",
        "update",
        "acknowledgement",
    }
    assert "-> Full" in text(seen)
    assert neighbor_of(a, b).context.tap is None


def test_each_lsa_of_an_update_has_its_fate(signed):
    a, b = pair(signed)
    stranger = signed.authority.issue(STRANGER)
    old, new = (make_lsa(EXTERNAL, b, BODY, sequence, b.identity, "192.0.2.0") for sequence in (5, 6))
    forged = make_lsa(ROUTER, b, bytes(4), 99, stranger, label=b.identity.certificate.key_ids)
    keyless = [make_lsa(ROUTER, each, bytes(4), 5, stranger) for each in (STRANGER, STRANGER + 1)]
    with traced(a) as records:
        inject(b, a, new, new, old, forged, *keyless)
        assert fates(records())[:6] == [
            ("installed", None),
            ("duplicate", None),
            ("older", None),
            ("refused", "bad_signature"),
            *[("held", "no_key")] * 2,
        ]
        inject(b, a, make_pklsa(stranger, 5))
        assert fates(records()) == [("installed", None)] * 2
        signed.run(61)
        assert "from an earlier update" in text(seen := records())
        assert ("refused", "no_key") in fates(seen)


def test_packets_that_are_dropped_broken_or_never_read(unsigned):
    a, b = pair(unsigned)
    lsa = make_lsa(EXTERNAL, b, BODY, 5, ls_id="192.0.2.0")
    update = Packet(UPDATE, b.id, 0, encode_update([lsa]))
    with traced(a) as records:
        arrive(a, b, b"\x03junk")
        arrive(a, b, update._replace(area_id=9).encode())
        arrive(a, b, update._replace(router_id=STRANGER).encode())
        arrive(a, b, update._replace(body=encode_update([lsa, lsa])[:-4]).encode())
        a.run()
        arrive(a, b, update.encode())
        a.router.update_links([], unsigned.now)
        seen = [each for each in records() if each.get("direction") == "in"]
    assert [(each["outcome"], each["reason"]) for each in seen] == [
        ("dropped", "malformed"),
        ("dropped", "area_mismatch"),
        ("ignored", "unknown_neighbor"),
        ("dropped", "malformed"),
        ("discarded", "adjacency_ended"),
    ]
    assert fates(seen) == [(None, None), (None, None), ("installed", None), (None, None)]


@pytest.mark.parametrize(
    "authentication", [{"password": "sesame"}, {"keys": [{"id": 1, "algorithm": "md5", "secret": "sesame"}]}]
)
def test_no_password_or_digest_leaves_the_daemon(unsigned, authentication):
    a, b = pair(unsigned, authentication=authentication)
    sent = Capture(b)
    with streams.Tracer(a.router).subscribe(None) as trace:
        unsigned.run(11)
        hello = sent.datagrams[0].payload
        for broken in b"\x03" + hello[1:], hello[:22], b"\x02\x01\xff\xff" + hello[4:]:
            arrive(a, b, broken)
        arrive(a, b, Packet(HELLO, b.id, 0, bytes(20), AUTH_PASSWORD + 8, b"sesame\0\0").encode())
        packets = [b64decode(row["packet"]) for row in trace.rows()]
    secret = b"sesame" if "password" in authentication else hello[-16:]
    assert secret in hello and len(packets) >= 6
    assert [each for each in packets if secret in each or b"sesame" in each] == []


def test_a_handshake_can_be_followed(signed):
    a, b = pair(signed)
    sent = Capture(b)
    with traced(a) as records:
        b.certify()
        b.reload()
        signed.run(30)
        arrive(a, b, next(each.payload for each in sent.datagrams if each.payload[1] == HANDSHAKE))
        first, challenge, answer, again, *_, stale = (
            each for each in records() if each["kind"] == "packet" and each["type"] != "hello"
        )
    index, nonce = f"0x{sent.packets()[0].auth_data[:4].hex()}", challenge["handshake"]["challenge"]["nonce"]
    lines = [line for each in (first, challenge, answer, stale) for line in as_text(each, False)]
    assert lines[0].endswith("ignored, its sender has yet to answer a challenge to this index (unproven)")
    assert lines[1] == f"    index {index}"
    assert f"    challenges index {index} with nonce {nonce[:8]}" in lines
    assert f"    answers nonce {nonce[:8]} (ed25519 key 2, abr-asbr)" in lines
    assert lines[-2].endswith("answers none that is open (stale_handshake)")
    assert "certificate: router id 10.255.0.2" in text([answer])
    # What was kept for the answer is shown again, with a fate of its own.
    assert (answer["outcome"], again["outcome"]) == ("accepted", "accepted")
    assert again["authentication"] == first["authentication"]
    assert ("installed", None) in fates([again])


def test_a_slow_reader_is_told_how_many_it_missed(unsigned, monkeypatch):
    monkeypatch.setattr(streams, "UNREAD_BYTES", 3000)
    a, _ = pair(unsigned)
    before = a.count("packets_sent") + a.count("packets_received")
    with traced(a) as records:
        unsigned.run(200)
        *kept, last = records()
        assert len(kept) == 5
        assert 5 + last["skipped"] == a.count("packets_sent") + a.count("packets_received") - before
        unsigned.run(11)
        assert {each["type"] for each in records()} == {"hello"}


def test_one_interface_or_virtual_link(unsigned):
    a, b, c = unsigned.routers("a b c")
    unsigned.link(a, b, area=1)
    other = unsigned.link(a, c)
    unsigned.virtual_link(a, b, 1)
    unsigned.start()
    for name in other.name, next(each.name for each in a.router.interfaces() if each.virtual):
        with traced(a, name) as records:
            unsigned.run(11)
            assert {(each["interface"], each["direction"]) for each in records()} == {
                (name, "in"),
                (name, "out"),
            }
