"""The lab's handle on a faulty router. The router itself is netlab.faulty."""

import json
import socket
import sys
from pathlib import Path
from typing import Any

import netlab
from netlab.errors import LabError
from netlab.routers.base import Neighbor, Router
from netlab.waiting import PATIENCE

CONTROL_SOCKET = "faulty.sock"


class Faulty(Router):
    def prepare(self) -> None:
        links = [(port.options.type, len(port.others)) for port in self.node.ports]
        if links != [("point-to-point", 1)] or self.node.ports[0].authentication not in ("none", "certified"):
            raise LabError(f"{self} needs exactly one link: point-to-point, and without a secret")

    def launch(self) -> None:
        env = {"PYTHONPATH": str(Path(netlab.__file__).parents[1])}
        self.daemons["faulty"] = self.spawn(sys.executable, "-m", "netlab.faulty", self.folder, env=env)

    def forge(self, forgery: str, victim: str) -> None:
        self._ask(f"{forgery} {self.site.plan.node(victim).name}")

    def all_acknowledged(self) -> bool:
        return not self._ask()["unacknowledged"]

    def neighbors(self) -> list[Neighbor]:
        port = self.node.ports[0]
        return [Neighbor(port.others[0].node.router_id, port.name, self._ask()["state"])]

    def _ask(self, request: str = "") -> dict[str, Any]:
        try:
            with socket.socket(socket.AF_UNIX) as connection, connection.makefile() as stream:
                connection.settimeout(PATIENCE)
                connection.connect(str(self.folder / CONTROL_SOCKET))
                connection.sendall(f"{request}\n".encode())
                reply = dict(json.load(stream))
        except (OSError, ValueError) as error:
            raise LabError(f"{self} does not answer: {error}") from None
        if reply["error"]:
            raise LabError(reply["error"])
        return reply
