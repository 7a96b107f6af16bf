"""Where the kernels of a lab send a packet."""

from ipaddress import IPv4Address, IPv4Network


def last_routers(net, address):
    """For each router, where its packets end on every equal path. A loop fails."""
    owners = {port.address: router.name for router in net for port in router.node.ports}
    onward = {}
    for router in net:
        routes = {IPv4Network(prefix): hops for prefix, hops in router.namespace.routes().items()}
        matches = [prefix for prefix in routes if IPv4Address(address) in prefix]
        best = max(matches, key=lambda prefix: prefix.prefixlen, default=None)
        hops = routes[best] if best and address != router.loopback else ()
        onward[router.name] = {owners[hop.address] for hop in hops if hop.address}

    def follow(*trail):
        assert trail[-1] not in trail[:-1], f"packets for {address} go round {trail}"
        return set().union(*(follow(*trail, name) for name in onward[trail[-1]])) or {trail[-1]}

    return {name: follow(name) for name in onward}


def wait_for_paths(net, address, **expected):
    """Each keyword names a last router, and its value the routers whose packets are to end there."""
    wanted = {source: {last} for last, sources in expected.items() for source in sources.split()}

    def arrived():
        found = last_routers(net, address)
        assert {source: found[source] for source in wanted} == wanted, found
        return True

    net.wait_until(arrived, f"the paths to {address}")
