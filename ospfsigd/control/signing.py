"""`sign` and `unsign`, and how the staged areas stand."""

from ospfsigd.common.addresses import dotted
from ospfsigd.common.text import printable
from ospfsigd.control import Daemon
from ospfsigd.control.handlers import require_state_folder
from ospfsigd.control.show import Rows
from ospfsigd.diagnose.rows import holdout_rows
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.staging.switch import NotReady

NOT_SWITCHED = "nothing was switched, since a restart would undo it"


def staging(router: Router) -> Rows:
    switch = router.switch
    staged = [area for area in router.areas.values() if area.id in switch.staged]
    is_signed = all(area.security.signed for area in staged or router.areas.values())
    holdouts = [] if switch.is_under_way else switch.holdouts(signs=not is_signed)
    latest = switch.latest and {
        "signed": switch.latest.signs,
        "issuer": dotted(switch.latest.issuer),
        "why": printable(switch.latest.why) or None,
    }
    return [
        {
            "areas": [dotted(area.id) for area in staged],
            "signed": is_signed,
            "switching": switch.is_under_way,
            "not_ready": holdout_rows(router, holdouts),
            "last_order": latest,
        }
    ]


async def sign(daemon: Daemon, without: frozenset[int] = frozenset(), dry_run: bool = False) -> Rows:
    return await _switch(daemon, True, without, dry_run)


async def unsign(daemon: Daemon, without: frozenset[int] = frozenset(), dry_run: bool = False) -> Rows:
    return await _switch(daemon, False, without, dry_run)


async def _switch(daemon: Daemon, signs: bool, without: frozenset[int], dry_run: bool) -> Rows:
    router = daemon.engine.router
    if not dry_run:
        await require_state_folder(daemon, NOT_SWITCHED)
    try:
        now = daemon.engine.wake()
        switches = (
            router.switch.check(signs, without) if dry_run else router.switch_signing(signs, without, now)
        )
    except NotReady as refusal:
        return [{"switches": False, "not_ready": holdout_rows(router, refusal.holdouts)}]
    return [{"switches": switches, "not_ready": []}]
