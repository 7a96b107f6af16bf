"""Run many chaos seeds. Each failure prints the command that replays it."""

import argparse
import itertools
import signal
import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager

from tests.chaos.scenario import FLAVOURS, QUICK_SEEDS, STAGED, Scenario, flavour_of
from tests.chaos.verdict import Violation

PROGRESS_EVERY = 100
MOST_CPU_SECONDS = 60  # for one seed


def replay_command(seed):
    return f"python -m tests.chaos.soak --seed {seed}"


@contextmanager
def ending_a_hang():
    """A router that spins inside one call would otherwise hold up the soak, and name no seed."""

    def give_up(*_):
        raise Violation("runaway", f"{MOST_CPU_SECONDS} s of CPU, and no end")

    signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, MOST_CPU_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def attempt(seed):
    return failure_of(lambda: Scenario(seed).run())


def failure_of(run):
    """What went wrong, if anything."""
    try:
        with ending_a_hang():
            run()
    except Violation as violation:
        return str(violation)
    except Exception as error:
        return f"crash: {error!r}\n{traceback.format_exc(limit=-4).rstrip()}"
    return None


def replay(seed):
    """Tell the whole story: the network, each fault, and the failure with its traceback."""
    scenario = Scenario(seed, tell=print)
    for segment in scenario.network.segments:
        print(segment.name, segment.prefix, [port.node for port in segment.ports])
    for node in scenario.network.nodes.values():
        print(node, node.config)
    try:
        with ending_a_hang():
            scenario.run()
    finally:
        print(f"traffic: {scenario.network.sent.total()} packets, SHA-256 {scenario.traffic.hexdigest()}")
    print(f"seed {seed} ({flavour_of(seed)}) passed")


def report(seed, failure):
    return f"seed {seed} ({flavour_of(seed)}) failed: {failure}\n  replay: {replay_command(seed)}"


def soak(seeds, jobs, stop_early, attempt, report):
    """Gives the number of failures."""
    failures, done, started = 0, 0, time.monotonic()
    with ExitStack() as stack:
        run_all = map
        if jobs > 1:
            pool = ProcessPoolExecutor(jobs)
            stack.callback(pool.shutdown, cancel_futures=True)
            run_all = pool.map
        for done, (seed, failure) in enumerate(zip(seeds, run_all(attempt, seeds), strict=True), 1):
            if failure:
                failures += 1
                print(report(seed, failure), flush=True)
                if stop_early:
                    break
            if done % PROGRESS_EVERY == 0 and done < len(seeds):
                print(f"{done} of {len(seeds)} seeds", flush=True)
    print(f"{done} seeds, {failures} failed, in {time.monotonic() - started:.0f} s")
    return failures


def _positive(text):
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not a whole number from 1 up")
    return int(text)


def seeds_parser(module, description, seeds):
    parser = argparse.ArgumentParser(prog=f"python -m {module}", description=description)
    parser.add_argument(
        "--seeds", type=_positive, default=seeds, metavar="N", help=f"how many (default: {seeds})"
    )
    parser.add_argument("--first", type=int, default=0, metavar="S", help="the first of them (default: 0)")
    parser.add_argument("--seed", type=int, metavar="S", help="replay this one, and print all that happens")
    parser.add_argument("--jobs", type=_positive, default=1, metavar="J", help="processes (default: 1)")
    parser.add_argument("--stop", action="store_true", help="stop at the first failure")
    return parser


def main(arguments=None):
    parser = seeds_parser("tests.chaos.soak", __doc__, 1000)
    parser.add_argument(
        "--flavour", choices=(*FLAVOURS, STAGED), help="count and run only the seeds of this kind"
    )
    parser.add_argument("--quick", action="store_true", help="run the fixed seeds instead")
    options = parser.parse_args(arguments)
    if options.seed is not None:
        replay(options.seed)
        return 0
    if options.quick:
        candidates = QUICK_SEEDS
    elif options.flavour == STAGED:
        candidates = itertools.count(-abs(options.first) or -1, -1)
    else:
        candidates = itertools.count(options.first)
    wanted = (seed for seed in candidates if options.flavour in (None, flavour_of(seed)))
    seeds = list(itertools.islice(wanted, options.seeds))
    return 1 if soak(seeds, options.jobs, options.stop, attempt, report) else 0


if __name__ == "__main__":
    sys.exit(main())
