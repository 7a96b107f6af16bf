"""Following packets from kernel to kernel. It knows the wires, and nothing of OSPF."""

import json
import re
from typing import NamedTuple

from netlab.programs import run

LOOP, BLACK_HOLE = "loop", "black hole"


class Fault(NamedTuple):
    kind: str
    subject: str  # an address or a wire
    story: str


class Kernel(NamedTuple):
    answers: dict  # by address: the route that a lookup matches, or None
    addresses: set
    carriers: set  # the interfaces that have one


def ask_kernel(router, addresses):
    """`fibmatch` gives the whole route, with every next hop, where a plain lookup picks one."""
    lines = ["address show", *(f"route get fibmatch {address}" for address in addresses)]
    with router.namespace.entered():
        finished = run("ip", "-4", "-json", "-force", "-batch", "-", stdin="\n".join(lines), check=False)
    refused = set(map(int, re.findall(r"Command failed -:(\d+)", finished.stderr)))
    links, *routes = map(json.loads, finished.stdout.splitlines())
    answered = [address for line, address in enumerate(addresses, 2) if line not in refused]
    return Kernel(
        dict.fromkeys(addresses)
        | {address: route for address, (route,) in zip(answered, routes, strict=True)},
        {each["local"] for link in links for each in link["addr_info"]},
        {link["ifname"] for link in links if "LOWER_UP" in link["flags"]},
    )


class Snapshot:
    """What every kernel of a lab says now of these addresses. `silent` ports have carrier but lose frames."""

    def __init__(self, net, addresses, silent=()):
        self.net, self.silent = net, silent
        self.kernels = {router.name: ask_kernel(router, list(addresses)) for router in net}

    def faults(self, sources, address, must_arrive):
        """The first of each kind, on any equal-cost path. An address that nobody serves must not loop."""
        found = {}
        for source in sources:
            for kind, story in self._follow([source], address):
                if must_arrive or kind == LOOP:
                    found.setdefault(kind, Fault(kind, address, story))
        return list(found.values())

    def delivers(self, source, address):
        return not any(self._follow([source], address))

    def _follow(self, path, address):
        *before, here = path
        story = " > ".join(path)
        route = self.kernels[here].answers[address]
        if here in before:
            yield LOOP, story
        elif route is None:
            yield BLACK_HOLE, f"{story}, which has no route or discards"
        elif route.get("type") != "local":
            for hop in route.get("nexthops", [route]):
                if "dead" not in hop.get("flags", ()):
                    target = hop.get("gateway", address)
                    if not (receivers := self.who_has(target, here, hop["dev"])):
                        yield BLACK_HOLE, f"{story}, where {target} does not answer on {hop['dev']}"
                    for receiver in receivers:
                        yield from self._follow([*path, receiver], address)

    def who_has(self, address, asker, interface):
        """As ARP would find. Linux answers for the addresses of all its interfaces."""
        ports = [port for port in self.net[asker].node.ports if port.name == interface and self._works(port)]
        others = [other for port in ports for other in port.others if self._works(other)]
        return [other.node.name for other in others if address in self.kernels[other.node.name].addresses]

    def _works(self, port):
        name = port.node.name
        return port.name in self.kernels[name].carriers and (name, port.wire.name) not in self.silent
