"""With status 0, the router behaves as it did under FRR. So each of these is reported, or carried over."""

from pathlib import Path

import pytest

from ospfsigd.common.timers import Clock
from ospfsigd.config.settings import Spf
from ospfsigd.importer.conversion import import_frr
from ospfsigd.importer.remarks import Kind
from ospfsigd.routing.backoff import SpfBackoff
from tests.importer.samples import InMemory, data, from_frr, lost

OSPF = "router ospf\n network 10.0.0.0/8 area 0\n"
EBGP = "router bgp 1\n neighbor 192.0.2.1 remote-as 2\n"
IBGP = "router bgp 1\n neighbor 10.0.0.2 remote-as 1\n"
MD5 = "interface eth0\n ip ospf message-digest-key 1 md5 s\n"
ADDRESS = "interface eth0\n ip address 10.0.0.1/24\n"
PERMIT = "ip prefix-list P permit 10.60.0.0/16\nroute-map M permit 10\n match ip address prefix-list P\n"
ONLY_THAT = [{"prefix": "10.60.0.0/16", "max_length": 16}, {"action": "deny"}]


def from_files(**texts):
    files = {f"/{daemon}.conf": text for daemon, text in texts.items()}
    return import_frr([*map(Path, files)], None, InMemory(files))


# After OSPF. Exactly the lines that end in `<` must be reported.
CASES = {
    "log ends the block": " log stdout\n redistribute connected <",
    "so does a no": " no ipv6 forwarding\n redistribute connected <",
    "so does a route": "ip route 10.9.0.0/16 Null0\n redistribute static <",
    "one exit too many": "exit\nexit\nip route 10.9.0.0/16 Null0 <",
    "exits of BGP's": f"{EBGP}address-family ipv4\nexit\nexit\nip route 10.9.0.0/16 Null0",
    "capitals": " Redistribute connected <",
    "out of range": " redistribute connected metric 16777215 <",
    "too new": "frr version 8.5\ninterface eth0\n ip ospf authentication key-chain K <",
    "cost before type": " area 1 default-cost 5 <\n area 1 stub",
    "impossible lengths": "ip prefix-list P permit 10.0.0.0/16 ge 8 <",
    "BGP takes the kernel's": f"{EBGP} address-family ipv4 unicast\n  redistribute kernel <",
    "but not for IPv6": f"{EBGP} address-family ipv6 unicast\n  redistribute kernel\n  redistribute ospf6",
    "nor in another VRF": "router bgp 1 vrf red\n redistribute kernel\n redistribute ospf",
    "RIP": "router rip\n redistribute kernel metric 2 <\nrouter ripng\n redistribute kernel",
    "IS-IS": "router isis a\n redistribute ipv4 kernel level-2 <\n redistribute ipv4 ospf level-1 <",
    "Babel": "router babel\n red ipv4 ker <\n redistribute ipv6 kernel",
    "unknown to BGP": f"{EBGP} vnc redistribute ipv4 kernel <",
    "LDP": "mpls ldp <\n router-id 9.9.9.9\n address-family ipv4\n  interface eth0",
    "nearest exit": f"{IBGP} neighbor 10.0.0.3 remote-as internal <",
    "nearest of a group": "router bgp 1\n neighbor G peer-group\n neighbor G remote-as 1\n"
    " neighbor 10.0.0.2 peer-group G\n neighbor 10.0.0.3 peer-group G <",
    "EVPN": f"{IBGP} neighbor 10.0.0.3 remote-as 1\n no bgp default ipv4-unicast\n"
    " address-family l2vpn evpn\n  neighbor 10.0.0.2 activate\n  advertise-all-vni",
    "source of a route": f"{EBGP}route-map N permit 1\n match source-protocol ospf <",
    "next hops": f"{EBGP}ip nht kernel route-map N <\nip nht bgp route-map N",
    "forwarding plane": "fpm address 192.0.2.9 <",
    "eBGP beats OSPF": f" redistribute bgp\n default-information originate\n{EBGP}",
    "iBGP does not": f" redistribute bgp <\n default-information originate <\n{IBGP}",
    "unless told to": f" redistribute bgp\n{IBGP} distance bgp 20 100 100",
    "eBGP told not to": f" redistribute bgp <\n{EBGP} distance bgp 150 200 200",
    "OSPF told to beat eBGP": f" distance 15\n redistribute bgp <\n{EBGP}",
    "RIP gives way": " redistribute rip <\nrouter rip\n network eth1",
    "a static route under BGP's": f" redistribute static\n{EBGP}ip route 10.9.0.0/16 Null0 250 <",
    "a floating default": f" default-information originate\n{EBGP}ip route 0.0.0.0/0 192.0.2.1 250 <",
    "BGP's tags": f" redistribute bgp\n{EBGP} table-map T\nroute-map T permit 1\n set tag 5 <",
    "a conditional default": f" redistribute kernel\n default-information originate route-map M <\n{PERMIT}",
    "through a static route": "ip route 10.9.0.1/32 192.0.2.1\nip route 172.16.0.0/12 10.9.0.1 <",
    "through a default": "ip nht resolve-via-default <\nip route 172.16.0.0/12 10.9.0.1",
    "a link with no key": f" area 0 authentication message-digest <\n{MD5}",
    "every link has one": f" area 0 authentication message-digest\n{MD5} ip address 10.0.0.1/8",
    "the rest are passive": f" area 0 authentication message-digest\n passive-interface default\n{MD5}",
    "unasked": f"{ADDRESS}ip route 172.16.0.0/12 10.9.0.1 <\nip route 172.17.0.0/16 10.0.0.2",
    "not before 9.1": f"frr version 9.0\n{ADDRESS}ip route 172.16.0.0/12 10.9.0.1",
    "nor in a data center": f"frr defaults datacenter\n{ADDRESS}ip route 172.16.0.0/12 10.9.0.1",
    "nor if told not to": f"no ip nht resolve-via-default\n{ADDRESS}ip route 172.16.0.0/12 10.9.0.1",
    "a stub router's externals": " redistribute connected\n max-metric router-lsa administrative",
    "a standard border router": " network 11.0.0.0/8 area 1\n ospf abr-type standard <",
    "that has one area": " ospf abr-type standard",
    "what old bgpd writes unasked": f"{EBGP} vnc defaults\n  response-lifetime 3600\n  exit-vnc",
    "a hidden link": "interface eth0\n ip ospf prefix-suppression",
    "a hidden loopback": "interface lo\n ip ospf prefix-suppression <",
    "a hidden passive one": "interface eth0\n ip ospf passive\n ip ospf prefix-suppression <",
    "no carrier": "interface eth0\n no link-detect <\ninterface eth1\n link-detect",
    "lax helper": " graceful-restart helper enable\n no graceful-restart helper strict-lsa-checking <",
}


@pytest.mark.parametrize("lines", CASES.values(), ids=CASES)
def test_what_would_behave_differently_is_reported(lines):
    text = OSPF + lines
    marked = [number for number, line in enumerate(text.split("\n"), 1) if line.endswith("<")]
    assert list(lost(from_frr(text.replace(" <", "")))) == marked


@pytest.mark.parametrize(
    ("network", "address", "is_reported"),
    [
        ("11.0.0.0/25", "11.0.0.1/24", True),
        ("11.0.0.0/24", "11.0.0.1/24", False),
        ("10.0.0.0/25", "10.0.0.1/24", False),  # the wider statement takes it
        ("11.0.0.1/32", "11.0.0.1/32", False),
        ("11.0.0.1/32", "12.0.0.1/24", True),  # its length is not known
        ("9.9.9.9/32", "12.0.0.1/24", False),
    ],
)
def test_quaggas_network_takes_no_address_with_a_shorter_prefix(network, address, is_reported):
    text = f"{OSPF} network {network} area 0\n ospf router-id 9.9.9.9\ninterface a\n ip address {address}"
    assert list(lost(from_frr(text, quagga=True))) == [3] * is_reported
    assert from_frr(text, quagga=False).is_whole


def test_a_stub_router_raises_only_its_links():
    result = from_frr(f"{OSPF} max-metric router-lsa administrative")
    assert data(result)["stub_router"] == {"always": True, "links_only": True}


def test_a_line_after_its_block_has_ended_is_not_obeyed():
    assert data(from_frr(f"{OSPF}domainname lab\n default-information originate always")) == data(
        from_frr(OSPF)
    )


def test_a_daemon_refuses_the_commands_of_another():
    result = from_files(ospfd=f"{OSPF}ip route 10.9.0.0/16 Null0", zebra="interface a\n ip ospf cost 5")
    assert list(lost(result)) == [3, 2]
    assert data(result) == data(from_frr(OSPF))


@pytest.mark.parametrize(("source", "daemon"), [("static", "staticd"), ("bgp", "bgpd")])
def test_the_file_of_a_source_is_asked_for(source, daemon):
    ospfd = f"{OSPF} redistribute {source}"
    assert list(lost(from_files(ospfd=ospfd))) == [3]
    assert from_files(ospfd=ospfd, **{daemon: ""}).is_whole


@pytest.mark.parametrize("source", ["bgp", "eigrp"])
def test_a_tag_that_the_kernel_does_not_show_lets_nothing_through(source):
    policy = "route-map T deny 1\n match tag 7\nroute-map T permit 2\n"
    result = from_frr(f"{policy}{OSPF} redistribute {source} route-map T")
    assert list(lost(result)) == [2]
    assert "redistribute" not in data(result)


def test_only_what_zebra_imports_is_taken_from_a_table():
    result = from_frr(
        f"{OSPF} redistribute table 7\n redistribute table 8\n{EBGP}ip import-table 7 route-map M\n{PERMIT}"
    )
    assert result.is_whole
    assert [each["rules"] for each in data(result)["redistribute"]] == [ONLY_THAT, [{"action": "deny"}]]


def test_the_filter_for_static_routes_holds_for_those_to_come():
    result = from_frr(f"ip route 10.60.0.0/16 Null0\n{PERMIT}{OSPF} redistribute static route-map M")
    assert data(result)["redistribute"][0]["rules"] == ONLY_THAT


def test_a_floating_static_route_is_left_to_zebra_to_install():
    routes = "ip route 10.8.0.0/16 Null0\nip route 10.9.0.0/16 Null0 250\n"
    assert [each.get("install") for each in data(from_frr(routes + OSPF + EBGP))["static_routes"]] == [
        None,
        False,
    ]


def test_a_repeated_entry_of_a_list_keeps_its_first_place():
    entries = (f"ip prefix-list P seq {each} 10.60.0.0/16\n" for each in ("9 permit", "5 deny", "1 permit"))
    policy = "".join(entries) + "route-map M permit 1\n match ip address prefix-list P\n"
    result = from_frr(f"{policy}{OSPF} redistribute kernel route-map M")
    assert data(result)["redistribute"][0]["rules"] == [{"action": "deny"}]


def test_a_list_that_is_too_long_is_given_up(monkeypatch):
    monkeypatch.setattr("ospfsigd.importer.frr.policies.MOST_ENTRIES", 1)
    result = from_frr(f"{OSPF} redistribute kernel route-map M\n{PERMIT}ip prefix-list P deny any")
    assert "more than 1 entries" in lost(result)[3]


@pytest.mark.parametrize(
    ("version", "bridge", "loopback"), [("8.2.2", 1, None), ("9.1_git", 1, 7), ("10.0", None, 7)]
)
def test_costs_are_those_of_the_version(version, bridge, loopback):
    settings = data(from_frr(f"frr version {version}\ninterface lo\n ip ospf cost 7\n{OSPF}"))
    assert settings.get("auto_cost", {}).get("indefinite_speed_cost") == bridge
    assert settings["areas"][0]["interfaces"][0].get("cost") in ((7,) if loopback else (None, "auto"))


@pytest.mark.parametrize(
    "lines",
    [
        "interface a\n ip address 10.0.0.1/24\n ip ospf area 0\ninterface b\n ip ospf area 1\nrouter ospf",
        "interface a\n ip address 10.0.0.1/24\n ip ospf cost 5\ninterface b\n ip address 11.0.0.1/24\n"
        f" ip ospf cost 5\n{OSPF} network 11.0.0.0/8 area 1",
    ],
)
def test_an_interface_whose_area_is_known_is_listed_once(lines):
    names = [[each["name"] for each in area["interfaces"]] for area in data(from_frr(lines))["areas"]]
    assert [[name for name in each if name != "*"] for each in names] == [["a"], ["b"]]


def test_a_second_change_waits_no_longer_than_under_frr():
    settings = data(from_frr(f"{OSPF} timers throttle spf 200 400 10000"))
    clock = Clock(0.0)
    backoff = SpfBackoff(clock, Spf(**settings["spf"]), lambda: None)
    for clock.now in 0.0, 0.7, 1.2, 1.7:
        backoff.timer.stop()
        backoff.topology_changed()
        assert 0.19 < backoff.timer.deadline - clock.now < 0.41


def test_prefix_suppression_comes_over():
    (area,) = data(from_frr(f"interface eth0\n ip ospf prefix-suppression\n{OSPF}"))["areas"]
    assert [each.get("prefix_suppression") for each in area["interfaces"]] == [True, None]


def test_the_hostname_comes_over_and_descriptions_are_listed():
    result = from_frr(f"frr version 10.1\nhostname r1\ninterface eth0\n description uplink\n{OSPF}")
    assert [(each.kind, each.place.line) for each in result.remarks] == [(Kind.NOTE, 4)]
    assert data(result)["name"] == "r1"


def test_a_hostname_that_can_be_no_name_is_left_out():
    result = from_frr(f"frr version 10.1\nhostname 10.0.0.1\n{OSPF}")
    assert [each.kind for each in result.remarks] == [Kind.NOTE] and "name" not in data(result)


@pytest.mark.parametrize(
    "block", ["", "interface eth1", "router bgp 1", "router isis a", "key chain K\nkey 1", "rpki"]
)
@pytest.mark.parametrize(
    "line",
    [
        "Sesame",
        "ip rip authentication string Sesame",
        "ip nhrp authentication Sesame",
        "ipv6 ospf6 authentication key-id 1 hash-algo md5 key Sesame",
        "isis password clear Sesame",
        "vrrp 5 authentication Sesame",
        "tunnel key Sesame",
        "ip ospf authentication Sesame",
        "ip ospf authentication-key open Sesame",
        "no ip ospf message-digest-key 1 md5 7 Sesame",
        "ip msdp peer 10.0.0.2 password Sesame",
        "neighbor 10.0.0.2 password Sesame",
        "neighbor 10.0.0.2 bfd Sesame",
        "rpki cache 10.0.0.2 22 user Sesame",
        "snmp-server community Sesame",
        "description the key is Sesame",
        "key-string 7 Sesame",
        "area 1 virtual-link 1.1.1.1 authentication-key Sesame hello-interval 0",
    ],
)
def test_no_finding_quotes_what_it_does_not_understand(block, line):
    result = from_frr(f"{OSPF}{block}\n {line}\n")
    assert "Sesame" not in result.text + str(result.remarks)


def test_the_hostname_setting_of_isis_is_no_name():
    result = from_frr(f"hostname r1\nrouter isis a\n hostname dynamic\n no hostname dynamic\n{OSPF}")
    assert data(result)["name"] == "r1"
