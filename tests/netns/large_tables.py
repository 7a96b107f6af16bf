"""A crowd of others' routes, and a route monitor that counts the messages that it reads."""

from contextlib import asynccontextmanager

import trio

from ospfsigd.common.addresses import dotted
from ospfsigd.config.settings import Settings
from ospfsigd.linux import route_monitor
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.host_routes.foreign_routes import import_filters
from ospfsigd.linux.links.monitor import LinkMonitor
from ospfsigd.linux.netlink import sockets as netlink
from ospfsigd.linux.route_monitor import RouteMonitor
from tests.netns.kernel import NET, A, many

FEW = 20
CROWD = many(2000)


def settings_with(given):
    return Settings.model_validate({"router_id": "1.1.1.1", "areas": [{"id": 0}], **given})


class Watcher:
    """A monitor wired as in the daemon, with the picture that it paints."""

    def __init__(self, host, monkeypatch):
        self.host, self.picture, self.messages, self.audits = host, {}, 0, 0
        split = netlink.split

        def counting(chunk):
            for message in split(chunk):
                self.messages += 1
                yield message

        monkeypatch.setattr(netlink, "split", counting)
        monkeypatch.setattr(route_monitor, "MOST_KEPT", FEW)

    @asynccontextmanager
    async def running(self, given, settled=True):
        host, settings = self.host, settings_with(given)
        host.writer = RouteWriter(settings.kernel, host.clock, host.journal)
        host.monitor = RouteMonitor(host.writer, host.journal, import_filters(settings), self._paint)
        host.monitor.set_links(host.host_links)
        links = LinkMonitor(host.journal, self._follow_links)
        await links.read_all()
        await host.monitor.audit()
        if settled:
            host.writer.settle()
        async with trio.open_nursery() as tasks:
            tasks.start_soon(links.follow)
            tasks.start_soon(host.monitor.follow)
            yield
            tasks.cancel_scope.cancel()
        assert not host.count("internal_errors") and not host.count("netlink_errors")

    def _follow_links(self, news):
        self.host.note_links(news)
        self.host.monitor.request_audit(news.audit)

    def _paint(self, changes, complete):
        self.audits += complete
        self.picture = {prefix: routes for prefix, routes in (self.picture | changes).items() if routes}

    def ways(self, prefix=NET):
        """In the kernel's order, with a question mark for a hop that does not work."""
        routes = self.picture.get(prefix, ())
        return [dotted(hop.gateway) + "?" * (not hop.works) for route in routes for hop in route.hops]

    async def cost_of(self, lines, done):
        before, audits = self.messages, self.audits
        self.host.ip(*lines)
        await self.host.until(lambda: done() and (self.audits > audits or "route" in lines[0]))
        return self.messages - before


def crowd(verb="add", way=f"via {A}"):
    """With our metric, as zebra's routes have."""
    return [f"route {verb} {prefix} {way} metric 20" for prefix in CROWD]
