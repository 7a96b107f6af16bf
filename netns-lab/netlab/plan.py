"""A topology with everything decided: names, addresses, areas and the options of each interface."""

from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Interface, IPv4Network
from typing import Any

from netlab.errors import LabError
from netlab.topology import Area, InterfaceOptions, RouterOptions, Segment, Topology, given, merged

MOST_ROUTERS = 254  # a router's number is the last byte of its addresses
QUICK_TIMERS = {"hello_interval": 1, "retransmit_interval": 2}


@dataclass(eq=False)
class Port:
    """One router's interface on a link or a LAN."""

    node: "Node" = field(repr=False)
    wire: "Wire" = field(repr=False)
    name: str
    assigned: IPv4Interface
    options: InterfaceOptions

    @property
    def address(self) -> str:
        return str(self.assigned.ip)

    @property
    def others(self) -> list["Port"]:
        return [port for port in self.wire.ports if port is not self]

    @property
    def speaks_ospf(self) -> bool:
        return self.options.ospf and not self.options.passive and self.node.options.kind != "bare"

    @property
    def authentication(self) -> str:
        """The algorithm that the topology names, or else the default of the router's area."""
        if self.options.authentication:
            return self.options.authentication.algorithm
        is_signed = self.node.is_signed and self.node.areas[self.options.area].signed is True
        return "certified" if is_signed else "none"

    @property
    def neighbors(self) -> list["Port"]:
        return [port for port in self.others if port.speaks_ospf and self.speaks_ospf]


@dataclass(eq=False)
class Wire:
    name: str
    is_lan: bool
    subnet: IPv4Network
    addressing: str
    ports: list[Port] = field(default_factory=list)


@dataclass(eq=False)
class Node:
    name: str
    number: int
    options: RouterOptions
    defaults: InterfaceOptions  # what a virtual link runs with
    ports: list[Port] = field(default_factory=list)
    areas: dict[int, Area] = field(default_factory=dict)
    loopback_area: int = 0
    virtual_links: list[tuple[int, "Node"]] = field(default_factory=list, repr=False)  # (transit area, end)

    @property
    def loopback(self) -> str:
        return f"10.255.0.{self.number}"

    @property
    def router_id(self) -> str:
        return str(self.options.router_id or self.loopback)

    @property
    def is_abr(self) -> bool:
        return len(self.areas) > 1

    @property
    def is_signed(self) -> bool:
        can_sign = self.options.kind in ("ospfsigd", "faulty")
        return can_sign and any(area.signed for area in self.areas.values())

    def ospf_ports(self, area: int | None = None) -> list[Port]:
        return [port for port in self.ports if port.options.ospf and area in (None, port.options.area)]

    def virtual_neighbors(self, transit_area: int) -> list["Node"]:
        return [node for area, node in self.virtual_links if area == transit_area]


class Plan:
    def __init__(self, topology: Topology) -> None:
        if len(topology.routers) > MOST_ROUTERS:
            raise LabError(f"a lab has at most {MOST_ROUTERS} routers")
        self.topology = topology
        self._defaults = merged(QUICK_TIMERS if topology.quick else {}, given(topology.defaults))
        self.nodes = {
            name: Node(name, number, options, InterfaceOptions(**self._defaults))
            for number, (name, options) in enumerate(topology.routers.items(), 1)
        }
        self.wires: list[Wire] = []
        for number, segment in enumerate(topology.links, 1):
            self._add_wire(segment, segment.name or f"link{number}", is_lan=False)
        for number, segment in enumerate(topology.lans, 1):
            self._add_wire(segment, segment.name or f"lan{number}", is_lan=True)
        self._add_virtual_links()
        for node in self.nodes.values():
            self._assign_areas(node)

    def node(self, name: str) -> Node:
        if name not in self.nodes:
            raise LabError(f"there is no router {name}; there are {', '.join(self.nodes)}")
        return self.nodes[name]

    def _add_wire(self, segment: Segment, name: str, is_lan: bool) -> None:
        if not is_lan and len(segment.ends) != 2:
            raise LabError(f"{name} needs two different ends, and has {len(segment.ends)}")
        if is_lan and segment.addressing != "subnet":
            raise LabError(f"{name} is a LAN, so it cannot have {segment.addressing} addressing")
        if any(wire.name == name for wire in self.wires):
            raise LabError(f"two links or LANs are called {name}")
        shared = merged(self._defaults, given(segment))
        shared.setdefault("type", "broadcast" if is_lan else "point-to-point")
        subnet = segment.subnet or self._next_subnet(shared.get("area", 0), segment.addressing)
        wire = Wire(name, is_lan, subnet, segment.addressing)
        self.wires.append(wire)
        for router, end in segment.ends.items():
            node = self.node(router)
            far_end = "".join(other for other in segment.ends if other != router)
            interface = end.interface or (name if is_lan or segment.name else _unused(f"to-{far_end}", node))
            address = _parse_address(end.address, subnet) if end.address else _choose_address(wire, node)
            port = Port(node, wire, interface, address, _interface_options(merged(shared, given(end))))
            wire.ports.append(port)
            node.ports.append(port)

    def _next_subnet(self, area: int, addressing: str) -> IPv4Network:
        number = len(self.wires) + 1
        if number > 255:
            raise LabError("past the 255th, each link and LAN needs a `subnet`")
        return IPv4Network(f"10.{area}.{number}.0/{31 if addressing == '/31' else 24}")

    def _add_virtual_links(self) -> None:
        for number, area in self.topology.areas.items():
            for first, second in area.virtual_links:
                self.node(first).virtual_links.append((number, self.node(second)))
                self.node(second).virtual_links.append((number, self.node(first)))

    def _assign_areas(self, node: Node) -> None:
        numbers = {port.options.area for port in node.ospf_ports()}
        node.loopback_area = min(numbers, default=0) if node.options.area is None else node.options.area
        numbers.add(node.loopback_area)
        if node.virtual_links:
            numbers.add(0)
        for number in sorted(numbers):
            shared, own = (areas.get(number, Area()) for areas in (self.topology.areas, node.options.areas))
            node.areas[number] = Area(**merged(given(shared), given(own)))


def _interface_options(values: dict[str, Any]) -> InterfaceOptions:
    return InterfaceOptions(**{key: values[key] for key in InterfaceOptions.model_fields if key in values})


def _unused(name: str, node: Node) -> str:
    taken = {port.name for port in node.ports}
    candidates = [name, *(f"{name}-{number}" for number in range(2, len(taken) + 2))]
    return next(candidate for candidate in candidates if candidate not in taken)


def _parse_address(text: str, subnet: IPv4Network) -> IPv4Interface:
    try:
        return IPv4Interface(text if "/" in text else (text, subnet.prefixlen))
    except ValueError as error:
        raise LabError(f"{text} is not an interface's address: {error}") from None


def _choose_address(wire: Wire, node: Node) -> IPv4Interface:
    if wire.addressing == "unnumbered":
        return IPv4Interface(node.loopback)
    length = wire.subnet.prefixlen
    offset = node.number if length <= 24 else len(wire.ports) + (length < 31)
    address: IPv4Address = wire.subnet.network_address + offset
    if address not in wire.subnet:
        raise LabError(f"{wire.subnet} is too small for {wire.name}")
    return IPv4Interface((address, 32 if wire.addressing == "peer" else length))
