"""Many ports, each listed by name: another link appears beside them, and one of them flaps."""

from collections.abc import Sequence
from functools import partial

from bench.results import FRR, SMALL, Row
from bench.stage.cast import CROWD, Cast
from bench.wide.scene import Scene, Size, bring_up, turns
from bench.wide.work import Goal, Work
from netlab.errors import LabError
from ospfsigd.wire.bodies import LINK_STUB, RouterBody
from ospfsigd.wire.lsa import HEADER_SIZE, ROUTER

PORT_COUNT = 2000
SAME_COST = 1.25  # a few milliseconds are measured no better


def _ports(cast: Cast, size: Size) -> None:
    for _ in range(size.of(PORT_COUNT)):
        cast.add_port()


def _check_stubs(scene: Scene, down: set[str]) -> None:
    """The witness has been told of each port that is up."""
    ports = (each for each in scene.daemon.node.ports if each.name not in down)
    wanted = {int(each.assigned.network.network_address) for each in ports}
    for lsa in scene.held_by(scene.cast.witness, ROUTER):
        links = RouterBody.decode(lsa[HEADER_SIZE:]).links
        if {link.id for link in links if link.type == LINK_STUB and link.metric} == wanted:
            return
    raise LabError("the daemon's router-LSA does not list just the ports that are up")


def _play(field: Sequence[Scene]) -> None:
    down: set[str] = set()
    for scene in field:
        scene.checks.append(partial(_check_stubs, scene, down))
    bring_up(field)
    for number, scene in turns(field):
        near, far = f"veth{number}", f"peer{number}"
        with scene.metered("link"):
            scene.daemon.ip(
                f"link add {near} type veth peer name {far}",
                f"address add 192.168.{number // 128}.{number % 128 * 2}/31 dev {near}",
                f"link set {far} up",
                f"link set {near} up",
            )
        with scene.metered("gone"):
            scene.daemon.ip(f"link delete {near}")
        port = scene.daemon.node.ports[-1].name
        with scene.metered("flap"):
            for state in "down", "up":
                down ^= {port}
                scene.lab[CROWD].ip(f"link set dev {port} {state}")
                scene.settle()


PORTS = Work(
    "ports",
    lambda size: f"{size.of(PORT_COUNT):,} ports listed by name",
    _ports,
    _play,
    [
        Row("link_cpu", "CPU as an unrelated link appears"),
        Row("gone_cpu", "CPU as it goes"),
        Row("flap_cpu", "CPU as a port flaps"),
    ],
    [
        Goal("CPU to FRR's", "link_cpu", 0.1, FRR),
        Goal("CPU to that beside a tenth", "link_cpu", SAME_COST, SMALL),
    ],
)
