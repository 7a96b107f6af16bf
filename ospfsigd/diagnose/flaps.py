"""Links and adjacencies that keep failing, though they may be up at this moment."""

from collections.abc import Iterator
from itertools import pairwise

from ospfsigd.common.addresses import dotted
from ospfsigd.diagnose.catalog import Finding, Problem
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.interface import Interface, Loss

FAILURES = 3
LONGEST_GAP = 300.0
# A flap is over when it has missed its beat: after twice its longest gap, but no sooner than this.
LEAST_CALM = 30.0


class Flap(Problem):
    """Links that flap"""

    link_flapping = """A link or an adjacency has failed three times, at most 5 minutes apart. The finding
        ends after twice the longest of those gaps, and 30 s at least.
        Remedy: Mend the cause in the message. `drain INTERFACE` keeps traffic off the link meanwhile."""


def flap_findings(router: Router) -> Iterator[Finding]:
    for interface in router.interfaces():
        by_router: dict[int, list[Loss]] = {}
        for loss in interface.losses:
            by_router.setdefault(loss.router_id, []).append(loss)
        for router_id, losses in by_router.items():
            if finding := _flap(interface, router_id, losses[-FAILURES:]):
                yield finding


def _flap(interface: Interface, router_id: int, losses: list[Loss]) -> Finding | None:
    if len(losses) < FAILURES:
        return None
    gap = max(later.at - earlier.at for earlier, later in pairwise(losses))
    now = interface.context.clock.now
    if gap > LONGEST_GAP or now - losses[-1].at > max(LEAST_CALM, 2 * gap):
        return None
    subject = f"{dotted(router_id)} on {interface.name}" if router_id else interface.name
    message = (
        f"the {'adjacency' if router_id else 'link'} flaps: it has failed {FAILURES} times in "
        f"{now - losses[0].at:.0f} s, last {now - losses[-1].at:.0f} s ago ({losses[-1].why})"
    )
    return Finding(Flap.link_flapping, subject, message)
