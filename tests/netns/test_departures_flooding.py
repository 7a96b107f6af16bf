"""The departures in docs/standards.md that concern the exchange and flooding, beside FRR and BIRD."""

import socket
import sys

import pytest

from ospfsigd.common.addresses import parse_address
from ospfsigd.wire.lsa import EXTERNAL
from ospfsigd.wire.packets import REQUEST, UPDATE, Packet, encode_request
from tests.netns.daemons import THREE, hellos_pass, problems
from tests.netns.traffic import no_loss, undisturbed, wait_quiet

pytestmark = pytest.mark.soak

OSPF = 89
PEERS = ("frr", "bird")
# The daemon, with the half hour between refreshes made a few seconds.
HURRIED = """
import sys
from ospfsigd.cli.daemon import main
from ospfsigd.protocol.origination import originator
originator.EARLIEST_REFRESH, originator.LS_REFRESH_TIME = 3, 5
del sys.argv[0]
main()
"""


def line(lab, routes, **ours):
    """frr - ours - bird, each redistributing its `routes`. Nothing runs yet."""
    routers = {
        name: {"kind": kind, "redistribute": True, "routes": routes.get(name, [])}
        for name, kind in {"ours": "ospfsigd", "frr": "frr", "bird": "bird"}.items()
    }
    routers["ours"]["ospfsigd"] = ours
    return lab({"routers": routers, "links": ["frr ours", "ours bird"]}, start=False)


def many(second, count):
    return [f"172.{second}.{number // 256}.{number % 256}/32" for number in range(count)]


def test_large_databases_with_parallel_requests_and_paced_flooding(lab):
    routes = {"frr": many(16, 1500), "bird": many(17, 1500), "ours": many(18, 1500)}
    net = line(lab, routes, flooding={"packets_per_second": 10})
    net.start(*PEERS)
    net.wait_until(lambda: net["frr"].vty("show ip ospf database").count("/32") >= 1500, "FRR's LSAs")
    net.start()
    for router in net:
        wanted = {prefix for name, prefixes in routes.items() if name != router.name for prefix in prefixes}
        net.wait_until(lambda router=router, wanted=wanted: wanted <= router.routes().keys(), "routes", 120)
    assert net["ours"].counter("adjacencies_lost") == net["ours"].counter("warnings") == 0


def test_lsas_past_a_limit_are_not_sent_again(lab):
    net = line(lab, {"frr": many(16, 30), "bird": many(17, 30)}, limits={"lsas_per_router": 10})
    ours = net.start()["ours"]
    net.wait_converged()
    for peer, second in ("frr", 18), ("bird", 19):
        net[peer].ip(*(f"route add blackhole {prefix} proto static" for prefix in many(second, 5)))
    net.wait_until(lambda: ours.counter("lsas_refused", "router_limit") >= 50, "the refusals")
    wait_quiet(net)
    refused = ours.counter("lsas_refused")
    hellos_pass(net, ours, 12)
    assert (ours.counter("lsas_refused"), ours.counter("adjacencies_lost")) == (refused, 0)
    assert net["frr"].reaches(net["bird"])


def test_early_refreshes(lab):
    net = line(lab, {"ours": ["192.0.2.0/24"]})
    ours = net["ours"]
    ours.wrapper = [sys.executable, "-c", HURRIED]
    net.start()
    net.wait_converged()
    net.wait_until(
        lambda: all(net[peer].via("192.0.2.0/24") for peer in PEERS) and net["frr"].reaches(net["bird"])
    )
    enough = ours.counter("lsas_originated") + 6
    with undisturbed(ours), no_loss(net, "frr", "bird"):
        net.wait_until(lambda: ours.counter("lsas_originated") >= enough, "refreshes")
    assert all(net[peer].via("192.0.2.0/24") == {"ours"} for peer in PEERS)


def test_link_state_ids_of_nested_prefixes(lab):
    """Both usual IDs of the /24 are taken, and the /32 that comes last displaces a shorter prefix."""
    first = ["172.16.0.0/12", "172.16.0.0/16", "172.16.0.255/32", "172.16.0.0/24", "172.16.0.0/25"]
    net = line(lab, {})
    ours = net.start()["ours"]
    net.wait_converged()
    for count, prefix in enumerate(prefixes := [*first, "172.16.0.0/32"], 1):
        ours.ip(f"route add blackhole {prefix} proto static")
        for peer in PEERS:
            net.wait_until(
                lambda peer=peer, count=count: (
                    {each for each in net[peer].routes() if each.startswith("172")} == set(prefixes[:count])
                ),
                f"{prefixes[:count]} on {peer}",
            )


@pytest.mark.parametrize("name", PEERS)
def test_packets_that_come_after_a_flush(lab, name):
    """The test stands in for a link that delays a request and an update."""
    prefix = "192.0.2.0/24"
    net = line(lab, {})
    ours, peer = net.start()["ours"], net[name]
    wait_quiet(net)
    with ours.namespace.entered():
        tap = socket.socket(socket.AF_INET, socket.SOCK_RAW, OSPF)
    with peer.namespace.entered():
        sender = socket.socket(socket.AF_INET, socket.SOCK_RAW, OSPF)
    with tap, sender:
        tap.settimeout(60)
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, 1)
        peer.ip(f"route add blackhole {prefix} proto static")
        while (update := tap.recv(1500)[20:])[1] != UPDATE or update[31] != EXTERNAL:
            pass
        net.wait_until(lambda: ours.via(prefix), "the route")
        wait_quiet(net)
        peer.ip(f"route del blackhole {prefix}")
        net.wait_until(lambda: not ours.show("database", kind="external"), "the flush to leave")

        key = update[31:40]
        request = Packet(REQUEST, parse_address(peer.router_id), 0, encode_request([key])).encode()
        before = ours.counter("lsas_installed")
        for packet in request, update:
            sender.sendto(packet, (ours.port(name).address, 0))
    net.wait_until(lambda: ours.counter("lsas_installed") >= before + 2, "the LSA, and its owner's new flush")
    net.wait_until(lambda: not any(router.via(prefix) for router in net), "the route to go again")
    assert ours.counter("requests_unanswerable") == ours.counter("adjacencies_lost") == 0


def test_a_mask_that_changes_during_a_crash(lab):
    """The LSAs for the two have the same Link State ID, sequence number and checksum."""
    net = line(lab, {})
    ours = net["ours"]

    def wait_for(prefix):
        def peers_have_it_alone():
            held = [{each for each in net[peer].routes() if each.startswith("172")} for peer in PEERS]
            return held == [{prefix}] * len(PEERS)

        net.wait_until(peers_have_it_alone, prefix)

    ours.ip("route add blackhole 172.16.0.0/24 proto static")
    net.start()
    wait_for("172.16.0.0/24")
    net.wait_until(lambda: ours.show("database", kind="external")[0]["age"] >= 5, "the LSA to age")
    ours.kill()
    ours.ip("route del blackhole 172.16.0.0/24", "route add blackhole 172.16.0.0/16 proto static")
    ours.start()
    wait_for("172.16.0.0/16")


def test_instances_in_quick_succession(lab):
    """Nothing here would be retransmitted in time, so each instance is taken at once or repeated early."""
    routers = {name: {"kind": kind, "redistribute": True} for name, kind in THREE.items()}
    slow = {"retransmit_interval": 600}
    net = lab({"routers": routers, "links": ["frr ours", "ours bird"], "defaults": slow})
    ours, frr, bird = net
    net.wait_converged()

    def spread(origin, prefix, there):
        others = [each for each in net if each is not origin]
        net.wait_until(lambda: all(bool(each.via(prefix)) == there for each in others), f"{prefix}: {there}")

    for origin, number in (ours, 1), (frr, 2):
        for host in range(1, 4):
            origin.ip(f"address add 192.0.{number}.{host}/32 dev lo")
            net.wait_until(
                lambda origin=origin, address=f"192.0.{number}.{host}": (
                    address in str(ours.show("database", kind="router", router_id=origin.router_id))
                ),
                "the next instance",
            )
        spread(origin, f"192.0.{number}.3/32", True)
    ours.ip("route add blackhole 198.51.100.0/24 proto static")
    net.wait_until(lambda: bird.via("198.51.100.0/24"))
    ours.ip("route del blackhole 198.51.100.0/24")
    spread(ours, "198.51.100.0/24", False)
    assert ours.counter("retransmissions", "update") > 0
    assert ours.counter("lsas_ignored") == ours.counter("adjacencies_lost") == 0


def flooding_pair(lab, peer, quick=True, **link):
    routers = {"ours": {"redistribute": True}, "peer": peer}
    net = lab({"routers": routers, "links": [{"ends": "ours peer", **link}], "quick": quick})
    net.wait_converged()
    return net


def announce(net, prefixes, timeout=60):
    net["ours"].ip(*(f"route add blackhole {prefix} proto static" for prefix in prefixes))
    net.wait_until(lambda: set(prefixes) <= net["peer"].routes().keys(), "all routes", timeout)


@pytest.mark.parametrize(
    ("peer", "count", "bfd"), [("ospfsigd", 10_000, False), ("frr", 3000, True), ("bird", 3000, True)]
)
def test_a_slow_link_with_a_deep_queue(lab, peer, count, bfd):
    net = flooding_pair(lab, peer, quick=False, bfd=bfd)
    for router, port in (net["ours"], "to-peer"), (net["peer"], "to-ours"):
        router.run("tc", *f"qdisc add dev {port} root tbf rate 64kbit burst 1600 limit 10000000".split())
    announce(net, many(18, count), timeout=120)
    assert net["ours"].counter("adjacencies_lost") == 0
    assert net["ours"].counter("retransmissions", "update") < 10


@pytest.mark.parametrize("slow", PEERS)
def test_a_restart_ends_before_a_slow_exchange(lab, slow):
    routers = THREE | {"ours": {"graceful_restart": 120}}
    routers[slow] = {"kind": slow, "redistribute": True, "routes": many(16, 1500)}
    net = lab({"routers": routers, "links": ["frr ours", "ours bird"]})
    ours = net["ours"]
    net.wait_until(lambda: set(many(16, 1500)) <= ours.routes().keys(), "all routes")
    wait_quiet(net)
    for router, port in (ours, f"to-{slow}"), (net[slow], "to-ours"):
        router.run("tc", *f"qdisc add dev {port} root tbf rate 48kbit burst 1600 limit 10000000".split())

    def states():
        return {row["state"] for row in ours.show("neighbors")}

    with no_loss(net, "frr", "bird"):
        ours.leave_gracefully()
        ours.start()
        net.wait_until(lambda: ours.counter("graceful_restarts", "completed"), "the restart to end")
        assert states() == {"Full", "Exchange"}
        net.wait_until(lambda: states() == {"Full"}, "the slow exchange to end", 60)
        wait_quiet(net)


@pytest.mark.parametrize("authentication", [{}, {"authentication": "md5"}], ids=["plain", "md5"])
@pytest.mark.parametrize("peer", PEERS)
def test_an_mtu_black_hole(lab, peer, authentication):
    """Our router-LSA outgrows the path too, and needs fragments."""
    net = flooding_pair(lab, peer, mtu=9000, **authentication)
    ours, far = net
    chain = "chain in { type filter hook prerouting priority -500; meta length > 1500 drop; }"
    far.run("nft", f"table ip narrow {{ {chain}; }}")
    announce(net, many(18, 200))
    net.wait_until(lambda: "mtu_black_hole" in problems(ours), "the finding")
    ours.ip(*(f"address add {prefix} dev lo" for prefix in many(19, 150)))
    net.wait_until(lambda: set(many(19, 150)) <= far.routes().keys(), "the large router-LSA")
    far.run("nft", "delete table ip narrow")
    net.wait_until(lambda: "mtu_black_hole" not in problems(ours), "a padded probe to be answered")
    assert ours.counter("adjacencies_lost") == 0


@pytest.mark.parametrize(("backup", "other"), [PEERS, PEERS[::-1]])
def test_a_peer_that_is_not_adjacent_to_the_backup(lab, backup, other):
    """What we request from the Backup is flooded, since nothing here would be retransmitted in time."""
    routers = THREE | {backup: {"kind": backup, "redistribute": True, "routes": ["192.0.2.0/24"]}}
    ends = {"ours": {"priority": 9, "retransmit_interval": 600}, backup: {}, other: {"priority": 0}}
    net = lab({"routers": routers, "lans": [{"ends": ends}]}, start=False)
    ours = net["ours"]

    def holds_it(name):
        peer = net[name]
        return "192.0.2." in (
            peer.vty("show ip ospf database") if name == "frr" else peer.birdc("show ospf lsadb")
        )

    for router in ours, net[other]:
        rule = f"ip saddr {net[backup].port('lan1').address} ip protocol {OSPF} drop"
        router.run("nft", f"table ip deaf {{ chain in {{ type filter hook input priority 0; {rule}; }}; }}")
    net.start("ours", other)
    net.wait_until(lambda: ours.lan_role("lan1") == "DR" and net[other].reaches(ours), "a reply")
    net.start(backup)
    net.wait_until(lambda: holds_it(backup), "the LSA")
    ours.run("nft", "delete table ip deaf")
    net.wait_until(lambda: holds_it(other), "the LSA to be passed on")
    assert ours.counter("adjacencies_lost") == 0


def test_multicast_on_a_point_to_multipoint_link(lab):
    """BIRD hears no multicast there, so it is listed. Nothing here would be retransmitted in time."""
    routers = {
        "ours": {"kind": "ospfsigd", "redistribute": True},
        "bird": "bird",
        "frr": "frr",
        "frr2": "frr",
    }
    ends = {name: {"address": f"10.9.0.{number}/24"} for number, name in enumerate(routers, 1)}
    ends["ours"] |= {"retransmit_interval": 600, "ospfsigd": {"neighbors": [{"address": "10.9.0.2"}]}}
    lan = {"ends": ends, "subnet": "10.9.0.0/24", "type": "point-to-multipoint"}
    net = lab({"routers": routers, "lans": [lan]}, start=False)
    net.switch.ip(*(f"link set dev lan1.{spoke} type bridge_slave isolated on" for spoke in (2, 3, 4)))
    ours, *spokes = net.start()
    net.wait_until(lambda: all(each.via(spokes[-1]) == {"ours"} for each in spokes[:-1]), "the routes")
    for frr in spokes[1:]:
        rule = f"ip daddr 10.9.0.0/24 ip protocol {OSPF} @th,8,8 {UPDATE} drop"
        frr.run("nft", f"table ip deaf {{ chain in {{ type filter hook input priority 0; {rule}; }}; }}")
    ours.ip("route add blackhole 192.0.2.0/24 proto static")
    net.wait_until(lambda: all(each.via("192.0.2.0/24") for each in spokes), "the external route")
    for frr in spokes[1:]:
        frr.run("nft", "delete table ip deaf")
    net.wait_until(lambda: not any(row["retransmissions"] for row in ours.show("neighbors")), "the answers")
    assert ours.counter("adjacencies_lost") == 0


def test_a_storm_is_flooded_in_rounds(lab):
    """Parallel links make many neighbors of two."""
    routers = THREE | {"ours": {"kind": "ospfsigd", "redistribute": True}}
    net = lab({"routers": routers, "links": ["frr ours", "ours bird"] * 9})
    ours, prefixes = net["ours"], many(16, 100)
    net.wait_converged()
    for prefix in prefixes:
        ours.ip(f"route add blackhole {prefix} proto static")
        net.wait_until(lambda prefix=prefix: prefix[:-3] in str(ours.show("database")), "its LSA")
    for peer in PEERS:
        net.wait_until(lambda peer=peer: set(prefixes) <= net[peer].routes().keys(), "the external routes")
    assert net["frr"].reaches(net["bird"])
    assert ours.counter("adjacencies_lost") == 0
