"""What every kind of router can do. This class alone is a bare namespace."""

import signal
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar, NamedTuple

from netlab.debian import peer_program
from netlab.errors import LabError
from netlab.namespace import Namespace, NextHops
from netlab.plan import Node, Port
from netlab.processes import Process
from netlab.programs import Argument, Finished
from netlab.site import Site
from netlab.waiting import PATIENCE, wait_until

HIGHEST_COST = 65535


class Neighbor(NamedTuple):
    router_id: str
    interface: str
    state: str  # as RFC 2328 spells it: "2-Way", "ExStart", "Full"


class Router:
    programs: ClassVar[tuple[str, ...]] = ()  # that must be installed
    peer_programs: ClassVar[tuple[str, ...]] = ()  # those that the topology's `peers` replaces
    kernel_protocol: ClassVar[str] = "188"

    def __init__(self, node: Node, namespace: Namespace, site: Site) -> None:
        self.node = node
        self.namespace = namespace
        self.site = site
        self.name = node.name
        self.kind = node.options.kind
        self.router_id = node.router_id
        self.loopback = node.loopback
        self.folder = site.folder / node.name
        self.log_file = self.folder / "log"
        self.daemons: dict[str, Process] = {}  # those that ought to be running

    def __repr__(self) -> str:
        return f"{self.name} ({self.kind})"

    # What each kind fills in.

    def prepare(self) -> None:
        """Write the configuration."""

    def launch(self) -> None:
        """Start the daemons, without waiting for them."""

    def neighbors(self) -> list[Neighbor]:
        return []

    def lan_role(self, interface: str) -> str:
        """The interface's state: after an election, DR, Backup or DROther."""
        raise LabError(f"{self} takes no part in elections")

    def reload(self) -> None:
        raise LabError(f"{self} has nothing to reload")

    def leave_gracefully(self) -> None:
        """Announce a graceful restart and exit. `start` completes it."""
        raise LabError(f"{self} cannot restart gracefully")

    def _set_drained(self, port: Port | None, drained: bool) -> None:
        raise LabError(f"{self} cannot be drained")

    def shell_commands(self) -> dict[str, list[Argument]]:
        """What `lab exec` turns a client's name into, so that it reaches this router."""
        return {}

    # Draining.

    def drain(self, towards: str | None = None) -> None:
        """The router, or one link. FRR and BIRD only raise the cost of their own end of a link."""
        self._set_drained(self.port(towards) if towards else None, True)

    def undrain(self, towards: str | None = None) -> None:
        self._set_drained(self.port(towards) if towards else None, False)

    # Processes.

    def _peer(self, program: str) -> str:
        return peer_program(program, self.site.plan.topology.peers)

    def start(self) -> None:
        self.launch()
        self.wait_ready()

    def wait_ready(self) -> None:
        wait_until(lambda: [self.neighbors()], f"{self} to answer", check_health=self.check_health)

    def stop(self) -> int:
        return self._end(signal.SIGTERM)

    def kill(self) -> int:
        return self._end(signal.SIGKILL)

    def restart(self) -> None:
        self.stop()
        self.start()

    def _end(self, how: signal.Signals) -> int:
        """The exit status of the daemon that was started last."""
        statuses = []
        for name in reversed(list(self.daemons)):
            self.daemons[name].send_signal(how)
            statuses.append(self.wait_exit(name))
        return statuses[0] if statuses else 0

    def wait_exit(self, daemon: str | None = None, timeout: float = PATIENCE) -> int:
        name = daemon or self._last_daemon()
        try:
            return self.daemons.pop(name).wait(timeout)
        except subprocess.TimeoutExpired:
            raise LabError(f"{name} on {self.name} did not exit in {timeout:g} s") from None

    @property
    def process(self) -> Process:
        """The daemon that speaks OSPF."""
        return self.daemons[self._last_daemon()]

    def _last_daemon(self) -> str:
        if not self.daemons:
            raise LabError(f"{self} is not running")
        return list(self.daemons)[-1]

    def check_health(self) -> None:
        for name, process in self.daemons.items():
            if process.poll() is not None:
                raise LabError(
                    f"{name} on {self.name} exited with status {process.returncode}:\n{self.log_tail()}"
                )

    def spawn(
        self, *command: Argument, log: Path | None = None, env: Mapping[str, str] | None = None
    ) -> Process:
        """Start a process in this router's namespace. It ends with the lab."""
        return self.site.processes.spawn(self.namespace.command(*command), log or self.log_file, env)

    def run(self, *command: Argument, stdin: str = "", check: bool = True, timeout: float = 60) -> Finished:
        return self.namespace.run(*command, stdin=stdin, check=check, timeout=timeout)

    def ip(self, *lines: str) -> str:
        return self.namespace.ip(*lines)

    # Looking.

    def log(self) -> str:
        return self.log_file.read_text(errors="replace") if self.log_file.exists() else ""

    def log_tail(self, lines: int = 25) -> str:
        return "\n".join(self.log().splitlines()[-lines:])

    def port(self, towards: str) -> Port:
        """By the name of the interface, of its link or LAN, or of a router on it."""
        for port in self.node.ports:
            if towards in (port.name, port.wire.name, *(other.node.name for other in port.others)):
                return port
        raise LabError(f"{self.name} has no interface towards {towards}")

    def state_of(self, other: "Router") -> str:
        states = (each.state for each in self.neighbors() if each.router_id == other.router_id)
        return next(states, "Down")

    def routes(self) -> dict[str, NextHops]:
        """What OSPF has put in the kernel's main table, by prefix."""
        return self.namespace.routes("protocol", self.kernel_protocol)

    def next_hops(self, destination: "str | Router") -> NextHops | None:
        """Of OSPF's kernel route to exactly this prefix, address or router's loopback."""
        prefix = destination.loopback if isinstance(destination, Router) else destination
        return self.routes().get(prefix if "/" in prefix else f"{prefix}/32")

    def via(self, destination: "str | Router") -> set[str]:
        """The names of the routers that those next hops belong to."""
        owners = {
            (other.address, port.name): other.node.name for port in self.node.ports for other in port.others
        }
        hops = self.next_hops(destination) or frozenset()
        return {owners.get((hop.address or "", hop.interface), str(hop.address)) for hop in hops}

    def reaches(self, destination: "str | Router") -> bool:
        address = destination.loopback if isinstance(destination, Router) else destination
        return self.run("ping", "-nqc1", "-W1", "-I", self.loopback, address, check=False).returncode == 0
