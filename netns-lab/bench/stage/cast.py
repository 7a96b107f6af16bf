"""Who stands around a wide router: its neighbors, their links, and the made-up routers behind them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Interface, IPv4Network
from itertools import count
from typing import Any

from bench.stage.area import FIRST_ID
from bench.stage.bfd_end import INTERVAL_MS, MULTIPLIER
from bench.stage.rig import DAEMON
from bench.stage.script import DAEMON_ID, Routes, certify, pklsa, seal
from netlab.topology import merged
from ospfsigd.common.addresses import Prefix
from ospfsigd.signing.algorithms import PrivateKey
from ospfsigd.signing.credentials import Identity
from ospfsigd.wire.bodies import FLAG_E, LINK_POINT_TO_POINT, LINK_STUB, RouterBody, RouterLink
from ospfsigd.wire.certificate import ROLE_ASBR, ROLE_ROUTER
from ospfsigd.wire.lsa import INITIAL_SEQUENCE, ROUTER

CROWD = "crowd"  # the namespace of them all
COST = 10
_STUBS_PER_ROUTER = 100  # so that an LSA fits a packet
_LINKS = IPv4Network("10.64.0.0/16")
_MULTIPOINT = IPv4Network("10.65.0.0/16")


@dataclass(eq=False)
class Actor:
    """A made-up router. Its ID is its first stub."""

    id: int
    identity: Identity | None
    is_asbr: bool
    links: list[RouterLink] = field(default_factory=list)
    stubs: list[Prefix] = field(default_factory=list)
    sequences: Iterator[int] = field(default_factory=lambda: count(INITIAL_SEQUENCE))

    def router_lsa(self) -> bytes:
        """A new instance."""
        stubs = [RouterLink(LINK_STUB, stub.network, stub.mask, 1) for stub in self.stubs]
        body = RouterBody(FLAG_E if self.is_asbr else 0, self.links + stubs).encode()
        return seal(self.identity, ROUTER, self.id, self.id, body, next(self.sequences))

    def first_lsas(self) -> list[bytes]:
        return [pklsa(self.identity), self.router_lsa()] if self.identity else [self.router_lsa()]


@dataclass(eq=False)
class Neighbor:
    actor: Actor
    link: str  # the interface's name, at both ends
    address: IPv4Interface
    area: int
    bfd: bool
    behind: list[Actor] = field(default_factory=list)

    @property
    def actors(self) -> list[Actor]:
        return [self.actor, *self.behind]

    def routes(self, prefixes: Iterable[Prefix] | None = None) -> Routes:
        """The daemon's, through this neighbor. By default to the stubs of its actors."""
        stubs = (stub for actor in self.actors for stub in actor.stubs)
        return dict.fromkeys(stubs if prefixes is None else prefixes, int(self.address))


class Cast:
    """It begins with the `witness`: a neighbor in the backbone, with BFD."""

    def __init__(self, signed: bool) -> None:
        self.signed = signed
        self.te_key = PrivateKey.generate()
        self.neighbors: list[Neighbor] = []
        self.more: dict[str, Any] = {}  # is merged into the lab's topology
        self._links: dict[str, dict[str, Any]] = {}
        self._ids = count(FIRST_ID)
        self._subnets = _LINKS.subnets(new_prefix=30)
        self.witness = self.add_spoke(bfd=True)

    def add_spoke(self, area: int = 0, bfd: bool = False) -> Neighbor:
        """On a point-to-point link of its own."""
        name, subnet = f"link{len(self._links)}", next(self._subnets)
        timers = {"interval_ms": INTERVAL_MS, "multiplier": MULTIPLIER} if bfd else None
        self._add_link(name, subnet, area=area, bfd=timers)
        return self._add_neighbor(name, IPv4Interface((subnet[2], subnet.prefixlen)), area, bfd)

    def add_multipoint(self, neighbors: int) -> None:
        name = "multipoint"
        self._add_link(name, _MULTIPOINT, type="point-to-multipoint")
        for number in range(neighbors):
            self._add_neighbor(
                name, IPv4Interface((_MULTIPOINT[2 + number], _MULTIPOINT.prefixlen)), 0, False
            )

    def add_port(self) -> None:
        """A passive one."""
        self._add_link(f"port{len(self._links)}", next(self._subnets), passive=True)

    def add_behind(self, neighbor: Neighbor, is_asbr: bool = False, algorithm: str = "ed25519") -> Actor:
        """A router that is linked to that neighbor alone. Once it speaks, the caller floods the LSAs."""
        actor = self._new_actor(is_asbr, algorithm)
        for near, far in (actor, neighbor.actor), (neighbor.actor, actor):
            near.links.append(RouterLink(LINK_POINT_TO_POINT, far.id, len(near.links) + 1, COST))
        neighbor.behind.append(actor)
        return actor

    def add_stubs(self, neighbor: Neighbor, prefixes: Sequence[Prefix]) -> None:
        """On new routers behind it."""
        for start in range(0, len(prefixes), _STUBS_PER_ROUTER):
            self.add_behind(neighbor).stubs += prefixes[start : start + _STUBS_PER_ROUTER]

    def topology(self, kind: str) -> dict[str, Any]:
        daemon = {"kind": kind, "certified_ranges": ["10.0.0.0/8"]}
        whole = {
            "quick": False,
            "routers": {DAEMON: daemon, CROWD: "bare"},
            "links": list(self._links.values()),
            "areas": {each.area: {"signed": self.signed} for each in self.neighbors},
        }
        return merged(whole, self.more)

    def _add_link(self, name: str, subnet: IPv4Network, **options: Any) -> None:
        self._links[name] = {"name": name, "ends": [DAEMON, CROWD], "subnet": subnet, "cost": COST, **options}

    def _add_neighbor(self, link: str, address: IPv4Interface, area: int, bfd: bool) -> Neighbor:
        actor = self._new_actor(False, "ed25519")
        actor.links.append(RouterLink(LINK_POINT_TO_POINT, DAEMON_ID, int(address), COST))
        self.neighbors.append(Neighbor(actor, link, address, area, bfd))
        return self.neighbors[-1]

    def _new_actor(self, is_asbr: bool, algorithm: str) -> Actor:
        router, role = next(self._ids), ROLE_ASBR if is_asbr else ROLE_ROUTER
        identity = certify(self.te_key, router, role, algorithm) if self.signed else None
        return Actor(router, identity, is_asbr, stubs=[Prefix(router, 32)])
