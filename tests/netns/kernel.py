"""The route writer and the route monitor in a namespace, with no router, and what its kernel holds."""

import json
import socket
from contextlib import asynccontextmanager
from functools import wraps

import trio

from netlab.waiting import PATIENCE, wait_until
from ospfsigd.common.addresses import Prefix, dotted, parse_address
from ospfsigd.common.host_routes import offered
from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.config.settings import Kernel
from ospfsigd.linux.audit_scope import AuditScope
from ospfsigd.linux.fib import next_hop_groups
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.host_routes.foreign_routes import ImportFilter
from ospfsigd.linux.links.monitor import LinkMonitor
from ospfsigd.linux.netlink.route_queries import Flow, look_up
from ospfsigd.linux.netlink.sockets import NetlinkSocket
from ospfsigd.linux.route_monitor import RouteMonitor
from ospfsigd.protocol.base.host import HostLinks
from ospfsigd.routing.route import NextHop

NET = Prefix.parse("192.0.2.0/24")
OTHER_NET = Prefix.parse("198.51.100.0/24")
A, B = "10.0.1.2", "10.0.2.2"
C, D = "10.0.1.3", "10.0.1.4"


class Host:
    """A namespace with the links `a` and `b`, wired up as the daemon's engine does it."""

    def __init__(self, namespace):
        self.namespace = namespace
        self.ip = namespace.ip
        self.ip("link set lo up")
        for number, name in enumerate("ab", 1):
            self.ip(
                f"link add name {name} type veth peer name far-{name}",
                f"address add 10.0.{number}.1/24 dev {name}",
                f"link set dev {name} up",
                f"link set dev far-{name} up",
            )
        wait_until(lambda: self.ip("link show").count("state UP") == 4, "carrier")
        self.clock = Clock(0)
        self.journal = Journal(self.clock)
        self.imported = {}
        self.links, self.host_links = {}, HostLinks()

    @asynccontextmanager
    async def running(self, settled=True, importing=True, **settings):
        self.writer = RouteWriter(Kernel(**settings), self.clock, self.journal)
        self.monitor = RouteMonitor(self.writer, self.journal, imports(importing), self._import)
        links = LinkMonitor(self.journal, self._update_links)
        await links.read_all()
        await self.monitor.audit()
        if settled:
            self.writer.settle()
        async with trio.open_nursery() as tasks:
            tasks.start_soon(links.follow)
            tasks.start_soon(self.monitor.follow)
            yield
            tasks.cancel_scope.cancel()
        assert not self.count("internal_errors")

    def _import(self, changes, complete):
        """For each prefix, the first gateway of the best route that could be redistributed, or 0."""
        for prefix, routes in changes.items():
            self.imported.pop(str(prefix), None)
            if best := next(
                (each for each in offered(routes) if each.table == self.writer.place.table), None
            ):
                self.imported[str(prefix)] = next((hop.gateway for hop in best.hops if hop.works), 0)

    def note_links(self, news):
        for index, link in (dict.fromkeys(news.gone) | {each.index: each for each in news.links}).items():
            self.host_links.put(index, link)
        self.links = {link.name: link for link in self.host_links.by_index.values()}

    def _update_links(self, news):
        self.note_links(news)
        self.writer.set_local_addresses(self.host_links.addresses)
        self.monitor.request_audit(AuditScope(everything=bool(news.audit)))

    def write(self, changes=None):
        self.writer.change(changes or {})
        while self.writer.busy:
            self.writer.write(self.monitor.same_metric())

    def configure(self, **settings):
        self.writer.configure(Kernel(**settings))
        self.monitor.set_imports(imports(True))
        self.write()

    async def until(self, condition):
        with trio.fail_after(PATIENCE):
            while self.write() or not condition():
                await trio.sleep(0.01)

    def count(self, name):
        return sum(value for (each, _), value in self.journal.counters.items() if each == name)

    def rows(self, *selector):
        return json.loads(
            self.namespace.run("ip", "-4", "-j", "-N", "route", "show", *selector).stdout or "[]"
        )

    def ways(self, prefix=NET):
        """Every route to the prefix, in the kernel's order."""
        return [
            (int(row.get("protocol", 3)), *(hop.get("gateway") for hop in row.get("nexthops", [row])))
            for row in self.rows(str(prefix))
        ]


def imports(importing, tables=()):
    """Every route of our own table, and of those others."""
    return tuple(map(ImportFilter, (0, *tables))) if importing else ()


def via(*gateways):
    names = {A: "a", B: "b"}
    return frozenset(hop(gateway, names.get(gateway, "a")) for gateway in gateways)


def hop(gateway, name, onlink=False, area=0):
    return NextHop(parse_address(gateway), socket.if_nametoindex(name), name, area, onlink)


def many(count):
    return [Prefix(0x64000000 + (number << 8), 24) for number in range(count)]


PREFIXES = many(40)


def in_trio(test):
    @wraps(test)
    def run(**fixtures):
        trio.run(lambda: test(**fixtures))

    return run


def gateways(prefixes=PREFIXES):
    """Where the kernel would send packets: for each prefix, the gateways in one string."""
    with NetlinkSocket() as kernel:
        matches = [look_up(kernel, Flow(), prefix.network + 1) for prefix in prefixes]
    return {match and " ".join(dotted(each.gateway) for each in match.route.hops) for match in matches}


def objects(host):
    return {row["id"]: row for row in json.loads(host.namespace.run("ip", "-j", "nexthop").stdout or "[]")}


def groups(host, *selector):
    """Those that our routes name, with None for a route that names none."""
    return {row.get("nhid") for row in host.rows("protocol", "188", *selector)}


def review(host):
    host.clock.now += next_hop_groups.REVIEW_INTERVAL
    host.clock.run_due()
    host.write()
