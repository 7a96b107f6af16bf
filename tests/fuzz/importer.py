"""The fuzz targets for the importer's two parsers. Whatever is not refused must be a valid configuration."""

from pathlib import Path

from ospfsigd.config.loader import parse_settings
from ospfsigd.importer.remarks import RefusedError
from tests.importer.samples import SAMPLES, from_bird, from_frr

_FRR = b"""r1(config)# key chain K
 key 1
  key-string s
  cryptographic-algorithm hmac-sha-256
  send-lifetime 10:00:00 Feb 1 2030 duration 60
int eth0
 ip address 10.0.0.1/24
 ip ospf authentication key-chain K
 no ip ospf cost
router ospf
 network 10.0.0.0/8 area 1
 area 1 nssa default-information-originate metric 5
 redistribute bgp
router bgp 1
 neighbor 10.0.0.2 bfd
"""
_BIRD = b"""include "a*.inc"; table t; router id from "eth*";
protocol kernel { learn; export all; } protocol direct { interface -"lo", "*"; }
template bgp b { import all; } protocol bgp from b { export where source = RTS_OSPF; }
protocol ospf { export where net.ip ~ [ 10.0.0.1 ] || net.len ~ [ 1..N ]; ecmp yes limit N; area 1 {}; }
"""


def _check(convert):
    try:
        result = convert()
    except RefusedError as error:
        assert str(error).isprintable()
        assert "could not read the result" not in str(error)  # no input here is large enough
    else:
        parse_settings(result.text.encode(), Path("ospfsigd.yaml"))
        assert all(str(remark).isprintable() for remark in result.remarks)


def frr(data):
    _check(lambda: from_frr(data))


def bird(data):
    _check(lambda: from_bird(data, a="define N = 4;"))


def _seeds(daemon):
    return [each.read_bytes() for each in SAMPLES if each.parent.name == daemon]


SEEDS = {"frr": lambda: [_FRR, *_seeds("frr")], "bird": lambda: [_BIRD, *_seeds("bird")]}
