"""The departures in docs/standards.md that concern links and neighbors, beside FRR and BIRD."""

import socket

import pytest

from ospfsigd.common.addresses import parse_address
from ospfsigd.wire.packets import DESCRIPTION, Description, Packet
from tests.netns.daemons import THREE, hellos_pass, problems
from tests.netns.paths import wait_for_paths
from tests.netns.traffic import keep_pinging, no_loss, undisturbed, wait_for_pings, wait_quiet

PEERS = ("frr", "bird")
# The descriptions of a master, after the first: OSPF type 2 with the I bit clear.
DEAF_TO_DESCRIPTIONS = """table ip deaf {
    chain in { type filter hook input priority 0; ip protocol 89 @th,8,8 2 @th,221,1 0 drop; }
}"""


def drop_from(router, *addresses):
    rule = f"ip protocol 89 ip saddr {{ {', '.join(addresses)} }} drop"
    router.run(
        "nft",
        "-f",
        "-",
        stdin=f"table ip deaf {{ chain in {{ type filter hook input priority 0; {rule}; }}; }}",
    )


def test_second_addresses_and_passive_interfaces(lab):
    net = lab(
        {
            "routers": THREE | {"host": "bare"},
            "links": ["frr ours", "ours bird", {"ends": "ours host", "passive": True}],
        }
    )
    ours, frr, bird, _ = net
    net.wait_converged()
    ours.ip("address add 198.51.100.1/24 dev to-frr")
    frr.ip("address add 192.0.2.80/32 dev to-ours", "address add 172.16.1.2/24 dev to-ours")
    bird.ip("address add 172.16.2.3/24 dev to-ours")
    net.wait_until(lambda: ours.counter("packets_ignored", "other_address") >= 3, "their Hellos")
    hellos_pass(net, ours, 12)
    assert ours.counter("adjacencies_lost") == 0
    assert {hop.address for hop in ours.next_hops(frr)} == {frr.port("ours").address}
    for peer, prefix in (bird, "198.51.100.0/24"), (bird, "10.0.3.0/24"), (frr, "10.0.3.0/24"):
        net.wait_until(lambda peer=peer, prefix=prefix: peer.via(prefix) == {"ours"}, prefix)
    net.wait_until(lambda: frr.reaches(bird), "a reply")


@pytest.mark.soak
def test_prompt_hellos(lab):
    """The peers' next Hellos, 10 s later, find us listed; ours must not upset them meanwhile."""
    net = lab({"routers": THREE, "links": ["frr ours", "ours bird"], "quick": False}, start=False)
    net.start("ours").start()
    ours = net["ours"]
    net.wait_full()
    assert ours.counter("packets_sent", "hello") > ours.counter("packets_received", "hello")
    wait_for_pings(net)
    assert ours.counter("adjacencies_lost") == 0


@pytest.mark.soak
def test_a_slave_starts_again(lab):
    net = lab(
        {"routers": THREE, "links": ["frr ours", "ours bird"], "defaults": {"retransmit_interval": 2}},
        start=False,
    )
    ours = net["ours"]
    ours.run("nft", "-f", "-", stdin=DEAF_TO_DESCRIPTIONS)
    with ours.edit() as settings:
        settings["log_level"] = "debug"
    net.start()
    for peer in PEERS:
        words = f"on to-{peer}: Exchange -> ExStart (the master fell silent)"
        net.wait_until(lambda words=words: words in ours.log(), words, timeout=90)
    ours.run("nft", "delete table ip deaf")
    wait_for_pings(net)


def test_routers_on_a_lan_that_we_do_not_hear(lab):
    """First as on DMVPN, where a spoke's multicast reaches only the hub. Then we hear them, and lose them.

    `near` reaches FRR without us. `behind` reaches BIRD through us, so it is no way round.
    """
    spoke = {"priority": 0}
    net = lab(
        {
            "routers": THREE | {"hub": "bird", "near": "bird", "behind": "frr"},
            "links": ["ours near", "near frr", "ours behind", {"ends": "behind bird", "cost": 100}],
            "lans": [{"ends": {"hub": {}, "ours": spoke, "frr": spoke, "bird": spoke}}],
        },
        start=False,
    )
    ours, frr, bird, *_ = net
    addresses = [peer.port("lan1").address for peer in (frr, bird)]
    drop_from(ours, *addresses)
    net.start()

    def wait_for_next_routers(to_frr, to_bird):
        net.wait_until(lambda: (ours.via(frr), ours.via(bird)) == ({to_frr}, {to_bird}), "next hops")
        for peer in frr, bird:
            wait_for_paths(net, peer.loopback, **{peer.name: "ours near behind hub"})

    wait_for_next_routers("frr", "bird")
    assert ours.state_of(frr) == ours.state_of(bird) == "Down"
    ours.run("nft", "delete table ip deaf")
    net.wait_until(
        lambda: ours.state_of(frr) == ours.state_of(bird) == "2-Way" and net["behind"].via(bird) == {"ours"}
    )
    drop_from(ours, *addresses)
    wait_for_next_routers("near", "bird")
    wait_for_next_routers("frr", "bird")


@pytest.mark.soak
def test_a_lost_link_is_left_while_min_ls_interval_holds_our_lsa(lab):
    slow = {"ospfsigd": {"flooding": {"min_ls_interval_ms": 20_000}}}
    net = lab({"routers": THREE | {"ours": slow}, "links": ["frr ours", "ours bird", "frr bird"]})
    ours, frr, bird = net
    net.wait_until(lambda: frr.via(ours) == bird.via(ours) == {"ours"}, "our links to be advertised")

    def sequence():
        return ours.show("database", kind="router", router_id=ours.router_id)[0]["sequence"]

    before = sequence()
    for peer, other in (frr, bird), (bird, frr):
        net.cut("ours", peer.name)
        wait_for_paths(net, peer.loopback, **{peer.name: f"ours {other.name}"})
        assert ours.via(peer) == {other.name}
        net.mend("ours", peer.name)
        net.wait_until(lambda peer=peer: ours.via(peer) == {peer.name}, "the link to be used again")
        assert peer is bird or sequence() == before


@pytest.mark.soak
@pytest.mark.parametrize("peer", PEERS)
def test_one_dr_other_helps_another(lab, peer):
    net = lab(
        {
            "routers": {"ours": {}, "peer": {"kind": peer, "graceful_restart": 90}, "dr": peer},
            "lans": [{"ends": {"dr": {}, "ours": {"priority": 0}, "peer": {"priority": 0}}}],
        }
    )
    ours, restarting, _ = net
    wait_quiet(net)
    with undisturbed(ours), no_loss(net, "ours", "peer") as ping:
        restarting.leave_gracefully()
        keep_pinging(net, ping, 6)
        assert [row["router_id"] for row in ours.show("neighbors") if row["restarting"]] == [
            restarting.router_id
        ]
    restarting.start()
    net.wait_until(lambda: "no longer helping" in ours.log(), "the help to end")
    wait_for_pings(net)


@pytest.mark.soak
def test_a_restart_ends_when_a_neighbor_has_died(lab):
    routers = THREE | {"ours": {"graceful_restart": 600}, "dying": "bird"}
    net = lab({"routers": routers, "links": ["frr ours", "ours bird", "ours dying"]})
    ours = net["ours"]
    wait_quiet(net)
    ours.leave_gracefully()
    net["dying"].kill()
    ours.start()
    net.wait_until(lambda: "has not come back within a dead interval" in ours.log(), "the restart to end")
    net.wait_until(lambda: net["frr"].next_hops(net["dying"]) is net["bird"].next_hops(net["dying"]) is None)
    assert net["frr"].reaches(net["bird"])


@pytest.mark.soak
def test_keys_roll_over_without_lifetimes(lab):
    net = lab(
        {
            "routers": THREE,
            "links": ["frr ours", "ours bird"],
            "defaults": {"authentication": {"algorithm": "md5", "secret": "old", "id": 1}},
        }
    )
    ours, frr, bird = net
    wait_quiet(net)

    def set_our_keys(**secrets):
        for peer in PEERS:
            with ours.edit_interface(peer) as interface:
                keys = [
                    {"id": number, "algorithm": "md5", "secret": secret} for secret, number in secrets.items()
                ]
                interface["authentication"] = {"keys": keys}
        ours.reload()
        hellos_pass(net, ours, 12)

    with undisturbed(ours), no_loss(net, "frr", "bird"):
        set_our_keys(old=1, new=2)
        frr.configure(
            "interface to-ours", "ip ospf message-digest-key 2 md5 new", "no ip ospf message-digest-key 1"
        )
        bird.config_file.write_text(bird.config_file.read_text().replace('"old" { id 1', '"new" { id 2'))
        bird.reload()
        hellos_pass(net, ours, 12)
        set_our_keys(new=2)
    assert problems(ours) == {}


@pytest.mark.soak
def test_hmac_keys_longer_than_the_digest(lab):
    """FRR 8 has no HMAC."""
    links = [
        {"ends": "ours bird", "authentication": {"algorithm": "hmac-sha256", "secret": "k" * length}}
        for length in (32, 33, 64, 65)
    ]
    net = lab({"routers": {"ours": "ospfsigd", "bird": "bird"}, "links": links})
    net.wait_full()
    assert net["ours"].counter("packets_dropped") == 0


@pytest.mark.soak
@pytest.mark.parametrize(
    ("dr", "others"), [("frr", "ospfsigd"), ("bird", "ospfsigd"), ("ospfsigd", "frr"), ("ospfsigd", "bird")]
)
@pytest.mark.parametrize("event", ["moves", "stops"])
def test_the_dr_moves_or_stops(lab, dr, others, event):
    timers = {"hello_interval": 1, "dead_interval": 20}
    ends = {"dr": {"priority": 9}, "a": {}, "b": {}}
    net = lab({"routers": {"dr": dr, "a": others, "b": others}, "lans": [{"ends": ends, **timers}]})
    leaving, a, b = net
    wait_quiet(net)
    assert leaving.lan_role("lan1") == "DR"
    ping, port = net.ping("a", "b"), leaving.port("lan1")
    if event == "stops":
        leaving.stop()
    else:
        leaving.ip(f"address del {port.address}/24 dev lan1", f"address add {port.address}7/24 dev lan1")
    net.wait_until(lambda: "DR" in (a.lan_role("lan1"), b.lan_role("lan1")), "a new DR", timeout=15)
    keep_pinging(net, ping, 8)
    net.wait_until(lambda: a.reaches(b), "a reply", timeout=5)
    assert ping.stop().lost == 0 or others != "ospfsigd"


@pytest.mark.soak
@pytest.mark.parametrize("peer", PEERS)
def test_routed_packets_are_dropped(lab, peer):
    links = ["ours peer", {"ends": "peer host", "passive": True}]
    net = lab({"routers": {"ours": "ospfsigd", "peer": peer, "host": "bare"}, "links": links})
    ours, neighbor, host = net
    wait_quiet(net)
    host.ip(f"route add default via {neighbor.port('host').address}")
    opening = Packet(
        DESCRIPTION, parse_address(neighbor.router_id), 0, Description(1500, 2, 7, 1, []).encode()
    )
    with host.namespace.entered(), socket.socket(socket.AF_INET, socket.SOCK_RAW, 89) as sender:
        for ttl in 2, 64:
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
            sender.sendto(opening.encode(), (ours.port("peer").address, 0))
    net.wait_until(lambda: ours.counter("packets_dropped", "routed_packet") == 2, "both to be dropped")
    assert (ours.counter("adjacencies_lost"), ours.counter("packets_dropped")) == (0, 2)


@pytest.mark.soak
@pytest.mark.parametrize("peer", PEERS)
def test_two_ports_on_one_lan(lab, peer):
    net = lab(
        {
            "routers": {"ours": "ospfsigd", "peer": peer},
            "lans": [{"ends": {"ours": {"priority": 0}, "peer": {}}}],
        }
    )
    ours, neighbor = net
    wait_quiet(net)
    first = ours.port("lan1").address
    ours.ip("link add second link lan1 type macvlan mode bridge", f"address add {first}7/24 dev second")
    ours.ip("link set second up")
    mac = ours.run("ip", "-brief", "link", "show", "lan1").stdout.split()[2]
    neighbor.ip(f"neighbor replace {first}7 lladdr {mac} dev lan1")
    with ours.edit() as settings:
        interfaces = settings["areas"][0]["interfaces"]
        interfaces.append(next(each for each in interfaces if each["name"] == "lan1") | {"name": "second"})
    ours.reload()
    hellos_pass(net, ours, 24)
    assert ours.counter("adjacencies_lost") == 0
    assert [row["state"] for row in ours.show("neighbors")] == ["Full", "Full"]
    assert neighbor.reaches(ours)


@pytest.mark.soak
@pytest.mark.parametrize("peer", PEERS)
def test_a_silent_peer_and_a_rewritten_source(lab, peer):
    links = [{"ends": "ours far", "addressing": "peer"}, "ours near"]
    net = lab({"routers": {"ours": "ospfsigd", "far": peer, "near": peer}, "links": links}, start=False)
    ours, far, near = net
    rule = "ip protocol 89 ip saddr set 198.51.100.7"
    near.run(
        "nft", f"table ip rewrite {{ chain out {{ type filter hook postrouting priority 0; {rule}; }}; }}"
    )
    net.start()
    net.wait_until(lambda: ours.reaches(near) and "source_rewritten" in problems(ours), "the way past NAT")
    peer_address = f"{far.port('ours').address}/32"
    net.wait_until(lambda: near.via(peer_address) == {"ours"}, "the peer's address")
    net.silence("ours", "far")
    net.wait_until(lambda: near.next_hops(peer_address) is None, "its withdrawal")


@pytest.mark.soak
def test_a_stop_and_a_start_between_frr_and_bird_lose_nothing(lab):
    """The peers have a dearer link of their own. Our summaries and Router Information cross them too."""
    links = ["frr ours", "ours bird", {"ends": "frr bird", "cost": 100}, {"ends": "ours inner", "area": 1}]
    net = lab({"routers": THREE | {"inner": {"area": 1}}, "links": links})
    ours, frr, bird, inner = net
    wait_for_pings(net)
    flows = [net.flow("frr", "bird"), net.flow("bird", "frr")]

    def wait_for_paths_of(hops):
        net.wait_until(lambda: all(flow.takes(hops) for flow in flows), f"paths of {hops} links")

    wait_for_paths_of(2)
    marks = [flow.mark() for flow in flows]
    assert ours.stop() == 0
    wait_for_paths_of(1)
    ours.start()
    wait_for_paths_of(2)
    assert [flow.since(mark).lost for flow, mark in zip(flows, marks, strict=True)] == [0, 0]
    net.wait_until(lambda: frr.reaches(inner) and bird.reaches(inner), "the summaries")
    assert "4.0.0.0" in frr.vty("show ip ospf database")


@pytest.mark.soak
@pytest.mark.parametrize("peer", PEERS)
def test_a_link_to_a_peer_is_held_down_after_it_fails(lab, peer):
    links = ["ours peer", "ours third", "third peer"]
    net = lab({"routers": {"ours": {}, "peer": peer, "third": {}}, "links": links})
    ours, other, _ = net
    wait_for_pings(net)
    for _ in range(3):
        net.wait_until(lambda: ours.via(other) == {"peer"}, "the direct way")
        net.cut("ours", "peer")
        net.wait_until(lambda: ours.via(other) == {"third"}, "the way round")
        net.mend("ours", "peer")
        net.wait_until(lambda: ours.state_of(other) == "Full", "the adjacency")
    assert ours.via(other) == {"third"}
    net.wait_until(lambda: ours.via(other) == {"peer"} and other.via(ours) == {"ours"}, "both directions")


@pytest.mark.soak
def test_frr_and_bird_elect_another_dr_when_ours_resigns_to_stop(lab):
    """The dead interval is longer than the wait, so it is not what ends our term."""
    lan = {"ends": {"ours": {"priority": 9}, "frr": {}, "bird": {}}}
    net = lab({"routers": THREE, "lans": [lan], "defaults": {"dead_interval": 12}})
    ours, frr, bird = net
    wait_for_pings(net)
    assert ours.lan_role("lan1") == "DR"
    assert ours.stop() == 0
    net.wait_until(lambda: "DR" in {frr.lan_role("lan1"), bird.lan_role("lan1")}, "a new DR", timeout=8)
    net.wait_until(lambda: frr.reaches(bird), "a reply")
