"""`--vrf`: one VRF's process out of a file that has several."""

from pathlib import Path

import pytest

from ospfsigd.importer.conversion import import_bird, import_frr
from ospfsigd.importer.remarks import RefusedError
from tests.importer.samples import InMemory, data, lost

FRR = """\
frr version 8.4
ip router-id 1.1.1.1
ip route 10.1.0.0/16 Null0
vrf red
 ip router-id 2.2.2.2
 ip route 10.2.0.0/16 Null0
exit-vrf
ip route 10.3.0.0/16 Null0 vrf red
ip route 10.4.0.0/16 Null0
interface lo
 ip ospf area 0
interface red
 ip ospf area 0
 ip ospf hello-interval 3
interface eth1 vrf red
 ip ospf area 0
 ip ospf cost 7
interface eth2 vrf blue
 ip ospf area 0
router ospf vrf blue
router ospf vrf red
 redistribute static
"""
BIRD = """\
ipv4 table of_red;
protocol kernel { ipv4 { export all; }; }
protocol kernel { vrf "red"; kernel table 10; ipv4 { table of_red; export all; }; }
protocol direct { vrf "blue"; ipv4 { table of_red; }; }
protocol ospf { area 0 { interface "eth0"; }; }
protocol ospf { vrf "red"; ipv4 { table of_red; export all; };
  area 0 { interface "eth1", "red" { hello 3; }; }; }
"""


def frr(vrf):
    return import_frr([Path("/f")], None, InMemory({"/f": FRR}), vrf)


def bird(vrf, text=BIRD):
    return import_bird(Path("/b"), InMemory({"/b": text}), vrf)


def test_frrs_process_comes_with_its_own_interfaces_routes_and_router_id():
    result = frr("red")
    settings = data(result)
    assert (settings["vrf"], settings["router_id"]) == ("red", "2.2.2.2")
    assert [route["prefix"] for route in settings["static_routes"]] == ["10.2.0.0/16", "10.3.0.0/16"]
    assert settings["areas"][0]["interfaces"] == [{"name": "red"}, {"name": "eth1", "cost": 7}]
    assert lost(result) == {20: "one ospfsigd runs one OSPF process; import this one with --vrf blue"}


def test_birds_process_comes_with_its_table():
    result = bird("red")
    settings = data(result)
    assert (settings["vrf"], settings["kernel"]["table"]) == ("red", 10)
    assert settings["areas"][0]["interfaces"] == [{"name": "eth1", "hello_interval": 3}, {"name": "red"}]
    assert "connected" not in str(settings["redistribute"])
    assert list(lost(result)) == [5]
    assert "--vrf red" in lost(bird(None))[6] and "vrf" not in data(bird(None))
    assert "main table" in lost(bird("red", BIRD.replace("kernel table 10;", "")))[6]


@pytest.mark.parametrize(
    ("convert", "vrf", "named"),
    [(frr, None, "blue, red"), (frr, "x", "blue, red"), (bird, "x", "default, red")],
)
def test_without_that_process_the_others_are_named(convert, vrf, named):
    with pytest.raises(RefusedError, match=named):
        convert(vrf)
