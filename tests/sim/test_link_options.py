"""Cost from speed, the wait timer, fast Hellos, TTL security, stub networks and stub routers."""

import pytest

from ospfsigd.control import show
from ospfsigd.diagnose.keys import uncertified_links
from tests.simulator.node import link_address


def test_the_cost_follows_the_speed_and_the_reference(net):
    a, b = net.routers("a b")
    link = net.link(a, b, cost="auto")
    a.interface("lo")["cost"] = "auto"
    a.config["auto_cost"] = {"unknown_speed_cost": 77, "indefinite_speed_cost": 2}
    net.start()
    assert b.route(a.loopback)["metric"] == 10
    for speed, cost in (None, 77), (1000, 100), (40_000, 3), (400_000, 1), (1, 65535), (0, 2), (None, 77):
        a.set_link(link.name, speed_mbps=speed)
        net.converge()
        assert a.route(b.loopback)["metric"] == cost
    a.set_link(link.name, speed_mbps=1000)
    a.config["auto_cost"] = {"reference_mbps": 5000}
    a.reload()
    net.converge()
    assert a.route(b.loopback)["metric"] == 5


def test_a_stub_router_that_raises_only_its_links_keeps_its_anycast_and_external_traffic(net):
    near, client, far = net.routers("near client far")
    net.link(client, near, cost=10)
    net.link(client, far, cost=20)
    net.link(near, far, cost=1)
    for node in near, far:
        node.add_stub("192.0.2.53/32")
        node.redistribute("198.51.100.0/24", metric_type=1)
    near.config["stub_router"] = {"always": True, "links_only": True}
    net.start()
    assert client.via(far.loopback) == {"far"}
    assert client.via("192.0.2.53/32") == client.via("198.51.100.0/24") == {"near"}
    near.config["stub_router"] = {"always": True}
    near.reload()
    net.run(60)
    assert client.via("192.0.2.53/32") == client.via("198.51.100.0/24") == {"far"}


@pytest.mark.parametrize("is_kept", [False, True])
def test_the_address_on_a_link_without_carrier(net, is_kept):
    a, b = net.routers("a b")
    net.link(a, b)
    a.add_stub("192.0.2.1/24")
    name = list(a.links)[-1]
    a.config["subnets"] = {"without_carrier": is_kept}
    net.start()
    a.set_link(name, up=False, lacks_carrier=True)
    net.converge()
    assert (b.via("192.0.2.0/24"), b.via("192.0.2.1/32")) == (None, {"a"} if is_kept else None)
    a.set_link(name, lacks_carrier=False)  # it is shut down
    net.converge()
    assert b.via("192.0.2.1/32") is None


def test_a_named_interface_has_its_settings_in_the_area_of_its_address(net):
    a, b = net.routers("a b")
    net.link(a, b)
    a.add_stub("192.0.2.1/24")
    name = list(a.links)[-1]
    a.area(0)["interfaces"].remove(a.interface(name))
    a.area(1)["interfaces"].append({"name": "*", "networks": ["192.0.2.0/24"]})
    a.config["named_interfaces"] = [{"name": name, "cost": 77}]
    net.start()
    assert b.route("192.0.2.0/24")["metric"] == 87
    assert b.lsas("summary", a)


def test_the_wait_timer(unsigned):
    a, b = unsigned.routers("a b")
    unsigned.lan(a, b, wait_interval=3)
    a.start(), b.start()
    assert 3 <= unsigned.run_until(lambda: a.states() == {"b": "Full"}) < 4


def test_fast_hellos_notice_silence_within_a_second(net):
    a, b = net.routers("a b")
    link = net.lan(a, b, hello_multiplier=5)
    b.interface(link.name)["hello_multiplier"] = 3
    net.start()
    before = net.sent["hello"]
    net.run(10)
    assert net.sent["hello"] - before == pytest.approx(80, abs=2)
    link.silent = True
    assert 0.6 < net.run_until(lambda: not a.via(b.loopback), step=0.01) < 1.05


def test_the_lowest_hello_multiplier_holds_an_adjacency(unsigned):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b, hello_multiplier=1)
    a.start(), b.start()
    unsigned.run(15)
    unsigned.assert_falls_quiet(10)
    assert a.via(b.loopback) == {"b"}


def test_a_router_without_fast_hellos_says_what_it_lacks_and_takes_them_by_reload(unsigned):
    a, b = unsigned.routers("a b")
    link = unsigned.link(a, b)
    b.interface(link.name)["hello_multiplier"] = 4
    unsigned.start()
    assert "set hello_multiplier" in a.problems()["hello_interval_mismatch"]["message"]
    a.interface(link.name)["hello_multiplier"] = 4
    a.reload()
    unsigned.assert_falls_quiet(10)
    assert a.states() == {"b": "Full"} and a.problems() == {}


def test_ttl_security_needs_the_highest_ttl_but_not_of_a_virtual_link(net):
    a, b = net.routers("a b")
    link = net.link(a, b, area=1)
    net.virtual_link(a, b, area=1)
    a.interface(link.name)["ttl_security"] = True
    net.start()
    assert a.states() == {} and a.count("packets_dropped", "ttl_too_low")
    assert (a.problems()["ttl_too_low"]["ours"], a.problems()["ttl_too_low"]["theirs"]) == (255, 1)
    b.interface(link.name)["ttl_security"] = "send-only"
    b.reload()
    net.converge()
    assert [row["state"] for row in a.look(show.neighbors)] == ["Full", "Full"] and a.problems() == {}


def test_stub_networks_are_added_replaced_and_hidden(net):
    a, b, far = *net.routers("a b"), net.add("far", area=1)
    net.link(a, b)
    net.link(a, far, area=1)
    a.add_stub("172.16.1.1/24", "172.17.1.1/24", "172.18.1.1/24", "172.19.1.1/24")
    a.area(0)["stub_networks"] = [
        "192.0.2.0/24",
        {"prefix": "172.16.1.0/24", "cost": 0},
        {"prefix": "172.17.0.0/16", "summary": True, "cost": 5},
        {"prefix": "172.18.1.0/24", "advertise": False},
        {"prefix": "172.19.0.0/16", "advertise": False},
    ]
    net.start()
    expected = {"192.0.2.0/24": 20, "172.16.1.0/24": 10, "172.17.0.0/16": 15, "172.19.1.0/24": 20}
    for node in b, far:
        learned = [str(prefix) for prefix in node.kernel if prefix.network >> 24 != 10]
        assert {prefix: node.route(prefix)["metric"] for prefix in learned} == expected
    assert all(prefix.network >> 24 == 10 for prefix in a.kernel)
    a.area(0)["stub_networks"] = []
    a.reload()
    net.converge()
    assert far.via("192.0.2.0/24") is None and far.via("172.18.1.0/24") == {"a"}


def test_a_forwarding_address_in_a_stub_network_that_we_lack_gives_no_route(unsigned):
    a, b = unsigned.routers("a b")
    unsigned.link(a, b)
    a.area(0)["stub_networks"] = ["192.0.2.0/24"]
    b.redistribute("198.51.100.0/24", rules=[{"forwarding_address": "192.0.2.1"}])
    unsigned.start()
    assert a.lsas("external") and a.via("198.51.100.0/24") is None


def test_a_stub_network_outside_the_certificate_is_withheld_alone(signed):
    a, b = signed.routers("a b")
    signed.link(a, b)
    a.certify(ranges=["10.0.0.0/8"])
    a.add_stub("172.16.0.1/24")
    a.area(0)["stub_networks"] = [
        "192.0.2.0/24",
        "10.9.0.0/16",
        {"prefix": "172.16.0.0/24", "advertise": False},
    ]
    signed.start()
    assert b.via("192.0.2.0/24") is None and b.via("10.9.0.0/16") == {"a"}
    assert "stub_networks" in a.problems()["link_withheld"]["subject"]
    (warning,) = uncertified_links(a.router)
    assert "192.0.2.0/24" in warning


def test_a_stub_router_by_setting_and_before_a_stop(net):
    a, near, far, b = net.routers("a near far b")
    net.chain(a, near, b)
    net.chain(a, far, b, cost=50)
    near.add_link("service", [link_address("192.0.2.1/32")], 0, {"passive": True, "cost": 0})
    net.start()
    for always, way in (True, "far"), (False, "near"):
        near.config["stub_router"] = {"always": always}
        near.reload()
        net.converge()
        assert a.via(b.loopback) == {way} and a.route("192.0.2.1/32")["metric"] == 10
    near.command("announce_stop")
    net.converge()
    assert a.via(b.loopback) == {"far"} and near.via(b.loopback) == {"b"}
    near.stop()
    net.start()
    assert a.via(b.loopback) == {"near"}
