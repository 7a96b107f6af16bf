"""`ospfsigctl show`. Each function takes a snapshot at once, so its rows can be read a few at a time."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted
from ospfsigd.config.host_settings import StaticRoute
from ospfsigd.diagnose.rows import Row, address_or_none, key_row, lsa_row, route_row
from ospfsigd.protocol.attachment.selection import NO_ADDRESS
from ospfsigd.protocol.base.authentication import TYPE_NAMES
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.states import InterfaceState, NeighborState
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.certificate import Certificate, describe_time
from ospfsigd.wire.lsa import KIND_NAMES, describe_key
from ospfsigd.wire.revocation import EVERY, ListPart, is_list, list_certificate

_STATES_OF_REST = (NeighborState.TWO_WAY, NeighborState.FULL)


def _by_name(router: Router) -> list[Interface]:
    return sorted(router.interfaces(), key=lambda interface: (interface.name, interface.address.subnet))


def neighbors(router: Router) -> list[Row]:
    return [_neighbor(each.neighbors[key]) for each in _by_name(router) for key in sorted(each.neighbors)]


def _neighbor(neighbor: Neighbor) -> Row:
    interface, now = neighbor.interface, neighbor.context.clock.now
    role = {interface.bdr: "Backup", interface.dr: "DR"}.get(neighbor.address, "DROther")
    problems = [each.cause for each in interface.current_problems() if each.source == neighbor.address]
    timer = neighbor.inactivity_timer
    return {
        "router_id": dotted(neighbor.router_id),
        "address": dotted(neighbor.address),
        "interface": interface.name,
        "state": neighbor.state.label,
        "area": dotted(interface.area.id),
        "role": role if interface.elects else None,
        "priority": neighbor.priority,
        "in_state_for": int(now - neighbor.state_since),
        "up_for": int(now - neighbor.state_since) if neighbor.state in _STATES_OF_REST else None,
        "dead_in": max(0, int(timer.deadline - now)) if timer.running else None,
        "requests": len(neighbor.requests.headers),
        "retransmissions": len(neighbor.retransmissions.lsas),
        "held": len(neighbor.held_lsas.held),
        "restarting": neighbor.helped,
        "problem": str(problems[-1]) if problems else None,
    }


def interfaces(router: Router) -> list[Row]:
    return [_interface(interface) for interface in _by_name(router)]


def _interface(interface: Interface) -> Row:
    address, settings = interface.address, interface.settings
    if interface.link.loopback:  # it speaks from no address, but advertises them
        address = next(iter(interface.addresses), NO_ADDRESS)
    key = interface.authenticator.key_in_use()
    states = [neighbor.state for neighbor in interface.neighbors.values()]
    return {
        "name": interface.name,
        "area": dotted(interface.area.id),
        "state": interface.state.value,
        "type": "virtual"
        if interface.virtual
        else "loopback"
        if interface.link.loopback
        else interface.type.value,
        "address": None if address == NO_ADDRESS else f"{dotted(address.local)}/{address.length}",
        "cost": interface.cost,
        "signed": interface.area.security.signed,
        "neighbors": len(states),
        "full": states.count(NeighborState.FULL),
        "dr": address_or_none(interface.dr),
        "bdr": address_or_none(interface.bdr),
        "priority": settings.priority,
        "hello_interval": settings.advertised_hello_interval,
        "hello_multiplier": settings.hello_multiplier,
        "dead_interval": settings.router_dead_interval,
        "mtu": interface.link.mtu,
        "speed_mbps": interface.link.speed_mbps,
        "authentication": key.algorithm if key else TYPE_NAMES[interface.authenticator.type],
        "authentication_key_id": key.id if key else None,
    }


def static_routes(router: Router) -> Iterator[Row]:
    return (_static_route(router, entry) for entry in router.settings.static_routes)


def _static_route(router: Router, entry: StaticRoute) -> Row:
    why_not = router.static_routes.why_not(entry)
    return {
        "prefix": str(entry.prefix),
        "gateway": address_or_none(entry.gateway),
        "interface": entry.interface,
        "discard": entry.discard,
        "distance": entry.distance,
        "in_use": why_not is None,
        "why_not": why_not,
    }


def areas(router: Router) -> list[Row]:
    return [_area(router, router.areas[area_id]) for area_id in sorted(router.areas)]


def _area(router: Router, area: Area) -> Row:
    security, translator = router.keys.areas.get(area), router.externals.translators.get(area)
    pending = router.keys.rollovers.pending
    trusted = [
        {
            "id": key.te_id,
            "key_id": key.key_id,
            "fingerprint": (name := key.public_key.fingerprint),
            "takes_over_in": int(pending[name][1] - router.clock.now) if name in pending else None,
        }
        for key in (security.keyring.credentials.trusted if security else ())
    ]
    return {
        "id": dotted(area.id),
        "type": area.type.value,
        "signed": area.security.signed,
        "interfaces": len(area.interfaces),
        "routers": len(area.routes.graph.routers),
        "lsas": len(area.scope.database.lsas),
        "transit": area.routes.is_transit,
        "translator": translator is not None and translator.translating,
        "stub_router": router.is_stub_router,
        "trusted_entities": trusted,
    }


def database(
    router: Router,
    area: int | None = None,
    kind: str | None = None,
    ls_id: int | None = None,
    origin: int | None = None,
) -> Iterator[Row]:
    return filter(None, scan_database(router, area, kind, ls_id, origin))


def scan_database(
    router: Router, area: int | None, kind: str | None, ls_id: int | None, origin: int | None
) -> Iterator[Row | None]:
    """With places to pause, as in scanning.py."""
    for scope in list(router.scopes()):
        if area is None or (scope.area and scope.area.id == area):
            yield from _scan_scope(scope, kind, ls_id, origin)


def _scan_scope(
    scope: Scope, kind: str | None, ls_id: int | None, origin: int | None
) -> Iterator[Row | None]:
    lsas = scope.database.lsas

    def wanted(key: bytes) -> bool:
        lsa = lsas.get(key)
        return lsa is not None and kind in (None, KIND_NAMES[lsa.kind]) and ls_id in (None, lsa.ls_id)

    keys = list(lsas) if origin is None else scope.database.keys_of(origin)
    for key in in_order(keys, wanted, bytes):
        yield lsa_row(scope, lsas[key]) if key is not None and key in lsas else None


def routes(router: Router, inside: Prefix | None = None) -> Iterator[Row]:
    return filter(None, scan_routes(router, inside))


def scan_routes(router: Router, inside: Prefix | None = None) -> Iterator[Row | None]:
    table, covers = router.table.routes, (inside or DEFAULT_ROUTE).covers
    for prefix in in_order(
        list(table), covers, lambda each: each.network << 8 | each.length
    ):  # ints sort fastest
        yield route_row(router, prefix, table[prefix]) if prefix is not None and prefix in table else None


def keys(router: Router) -> Iterator[Row]:
    """A row for each router that has a key, or LSAs that wait for one, or LSAs that were refused."""
    for area in sorted(router.keys.areas, key=lambda area: area.id):
        rooms = [neighbor.held_lsas for neighbor in area.scope.neighbors()]
        held = Counter(lsa.router for room in rooms for lsa, _ in room.held.values())
        refused = refusals_by_origin(router, area)
        records = router.keys.areas[area].keyring.records
        known = [router_id for router_id, record in records.items() if not is_list(record.certificate)]
        for router_id in sorted({*known, *held, *refused}):
            if area in router.keys.areas:
                yield key_row(router, area, router_id) | {
                    "held": held[router_id],
                    "refused": refused.get(router_id, []),
                }


def revocations(router: Router) -> list[Row]:
    """A row for each part of a list: in force in an area, or kept for a staged TE key."""
    in_force = [
        _list_row(dotted(area.id), "in-force", certificate)
        for area in sorted(router.keys.areas, key=lambda area: area.id)
        for _, (certificate, _) in sorted(router.keys.areas[area].keyring.lists.parts.items())
    ]
    staged = sorted(router.memory.staged_lists.items())
    return in_force + [_list_row(None, "staged", list_certificate(flush)) for _, flush in staged]


def _list_row(area: str | None, state: str, certificate: Certificate) -> Row:
    part = ListPart.decode(certificate)
    return {
        "area": area,
        "state": state,
        "te_id": certificate.te_id,
        "te_key_id": certificate.te_key_id,
        "number": part.number,
        "part": part.part,
        "created": describe_time(certificate.create_time),
        "revoked": [
            {"router_id": dotted(router_id), "up_to": None if up_to == EVERY else describe_time(up_to)}
            for router_id, up_to in part.revoked.items()
        ],
    }


def refusals_by_origin(router: Router, area: Area) -> dict[int, list[Row]]:
    rows = defaultdict(list)
    for delivery, tally in router.refusals.tallies.items():
        if delivery.area == area.id:
            rows[delivery.origin].append(
                {
                    "neighbor": dotted(delivery.neighbor),
                    "interface": delivery.interface,
                    "reason": delivery.reason.value,
                    "count": tally.count,
                    "last": f"{describe_key(tally.last_key)}: {tally.last_detail}",
                    "seconds_ago": int(router.clock.now - tally.last_at),
                }
            )
    return dict(rows)


def counters(router: Router) -> list[Row]:
    return [
        {"name": name, "reason": reason or None, "value": value}
        for (name, reason), value in sorted(router.journal.counters.items())
    ]


def summary(router: Router) -> Row:
    interfaces = router.interfaces()
    states = [neighbor.state for each in interfaces for neighbor in each.neighbors.values()]
    sizes = [(scope.area, len(scope.database.lsas)) for scope in router.scopes()]
    return {
        "router_id": dotted(router.id),
        "vrf": router.settings.vrf,
        "drained": router.memory.drained,
        "stub_router": router.is_stub_router,
        "restarting": router.restart.active,
        "areas": len(router.areas),
        "signed_areas": sum(area.security.signed for area in router.areas.values()),
        "interfaces": len(interfaces),
        "interfaces_up": sum(each.state is not InterfaceState.DOWN for each in interfaces),
        "neighbors": len(states),
        "neighbors_full": states.count(NeighborState.FULL),
        "lsas": sum(size for _, size in sizes),
        "as_wide_lsas": sum(size for area, size in sizes if area is None),
        "routes": len(router.table.routes),
    }


STEP = 2048

Item = TypeVar("Item")
Rank = TypeVar("Rank", int, bytes)


def in_order(
    items: list[Item], wanted: Callable[[Item], bool], key: Callable[[Item], Rank]
) -> Iterator[Item | None]:
    runs: list[list[Item]] = []
    for start in range(0, len(items), STEP):
        if runs:
            yield None
        runs.append(sorted(filter(wanted, items[start : start + STEP]), key=key))
    yield from heapq.merge(*runs, key=key)


_MOST_NAMED = 30


def _listed(names: Iterable[str]) -> str:
    known = sorted(set(names))
    more = f", and {len(known) - _MOST_NAMED} more" if len(known) > _MOST_NAMED else ""
    return (", ".join(known[:_MOST_NAMED]) or "none") + more


def check_interface(router: Router, name: str | None) -> None:
    known = [each.name for each in router.interfaces()]
    if name is not None and name not in known:
        raise Rejected(f"OSPF has no interface {name!a}. Its interfaces are: {_listed(known)}")


def peers(router: Router, rows: list[Row], interface: str | None, id_or_address: int | None) -> list[Row]:
    """Among the rows of neighbors, or of BFD sessions."""
    check_interface(router, interface)
    return [
        row
        for row in rows
        if interface in (None, row["interface"])
        and (id_or_address is None or dotted(id_or_address) in (row.get("router_id"), row["address"]))
    ]


def one_neighbor(router: Router, id_or_address: int, interface: str | None) -> Neighbor:
    """A router ID outranks another neighbor's address."""
    check_interface(router, interface)
    heard = [
        neighbor
        for each in router.interfaces()
        for neighbor in each.neighbors.values()
        if interface in (None, each.name) and neighbor.state >= NeighborState.INIT
    ]
    found = [each for each in heard if each.router_id == id_or_address]
    found = found or [each for each in heard if each.address == id_or_address]
    name = dotted(id_or_address)
    if not found:
        where = f" on {interface}" if interface else ""
        raise Rejected(f"{name} is no neighbor{where}. The neighbors{where} are: {_listed(map(str, heard))}")
    if len(found) > 1:
        places = _listed(f"{each.interface.name} ({dotted(each.address)})" for each in found)
        raise Rejected(f"{name} is a neighbor on {places}. Add the interface, or give the address")
    return found[0]


def matching_routes(router: Router, destination: Prefix, match: str) -> Iterable[Row | None]:
    """Only "longer" looks through the table."""
    if match == "longer":
        return scan_routes(router, inside=destination)
    table = router.table.routes
    lengths = range(destination.length, -1, -1) if match == "longest" else [destination.length]
    candidates = (Prefix.around(destination.network, length) for length in lengths)
    return [route_row(router, each, table[each]) for each in candidates if each in table][:1]
