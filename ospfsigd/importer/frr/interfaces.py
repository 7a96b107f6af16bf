"""Each area's `interfaces`, from `network` statements or from `ip ospf area`.

In FRR the last statement that matches an address decides its area; for us, the first.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.importer.draft import Block
from ospfsigd.importer.frr.authentication import Authentications
from ospfsigd.importer.frr.configuration import (
    DEFAULT_VRF,
    NO_EQUIVALENT,
    Configuration,
    Statement,
    Statements,
)
from ospfsigd.importer.frr.dialect import Dialect
from ospfsigd.importer.frr.links import Links
from ospfsigd.importer.remarks import Place, RefusedError, Remarks

MOST_CLAIMS = 1000

_EVERY_OTHER = "*"
_MOST_STEPS = 2_000_000  # interfaces times what each is compared with


class Claim(NamedTuple):
    prefix: Prefix
    area: int
    place: Place


def _claim_of(statement: Statement) -> Claim:
    """Of a `network` or an `ip ospf area`."""
    fields = statement.fields
    prefix = Prefix(fields["address"], 32) if "address" in fields else fields.get("prefix", DEFAULT_ROUTE)
    return Claim(prefix, fields["area"], statement.place)


def _in_force(claims: Sequence[Claim], remarks: Remarks) -> list[Claim]:
    if len(claims) > MOST_CLAIMS:
        raise RefusedError(claims[-1].place, f"more than {MOST_CLAIMS:,} statements put addresses in areas")
    kept: dict[Prefix, Claim] = {}
    for claim in claims:
        if kept.setdefault(claim.prefix, claim).area != claim.area:
            remarks.lost(claim.place, "FRR refuses this, since an earlier line names another area")
    for index, claim in enumerate(in_order := list(kept.values())):
        if any(later.area != claim.area and later.prefix.covers(claim.prefix) for later in in_order[index:]):
            reason = "a later, wider statement names another area, which FRR then uses until the link flaps"
            remarks.lost(claim.place, f"{reason}; to have this one, put it last")
    return in_order


def _order_of_areas(claims: Sequence[Claim]) -> list[int]:
    """An area that takes a part of another's prefix must come before it."""
    depth: dict[int, int] = {}
    for claim in claims:
        around = sum(other.area != claim.area and other.prefix.covers(claim.prefix) for other in claims)
        depth[claim.area] = max(around, depth.get(claim.area, 0))
    return sorted(depth, key=lambda area: (-depth[area], area))


def _networks_by_area(claims: Sequence[Claim], order: Sequence[int]) -> dict[int, list[Prefix]]:
    """Where the order of areas would give an address to the wrong one, it is cut out of that one's prefix."""
    rank = {area: index for index, area in enumerate(order)}
    networks: dict[int, list[Prefix]] = {}
    for index, claim in enumerate(claims):
        pieces = [claim.prefix]
        for later in claims[index + 1 :]:
            if rank[later.area] > rank[claim.area]:
                pieces = [rest for piece in pieces for rest in _without(piece, later.prefix)]
        if pieces:
            networks.setdefault(claim.area, []).extend(pieces)
    return networks


def _area_of(address: int, claims: Sequence[Claim]) -> int | None:
    return next((claim.area for claim in reversed(claims) if claim.prefix.holds(address)), None)


def _without(whole: Prefix, hole: Prefix) -> list[Prefix]:
    if not whole.covers(hole):
        return [] if hole.covers(whole) else [whole]
    lengths = range(whole.length + 1, hole.length + 1)
    return sorted(Prefix.around(hole.network ^ (1 << 32 - length), length) for length in lengths)


def stated_addresses(statements: Statements) -> list[tuple[int, Prefix]]:
    """Each address that zebra is told to assign, with its subnet."""
    found = []
    for _, fields, _ in statements.named("assignment"):
        assigned = fields.get("assigned") or fields["far_end"]
        found.append((int(assigned.ip), Prefix.around(int(assigned.ip), assigned.network.prefixlen)))
    return found


class Interfaces:
    def __init__(self, configuration: Configuration, dialect: Dialect, remarks: Remarks) -> None:
        self.links = Links(configuration, dialect, remarks)
        self._configuration = configuration
        self._dialect = dialect
        self._remarks = remarks
        self._authentications = Authentications(configuration.key_chains, remarks)
        self._area_authentication = {
            each.fields["area"]: each for each in configuration.ospf.named("area_authentication")
        }
        self._blocks = {name: Statements(block) for name, block in configuration.interfaces.items()}
        self._passive_by_default = False
        for statement in configuration.ospf.named("passive"):
            if "default" in statement.fields:
                self._passive_by_default = "no" not in statement.fields
            else:
                self._blocks.setdefault(statement.fields["name"], Statements()).append(statement)
        self._networks = _in_force(self._claims(configuration.ospf, "network"), remarks)
        self._own = {name: self._own_claims(block) for name, block in self._blocks.items()}
        self._bound_the_work()
        if dialect.is_quagga:
            self._check_lengths()

    def _check_lengths(self) -> None:
        """Quagga's `network` takes an address only if it covers the whole subnet. Ours ignores the length."""
        stated = [each for block in self._blocks.values() for each in stated_addresses(block)]
        reason = "Quagga takes no address here whose prefix is shorter than this one, and ospfsigd does"
        for address, subnet in stated:
            ours = [claim for claim in self._networks if claim.prefix.holds(address)]
            theirs = [claim.area for claim in ours if claim.prefix.covers(subnet)]
            if ours and theirs[-1:] != [ours[-1].area]:
                self._remarks.lost(ours[-1].place, reason)
        identifiers = *self._configuration.ospf.named("router_id"), *self._configuration.ours("zebra_id")
        known = {address for address, _ in stated} | {each.fields["id"] for each in identifiers}
        for claim in self._networks:
            if claim.prefix.length == 32 and claim.prefix.network not in known:
                self._remarks.lost(claim.place, f"{reason}; see that the address is a /32")

    def _bound_the_work(self) -> None:
        statements = len(self._configuration.ospf) + len(self._configuration.bfd)
        statements += sum(map(len, self._configuration.key_chains.values()))
        entries = sum(1 + len(self._special_addresses(name)) for name in self._blocks)
        largest = max(map(len, self._blocks.values()), default=0)
        areas = len({claim.area for claim in self._networks}) + 1
        if entries * (statements + largest) * areas > _MOST_STEPS and self._configuration.process:
            reason = "there are too many interfaces, networks and areas to work out which is in which"
            raise RefusedError(self._configuration.process.place, reason)

    def _claims(self, block: Statements, name: str) -> list[Claim]:
        first, process = self._configuration.first_area, self._configuration.process
        instance = process and process.fields.get("instance")
        claims = []
        for statement in block.named(name):
            if first and first.name != name and not self._dialect.is_quagga:
                reason = "FRR refuses to mix `network` and `ip ospf area`, and keeps the kind that came first"
                self._remarks.lost(statement.place, reason)
            elif name == "area" and statement.fields.get("instance") != instance:
                self._remarks.lost(statement.place, "this is not the instance that `router ospf` names")
            else:
                claims.append(_claim_of(statement))
        return claims

    def _own_claims(self, block: Statements) -> list[Claim]:
        claims = sorted(self._claims(block, "area"), key=lambda claim: claim.prefix.length)
        return _in_force(claims, self._remarks)

    def by_area(self) -> dict[int, list[Block]]:
        """In the order that the areas must have."""
        order = _order_of_areas(self._networks)
        order += sorted({claim.area for claims in self._own.values() for claim in claims} - set(order))
        shared = _networks_by_area(self._networks, order)
        lists: dict[tuple[Prefix, ...], list[str]] = {}  # so that the writer sees which are the same

        in_vrfs = list(self._configuration.in_vrfs) if self._configuration.vrf == DEFAULT_VRF else []

        def entry(name: str, networks: list[Prefix], settings: Block) -> Block:
            block = Block(name=name)
            if DEFAULT_ROUTE not in networks:
                block["networks"] = lists.setdefault(tuple(networks), [*map(str, networks)])
            if name == _EVERY_OTHER:
                block["exclude"] = in_vrfs
            first = next(iter(self._blocks.get(name, ())), None)
            block.place = settings.place or (first and first.place)
            return block.absorb(settings)

        entries: dict[int, list[Block]] = {area: [] for area in order}
        for name in self._blocks:
            for area, networks, settings in self._entries(name, shared, order):
                entries[area].append(entry(name, networks, settings))
        for area, networks in shared.items():
            entries[area] += [entry(name, networks, settings) for name, settings in self._the_rest(area)]
        return entries

    def _entries(
        self, name: str, shared: dict[int, list[Prefix]], order: list[int]
    ) -> Iterator[tuple[int, list[Prefix], Block]]:
        own = self._own[name]
        claims = [*self._networks, *own][-MOST_CLAIMS:]
        for address in self._special_addresses(name):
            if (area := _area_of(address, claims)) is not None:
                yield area, [Prefix(address, 32)], self._settings(name, area, address)
        networks = _networks_by_area(claims, order) if own else self._narrowed(name, shared)
        entries = [(area, each, self._settings(name, area)) for area, each in networks.items()]
        if entries:
            for statement in self._blocks[name].named("lacking"):
                self._remarks.lost(statement.place, NO_EQUIVALENT)
        if own or any(settings != self._usual(name, area) for area, _, settings in entries):
            yield from entries

    def _special_addresses(self, name: str) -> list[int]:
        """Those that a statement names, to apply to that address alone."""
        statements = (each for each in self._blocks[name] if each.name not in ("assignment", "area"))
        return list(dict.fromkeys(each.fields["address"] for each in statements if "address" in each.fields))

    def _narrowed(self, name: str, shared: dict[int, list[Prefix]]) -> dict[int, list[Prefix]]:
        """If the files give the interface's addresses, it need be listed only in their areas."""
        areas = {_area_of(address, self._networks) for address, _ in stated_addresses(self._blocks[name])}
        return {area: networks for area, networks in shared.items() if area in areas} or shared

    def _settings(self, name: str, area: int, address: int | None = None) -> Block:
        block = self._blocks.get(name, Statements())
        general = [each for each in block if "address" not in each.fields]
        statements = Statements(
            [*general, *(each for each in block if each.fields.get("address", -1) == address)]
        )
        link = self.links.settings(name, statements, self._passive_by_default)
        has_secret = any("secret" in each.fields or "chain" in each.fields for each in statements)
        if name != self._configuration.loopback and not link["passive"]:
            if has_secret or not self._may_be_idle(name, area):
                self._authentications.add(link, name, statements, self._area_authentication.get(area))
            else:
                link["passive"] = True
        return link

    def _may_be_idle(self, name: str, area: int) -> bool:
        """The area asks for a secret that the interface lacks, so no neighbor there can have one."""
        asked: Statement | None = self._area_authentication.get(area)
        if asked is None or self._blocks.get(name, Statements()).last("authentication"):
            return False
        secret = "md5_key" if "message-digest" in asked.fields else "password"
        if not any(block.last(secret) for block in self._blocks.values()):
            return False
        if self._may_be_in(name, area):
            which = "any interface of this area that has no secret" if name == _EVERY_OTHER else name
            reason = f"FRR uses an empty secret, which ospfsigd does not take, on {which}; it is made passive"
            self._remarks.lost(asked.place, reason)
        return True

    def _may_be_in(self, name: str, area: int) -> bool:
        """As far as the addresses in the files tell."""
        if name != _EVERY_OTHER:
            addresses = [address for address, _ in stated_addresses(self._blocks[name])]
            claims = [*self._networks, *self._own[name]]
            return not addresses or any(_area_of(address, claims) == area for address in addresses)
        subnets = {subnet for block in self._blocks.values() for _, subnet in stated_addresses(block)}
        return any(
            claim.area == area and subnets.isdisjoint(claim.prefix.supernets()) for claim in self._networks
        )

    def _usual(self, name: str, area: int) -> Block:
        """What the interface would get if it had no entry of its own."""
        return Block() if name == self._configuration.loopback else self._settings(_EVERY_OTHER, area)

    def _the_rest(self, area: int) -> Iterator[tuple[str, Block]]:
        settings = self._settings(_EVERY_OTHER, area)
        if self._dialect.is_quagga and settings["cost"] == 10:
            del settings["cost"]  # our default, and unlike a stated one it does not apply to the loopback
        elif self._dialect.is_quagga:
            yield self._configuration.loopback, Block()
        yield _EVERY_OTHER, settings
