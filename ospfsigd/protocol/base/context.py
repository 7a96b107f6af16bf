"""What every part of the router may use: who we are, the time, the settings and the way out."""

from dataclasses import dataclass
from logging import DEBUG, INFO
from random import Random

from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock, TokenBucket
from ospfsigd.config.filters import Filter
from ospfsigd.config.named_interfaces import spread_over_areas
from ospfsigd.config.settings import Settings
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.host import Datagram
from ospfsigd.protocol.base.memory import InterfaceRecord, RestartRecord
from ospfsigd.protocol.base.observer import Observer
from ospfsigd.protocol.base.tap import Tap
from ospfsigd.signing.jobs import JobBoard
from ospfsigd.wire.lsa import MIN_LS_ARRIVAL, MIN_LS_INTERVAL

MEGABYTE = 1 << 20  # the unit of the limits
# State changes beyond this rate are still events, but at debug level, so that flapping cannot fill a log.
NOTABLE_CHANGES_PER_SECOND = 2
NOTABLE_CHANGES_AT_ONCE = 500


@dataclass
class Phase:
    """How far this run has come."""

    restart: RestartRecord | None = None  # the graceful restart that we are coming back from
    takes_over: bool = False  # it is another daemon's restart
    listening: bool = False  # for that daemon's neighbors, and so forming no adjacency yet
    is_answered: bool = False  # meanwhile, by a router that still has its adjacency
    switch: dict[str, InterfaceRecord] | None = None  # as they were, while we switch to signed or back
    settled: bool = False  # routes left in the kernel by a former run may now be swept
    parting: bool = False  # we are about to exit
    withdrawing: bool = False  # and not for a graceful restart
    finished: bool = False

    @property
    def holds_routes(self) -> bool:
        """The kernel has the routes that the table had before, and keeps them."""
        return self.restart is not None or self.switch is not None

    @property
    def needs_grace(self) -> bool:
        """From the announcement of a restart until it ends, our LSAs must stay as they are (RFC 3623 §2)."""
        return self.restart is not None or (self.parting and not self.withdrawing)


class Context:
    def __init__(self, settings: Settings, now: float, wall_time: float, rng: Random) -> None:
        if not settings.router_id:
            raise Rejected("router_id is `auto`: the host has to put an ID in its place")
        self.id = settings.router_id
        self.rng = rng
        self.clock = Clock(now)
        self.started_at = now
        self.wall_offset = wall_time - now
        self.journal = Journal(self.clock)
        self.outbox: list[Datagram] = []
        self.jobs = JobBoard()
        self.phase = Phase()
        self.tap: Tap | None = None
        self.observer: Observer | None = None
        self._notable_changes = TokenBucket(self.clock, NOTABLE_CHANGES_PER_SECOND, NOTABLE_CHANGES_AT_ONCE)
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self.settings = spread_over_areas(settings)
        interval, arrival = settings.flooding.min_ls_interval_ms, settings.flooding.min_ls_arrival_ms
        self.fixed_interval, self.fixed_arrival = interval is not None, arrival is not None
        # Where none is fixed, these only say what to expect of other routers.
        self.min_ls_interval: float = MIN_LS_INTERVAL if interval is None else interval / 1000
        self.min_ls_arrival: float = MIN_LS_ARRIVAL if arrival is None else arrival / 1000
        self.kernel_filter = Filter(settings.kernel.filter)
        self.discarding_ranges = {each.prefix for each in settings.ranges if each.discard}

    @property
    def wall_time(self) -> float:
        return self.clock.now + self.wall_offset

    def ignore_packet(self, reason: str) -> None:
        """One that a healthy network sends us too. It is counted, but is nothing to log."""
        self.journal.count("packets_ignored", reason)
        if self.tap is not None:
            self.tap.decide("ignored", reason)

    def record_change(self, name: str, message: str, notable: bool = True, **fields: object) -> None:
        notable = notable and self._notable_changes.take()
        self.journal.record(name, message, INFO if notable else DEBUG, **fields)
        if self.tap is not None:
            self.tap.changed(str(fields.get("interface", "")), message)
