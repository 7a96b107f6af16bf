"""One simulated host: its configuration, links and kernel, and the router that runs on it."""

import math
import random
from collections import deque
from dataclasses import replace
from logging import WARNING

from ospfsigd.common.addresses import Prefix, dotted, parse_address
from ospfsigd.common.host_routes import HostHop, HostRoute
from ospfsigd.config.settings import Settings
from ospfsigd.control import show
from ospfsigd.daemon.service import LONGEST_DIVERSION, STOPPING_POLL
from ospfsigd.daemon.state_format import decode_state, encode_state
from ospfsigd.diagnose.diagnosis import router_findings
from ospfsigd.diagnose.rows import route_row
from ospfsigd.history.recorder import Recorder
from ospfsigd.protocol.base.host import AddressDetails, Link, LinkAddress
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.router import Router
from ospfsigd.routing.route import NextHopGroup
from ospfsigd.signing.credentials import Credentials
from ospfsigd.wire.information import INFORMATION_LS_ID
from tests.simulator.pool import PretendedPool

EPOCH = 1_800_000_000  # the wall time at which a simulation starts
MOST_SLICES = 100_000  # more at one instant means that the router is spinning


def link_address(text, peer=None):
    address, length = text.split("/")
    return LinkAddress(parse_address(address), int(length), peer and parse_address(peer))


def diagnose(router):
    return [each.row() for each in router_findings(router)]


class Node:
    def __init__(self, network, name, router_id, identity, config):
        self.network, self.name = network, name
        self.id = parse_address(router_id)
        self.loopback = f"{router_id}/32"
        self.config = {"router_id": router_id, "areas": [], **config}  # as the YAML would be
        self.signing = {"identity": identity, "trusted": (network.authority.trusted(),)}  # Credentials
        self.area_signing = {}  # by area: what differs from `signing`
        self.links = {}  # by name
        self.ports = {}  # by ifindex
        self.static_routes = {}  # gateways
        self.static_metrics = {}  # of those that have one
        self.memory = Memory()
        self.router = None
        self.kernel = {}  # the routes that OSPF has installed
        self.kernel_changes = 0
        self.fib_delay = 0.0  # how long the kernel takes over each batch of changes
        self._unwritten = deque()
        self.following = {}  # the NextHopGroup of the prefixes that have one
        self.pool = None  # a PretendedPool, if the network has `workers`
        self.after_slice = None  # a check of the router in the middle of its work
        self.events = []
        self.history = self._picture = None  # a Recorder, if the network `keeps_history`
        self.clock_error = 0
        self.make_rng = random.Random  # from a seed, at each start
        self.wake_at = math.inf
        self._inherited = set()

    def __repr__(self):
        return self.name

    # Configuration. A running router sees a change of links at once, and of `config` on reload().

    def area(self, area_id=0, **settings):
        found = next((area for area in self.config["areas"] if area["id"] == area_id), None)
        if found is None:
            found = {"id": area_id, "interfaces": [], **self.network.area_settings(area_id)}
            self.config["areas"].append(found)
        found.update(settings)
        return found

    def interface(self, name):
        return next(
            each for area in self.config["areas"] for each in area["interfaces"] if each["name"] == name
        )

    def add_link(self, name, addresses, area, settings, **link):
        index = max((each.index for each in self.links.values()), default=0) + 1
        self.links[name] = Link(index, name, addresses=tuple(addresses), **link)
        if area is not None:
            self.area(area)["interfaces"].append({"name": name, **settings})
        self._tell_links()
        return index

    def add_stub(self, *addresses, area=0, **settings):
        name = f"stub{len(self.links)}"
        self.add_link(name, map(link_address, addresses), area, {"passive": True, **settings})
        return name

    def set_link(self, name, **changes):
        self.links[name] = replace(self.links[name], **changes)
        self._tell_links()

    def describe_address(self, name, address, **details):
        self.set_link(name, details={**self.links[name].details, address: AddressDetails(**details)})

    def add_static(self, *prefixes, via=None, metric=0):
        self.static_metrics |= dict.fromkeys(map(Prefix.parse, prefixes), metric)
        self._tell_routes({Prefix.parse(prefix): parse_address(via) if via else 0 for prefix in prefixes})

    def uses_static(self, prefix):
        """As the kernel chooses between it and OSPF's route."""
        ospf_metric = self.config.get("kernel", {}).get("metric", 20)
        outranked = prefix in self.kernel and self.static_metrics.get(prefix, 0) > ospf_metric
        return prefix in self.static_routes and not outranked

    def remove_static(self, *prefixes):
        self._tell_routes({Prefix.parse(prefix): None for prefix in prefixes})

    def redistribute(self, *prefixes, via=None, **settings):
        self.config["redistribute"] = [{"source": "kernel", **settings}]
        self.add_static(*prefixes, via=via)

    @property
    def identity(self):
        return self.signing["identity"]

    def certify(self, authority=None, **terms):
        self.signing["identity"] = (authority or self.network.authority).issue(self.id, **terms)

    # Running.

    def start(self, takes_over=False):
        network = self.network
        rng = self.make_rng(network.rng.random())
        wall_time = EPOCH + network.now + self.clock_error
        self.memory = decode_state(encode_state(self.memory))
        self.router = Router(*self._settings(), self.memory, network.now, wall_time, rng)
        if network.keeps_history:
            self.history = Recorder(self.router, self.history and self.history.lines, self._picture)
            self._picture = None
        if network.workers is not None:
            self.pool = PretendedPool(self.router.jobs, rng.random(), **network.workers)
        if takes_over:
            self.router.take_over(network.now)
        self._inherited, self.following = set(self.kernel), {}
        self.router.update_host_routes(self._whole(self.static_routes), network.now)
        self._tell_links()

    def crash(self):
        """The kernel keeps its routes, and state_dir its files."""
        self.router, self.wake_at = None, math.inf
        self._unwritten.clear()

    def restart(self):
        self.crash()
        self.start()

    def stop(self):
        for pause in self.stopping():
            self.network.run(pause)

    def stopping(self):
        """Yields the seconds that must pass before its next step."""
        self._picture = self.history and self.history.stop(False, self.network.now)
        self.command("announce_stop")
        give_up_at = self.network.now + LONGEST_DIVERSION
        while not self.router.has_diverted and self.network.now < give_up_at:
            yield STOPPING_POLL
        self.command("shut_down")
        yield from self._leaving()
        self.kernel.clear()
        self.network.kernel_changed()

    def stop_gracefully(self):
        for pause in self.stopping_gracefully():
            self.network.run(pause)

    def stopping_gracefully(self):
        self.command("restart_gracefully")
        self._picture = self.history and self.history.stop(True, self.network.now)
        yield from self._until(lambda: self.router.phase.parting, within=4)
        yield from self._leaving()

    def reload(self):
        self.command("reconfigure", *self._settings())

    def command(self, name, *arguments):
        getattr(self.router, name)(*arguments, self.network.now)
        self.run()

    def run(self):
        """Do all that is due now, as the daemon's loop does."""
        router, now = self.router, self.network.now
        for _ in range(MOST_SLICES):
            if self.pool:
                self.pool.deliver(now)
            router.advance(now)
            if self.pool:
                self.pool.take(now)
            if self.after_slice:
                self.after_slice(self)
            if router.next_deadline() > now or router.phase.finished:
                break
        else:
            raise AssertionError(f"{self} never comes to rest")
        for datagram in router.take_datagrams():
            self.network.send(self, datagram)
        self._program_kernel()
        self.events += router.journal.take_events()
        deadline = min(router.next_deadline(), self.pool.next_answer if self.pool else math.inf)
        deadline = min(deadline, self._unwritten[0][0]) if self._unwritten else deadline
        if self.history:
            self.history.work(now)
            deadline = min(deadline, self.history.next_deadline())
        self.network.wake(self, math.inf if router.phase.finished else deadline)

    def _program_kernel(self):
        if taken := self._take_changes():
            self._unwritten.append((self.network.now + self.fib_delay, taken))
        changes = {}
        while self._unwritten and self._unwritten[0][0] <= self.network.now:
            changes |= self._unwritten.popleft()[1]
        self.router.fib_is_behind = bool(self._unwritten)
        if self._inherited and self.router.phase.settled:
            changes = dict.fromkeys(self._inherited - self.router.export.routes.keys()) | changes
            self._inherited = set()
        for prefix, next_hops in changes.items():
            if next_hops is not None:
                self.kernel_changes += self.kernel.get(prefix) != next_hops
                self.kernel[prefix] = next_hops
            elif prefix not in self._inherited:
                self.kernel_changes += self.kernel.pop(prefix, None) is not None
        if changes:
            self.network.kernel_changed()

    def _take_changes(self):
        routes, moved = self.router.take_route_changes()
        changes = dict(routes)
        for prefix, way in routes.items():
            self.following.pop(prefix, None)
            if isinstance(way, NextHopGroup):
                self.following[prefix], changes[prefix] = way, way.next_hops
        if moved:
            changes |= {prefix: way.next_hops for prefix, way in self.following.items() if way in moved}
        return changes

    def _settings(self):
        settings = Settings.model_validate(self.config)
        signed = [area.id for area in settings.areas if area.signed]
        return settings, {
            area: Credentials(**self.signing | self.area_signing.get(area, {})) for area in signed
        }

    def _leaving(self):
        yield from self._until(lambda: self.router.phase.finished, within=3)
        self.crash()

    def _until(self, condition, within):
        start = self.network.now
        while not condition():
            assert self.network.now - start < within, f"still not so after {within} s"
            yield 0.01

    def _tell_links(self):
        if self.router:
            self.command("update_links", self.links.values())

    def _tell_routes(self, changes):
        self.static_routes = {
            key: value for key, value in (self.static_routes | changes).items() if value is not None
        }
        if self.router:
            self.command("update_host_routes", self._whole(changes))

    def _whole(self, gateways):
        table = self.config.get("kernel", {}).get("table", 254)

        def route(prefix, gateway):
            return HostRoute(
                (HostHop(gateway=gateway),), table=table, metric=self.static_metrics.get(prefix, 0)
            )

        return {prefix: () if each is None else (route(prefix, each),) for prefix, each in gateways.items()}

    # Looking, mostly through the same reports as ospfsigctl.

    def look(self, report, *arguments, **filters):
        self.router.clock.now = self.network.now
        found = report(self.router, *arguments, **filters)
        return found if isinstance(found, dict) else [row for row in found if row is not None]

    def states(self):
        """Each neighbor's state, by its name."""
        names = {dotted(node.id): node.name for node in self.network.nodes.values()}
        return {
            names.get(row["router_id"], row["address"]): row["state"] for row in self.look(show.neighbors)
        }

    def route(self, prefix):
        route = self.router.table.routes.get(Prefix.parse(prefix))
        return route and route_row(self.router, Prefix.parse(prefix), route)

    def via(self, prefix):
        """The names of the next routers in the kernel's route, or None if it has none."""
        next_hops = self.kernel.get(Prefix.parse(prefix))
        return None if next_hops is None else {self.network.far_end(self, hop).name for hop in next_hops}

    def lsas(self, kind=None, origin=None, area=None):
        """But for flushes, and Router Information LSAs."""
        rows = self.look(show.database, area=area, kind=kind, router_id=origin and origin.id)
        information = "opaque-area", INFORMATION_LS_ID >> 24
        return [
            row
            for row in rows
            if row["age"] < 3600 and (row["type"], parse_address(row["ls_id"]) >> 24) != information
        ]

    def stored(self, kind, origin, ls_id=None, area=0):
        """The Lsa itself."""
        area = self.router.areas[area]
        scope = area.as_scope if kind in (5, 11) else area.scope
        return scope.database.lsas.get(
            scope.key(kind, parse_address(ls_id) if ls_id else origin.id, origin.id)
        )

    def count(self, name, reason=None):
        counters = self.router.journal.counters
        return sum(value for key, value in counters.items() if key[0] == name and reason in (None, key[1]))

    def problems(self):
        return {row["problem"]: row for row in self.look(diagnose)}

    def warnings(self):
        return [event.message for event in self.events if event.level >= WARNING]
