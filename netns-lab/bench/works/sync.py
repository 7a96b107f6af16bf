"""Many external routes: learning them, moving them, adding one, listing them, and resting with them."""

import json
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack

from bench.field import Scripted, connect_right, in_turn, line_up, variants, wait_calm
from bench.results import LARGE, OURS, SIGNED, UNCERTIFIED, Results, without_build
from bench.stage.area import LEFT, Area
from bench.stage.probes import cpu_seconds
from bench.stage.rig import DAEMON, GATEWAYS
from bench.stage.script import MOST_EXTERNALS, Change, Script
from netlab.errors import LabError
from netlab.routers.ospfsigd import Ospfsigd
from ospfsigd.wire.lsa import KEY_BYTES, key_router
from ospfsigd.wire.signed import split_signed

SYNCS = 5
CHANGES = 5

Changes = Mapping[Script, Sequence[Change]]


def run(results: Results) -> None:
    options = results.options
    syncs = options.rounds or SYNCS if "sync" in options.works else 1
    scripts = {
        (size, signed): Script(Area.chain(), signed, externals)
        for size, externals in options.sizes(options.externals).items()
        for signed in sorted(variants(results))
    }
    for number in range(syncs):
        with ExitStack() as cleanup:
            field = line_up(results, "sync", scripts, cleanup)
            uncertified = _line_up_uncertified(results, scripts.get(("", True)), cleanup)
            for entrant in in_turn(field + uncertified, options.rest, number, syncs):
                _sync(entrant)
            if number == syncs - 1:
                _go_on(results, field)


def _line_up_uncertified(results: Results, script: Script | None, cleanup: ExitStack) -> list[Scripted]:
    """The same signed LSAs in unsigned packets, which shows what certified neighbors cost."""
    if script is None or "sync" not in results.options.works:
        return []
    more = {"defaults": {"authentication": "none"}}
    columns = results.options.columns([SIGNED])
    field = [Scripted(results, column, UNCERTIFIED, script, cleanup, more) for column in columns]
    for entrant in field:
        entrant.start("sync", GATEWAYS[LEFT])
    return field


def run_large(results: Results) -> None:
    """Once, with ten times the externals, and one daemon at a time."""
    options = results.options
    limits = dict.fromkeys(("lsas", "lsas_per_router"), 2 * MOST_EXTERNALS)
    roomy = {"routers": {DAEMON: {"ospfsigd": {"limits": limits}}}}
    for column in options.quickest([each for each in options.daemons if each in OURS]):
        script = Script(Area.chain(), without_build(column) == SIGNED, 10 * options.externals)
        with ExitStack() as cleanup:
            field = [Scripted(results, column, LARGE, script, cleanup, roomy)]
            field[0].start("sync", GATEWAYS[LEFT])
            for entrant in in_turn(field, options.rest, 0, 1):
                _sync(entrant)
            connect_right(field)
            _race(field, "move", {script: [_move(script)]}, options.rest)
            field[0].add_memory("memory")


def _sync(entrant: Scripted) -> None:
    rig = entrant.rig
    before = rig.pump.cpu_seconds
    with entrant.metered("sync"), entrant.asked():
        entrant.add("sync", rig.connect(LEFT).seconds)
    entrant.add("sync_instruments", rig.pump.cpu_seconds - before)
    entrant.verify()
    if not entrant.size and entrant.column in entrant.results.options.quickest([SIGNED]):
        entrant.add("sync_floor", _bare_verification(rig.script))


def _bare_verification(script: Script) -> float:
    """Seconds for one core to check the signature of every LSA, and do nothing else."""
    keys = {router: identity.key.public for router, identity in script.identities.items()}
    checks = [(keys[key_router(lsa[KEY_BYTES])], split_signed(lsa)) for lsa in script.lsas]
    began = time.thread_time()
    if not all(key.verifies(parts.signature, parts.message) for key, parts in checks):
        raise LabError("an LSA of the script does not verify")
    return time.thread_time() - began


def _go_on(results: Results, field: list[Scripted]) -> None:
    """The works that start from a full table."""
    options = results.options
    rounds = options.rounds or CHANGES
    scripts = {entrant.rig.script for entrant in field}
    full_size = [entrant for entrant in field if not entrant.size]
    if {"move", "growth", "scale"} & set(options.works):
        connect_right(field)
    if {"move", "scale"} & set(options.works):
        _race(field, "move", {each: [_move(each) for _ in range(rounds)] for each in scripts}, options.rest)
        for entrant in field:
            entrant.add_memory("memory")
    if "growth" in options.works:
        additions = {each: [each.add_externals(1) for _ in range(rounds)] for each in scripts}
        _race(field, "external", additions, options.rest)
    if "idle" in options.works:
        _idle(full_size, options.idle)
    if "show" in options.works:
        for entrant in full_size:
            _show(entrant)


def _move(script: Script) -> Change:
    assert script.asbr is not None
    return script.flip_cost(script.asbr - 1, script.asbr)


def _race(field: list[Scripted], measure: str, changes: Changes, rest: float) -> None:
    rounds = min(map(len, changes.values()))
    for number in range(rounds):
        for entrant in in_turn(field, rest / 3 if number else rest, number, rounds):
            change = changes[entrant.rig.script][number]
            with entrant.metered(measure), ExitStack() as probe:
                if len(change.routes) > 1:  # a question would take longer than the change of one route
                    probe.enter_context(entrant.asked())
                entrant.add(measure, entrant.rig.flood(change).seconds)
    for entrant in field:
        entrant.verify()


def _idle(field: list[Scripted], seconds: float) -> None:
    wait_calm(field)
    before = [cpu_seconds(entrant.daemon) for entrant in field]
    time.sleep(seconds)
    for entrant, spent in zip(field, before, strict=True):
        entrant.add("idle", (cpu_seconds(entrant.daemon) - spent) / seconds)


def _show(entrant: Scripted) -> None:
    if not isinstance(daemon := entrant.daemon, Ospfsigd):
        return
    for what in "routes", "database":
        with entrant.asked():
            began = time.monotonic()
            output = daemon.ctl("show", what, "--json").stdout
            entrant.add(f"show_{what}", time.monotonic() - began)
        if (rows := len(json.loads(output))) < len(entrant.rig.expected):
            raise LabError(f"`show {what}` gave only {rows} rows for {len(entrant.rig.expected)} routes")
