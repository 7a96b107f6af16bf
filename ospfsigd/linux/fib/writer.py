"""Makes the kernel's table say what the router wants, a slice at a time, touching no route but ours."""

import errno
from collections.abc import Callable, Collection, Container, Iterable, Mapping
from logging import WARNING
from typing import TypeVar

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted
from ospfsigd.common.files import cause_of
from ospfsigd.common.journal import Journal, error_name
from ospfsigd.common.timers import Clock
from ospfsigd.config.settings import Kernel
from ospfsigd.linux.fib.next_hop_groups import FibGroup, FibGroups, Way
from ospfsigd.linux.netlink.route_messages import (
    CACHED_SHAPES,
    UNICAST,
    Hop,
    Place,
    Shape,
    Template,
    any_route_in,
    at_most,
    backstop_in,
    requested,
    shape_of,
)
from ospfsigd.linux.netlink.sockets import NetlinkSocket, Overrun, Refusal
from ospfsigd.linux.pacing import Slice
from ospfsigd.routing.route import NextHopGroup, NextHops

# Few enough that a default-sized buffer holds an error for each.
MESSAGES_PER_SEND = 128
BYTES_PER_SEND = 32 << 10
FIRST_RETRY = 1.0
LONGEST_RETRY = 30.0

Item = TypeVar("Item")


class RouteWriter:
    def __init__(self, settings: Kernel, clock: Clock, journal: Journal) -> None:
        self.socket = NetlinkSocket()
        self.place = Place(settings.table, settings.protocol, settings.metric)
        self.moving = False  # routes are on their way to a new table, protocol or metric
        self.installed: dict[Prefix, Shape] = {}
        self.written: set[Prefix] | None = None  # while someone wants to know
        self.before_writing: Callable[[Iterable[Prefix]], None] | None = None
        self.failures: dict[Prefix, str] = {}
        self.strays: list[tuple[Prefix, Place]] = []  # with our protocol but another metric
        self.backstops: dict[Prefix, Place] = {}  # all that the kernel may have; see backstops.py
        self.backstops_in_doubt = False  # it may lack some of them
        self._journal = journal
        self._wanted: dict[Prefix, Way | None] = {}  # None until the removal is written
        self._queue: dict[Prefix, Way | None] = {}  # newest first: one change never waits for 50,000
        self._backlog: list[Prefix] = []  # whole-table jobs, which yield to the queue
        self._templates: dict[Way, Template] = {}
        self._links_used: set[int] = set()  # by any route that we have written
        self.groups = FibGroups(
            settings, clock, journal, self._wanted, self.installed, self.failures, self._rewrite
        )
        self._preferred_source = settings.preferred_source
        self._max_next_hops = settings.max_next_hops
        self._local_addresses: Container[int] = ()
        self._source: int | None = None
        self.settled = False
        self._inherited: set[Prefix] = set()  # from a former run: not to be deleted until we have settled
        self._retry = clock.timer(self.retry)
        self._retry_delay = FIRST_RETRY

    @property
    def busy(self) -> bool:
        groups = self.groups
        if self._queue or self._backlog or groups.urgent or groups.held_up:
            return True
        return self.settled and bool(self.strays or groups.untidy)

    @property
    def prefixes(self) -> Collection[Prefix]:
        """A live view of those that are to have a route."""
        return self._wanted.keys()

    @property
    def route_count(self) -> int:
        return len(self.installed) - len(self.failures)

    @property
    def missing_source(self) -> int | None:
        """The preferred source, while no interface has it."""
        return self._preferred_source if self._source is None else None

    def permitted(self) -> bool:
        """Asks with a request that is invalid: the kernel checks the capability first."""
        impossible = any_route_in(self.place).append(DEFAULT_ROUTE._replace(length=33))
        return all(refusal.code != errno.EPERM for refusal in self.socket.request(impossible))

    def hops_to(self, prefix: Prefix) -> tuple[Hop, ...]:
        """Those of an installed route."""
        shape = self.installed[prefix]
        return self.groups.objects.hops_of(shape.group) if shape.group else shape.hops

    def may_rest_on(self, links: set[int], addresses: set[int]) -> bool:
        """Whether one of our routes may have gone with those. A former run's may lead anywhere."""
        if not (self.settled and self._links_used.isdisjoint(links)):
            return bool(links)
        objects = self.groups.objects.singles.values() if links else ()
        return self._preferred_source in addresses or any(hop.ifindex in links for hop in objects)

    def changes_by_prefix(
        self, changes: Mapping[Prefix, NextHops | NextHopGroup | None], moved: Iterable[NextHopGroup]
    ) -> dict[Prefix, NextHops | None]:
        """What `change` would do to each prefix's next hops."""
        found: dict[Prefix, NextHops | None] = {}
        for each in moved:
            found.update(dict.fromkeys(self.groups.moving_with(each), each.next_hops))
        for prefix, new in changes.items():
            old = self._wanted.get(prefix)
            found[prefix] = next_hops = new.next_hops if isinstance(new, NextHopGroup) else new
            if old is not None and next_hops == (old.next_hops if isinstance(old, FibGroup) else old):
                del found[prefix]
        return found

    def change(
        self, changes: Mapping[Prefix, NextHops | NextHopGroup | None], moved: Iterable[NextHopGroup] = ()
    ) -> None:
        groups = self.groups
        for prefix, next_hops in changes.items():
            way = groups.group_for(next_hops) if isinstance(next_hops, NextHopGroup) else next_hops
            former = self._wanted.get(prefix)
            self._wanted[prefix] = self._queue[prefix] = way
            if former is not way:
                if isinstance(former, FibGroup):
                    groups.leave(former, prefix)
                if isinstance(way, FibGroup):
                    groups.join(way, prefix)
        for each in moved:
            groups.move(each)
        if self.before_writing:
            self.before_writing(changes)

    def configure(self, settings: Kernel) -> None:
        self.groups.configure(settings)
        place = Place(settings.table, settings.protocol, settings.metric)
        if place != self.place:
            self.place, self.moving = place, True
            self._rewrite_all()
        if settings.max_next_hops != self._max_next_hops:
            self._max_next_hops = settings.max_next_hops
            self._rewrite_all()
        self._preferred_source = settings.preferred_source
        self.set_local_addresses(self._local_addresses)

    def set_local_addresses(self, addresses: Container[int]) -> None:
        """The kernel refuses a source address that the host lacks; better a route without one."""
        self._local_addresses = addresses
        source = self._preferred_source if self._preferred_source in addresses else None
        if source != self._source:
            self._source = source
            self._rewrite_all()
            if self.missing_source is not None:
                cause = f"no interface has the preferred_source {dotted(self.missing_source)}"
                message = f"{cause}; routes go without it until one does"
                self._journal.fault("route_errors", "no_preferred_source", message)

    def settle(self) -> None:
        """The router's table can be trusted now: sweep what a former run left beyond it."""
        if not self.settled:
            self.settled = True
            self._backlog += self._inherited
            self._inherited = set()

    def remove_all(self) -> None:
        self.settle()
        self._wanted.clear()
        self._queue.clear()
        self.groups.remove_all()
        self._backlog = [*self.installed, *self.backstops]

    def retry(self) -> None:
        self._backlog += self.failures

    def correct(self, prefix: Prefix, actual: Shape | None) -> None:
        """The kernel has something else than we thought."""
        if actual is None:
            del self.installed[prefix]
        else:
            self.installed[prefix] = actual
            if not self.settled and self._wanted.get(prefix) is None:
                self._inherited.add(prefix)
        self._backlog.append(prefix)

    def remove_first(self, prefix: Prefix) -> None:
        """Of several routes of ours with one prefix and metric."""
        self._send([any_route_in(self.place).delete(prefix)])

    def write_backstops(self, prefixes: list[Prefix], add: bool) -> None:
        if add:
            template = Template(backstop_in(self.place))
            backed = [each for each in prefixes if self._is_on_a_group(each)]
            self.backstops.update(dict.fromkeys(backed, template.shape.place))
            self._send([template.append(prefix) for prefix in backed])
        else:
            self._send([self._backstop_deletion(prefix) for prefix in prefixes if prefix in self.backstops])

    def _loses_its_backstop(self, prefix: Prefix, way: Way | None) -> bool:
        return self.moving or (way is None and prefix not in self._inherited)

    def _is_on_a_group(self, prefix: Prefix) -> bool:
        shape = self.installed.get(prefix)
        return shape is not None and shape.group != 0 and shape.place == self.place

    def _backstop_deletion(self, prefix: Prefix) -> bytes:
        return any_route_in(self.backstops.pop(prefix)).delete(prefix)

    def write(self, same_metric: Container[Prefix] | None) -> None:
        """One slice. Others have routes with our metric to `same_metric`; with None, perhaps anywhere."""
        pace, groups = Slice(), self.groups
        while self.busy and not pace.spent():
            if groups.urgent:
                groups.work()
            elif groups.held_up:
                groups.write_former_members(
                    MESSAGES_PER_SEND, lambda some: self._write_again(some, same_metric)
                )
            elif self._queue:
                routes = [self._queue.popitem() for _ in range(min(MESSAGES_PER_SEND, len(self._queue)))]
                self._send(self._requests(routes, same_metric))
            elif self._backlog:
                self._write_again(_take_last(self._backlog), same_metric)
            elif self.strays:
                self._send([any_route_in(place).delete(prefix) for prefix, place in _take_last(self.strays)])
            else:
                groups.tidy(pace.spent)
        if not self.busy:
            self.moving = False
            self._queue.clear()  # a dict keeps its table until it is cleared
            if not self.failures:
                self._retry_delay = FIRST_RETRY

    def _rewrite_all(self) -> None:
        self._templates.clear()
        self._backlog += self._wanted

    def _rewrite(self, group: FibGroup, urgent: bool) -> None:
        self._templates.pop(group, None)
        if urgent:
            self._queue.update(dict.fromkeys(self.groups.prefixes(group), group))
        else:
            self._backlog += self.groups.prefixes(group)

    def _write_again(self, prefixes: list[Prefix], same_metric: Container[Prefix] | None) -> None:
        routes = [(prefix, self._wanted.get(prefix)) for prefix in prefixes]
        if self.groups.held_up:
            routes = [(prefix, self._way_for_now(prefix, way)) for prefix, way in routes]
        self._send(self._requests(routes, same_metric))

    def _way_for_now(self, prefix: Prefix, way: Way | None) -> Way | None:
        """A group that has yet to move would take the route where it never went, so it joins that later."""
        if isinstance(way, FibGroup) and self.groups.is_in_flux(way):
            self._backlog.append(prefix)
            return way.next_hops
        return way

    def _requests(
        self, routes: list[tuple[Prefix, Way | None]], same_metric: Container[Prefix] | None
    ) -> list[bytes]:
        requests: list[bytes] = []
        changed, removed, backstops = [], [], self.backstops
        for prefix, way in routes:
            old = self.installed.get(prefix)
            if backstops and prefix in backstops and self._loses_its_backstop(prefix, way):
                requests.append(self._backstop_deletion(prefix))
            if way is None:
                self._wanted.pop(prefix, None)
                if old is not None and prefix not in self._inherited:
                    requests.append(any_route_in(old.place).delete(prefix))
                    del self.installed[prefix]
                    removed.append(prefix)
                continue
            new = self._templates.get(way) or self._template(way)
            if old is None:
                requests.append(new.append(prefix))
            elif old == new.shape:
                continue
            elif same_metric is not None and prefix not in same_metric and old.place == self.place:
                requests.append(new.replace(prefix))
            else:
                # Make before break. Were the old route gone, the deletion would take the new: so ask again.
                requests += new.append(prefix), any_route_in(old.place).delete(prefix), new.append(prefix)
            self.installed[prefix] = new.shape
            changed.append(prefix)
        if self.failures:
            for prefix, _ in routes:
                self.failures.pop(prefix, None)
        if self.written is not None:
            self.written.update(changed, removed)
        self._journal.count("route_requests", "install", len(changed))
        self._journal.count("route_requests", "remove", len(removed))
        return requests

    def _template(self, way: Way) -> Template:
        if len(self._templates) >= CACHED_SHAPES:
            self._templates.clear()
        if not isinstance(way, FibGroup):
            template = Template(shape_of(at_most(self._max_next_hops, way), self.place, self._source))
            self._links_used.update([hop.ifindex for hop in way])
        elif way.object_id:
            template = Template(Shape(self.place, UNICAST, (), self._source, way.object_id))
        else:
            template = self._templates.get(way.next_hops) or self._template(way.next_hops)
        self._templates[way] = template
        return template

    def _send(self, requests: list[bytes]) -> None:
        if not requests:
            return
        step = max(1, min(MESSAGES_PER_SEND, BYTES_PER_SEND // max(map(len, requests))))
        for start in range(0, len(requests), step):
            batch = requests[start : start + step]
            refusals: Iterable[Refusal]
            try:
                refusals = self.socket.request(b"".join(batch))
            except Overrun:
                refusals = (Refusal(errno.ENOBUFS, "its answer was lost", request) for request in batch)
            except OSError as error:
                refusals = [Refusal(error.errno or 0, cause_of(error), request) for request in batch]
            for refusal in refusals:
                self._refused(refusal)

    def _refused(self, refusal: Refusal) -> None:
        prefix, deletion = requested(refusal.request)
        if refusal.code == (errno.ESRCH if deletion else errno.EEXIST):
            return  # it is as we want it already
        way = self._wanted.get(prefix)
        if isinstance(way, FibGroup) and way.object_id:
            self.groups.due[way] = None  # its object may have gone
        self.installed[prefix] = any_route_in(self.place).shape  # an older route may or may not be there
        self.failures[prefix] = refusal.explanation
        reason = error_name(refusal.code)
        if self._journal.should_log("route_errors", reason):
            verb = "remove" if deletion else "install"
            message = f"cannot {verb} the route to {prefix}: {refusal.explanation}; will try again"
            self._journal.record("route_errors", message, WARNING, reason=reason, prefix=str(prefix))
        if not self._retry.running:
            self._retry.start(self._retry_delay)
            self._retry_delay = min(2 * self._retry_delay, LONGEST_RETRY)


def _take_last(items: list[Item]) -> list[Item]:
    taken = items[-MESSAGES_PER_SEND:]
    del items[-MESSAGES_PER_SEND:]
    return taken
