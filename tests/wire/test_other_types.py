"""Compiled code checks the types of its arguments. Callers may still give any bytes, and any sequence."""

import copy
import pickle

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.wire import bodies, checksums, lsa, packets

KEY = lsa.make_key(lsa.EXTERNAL, 1, 2)
EXTERNAL = bodies.ExternalBody(0xFFFFFF00, 20)
LSA = lsa.encode_lsa(KEY, 2, 1, EXTERNAL.encode())
HEADER = LSA[: lsa.HEADER_SIZE]
PACKET = packets.Packet(packets.UPDATE, 1, 0, packets.encode_update([LSA]))
VALUES = [
    PACKET,
    packets.Hello(0, 10, 2, 1, 40, 0, 0, (1, 2)),
    packets.Description(1500, 2, 0, 1, [HEADER]),
    bodies.RouterBody(0, (bodies.RouterLink(3, 1, 2, 10),)),
    bodies.NetworkBody(0xFFFFFF00, (1, 2)),
    bodies.SummaryBody(0xFFFFFF00, 5),
    bodies.GraceBody(60, 1, 7),
    EXTERNAL,
]
CALLS = [
    *((type(value).decode, value.encode()) for value in VALUES),
    (checksums.internet_checksum, b"odd"),
    (checksums.fletcher, LSA[2:]),
    (checksums.fletcher_is_valid, LSA[2:]),
    (lsa.LsaHeader.decode, LSA),
    (lsa.split_key, KEY),
    (lsa.key_router, KEY),
    (lsa.describe_key, KEY),
    (lambda data: lsa.encode_lsa(data[:9], 2, 1, data[9:]), KEY + EXTERNAL.encode()),
    (lambda data: lsa.with_age(data, 5), LSA),
    (lambda data: packets.Packet(1, 1, 0, data, 1, data[:8]).encode(), LSA),
    (lambda data: packets.packet_checksum_is_valid(PACKET, data), PACKET.encode()),
    (packets.decode_headers, HEADER),
    (packets.decode_request, packets.encode_request([KEY])),
    (lambda data: packets.encode_request([data]), KEY),
    (lambda data: packets.encode_update((data,)), LSA),
    (lambda data: list(packets.decode_update(data)), PACKET.body),
    (lambda data: bodies.check_body(lsa.EXTERNAL, data), EXTERNAL.encode()),
    (lambda data: list(bodies.decode_tlvs(data)), bodies.GraceBody(60).encode()),
]


@pytest.mark.parametrize("kind", [bytearray, memoryview])
def test_any_kind_of_bytes_gives_the_same(kind):
    for call, data in CALLS:
        assert repr(call(kind(data))) == repr(call(data))


@pytest.mark.parametrize("kind", [list, tuple])
def test_any_kind_of_sequence_encodes_the_same(kind):
    for value in VALUES:
        fields = (kind(field) if isinstance(field, list | tuple) else field for field in value)
        assert type(value)(*fields).encode() == value.encode()


def test_values_can_be_copied_pickled_and_subclassed():
    for value in *VALUES, Prefix(0, 0):
        assert copy.deepcopy(value) == pickle.loads(pickle.dumps(value)) == value
    for value in VALUES:
        subclass = type("Subclass", (type(value),), {})
        assert subclass.decode(value.encode()).encode() == value.encode()
