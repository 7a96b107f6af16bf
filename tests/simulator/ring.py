"""A ring of six, whose kernels differ in speed."""


def uneven(net):
    """Routers never write their routes at the same moment."""
    for node in net.nodes.values():
        node.fib_delay = net.rng.uniform(0.001, 0.02)


def ring(net):
    nodes = net.routers("a b c d e f")
    links = net.chain(*nodes, nodes[0])
    uneven(net)
    return nodes, links
