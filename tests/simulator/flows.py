"""Steady traffic through the simulated kernels, and how long some of it was lost."""

import itertools

from ospfsigd.common.addresses import Prefix, parse_address


class Flow:
    """From now on. It is lost while any equal path loops or ends short of a host that has the address."""

    def __init__(self, source, address):
        self._network = source.network
        self._source, self._address = source, parse_address(address.split("/")[0])
        self._lost, self._lost_since = 0.0, None
        assert self._arrives(), f"{self} does not arrive to begin with"
        self._network.flows.append(self)

    def __repr__(self):
        return f"{self._source} to {Prefix(self._address, 32)}"

    @property
    def lost_ms(self):
        self.look()
        return round(self._lost * 1000, 3)

    def look(self):
        if self._lost_since is not None:
            self._lost += self._network.now - self._lost_since
        self._lost_since = None if self._arrives() else self._network.now

    def _arrives(self, *path):
        node = path[-1] if path else self._source
        if self._ends_at(node):
            return True
        ports = self._network.next_ports(node, self._address)
        return bool(ports) and all(
            port.node not in path and self._arrives(*path or [node], port.node) for port in ports
        )

    def _ends_at(self, node):
        own = (each.local for link in node.links.values() for each in link.addresses)
        exits = (prefix for prefix in node.static_routes if node.uses_static(prefix))
        return self._address in own or any(prefix.holds(self._address) for prefix in exits)


def flows_among(nodes):
    return [Flow(source, target.loopback) for source, target in itertools.permutations(nodes, 2)]


def losses(flows):
    return {flow: flow.lost_ms for flow in flows if flow.lost_ms}
