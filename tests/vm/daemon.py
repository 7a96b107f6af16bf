"""An ospfsigd that systemd runs in the guest."""

import json

import yaml

from netlab.errors import LabError


class Daemon:
    def __init__(
        self,
        guest,
        unit="ospfsigd",
        file="/etc/ospfsigd/ospfsigd.yaml",
        socket="/run/ospfsigd/control.sock",
    ):
        self.guest = guest
        self.unit = unit
        self.file = file
        self.socket = socket

    def configure(self, settings):
        self.guest.write(self.file, yaml.safe_dump(settings), mode="640", group="ospfsigd")

    def property(self, name):
        return self.guest.run(f"systemctl show --value -p {name} {self.unit}")

    def journal(self, mark):
        return self.guest.journal(mark, f"-u {self.unit}")

    def ask(self, command, **fields):
        """The rows of the answer. It asks the socket, since ospfsigctl takes seconds to start here."""
        request = json.dumps({"command": command, **fields}) + "\n"
        answer = self.guest.run(f"socat -t 200 - UNIX:{self.socket},shut-none", request.encode())
        lines = [json.loads(line) for line in answer.splitlines()]
        if not lines or not lines[-1].get("done"):
            raise LabError(f"{self.unit} answered {request.strip()} with: {answer}")
        return [row for line in lines for row in line.get("rows", ())]

    def show(self, what, **filters):
        return self.ask("show", what=what, **filters)

    def full_on(self):
        """The interfaces that have a Full neighbor."""
        return {row["interface"] for row in self.show("neighbors") if row["state"] == "Full"}

    def count(self, counter, reason=None):
        rows = [row for row in self.show("counters") if row["name"] == counter]
        return sum(row["value"] for row in rows if reason in (None, row["reason"]))
