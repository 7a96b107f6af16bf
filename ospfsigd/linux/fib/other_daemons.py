"""Routing daemons that share our network namespace, known by their control sockets."""

from pathlib import Path
from typing import NamedTuple

FREE_PROTOCOL = 99  # neither of them takes this number for its own
ZEBRA_SOCKET = "zserv.api"

_SOCKETS = Path("/proc/self/net/unix")  # just this namespace's, and even where other processes are hidden
_LISTENING = "00010000"


class Rival(NamedTuple):
    """A daemon that takes every route with one of its protocol numbers for its own."""

    name: str
    socket: str
    protocols: frozenset[int]
    habit: str

    def complaint(self, protocol: int) -> str:
        return (
            f"{self.name} runs here, and takes routes of protocol {protocol} for its own: {self.habit}. "
            f"Set kernel.protocol to {FREE_PROTOCOL}, and reload"
        )


_RIVALS = (
    Rival(
        "FRR's zebra",
        ZEBRA_SOCKET,
        frozenset({11, 42, *range(186, 199)}),
        "it deletes ours when it starts, and resolves no BGP next hop through them",
    ),
    Rival("BIRD", "bird.ctl", frozenset({12}), "it deletes ours at each scan of the table"),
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


def rival_for(protocol: int) -> Rival | None:
    return next((each for each in _RIVALS if protocol in each.protocols and is_running(each.socket)), None)
