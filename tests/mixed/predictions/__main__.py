"""Run seeds, and count the predictions that came true."""

import pickle
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed

import click

from netlab.debian import peer_program
from netlab.errors import LabError, UnavailableError
from tests.mixed.predictions.checks import WRONG, judge
from tests.mixed.predictions.questions import predict
from tests.mixed.predictions.rehearsal import Rehearsal
from tests.mixed.seeds import EVIDENCE, HOST, seeds_command

ROUNDS = 3
UNJUDGED = "networks that the lab could not finish"


def rounds_of(seed, peers, is_recorded):
    if is_recorded:
        for path in sorted(EVIDENCE.glob(f"predictions-{seed}-*.pickle")):
            yield (played := pickle.loads(path.read_bytes())), judge(played, predict(played))
        return
    EVIDENCE.mkdir(parents=True, exist_ok=True)
    for played, verdicts in Rehearsal(seed, None if peers == HOST else peers).rounds(ROUNDS, predict, judge):
        stem = EVIDENCE / f"predictions-{seed}-{played.number}"
        stem.with_suffix(".pickle").write_bytes(pickle.dumps(played))
        if played.evidence:
            stem.with_suffix(".txt").write_text(played.evidence)
        yield played, verdicts


def attempt(seed, peers, is_recorded):
    """What to count, and lines about each miss."""
    counts, lines, sees_all = Counter(), [], True
    try:
        for played, verdicts in rounds_of(seed, peers, is_recorded):
            counts.update(f"changes: {each.kind}" for each in played.changes)
            counts["changes: two at once"] += len(played.changes) > 1
            counts["changes: rounds that split or cut off"] += not played.after.design.is_whole()
            sees_all &= any(each.sees_all for each in verdicts)
            for question, is_whole, kind, compared, misses in verdicts:
                sight = "every area known" if is_whole else "some area unknown"
                counts[f"{sight}: {question.words[0]}: {kind}"] += 1
                counts[f"{sight}: routers' decisions compared"] += compared
                asked = (
                    f"round {played.number}, {sight}, {'+'.join(question.view)}: {' '.join(question.words)}"
                )
                lines += [f"{asked}: {kind}: {miss}" for miss in misses[:3]]
    except UnavailableError:
        raise
    except LabError as error:
        return Counter([UNJUDGED]), [str(error)]
    counts[f"networks with {'every area known' if sees_all else 'an area that has no ospfsigd'}"] += 1
    return counts, lines


@seeds_command(seeds=60, first=1000, jobs=3)
@click.option("--recorded", is_flag=True, help="Start no lab: ask again about the seeds' last runs.")
def main(chosen, seeds, first, jobs, peers, recorded):
    """Compare `ospfsigctl path` and `what-if` with what real kernels do after the real change."""
    generations, total = peers.split(","), Counter()
    for each in generations:
        peer_program("ospfd", None if each == HOST else each)
    with ProcessPoolExecutor(jobs) as pool:
        runs = {
            pool.submit(attempt, seed, generations[seed % len(generations)], recorded): seed
            for seed in chosen or range(first, first + seeds)
        }
        try:
            for run in as_completed(runs):
                counts, lines = run.result()
                total += counts
                click.echo("\n  ".join([f"seed {runs[run]}: {'' if lines else 'all came true'}", *lines]))
        finally:
            pool.shutdown(cancel_futures=True)
    click.echo("\n".join(f"{count:8,} {what}" for what, count in sorted(total.items())))
    sys.exit(any(what.endswith((WRONG, UNJUDGED)) for what in total))


if __name__ == "__main__":
    main()
