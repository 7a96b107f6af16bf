"""What FRR's lines become. tests/netns/test_import.py shows that the results behave as FRR does."""

import pytest

from ospfsigd.importer.remarks import Kind, RefusedError
from tests.importer.samples import data, from_frr, lost

OSPF = "router ospf\n network 10.0.0.0/8 area 0\n"


def interfaces(result, area=0):
    return data(result)["areas"][area]["interfaces"]


def test_a_pasted_session_reads_as_the_file_does():
    file = "frr version 8.4.4\n" + (
        "interface eth0\n ip ospf cost 5\nrouter ospf\n network 10.0.0.0/8 area 0\n redistribute connected\n"
    )
    session = """admin@r1:~$ sudo vtysh

Hello, this is FRRouting (version 8.4.4).
Copyright 1996-2005 Kunihiro Ishiguro, et al.

r1# conf t
r1(config)# int eth0
r1(config-if)# ip o co 5
r1(config-if)# router ospf
r1(config-router)# net 10.1.2.3/8 a 0.0.0.0
r1(config-router)#\tredist conn
r1(config-router)# redist static
r1(config-router)# no redist static
r1(config-router)# do wr
r1(config-router)# end
r1#
"""
    assert data(from_frr(session)) == data(from_frr(file))
    assert from_frr(session).is_whole


@pytest.mark.parametrize(
    "line",
    [
        "network 10.0.0.0 0.0.0.255 area 0",  # another vendor's
        "area 0 n",  # nssa, and the backbone cannot be one
        "d 5",  # distance, default-metric or another
        "area 1 range 10.0.0.0/8 substitute 11.0.0.0/8",
        "mpls-te on",
        "distance ospf external 200",
        "redistribute ospf 2",
        "ip route 10.0.0.0/8 10.0.0.256",
        "ip route 10.0.0.0 255.0.255.0 eth0",
        "no router ospf",
        "router ospf vrf red",
        "network 10.0.0.0/8 area 1",
        "maximum-paths 0",
    ],
)
def test_what_is_not_carried_over_is_reported_at_its_line(line):
    result = from_frr(f"{OSPF} {line}\n")
    assert list(lost(result)) == [3]
    assert "# /f.conf:3: not imported: " in result.text


def test_other_protocols_stay_and_we_run_beside_them():
    result = from_frr(
        f"""{OSPF} redistribute kernel
 redistribute bgp
router bgp 65000
 neighbor 10.0.0.2 password hunter2
 address-family ipv4 unicast
  network 192.168.0.0/16
  redistribute connected
 exit-address-family
segment-routing
 traffic-eng
  segment-list A
   index 10 mpls label 16
vrf red
 ip route 0.0.0.0/0 10.0.0.1
exit-vrf
ip route 10.9.0.0/16 Null0
"""
    )
    settings = data(result)
    assert result.is_whole
    assert [each.place.line for each in result.remarks if each.kind is Kind.STAYS] == [5, 11, 15]
    assert (settings["router_id"], settings["kernel"]["protocol"]) == ("auto", 99)
    assert settings["static_routes"] == [{"prefix": "10.9.0.0/16", "discard": "blackhole"}]
    kernel, bgp = settings["redistribute"]
    assert "bgp" in kernel["rules"][0]["protocols"]
    assert (kernel["rules"][0]["action"], bgp["protocols"]) == ("deny", ["bgp"])
    assert "protocol" not in data(from_frr(OSPF))["kernel"]


def test_the_lsa_throttle_holds_back_no_router_lsa():
    result = from_frr(f"{OSPF} timers throttle lsa all 5000\n timers lsa min-arrival 200\n")
    assert data(result)["flooding"] == {"min_ls_interval_ms": 0, "min_ls_arrival_ms": 200}
    assert result.is_whole
    assert data(from_frr(OSPF))["flooding"] == {"min_ls_interval_ms": 0}


def test_bgp_can_no_longer_ask_for_ospf_routes():
    assert list(lost(from_frr(f"{OSPF}router bgp 1\n redistribute ospf\n"))) == [4]


def test_a_command_of_the_top_level_ends_a_block():
    result = from_frr(f"interface eth0\nip route 10.9.0.0/16 eth0\n{OSPF}router rip\n")
    assert data(result)["static_routes"] == [{"prefix": "10.9.0.0/16", "interface": "eth0"}]
    assert result.is_whole


@pytest.mark.parametrize(
    ("heading", "quagga", "cost", "dead"),
    [
        ("frr version 8.4", None, 1, None),
        ("frr version 7.5", None, 1, None),
        ("frr version 7.4", None, 1, 40),
        ("log file /var/log/quagga/ospfd.log", None, 10, 40),
        ("! Zebra configuration saved from vty", None, 10, 40),
        ("! Zebra configuration saved from vty\nfrr version 8.4", None, 1, None),
        ("", True, 10, 40),
        ("log file /var/log/quagga/ospfd.log", False, 1, None),
    ],
)
def test_each_daemon_has_its_own_defaults(heading, quagga, cost, dead):
    """Quagga's bandwidth is in kbit/s against 100 Mbit/s, and FRR's in Mbit/s against 100 Gbit/s."""
    bandwidth = 10_000 if cost == 10 else 100_000
    text = f"{heading}\ninterface eth0\n ip ospf hello-interval 2\n bandwidth {bandwidth}\n{OSPF}"
    eth0 = interfaces(from_frr(text, quagga))[0]
    assert (eth0["cost"], eth0.get("dead_interval")) == (cost, dead)


def test_areas_that_lie_within_each_other():
    nested = f"{OSPF} network 10.1.0.0/16 area 1\n network 10.1.128.0/17 area 0\n"
    areas = [(area["id"], area["interfaces"][0]["networks"]) for area in data(from_frr(nested))["areas"]]
    assert areas[1] == ("0.0.0.1", ["10.1.0.0/16"])
    assert areas[0][0] == "0.0.0.0"
    assert {"10.0.0.0/16", "10.128.0.0/9", "10.1.128.0/17"} < set(areas[0][1])
    assert "10.0.0.0/8" not in areas[0][1]


def test_the_two_ways_to_join_an_area_do_not_mix():
    result = from_frr(f"interface eth0\n ip ospf area 1\n{OSPF}")
    assert list(lost(result)) == [4]
    assert interfaces(result) == [{"name": "eth0", "cost": "auto"}]


def test_a_key_chain(local_time_is_utc):
    result = from_frr(
        f"""key chain K
 key 2
  key-string second
  cryptographic-algorithm hmac-sha-256
  send-lifetime 10:00:00 Feb 1 2030 duration 60
 exit
 key 1
  key-string first
  cryptographic-algorithm md5
  accept-lifetime 00:00:00 1 January 2020 infinite
interface eth0
 ip ospf authentication key-chain K
{OSPF}"""
    )
    assert interfaces(result)[0]["authentication"]["keys"] == [
        {"id": 1, "algorithm": "md5", "secret": "first", "accept_from": "2020-01-01T00:00:00+00:00"},
        {
            "id": 2,
            "algorithm": "hmac-sha256",
            "secret": "second",
            "send_from": "2030-02-01T10:00:00+00:00",
            "send_until": "2030-02-01T10:01:00+00:00",
        },
    ]


def test_a_route_map_that_cannot_be_read_lets_nothing_through():
    result = from_frr(f"{OSPF} redistribute kernel route-map M\nroute-map M permit 1\n match community 1\n")
    assert "kernel routes are not redistributed" in lost(result)[5]
    assert "redistribute" not in data(result)
    assert from_frr(f"{OSPF}route-map M permit 1\n match community 1\n").is_whole


def test_a_route_map_that_is_not_defined_denies():
    result = from_frr(f"{OSPF} redistribute connected route-map M\n")
    assert data(result)["redistribute"] == [{"source": "connected", "rules": [{"action": "deny"}]}]


def test_static_routes_are_judged_by_their_tags_and_gateways():
    result = from_frr(
        f"""{OSPF} redistribute static route-map M
ip route 10.1.0.0/16 10.0.0.1 tag 5
ip route 10.2.0.0/16 10.0.0.2
ip route 10.3.0.0/16 10.0.0.3
ip route 10.4.0.0/16 10.0.0.3
access-list GATEWAY permit host 10.0.0.2
route-map M permit 1
 match tag 5
route-map M permit 2
 match ip next-hop GATEWAY
 set metric 7
"""
    )
    (source,) = data(result)["redistribute"]
    assert (source["tag"], source["rules"]) == (
        5,
        [
            {"prefix": "10.1.0.0/16", "max_length": 16},
            {"prefix": "10.2.0.0/16", "max_length": 16, "metric": 7, "tag": 0},
            {"action": "deny"},
        ],
    )


def test_the_nssa_options_of_newer_releases():
    area = "area 1 nssa"
    result = from_frr(
        f"{OSPF} {area} default-information-originate metric 5\n {area} range 10.8.0.0/16 cost 9\n"
    )
    assert data(result)["areas"][1]["nssa"] == {
        "originate_default": {"metric": 5},
        "ranges": [{"prefix": "10.8.0.0/16", "cost": 9}],
    }


def test_without_ospf_there_is_no_result():
    with pytest.raises(RefusedError, match="no `router ospf`"):
        from_frr("router bgp 1\n")


def test_an_interface_whose_name_is_refused_is_left_out_whole():
    result = from_frr("interface et\x011\n ip ospf cost 7\n" + OSPF)
    assert [each.get("cost") for each in interfaces(result)].count(7) == 0
    assert "cannot be printed" in str(result.remarks)
