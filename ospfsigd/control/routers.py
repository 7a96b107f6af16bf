"""The rows of `show routers`: what the databases, the keys, the neighbors and the roster tell of each."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from ospfsigd.common.addresses import dotted
from ospfsigd.common.build import VERSION
from ospfsigd.common.text import printable
from ospfsigd.diagnose.rows import Row
from ospfsigd.protocol.roster.entries import entry_of
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.staging.failures import LOST
from ospfsigd.protocol.staging.information import own_information
from ospfsigd.protocol.staging.switch import SIGNING
from ospfsigd.protocol.structures.area import Area
from ospfsigd.wire.information import KeyUse, RouterInformation, Stage, TeKey
from ospfsigd.wire.lsa import KIND_MASK, PUBLIC_KEY
from ospfsigd.wire.revocation import is_list
from ospfsigd.wire.roster import Entry, Trait

_STAGES = {
    Stage.UNSIGNED: "unsigned",
    Stage.STAGED: "staged",
    Stage.SWITCHED: "switched",
    Stage.FINAL: "signed",
}


@dataclass
class _Traces:
    """Of one router."""

    areas: dict[Area, RouterInformation | None] = field(default_factory=dict)
    is_far_asbr: bool = False
    is_holdout: bool = False  # which its border router reaches
    refusal: str = ""  # of its key
    objection: str = ""  # to signing, by our own census
    told_objection: str = ""  # by that border router's
    te_objection: str = ""  # to a TE key that we have staged


def router_rows(router: Router, only: int | None) -> Iterator[Row | None]:
    found: dict[int, _Traces] = defaultdict(_Traces, {router.id: _Traces()})
    for area in sorted(router.areas.values(), key=lambda area: area.id):
        yield from _gather(router, area, found)
    for router_id in list(router.roster.routers):
        if router.roster.entry(router_id):
            found.setdefault(router_id, _Traces())
        yield None
    holdouts = router.switch.holdouts(signs=True)
    for each in holdouts:
        if each.router_id:
            found[each.router_id].objection = each.why
    # Of a far router we know that it has no objection only if every holdout has been named.
    is_complete = bool(router.switch.staged) and all(each.router_id for each in holdouts)
    for switch in router.te_switches.pending.values():
        for each in switch.holdouts():
            if each.router_id:
                found[each.router_id].te_objection = each.why
    for router_id in sorted(found):
        if only in (None, router_id):
            yield _row(router, router_id, found[router_id], is_complete)


def _gather(router: Router, area: Area, found: dict[int, _Traces]) -> Iterator[None]:
    for router_id in _routers_in(router, area):
        if router_id == router.id:
            information = own_information(
                area, area.id in router.switch.staged, router.census.told.get(area, ())
            )
            found[router_id].areas[area] = information
            continue
        found[router_id].areas[area] = told = area.information_of(router_id)
        for each in told.holdouts if told and area.reaches(router_id) else ():
            if each.router_id not in (0, router_id) and each.change != LOST:
                found[each.router_id].is_holdout = True
                if each.change == SIGNING:
                    found[each.router_id].told_objection = each.why
        yield None
    for delivery, tally in list(router.refusals.tallies.items()):
        if (
            delivery.area == area.id
            and tally.last_key[0] & KIND_MASK == PUBLIC_KEY
            and delivery.origin in found
        ):
            found[delivery.origin].refusal = delivery.reason.value
    for router_id in list(area.routes.asbr_summaries):
        found[router_id].is_far_asbr = True
        yield None
    for router_id in list(area.as_scope.database.by_router if area.as_scope else ()):
        found[router_id].is_far_asbr = True
        yield None


def _routers_in(router: Router, area: Area) -> set[int]:
    routers = {router.id, *area.routes.graph.routers, *(each.router_id for each in area.scope.neighbors())}
    for interface in area.interfaces:  # those whose packets we drop
        routers.update(each.router_id or 0 for each in interface.current_problems())
    if security := router.keys.areas.get(area):
        records = security.keyring.records
        # An ASBR's key is flooded beyond its own areas.
        routers.update(
            each
            for each, record in records.items()
            if not is_list(record.certificate) and each not in area.routes.asbr_summaries
        )
        routers.update(each.origin for each in router.refusals.tallies if each.area == area.id)
    return routers - {0}


def _row(router: Router, router_id: int, traces: _Traces, is_complete: bool) -> Row:
    areas = {area: told for area, told in traces.areas.items() if router.areas.get(area.id) is area}
    is_us, nothing = router_id == router.id, entry_of(router_id, {})
    # A key on record, or one that we have refused, does not show that the router is in that area.
    within = {area: told for area, told in areas.items() if is_us or router_id in area.routes.graph.routers}
    is_far = not is_us and not within
    heard = router.roster.entry(router_id) if is_far else None
    seen = entry_of(router_id, within or areas) if areas else None
    entry = (seen if is_us else heard or router.roster.complete(router_id, seen)) or nothing
    stage = entry.stage if entry.version else None
    why_not = traces.objection or _told_objection(router_id, traces)
    is_ready = stage is Stage.STAGED and (is_complete or not is_far)
    return {
        "router_id": dotted(router_id),
        "name": router.names.of(router_id),
        "version": VERSION if is_us else entry.version or None,
        "self": is_us,
        "areas": [*map(dotted, entry.areas)],
        "abr": Trait.ABR in entry.traits,
        "asbr": Trait.ASBR in entry.traits or (traces.is_far_asbr and is_far and not heard),
        "reachable": Trait.REACHABLE in entry.traits or _is_reachable(router, router_id, traces),
        "drained": router.is_stub_router if is_us else Trait.DRAINED in entry.traits,
        "key": _key(router, router_id, traces, heard),
        "signing": None if stage is None else _STAGES[stage],
        "ready": False if why_not else is_ready or None,
        "why_not": printable(why_not) or None,
        "te_why_not": printable(traces.te_objection) or None,
        "te_keys": [*map(_te_key, entry.te_keys)],
    }


def _told_objection(router_id: int, traces: _Traces) -> str:
    """For the areas that we have not staged, of which we take no census."""
    for told in traces.areas.values():
        for each in told.holdouts if told else ():
            if (each.change, each.router_id) == (SIGNING, router_id):
                return each.why
    return "" if any(area.reaches(router_id) for area in traces.areas) else traces.told_objection


def _is_reachable(router: Router, router_id: int, traces: _Traces) -> bool:
    if router_id == router.id or traces.is_holdout:
        return True
    return any(router.table.internal.route_to_asbr(router_id, signed) for signed in (False, True))


def _key(router: Router, router_id: int, traces: _Traces, heard: Entry | None) -> str | None:
    """Its worst state in our signed areas, or why it was refused. Or else its state at a border router."""
    state = (heard.key or None) if heard else None
    for area, security in router.keys.areas.items():
        keyring = security.keyring
        if area in traces.areas or (not traces.areas and router_id in keyring.records):
            state = keyring.state_of(router_id)
            if state == "missing" and (objection := keyring.objection_to(router_id)):
                return objection.reason.value
            if state != "current":
                return traces.refusal if state == "missing" and traces.refusal else state
    return state


def _te_key(key: TeKey) -> Row:
    return {
        "id": key.te_id,
        "key_id": key.key_id,
        "staged": bool(key.use & KeyUse.STAGED),
        "certifies": bool(key.use & KeyUse.CERTIFIES),
        "certifies_next": bool(key.use & KeyUse.CERTIFIES_NEXT),
    }
