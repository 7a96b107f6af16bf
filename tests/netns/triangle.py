"""Three routers, of which `far` advertises enough external routes for a next-hop group."""

from ospfsigd.linux.fib.next_hop_groups import FEWEST_IN_A_GROUP
from tests.netns.daemons import ask, network
from tests.netns.kernel import many
from tests.netns.traffic import wait_quiet

EXTERNALS = [str(prefix) for prefix in many(FEWEST_IN_A_GROUP + 20)]
TARGET = "100.0.7.1"


def triangle(lab, protocol=188, **options):
    far = {"kind": "bird", "redistribute": True, "routes": EXTERNALS}
    links = ("near far", "near side", "side far")
    near = {"graceful_restart": 60, "ospfsigd": {"kernel": {"protocol": protocol}}, **options}
    net = lab(network("near side far", links, near=near, side={"kind": "bird"}, far=far))
    net["near"].kernel_protocol = str(protocol)
    wait_quiet(net)
    net["far"].ip(f"route add local {TARGET} dev lo")
    net.wait_until(lambda: ways(net["near"]) == {"to-far"} and len(net["side"].routes()) > len(EXTERNALS))
    return net


def ways(router):
    routes = router.routes()
    return (
        {hop.interface for prefix in EXTERNALS for hop in routes[prefix]}
        if routes.keys() >= {*EXTERNALS}
        else None
    )


def grouped(router):
    return router.ip("route show").count(" nhid ")


def set_cost(router, cost):
    with router.edit_interface("far") as interface:
        interface["cost"] = cost
    ask(router, "reload")
