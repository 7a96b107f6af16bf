"""Each answer, beside the facts. A check yields the address or prefix of each miss, and its story."""

from ipaddress import IPv4Address
from typing import NamedTuple

from tests.mixed.predictions.changes import known_areas
from tests.mixed.predictions.excuses import excuse
from tests.mixed.predictions.facts import DELIVERED, DROPPED, ON_LINK, Step, probes, walks
from tests.mixed.predictions.questions import Question

UNSEEN = "unseen"
_OWN, _ON_LINK = (Step(frozenset({each}), frozenset()) for each in (DELIVERED, ON_LINK))
RIGHT, WRONG, UNASKABLE = "right", "WRONG", "not judged, as the change is in an unknown area"


class Verdict(NamedTuple):
    question: Question
    sees_all: bool
    kind: str
    compared: int  # routers' decisions
    misses: list

    @property
    def is_wrong(self):
        return self.kind == WRONG


def judge(played, answers):
    return [Check(played, question).verdict(answer) for question, answer in answers.items()]


def _outcome(word):
    """`ip route get` does not tell a discard route from none."""
    return DROPPED if word in ("discarded", "no_route") else word


class Check:
    def __init__(self, played, question):
        self.played, self.question = played, question
        self.before, self.after, self.design = played.before, played.after, played.before.design
        self.names = {router_id: name for name, router_id in played.ids.items()}
        self.areas = known_areas(self.design, question.view)
        self.sees_all = self.areas == set(self.design.areas)
        self.compared = 0

    def verdict(self, answer):
        if not all(map(self._is_in_sight, self.played.changes)):
            kind, misses = UNASKABLE, []
        else:
            kind, misses = (WRONG, [answer.strip()]) if isinstance(answer, str) else self._answer(answer)
        return Verdict(self.question, self.sees_all, kind, self.compared, misses)

    def _is_in_sight(self, change):
        if change.kind == "router down":
            return bool(self.areas & set(self.design.areas_of(change.router)))
        return all(self.design.wires[wire]["area"] in self.areas for wire in change.wires)

    def _answer(self, answer):
        assumed = " ".join(answer["assumed"])
        hops = [*answer["hops"], *answer["back"]["hops"]] if self.question.source else None
        is_due = hops is None or any(hop["outcome"] == "unseen" for hop in hops)
        if self.sees_all if "are not known" in assumed else is_due and not self.sees_all:
            return WRONG, [f"it has the areas {self.areas}, and assumes: {assumed}"]
        misses = list(self._path(answer) if self.question.source else self._what_if(answer))
        excuses = [excuse(self.played, self.question.view, subject, assumed) for subject, _ in misses]
        if misses and all(excuses):
            return f"differs, since {min(excuses)}", [story for _, story in misses]
        stories = [story for (_, story), why in zip(misses, excuses, strict=True) if not why]
        return WRONG if stories else RIGHT, stories

    def _step(self, row):
        hops = (
            (self.names[hop["router_id"]], hop["address"], int(IPv4Address(hop["area"])))
            for hop in row["next_hops"]
        )
        return Step(frozenset({_outcome(row["outcome"])} - {None}), frozenset(hops))

    def _is_inside(self, name):
        return self.areas >= set(self.design.areas_of(name))

    def _agree(self, name, predicted, real):
        """At a router of an unknown area, `unseen` stands for whatever it does there."""
        self.compared += 1
        if UNSEEN not in predicted.outcomes or self._is_inside(name):
            return predicted == real
        return predicted.hops <= real.hops

    # path

    def _path(self, answer):
        source, address, back = self.question.source, self.question.address, answer["back"]
        yield from self._direction(answer, {source}, address)
        starts = {self.names[path[0]] for path in back["paths"] + [each["path"] for each in back["lost"]]}
        if not starts & self.design.stopped:  # a dead router's LSAs stay, and can be asked about
            yield from self._direction(back, starts, self.design.loopback(source))
        homes = self.after.homes_of(address)
        if self.sees_all and homes and not (starts and starts <= homes):
            yield address, f"the way back from {address} starts at {sorted(starts)}, not {sorted(homes)}"

    def _direction(self, answer, starts, address):
        steps, arrival, wire = (
            self.after.towards(address),
            self.after.arrival(address),
            self.after.wire_of(address),
        )
        if wire and not self.after.homes_of(address):
            # Linux keeps the addresses and the subnet of a dead link, so lost packets may end elsewhere.
            self.compared += 1
            if any(hop["outcome"] == DELIVERED for hop in answer["hops"]):
                yield address, f"{address} is down, and is said to be reached"
            return
        if wire and len(alone := self.design.live_speakers(wire)) == 1 and steps.get(alone[0]) == _OWN:
            steps[alone[0]], arrival = _ON_LINK, ON_LINK  # no LSA has a router's address on a stub network
        differing = [
            (address, f"{name} to {address}: predicted {self._step(row)}; really {steps[name]}")
            for row in answer["hops"]
            if not self._agree(name := self.names[row["router_id"]], self._step(row), steps[name])
        ]
        yield from differing
        if self.sees_all and not differing:
            real = {each for start in starts for each in walks(steps, start)}
            arriving = {each for each in real if each[1] == arrival}
            paths = {(tuple(map(self.names.get, path)), arrival) for path in answer["paths"]}
            lost = {
                (tuple(map(self.names.get, each["path"])), _outcome(each["outcome"]))
                for each in answer["lost"]
            }
            if (paths, answer["count"], lost) != (arriving, len(arriving), real - arriving):
                yield address, f"to {address}: predicted {paths} and lost {lost}; really {real}"

    # what-if

    def _what_if(self, answer):
        entries = [(each, prefix) for each in answer["unreachable"] for prefix in each["prefixes"]]
        withdrawn = {prefix for each, prefix in entries if each["withdrawn"]}
        lost = {(self.names[router], prefix) for each, prefix in entries for router in each["from"]}
        moved = {
            (self.names[each["router_id"]], prefix): (self._step(each["before"]), self._step(each["after"]))
            for each in answer["moved"]
            for prefix in each["prefixes"]
        }
        real = [prefix for prefix in probes(self.design) if self.before.homes(prefix)]
        for prefix in {prefix for _, prefix in [*lost, *moved]} - set(real) if self.sees_all else ():
            yield prefix, f"nobody has {prefix}"
        for prefix in filter(self._is_known, real):
            is_gone = not self.after.homes(prefix)
            if is_gone != (prefix in withdrawn):
                yield prefix, f"{prefix} is {'' if is_gone else 'not '}withdrawn, against the prediction"
            elif not is_gone:
                yield from ((prefix, story) for story in self._prefix(prefix, lost, moved))

    def _is_known(self, prefix):
        """An answer cannot be about what lies in an unknown area."""
        if wire := self.before.wire_of(prefix):
            return self.design.wires[wire]["area"] in self.areas
        return all(self.design.areas_of(name)[0] in self.areas for name in self.before.homes(prefix))

    def _prefix(self, prefix, lost, moved):
        old, new = self.before.towards_prefix(prefix), self.after.towards_prefix(prefix)
        for name in (each for each in new if self.areas & set(self.design.areas_of(each))):
            ways = walks(old, name), walks(new, name)
            arrived, arrives = ({end for _, end in each} == {self.before.arrival(prefix)} for each in ways)
            is_seen = all(self._is_inside(router) for each in ways for path, _ in each for router in path)
            is_lost, story = arrived and not arrives, f"really {old[name]}, then {new[name]}"
            if (name, prefix) in lost or (is_lost and is_seen):
                self.compared += 1
                if is_lost != ((name, prefix) in lost):
                    yield f"{name} is not predicted to {'lose' if is_lost else 'keep'} {prefix}: {story}"
            elif move := moved.get((name, prefix)):
                if not (self._agree(name, move[0], old[name]) and self._agree(name, move[1], new[name])):
                    yield f"{name} to {prefix}: predicted {move[0]}, then {move[1]}; {story}"
            elif self._is_inside(name) and not self._agree(name, old[name], new[name]):
                yield f"{name} to {prefix}: predicted no move; {story}"
