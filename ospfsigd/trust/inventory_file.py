"""A whole network's certificates, described in one YAML file."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, PlainValidator

from ospfsigd.common.addresses import dotted
from ospfsigd.config.checks import repeats
from ospfsigd.config.document import Conflict, Document
from ospfsigd.config.section import Section
from ospfsigd.config.settings import Algorithm
from ospfsigd.config.values import AnyCase, AreaId, FilePath, Network, RouterId
from ospfsigd.signing import pem
from ospfsigd.trust.delivery import ROUTER_KEY, Order
from ospfsigd.trust.ledger import AuthorityError, Grant
from ospfsigd.trust.route_ranges import asked_for, read_route_range
from ospfsigd.wire.certificate import MAX_RANGES, ROLES
from ospfsigd.wire.markers import RouteRange, route_ranges
from ospfsigd.wire.route_index import RouteIndex

RouteRanges = Annotated[
    tuple[Annotated[RouteRange | None, PlainValidator(read_route_range)], ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
]


class Group(Section):
    """What each of its routers may advertise, so that one can take over from another."""

    routers: tuple[str, ...]  # names or router IDs
    ranges: tuple[Network, ...] = ()
    externals: RouteRanges = ()
    default_route: bool = False


class InventoryRouter(Section):
    router_id: RouterId
    ranges: tuple[Network, ...]
    role: Annotated[Literal["router", "abr", "asbr", "abr-asbr"], AnyCase] = "router"
    name: str | None = None
    algorithm: Algorithm | None = None
    public_key: FilePath | None = None
    summaries: RouteRanges = ()
    externals: RouteRanges = ()
    default_route: bool = False
    stub_default: bool = False
    nssas: tuple[AreaId, ...] = ()

    @property
    def names(self) -> set[str]:
        return {self.folder, dotted(self.router_id)}

    @property
    def translates(self) -> bool:
        return self.role == "abr-asbr" and bool(self.nssas)

    def among(self, groups: tuple[Group, ...]) -> list[Group]:
        return [group for group in groups if not self.names.isdisjoint(group.routers)]

    @property
    def folder(self) -> str:
        return self.name or dotted(self.router_id)


Holder = InventoryRouter | Group


class Inventory(Section):
    routers: tuple[InventoryRouter, ...]
    groups: tuple[Group, ...] = ()

    def grant(self, router: InventoryRouter) -> Grant:
        """A standby is of no use unless the border routers may pass on what it takes over."""
        holders: list[Holder] = [router, *router.among(self.groups)]
        translated = list(self._translated_by(router))
        shared = route_ranges(prefix for group in self.groups for prefix in group.ranges)
        allowance = asked_for(
            (prefix for each in holders for prefix in each.ranges),
            _with_shared(router.summaries, shared) if "abr" in router.role else router.summaries,
            _with_translated([route for each in holders for route in each.externals], translated),
            any(each.default_route for each in (*holders, *translated)),
            router.stub_default,
        )
        return Grant.of(router.router_id, allowance, ROLES[router.role])

    def _translated_by(self, border: InventoryRouter) -> Iterator[Holder]:
        for router in self.routers if border.translates else ():
            if router.role == "asbr" and not set(router.nssas).isdisjoint(border.nssas):
                yield router
                yield from router.among(self.groups)


def _with_shared(listed: RouteRanges, shared: tuple[RouteRange, ...]) -> list[RouteRange | None]:
    """One that is listed keeps its bound. A router that lists nothing has yet to say what it may send."""
    index = RouteIndex(filter(None, listed))
    lacking = [new for new in shared if not index.includes(RouteRange.exactly(new.prefix))]
    return [*listed, *lacking] if listed else []


def _with_translated(listed: list[RouteRange | None], translated: list[Holder]) -> list[RouteRange | None]:
    routes = [route for each in translated for route in each.externals if route]
    index = RouteIndex(filter(None, listed))
    return [*listed, *(new for new in routes if not index.includes(new))]


def read_inventory(
    path: Path, out: Path, new_keys: bool = False, bind_areas: bool | None = None
) -> list[Order]:
    """Orders that change only what differs from the last run. Raises ConfigError."""
    document = Document.read(path)
    inventory = document.convert(Inventory, {"routers": ()})
    routers, groups = inventory.routers, inventory.groups
    document.report(*_conflicts(inventory), *_unknown_members(routers, groups))
    document.raise_problems()
    return [_order(router, inventory, out / router.folder, new_keys, bind_areas) for router in routers]


def _order(
    router: InventoryRouter, inventory: Inventory, out: Path, new_keys: bool, bind_areas: bool | None
) -> Order:
    holds_its_key = router.public_key is not None
    groups = router.among(inventory.groups)
    return Order(
        inventory.grant(router),
        out,
        router.algorithm,
        router.public_key,
        keep_key=not (holds_its_key or new_keys) and (out / ROUTER_KEY).exists(),
        force=new_keys and not holds_its_key,
        only_if_changed=True,
        bind_areas=bind_areas,
        shared=frozenset(prefix for group in groups for prefix in group.ranges),
        translates=router.translates and not any(each.externals or each.default_route for each in groups),
    )


def _unknown_members(routers: tuple[InventoryRouter, ...], groups: tuple[Group, ...]) -> Iterator[Conflict]:
    known = {name for router in routers for name in router.names}
    for index, group in enumerate(groups):
        for name in group.routers:
            if name not in known:
                yield Conflict(("groups", index, "routers"), f"no router has the name or ID {name}")


def _conflicts(inventory: Inventory) -> Iterator[Conflict]:
    routers = inventory.routers
    if not routers:
        yield Conflict(("routers",), "no router is listed", ("routers",))
    yield from repeats(("routers",), (f"router {dotted(each.router_id)}" for each in routers))
    yield from repeats(("routers",), (f"name {each.folder}" for each in routers))
    for index, router in enumerate(routers):
        at = ("routers", index)
        if not 1 <= len(set(router.ranges)) <= MAX_RANGES:
            yield Conflict((*at, "ranges"), f"a certificate takes 1 to {MAX_RANGES} ranges", ("ranges",))
        else:
            try:
                inventory.grant(router)
            except AuthorityError as error:
                yield Conflict(at, str(error), ("role", "ranges", "summaries", "externals"))
        if not re.fullmatch(r"\w[\w.-]{0,62}", router.folder):
            yield Conflict(
                (*at, "name"), "a name becomes a folder; use up to 63 letters, digits, dots and dashes"
            )
        if router.public_key:
            try:
                pem.read_public_key(router.public_key, router.algorithm, "rsa-sha256")
            except pem.PemError as error:
                yield Conflict((*at, "public_key"), str(error))
