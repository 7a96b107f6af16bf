"""Past each limit: a quick refusal, a counter and one clear line."""

from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import EXTERNAL, OPTION_E, ROUTER
from ospfsigd.wire.packets import ALL_SPF_ROUTERS, HELLO, UPDATE, Hello, Packet, encode_update
from tests.simulator.forgery import inject, make_lsa


def prefixes(count, second_octet=16):
    return [f"172.{second_octet}.{number}.0/24" for number in range(count)]


def lines_about(node, setting):
    return [line for line in node.warnings() if f"limits.{setting}" in line]


def test_one_router_cannot_crowd_out_the_rest(net):
    greedy, modest = net.routers("greedy modest")
    here = net.add("here", limits={"lsas": 80, "lsas_per_router": 50})
    net.chain(greedy, here, modest)
    greedy.redistribute(*prefixes(200))
    modest.redistribute()
    net.start()
    modest.add_static(*prefixes(20, 17))
    net.assert_falls_quiet()
    assert (len(here.lsas("external", greedy)), len(here.lsas("external", modest))) == (50, 20)
    assert here.count("lsas_refused", "router_limit") == 150
    modest.add_static(*prefixes(20, 18))
    net.assert_falls_quiet()
    assert here.count("lsas_refused", "database_limit") == 10
    assert len(lines_about(here, "lsas_per_router")) == len(lines_about(here, "lsas (80)")) == 1
    here.config["limits"] = {}
    here.reload()
    net.converge()
    assert len(here.lsas("external")) == 240
    assert here.count("adjacencies_lost") == 0


def test_bytes_are_bounded_too(unsigned):
    sender = unsigned.add("sender")
    here = unsigned.add("here", limits={"database_megabytes": 2, "database_megabytes_per_router": 1})
    unsigned.link(sender, here)
    unsigned.start()
    for origin in 1, 2, 3:
        for number in range(20):
            inject(sender, here, make_lsa(10, origin, bytes(60_000), 1, ls_id=f"200.0.0.{number}"))
    assert len(here.lsas("opaque-area")) == 34
    assert (here.count("lsas_refused", "router_limit"), here.count("lsas_refused", "database_limit")) == (
        6,
        20,
    )


def test_external_overflow_withdraws_our_own_and_ends_when_there_is_room(net):
    limits = {"external_lsas": 30, "exit_overflow_interval": 100}
    steady, wild = net.routers("steady wild", limits=limits)
    net.link(steady, wild)
    steady.redistribute(*prefixes(10))
    steady.config["originate_default"] = {"always": True}
    wild.redistribute()
    net.start()
    wild.add_static(*prefixes(25, 17))
    net.converge()
    assert [row["body"]["prefix"] for row in wild.lsas("external")] == ["0.0.0.0/0"]
    assert "external_overflow" in steady.problems()
    wild.remove_static(*prefixes(25, 17))
    net.run(120)
    assert len(wild.lsas("external")) == 11


def test_neighbors_per_interface(unsigned):
    here = unsigned.add("here", limits={"neighbors_per_interface": 2})
    unsigned.lan(here, *unsigned.routers("a b c"), priority=0)
    unsigned.start()
    assert len(here.states()) == 2
    assert len(lines_about(here, "neighbors_per_interface")) == 1


def test_by_default_an_interface_takes_a_thousand_neighbors(unsigned):
    here, other = unsigned.routers("here other")
    unsigned.lan(here, other, prefix="10.9.0.0/16", type="point-to-multipoint")
    unsigned.start()
    interface = next(each for each in here.router.interfaces() if each.neighbors)
    hello = Hello(interface.network_mask, 10, OPTION_E, 1, 40, 0, 0, ()).encode()
    for address in range(interface.address.local + 100, interface.address.local + 1100):
        packet = Packet(HELLO, address, 0, hello).encode()
        here.router.receive(interface.link.index, address, ALL_SPF_ROUTERS, packet, unsigned.now)
    assert (len(interface.neighbors), here.count("packets_dropped", "neighbor_limit")) == (1000, 1)


def test_wasted_signature_checks_are_rationed_for_each_neighbor(signed):
    faulty, honest = signed.routers("faulty honest")
    here = signed.add("here", limits={"wasted_signature_checks": 50})
    signed.chain(faulty, here, honest)
    honest.redistribute()
    signed.start()
    security = here.router.areas[0].security
    before = security.signature_checks
    inject(faulty, here, *[make_lsa(ROUTER, honest, bytes(4), 99, faulty.identity)] * 500)
    assert security.signature_checks - before == 50
    assert here.count("lsas_refused", "signature_check_limit") == 450
    assert len(lines_about(here, "wasted_signature_checks")) == 1
    honest.add_static(*prefixes(200))
    signed.run(0.1)
    assert len(here.lsas("external")) == 200


def test_a_flooded_queue_is_bounded_and_delays_no_other_neighbor(unsigned):
    noisy, quiet = unsigned.routers("noisy quiet")
    here = unsigned.add("here", limits={"receive_queue_megabytes": 1})
    unsigned.chain(noisy, here, quiet)
    unsigned.start()

    def receive(sender, link, lsas):
        payload = Packet(UPDATE, sender.id, 0, encode_update(lsas)).encode()
        source = sender.links[link].addresses[0].local
        here.router.receive(here.links[link].index, source, ALL_SPF_ROUTERS, payload, unsigned.now)

    body = ExternalBody(0xFFFFFF00, 20).encode()
    for _ in range(1000):
        receive(noisy, "net1", [make_lsa(EXTERNAL, noisy, body, 1, ls_id="192.0.2.0")] * 40)
    receive(quiet, "net2", [make_lsa(EXTERNAL, quiet, body, 1, ls_id="198.51.100.0")])
    here.router.advance(unsigned.now)
    here.router.advance(unsigned.now)
    assert here.stored(EXTERNAL, quiet, "198.51.100.0")
    here.run()
    assert 300 < here.count("packets_dropped", "receive_queue_limit") < 500
    assert len(lines_about(here, "receive_queue_megabytes")) == 1
