"""Well-formed inputs for each target, from which the mutations start."""

import json
import tempfile
from pathlib import Path

from scapy.layers.inet import fragment
from scapy.layers.l2 import CookedLinuxV2, Dot1Q

from ospfsigd.capture.contents import lsas_in
from ospfsigd.wire.bfd import DEMAND, FINAL, POLL, ControlPacket, State
from ospfsigd.wire.information import Holdout, KeyUse, RouterInformation, Stage, TeKey
from ospfsigd.wire.link_attributes import ExtendedLink, LinkLocal
from ospfsigd.wire.lsa import encode_lsa, make_key
from ospfsigd.wire.order import Order, SignedOrder
from ospfsigd.wire.roster import Entry, Trait, encode_page
from tests.capture.captures import (
    ETHERNET,
    certified_exchange,
    hello,
    pcapng,
    unsigned_exchange,
    update,
    write_pcap,
)
from tests.fuzz import certified, importer
from tests.fuzz.targets import BFD_DISCRIMINATOR
from tests.simulator import Authority
from tests.wire.vectors import ED25519, SIGNED_EXAMPLES, VECTORS

_CONFIGURATION = b"""\
router_id: 10.255.0.1
kernel: {table: 254, protocol: 188, metric: 20}
signing:
  key: router.key
  certificate: router.cert
  trusted_entities:
    - {id: 1, key_id: 1, public_key: te.pub}
  algorithms: [ed25519, rsa-sha256]
redistribute:
  - {source: kernel, metric: 20, metric_type: 2}
graceful_restart: {period: 120}
areas:
  - id: 0
    signed: true
    ranges: [{prefix: 10.1.0.0/16}]
    interfaces:
      - name: lo
      - &link
        name: eth0
        type: point-to-point
        cost: 10
        bfd: {interval_ms: 300, multiplier: 3}
        authentication:
          keys: [{id: 1, algorithm: hmac-sha256, secret: "example"}]
  - id: 0.0.0.1
    signed: true
    virtual_links:
      - {router_id: 10.255.0.5, hello_interval: 10, dead_interval: 40}
    interfaces:
      - {<<: *link, name: "tun*"}
"""
_ETC = Path(__file__).parents[2] / "etc"


def packets():
    signed = update(*(getattr(ED25519, name) for name in SIGNED_EXAMPLES))
    return [
        bytes(packet.payload) for packet in (*unsigned_exchange(), signed, hello(authtype=2))
    ] + certified.handshake_seeds()


def lsas():
    signed = [getattr(vector, name) for vector in VECTORS.values() for name in SIGNED_EXAMPLES]
    unsigned = [raw for packet in unsigned_exchange() for raw in lsas_in(bytes(packet.payload))]
    drains = [
        encode_lsa(make_key(10, 8 << 24, 1), 0x42, 1, ExtendedLink(1, 2, 3, True, 4, (3, 5)).encode()),
        encode_lsa(make_key(10, 8 << 24, 1), 0x42, 1, ExtendedLink(2, 2, 3, True).encode()),
        encode_lsa(make_key(9, 1 << 24, 1), 0x42, 1, LinkLocal(3).encode()),
    ]
    return [*signed, *unsigned, *drains]


def certificates():
    terms = {"summaries": ["10.0.0.0/8"], "externals": ["192.0.2.0/24"], "default_route": True}
    with_markers = Authority().issue(1, bound=True, **terms).certificate.encode()
    return [*(vector.certificate for vector in VECTORS.values()), with_markers]


def revocation_lists():
    authority = Authority()
    parts = [authority.revoke(1, 2), authority.revoke(3, up_to=1_700_000_000, part=1), authority.revoke()]
    return [*parts, b"".join(parts)]


def orders():
    identity = Authority().issue(1)
    given = Order(1, 1), Order(2, 1, (2, 3), True, "10.0.0.2 did not follow")
    return [
        SignedOrder(each, identity.certificate, identity.key.sign(each.message(0))).encode() for each in given
    ]


def router_information():
    keys = [TeKey(1, 1, KeyUse.CERTIFIES, bytes(8)), TeKey(1, 2, KeyUse.STAGED, b"a digest")]
    holdouts = [Holdout(b"a digest", 2, "it says só"), Holdout(b"a digest", 0, "3 more")]
    staged = RouterInformation(True, True, "core", "0.3.0", Stage.STAGED, keys, holdouts)
    return [RouterInformation(False, False).encode(), staged.encode()]


def roster():
    keys = [TeKey(1, 1, KeyUse.CERTIFIES, bytes(8))]
    entries = (
        Entry(1, Trait.ABR | Trait.REACHABLE, Stage.FINAL, [0, 1], keys, "core", "0.3.0", "current"),
        Entry(2, Trait(0), Stage.UNSIGNED, [], [], "", "", ""),
    )
    return [encode_page(each.encode() for each in entries)]


def bfd():
    def said(state, flags=0):
        return ControlPacket(state, 0, flags, 3, 9, BFD_DISCRIMINATOR, 50_000, 50_000).encode()

    up = [said(State.Down), said(State.Up, POLL), said(State.Up, FINAL), said(State.Up, DEMAND)]
    conversations = [up, [*up, said(State.Down)], [*up, said(State.AdminDown)]]
    return [said(State.Init), *(b"".join(b"\1\0" + packet for packet in one) for one in conversations)]


def captures():
    pieces = fragment(update(ED25519.pklsa, ED25519.router_lsa), 128)
    forms = [
        (unsigned_exchange(), ETHERNET, 1),
        (certified_exchange().values(), ETHERNET, 1),
        (pieces, ETHERNET / Dot1Q(), 1),
        (pieces, CookedLinuxV2(), 276),
    ]
    with tempfile.TemporaryDirectory() as folder:
        pcaps = [write_pcap(Path(folder, "seed"), *form).read_bytes() for form in forms]
    return [*pcaps, pcapng("<"), pcapng(">")]


def configuration():
    minimal = "router_id: 1.1.1.1\r\nareas: [{id: 1, type: NSSA, interfaces: [{name: no}]}]\r\n"
    examples = [path.read_bytes() for path in sorted(_ETC.rglob("*.yaml"))]
    return [_CONFIGURATION, minimal.encode("utf-8-sig"), minimal.encode("utf-16"), *examples]


def requests():
    filters = {"area": "7", "kind": "router", "ls_id": "10.1.0.0", "router_id": "10.255.0.1"}
    examples = [
        {"command": "show", "what": "routes"},
        {"command": "show", "what": "database", **filters},
        {"command": "explain", "destination": "10.1.0.0/16"},
        {"command": "forget-key", "router_id": "10.255.0.1", "area": "0.0.0.1"},
        {"command": "revoke"},
        {"command": "drain", "interface": "eth0"},
        {"command": "retire-key", "area": None},
    ]
    return [json.dumps(example).encode() for example in examples]


SEEDS = (
    {
        make.__name__: make
        for make in (packets, lsas, certificates, revocation_lists, bfd, captures, configuration, requests)
    }
    | {"orders": orders, "router_information": router_information, "roster": roster}
    | importer.SEEDS
    | certified.SEEDS
)
