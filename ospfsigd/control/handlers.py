"""What each command does, but for `show`. A handler refuses by raising Rejected."""

from collections.abc import Iterator

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.control import Daemon, show
from ospfsigd.control.link_drain import wait_until_empty
from ospfsigd.control.naming import NamedId
from ospfsigd.control.show import Rows
from ospfsigd.control.streams import Stream
from ospfsigd.diagnose.convergence import unfinished
from ospfsigd.diagnose.rows import Row
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.signed.revocations import Fate, Outcome
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.signing.credentials import te_key_name
from ospfsigd.wire.revocation import ListPart

_FATES_OF_A_LIST = {
    Fate.FLOODED: "is in force, and is being flooded",
    Fate.KNOWN: "was in force already",
    Fate.OUTDATED: "is older than the one in force",
}


def _said(message: str) -> Rows:
    return [{"message": message}]


async def _store(daemon: Daemon) -> list[Row]:
    trouble = await daemon.store_state()
    return [{"warning": f"a restart would undo this: {trouble}"}] if trouble else []


async def _stored(daemon: Daemon, message: str) -> Rows:
    return [*await _store(daemon), *_said(message)]


async def require_state_folder(daemon: Daemon, consequence: str) -> None:
    """Before a step that cannot be taken back."""
    if trouble := await daemon.store_state():
        raise Rejected(f"{consequence}: {trouble}")


async def explain(daemon: Daemon, destination: Prefix) -> Rows:
    return [await daemon.engine.diagnosis.explain(destination)]


async def diagnose(daemon: Daemon) -> Rows:
    return await daemon.engine.diagnosis.findings(daemon.faults())


def history(daemon: Daemon) -> Rows:
    return daemon.engine.history.rows()


def convergence(daemon: Daemon) -> Rows:
    engine = daemon.engine
    if engine.leaving:
        yield {"waiting_for": "the daemon is stopping"}
    if engine.is_reading_routes():
        yield {"waiting_for": "the kernel's routes are being read"}
    if not engine.kernel.settled and engine.kernel.route_count > len(engine.router.export.routes):
        yield {"waiting_for": "the kernel still has routes of a former run"}
    yield from ({"waiting_for": each} if each else None for each in unfinished(engine.router))


def events(daemon: Daemon) -> Stream:
    return daemon.engine.events.subscribe()


def trace(daemon: Daemon, interface: str | None = None) -> Stream:
    interface = show.check_interface(daemon.engine.router, interface)
    return daemon.engine.tracer.subscribe(interface)


async def drain(daemon: Daemon, interface: str | None = None) -> Rows:
    if interface is not None:
        interface = show.check_interface(daemon.engine.router, interface)
        daemon.engine.router.set_link_drained(interface, True, daemon.engine.wake())
        return [*await _store(daemon), await wait_until_empty(daemon.engine, interface)]
    daemon.engine.router.set_drained(True, daemon.engine.wake())
    return await _stored(daemon, "drained: transit traffic is turned away")


async def undrain(daemon: Daemon, interface: str | None = None) -> Rows:
    if interface is not None:
        return await _undrain_link(daemon, interface)
    daemon.engine.router.set_drained(False, daemon.engine.wake())
    said = await _stored(daemon, "no longer drained")
    if daemon.engine.router.settings.stub_router.always:
        return [{"warning": "stub_router.always still turns transit traffic away"}, *said]
    if names := daemon.engine.router.memory.drained_links:
        return [{"warning": f"still drained, until `undrain INTERFACE`: {show.listed(names)}"}, *said]
    return said


async def _undrain_link(daemon: Daemon, name: str) -> Rows:
    router = daemon.engine.router
    if name not in router.memory.drained_links:  # a drain outlasts its interface
        name = show.check_interface(router, name)
    router.set_link_drained(name, False, daemon.engine.wake())
    neighbors = [
        each for link in router.interfaces() if link.name == name for each in link.neighbors.values()
    ]
    asking = [{"warning": f"{each} drains it too: undrain it there"} for each in neighbors if each.drains]
    outcome = {"interface": name, "drained": False, "message": f"{name} is no longer drained"}
    return [*asking, *await _store(daemon), outcome]


async def graceful_restart(daemon: Daemon) -> Rows:
    await require_state_folder(daemon, "the restart was not announced")
    await daemon.restart_gracefully()
    return _said("the restart is announced and the daemon has stopped; its routes stay")


async def hand_over(daemon: Daemon, successor: str) -> Rows:
    settings = daemon.engine.router.settings
    await daemon.restart_gracefully(successor)
    period = settings.graceful_restart.period
    message = f"the daemon has stopped, and its routes stay; start {successor} within {period} s"
    return [{"message": message, "period": period, "vrf": settings.vrf}]


def clear_neighbor(daemon: Daemon, router_id: int, interface: str | None = None) -> Rows:
    neighbor = one_neighbor(daemon.engine.router, router_id, interface)
    daemon.engine.router.clear_neighbor(neighbor, daemon.engine.wake())
    return _said(f"cleared neighbor {neighbor}")


def one_neighbor(router: Router, id_or_address: int, interface: str | None) -> Neighbor:
    """A router ID outranks another neighbor's address."""
    interface = show.check_interface(router, interface)
    heard = [
        neighbor
        for each in router.interfaces()
        for neighbor in each.neighbors.values()
        if interface in (None, each.name) and neighbor.state >= NeighborState.INIT
    ]
    found = [each for each in heard if each.router_id == id_or_address]
    if not (found or isinstance(id_or_address, NamedId)):
        found = [each for each in heard if each.address == id_or_address]
    name = dotted(id_or_address)
    if not found:
        where = f" on {interface}" if interface else ""
        raise Rejected(
            f"{name} is no neighbor{where}. The neighbors{where} are: {show.listed(map(str, heard))}"
        )
    if len(found) > 1:
        places = show.listed(f"{each.interface.name} ({dotted(each.address)})" for each in found)
        raise Rejected(f"{name} is a neighbor on {places}. Add the interface, or give the address")
    return found[0]


async def retire_key(daemon: Daemon, area: int | None = None) -> Rows:
    await require_state_folder(daemon, "the key was not retired")
    daemon.engine.router.retire_key(area, daemon.engine.wake())
    if trouble := await daemon.store_state():
        raise Rejected(f"the key is retired in the network, but {trouble}. Mend that before a restart")
    return _said("the key is retired; install a new one and reload")


async def forget_key(daemon: Daemon, router_id: int, area: int | None = None) -> Rows:
    daemon.engine.router.forget_key(router_id, area, daemon.engine.wake())
    return await _stored(daemon, f"forgot the stored Create Time of {dotted(router_id)}")


async def revoke(daemon: Daemon, attachment: bytes) -> Rows:
    router = daemon.engine.router
    return [*take_list(router, attachment, daemon.engine.wake()), *await _stored(daemon, "the list is taken")]


def take_list(router: Router, attachment: bytes, now: float) -> list[Row]:
    before = [(security.keyring, security.keyring.lists) for security in router.keys.areas.values()]
    replies = revocation_replies(router, router.revoke(attachment, now))
    spared = sorted({each for keyring, lists in before for each in lists.spared_by(keyring.lists)})
    warning = (
        f"this list takes back some or all of the revocation of {', '.join(map(dotted, spared))}; "
        "if that is not meant, revoke again at the TE"
    )
    return [{"warning": warning}, *replies] if spared else replies


def revocation_replies(router: Router, outcomes: list[Outcome]) -> list[Row]:
    trusted = [_as_it_stands(router, each) for each in outcomes if each.fate is not Fate.UNTRUSTED]
    said = [
        f"area {dotted(area_id)}: list {ListPart.decode(certificate).number} under "
        f"{te_key_name(certificate.te_id, certificate.te_key_id)} {_FATES_OF_A_LIST[fate]}"
        for area_id, certificate, fate, _ in trusted
    ]
    others = {each.area_id for each in outcomes} - {each.area_id for each in trusted}
    said += [f"area {dotted(each)}: the list's TE key is not trusted there" for each in sorted(others)]
    warned = ({"warning": warning} for warning in dict.fromkeys(_revocation_warnings(router, outcomes)))
    return [*warned, *({"message": message} for message in dict.fromkeys(said))]


def _later_list(router: Router, outcome: Outcome) -> int | None:
    """The number of one that is in force instead, under any key of that TE."""
    part = ListPart.decode(outcome.certificate)
    lists = router.keys.areas[router.areas[outcome.area_id]].keyring.lists
    _, in_force = lists.parts.get((outcome.certificate.te_id, part.part), (None, part))
    return in_force.number if in_force.number > part.number else None


def _as_it_stands(router: Router, outcome: Outcome) -> Outcome:
    return outcome._replace(fate=Fate.OUTDATED) if _later_list(router, outcome) else outcome


def _is_staged(router: Router, outcome: Outcome) -> bool:
    key = router.keys.areas[router.areas[outcome.area_id]].keyring.te_key(outcome.certificate)
    return outcome.fate is not Fate.UNTRUSTED and key is not None and key.replaces is not None


def _revocation_warnings(router: Router, outcomes: list[Outcome]) -> Iterator[str]:
    newest = max(outcomes, key=lambda each: each.certificate.te_key_id).certificate
    if all(each.fate is Fate.UNTRUSTED for each in outcomes if each.certificate == newest):
        name = te_key_name(newest.te_id, newest.te_key_id)
        yield f"{name} is not staged here; once it is, repeat this, or the list lapses at the switch"
    for staged in (each for each in outcomes if _is_staged(router, each)):
        # Not refused, since the higher number may be the work of the old key's thief.
        if number := _later_list(router, staged):
            yield (
                f"list {number} is in force, and this earlier one would replace it at the switch; "
                "give this router the latest, which `ospfsig-te revoke DIR --out FILE` writes"
            )
    if all(each.fate is Fate.UNTRUSTED or _is_staged(router, each) for each in outcomes):
        yield "only a staged TE key has signed it, so it binds no router that has not staged that key"
    for area, security in router.keys.areas.items():
        if security.keyring.lists.revokes(security.identity.certificate):
            yield f"area {dotted(area.id)}: this router is itself revoked, so it advertises nothing"
    reached = (router.areas[each.area_id] for each in outcomes if each.fate is not Fate.UNTRUSTED)
    neighbors = (each for area in reached for each in area.scope.neighbors())
    if not any(each.state >= NeighborState.EXCHANGE for each in neighbors):
        yield "this router has no adjacency where that TE is trusted, so no other hears of the list yet"
