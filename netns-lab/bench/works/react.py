"""One router-LSA changes in a large area: a cost that moves routes, and a new stub."""

from contextlib import ExitStack

from bench.field import connect_right, in_turn, line_up, variants
from bench.results import Results
from bench.stage.area import LEFT, Area
from bench.stage.script import Change, Script

ROUNDS = 10


def run(results: Results) -> None:
    options = results.options
    rounds = options.rounds or ROUNDS
    scripts = {
        (size, signed): Script(Area.mesh(routers), signed)
        for size, routers in options.sizes(options.routers).items()
        for signed in sorted(variants(results))
    }
    changes = {script: _changes(script, rounds) for script in scripts.values()}
    with ExitStack() as cleanup:
        field = line_up(results, "react", scripts, cleanup)
        for entrant in in_turn(field, options.rest, 0, 1):
            with entrant.asked():
                entrant.rig.connect(LEFT)
        connect_right(field)
        for number in range(rounds):
            for entrant in in_turn(field, options.rest / 3 if number else options.rest, number, rounds):
                with entrant.metered("react"):
                    race = entrant.rig.flood(changes[entrant.rig.script][number])
                *moved, stub = race.wanted
                entrant.add("react", race.seconds)
                entrant.add("react_stub", race.arrived[stub] - race.began)
                entrant.add("react_moved", max(race.arrived[prefix] for prefix in moved) - race.began)
                entrant.add("react_routes", len(moved))
        for entrant in field:
            entrant.add_memory("react_memory")
            entrant.verify()


def _changes(script: Script, rounds: int) -> list[Change]:
    link = script.area.telling_link()
    return [script.flip_cost(*link, with_stub=True) for _ in range(rounds)]
