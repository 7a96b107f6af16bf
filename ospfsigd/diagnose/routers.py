"""What routers say of themselves: their names, and whether they are ready."""

from collections import defaultdict
from collections.abc import Iterator

from ospfsigd.common.addresses import dotted
from ospfsigd.diagnose.catalog import Finding, Problem, first_few
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.staging.switch import SIGNING


class Information(Problem):
    """Names and staged changes"""

    duplicate_name = """A warning only: several routers have one name, so commands take only their IDs.
        Remedy: Give each host a name of its own, or set `name`."""
    not_ready_to_sign = """An area has `signed: staged`, but this router would lose routes if it were signed.
        Remedy: Mend what the message names, which is usually the certificate, and reload."""


def staging_findings(router: Router) -> Iterator[Finding]:
    told = (each for holdouts in router.census.told.values() for each in holdouts)
    if why := next((each.why for each in told if (each.change, each.router_id) == (SIGNING, router.id)), ""):
        yield Finding(Information.not_ready_to_sign, "this router", f"it is staged, but not ready: {why}")


def name_warnings(router: Router) -> Iterator[Finding]:
    """The LSAs of a router that has changed its ID linger, so only those that we reach count."""
    bearers = defaultdict(list)
    for router_id, name in router.names.known().items():
        bearers[name.lower()].append(router_id)
    for name, routers in bearers.items():
        if len(routers) > 1:
            present = [each for each in routers if any(area.reaches(each) for area in router.areas.values())]
            if len(present) > 1:
                message = f"{first_few([*map(dotted, present)])} all have it; give each a `name` of its own"
                yield Finding(Information.duplicate_name, f"the name {name}", message)
