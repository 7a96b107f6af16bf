"""An LSA, a route and a key as JSON, the same in `explain` and in `show`."""

from collections.abc import Iterable
from typing import Any

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.common.text import printable
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.signed.key_scope import stored_pklsa
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.routing.route import ROUTE_TYPES, PathType, Route
from ospfsigd.wire.describe import describe_certificate, describe_lsa
from ospfsigd.wire.information import Holdout

Row = dict[str, Any]

_NO_CERTIFICATE = dict.fromkeys(
    ("te_id", "te_key_id", "key_id", "algorithm", "create_time", "created", "role", "ranges", "fingerprint")
)


def address_or_none(address: int | None) -> str | None:
    return dotted(address) if address else None


def lsa_row(scope: Scope, lsa: Lsa) -> Row:
    on_a_link = scope.area is not None and scope is not scope.area.scope
    return {
        "area": dotted(scope.area.id) if scope.area else None,
        "interface": scope.interfaces[0].name if on_a_link and scope.interfaces else None,
        **describe_lsa(lsa.aged(scope.context.clock.now)),
        "aged_by_force": lsa.condemned,
    }


def route_row(router: Router, prefix: Prefix, route: Route) -> Row:
    external = route.type >= PathType.EXTERNAL_1
    return {
        "prefix": str(prefix),
        "metric": route.metric,
        "type": ROUTE_TYPES[route.type],
        "next_hops": [
            {"address": address_or_none(hop.address), "interface": hop.interface}
            for hop in sorted(route.next_hops)
        ],
        "signed": route.signed,
        "area": None if route.area is None else dotted(route.area),
        "advertising_routers": [dotted(origin) for origin in sorted(route.origins)],
        "internal_cost": route.cost if route.type is PathType.EXTERNAL_2 else None,
        "tag": route.tag if external else None,
        "exported": prefix in router.export.routes,
    }


def key_row(router: Router, area: Area, router_id: int) -> Row:
    keyring = router.keys.areas[area].keyring
    record, pklsa = keyring.records.get(router_id), stored_pklsa(area, router_id)
    return {
        "area": dotted(area.id),
        "router_id": dotted(router_id),
        "state": keyring.state_of(router_id),
        "bound": record.certificate.bound if record else None,
        **(describe_certificate(record.certificate) if record else _NO_CERTIFICATE),
        "age": pklsa.age(router.clock.now) if pklsa else None,
    }


def holdout_rows(router: Router, holdouts: Iterable[Holdout]) -> list[Row]:
    return [
        {"router_id": address_or_none(router_id), "name": router.names.of(router_id), "why": printable(why)}
        for _, router_id, why in holdouts
    ]
