"""All that the scripted neighbor will say, encoded and signed before any clock starts."""

from collections.abc import Iterable
from typing import NamedTuple

from bench.stage.area import HIGH_COST, SIDES, Area
from ospfsigd.common.addresses import ALL_ONES, Prefix, parse_address
from ospfsigd.signing.algorithms import NUMBERS, PrivateKey
from ospfsigd.signing.credentials import Identity
from ospfsigd.wire.bodies import FLAG_E, LINK_POINT_TO_POINT, LINK_STUB, ExternalBody, RouterBody, RouterLink
from ospfsigd.wire.certificate import ROLE_ASBR, ROLE_ROUTER, Certificate
from ospfsigd.wire.lsa import (
    EXTERNAL,
    INITIAL_SEQUENCE,
    MAX_AGE,
    OPTION_E,
    PUBLIC_KEY,
    ROUTER,
    SIGNED,
    encode_lsa,
    make_key,
)
from ospfsigd.wire.signed import encode_signed, pklsa_contents

TE_ID = 2  # the lab's own Trusted Entity is 1
DAEMON_ID = parse_address("10.255.0.1")
GATEWAY_ADDRESSES = parse_address("10.0.1.2"), parse_address("10.0.2.3")  # as the lab numbers them
EXTERNALS = Prefix.parse("100.64.0.0/10")
MOST_EXTERNALS = 1 << 30 - EXTERNALS.length
_STUBS = Prefix.parse("198.18.0.0/15")
_CREATE_TIME = 1_700_000_000

Routes = dict[Prefix, int]  # each with its gateway; in a change, 0 for a route that goes


class Change(NamedTuple):
    lsas: list[bytes]
    routes: Routes


def external_prefix(number: int) -> Prefix:
    return Prefix(EXTERNALS.network + (number << 2), 30)


def certify(te_key: PrivateKey, router: int, role: int, algorithm: str = "ed25519") -> Identity:
    key = PrivateKey.generate(algorithm)
    ranges = Prefix(router, 32), _STUBS
    draft = Certificate(
        router, TE_ID, 1, 1, NUMBERS[algorithm], _CREATE_TIME, role, ranges, key.public.encoded
    )
    return Identity(key, draft.with_certification(te_key.sign(draft.certified)))


def seal(
    signer: Identity | None,
    kind: int,
    ls_id: int,
    router: int,
    body: bytes,
    sequence: int = INITIAL_SEQUENCE,
    age: int = 1,
    label: bytes = b"",
) -> bytes:
    if not signer:
        return encode_lsa(make_key(kind, ls_id, router), OPTION_E, sequence, body, age)
    key = make_key(SIGNED | kind, ls_id, router)
    label, length = label or signer.certificate.key_ids, signer.key.public.signature_length
    return encode_signed(key, OPTION_E, sequence, body, label, length, signer.key.sign, age)


def pklsa(identity: Identity) -> bytes:
    data, label = pklsa_contents(identity.certificate)
    router = identity.certificate.router_id
    return seal(identity, PUBLIC_KEY, router, router, data, label=label)


class Script:
    """`lsas` is the first database. Each change follows from those that were made before it."""

    def __init__(self, area: Area, signed: bool, externals: int = 0) -> None:
        self.area = area
        self.signed = signed
        self.te_key = PrivateKey.generate()
        self.asbr = list(area.costs)[len(area.costs) // 2] if externals else None
        self.identities = {
            router: certify(self.te_key, router, ROLE_ASBR if router == self.asbr else ROLE_ROUTER)
            for router in (area.costs if signed else ())
        }
        self._sequences = dict.fromkeys(area.costs, INITIAL_SEQUENCE)
        self._stubs = {router: [Prefix(router, 32)] for router in area.costs}
        self._stubs_added = 0
        self._raised: dict[tuple[int, int], int] = {}  # links at the high cost, with their usual one
        self._externals: set[Prefix] = set()
        self._externals_added = 0
        self.lsas = [*map(pklsa, self.identities.values()), *map(self._router_lsa, area.costs)]
        if externals:
            self.lsas += self.add_externals(externals).lsas
        self.first_routes = [self._routes(SIDES[: side + 1]) for side in SIDES]  # as each side comes up

    def flip_cost(self, router: int, neighbor: int, with_stub: bool = False) -> Change:
        """Raise a link's cost, or lower it again. A new stub is the last of the change's routes."""
        before, costs = self._routes(SIDES), self.area.costs[router]
        if (router, neighbor) in self._raised:
            costs[neighbor] = self._raised.pop((router, neighbor))
        else:
            self._raised[router, neighbor], costs[neighbor] = costs[neighbor], HIGH_COST
        if with_stub:
            self._stubs[router].append(Prefix(_STUBS.network + self._stubs_added, 32))
            self._stubs_added += 1
        self._sequences[router] += 1
        changed = [route for route in self._routes(SIDES).items() if before.get(route[0]) != route[1]]
        changed.sort(key=lambda route: route[0] not in before)
        return Change([self._router_lsa(router)], dict(changed))

    def add_externals(self, count: int) -> Change:
        assert self.asbr is not None
        prefixes = [external_prefix(self._externals_added + number) for number in range(count)]
        self._externals_added += count
        self._externals.update(prefixes)
        gateway = GATEWAY_ADDRESSES[self.area.sides()[self.asbr]]
        return Change(
            [self._external_lsa(each, age=1) for each in prefixes], dict.fromkeys(prefixes, gateway)
        )

    def flush_externals(self, prefixes: Iterable[Prefix]) -> Change:
        routes = dict.fromkeys(prefixes, 0)
        self._externals.difference_update(routes)
        return Change([self._external_lsa(each, MAX_AGE) for each in routes], routes)

    def _routes(self, connected: Iterable[int]) -> Routes:
        routes: Routes = {}
        for router, side in self.area.sides(connected).items():
            routes |= dict.fromkeys(self._stubs[router], GATEWAY_ADDRESSES[side])
            if router == self.asbr:
                routes |= dict.fromkeys(self._externals, GATEWAY_ADDRESSES[side])
        return routes

    def _router_lsa(self, router: int) -> bytes:
        links = [
            RouterLink(LINK_POINT_TO_POINT, neighbor, index, cost)
            for index, (neighbor, cost) in enumerate(self.area.costs[router].items(), 1)
        ]
        if router in self.area.gateways:
            address = GATEWAY_ADDRESSES[self.area.gateways.index(router)]
            links.append(RouterLink(LINK_POINT_TO_POINT, DAEMON_ID, address, 10))
        links += [RouterLink(LINK_STUB, stub.network, ALL_ONES, 0) for stub in self._stubs[router]]
        body = RouterBody(FLAG_E if router == self.asbr else 0, tuple(links)).encode()
        return seal(self.identities.get(router), ROUTER, router, router, body, self._sequences[router])

    def _external_lsa(self, prefix: Prefix, age: int) -> bytes:
        assert self.asbr is not None
        body = ExternalBody(prefix.mask, 20).encode()
        return seal(self.identities.get(self.asbr), EXTERNAL, prefix.network, self.asbr, body, age=age)
