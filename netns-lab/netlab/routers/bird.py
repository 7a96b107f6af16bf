"""BIRD 2 or 3."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from netlab.errors import LabError
from netlab.plan import Node, Port
from netlab.programs import Argument, run
from netlab.routers.base import HIGHEST_COST, Neighbor, Router
from netlab.topology import Area, Authentication, InterfaceOptions

_TYPES = {"broadcast": "broadcast", "point-to-point": "ptp", "point-to-multipoint": "ptmp", "nbma": "nbma"}
_NEIGHBOR_ROW = re.compile(r"^([\d.]+)\s+\d+\s+([\w-]+)/\S+\s+\S+\s+(\S+)", re.MULTILINE)
_FROM_OSPF = "source ~ [RTS_OSPF, RTS_OSPF_IA, RTS_OSPF_EXT1, RTS_OSPF_EXT2]"


class Bird(Router):
    programs = peer_programs = ("bird", "birdc")
    kernel_protocol = "12"
    recovers = False  # its next start completes a graceful restart

    @property
    def config_file(self) -> Path:
        return self.folder / "bird.conf"

    @property
    def control_socket(self) -> Path:
        return self.folder / "bird.sock"

    def prepare(self) -> None:
        self.config_file.write_text("\n".join(_configuration(self.node)) + "\n")

    def launch(self) -> None:
        options = ["-f", "-R"] if self.recovers else ["-f"]
        self.recovers = False
        self.daemons["bird"] = self.spawn(
            self._peer("bird"), *options, "-c", self.config_file, "-s", self.control_socket
        )

    def birdc(self, command: str) -> str:
        return run(self._peer("birdc"), "-s", self.control_socket, command).stdout

    def reload(self) -> None:
        if "Reconfigur" not in (reply := self.birdc("configure")):
            raise LabError(f"{self} refused its configuration: {reply}")

    def leave_gracefully(self) -> None:
        self.birdc("graceful restart")
        self.wait_exit()
        self.recovers = True

    def _set_drained(self, port: Port | None, drained: bool) -> None:
        if port:
            setting = rf'(interface "{port.name}" {{\s+type \w+; cost )\d+'
            value = str(HIGHEST_COST if drained else port.options.cost)
        else:
            setting, value = r"(stub router )\w+", "yes" if drained else "no"
        self.config_file.write_text(re.sub(setting, rf"\g<1>{value}", self.config_file.read_text()))
        self.reload()

    def neighbors(self) -> list[Neighbor]:
        rows = _NEIGHBOR_ROW.findall(self.birdc("show ospf neighbors"))
        return [Neighbor(router_id, interface, state) for router_id, state, interface in rows]

    def lan_role(self, interface: str) -> str:
        state = re.search(r"State: (\w+)", self.birdc(f'show ospf interface "{interface}"'))
        return state[1] if state else "Down"

    def shell_commands(self) -> dict[str, list[Argument]]:
        return {"birdc": [self._peer("birdc"), "-s", self.control_socket]}


def _block(heading: str, lines: Iterable[str], end: str = "};") -> Iterator[str]:
    yield f"{heading} {{"
    yield from (f"  {line}" for line in lines if line)
    yield end


def _configuration(node: Node) -> Iterator[str]:
    yield f"router id {node.router_id};"
    yield "log stderr all;"
    yield "protocol device {}"
    yield from _block("protocol kernel", _kernel(node), "}")
    if any(port.options.bfd for port in node.ports):
        yield from _block("protocol bfd", _bfd(node), "}")
    yield from _block("protocol ospf v2", _process(node), "}")


def _kernel(node: Node) -> Iterator[str]:
    yield f"ipv4 {{ import all; export where {_FROM_OSPF}; }};"
    yield "merge paths on;"
    if node.options.kernel_scan:
        yield f"scan time {node.options.kernel_scan};"
    if node.options.redistribute:
        yield "learn;"
    if node.options.graceful_restart:
        yield "graceful restart on;"


def _bfd(node: Node) -> Iterator[str]:
    for port in node.ports:
        if bfd := port.options.bfd:
            timers = f"interval {bfd.interval_ms} ms; multiplier {bfd.multiplier};"
            yield from _block(f'interface "{port.name}"', [timers])


def _process(node: Node) -> Iterator[str]:
    export = "none"
    if external := node.options.redistribute:
        metric = f"ospf_metric{external.metric_type} = {external.metric};"
        export = f"filter {{ if source != RTS_INHERIT then reject; {metric} accept; }}"
    yield f"ipv4 {{ import all; export {export}; }};"
    yield from ("ecmp yes;", "merge external yes;", "stub router no;", "debug { states };")
    if node.options.graceful_restart:
        yield f"graceful restart on; graceful restart time {node.options.graceful_restart};"
    for number, area in node.areas.items():
        yield from _block(f"area {number}", _area(node, number, area))
    yield node.options.bird


def _area(node: Node, number: int, area: Area) -> Iterator[str]:
    if area.type != "normal":
        yield f"{area.type}; summary {'yes' if area.summaries else 'no'};"
        yield f"default cost {area.default_route or 1};"
    if area.type == "nssa" and area.default_route is not None:
        yield "default nssa yes;"
    if area.ranges and node.is_abr:
        ranges = (f"{each.prefix}{'' if each.advertise else ' hidden'};" for each in area.ranges)
        yield from _block("networks", ranges)
    if number == node.loopback_area:
        yield 'interface "lo" { stub; };'
    for port in node.ospf_ports(number):
        yield from _block(f'interface "{port.name}"', _interface(port))
    for other in node.virtual_neighbors(number):
        yield from _block(f"virtual link {other.router_id}", _link(node.defaults))
    yield area.bird


def _interface(port: Port) -> Iterator[str]:
    options = port.options
    yield f"type {_TYPES[options.type]}; cost {options.cost}; priority {options.priority};"
    yield from _link(options)
    if options.passive:
        yield "stub;"
    if options.bfd:
        yield "bfd yes;"
    if options.type in ("nbma", "point-to-multipoint"):  # BIRD uses multicast on neither
        yield f"poll {options.hello_interval};"
        eligible = {other.address: other.options.priority > 0 for other in port.neighbors}
        yield from _block("neighbors", (f"{each}{' eligible' * eligible[each]};" for each in eligible))
    yield options.bird


def _link(options: InterfaceOptions) -> Iterator[str]:
    yield f"hello {options.hello_interval}; retransmit {options.retransmit_interval};"
    yield f"dead {options.dead}; wait {options.dead};"
    if options.authentication and options.authentication.algorithm != "none":
        yield _authentication(options.authentication)


def _authentication(authentication: Authentication) -> str:
    if authentication.algorithm == "certified":
        raise LabError("BIRD has no certified neighbors")
    password = f'password "{authentication.secret}"'
    if authentication.algorithm == "password":
        return f"authentication simple; {password};"
    algorithm = (
        "keyed md5" if authentication.algorithm == "md5" else authentication.algorithm.replace("-", " ")
    )
    return f"authentication cryptographic; {password} {{ id {authentication.id}; algorithm {algorithm}; }};"
