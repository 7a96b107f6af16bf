"""A whole network's certificates, described in one YAML file."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from ospfsigd.common.addresses import dotted
from ospfsigd.config.checks import repeats
from ospfsigd.config.document import Conflict, Document
from ospfsigd.config.section import Section
from ospfsigd.config.settings import Algorithm
from ospfsigd.config.values import AnyCase, FilePath, Network, RouterId
from ospfsigd.signing import pem
from ospfsigd.trust.delivery import ROUTER_KEY, Order
from ospfsigd.trust.ledger import AuthorityError, Grant
from ospfsigd.wire.certificate import MAX_RANGES, ROLES
from ospfsigd.wire.markers import Allowance


class Group(Section):
    """What each of its routers may advertise, so that one can take over from another."""

    routers: tuple[str, ...]  # names or router IDs
    ranges: tuple[Network, ...] = ()
    externals: tuple[Network, ...] = ()
    default_route: bool = False


class InventoryRouter(Section):
    router_id: RouterId
    ranges: tuple[Network, ...]
    role: Annotated[Literal["router", "abr", "asbr", "abr-asbr"], AnyCase] = "router"
    name: str | None = None
    algorithm: Algorithm | None = None
    public_key: FilePath | None = None
    summaries: tuple[Network, ...] = ()
    externals: tuple[Network, ...] = ()
    default_route: bool = False

    @property
    def names(self) -> set[str]:
        return {self.folder, dotted(self.router_id)}

    def among(self, groups: tuple[Group, ...]) -> list[Group]:
        return [group for group in groups if not self.names.isdisjoint(group.routers)]

    def grant(self, groups: tuple[Group, ...]) -> Grant:
        holders: list[InventoryRouter | Group] = [self, *self.among(groups)]
        allowance = Allowance(
            tuple(prefix for each in holders for prefix in each.ranges),
            self.summaries,
            tuple(prefix for each in holders for prefix in each.externals),
            any(each.default_route for each in holders),
        )
        return Grant.of(self.router_id, allowance, ROLES[self.role])

    @property
    def folder(self) -> str:
        return self.name or dotted(self.router_id)


class Inventory(Section):
    routers: tuple[InventoryRouter, ...]
    groups: tuple[Group, ...] = ()


def read_inventory(
    path: Path, out: Path, new_keys: bool = False, bind_areas: bool | None = None
) -> list[Order]:
    """Orders that change only what differs from the last run. Raises ConfigError."""
    document = Document.read(path)
    inventory = document.convert(Inventory, {"routers": ()})
    routers, groups = inventory.routers, inventory.groups
    document.report(*_conflicts(routers, groups), *_unknown_members(routers, groups))
    document.raise_problems()
    return [_order(router, groups, out / router.folder, new_keys, bind_areas) for router in routers]


def _order(
    router: InventoryRouter, groups: tuple[Group, ...], out: Path, new_keys: bool, bind_areas: bool | None
) -> Order:
    holds_its_key = router.public_key is not None
    return Order(
        router.grant(groups),
        out,
        router.algorithm,
        router.public_key,
        keep_key=not (holds_its_key or new_keys) and (out / ROUTER_KEY).exists(),
        force=new_keys and not holds_its_key,
        only_if_changed=True,
        bind_areas=bind_areas,
        shared=frozenset(prefix for group in router.among(groups) for prefix in group.ranges),
    )


def _unknown_members(routers: tuple[InventoryRouter, ...], groups: tuple[Group, ...]) -> Iterator[Conflict]:
    known = {name for router in routers for name in router.names}
    for index, group in enumerate(groups):
        for name in group.routers:
            if name not in known:
                yield Conflict(("groups", index, "routers"), f"no router has the name or ID {name}")


def _conflicts(routers: tuple[InventoryRouter, ...], groups: tuple[Group, ...]) -> Iterator[Conflict]:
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
                router.grant(groups)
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
