"""Other programs that touch our routes: the daemons that may, and a record of what was done to them."""

import os
from logging import WARNING
from pathlib import Path
from time import monotonic
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.journal import Journal

FREE_PROTOCOL = 99  # neither of them takes this number for its own
OSPF_PROTOCOL = 188
SPARE_PROTOCOL = 178  # ours beside zebra. Not FREE_PROTOCOL, which a second instance may have been given
BIRD_PROTOCOL = 12
ZEBRA_SOCKET = "zserv.api"
ZEBRAS_METRIC = 20  # of all that it installs
BIRDS_METRIC = 32  # by default

_SOCKETS = Path("/proc/self/net/unix")  # just this namespace's, and even where other processes are hidden
_RAW_SOCKETS = Path("/proc/self/net/raw")
_OSPF_PORT = ":0059"  # a raw socket's is its IP protocol
_LISTENING = "00010000"

REMEMBERED_PREFIXES = 256
FIGHT_MEMORY = 300.0

_DEEDS = {  # by the counter's reason: what it did, and what we do
    "deleted": ("deleted our route", "putting it back"),
    "replaced": ("replaced our route", "putting it back"),
    "object": ("changed or deleted the next-hop object of our route", "putting it back"),
    "added": ("used our protocol number for a route", "removing it"),
}
_NETWORKD = "If that is systemd-networkd, set ManageForeignRoutes=no"
_SHARED_NUMBER = "If that is a routing daemon, give each its own kernel.protocol or kernel.table"


class RoutingDaemon(NamedTuple):
    """It takes every route with one of its protocol numbers for its own. Its control socket shows it."""

    name: str
    socket: str
    protocols: frozenset[int]
    habit: str

    def complaint(self, protocol: int) -> str:
        return (
            f"{self.name} runs here, and takes routes of protocol {protocol} for its own: {self.habit}. "
            f"Set kernel.protocol to {FREE_PROTOCOL} or leave it out, and reload"
        )


_DAEMONS = (
    RoutingDaemon(
        "FRR's zebra",
        ZEBRA_SOCKET,
        frozenset({11, 42, *range(186, 199)}),
        "it deletes ours when it starts, and resolves no BGP next hop through them",
    ),
    RoutingDaemon(
        "BIRD", "bird.ctl", frozenset({BIRD_PROTOCOL}), "it deletes ours at each scan of the table"
    ),
)


def listening_sockets() -> set[str]:
    try:
        lines = _SOCKETS.read_text(errors="replace").splitlines()
    except OSError:
        return set()
    rows = (line.split(maxsplit=7) for line in lines if _LISTENING in line)
    return {row[7] for row in rows if len(row) > 7 and row[3] == _LISTENING}


def is_running(socket_name: str) -> bool:
    return any(Path(path).name == socket_name for path in listening_sockets())


def ospfd_runs() -> bool:
    """FRR's, or one of its numbered instances."""
    return any(Path(path).match("ospfd*.vty") for path in listening_sockets())


def bird_runs() -> bool:
    return any(Path(path).name.startswith("bird") for path in listening_sockets())


def another_speaks_ospf() -> bool:
    """Whatever its name. Under our own user, unless that is root, it is another instance of ours."""
    try:
        rows = [line.split() for line in _RAW_SOCKETS.read_text().splitlines()[1:]]
    except OSError:
        return True
    ourselves = str(os.geteuid() or None)
    return any(row[1].endswith(_OSPF_PORT) and row[7] != ourselves for row in rows)


def daemon_claiming(protocol: int) -> RoutingDaemon | None:
    return next((each for each in _DAEMONS if protocol in each.protocols and is_running(each.socket)), None)


class Dispute(NamedTuple):
    reason: str
    rounds: int
    last_at: float
    protocol: int

    @property
    def deed(self) -> str:
        return _DEEDS[self.reason][0]


class ForeignChanges:
    """Changes to our routes: logged with the likely culprit, and remembered for `diagnose`."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._disputes: dict[Prefix, Dispute] = {}

    def note(self, prefix: Prefix, reason: str, protocol: int) -> None:
        self._remember(prefix, reason, protocol)
        if self._journal.should_log("routes_disturbed", reason):
            deed, answer = _DEEDS[reason]
            daemon = None if reason == "object" else daemon_claiming(protocol)
            advice = daemon.complaint(protocol) if daemon else advice_on(reason)
            message = f"another program {deed} to {prefix}; {answer}. {advice}"
            self._journal.record("routes_disturbed", message, WARNING, reason=reason, prefix=str(prefix))

    def latest_fight(self, protocol: int) -> tuple[Prefix, Dispute] | None:
        """Once is an accident, and has been mended. A route that is disturbed again is fought over."""
        oldest = monotonic() - FIGHT_MEMORY
        fights = (
            (prefix, each)
            for prefix, each in self._disputes.items()
            if each.rounds > 1 and each.protocol == protocol and each.last_at > oldest
        )
        return max(fights, key=lambda fight: fight[1].last_at, default=None)

    def _remember(self, prefix: Prefix, reason: str, protocol: int) -> None:
        now, known = monotonic(), self._disputes.get(prefix)
        if known is None and len(self._disputes) >= REMEMBERED_PREFIXES:
            # A flush comes in the same order each time, so its first prefixes are the ones to keep.
            oldest = next(iter(self._disputes))
            if now - self._disputes[oldest].last_at < FIGHT_MEMORY:
                return
            del self._disputes[oldest]
        rounds = known.rounds if known and now - known.last_at < FIGHT_MEMORY else 0
        self._disputes.pop(prefix, None)
        self._disputes[prefix] = Dispute(reason, rounds + 1, now, protocol)


def advice_on(reason: str) -> str:
    if reason == "object":
        return "If it cannot be stopped, set kernel.next_hop_objects to false"
    return f"{_NETWORKD}. {_SHARED_NUMBER}" if reason == "deleted" else _SHARED_NUMBER
