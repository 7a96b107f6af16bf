"""Lines that are easily taken for something else, or passed over."""

from pathlib import Path

import pytest

from ospfsigd.importer.conversion import import_frr
from ospfsigd.importer.remarks import Kind
from tests.importer.samples import InMemory, data, from_bird, from_frr, lost

FRR = "router ospf\n network 10.0.0.0/8 area 0\n"
BGP = "router bgp 65000\n neighbor 192.0.2.1 remote-as 65001\n"
KERNEL = "protocol kernel { ipv4 { export all; }; }\n"


def bird(channel="", interface="", options=""):
    area = f'area 0 {{ interface "eth0" {{ {interface} }}; }};'
    return f"protocol ospf {{ ipv4 {{ {channel} }}; {options} {area} }}\n"


def staying(result):
    return [each.place.line for each in result.remarks if each.kind is Kind.STAYS]


def test_a_vrfs_way_of_naming_areas_does_not_bind_the_default_vrf():
    result = from_frr(f"interface eth1 vrf red\n ip ospf area 1\nrouter ospf vrf red\n{FRR}")
    assert list(lost(result)) == [3]
    (entry,) = data(result)["areas"][0]["interfaces"]
    assert (entry["networks"], entry["exclude"]) == (["10.0.0.0/8"], ["red", "eth1"])


def test_the_router_id_of_ospfv3_is_not_ours():
    result = from_frr(f"{FRR}router ospf6\n router-id 9.9.9.9\n interface eth0 area 0.0.0.0\n")
    assert result.is_whole
    assert data(result)["router_id"] == "auto"


@pytest.mark.parametrize(
    "lines",
    [
        "ip route 10.0.0.0/8 10.0.0.256",
        "ip prefix-list A seq 5 deny 10.0.0.0/33",
        "interfase eth0",
        " ip ospf cost 5",
        "ip route 10.0.0.0/8 Null0\nip protocol ospf rout-map A",
    ],
)
def test_another_protocols_block_does_not_swallow_the_faults_after_it(lines):
    text = f"{FRR}{BGP}!\n{lines}\n"
    assert list(lost(from_frr(text))) == [text.count("\n")]


def test_segment_routing_after_router_ospf_is_a_block_of_its_own():
    result = from_frr(f"{FRR}segment-routing\n traffic-eng\n")
    assert (lost(result), staying(result)) == ({}, [3])


@pytest.mark.parametrize("option", ["bfd", "bfd profile fast", "label 100", "color 5", "eth0 label 16/17"])
def test_a_static_routes_option_is_not_its_interface(option):
    result = from_frr(f"ip route 10.9.0.0/16 10.0.0.1 {option}\n{FRR}")
    assert list(lost(result)) == [1]
    assert "static_routes" not in data(result)


def test_a_number_after_the_gateway_is_a_distance():
    (route,) = data(from_frr(f"ip route 0.0.0.0/0 10.0.0.1 200\n{FRR}"))["static_routes"]
    assert (route["distance"], route.get("interface")) == (200, None)


@pytest.mark.parametrize(
    "lines",
    [
        "passive-interface eth*",
        "interface eth*\n ip ospf cost 5",
        "redistribute connected route-map M\nroute-map M permit 10\n match interface eth*",
    ],
)
def test_a_name_of_frrs_does_not_become_a_pattern(lines):
    result = from_frr(f"{FRR}{lines}\n")
    assert not result.is_whole
    assert data(result) == data(from_frr(FRR))


def test_an_areas_type_stated_again_takes_back_no_summary():
    result = from_frr(f"{FRR} network 11.0.0.0/8 area 1\n area 1 stub no-summary\n area 1 stub\n")
    assert data(result)["areas"][1].get("summaries", True)


def test_suppress_fa_on_a_line_of_its_own_does_not():
    result = from_frr(f"{FRR} network 11.0.0.0/8 area 1\n area 1 nssa no-summary\n area 1 nssa suppress-fa\n")
    assert data(result)["areas"][1]["summaries"] is False


def test_each_daemons_file_has_its_own_lists_and_route_maps():
    policy = "route-map OUT permit {}\n match ip address prefix-list L\nip prefix-list L permit {} le 32\n"
    files = {
        "/ospfd.conf": f"{FRR} redistribute connected route-map OUT\n" + policy.format(10, "10.0.0.0/8"),
        "/bgpd.conf": BGP + policy.format(20, "192.0.2.0/24") + "route-map OUT permit 30\n",
    }
    result = import_frr([*map(Path, files)], None, InMemory(files))
    assert data(result)["redistribute"][0]["rules"] == [{"prefix": "10.0.0.0/8"}, {"action": "deny"}]


def test_bfd_that_others_use_is_not_passed_over():
    assert list(lost(from_frr(f"interface eth0\n ip ospf bfd\n ipv6 ospf6 bfd\n{FRR}"))) == [3]
    peers = "protocol bfd { neighbor 192.0.2.1; }\n"
    assert staying(from_bird(peers + KERNEL + bird())) == [1]
    assert list(lost(from_bird(peers + KERNEL + bird(interface="bfd;")))) == [1]


def test_a_static_route_is_judged_by_the_interface_that_its_gateway_is_on():
    of_frr = from_frr(
        "ip route 10.1.0.0/16 10.0.0.1\nip route 10.2.0.0/16 10.0.0.1\nip route 10.3.0.0/16 Null0\n"
        f"{FRR} redistribute static route-map M\nroute-map M permit 10\n match interface eth1\n"
    )
    routes = "route 10.1.0.0/16 via 10.0.0.1; route 10.2.0.0/16 via 10.0.0.1; route 10.3.0.0/16 blackhole;"
    of_bird = from_bird(
        f"protocol static {{ ipv4; {routes} }}" + KERNEL + bird('export where ifname = "eth1";')
    )
    for result in of_frr, of_bird:
        assert result.is_whole
        assert data(result)["redistribute"][0]["rules"][-2:] == [{"interfaces": ["eth1"]}, {"action": "deny"}]


def test_bird_1_has_a_colon_before_a_mask():
    result = from_bird(
        "protocol kernel { export all; } protocol static { route 10.7.0.0:255.255.0.0 via 10.0.0.1; }"
        'protocol ospf { area 0 { interface "eth0"; }; }'
    )
    assert data(result)["static_routes"] == [{"prefix": "10.7.0.0/16", "gateway": "10.0.0.1"}]


def test_of_birds_processes_the_default_vrfs_is_taken():
    ours = bird(interface="cost 7;", options="vrf default;")
    result = from_bird(bird(options='vrf "red";') + ours + KERNEL.replace("ipv4", "vrf default; ipv4"))
    assert list(lost(result)) == [1]
    assert data(result)["areas"][0]["interfaces"] == [{"name": "eth0", "cost": 7}]


def test_birds_limits_are_not_passed_over():
    result = from_bird(KERNEL.replace("all;", "all; export limit 9;") + bird(interface="tx length 1200;"))
    assert list(lost(result)) == [1, 2]
