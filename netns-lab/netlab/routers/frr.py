"""FRR: zebra, ospfd and, where an interface asks for BFD, bfdd."""

import json
import re
import socket
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from netlab.errors import LabError
from netlab.plan import Node, Port
from netlab.programs import Argument, Finished
from netlab.routers.base import HIGHEST_COST, Neighbor, Router
from netlab.topology import Area, Authentication, Bfd, InterfaceOptions
from netlab.waiting import PATIENCE, wait_until

# FRR has paths and a group compiled in. In a mount namespace each router gets its own, which also lets it
# run in a user namespace, where root is the only user.
_PRIVATE_MOUNTS = """mount -n --bind "$0/group" /etc/group && mount -n --bind "$0/tmp" /var/tmp &&
mount -n --bind "$0/lib" /var/lib && mount -n --bind "$0" /run && exec "$@" """
_GROUPS = "root:x:0:\nfrrvty:x:0:root\n"
_NO_MGMTD = re.compile(
    r"(?m)^.*(NB_OP_CHANGE|BE-client): .*\n"
)  # FRR 10 misses a daemon that OSPF does not need
_END_OF_REPLY = b"\0\0\0"  # a status byte follows


class Frr(Router):
    peer_programs = ("zebra", "ospfd", "bfdd")
    programs = (*peer_programs, "unshare")
    zebra_options: Sequence[str] = ()

    @property
    def config_file(self) -> Path:
        return self.folder / "ospfd.conf"

    def prepare(self) -> None:
        for name in "frr", "tmp", "lib/frr":
            (self.folder / name).mkdir(parents=True)
        (self.folder / "group").write_text(_GROUPS)
        for name in "zebra.conf", "vtysh.conf":
            (self.folder / name).touch()
        (self.folder / "bfdd.conf").write_text("\n".join(_bfd_profiles(self.node)) + "\n")
        self.config_file.write_text("\n".join(_configuration(self.node)) + "\n")

    def launch(self) -> None:
        uses_bfd = any(port.options.bfd for port in self.node.ports)
        for name in ["zebra", *["bfdd"] * uses_bfd]:
            if name not in self.daemons:  # they outlive a graceful restart
                self._launch(name)
                self._wait_for(name)  # ospfd would try them again only after some seconds
        self._launch("ospfd")

    def _launch(self, name: str, has_file: bool = True) -> None:
        self.daemons[name] = self.spawn(
            *self._privately(self._peer(name), *(self.zebra_options if name == "zebra" else ())),
            *("--user=root", "--group=root", "--vty_port=0", "--log=stdout", "--log-level=info"),
            *("--limit-fds=1024", *[f"--config_file=/run/{name}.conf"] * has_file),
        )

    def _privately(self, *command: Argument) -> list[Argument]:
        return ["unshare", "--mount", "sh", "-c", _PRIVATE_MOUNTS, self.folder, *command]

    def run_privately(self, *command: Argument) -> Finished:
        """With this router's files where FRR expects them."""
        return self.run(*self._privately(*command))

    def _wait_for(self, name: str) -> None:
        wait_until(
            lambda: self.vty("show version", daemon=name),
            f"{name} on {self.name}",
            PATIENCE,
            self.check_health,
        )

    def vty(self, *commands: str, daemon: str = "ospfd") -> str:
        """The last command's output. This speaks to the daemon as vtysh does, which is slow to start."""
        try:
            with socket.socket(socket.AF_UNIX) as connection:
                connection.settimeout(PATIENCE)
                connection.connect(str(self.folder / "frr" / f"{daemon}.vty"))
                return [_ask(connection, command) for command in ("enable", *commands)][-1]
        except OSError as error:
            raise LabError(f"{daemon} on {self.name} does not answer: {error}") from None

    def show(self, what: str, daemon: str = "ospfd") -> Any:
        return json.loads(self.vty(f"show {what} json", daemon=daemon) or "{}")

    def configure(self, *lines: str) -> None:
        self.vty("configure terminal", *lines)

    def reload(self) -> None:
        """Enter the file's lines again. What was taken out of it needs a `no` through `configure`."""
        self.configure(*filter(str.strip, self.config_file.read_text().splitlines()))

    def leave_gracefully(self) -> None:
        self.vty("graceful-restart prepare ip ospf")
        wait_until(
            lambda: not any(row["linkStateRetransmissionListCounter"] for _, row in self._neighbor_rows()),
            f"the neighbors of {self} to acknowledge its grace-LSAs",
        )
        self.process.terminate()
        self.wait_exit()

    def _set_drained(self, port: Port | None, drained: bool) -> None:
        if port:
            cost = HIGHEST_COST if drained else port.options.cost
            self.configure(f"interface {port.name}", f"ip ospf cost {cost}")
        else:
            self.configure("router ospf", f"{'' if drained else 'no '}max-metric router-lsa administrative")

    def _neighbor_rows(self) -> list[tuple[str, dict[str, Any]]]:
        by_id = self.show("ip ospf neighbor").get("neighbors", {})
        return [(router_id, row) for router_id, rows in by_id.items() for row in rows]

    def neighbors(self) -> list[Neighbor]:
        return [
            Neighbor(router_id, row["ifaceName"].split(":")[0], row["nbrState"].split("/")[0])
            for router_id, row in self._neighbor_rows()
        ]

    def lan_role(self, interface: str) -> str:
        return str(self.show("ip ospf interface")["interfaces"].get(interface, {}).get("state", "Down"))

    def log(self) -> str:
        return _NO_MGMTD.sub("", super().log())

    def shell_commands(self) -> dict[str, list[Argument]]:
        return {
            "vtysh": [self._peer("vtysh"), "--vty_socket", self.folder / "frr", "--config_dir", self.folder]
        }


def _ask(connection: socket.socket, command: str) -> str:
    connection.sendall(command.encode() + b"\0")
    reply = bytearray()
    while reply[-4:-1] != _END_OF_REPLY:
        if not (chunk := connection.recv(1 << 16)):
            raise ConnectionResetError("it closed the connection")
        reply += chunk
    text = reply[:-4].decode(errors="replace")
    if reply[-1]:
        raise LabError(f"FRR refused `{command}`: {text.strip()}")
    return text


def _configuration(node: Node) -> Iterator[str]:
    yield from ("interface lo", f" ip ospf area {node.loopback_area}", "exit")
    for port in node.ospf_ports():
        yield f"interface {port.name}"
        yield from (f" ip ospf {line}" for line in _interface(port))
        yield from (port.options.frr, "exit")
    yield "router ospf"
    yield from (f" {line}" for line in _process(node))
    yield node.options.frr


def _interface(port: Port) -> Iterator[str]:
    options = port.options
    yield f"network {'non-broadcast' if options.type == 'nbma' else options.type}"
    yield f"cost {options.cost}"
    yield f"priority {options.priority}"
    yield from _timers(options)
    if options.passive:
        yield "passive"
    if options.authentication and options.authentication.algorithm != "none":
        yield from _authentication(options.authentication)
    if options.bfd:
        yield from ("bfd", f"bfd profile {bfd_profile(options.bfd)}")
    yield f"area {options.area}"  # last, since it starts the interface


def _timers(options: InterfaceOptions) -> Iterator[str]:
    yield f"hello-interval {options.hello_interval}"
    yield f"retransmit-interval {options.retransmit_interval}"
    yield f"dead-interval {options.dead}"


def _authentication(authentication: Authentication) -> tuple[str, str]:
    if authentication.algorithm == "password":
        return "authentication", f"authentication-key {authentication.secret}"
    if authentication.algorithm == "md5":
        key = f"message-digest-key {authentication.id} md5 {authentication.secret}"
        return "authentication message-digest", key
    if authentication.algorithm == "certified":
        raise LabError("FRR has no certified neighbors")
    raise LabError(f"FRR 8 has no {authentication.algorithm}; use BIRD at that end")


def _process(node: Node) -> Iterator[str]:
    yield f"ospf router-id {node.router_id}"
    yield from ("log-adjacency-changes", "capability opaque", "graceful-restart helper enable")
    if node.options.graceful_restart:
        yield f"graceful-restart grace-period {node.options.graceful_restart}"
    if external := node.options.redistribute:
        yield f"redistribute kernel metric {external.metric} metric-type {external.metric_type}"
    for number, area in node.areas.items():
        yield from (f"area {number} {line}" for line in _area(node, number, area))
        yield area.frr
    for port in node.ospf_ports():
        if port.options.type == "nbma":
            for other in port.neighbors:
                poll = port.options.hello_interval
                yield f"neighbor {other.address} priority {other.options.priority} poll-interval {poll}"


def _area(node: Node, number: int, area: Area) -> Iterator[str]:
    if area.type != "normal":
        yield area.type if area.summaries else f"{area.type} no-summary"
        if area.default_route is not None:
            yield f"default-cost {area.default_route}"
    for each in area.ranges if node.is_abr else ():
        yield f"range {each.prefix}" if each.advertise else f"range {each.prefix} not-advertise"
    for other in node.virtual_neighbors(number):
        yield f"virtual-link {other.router_id} {' '.join(_timers(node.defaults))}"
        if node.defaults.authentication and node.defaults.authentication.algorithm != "none":
            yield f"virtual-link {other.router_id} {' '.join(_authentication(node.defaults.authentication))}"


def bfd_profile(bfd: Bfd) -> str:
    return f"{bfd.interval_ms}x{bfd.multiplier}"


def _bfd_profiles(node: Node) -> Iterator[str]:
    """Ports share them, since hundreds cost bfdd much time and memory."""
    yield "bfd"
    for bfd in dict.fromkeys(port.options.bfd for port in node.ports if port.options.bfd):
        yield f" profile {bfd_profile(bfd)}"
        yield f"  receive-interval {bfd.interval_ms}"
        yield f"  transmit-interval {bfd.interval_ms}"
        yield f"  detect-multiplier {bfd.multiplier}"
        yield " exit"
