"""A link comes up on a host whose table another program has filled, as BGP does."""

from contextlib import ExitStack

from bench.field import Scripted, in_turn
from bench.results import SMALL, UNSIGNED, Results
from bench.stage.area import LEFT, Area
from bench.stage.probes import memory
from bench.stage.rig import DAEMON, GATEWAYS
from bench.stage.script import Script, external_prefix
from netlab.routers.ospfsigd import Ospfsigd

ROUNDS = 5


def run(results: Results) -> None:
    options = results.options
    rounds = options.rounds or ROUNDS
    with ExitStack() as cleanup:
        field = [
            _start(results, column, size, count, cleanup)
            for column in options.quickest([UNSIGNED] if UNSIGNED in options.daemons else [])
            for size, count in (("", options.foreign), (SMALL, 0))
        ]
        for number in range(rounds):
            for entrant in in_turn(field, options.rest / 3, number, rounds):
                with entrant.metered("link"):
                    _bring_up_a_link(entrant, number)
        for entrant in field:
            entrant.add("link_memory", memory(entrant.daemon))
            entrant.verify()


def _start(results: Results, column: str, size: str, count: int, cleanup: ExitStack) -> Scripted:
    entrant = Scripted(results, column, size, Script(Area.chain(), signed=False), cleanup)
    with entrant.lab.router(DAEMON, Ospfsigd).edit() as settings:
        settings["areas"][0]["interfaces"].append({"name": "spare*", "passive": True})
    gateway = entrant.lab[GATEWAYS[LEFT]].port(DAEMON).address
    entrant.daemon.ip(
        *(f"route add {external_prefix(each)} via {gateway} proto bgp" for each in range(count))
    )
    entrant.start("foreign", GATEWAYS[LEFT])
    entrant.rig.connect(LEFT)
    return entrant


def _bring_up_a_link(entrant: Scripted, number: int) -> None:
    near, far = f"spare{number}", f"far{number}"
    entrant.daemon.ip(
        f"link add {near} type veth peer name {far}",
        f"address add 192.168.{number // 128}.{number % 128 * 2}/31 dev {near}",
        f"link set {far} up",
        f"link set {near} up",
    )
    entrant.lab.wait_until(lambda: entrant.daemon.lan_role(near) != "Down", f"{near} to be taken up")
