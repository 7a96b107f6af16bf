"""What a staged TE key waits for."""

from collections.abc import Iterator

from ospfsigd.common.text import printable
from ospfsigd.diagnose.catalog import Finding, first_few
from ospfsigd.diagnose.keys import Key
from ospfsigd.diagnose.rows import Row, address_or_none, holdout_rows
from ospfsigd.protocol.router import Router
from ospfsigd.signing.credentials import te_key_name
from ospfsigd.wire.information import Holdout

OVERDUE = 10  # seconds, in which a switch that nothing hinders is over


def staged_te_keys(router: Router) -> list[Row]:
    return [
        {
            "te_id": each.rollover.key.te_id,
            "key_id": each.rollover.key.key_id,
            "fingerprint": fingerprint,
            "takes_over_in": max(int(each.rollover.due - router.clock.now), 0),
            "due": each.rollover.is_called,
            "not_ready": holdout_rows(router, each.holdouts()),
            "waiting_for": holdout_rows(router, each.delays()),
        }
        for fingerprint, each in router.te_switches.pending.items()
    ]


def te_switch_findings(router: Router) -> Iterator[Finding]:
    for switch in router.te_switches.pending.values():
        key, is_overdue = switch.rollover.key, router.clock.now >= switch.rollover.due + OVERDUE
        if is_overdue and (awaited := switch.holdouts() or switch.delays()):
            message = f"it is due to take over, but waits for {first_few([*map(_describe, awaited)])}"
            yield Finding(Key.te_switch_overdue, te_key_name(key.te_id, key.key_id), message)


def _describe(holdout: Holdout) -> str:
    return ": ".join(filter(None, (address_or_none(holdout.router_id), printable(holdout.why))))
