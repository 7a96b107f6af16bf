"""A link that BFD watches goes silent, with its carrier up. The route must take the way round."""

import math
import re
import time
from contextlib import ExitStack, closing

from bench.field import Entrant, in_turn, kind_of
from bench.results import BIRD, FRR, SIGNED, UNSIGNED, Results, without_build
from bench.stage.pump import Pump
from bench.stage.rig import DAEMON, TIMERS, await_race
from bench.stage.sockets import netlink_socket, waiting
from bench.stage.watcher import Race, RouteWatcher
from netlab.errors import LabError
from netlab.lab import Lab
from netlab.routers.base import Router
from netlab.routers.bird import Bird
from netlab.routers.frr import Frr
from netlab.routers.ospfsigd import Ospfsigd
from ospfsigd.common.addresses import Prefix, parse_address

ROUNDS = 5
BFD = {"interval_ms": 50, "multiplier": 3}
FAR_ENDS = {UNSIGNED: (BIRD, FRR), SIGNED: ("ospfsigd",), BIRD: (BIRD,), FRR: (FRR,)}
_TRIES = 5
_NETLINK_NETFILTER = 12
_NFTABLES_GROUP = 1 << 6


def bfd_is_up(router: Router) -> bool:
    if isinstance(router, Bird):
        return bool(re.search(r"\sUp\s", router.birdc("show bfd sessions")))
    if isinstance(router, Frr):
        return any(peer["status"] == "up" for peer in router.show("bfd peers", daemon="bfdd"))
    return isinstance(router, Ospfsigd) and any(row["state"] == "Up" for row in router.show("bfd"))


class FirewallWatcher:
    """The clock starts when the kernel announces the rule, since nft takes a while to start and to exit."""

    listening = True

    def __init__(self, router: Router) -> None:
        self.socket = netlink_socket(router, _NETLINK_NETFILTER, _NFTABLES_GROUP)
        self.changed_at = math.nan

    def fileno(self) -> int:
        return self.socket.fileno()

    def step(self) -> float:
        if list(waiting(self.socket, 100)):
            self.changed_at = time.monotonic()
        return math.inf


class Triangle(Entrant):
    def __init__(self, results: Results, column: str, far_end: str, cleanup: ExitStack) -> None:
        topology = {
            **TIMERS,
            "routers": {DAEMON: kind_of(column), "far": far_end, "round": far_end},
            "links": [f"{DAEMON} round", "round far", {"ends": f"{DAEMON} far", "bfd": BFD}],
            "areas": {0: {"signed": without_build(column) == SIGNED}},
        }
        super().__init__(results, column, "", cleanup.enter_context(Lab(topology)), cleanup)
        self._measure = f"failover_{far_end}"
        self._routes, self._firewall = RouteWatcher(self.daemon), FirewallWatcher(self.daemon)
        cleanup.callback(self._routes.socket.close)
        cleanup.callback(self._firewall.socket.close)
        self._pump = cleanup.enter_context(closing(Pump([self._firewall, self._routes])))

    def _expect_via(self, name: str) -> Race:
        gateway = parse_address(self.lab[name].port(DAEMON).address)
        with self._pump.paused():
            return self._routes.expect({Prefix.parse(self.lab["far"].loopback): gateway})

    def await_ready(self) -> None:
        self.lab.wait_converged()
        await_race(self.lab, self._pump, self._expect_via("far"))
        self.lab.wait_until(lambda: bfd_is_up(self.daemon) and bfd_is_up(self.lab["far"]), "BFD")
        self.disturbed = time.monotonic()

    def fail_over(self) -> bool:
        """False if the route had moved before the silence, as it may when the machine is overloaded."""
        race = self._expect_via("round")
        self.lab.silence(DAEMON, "far")
        await_race(self.lab, self._pump, race).began = self._firewall.changed_at
        counts = bool(race.arrived) and race.seconds > 0 and self.daemon.via(self.lab["far"]) == {"round"}
        self.lab.unsilence(DAEMON, "far")
        if counts:
            self.add(self._measure, race.seconds)
        return counts

    def take_round(self) -> None:
        for _ in range(_TRIES):
            if self.fail_over():
                return
            self.results.warnings.append(f"A BFD session of {self.column} failed on a working link.")
            self.await_ready()
            time.sleep(self.results.options.rest)
        raise LabError(f"the BFD session of {self.daemon} does not stay up\n{self.daemon.log_tail()}")


def run(results: Results) -> None:
    options = results.options
    rounds = options.rounds or ROUNDS
    with ExitStack() as cleanup:
        field = [
            Triangle(results, column, far_end, cleanup)
            for column in options.quickest(options.daemons)
            for far_end in FAR_ENDS[without_build(column)]
        ]
        for triangle in field:
            triangle.start("failover", "round")
        for number in range(rounds):
            for triangle in field:
                triangle.await_ready()
            for triangle in in_turn(field, options.rest, number, rounds):
                triangle.take_round()
