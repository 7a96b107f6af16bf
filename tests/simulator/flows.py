"""Steady traffic through the simulated kernels, and how long some of it was lost."""

import itertools
from collections import defaultdict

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
        if _ends_at(node, self._address):
            return True
        ports = self._network.next_ports(node, self._address)
        return bool(ports) and all(
            port.node not in path and self._arrives(*path or [node], port.node) for port in ports
        )


class Traffic:
    """A flow from every host to each of these addresses, at a fraction of the cost of so many Flows.

    `exits` are addresses of gateways outside OSPF: what is handed to one has arrived.
    """

    def __init__(self, network, addresses, exits=()):
        self._network, self._exits = network, exits
        self._onward = {address: {} for address in addresses}  # by host: the next hosts, None for a dead end
        self._setting, self._kernels = None, {}  # as last seen
        self._lost_since = {}
        self._outages = defaultdict(list)
        network.flows.append(self)
        self.look()

    def look(self):
        """The network calls this when OSPF changes a kernel. Call it after any other change."""
        nodes, moved = self._network.nodes.values(), set()
        wires = [segment.silent for segment in self._network.segments]
        hosts = [(dict(node.links), dict(node.static_routes)) for node in nodes]
        if (wires, hosts) != self._setting:
            self._setting, self._kernels = (wires, hosts), {}
        for node in nodes:
            for address in self._rerouted(node):
                onward = self._onward[address]
                before, onward[node] = onward.get(node), self._next_hosts(node, address)
                if onward[node] != before:
                    moved.add(address)
        for address in moved:
            self._follow(address)

    def _rerouted(self, node):
        before, self._kernels[node] = self._kernels.get(node), dict(node.kernel)
        if before is None:
            return self._onward
        if before == node.kernel:
            return ()
        changed = [each for each in before | node.kernel if before.get(each) != node.kernel.get(each)]
        return [address for address in self._onward if any(prefix.holds(address) for prefix in changed)]

    def take_outages(self):
        """The start and end of each since the last call, by source's name and address."""
        now = self._network.now
        for flow, since in self._lost_since.items():
            self._outages[flow].append((since, now))
        self._lost_since = dict.fromkeys(self._lost_since, now)
        outages, self._outages = self._outages, defaultdict(list)
        return outages

    def _next_hosts(self, node, address):
        stubs = (link for link in node.links.values() if link.up and link.index not in node.ports)
        is_on_a_stub = any(own.subnet.holds(address) for link in stubs for own in link.addresses)
        down = (own.local for link in node.links.values() if not link.up for own in link.addresses)
        if address in down:  # only a stale route could bring a packet here
            return {None}
        if is_on_a_stub or _ends_at(node, address):
            return set()
        hops = self._network.next_hops(node, address)
        hosts = set() if hops else {None}
        for segment, gateway in hops:
            if segment.silent or not node.links[segment.name].up:
                hosts.add(None)
            elif gateway not in self._exits:
                hosts.update([port.node for port in segment.ports_for(gateway)] or [None])
        return hosts

    def _follow(self, address):
        onward, delivering, now = self._onward[address], set(), self._network.now
        while more := [node for node in onward.keys() - delivering if onward[node] <= delivering]:
            delivering.update(more)
        for node in onward:
            flow = node.name, address
            if node not in delivering:
                self._lost_since.setdefault(flow, now)
            elif (since := self._lost_since.pop(flow, now)) < now:
                self._outages[flow].append((since, now))


def _ends_at(node, address):
    own = (each.local for link in node.links.values() for each in link.addresses)
    exits = (prefix for prefix in node.static_routes if node.uses_static(prefix))
    return address in own or any(prefix.holds(address) for prefix in exits)


def flows_among(nodes):
    return [Flow(source, target.loopback) for source, target in itertools.permutations(nodes, 2)]


def losses(flows):
    return {flow: flow.lost_ms for flow in flows if flow.lost_ms}
