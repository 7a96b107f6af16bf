"""Rules equal a scan, and ranges that have changed equal new ones."""

from random import Random

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.prefix_index import any_of
from ospfsigd.config.filters import RouteRules, swayed_by
from ospfsigd.config.settings import Range, RedistributionRule
from ospfsigd.protocol.base.host import Link
from ospfsigd.routing.ranges import Ranges

PREFIXES = sorted({Prefix.around(number << 29, length) for number in range(8) for length in range(4)})
LINKS = Link(1, "eth0"), Link(2, "eth1", altnames=("wan",)), Link(3, "wg0", altnames=("eth9",))


def any_rule(rng):
    return RedistributionRule(
        prefix=str(rng.choice(PREFIXES)),
        min_length=rng.choice((0, 0, 2)),
        max_length=rng.choice((32, 32, 2)),
        protocols=rng.sample((4, 186, 187), rng.choice((0, 0, 1, 2))),
        interfaces=rng.sample(("eth0", "eth*", "wan", "w*", "eth9"), rng.choice((0, 0, 1, 2))),
        kernel_metric=rng.choice((None, None, 0, 5)),
        tag=rng.randrange(2),
    )


def scan(rules, prefix, metric, protocol, links):
    for rule in rules:
        is_on_its_link = not rule.interfaces or any(link.is_among(rule.interfaces) for link in links)
        has_its_terms = rule.kernel_metric in (None, metric) and protocol in (rule.protocols or (protocol,))
        if rule.matches(prefix) and is_on_its_link and has_its_terms:
            return rule
    return None


def test_the_first_rule_is_that_of_a_scan_and_changes_only_where_it_is_said_to():
    rng, rules = Random(1), []
    for _ in range(150):
        former, rules = rules, rules[-7:]
        moved = rules.pop(rng.randrange(len(rules))) if rules and rng.random() < 0.4 else None
        rules.insert(rng.randint(0, len(rules)), moved or rng.choice([any_rule(rng)] * 20 + rules))
        indexed, swayed = RouteRules(tuple(rules)), any_of(swayed_by(former, rules))
        for prefix in PREFIXES:
            terms, links = (rng.choice((0, 5)), rng.choice((4, 186))), rng.sample(LINKS, rng.randrange(3))
            patterns = [each for link in links for each in (*link.names, *indexed.globs_matching(link.name))]
            expected = scan(rules, prefix, *terms, links)
            assert indexed.first(prefix, *terms, patterns) is expected
            assert swayed.covers(prefix) or scan(former, prefix, *terms, links) == expected


def test_ranges_follow_their_routes_and_their_settings():
    rng, ranges, listed, costs = Random(1), Ranges(()), {}, {}

    def advertised():
        inside = {}
        for prefix, cost in costs.items():
            around = next((each for each in prefix.supernets() if each in listed), None)
            inside.setdefault(around, []).append(cost)
        return {each: max(inside[each]) for each in listed if each in inside and listed[each].advertise}

    for _ in range(400):
        before = advertised()
        if rng.random() < 0.5:
            prefix, cost = rng.choice(PREFIXES), rng.choice((None, (1, 9), (2, 1), (2, 3)))
            costs = {each: known for each, known in (costs | {prefix: cost}).items() if known}
            told = [ranges.place(prefix, cost)]
        else:
            for prefix in rng.sample(PREFIXES, 2):
                if not listed.pop(prefix, None) or rng.random() < 0.2:
                    listed[prefix] = Range(prefix=str(prefix), advertise=rng.random() < 0.7)
            inside, told = ranges.configure(listed.values())
            told += [ranges.place(each, costs[each]) for each in any_of(inside).select(costs)]
        after = advertised()
        assert all(ranges.advertised_cost(each) == after.get(each) for each in PREFIXES)
        assert {each for each, _ in before.items() ^ after.items()} <= set(told)
        for prefix in PREFIXES:
            leading = next((listed[each] for each in prefix.supernets() if each in after), None)
            assert ranges.advertised_around(prefix) == leading
