"""The subjects of `show`. Each takes a snapshot at once, so its rows can be read a few at a time."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from time import monotonic
from typing import TypeVar

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted
from ospfsigd.common.build import BUILD
from ospfsigd.config.host_settings import StaticRoute
from ospfsigd.config.in_force import values_in_force
from ospfsigd.control import Daemon
from ospfsigd.control.naming import NamedId, router_id_of, routers_named
from ospfsigd.control.routers import router_rows
from ospfsigd.diagnose.rows import Row, address_or_none, key_row, lsa_row, route_row
from ospfsigd.diagnose.te_switch import staged_te_keys
from ospfsigd.protocol.attachment.selection import NO_ADDRESS
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.states import InterfaceState, NeighborState
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.certificate import Certificate, describe_time
from ospfsigd.wire.lsa import KIND_NAMES, describe_key
from ospfsigd.wire.packets import AUTH_CRYPTOGRAPHIC, AUTH_NAMES
from ospfsigd.wire.revocation import EVERY, ListPart, is_list

Rows = Iterable[Row | None]  # None is a place to pause
Handler = TypeVar("Handler", bound=Callable[..., Rows])
Item = TypeVar("Item")
Rank = TypeVar("Rank", int, bytes)

Name = TypeVar("Name", str, str | None)

SUBJECTS: dict[str, Callable[..., Rows]] = {}
STEP = 2048
_MOST_NAMED = 30
_STATES_OF_REST = (NeighborState.TWO_WAY, NeighborState.FULL)


def subject(handler: Handler) -> Handler:
    """Enters `show NAME` in the table of commands. cli/ctl/show.py prints its rows."""
    SUBJECTS[handler.__name__.replace("_", "-")] = handler
    return handler


def _by_name(router: Router) -> list[Interface]:
    return sorted(router.interfaces(), key=lambda interface: (interface.name, interface.address.subnet))


@subject
def neighbors(router: Router, interface: str | None = None, router_id: int | None = None) -> list[Row]:
    rows = [_neighbor(each.neighbors[key]) for each in _by_name(router) for key in sorted(each.neighbors)]
    return _peers(router, rows, interface, router_id)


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
        "authentication": AUTH_NAMES.get(neighbor.auth.type),
        "problem": str(problems[-1]) if problems else None,
    }


@subject
def routers(router: Router, router_id: int | None = None) -> Rows:
    return router_rows(router, router_id)


@subject
def bfd(daemon: Daemon, interface: str | None = None, router_id: int | None = None) -> Rows:
    return _peers(daemon.engine.router, daemon.engine.bfd.rows(), interface, router_id)


@subject
def interfaces(router: Router, interface: str | None = None) -> list[Row]:
    interface = check_interface(router, interface)
    return [_interface(each) for each in _by_name(router) if interface in (None, each.name)]


def _interface(interface: Interface) -> Row:
    address, settings = interface.address, interface.settings
    if interface.link.loopback:  # it speaks from no address, but advertises them
        address = next(iter(interface.addresses), NO_ADDRESS)
    network_type = "loopback" if interface.link.loopback else interface.type.value
    key = interface.authenticator.key_in_use()
    kinds = [
        key.algorithm if key and each == AUTH_CRYPTOGRAPHIC else AUTH_NAMES[each]
        for each in interface.authenticator.types
    ]
    states = [neighbor.state for neighbor in interface.neighbors.values()]
    return {
        "name": interface.name,
        "area": dotted(interface.area.id),
        "state": interface.state.value,
        "type": "virtual" if interface.virtual else network_type,
        "address": None if address == NO_ADDRESS else f"{dotted(address.local)}/{address.length}",
        "cost": interface.cost,
        "drained": interface.drained,
        "drained_by": [dotted(each.router_id) for each in interface.neighbors.values() if each.drains],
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
        "speed_mbps": interface.link.speed_mbps or None,
        "authentication": kinds[-1],
        "fallback_authentication": kinds[0] if len(kinds) > 1 else None,
        "authentication_key_id": key.id if key else None,
    }


@subject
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


@subject
def areas(router: Router) -> list[Row]:
    awaited = _awaited(router)
    return [_area(router, router.areas[area_id], awaited) for area_id in sorted(router.areas)]


def _awaited(router: Router) -> list[str]:
    """The routers that keep the staged areas from being signed. All areas switch together."""
    holdouts = [] if router.switch.is_under_way else router.switch.holdouts(signs=True)
    return [dotted(each.router_id) for each in holdouts if each.router_id]


def _area(router: Router, area: Area, awaited: list[str]) -> Row:
    is_staged = area.id in router.switch.staged
    security, translator = router.keys.areas.get(area), router.externals.translators.get(area)
    pending = router.keys.rollovers.pending
    trusted = [
        {
            "id": key.te_id,
            "key_id": key.key_id,
            "fingerprint": (name := key.public_key.fingerprint),
            "takes_over_in": max(int(pending[name].due - router.clock.now), 0) if name in pending else None,
        }
        for key in (security.keyring.credentials.trusted if security else ())
    ]
    return {
        "id": dotted(area.id),
        "type": area.type.value,
        "signed": area.security.signed,
        "staged": is_staged,
        "switching": is_staged and router.switch.is_under_way,
        "awaited": awaited if is_staged else [],
        "interfaces": len(area.interfaces),
        "routers": len(area.routes.graph.routers),
        "lsas": len(area.scope.database.lsas),
        "advertised_ranges": [str(each.prefix) for each in area.settings.ranges if each.advertise],
        "transit": area.routes.is_transit,
        "translator": translator is not None and translator.translating,
        "stub_router": router.is_stub_router,
        "trusted_entities": trusted,
    }


@subject
def database(
    router: Router,
    area: int | None = None,
    kind: str | None = None,
    ls_id: int | None = None,
    router_id: int | None = None,
) -> Rows:
    for scope in list(router.scopes()):
        if area is None or (scope.area and scope.area.id == area):
            yield from _scan_scope(scope, kind, ls_id, router_id)


def _scan_scope(scope: Scope, kind: str | None, ls_id: int | None, origin: int | None) -> Rows:
    lsas = scope.database.lsas

    def wanted(key: bytes) -> bool:
        lsa = lsas.get(key)
        return lsa is not None and kind in (None, KIND_NAMES[lsa.kind]) and ls_id in (None, lsa.ls_id)

    keys = list(lsas) if origin is None else scope.database.keys_of(origin)
    for key in in_order(keys, wanted, bytes):
        yield lsa_row(scope, lsas[key]) if key is not None and key in lsas else None


@subject
def routes(router: Router, destination: Prefix | None = None, match: str = "longest") -> Rows:
    table = router.table.routes
    if destination is None or match == "longer":
        found = in_order(list(table), (destination or DEFAULT_ROUTE).covers, _rank)
    else:
        candidates = destination.supernets() if match == "longest" else [destination]
        found = islice(filter(table.__contains__, candidates), 1)
    for prefix in found:
        yield route_row(router, prefix, table[prefix]) if prefix is not None and prefix in table else None


def _rank(prefix: Prefix) -> int:
    return prefix.network << 8 | prefix.length  # ints sort fastest


@subject
def keys(router: Router) -> Iterator[Row]:
    """A row for each router that has a key, or LSAs that wait for one, or LSAs that were refused."""
    for area in sorted(router.keys.areas, key=lambda area: area.id):
        rooms = [neighbor.held_lsas for neighbor in area.scope.neighbors()]
        held = Counter(lsa.router for room in rooms for lsa, _ in room.held.values())
        refused = _refusals_by_origin(router, area)
        records = router.keys.areas[area].keyring.records
        known = [router_id for router_id, record in records.items() if not is_list(record.certificate)]
        for router_id in sorted({*known, *held, *refused}):
            if area in router.keys.areas:
                yield key_row(router, area, router_id) | {
                    "held": held[router_id],
                    "refused": refused.get(router_id, []),
                }


@subject
def revocations(router: Router) -> list[Row]:
    """A row for each part of a list: in force in an area, or to come into force with a staged TE key."""
    in_force = [
        _list_row(dotted(area.id), "in-force", certificate)
        for area in sorted(router.keys.areas, key=lambda area: area.id)
        for _, (certificate, _) in sorted(router.keys.areas[area].keyring.lists.parts.items())
    ]
    staged = {
        certificate.router_id: certificate
        for keyring in (each.keyring for each in router.keys.areas.values())
        for rollover in router.keys.rollovers.pending.values()
        for place, (certificate, _) in keyring.lists_under(rollover.key).parts.items()
        if keyring.lists.parts[place][0] != certificate
    }
    return in_force + [_list_row(None, "staged", staged[each]) for each in sorted(staged)]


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


def _refusals_by_origin(router: Router, area: Area) -> dict[int, list[Row]]:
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


@subject
def counters(router: Router) -> list[Row]:
    return [
        {"name": name, "reason": reason or None, "value": value}
        for (name, reason), value in sorted(router.journal.counters.items())
    ]


@subject
def sysctls(daemon: Daemon) -> Rows:
    return daemon.engine.changed_sysctls()


@subject
def config(router: Router) -> Rows:
    return (value._asdict() for value in values_in_force(router.settings))


@subject
def status(daemon: Daemon) -> Rows:
    engine = daemon.engine
    sessions = [row["state"] for row in engine.bfd.rows()]
    of_the_host = {
        "kernel_routes": engine.kernel.route_count,
        "bfd_sessions": len(sessions),
        "bfd_up": sessions.count("Up"),
        "up_for": int(monotonic() - engine.started_at),
        "stopping": engine.leaving,
        "build": BUILD,
    }
    return [summary(engine.router) | of_the_host]


def summary(router: Router) -> Row:
    interfaces = router.interfaces()
    states = [neighbor.state for each in interfaces for neighbor in each.neighbors.values()]
    sizes = [(scope.area, len(scope.database.lsas)) for scope in router.scopes()]
    staged = [area for area in router.areas.values() if area.id in router.switch.staged]
    return {
        "router_id": dotted(router.id),
        "name": router.names.of(router.id),
        "vrf": router.settings.vrf,
        "drained": router.memory.drained,
        "drained_interfaces": sorted(router.memory.drained_links),
        "stub_router": router.is_stub_router,
        "restarting": router.restart.active,
        "areas": len(router.areas),
        "signed_areas": sum(area.security.signed for area in router.areas.values()),
        "staged_areas": len(staged),
        "switched": bool(staged) and all(area.security.signed for area in staged),
        "switching": router.switch.is_under_way,
        "awaited": _awaited(router),
        "interfaces": len(interfaces),
        "interfaces_up": sum(each.state is not InterfaceState.DOWN for each in interfaces),
        "neighbors": len(states),
        "neighbors_full": states.count(NeighborState.FULL),
        "lsas": sum(size for _, size in sizes),
        "as_wide_lsas": sum(size for area, size in sizes if area is None),
        "routes": len(router.table.routes),
        "staged_te_keys": staged_te_keys(router),
    }


def in_order(
    items: list[Item], wanted: Callable[[Item], bool], key: Callable[[Item], Rank]
) -> Iterator[Item | None]:
    """Looks through a large table in steps, with a None after each."""
    runs: list[list[Item]] = []
    for start in range(0, len(items), STEP):
        if runs:
            yield None
        runs.append(sorted(filter(wanted, items[start : start + STEP]), key=key))
    yield from heapq.merge(*runs, key=key)


def listed(names: Iterable[str]) -> str:
    known = sorted(set(names))
    more = f", and {len(known) - _MOST_NAMED} more" if len(known) > _MOST_NAMED else ""
    return (", ".join(known[:_MOST_NAMED]) or "none") + more


def check_interface(router: Router, name: Name) -> Name:
    """Gives its own name, for which an altname may stand."""
    if name is None:
        return name
    for each in router.interfaces():
        if name == each.name or name in each.link.altnames:
            return each.name
    known = listed(each.name for each in router.interfaces())
    raise Rejected(f"OSPF has no interface {name!a}. Its interfaces are: {known}")


def _peers(router: Router, rows: list[Row], interface: str | None, id_or_address: int | None) -> list[Row]:
    """Among the rows of neighbors, or of BFD sessions. A word that is no interface may name a router."""
    word = interface or ""
    try:
        interface = check_interface(router, interface)
    except Rejected as error:
        if id_or_address is not None:
            raise
        if not routers_named(router, word):
            raise Rejected(f"{error}. Nor has any router that name") from None
        interface, id_or_address = None, router_id_of(router, word)
    if isinstance(id_or_address, NamedId):
        places = {
            (link.name, dotted(each.address))
            for link in router.interfaces()
            for each in link.neighbors.values()
            if each.router_id == id_or_address
        }
        rows, id_or_address = [row for row in rows if (row["interface"], row["address"]) in places], None
    return [
        row
        for row in rows
        if interface in (None, row["interface"])
        and (id_or_address is None or dotted(id_or_address) in (row.get("router_id"), row["address"]))
    ]
