"""Our links in one area, put together from what was last found of each of its interfaces."""

from collections.abc import Callable, Iterable, Iterator
from logging import ERROR

from ospfsigd.common.addresses import Prefix, dotted, is_routable
from ospfsigd.common.indexes import take_out
from ospfsigd.protocol.origination.interface_links import InterfaceLinks, OwnLink, stub_link
from ospfsigd.protocol.origination.probation import Probation
from ospfsigd.protocol.origination.readiness import LinkId, Readiness
from ospfsigd.protocol.origination.stub_links import stubs_of
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface, VirtualLink
from ospfsigd.routing.route import NO_HOPS
from ospfsigd.routing.spf import FirstHop, OwnPrefix
from ospfsigd.signing.refusals import Refused
from ospfsigd.wire import bodies
from ospfsigd.wire.bodies import RouterBody, RouterLink

MOST_LINKS = 5200  # what fits one IP packet beside the longest signature and digest


class AreaLinks:
    def __init__(self, area: Area, probation_ended: Callable[[], None]) -> None:
        self._area = area
        self.described: dict[Interface, InterfaceLinks] = {}
        self.readiness = Readiness(area)
        self._probation = Probation(area, probation_ended)
        self.on_probation: set[LinkId] = set()
        self._witnesses: dict[Interface, set[int]] = {}
        self.witnessed: dict[int, dict[Interface, None]] = {}  # the same, by Link State ID

    def set_witnesses(self, interface: Interface, ls_ids: set[int]) -> None:
        former = self._witnesses.pop(interface, set())
        for ls_id in former - ls_ids:
            take_out(self.witnessed, ls_id, interface)
        for ls_id in ls_ids - former:
            self.witnessed.setdefault(ls_id, {})[interface] = None
        if ls_ids:
            self._witnesses[interface] = ls_ids

    def networks(self) -> dict[int, bytes]:
        """The bodies of our network-LSAs, by Link State ID."""
        return {each.address.local: found.network for each, found in self.described.items() if found.network}

    def put_together(self) -> tuple[RouterLink, ...]:
        """Gives the links of our router-LSA, and roots SPF in them."""
        area = self._area
        self.described = {each: self.described[each] for each in area.interfaces}
        links = [own for each in self.described.values() for own in each.links]
        links = _allowed(area, _with_stub_networks(area, links))
        if doubted := self._probation.review({own.id: own.first_hops[0].vertex for own in links if own.id}):
            links = [own.at_max_metric() if own.id in doubted else own for own in links]
        self.on_probation = doubted
        flooded = area.routes.graph.routers.get(area.context.id)
        area.routes.set_own_links(frozenset(_first_hops(links, flooded)), _own_prefixes(links))
        return tuple(dict.fromkeys(self._as_far_as_ready(links)))

    def _as_far_as_ready(self, links: list[OwnLink]) -> list[RouterLink]:
        area = self._area
        costs = self.readiness.advertised_costs(
            {own.id: (own.link.metric, own.first_hops[0].vertex) for own in links if own.id}
        )
        expects_links = not area.context.phase.settled and any(each.speaks for each in area.interfaces)
        area.routes.is_joining = (expects_links or bool(costs)) and not self.readiness.has_ready_link
        return [RouterLink(*own.link[:3], costs[own.id]) if own.id else own.link for own in links]


def _stub_link(prefix: Prefix, cost: int) -> RouterLink:
    return RouterLink(bodies.LINK_STUB, prefix.network, prefix.mask, cost)


def configured_stubs(area: Area) -> dict[Prefix, RouterLink]:
    advertised = (each for each in area.settings.stub_networks if each.advertise)
    return {each.prefix: _stub_link(each.prefix, each.cost) for each in advertised}


def _with_stub_networks(area: Area, links: list[OwnLink]) -> list[OwnLink]:
    if not area.settings.stub_networks or not area.routes.attached:
        return links
    kept, replaced = [], {}
    for own in links:
        if own.prefix and own.link.type == bodies.LINK_STUB and area.replaces_stub(own.prefix):
            replaced[own.prefix] = own.label, own.next_hops
        else:
            kept.append(own)
    for prefix, link in configured_stubs(area).items():
        label, next_hops = replaced.get(prefix, ("stub_networks", NO_HOPS))
        kept.append(stub_link(area, label, prefix, link.metric, next_hops))
    return kept


def possible_links(interface: Interface, areas: Iterable[Area]) -> Iterator[RouterLink]:
    """What a certificate has to allow for the interface to serve in any state, as DR too."""
    if isinstance(interface, VirtualLink):
        yield RouterLink(bodies.LINK_VIRTUAL, interface.peer_id, 0, 0)
        return
    if interface.elects and interface.suppresses_prefix and interface.speaks:
        for dr in interface.address.local, *interface.neighbors:
            yield RouterLink(bodies.LINK_TRANSIT, dr, interface.address.local, 0)
    for prefix, cost in stubs_of(interface, False, areas):
        if is_routable(prefix) and not interface.area.replaces_stub(prefix):
            yield _stub_link(prefix, cost)


def _allowed(area: Area, links: list[OwnLink]) -> list[OwnLink]:
    """Leave out a link that our certificate does not allow, or every router would refuse the whole LSA."""
    journal = area.context.journal
    area.withheld.clear()
    for refusal, name in [(Refused(*own.refusal), own.label) for own in links if own.refusal]:
        area.withheld[name] = refusal.detail
        message = f"{name}: not advertising a link: {refusal}"
        journal.fault("own_links_withheld", refusal.reason.value, message, refusal.detail, ERROR)
    allowed = [own for own in links if not own.refusal]
    if len(allowed) > MOST_LINKS:
        detail = area.withheld["*"] = f"a router-LSA holds {MOST_LINKS} links, and there are {len(allowed)}"
        journal.fault("own_links_withheld", "too_many", f"area {dotted(area.id)}: {detail}", area.id, ERROR)
        allowed.sort(key=lambda own: own.link.type == bodies.LINK_STUB)
    return allowed[:MOST_LINKS]


def _first_hops(links: list[OwnLink], flooded: RouterBody | None) -> Iterator[FirstHop]:
    """A higher cost counts once it is flooded. Before that, our new next hop might still route through us."""
    costs = {link[:3]: link.metric for link in flooded.links} if flooded else {}
    for own in links:
        for first in own.first_hops:
            cost = min(own.link.metric, costs.get(own.link[:3], own.link.metric))
            yield first if cost == first.cost else first._replace(cost=cost)


def _own_prefixes(links: list[OwnLink]) -> dict[Prefix, OwnPrefix]:
    prefixes: dict[Prefix, OwnPrefix] = {}
    for own in links:
        if own.prefix is None:
            continue
        known, cost = prefixes.get(own.prefix), own.link.metric
        if known is None or cost < known.cost:
            prefixes[own.prefix] = OwnPrefix(cost, own.next_hops)
        elif cost == known.cost:
            prefixes[own.prefix] = OwnPrefix(cost, own.next_hops | known.next_hops)
    return prefixes
