"""The rows of `show routers`: all that the databases, the keys and the neighbors tell of each router."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from ospfsigd.common.addresses import dotted
from ospfsigd.common.build import VERSION
from ospfsigd.common.names import as_word
from ospfsigd.common.text import printable
from ospfsigd.diagnose.rows import Row, key_state
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.staging.information import own_information
from ospfsigd.protocol.staging.switch import SIGNING
from ospfsigd.protocol.structures.area import Area
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.wire.bodies import FLAG_B, FLAG_E, MAX_LINK_METRIC
from ospfsigd.wire.information import KeyUse, RouterInformation, Stage, TeKey
from ospfsigd.wire.lsa import KIND_MASK, PUBLIC_KEY
from ospfsigd.wire.revocation import is_list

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
    is_passed_on: bool = False  # as a holdout, which its border router reaches
    refusal: str = ""  # of its key
    objection: str = ""  # to signing, by our own census
    told_objection: str = ""  # by that border router's
    te_objection: str = ""  # to a TE key that we have staged


def router_rows(router: Router, only: int | None) -> Iterator[Row | None]:
    found: dict[int, _Traces] = defaultdict(_Traces, {router.id: _Traces()})
    for area in sorted(router.areas.values(), key=lambda area: area.id):
        yield from _gather(router, area, found)
    for each in router.switch.holdouts(signs=True):
        if each.router_id:
            found[each.router_id].objection = each.why
    for switch in router.te_switches.pending.values():
        for each in switch.holdouts():
            if each.router_id:
                found[each.router_id].te_objection = each.why
    for router_id in sorted(found):
        if only in (None, router_id):
            yield _row(router, router_id, found[router_id])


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
            if each.router_id not in (0, router_id):
                found[each.router_id].is_passed_on = True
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


def _row(router: Router, router_id: int, traces: _Traces) -> Row:
    areas = [area for area in traces.areas if router.areas.get(area.id) is area]
    # As with its name, an unsigned area cannot speak for a router of a signed one.
    believed = [area for area in areas if area.security.signed] or areas
    told = [each for area in believed if (each := traces.areas[area])]
    version = next((as_word(each.version) for each in told if each.version), None)
    stages = {dotted(area.id): each.stage for area in areas if (each := traces.areas[area]) and each.version}
    stage = min(stages.values(), key=lambda each: (each is not Stage.STAGED, -each), default=None)
    why_not = traces.objection or _told_objection(router_id, traces)
    bodies = [body for area in believed if (body := area.routes.graph.routers.get(router_id))]
    return {
        "router_id": dotted(router_id),
        "name": router.names.of(router_id),
        "version": VERSION if router_id == router.id else version,
        "self": router_id == router.id,
        "areas": [dotted(area.id) for area in areas],
        "abr": any(each.flags & FLAG_B for each in bodies),
        "asbr": any(each.flags & FLAG_E for each in bodies) or (traces.is_far_asbr and not bodies),
        "reachable": _is_reachable(router, router_id, traces),
        "drained": router.is_stub_router if router_id == router.id else _is_drained(router_id, believed),
        "key": _key(router, router_id, traces),
        "signing": None if stage is None else _STAGES[stage],
        "ready": False if why_not else True if stage is Stage.STAGED else None,
        "why_not": printable(why_not) or None,
        "te_why_not": printable(traces.te_objection) or None,
        "te_keys": [*map(_te_key, dict.fromkeys(key for each in told for key in each.te_keys))],
    }


def _told_objection(router_id: int, traces: _Traces) -> str:
    """For the areas that we have not staged, of which we take no census."""
    for told in traces.areas.values():
        for each in told.holdouts if told else ():
            if (each.change, each.router_id) == (SIGNING, router_id):
                return each.why
    return "" if any(area.reaches(router_id) for area in traces.areas) else traces.told_objection


def _is_reachable(router: Router, router_id: int, traces: _Traces) -> bool:
    if router_id == router.id or traces.is_passed_on or any(area.reaches(router_id) for area in traces.areas):
        return True
    return any(router.table.internal.route_to_asbr(router_id, signed) for signed in (False, True))


def _is_drained(router_id: int, areas: list[Area]) -> bool:
    """RFC 6987."""
    links = (area.routes.graph.edges.get(router_id | ROUTER_VERTEX, {}) for area in areas)
    return {cost for each in links for cost in each.values()} == {MAX_LINK_METRIC}


def _key(router: Router, router_id: int, traces: _Traces) -> str | None:
    """Its worst state in our signed areas, or why it was refused."""
    state = None
    for area, security in router.keys.areas.items():
        keyring = security.keyring
        if area in traces.areas or (not traces.areas and router_id in keyring.records):
            state = key_state(keyring, router_id)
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
