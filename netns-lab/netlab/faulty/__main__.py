"""The faulty router's process: `python -m netlab.faulty FOLDER`, in its namespace."""

import json
import select
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

from netlab.errors import LabError
from netlab.faulty.forger import Forger
from netlab.faulty.speaker import Speaker
from netlab.plan import Port
from netlab.prover import Prover
from netlab.routers.faulty import CONTROL_SOCKET
from netlab.site import Site
from ospfsigd.signing.credentials import Identity
from ospfsigd.signing.pem import read_certificate, read_private_key
from ospfsigd.wire.packets import HANDSHAKE, Packet

OSPF = 89
ALL_SPF_ROUTERS = "224.0.0.5"
RETRANSMIT_INTERVAL = 0.25  # impatient, so that a lie gets in as soon as MinLSArrival allows


class Process:
    def __init__(self, folder: Path) -> None:
        self._plan = Site.open(folder.parent).plan
        port = self._plan.node(folder.name).ports[0]
        self._wire = _open_wire(port)
        self._prover = Prover(_identity(folder), port) if port.authentication == "certified" else None
        self._speaker = Speaker(port, self._transmit)
        self._forger = Forger(self._speaker, folder)
        (folder / CONTROL_SOCKET).unlink(missing_ok=True)
        self._control = socket.create_server(str(folder / CONTROL_SOCKET), family=socket.AF_UNIX)

    def _transmit(self, packet: bytes) -> None:
        with suppress(OSError):  # the link is cut
            self._wire.sendto(self._prover.seal(packet) if self._prover else packet, (ALL_SPF_ROUTERS, 0))

    def _receive(self, data: bytes) -> None:
        packet = Packet.decode(data)
        if packet.type != HANDSHAKE:
            self._speaker.receive(data[: packet.length])
        elif self._prover and (answer := self._prover.answer(packet)):
            self._transmit(answer)
            self._speaker.send_hello()

    def run(self) -> None:
        hello_interval = self._speaker.port.options.hello_interval
        intervals = {self._speaker.send_hello: hello_interval, self._speaker.retransmit: RETRANSMIT_INTERVAL}
        due = dict.fromkeys(intervals, 0.0)
        while True:
            for job, interval in intervals.items():
                if due[job] <= time.monotonic():
                    due[job] = time.monotonic() + interval
                    job()
            pause = max(0, min(due.values()) - time.monotonic())
            readable, _, _ = select.select([self._wire, self._control], [], [], pause)
            if self._wire in readable:
                packet = self._wire.recv(65535)
                self._receive(packet[4 * (packet[0] & 0x0F) :])
            if self._control in readable:
                self._serve()

    def _serve(self) -> None:
        """Take one line, with a forgery and a victim or with nothing, and answer with our state."""
        connection, _ = self._control.accept()
        with connection, connection.makefile("rw") as stream:
            error = None
            try:
                if request := stream.readline().split():
                    self._forger.forge(request[0], self._plan.node(request[1]))
                    print("forging:", *request, flush=True)
            except LabError as refusal:
                error = str(refusal)
            state, waiting = self._speaker.state, len(self._speaker.unacknowledged)
            json.dump({"error": error, "state": state, "unacknowledged": waiting}, stream)


def _identity(folder: Path) -> Identity:
    return Identity(read_private_key(folder / "router.key"), read_certificate(folder / "router.cert"))


def _open_wire(port: Port) -> socket.socket:
    wire = socket.socket(socket.AF_INET, socket.SOCK_RAW, OSPF)
    wire.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, port.name.encode())
    wire.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
    membership = socket.inet_aton(ALL_SPF_ROUTERS) + socket.inet_aton(port.address)
    wire.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    return wire


if __name__ == "__main__":
    Process(Path(sys.argv[1])).run()
