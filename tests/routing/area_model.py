"""One area's LSAs, changed at random and in ways that no well-behaved router would."""

from ospfsigd.common.addresses import Prefix
from ospfsigd.config.settings import AreaSettings
from ospfsigd.lsdb.lsa import Lsa
from ospfsigd.routing.graph import ROUTER_VERTEX
from ospfsigd.routing.incremental.area_routes import AreaRoutes
from ospfsigd.routing.route import NO_HOPS, NextHop
from ospfsigd.routing.spf import FirstHop
from ospfsigd.wire.bodies import (
    FLAG_B,
    FLAG_E,
    FLAG_V,
    LINK_POINT_TO_POINT,
    LINK_STUB,
    LINK_TRANSIT,
    LINK_VIRTUAL,
    NetworkBody,
    RouterBody,
    RouterLink,
)
from ospfsigd.wire.lsa import NETWORK, encode_lsa, make_key

ROOT = 1
MASK = 0xFFFFFF00


def make_lsa(kind, ls_id, router, body, options=0):
    return Lsa(encode_lsa(make_key(kind, ls_id, router), options, 1, body.encode()), 0)


def stub_prefix(number):
    return Prefix(0xAC100000 + (number << 8), 24)


class AreaModel:
    def __init__(self, rng, area_id, size, oddities=False):
        """With `oddities` come the links of cost 0 and the lost LAN neighbors that a repair cannot handle."""
        self.rng, self.oddities = rng, oddities
        self.settings = AreaSettings(id=area_id)
        self.routers = range(ROOT, ROOT + size)
        self.lans = [0x0A000001 + (area_id << 16) + (number << 8) for number in range(1 + size // 5)]
        self.links = {router: [] for router in self.routers}
        self.flags = dict.fromkeys(self.routers, FLAG_E)
        self.members = {lan: set() for lan in self.lans}
        self.absent, self.lost = set(), set()  # routers and LANs with no LSA; addresses on our LANs
        self._highest_cost = rng.choice((1, 2, 3, 20))  # the low ones make many equal paths
        for _ in range(size * 3 // 2):
            rng.choice((self.link_routers, self.link_routers, self.join_lan))()
        for _ in range(size):
            self.add_stub()

    def change(self):
        kinds = [self.link_routers, self.join_lan, self.add_stub, self.toggle_lsa, self.change_flags]
        kinds += [self.change_cost] * 4 + [self.cut] * 3 + [self.renumber, self.toggle_member]
        self.rng.choice(kinds + [self.lose_neighbor] * self.oddities)()

    def link_routers(self):
        one, other = self._router(), self._router()
        kind = self.rng.choice((LINK_POINT_TO_POINT,) * 5 + (LINK_VIRTUAL,))
        for near, far in ((one, other), (other, one))[: self.rng.choice((1, 2, 2, 2, 2))]:
            self.links[near].append(RouterLink(kind, far, self.rng.randrange(1, 1000), self._cost()))

    def join_lan(self):
        router, lan = self._router(), self.rng.choice(self.lans)
        self.links[router].append(RouterLink(LINK_TRANSIT, lan, self._address(lan), self._cost()))
        self.members[lan].add(router)

    def add_stub(self):
        prefix = stub_prefix(self.rng.choice(self.routers))
        self.links[self._router()].append(RouterLink(LINK_STUB, prefix.network, MASK, self._cost()))

    def toggle_lsa(self):
        self.absent ^= {self.rng.choice([*self.absent] * 10 + [*self.routers, *self.lans])}

    def toggle_member(self):
        self.members[self.rng.choice(self.lans)] ^= {self._router()}

    def change_flags(self):
        self.flags[self._router()] ^= self.rng.choice((FLAG_B, FLAG_E, FLAG_V, FLAG_V))

    def change_cost(self):
        self._change_link(lambda link: [link._replace(metric=self._cost())])

    def renumber(self):
        self._change_link(
            lambda link: [link._replace(data=self._address(link.id)) if link.type == LINK_TRANSIT else link]
        )

    def cut(self):
        self._change_link(lambda _: [])

    def lose_neighbor(self):
        links = [link for each in self.links.values() for link in each if link.type == LINK_TRANSIT]
        self.lost = {self.rng.choice(links).data} if links and not self.lost else set()

    def routes(self):
        return self.tell(AreaRoutes(ROOT, self.settings))

    def tell(self, area):
        for router, links in self.links.items():
            body = RouterBody(self.flags[router], tuple(links))
            area.graph.set_router(router, None if router in self.absent else body)
        for lan, members in self.members.items():
            lsa = make_lsa(NETWORK, lan, 2, NetworkBody(MASK, tuple(sorted(members))))
            area.graph.set_network(lan, 2, None if lan in self.absent or not members else lsa)
        links = [link for link in self.links[ROOT] if link.type != LINK_STUB and link.id != ROOT]
        area.set_own_links(frozenset(map(self._first_hop, links)), {})
        return area

    def _first_hop(self, link):
        hop = NextHop(link.data, link.data & 0xFFF, "eth", self.settings.id)
        if link.type != LINK_TRANSIT:
            return FirstHop(link.id | ROUTER_VERTEX, link.metric, frozenset({hop}))
        lost = NO_HOPS | {hop._replace(address=each) for each in self.lost if each & MASK == link.id & MASK}
        return FirstHop(link.id, link.metric, frozenset({hop._replace(address=0)}), lost)

    def _change_link(self, change):
        if links := self.links[self._router()]:
            at = self.rng.randrange(len(links))
            links[at : at + 1] = change(links[at])

    def _router(self):
        return ROOT if self.rng.random() < 0.12 else self.rng.choice(self.routers)

    def _address(self, lan):
        return lan + self.rng.randrange(250)

    def _cost(self):
        return 0 if self.oddities and self.rng.random() < 0.02 else self.rng.randint(1, self._highest_cost)
