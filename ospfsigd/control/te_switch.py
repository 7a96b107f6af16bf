"""`switch-te-key`. Each reply is one row: the keys that were staged, and whether the switch to them is on."""

from ospfsigd.control import Daemon
from ospfsigd.control.handlers import require_state_folder
from ospfsigd.control.show import Rows
from ospfsigd.control.signing import NOT_SWITCHED
from ospfsigd.diagnose.rows import Row, holdout_rows
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.signed.revocations import Fate
from ospfsigd.protocol.staging.information import te_keys
from ospfsigd.signing.credentials import te_key_name
from ospfsigd.wire.information import Holdout, KeyUse


async def switch_te_key(daemon: Daemon, dry_run: bool = False) -> Rows:
    router = daemon.engine.router
    answer = readiness(router)
    if answer["switches"] and not dry_run:
        await require_state_folder(daemon, NOT_SWITCHED)
        router.switch_te_key(daemon.engine.wake())
    return [answer]


async def force_te_key(daemon: Daemon, attachment: bytes) -> Rows:
    await require_state_folder(daemon, NOT_SWITCHED)
    router = daemon.engine.router
    answer = readiness(router)
    outcomes = router.force_te_key(attachment, daemon.engine.wake())
    named = {te_key_name(each.certificate.te_id, each.certificate.te_key_id) for each in outcomes}
    if answer["keys"] and named.isdisjoint(answer["keys"]):
        raise Rejected(f"the file is for {min(named)}, and not for {' or '.join(answer['keys'])}")
    is_new = any(each.fate is Fate.FLOODED for each in outcomes)
    return [answer | {"keys": sorted(named), "switches": is_new}]


def readiness(router: Router) -> Row:
    switches = list(router.te_switches.pending.values())
    if not all(each.is_in_signed_area for each in switches):
        raise Rejected("the TE key is staged only for areas that are not signed yet")
    keys = [te_key_name(each.rollover.key.te_id, each.rollover.key.key_id) for each in switches]
    holdouts = [holdout for each in switches for holdout in each.holdouts()]
    if not switches and (keys := _staged_elsewhere(router)):
        why = f"it has not staged {' and '.join(keys)}"
        holdouts = [Holdout(bytes(8), router.id, why)]
    return {
        "keys": keys,
        "switches": bool(keys and not holdouts),
        "not_ready": holdout_rows(router, holdouts),
    }


def _staged_elsewhere(router: Router) -> list[str]:
    names = set()
    for area, security in router.keys.areas.items():
        ours = {each.digest for each in te_keys(security.keyring.credentials)}
        for information in filter(None, map(area.information_of, area.reachable_routers())):
            staged = (each for each in information.te_keys if each.use & KeyUse.STAGED)
            names |= {te_key_name(each.te_id, each.key_id) for each in staged if each.digest not in ours}
    return sorted(names)
