"""A running lab: its namespaces, its routers, and what can be done to the wires between them."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path
from typing import Self, TypeVar

from netlab.debian import chosen_peers, peer_program
from netlab.errors import LabError, UnavailableError
from netlab.flow import Flow
from netlab.namespace import Namespace
from netlab.ping import Ping
from netlab.plan import Plan, Port
from netlab.privileges import become_root
from netlab.routers.base import Router
from netlab.routers.bird import Bird
from netlab.routers.faulty import Faulty
from netlab.routers.frr import Frr
from netlab.routers.ospfsigd import Ospfsigd
from netlab.site import Site
from netlab.topology import Kind, Source, load_topology
from netlab.waiting import PATIENCE, wait_until
from netlab.wiring import switch_port, wire_up

T = TypeVar("T")
R = TypeVar("R", bound=Router)

KINDS: dict[Kind, type[Router]] = {
    "ospfsigd": Ospfsigd,
    "frr": Frr,
    "bird": Bird,
    "faulty": Faulty,
    "bare": Router,
}
TEMPORARY = "/tmp"  # not $TMPDIR: a socket's path may have only 107 bytes

_SILENCE = """table netdev silence-{interface} {{
    chain in {{ type filter hook ingress device "{interface}" priority 0; policy drop; }}
}}"""


class Lab:
    """Making one builds the network and writes keys and configurations. `start` runs the daemons."""

    def __init__(self, source: Source, folder: Path | None = None) -> None:
        """`folder` must be new. It is removed with the lab."""
        topology = load_topology(source)
        if "peers" not in topology.model_fields_set:
            topology = topology.model_copy(update={"peers": chosen_peers()})
        self.plan = Plan(topology)
        for kind in {KINDS[node.options.kind] for node in self.plan.nodes.values()}:
            for program in ("ip", "nsenter", "setsid", *kind.programs):
                peer_program(program, topology.peers if program in kind.peer_programs else None)
        become_root()
        self.folder = folder or Path(tempfile.mkdtemp(prefix="netlab-", dir=TEMPORARY))
        self.site = Site(self.folder, self.plan)
        self.authority = self.site.authority
        self.routers: dict[str, Router] = {}
        with ExitStack() as self._cleanup:
            self._cleanup.callback(self.site.processes.close)
            self._build()
            self._cleanup = self._cleanup.pop_all()

    def _build(self) -> None:
        self.folder.chmod(0o711)  # a daemon may be run as another user
        self.site.save()
        self.switch = self._new_namespace()
        for name, node in self.plan.nodes.items():
            self.routers[name] = KINDS[node.options.kind](node, self._new_namespace(), self.site)
        wire_up(self.plan, {router.name: router.namespace for router in self}, self.switch)
        for router in self:
            router.folder.mkdir()
            router.prepare()
        if signed := [node for node in self.plan.nodes.values() if node.is_signed]:
            self.authority.issue(signed, self.folder)

    def _new_namespace(self) -> Namespace:
        namespace = Namespace()
        self._cleanup.callback(namespace.close)
        return namespace

    def start(self, *names: str, wait: bool = True) -> Self:
        """Start those of the named routers, or of all, that are not running."""
        stopped = [self[name] for name in names or self.routers if not self[name].daemons]
        for router in stopped:
            router.launch()
        for router in stopped if wait else ():
            router.wait_ready()
        return self

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getitem__(self, name: str) -> Router:
        return self.routers[self.plan.node(name).name]

    def __iter__(self) -> Iterator[Router]:
        return iter(self.routers.values())

    def router(self, name: str, kind: type[R]) -> R:
        """As `lab[name]`, for code that is type-checked."""
        router = self[name]
        if not isinstance(router, kind):
            raise LabError(f"{router} is no {kind.__name__}")
        return router

    # Waiting.

    def wait_until(self, condition: Callable[[], T | None], what: str = "", timeout: float = PATIENCE) -> T:
        """The condition's first true value. Gives up at once if a daemon dies."""
        try:
            return wait_until(condition, what or "a condition", timeout, self.check_health)
        except UnavailableError:
            raise
        except LabError as error:
            raise LabError(f"{error}\n\n{self.report()}") from None

    def wait_full(self, timeout: float = PATIENCE) -> None:
        """Until each adjacency that the topology calls for, among running routers, is Full."""
        self.wait_until(lambda: all(map(self._check_adjacencies, self._running())), "adjacencies", timeout)

    def wait_converged(self, timeout: float = PATIENCE) -> None:
        """Also until each running router has a route that covers every other's loopback."""
        self.wait_full(timeout)
        self.wait_until(lambda: all(map(self._check_routes, self._running())), "routes", timeout)

    def _running(self) -> list[Router]:
        return [router for router in self if router.daemons]

    def _check_adjacencies(self, router: Router) -> bool:
        neighbors = router.neighbors()
        full = {(each.interface, each.router_id) for each in neighbors if each.state == "Full"}
        for port in router.node.ports:
            for other in port.neighbors:
                is_missing = self[other.node.name].daemons and (port.name, other.node.router_id) not in full
                if is_missing and not (self._is_dr_other(port) and self._is_dr_other(other)):
                    raise LabError(f"{router} is not Full with {other.node.name}: {neighbors}")
        physical = {port.name for port in router.node.ports}
        virtual = {router_id for interface, router_id in full if interface not in physical}
        for _, node in router.node.virtual_links:
            if self[node.name].daemons and node.router_id not in virtual:
                raise LabError(f"{router} is not Full on its virtual link to {node.name}: {neighbors}")
        return True

    def _is_dr_other(self, port: Port) -> bool:
        elects = port.options.type in ("broadcast", "nbma")
        return elects and self[port.node.name].lan_role(port.name) == "DROther"

    def _check_routes(self, router: Router) -> bool:
        routes = [IPv4Network(prefix) for prefix, hops in router.namespace.routes().items() if hops]
        for other in () if isinstance(router, Faulty) else self._running():
            if other is not router and not any(IPv4Address(other.loopback) in each for each in routes):
                raise LabError(f"{router} has no route to {other.name}")
        return True

    def check_health(self) -> None:
        for router in self:
            router.check_health()

    def report(self) -> str:
        """Each router's routes and the end of its log."""
        return "\n".join(
            f"--- {router} {router.router_id}\n{router.ip('route show')}{router.log_tail()}"
            for router in self
        )

    # Traffic and faults. `towards` is a router, or the name of a link, a LAN or an interface.

    def ping(self, source: str, destination: str, interval: float = 0.05) -> Ping:
        """From a router's loopback to another's, or to an address."""
        address = self[destination].loopback if destination in self.routers else destination
        ping = Ping(self[source].namespace, self[source].loopback, address, interval)
        self._cleanup.callback(ping.stop, 0)
        return ping

    def flow(self, source: str, destination: str, addresses: Sequence[str] = ()) -> Flow:
        """From a router's loopback to another's, or spread over `addresses`, which that other must own."""
        sender, receiver = self[source], self[destination]
        to = addresses or [receiver.loopback]
        return Flow(self.site.processes, sender.namespace, receiver.namespace, sender.loopback, to)

    def cut(self, router: str, towards: str) -> None:
        """Take the interface down. The far end of a link loses carrier."""
        self[router].ip(f"link set dev {self[router].port(towards).name} down")

    def mend(self, router: str, towards: str) -> None:
        self[router].ip(f"link set dev {self[router].port(towards).name} up")

    def silence(self, router: str, towards: str) -> None:
        """Drop every frame in both directions, with carrier up and no error for the sender."""
        for namespace, interface in self._receivers(router, towards):
            namespace.run("nft", "-f", "-", stdin=_SILENCE.format(interface=interface))

    def unsilence(self, router: str, towards: str) -> None:
        for namespace, interface in self._receivers(router, towards):
            namespace.run("nft", f"delete table netdev silence-{interface}")

    def _receivers(self, router: str, towards: str) -> list[tuple[Namespace, str]]:
        """Both ends of the veth pair."""
        port = self[router].port(towards)
        if port.wire.is_lan:
            return [(self[router].namespace, port.name), (self.switch, switch_port(port))]
        return [(self[end.node.name].namespace, end.name) for end in port.wire.ports]
