"""Networks in which a border router gives its area a default route."""

DEFAULT = "0.0.0.0/0"


def give_a_default(node, **terms):
    node.config["originate_default"] = terms
    node.add_static(DEFAULT)


def nssa_line(net):
    net.areas[1] = {"type": "nssa"}
    nodes = way_out, middle, abr, core = *net.routers("exit middle", area=1), *net.routers("abr core")
    net.chain(way_out, middle, abr, area=1)
    net.link(abr, core)
    return nodes


def two_borders(net, area_type):
    net.areas[1] = {"type": area_type}
    nodes = inner, left, right, core = net.add("inner", area=1), *net.routers("left right core")
    net.chain(left, inner, right, area=1)
    net.chain(left, core, right)
    return nodes
