"""Series stay while their subject is down, and go when they should."""

from itertools import count

import pytest

from ospfsigd.common.addresses import dotted, parse_address
from ospfsigd.control.metrics import series as kept
from ospfsigd.control.metrics.samples import router_samples
from ospfsigd.diagnose.diagnosis import router_checks
from ospfsigd.wire.packets import ALL_SPF_ROUTERS, HELLO, Hello, Packet
from tests.sim import rollovers
from tests.simulator import Network, staging
from tests.simulator.puppets import numbered_prefixes


class Scraper:
    def __init__(self, node, **terms):
        self.node, self.series = node, kept.Series(node.router, **terms)
        node.router.set_observer(self.series)

    def samples(self):
        return self.node.look(router_samples, self.series, ())

    def __call__(self, name, /, **labels):
        """The values of the series that have those labels."""
        found = (each for each in self.samples() if each.family.name + each.suffix == name)
        return [each.value for each in found if labels.items() <= each.labels.items()]

    def identities(self):
        return {(each.family.name + each.suffix, *each.labels.items()) for each in self.samples()}

    def faults(self):
        """What the alerts that do not wait would fire for."""
        counted = "neighbor_flaps_total", "interface_flaps_total"
        found = {name: sum(self(name)) for name in counted}
        found["authentication"] = sum(self("interface_packets_dropped_total", kind="authentication"))
        harmless = "former_key", "no_key", "outranked_certificate", "revoked"
        for (name, reason), value in self.node.router.journal.counters.items():
            if name in ("alarms", "lsas_refused") and reason not in harmless:
                found[name, reason] = value
        return {name: value for name, value in found.items() if value}


def pair(net, **settings):
    a, b = net.routers("a b")
    b.config["name"] = "core2"
    link = net.link(a, b, **settings)
    a.start()
    scrape = Scraper(a)
    net.start()
    return a, b, link, scrape


def vanish(node, name):
    del node.links[name]
    node.command("update_links", node.links.values())


FAILURES = {
    "it dies": lambda a, b, link: b.crash(),
    "it stops": lambda a, b, link: b.stop(),
    "no carrier": lambda a, b, link: link.set_carrier(False),
    "no address": lambda a, b, link: a.set_link(link.name, addresses=()),
    "no link": lambda a, b, link: (b.crash(), vanish(a, link.name)),
}


@pytest.mark.parametrize("failure", FAILURES)
def test_a_lost_neighbor_keeps_its_series(net, failure):
    a, b, link, scrape = pair(net, bfd={})
    before = scrape.identities() if net.signed else None  # or it is lost before any scrape
    FAILURES[failure](a, b, link)
    net.run(60)
    who = {"interface": link.name, "address": link.address(b)}
    assert scrape("neighbor_state", router_id=dotted(b.id), **who) == [0]
    assert scrape("neighbor_up", area="0.0.0.0", **who) == scrape("bfd_session_up", **who) == [0]
    assert scrape("interface_up", name=link.name) == [failure.startswith("it ")]
    assert scrape("router_info", router_id=dotted(b.id), name="core2") == [1]
    assert before in (None, scrape.identities())


def test_they_go_after_a_day(unsigned):
    a, b, link, scrape = pair(unsigned)
    b.crash()
    unsigned.run(60)
    a.router.clock.now = unsigned.now = unsigned.now + kept.KEPT_FOR - 100
    assert scrape("neighbor_state") == [0]
    unsigned.now += 100
    assert scrape("neighbor_state") == []
    assert scrape("interface_up", name=link.name) == [1]


@pytest.mark.parametrize("is_gone", [False, True])
def test_only_the_reload_that_removes_an_interface_drops_its_series(unsigned, is_gone):
    a, b, link, scrape = pair(unsigned)
    FAILURES["no link" if is_gone else "it dies"](a, b, link)
    unsigned.run(60)
    a.interface(link.name)["cost"] = 7
    a.reload()
    assert scrape("neighbor_state") == [0]
    a.area()["interfaces"].remove(a.interface(link.name))
    a.reload()
    assert link.name not in str(scrape.identities())


def test_an_interface_that_the_host_never_had_is_down(unsigned):
    a, _, _, scrape = pair(unsigned)
    a.area()["interfaces"] += [{"name": "eth7"}, {"name": "ppp*"}]
    a.reload()
    assert (scrape("interface_up", name="eth7"), len(scrape("interface_up"))) == ([0], 3)


def test_a_rename_changes_only_the_info_series(unsigned):
    _, b, _, scrape = pair(unsigned)
    before = scrape.identities()
    b.config["name"] = "core3"
    b.reload()
    unsigned.converge()
    assert [each[0] for each in before ^ scrape.identities()] == ["router_info"] * 2


def test_a_neighbor_with_a_new_id_leaves_no_alert_behind(unsigned):
    _, b, _, scrape = pair(unsigned)
    b.crash()
    b.config["router_id"] = "10.255.9.9"
    b.start()
    unsigned.run(60)
    assert scrape("neighbor_up") == scrape("neighbor_up", router_id="10.255.9.9") == [1]


def test_invented_neighbors_are_bounded_and_crowd_out_no_real_one(unsigned, monkeypatch):
    monkeypatch.setattr(kept, "MOST_GONE", 20)
    monkeypatch.setattr(kept, "NEW_BETWEEN_REVIEWS", 10)
    a, b, link, scrape = pair(unsigned)
    b.crash()
    unsigned.run(60)
    hello = Hello(0, 10, 2, 1, 40, 0, 0, ()).encode()
    for wave in range(6):
        for number in range(1, 21):
            packet = Packet(HELLO, 1000 * wave + number, 0, hello).encode()
            a.command(
                "receive", a.links[link.name].index, parse_address(link.address(b)), ALL_SPF_ROUTERS, packet
            )
        assert len(a.states()) == 1 and len(a.router.interfaces()[-1].neighbors) == 20
        unsigned.run(50)
    assert sum(len(each.neighbors) for each in scrape.series.interfaces.values()) <= 20 + 20 + 10
    assert scrape("neighbor_state") == [0] * 20
    assert scrape("neighbor_up") == scrape("neighbor_up", router_id=dotted(b.id)) == [0]


def test_flaps_between_two_scrapes_are_counted_but_not_an_order(net):
    a, b, link, scrape = pair(net)
    a.command("clear_neighbor", a.router.interfaces()[-1].neighbors[b.id])
    net.converge()
    assert scrape("neighbor_flaps_total") == scrape("interface_flaps_total", interface=link.name) == [0]
    for is_up in (False, True) * 3:
        link.set_carrier(is_up)
        net.converge()
    assert scrape("neighbor_flaps_total") == scrape("interface_flaps_total", interface=link.name) == [3]


def test_two_way_neighbors_and_graceful_restarts_are_no_fault(net):
    a, *others = nodes = net.routers("a b c d")
    net.lan(*nodes)
    net.start()
    scrape = Scraper(a)
    assert sorted(scrape("neighbor_state")) == [3, 7, 7]
    for other in others:
        other.stop_gracefully()
        net.run(50)  # beyond the dead interval
        other.start()
        for _ in range(10):
            assert scrape("neighbor_up") == [1, 1, 1]
            net.run(2)
        net.converge()
    assert scrape.faults() == {}


def test_a_new_key_is_no_fault(signed):
    _, b, _, scrape = pair(signed)
    created = scrape("oldest_key_timestamp_seconds")
    b.certify()
    b.reload()
    signed.converge()
    assert (scrape.faults(), scrape("keys", state="current")) == ({}, [2])
    assert created == scrape("oldest_key_timestamp_seconds") == scrape("own_key_timestamp_seconds")


def test_keys_that_are_revoked(signed):
    a, b, _, scrape = pair(signed)
    assert scrape("keys", state="revoked") == scrape("revoked_routers") == scrape("own_key_unusable") == [0]
    a.command("revoke", signed.authority.revoke(b.id))
    signed.run(5)
    assert scrape("keys", state="revoked") == scrape("revoked_routers") == [1]
    a.command("retire_key", None)
    assert scrape("own_key_unusable") == [1]


def test_staged_signing():
    net, a, _, c = staging.line()
    c.area(signed=False)
    net.start()
    scrapes = [Scraper(each) for each in net.running]
    scrape, before = scrapes[0], scrapes[0].identities()
    assert (scrape("area_staged"), scrape("area_signed"), scrape("signing_holdouts")) == ([1], [0], [1])
    staging.set_all(net, "staged", [c])
    assert scrape("signing_holdouts") == [0]
    a.after_slice = lambda _: scrape.samples()
    staging.switch(a)
    assert (scrape("area_signed"), scrape("keys", state="current")) == ([1], [3])
    assert before < scrape.identities()
    assert [each.faults() for each in scrapes] == [{}] * 3


def test_a_pending_te_key(signed):
    a, b, _, scrape = pair(signed)

    def staged():
        return *scrape("te_keys_staged"), *scrape("te_keys_due"), *scrape("te_key_holdouts")

    assert staged() == (0, 0, 0)
    new = signed.authority.successor()
    rollovers.stage([a], signed.authority, new)
    signed.run(10)
    assert staged() == (1, 0, 1)
    signed.run(rollovers.STAGED_FOR)
    assert staged() == (1, 1, 1)
    rollovers.stage([b], signed.authority, new)
    signed.run(70)
    assert (staged(), scrape("own_key_info", te_key_id="2"), scrape.faults()) == ((0, 0, 0), [1], {})


def test_a_wrong_secret_is_counted_on_its_interface(unsigned):
    keys = [{"id": 1, "algorithm": "hmac-sha256", "secret": "one", "send_until": "2030-01-01T00:00:00Z"}]
    _, b, link, scrape = pair(unsigned, authentication={"keys": keys})
    assert scrape("interface_packets_dropped_total", interface=link.name) == [0, 0, 0]
    assert scrape("authentication_expiry_timestamp_seconds") == [1893456000]
    b.interface(link.name)["authentication"] = {
        "keys": [{"id": 1, "algorithm": "hmac-sha256", "secret": "two"}]
    }
    b.reload()
    unsigned.run(1)
    assert scrape("interface_packets_dropped_total", interface=link.name) == [1, 0, 0]


def test_spf_is_timed(unsigned):
    a, _, link, _ = pair(unsigned)
    scrape, runs = Scraper(a, stopwatch=count(0, 0.02).__next__), a.count("spf_runs")
    link.set_carrier(False)
    unsigned.converge()
    runs = a.count("spf_runs") - runs
    assert runs and scrape("spf_duration_seconds_sum") == [pytest.approx(0.02 * runs)]
    assert scrape("spf_duration_seconds_bucket") == [0] * 5 + [runs] * 6


def test_an_interface_costs_few_series():
    net = Network()
    a, b = net.routers("a b")
    net.link(a, b, bfd={})
    net.start()
    scrape = Scraper(a)
    before = len(scrape.samples())
    net.link(a, b, bfd={})
    a.add_stub("192.0.2.1/24")
    a.reload()
    b.reload()
    net.converge()
    assert len(scrape.samples()) - before == 10 + 2


def test_the_checks_pause_among_many_routes_and_bear_what_changes_meanwhile(unsigned):
    a, b = unsigned.routers("a b")
    links = [unsigned.link(a, b) for _ in range(3)]
    prefixes = [str(each) for each in numbered_prefixes(50)]
    a.redistribute(*prefixes)
    unsigned.start()
    links[0].set_carrier(False)
    found = []
    for step, each in enumerate(router_checks(a.router)):
        found.append(each and (each.problem.name, each.subject))
        if step == 0:
            vanish(a, links[2].name)
        elif each is None and step > 20 and prefixes:
            a.remove_static(prefixes.pop())
    assert found.count(None) > 50
    assert [each for each in found if each] == [("interface_down", links[0].name)]
