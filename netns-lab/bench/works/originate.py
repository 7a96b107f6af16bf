"""ospfsigd redistributes many kernel routes: unsigned to BIRD, and signed to the scripted neighbor."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from bench.field import Entrant, Scripted
from bench.results import UNSIGNED, Results, without_build
from bench.stage.area import LEFT, Area
from bench.stage.probes import cpu_seconds
from bench.stage.pump import Pump
from bench.stage.rig import DAEMON, GATEWAYS, PATIENCE, TIMERS, await_race
from bench.stage.script import Script, external_prefix
from bench.stage.watcher import RouteWatcher, kernel_routes
from netlab.errors import LabError
from netlab.lab import Lab
from netlab.routers.base import Router
from netlab.routers.ospfsigd import Ospfsigd
from ospfsigd.common.addresses import parse_address
from ospfsigd.signing.algorithms import NUMBERS
from ospfsigd.signing.pem import read_certificate, read_private_key
from ospfsigd.wire.lsa import EXTERNAL, SIGNED
from ospfsigd.wire.signed import scoped, split_signed

_VERIFY_EVERY = 25


def run(results: Results) -> None:
    for column in results.options.quickest(results.options.algorithms):
        with ExitStack() as cleanup:
            (_to_bird if without_build(column) == UNSIGNED else _signed)(results, column, cleanup)


def add_kernel_routes(router: Router, count: int) -> float:
    """Gives the time at which it began."""
    lines = [f"route add blackhole {external_prefix(number)} proto static" for number in range(count)]
    began = time.monotonic()
    router.ip(*lines)
    return began


def _to_bird(results: Results, column: str, cleanup: ExitStack) -> None:
    routers = {DAEMON: {"redistribute": True}, "bird": "bird"}
    lab = cleanup.enter_context(Lab({**TIMERS, "routers": routers, "links": [f"{DAEMON} bird"]}))
    watcher = RouteWatcher(lab["bird"])
    cleanup.callback(watcher.socket.close)
    pump = cleanup.enter_context(closing(Pump([watcher])))
    entrant = Entrant(results, column, "", lab, cleanup)
    entrant.start("originate", "bird")
    lab.wait_converged()
    count, gateway = results.options.externals, parse_address(entrant.daemon.port("bird").address)
    routes = dict.fromkeys(map(external_prefix, range(count)), gateway)
    with pump.paused():
        race = watcher.expect(routes)
    with _accounted(entrant, "originate"):
        race.began = add_kernel_routes(entrant.daemon, count)
        entrant.add("originate", await_race(lab, pump, race).seconds)
    if not routes.items() <= kernel_routes(lab["bird"]).items():
        raise LabError("BIRD lacks some of the routes that it was sent")


def _signed(results: Results, column: str, cleanup: ExitStack) -> None:
    algorithm = without_build(column)
    any_algorithm = {"signing": {"algorithms": list(NUMBERS)}}
    options = {"redistribute": True, "algorithm": algorithm, "ospfsigd": any_algorithm}
    script = Script(Area.chain(), signed=True)
    entrant = Scripted(results, column, "", script, cleanup, {"routers": {DAEMON: options}})
    entrant.start("originate", GATEWAYS[LEFT])
    daemon = entrant.lab.router(DAEMON, Ospfsigd)
    entrant.rig.connect(LEFT)
    with _accounted(entrant, "originate"):
        began = add_kernel_routes(daemon, results.options.externals)
        entrant.add("originate", _await_externals(entrant, daemon.folder, began, 1) - began)
    folder = daemon.new_key(algorithm)
    with _accounted(entrant, "resign"):
        began = time.monotonic()
        daemon.reload()
        entrant.add("resign", _await_externals(entrant, folder, began, 2) - began)
    entrant.verify()


def _await_externals(entrant: Scripted, key_folder: Path, since: float, generation: int) -> float:
    """When the last one reached the neighbor. A sample of them must verify under the key in that folder.

    Signing that sample again, and doing nothing else, shows what all the signatures would take one core.
    """
    speaker, count = entrant.rig.speakers[LEFT], entrant.results.options.externals

    def fresh() -> list[tuple[bytes, float]] | None:
        if speaker.instances_learnt < generation * count:  # the quick test, since this is polled
            return None
        with entrant.rig.pump.paused():
            found = [
                (lsa, at) for lsa, at in speaker.learnt.values() if lsa[3] == SIGNED | EXTERNAL and at > since
            ]
        return found if len(found) == count else None

    externals = entrant.lab.wait_until(fresh, f"{count} externals", PATIENCE)
    algorithm = without_build(entrant.column)
    key = read_private_key(key_folder / "router.key", algorithm)
    certificate = read_certificate(key_folder / "router.cert")
    sample = [split_signed(lsa) for lsa, _ in externals[::_VERIFY_EVERY]]
    if not all(key.public.verifies(each.signature, scoped(each.message, certificate, 0)) for each in sample):
        raise LabError(f"an external is not signed with the daemon's present {algorithm} key")
    began = time.thread_time()
    for parts in sample:
        key.sign(parts.message)
    entrant.add("signing_floor", (time.thread_time() - began) * count / len(sample))
    return max(at for _, at in externals)


@contextmanager
def _accounted(entrant: Entrant, measure: str) -> Iterator[None]:
    """What the block costs the daemon, until all that it has sent is acknowledged."""
    daemon = entrant.lab.router(DAEMON, Ospfsigd)

    def await_acknowledgements() -> None:
        entrant.lab.wait_until(
            lambda: not any(row["retransmissions"] for row in daemon.show("neighbors")),
            "acknowledgements",
            PATIENCE,
        )

    await_acknowledgements()
    cpu, repeats = cpu_seconds(daemon), daemon.counter("retransmissions", "update")
    with entrant.asked():
        yield
        await_acknowledgements()
    entrant.add(f"{measure}_cpu", cpu_seconds(daemon) - cpu)
    entrant.add(f"{measure}_repeats", daemon.counter("retransmissions", "update") - repeats)
    if daemon.counter("adjacencies_lost"):
        raise LabError(f"{daemon} lost its adjacency\n{daemon.log_tail()}")
