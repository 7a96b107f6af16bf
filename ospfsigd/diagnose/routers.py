"""Whether this router is ready for what it has staged."""

from collections.abc import Iterator

from ospfsigd.diagnose.catalog import Finding, Problem
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.staging.switch import SIGNING


class Information(Problem):
    """Staged changes"""

    not_ready_to_sign = """An area has `signed: staged`, but this router would lose routes if it were signed.
        Remedy: Mend what the message names, which is usually the certificate, and reload."""


def staging_findings(router: Router) -> Iterator[Finding]:
    told = (each for holdouts in router.census.told.values() for each in holdouts)
    if why := next((each.why for each in told if (each.change, each.router_id) == (SIGNING, router.id)), ""):
        yield Finding(Information.not_ready_to_sign, "this router", f"it is staged, but not ready: {why}")
