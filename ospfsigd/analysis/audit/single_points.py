"""The routers, links and LANs whose failure would cut something off."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ospfsigd.analysis.audit.findings import Finding, Kind, sampled
from ospfsigd.analysis.audit.parts import Failure, places, union
from ospfsigd.analysis.audit.reach import Reach, State
from ospfsigd.analysis.audit.survey import Segment, Survey
from ospfsigd.analysis.changes import Port, ports_of
from ospfsigd.analysis.what_if import Progress
from ospfsigd.common.addresses import dotted
from ospfsigd.routing.route import BACKBONE

_MOST_LISTED = 100  # in a finding that is part of another, or a chain's lists would grow with its square


class Suspect(NamedTuple):
    name: str
    failure: Failure
    segment: Segment | None = None


class Harm(NamedTuple):
    """As bits. The network's main part is what is left of its backbone, or else its largest."""

    routers: int  # cut off
    prefixes: int  # that routers of the main part lose
    own: int  # the failed thing's own networks, which are not among those
    losses: list[tuple[int, int]]  # routers, and what they lose whatever the costs
    why: str


def suspects(survey: Survey) -> Iterator[Suspect]:
    far_ports: dict[int, list[Port]] = defaultdict(list)
    segments = [each for each in survey.segments if each.ports[0].router in survey.live]
    for segment in (each for each in segments if each.link):
        for port in (
            each for each in segment.ports if not each.subnet or each.subnet.length >= 30
        ):  # no switch
            far_ports[port.router] += segment.ports
    for router in sorted(survey.live):
        yield Suspect(dotted(router), Failure(router, ports_of(survey.network, router) + far_ports[router]))
    for segment in segments:
        yield Suspect(str(segment), Failure(None, segment.ports), segment)
        for port in () if segment.link else segment.ports:
            yield Suspect(f"the port of {dotted(port.router)} on {segment}", Failure(None, [port]), segment)


class Trials:
    def __init__(self, survey: Survey) -> None:
        self._survey, self.reach = survey, Reach(survey)
        bits, bit = self.reach.destinations, self.reach.division.bit
        self._live = union(bit[each] for each in survey.live)
        self._today = self.reach.after(Failure())
        nodes = [*self._today.inner.values(), *self._today.borders.values()]
        self._reached = union(each.arrivals for each in nodes if each.routers & self._live) & bits.real
        self._arrivals = {place: each.arrivals for each in nodes for place in places(each.routers)}
        self._networks = union(part.networks for part in self._today.inner)

    def harm(self, failure: Failure) -> Harm | None:
        state = self.reach.after(failure)
        withdrawn = self._today.advertised & ~state.advertised & self._reached
        own = withdrawn & self._networks
        losses = {
            node: lost
            for node in (*state.inner.values(), *state.borders.values())
            if node.routers & self._live
            and (lost := self._arrivals[node.routers.bit_length() - 1] & ~node.arrivals & state.advertised)
        }
        remaining = [part for part in state.inner if part.routers & self._live]
        if not remaining or (not losses and withdrawn == own):
            return None
        main = max(
            remaining,
            key=lambda part: (
                part.area.id == BACKBONE and (part.routers.bit_count() > 1 or len(state.inner) < 3),
                (state.inner[part].arrivals & self._networks).bit_count(),
                part.routers.bit_count(),
            ),
        )
        prefixes = withdrawn & ~own | union(
            lost for node, lost in losses.items() if node.routers & main.routers
        )
        # A router that loses nothing more than external routes is not cut off.
        external = self.reach.destinations.external
        prefixes |= union(lost for lost in losses.values() if not lost & ~(prefixes | external))
        routers = union(node.routers for node, lost in losses.items() if lost & ~prefixes)
        pairs = [(node.routers, lost) for node, lost in losses.items()]
        return Harm(routers, prefixes, own, pairs, self._why(failure, state, withdrawn & ~own))

    def _why(self, failure: Failure, state: State, withdrawn: int) -> str:
        network, reasons = self._survey.network, []
        if state.has_lost_virtual_link:
            reasons.append("A virtual link depends on it.")
        for area in network.areas.values() if len(network.areas) > 1 else ():
            before, after = (sum(part.area is area for part in each.inner) for each in (self._today, state))
            if after > before:
                reasons.append(f"It splits {f'area {dotted(area.id)}' if area.id else 'the backbone'}.")
            elif (
                area.id
                and failure.router in area.routers
                and network.borders.keys() & area.routers.keys() == {failure.router}
            ):
                reasons.append(f"It is the only border router of area {dotted(area.id)}.")
        if withdrawn & self.reach.destinations.external:
            reasons.append("No other ASBR has those routes." if not reasons else "It is an only ASBR too.")
        return "".join(f" {each}" for each in reasons[:3])


def single_points(survey: Survey, progress: Progress) -> Iterator[Finding]:
    """The worst come first. One that cuts off no more than a worse one is marked as part of that."""
    trials, everything = Trials(survey), list(suspects(survey))
    bits, routers = trials.reach.destinations, trials.reach.division
    tried = (everything[place] for place in progress(range(len(everything)), "Trying each failure"))
    harmful = [(suspect, harm) for suspect in tried if (harm := trials.harm(suspect.failure))]
    harmful.sort(key=lambda each: (-each[1].routers.bit_count(), -bits.count(each[1].prefixes)))
    leaders: list[tuple[Suspect, Harm, str]] = []
    for suspect, harm in harmful:
        greater = next(
            (text for first, worse, text in leaders if _takes_in(first, worse, suspect, harm, routers.bit)),
            None,
        )
        most = _MOST_LISTED if greater else None
        cut_off = [routers.routers[place] for place in islice(places(harm.routers), most)]
        prefixes = sorted(islice(bits.prefixes(harm.prefixes), most))
        lost = [
            sampled([*map(dotted, cut_off[:3])], harm.routers.bit_count(), "router"),
            sampled(prefixes, bits.count(harm.prefixes), "prefix", "prefixes"),
        ]
        sentence = f"If {suspect.name} fails, it cuts off {' and '.join(filter(None, lost))}.{harm.why}"
        if not greater:
            leaders.append((suspect, harm, sentence))
        router, ports = suspect.failure
        finding = Finding(Kind.SINGLE_POINT, sentence, prefixes=prefixes, cut_off=cut_off, part_of=greater)
        if segment := suspect.segment:
            concerned = sorted({port.router for port in ports})
            yield finding._replace(
                routers=concerned, link=segment.link, lan=segment.lan, area=segment.area.id
            )
        elif router is not None:
            yield finding._replace(routers=[router])


def _takes_in(leader: Suspect, greater: Harm, suspect: Suspect, harm: Harm, bit: dict[int, int]) -> bool:
    if suspect.segment and leader.failure.router in suspect.segment.link:
        return True
    if (router := suspect.failure.router) is not None and not harm.routers | bit[router] & greater.routers:
        return False  # an ASBR elsewhere, whose routes a default would have served
    return not harm.routers & ~greater.routers and not harm.prefixes & ~(greater.prefixes | greater.own)
