"""The map's page in headless Chromium, beside a running lab."""

import re
import threading
from functools import partial

from selenium.webdriver import Keys

from netlab.programs import find_program
from ospfsigd.cli.ctl.client import ask
from ospfsigd.netmap import questions
from tests.netmap.browser import chromium, serving
from tests.netmap.shapes import core_with_areas, overlaps, topology_of

TOPOLOGY = """
routers: {a: ospfsigd, b: ospfsigd, c: ospfsigd, d: ospfsigd}
areas: {0: {signed: true}}
links: [a b, b c, a c, c d]
"""
MARKUP = '<img src=x onerror="document.title=1">'


def start_map(net, router):
    log = router.folder / "map.log"
    router.spawn("ospfsigctl", "-s", router.control_socket, "map", log=log)
    return net.wait_until(lambda: re.search(r"http://127\.0\.0\.1:\d+/\S+/\n", log.read_text()), "its URL")[
        0
    ].strip()


def with_markup_in_names(router, command, **fields):
    """The daemon escapes names. The page must not depend on that."""
    rows = ask(str(router.control_socket), command, **fields)
    for node in rows[0]["nodes"] if command == "topology" else ():
        node["name"] = MARKUP
    return rows


class Visit:
    """The steps of one visit. They share a browser, which takes seconds to start."""

    def __init__(self, net, page):
        self.net, self.page = net, page
        self.ids = {router.name: router.router_id for router in net}

    def until_text(self, selector, words):
        def has_them():
            assert words in self.page.text(selector)
            return True

        self.net.wait_until(has_them, f"`{words}` in {selector}")

    def until_marked(self, selector, *names):
        def are_marked():
            assert self.page.ids(selector) == {self.ids[name] for name in names}
            return True

        self.net.wait_until(are_marked, f"{names} as {selector}")

    def click(self, selector, text=""):
        self.net.wait_until(partial(self.page.click, selector, text), f"{selector} {text}")

    def click_router(self, name):
        self.click(f'.node[data-id="{self.ids[name]}"] .full > rect')

    def click_link(self, near, far):
        self.click(f'.costs[data-id^="{self.ids[near]} {self.ids[far]} "] rect')

    def places(self):
        return self.page.each(".node", "each.getAttribute('transform')")

    def view(self):
        return self.page.each("#world", "each.getAttribute('transform')")

    def looks_around(self):
        self.until_text("#status", "Live")
        self.until_text("#summary", "from a · 4 routers · 4 links")
        self.net.wait_until(lambda: self.page.each(".node .title") == ["a", "b", "c", "d"], "the names")
        self.net.wait_until(lambda: self.page.each(".signed .cost") == ["10"] * 4, "the costs")
        assert self.page.each(".caption") == ["area 0.0.0.0"]
        self.page.type("/", self.ids["d"], Keys.ENTER)
        assert self.page.text("#details h2") == "d"
        self.click("#fit")
        fitted = self.view()
        self.click_router("b")
        for keys in Keys.ARROW_LEFT, "---":
            before = self.view()
            self.page.type(keys)
            assert self.view() != before
        self.net.wait_until(lambda: self.page.each("#map.far"), "less detail from afar")
        self.page.type("0")
        assert self.view() == fitted
        self.net.wait_until(lambda: not self.page.each("#map.far"), "the details again")

    def asks_for_paths(self):
        self.click("#tab-paths")
        self.click_router("a")
        self.click_router("d")
        for words in "a → c → d", "d → c → a", "The way back is the same":
            self.until_text("#paths", words)
        self.until_marked(".node.lit", "a", "c", "d")

    def supposes_changes(self):
        self.click("#tab-what-if")
        self.click_link("a", "c")
        self.click("#what-if input")
        self.page.type(Keys.END, "0", Keys.ENTER)
        self.until_text("#what-if", "now via b, was via c")
        self.until_marked(".node.moved", "a", "b")  # b, to the link's own subnet
        self.click("#tab-paths")
        for words in "a → b → c → d", "d → c → a", "The way back differs":
            self.until_text("#paths", words)
        self.click("#supposed button", "a → c costs 100")
        self.click("#tab-what-if")
        self.click_router("c")
        self.click("#what-if button", "Fail this router")
        self.until_text("#what-if", "That cuts off d.")
        self.until_marked(".node.cut-off", "d")
        self.click("#supposed button", "c fails")
        assert self.net["a"].via(self.net["d"]) == {"c"}

    def sees_a_link_fail(self):
        self.click("#tab-paths")
        before = self.places()
        self.net.cut("a", "c")
        self.until_text("#paths", "a → b → c → d")
        self.net.wait_until(lambda: self.page.each(".costs.down") == ["✕ down"], "the link's mark")
        assert self.places() == before

    def steps_through_the_history(self):
        def click_until(condition, what, *target):
            self.net.wait_until(lambda: condition() or (self.page.click(*target) and condition()), what)

        self.click("#tab-history")
        for words in "a: link to c lost", "c: link to a lost":
            self.until_text("#history", words)
        click_until(
            lambda: self.page.each(".link.down.selected"), "the lost link", ".entry", "link to c lost"
        )
        self.until_marked(".node.selected", "a", "c")
        click_until(lambda: not self.page.each(".link.down"), "the link as it was", "#earlier")
        self.until_text("#moment", "the map as at")
        click_until(lambda: self.page.each(".link.down"), "the link as it is", "#now")

    def overlays_the_audit(self):
        self.click("#tab-audit")
        self.until_marked(".node.weak", "c")
        self.click("#audit .entry", "(c)")
        self.until_marked(".node.cut-off", "d")

    def sees_the_daemon_go_and_return(self):
        self.net["a"].kill()
        self.until_text("#trouble", "The daemon has gone")
        assert len(self.places()) == 4
        self.net["a"].start()
        self.until_text("#status", "Live")
        assert self.page.text("#trouble") == ""

    def reads_a_large_network(self, routers):
        """As the browser has drawn it, from afar and from near."""
        network = topology_of(core_with_areas(routers))
        with serving(lambda _: [network]) as server:
            self.page.driver.get(server.url)
            self.until_text("#summary", f"{routers} routers")
        for detail, keys in (".name", "0"), (".full", "+" * 6):
            self.page.driver.execute_script("document.getElementById('map').focus()")
            self.page.type(keys)
            self.net.wait_until(lambda detail=detail: len(self.page.boxes(f"{detail} > rect")) > 30, detail)
            assert list(overlaps(self.page.boxes("#map rect"))) == []

    def sees_how_far_a_slow_audit_has_come(self, monkeypatch):
        seen, audit = threading.Event(), questions.audit

        def slow_audit(network, progress):
            for step in progress(range(4), "Trying each failure"):
                if step == 3:
                    seen.wait()
            return audit(network)

        monkeypatch.setattr(questions, "audit", slow_audit)
        with serving(partial(ask, str(self.net["a"].control_socket))) as server:
            try:
                self.page.driver.get(server.url)
                self.until_text("#status", "Live")
                self.click("#tab-audit")
                self.net.wait_until(
                    lambda: self.page.each("#audit progress", "each.position") == [0.75], "it"
                )
                assert "Trying each failure" in self.page.text("#audit")
            finally:
                seen.set()
            self.until_text("#audit", "Choose a finding")

    def sees_markup_as_text(self):
        with serving(partial(with_markup_in_names, self.net["a"])) as server:
            self.page.driver.get(server.url)
            self.until_text("#summary", MARKUP)
            self.page.type("/", "<img", Keys.ENTER)
            assert self.page.text("#details h2") == MARKUP
            assert MARKUP in self.page.each(".node")[0] and self.page.each("main img, aside img") == []
        self.until_text("#trouble", "ospfsigctl map has gone")


def test_the_page_follows_a_running_network(lab, monkeypatch):
    find_program("chromedriver")
    net = lab(TOPOLOGY)
    net.wait_converged()
    url = start_map(net, net["a"])
    with net["a"].namespace.entered(), chromium(url) as page:
        visit = Visit(net, page)
        visit.looks_around()
        visit.asks_for_paths()
        visit.supposes_changes()
        visit.overlays_the_audit()
        visit.sees_a_link_fail()
        visit.steps_through_the_history()
        visit.sees_the_daemon_go_and_return()
        loaded = page.driver.execute_script(
            "return performance.getEntriesByType('resource').map((e) => e.name)"
        )
        assert loaded and all(each.startswith(url) for each in loaded)
        visit.sees_how_far_a_slow_audit_has_come(monkeypatch)
        visit.sees_markup_as_text()
        visit.reads_a_large_network(40)
        visit.reads_a_large_network(300)
        assert page.complaints() == []
