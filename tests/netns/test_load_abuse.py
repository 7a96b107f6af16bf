"""A neighbor that sends damaged packets and LSAs with no key, to a real daemon on real sockets."""

import random
from collections import Counter
from contextlib import closing
from itertools import cycle, islice

from bench.stage.area import LEFT, RIGHT, Area
from bench.stage.probes import memory
from bench.stage.rig import Rig, topology
from bench.stage.script import Script, external_prefix
from bench.stage.speaker import packetfuls
from ospfsigd.common.addresses import parse_address
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import EXTERNAL, INITIAL_SEQUENCE, OPTION_E, SIGNED, make_key
from ospfsigd.wire.packets import (
    ACKNOWLEDGEMENT,
    DESCRIPTION,
    HANDSHAKE,
    HELLO,
    REQUEST,
    UPDATE,
    encode_update,
)
from ospfsigd.wire.signed import encode_signed

DAMAGED_PACKETS = 20_000
KEYLESS_LSAS = 300_000
STRANGERS = parse_address("172.20.0.0")
BURST = 100  # packets: few enough for the smallest socket buffer
BACKLOG = 40_000  # LSAs: most of what the daemon will queue for one neighbor


def flip_bit(data, index, rng):
    return data[:index] + bytes([data[index] ^ 1 << rng.randrange(8)]) + data[index + 1 :]


def damaged_packets(speaker, lsas, rng):
    """Each is certainly invalid, and is so in one place. Most have a true packet signature."""

    def signed(packet_type, body):
        return speaker.sealed(speaker.encode(packet_type, body))

    while True:
        lsa = rng.choice(lsas)
        whole = signed(UPDATE, encode_update([lsa]))
        yield flip_bit(whole, rng.randrange(24, len(whole)), rng)
        yield flip_bit(whole, rng.randrange(14), rng)
        yield whole[: rng.randrange(1, len(whole))]
        yield rng.randbytes(rng.randrange(1, 1400))
        yield signed(rng.randrange(6, HANDSHAKE), whole[24:])
        for packet_type in HELLO, DESCRIPTION, REQUEST, ACKNOWLEDGEMENT:
            yield signed(packet_type, rng.randbytes(2 * rng.randrange(100) + 1))
        yield signed(UPDATE, encode_update([lsa[: rng.randrange(len(lsa))]]))
        yield signed(UPDATE, encode_update([flip_bit(lsa, rng.randrange(20, len(lsa)), rng)]))


def keyless_lsas(rng):
    """Well-formed externals of 50,000 routers that nobody has certified."""
    for number in range(KEYLESS_LSAS):
        prefix = external_prefix(number)
        key = make_key(SIGNED | EXTERNAL, prefix.network, STRANGERS + number % 50_000)
        body = ExternalBody(prefix.mask, 1).encode()
        yield encode_signed(key, OPTION_E, INITIAL_SEQUENCE, body, b"\1\1", 64, lambda _: rng.randbytes(64))


def tally(daemon):
    """The packets that the daemon has queued as updates, and all that it has turned away."""
    counts = Counter()
    for row in daemon.show("counters"):
        if (row["name"], row["reason"]) == ("packets_received", "update"):
            counts["updates"] = row["value"]
        elif (row["name"], row["reason"]) == ("lsas_refused", "no_key"):
            pass  # held before, and counted then
        elif row["name"] in ("packets_dropped", "lsas_refused", "lsas_held") or row["reason"] == "unproven":
            counts["turned_away"] += row["value"]
    return counts


def send_damaged_packets(rig, rng):
    speaker, before = rig.speakers[LEFT], tally(rig.daemon)["turned_away"]
    packets = damaged_packets(speaker, rig.script.lsas, rng)
    for sent in range(BURST, DAMAGED_PACKETS + 1, BURST):
        with speaker.in_order:
            for packet in islice(packets, BURST):
                speaker.transmit(packet)
        await_count(rig, "turned_away", before + sent)
    assert tally(rig.daemon)["turned_away"] == before + DAMAGED_PACKETS


def send_keyless_lsas(rig, rng, halfway):
    speaker, before = rig.speakers[LEFT], tally(rig.daemon)
    batches = list(packetfuls(keyless_lsas(rng), speaker.room - 4))
    packets = [speaker.encode(UPDATE, encode_update(batch)) for batch in batches]
    lsas_sent = 0
    for start in range(0, len(packets), BURST):
        burst = packets[start : start + BURST]
        for packet in burst:
            speaker.send(packet)
        lsas_sent += sum(map(len, batches[start : start + BURST]))
        await_count(rig, "updates", before["updates"] + start + len(burst))
        await_count(rig, "turned_away", before["turned_away"] + lsas_sent - BACKLOG)
        if start == len(packets) // 2 // BURST * BURST:
            halfway()
    await_count(rig, "turned_away", before["turned_away"] + KEYLESS_LSAS)


def await_count(rig, name, enough):
    rig.lab.wait_until(lambda: tally(rig.daemon)[name] >= enough, f"{name} to reach {enough}")


def test_abuse_costs_little_and_stops_nothing(lab):
    rng, script = random.Random(6), Script(Area.chain(), signed=True, externals=100)
    # With nothing sent again for a long time, an update that is taken was taken at its first coming.
    net = lab(topology("ospfsigd", True, {"defaults": {"retransmit_interval": 600}}), start=False)
    with closing(Rig(net, script)) as rig:
        net.start()
        rig.connect(LEFT)
        rig.connect(RIGHT)
        daemon, sides = rig.daemon, cycle((RIGHT, LEFT))
        resident, lines = memory(daemon, "VmRSS"), len(daemon.log().splitlines())

        def honest_update():
            rig.flood(script.add_externals(1), next(sides))

        send_damaged_packets(rig, rng)
        send_keyless_lsas(rig, rng, halfway=honest_update)
        honest_update()

        rig.verify()
        held, turned_away = daemon.counter("lsas_held"), daemon.counter("lsas_refused", "held_limit")
        assert held + turned_away >= KEYLESS_LSAS
        assert daemon.counter("packets_dropped", "receive_queue_limit") == 0
        assert daemon.counter("adjacencies_lost") == daemon.counter("internal_errors") == 0
        assert memory(daemon) - resident < 64_000_000
        assert 0 < len(daemon.log().splitlines()) - lines < 2000
