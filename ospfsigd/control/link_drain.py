"""`drain INTERFACE` waits for the link to empty, and says how it stands."""

import trio

from ospfsigd.common.addresses import dotted
from ospfsigd.control import Engine
from ospfsigd.control.show import listed
from ospfsigd.diagnose.rows import Row
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.link_drain.progress import Progress, Result, progress_of
from ospfsigd.protocol.router import Router
from ospfsigd.wire.lsa import OPAQUE_AREA

POLL = 0.1
PATIENCE = 40.0  # less than the client's
LINGER = 0.5  # for the other routers to write their kernels, and for packets on the way
FAR_END_PATIENCE = 7.0  # it may hold its router-LSA back for MinLSInterval, or lose ours once

_TEXTS = {
    Result.SAFE: "{name} is drained in both directions, and safe to unplug",
    Result.UNSETTLED: "{name} is being drained, but the network has not settled; run this again",
    Result.NOT_FOLLOWED: "{name} is drained at this end only: the far end ({who}) does not follow, "
    "and may still send over it; set the link's cost to 65535 there",
    Result.SHARED_LAN: "{name} is drained outbound only: the far end does not follow, since the LAN's other "
    "routers ({who}) need it for each other; `ospfsigctl drain` turns their transit traffic away",
    Result.NO_OTHER_PATH: "{name} is drained, but still carries traffic: there is no other path{to_whom}",
}


def link_progress(router: Router, name: str) -> Progress:
    if name not in router.memory.drained_links:
        raise Rejected(f"{name} was undrained meanwhile")
    if router.is_calculating or router.originators.unfinished or router.restart.active:
        return Progress(Result.UNSETTLED)
    interfaces = [each for each in router.interfaces() if each.name == name]
    return progress_of(interfaces, set(router.export.routes.values()))


async def wait_until_empty(engine: Engine, name: str) -> Row:
    started = since = trio.current_time()
    progress = Progress(Result.UNSETTLED)
    while (now := trio.current_time()) - since < _time_to_stand(progress):
        if engine.leaving:
            raise Rejected(f"the daemon is stopping; {name} stays drained")
        if now - started > PATIENCE:
            progress = Progress(Result.UNSETTLED)
            break
        await trio.sleep(POLL)
        latest = Progress(Result.UNSETTLED) if engine.kernel.busy else link_progress(engine.router, name)
        if latest != progress:
            progress, since = latest, trio.current_time()
    return _row(name, progress)


def _time_to_stand(progress: Progress) -> float:
    """How long it must last to be the answer."""
    if progress.result is Result.UNSETTLED:
        return float("inf")
    may_yet_follow = any(each.takes(OPAQUE_AREA) for each in progress.neighbors)
    return FAR_END_PATIENCE if progress.result is Result.NOT_FOLLOWED and may_yet_follow else LINGER


def _row(name: str, progress: Progress) -> Row:
    routers = [dotted(each) for each in sorted({each.router_id for each in progress.neighbors})]
    who = listed(routers)
    return {
        "interface": name,
        "drained": True,
        "safe": progress.result is Result.SAFE,
        "result": progress.result.value,
        "neighbors": routers,
        "message": _TEXTS[progress.result].format(
            name=name, who=who, to_whom=f" to {who}" if routers else " for some routes"
        ),
    }
