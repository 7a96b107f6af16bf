"""A seed's verdict: in no round does a flow lose over a second more signed than unsigned."""

import itertools

from ospfsigd.common.addresses import dotted
from tests.chaos import soak
from tests.chaos.scenario import remembering_verdicts
from tests.chaos.twins import wiring
from tests.chaos.twins.twin import Twin
from tests.chaos.verdict import Violation, require_equal

MOST_EXTRA_LOSS = 1.0  # seconds
LONGEST_FLUKE = 5.0  # a retransmission


def compare(seed, tell=None):
    """Raises Violation, or whatever a router raised."""
    first = Twin(seed)
    comparable = itertools.takewhile(lambda _: not wiring.has_a_useless_dr(first.network), first.rounds())
    unsigned = [(*each, wiring.odd_backups(first.network)) for each in comparable]
    twin = Twin(seed, first, tell)
    for line in wiring.describe(twin.network) if tell else ():
        tell(line)
    with remembering_verdicts():
        rounds = twin.rounds()
        for number, (unsigned_story, unsigned_outages, odd_backups) in enumerate(unsigned):
            story, outages = next(rounds)
            require_equal("same events", f"the twins' events in round {number}", story, unsigned_story)
            owed = {flow: without_flukes(each, first.moments) for flow, each in unsigned_outages.items()}
            _judge(number, outages, owed)
            if wiring.odd_backups(twin.network) != odd_backups:  # the order of two Hellos decides that
                break


def without_flukes(outages, moments):
    """A lost flow may arrive for a moment by stale routes, and with no further event be lost for long."""
    joined = outages[:1]
    for start, end in outages[1:]:
        since, until = joined[-1]
        is_brief = start - until < LONGEST_FLUKE < end - start
        if is_brief and not any(until < moment <= start for moment in moments):
            joined[-1] = since, end
        else:
            joined.append((start, end))
    return joined


def _judge(number, signed, unsigned):
    extra = {flow: _length(outages) - _length(unsigned.get(flow, ())) for flow, outages in signed.items()}
    if worse := sorted(flow for flow in extra if extra[flow] > MOST_EXTRA_LOSS):
        source, address = flow = max(worse, key=extra.get)
        raise Violation(
            "twins",
            f"in round {number}, {len(worse)} flows lose more when signed, and {source} to {dotted(address)}"
            f" {extra[flow]:.3f} s more\n    signed: {_spans(signed[flow])}"
            f"\n    unsigned: {_spans(unsigned.get(flow, ()))}",
        )


def _length(outages):
    return sum(end - start for start, end in outages)


def _spans(outages):
    return ", ".join(f"{start:.3f} to {end:.3f}" for start, end in outages) or "no loss"


def attempt(seed):
    return soak.failure_of(lambda: compare(seed))


def replay_command(seed):
    return f"python -m tests.chaos.twins --seed {seed}"


def report(seed, failure):
    return f"seed {seed} failed: {failure}\n  replay: {replay_command(seed)}"
