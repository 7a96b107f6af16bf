"""The far end of all a daemon's BFD sessions (RFC 5880), in the passive role.

It is a process of its own, at real-time priority where it may, so that the script's work cannot delay it.
"""

import heapq
import os
import random
import select
import socket
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic

from bench.stage.sockets import IP_PKTINFO, PACKET_INFO
from netlab.errors import LabError
from netlab.routers.base import Router
from ospfsigd.linux.sockets.options import enlarge_buffers
from ospfsigd.wire import bfd
from ospfsigd.wire.bfd import ControlPacket, State

INTERVAL_MS, MULTIPLIER = 300, 3
_BUFFER = 4 << 20
_NEXT_STATE = {  # §6.8.6, by ours and theirs
    (State.Down, State.Down): State.Init,
    (State.Down, State.Init): State.Up,
    (State.Init, State.Init): State.Up,
    (State.Init, State.Up): State.Up,
    (State.Init, State.AdminDown): State.Down,
    (State.Up, State.Down): State.Down,
    (State.Up, State.AdminDown): State.Down,
}


class BfdEnd:
    """Starts the process in a router's namespace, and reads what it prints."""

    def __init__(self, router: Router) -> None:
        self._log = router.folder / "bfd"
        env = {"PYTHONPATH": str(Path(__file__).parents[2])}
        self._process = router.spawn(sys.executable, "-m", __name__, log=self._log, env=env)

    def _count(self, state: State) -> int:
        if self._process.poll() is not None:
            raise LabError(f"the far end of BFD has failed: {self._log.read_text()}")
        return self._log.read_text().split().count(state.name)

    @property
    def drops(self) -> int:
        return self._count(State.Down)

    @property
    def sessions_up(self) -> int:
        return self._count(State.Up) - self.drops


@dataclass
class _Session:
    sender: socket.socket
    own_address: bytes
    peer: str
    discriminator: int
    theirs: ControlPacket
    state: State = State.Down
    heard_at: float = 0.0

    def receive(self, packet: ControlPacket) -> None:
        self._expire(now := monotonic())
        self.theirs, self.heard_at = packet, now
        before = self.state
        self._enter(_NEXT_STATE.get((before, packet.state), before))
        if packet.flags & bfd.POLL or self.state != before:
            self._send(bfd.FINAL if packet.flags & bfd.POLL else 0)

    def take_turn(self, now: float) -> float:
        """Gives the time of the next."""
        self._expire(now)
        self._send(0)
        return now + INTERVAL_MS / 1e3 * random.uniform(0.75, 1)

    def _expire(self, now: float) -> None:
        interval = max(INTERVAL_MS / 1e3, self.theirs.desired_min_tx / 1e6)
        if now > self.heard_at + self.theirs.multiplier * interval:
            self._enter(State.Down)

    def _enter(self, state: State) -> None:
        if (state == State.Up) != (self.state == State.Up):
            print(state.name, flush=True)
        self.state = state

    def _send(self, flags: int) -> None:
        discriminators, interval = (self.discriminator, self.theirs.my_discriminator), 1000 * INTERVAL_MS
        packet = ControlPacket(self.state, 0, flags, MULTIPLIER, *discriminators, interval, interval)
        source = socket.IPPROTO_IP, IP_PKTINFO, PACKET_INFO.pack(0, self.own_address, b"")
        self.sender.sendmsg([packet.encode()], [source], 0, (self.peer, bfd.CONTROL_PORT))


def _serve(listener: socket.socket, sender: socket.socket) -> None:
    sessions: dict[bytes, _Session] = {}  # by our address
    turns: list[tuple[float, bytes]] = []
    while True:
        select.select([listener], [], [], max(0, turns[0][0] - monotonic()) if turns else None)
        now = monotonic()
        with suppress(BlockingIOError):
            while True:
                data, ((_, _, info),), _, (peer, _) = listener.recvmsg(256, 64)
                packet, address = ControlPacket.decode(data), PACKET_INFO.unpack(info)[2]
                if address not in sessions:
                    sessions[address] = _Session(sender, address, peer, len(sessions) + 1, packet)
                    heapq.heappush(turns, (now, address))
                sessions[address].receive(packet)
        while turns and turns[0][0] <= now:
            heapq.heapreplace(turns, (sessions[turns[0][1]].take_turn(now), turns[0][1]))


def _main() -> None:
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    listener = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    listener.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
    sender = socket.socket(type=socket.SOCK_DGRAM)
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, bfd.TTL)
    for sock, port in (listener, bfd.CONTROL_PORT), (sender, bfd.SOURCE_PORTS[0]):
        enlarge_buffers(sock, _BUFFER, _BUFFER)
        sock.bind(("", port))
    _serve(listener, sender)


if __name__ == "__main__":
    _main()
