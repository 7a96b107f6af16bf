"""Run seeds of the mixed-vendor networks, and replay each failure with FRR in ospfsigd's place."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed

import click

from netlab.debian import peer_program
from netlab.errors import LabError
from tests.mixed.outages import distribution
from tests.mixed.seeds import EVIDENCE, HOST, seeds_command
from tests.mixed.trial import Trial, design_of

PASSED, SHARED, FAILED = "passed", "failed with FRR in our place too", "FAILED"


def attempt(seed, peers, tells_all):
    """The verdict, lines that explain it, and the outage of each event."""
    debian = None if peers == HOST else peers
    outcome = Trial(seed, debian).run()
    timed = [outage for found in outcome.outages.values() for outage in found]
    if not outcome.faults:
        return PASSED, outcome.story if tells_all else [], timed
    replay = Trial(seed, debian, stand_in="frr").run(rounds=max(outcome.faults.values()))
    EVIDENCE.mkdir(parents=True, exist_ok=True)
    stem = f"{seed}-{peers}"
    for name, each in (f"{stem}.txt", outcome), (f"{stem}-frr.txt", replay):
        (EVIDENCE / name).write_text("\n".join(each.story + each.evidence))
    design = design_of(seed)
    lines = [", ".join(f"{name} {design.kind(name)}" for name in design.running()), *outcome.story]
    lines += [f"with FRR, {line}" for line in replay.findings or ["nothing goes wrong"]]
    lines += [
        f"with FRR, round {when}: outage: {replay.longest_outage(when):.2f} s" for when in replay.outages
    ]
    lines.append(f"evidence: {EVIDENCE / stem}.txt")
    lines.append(f"again: make mixed MIXED='{seed} --peers {peers}'")
    return SHARED if outcome.is_shared_by(replay) else FAILED, lines, timed


@seeds_command(seeds=100, first=0, jobs=6)
@click.option("--stories", is_flag=True, help="Print the events and outages of seeds that pass too.")
def main(chosen, seeds, first, jobs, peers, stories):
    """Judge random networks of ospfsigd, FRR and BIRD by where their kernels send packets."""
    generations = peers.split(",")
    counts = {each: Counter() for each in generations}
    outages = []
    for each in generations:
        peer_program("ospfd", None if each == HOST else each)
    with ProcessPoolExecutor(jobs) as pool:
        runs = {}
        for seed in chosen or range(first, first + seeds):
            generation = generations[seed % len(generations)]
            runs[pool.submit(attempt, seed, generation, stories)] = seed, generation
        try:
            for run in as_completed(runs):
                (seed, generation), (verdict, lines, timed) = runs[run], run.result()
                counts[generation][verdict] += 1
                outages += timed
                click.echo("\n  ".join([f"seed {seed} ({generation}): {verdict}", *lines]))
        finally:
            pool.shutdown(cancel_futures=True)
    click.echo("\n".join(distribution(outages)))
    for generation, count in counts.items():
        verdicts = ", ".join(f"{count[each]} {each}" for each in (PASSED, SHARED, FAILED))
        click.echo(f"{generation}: {count.total()} seeds: {verdicts}")
    sys.exit(any(count[FAILED] for count in counts.values()))


if __name__ == "__main__":
    try:
        main()
    except LabError as error:
        sys.exit(f"mixed: {error}")
