"""Answers from a capture."""

import json
import struct

import pytest

from ospfsigd.analysis.audit import audit
from ospfsigd.analysis.network import QuestionError
from ospfsigd.analysis.sources import network_from
from ospfsigd.cli import ctl
from ospfsigd.cli.ctl import main
from ospfsigd.netmap.server import MapServer
from ospfsigd.signing.pem import public_key_pem
from ospfsigd.wire import packets
from tests.analysis.designs import rows_of, seen_by
from tests.analysis.synthetic import ring
from tests.command_line import invoke
from tests.simulator import Network
from tests.simulator.pki import Authority


def write(path, datagrams):
    records = [struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 101)]
    for each in datagrams:
        size = 20 + len(each.payload)
        header = struct.pack("!BxH4xBB2xII", 0x45, size, 1, 89, each.source, each.destination)
        records.append(struct.pack("<8xII", size, size) + header + each.payload)
    path.write_bytes(b"".join(records))
    return path


def run(signed):
    net, datagrams = Network(0, signed=signed), []
    net.watchers.append(lambda _, datagram: datagrams.append(datagram))
    a, b, c = (net.add(name) for name in "abc")
    net.lan(a, b, c)
    net.link(c, net.add("d", area=1), area=1)
    a.redistribute("198.51.100.0/24", "203.0.113.0/24")
    net.start()
    a.remove_static("203.0.113.0/24")
    net.run(30)
    return net, datagrams


@pytest.mark.parametrize("signed", [False, True])
def test_a_capture_answers_as_the_databases_do(signed, tmp_path):
    net, datagrams = run(signed)
    answer = audit(network_from([write(tmp_path / "all.pcap", datagrams)]))
    expected = audit(seen_by(*net.running))
    assert answer["findings"] == expected["findings"] != []
    more = [each for each in answer["assumed"] if each not in expected["assumed"]]
    assert ["not checked" in each for each in more] == [True] * signed


def test_signatures_are_checked_with_a_te_key(tmp_path):
    net, datagrams = run(True)
    path = write(tmp_path / "all.pcap", datagrams)
    for name, authority in ("ours", net.authority), ("other", Authority(seed=7)):
        (tmp_path / name).write_bytes(public_key_pem(authority.key.public))
    network = network_from([path], te_keys=[tmp_path / "ours"])
    assert (len(network.routers), network.assumed) == (4, [])
    with pytest.raises(QuestionError, match="with a bad signature"):
        network_from([path], te_keys=[tmp_path / "other"])


def test_an_lsa_with_a_bad_checksum_does_not_count(tmp_path):
    _, datagrams = run(False)
    # Swapped words keep the packet's checksum, and spoil the LSA's.
    tag = bytes([198, 51, 100, 0])
    spoiled = [each._replace(payload=each.payload.replace(tag, tag[2:] + tag[:2])) for each in datagrams]
    network = network_from([write(tmp_path / "bad.pcap", spoiled)])
    assert not network.externals
    assert "bad checksum" in network.assumed[0]


@pytest.mark.parametrize(("old", "new"), [('"stub"', '"Stub"'), ('"age": 1', '"age": NaN')])
def test_a_saved_file_with_a_wrong_value_is_refused(old, new, tmp_path):
    (tmp_path / "saved.json").write_text(json.dumps(ring(3)).replace(old, new, 1))
    with pytest.raises(QuestionError, match=r"saved\.json.*(Stub|wrong type)"):
        network_from([tmp_path / "saved.json"])


def test_what_a_capture_lacks_is_named_and_a_cut_one_refused(tmp_path):
    _, datagrams = run(False)
    gateway = bytes([198, 51, 100, 0])
    kept = [each for each in datagrams if each.payload[1] != packets.UPDATE or gateway not in each.payload]
    path = write(tmp_path / "some.pcap", kept)
    assert "external 198.51.100.0" in network_from([path]).assumed[0]
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(QuestionError, match=r"some\.pcap.*cut short"):
        network_from([path])


def test_the_map_of_a_capture_says_what_that_lacks(tmp_path, monkeypatch):
    _, datagrams = run(False)
    drawn = []
    monkeypatch.setattr(MapServer, "serve_forever", lambda self: drawn.append(self.questions["map"]({})))
    result = invoke(
        ctl.main, "map", "--file", write(tmp_path / "late.pcap", datagrams[len(datagrams) * 2 // 3 :])
    )
    assert result.exit_code == 0 and drawn[0]["picture"]["nodes"]
    assert "late.pcap lacks" in result.stderr


def test_a_capture_that_lacks_lsas_says_so_first_unless_another_file_has_them(tmp_path):
    net, datagrams = run(False)
    gateway = bytes([198, 51, 100, 0])
    kept = [each for each in datagrams if each.payload[1] != packets.UPDATE or gateway not in each.payload]
    line = "audit", "--file", str(write(tmp_path / "some.pcap", kept))
    assert invoke(main, *line).stdout.startswith("warning: ")
    (tmp_path / "saved.json").write_text(json.dumps(rows_of(*net.running)))
    assert "lacks" not in invoke(main, *line, "--with", str(tmp_path / "saved.json")).stdout


@pytest.mark.parametrize(
    ("field", "value"), [("sequence", 7), ("options", None), ("body", []), ("ls_id", None), ("area", "x")]
)
def test_a_wrongly_typed_value_is_refused_with_its_place(field, value, tmp_path):
    rows = ring(3)
    rows[1][field] = value
    (tmp_path / "saved.json").write_text(json.dumps(rows))
    with pytest.raises(QuestionError, match=r"--json`: LSA 2 has a value of the wrong type or range$"):
        network_from([tmp_path / "saved.json"])
