"""Databases that no network would make still get an answer."""

import json
import random

import pytest

from ospfsigd.analysis.audit import audit
from ospfsigd.analysis.changes import changes_meant
from ospfsigd.analysis.databases import network_of
from ospfsigd.analysis.network import QuestionError
from ospfsigd.analysis.paths import paths_between
from ospfsigd.analysis.what_if import what_if
from ospfsigd.cli.ctl.answers import path_lines, what_if_lines
from ospfsigd.common.addresses import dotted
from ospfsigd.wire.describe import describe_lsa
from ospfsigd.wire.lsa import EXTERNAL
from tests.routing.random_databases import KINDS, random_area, random_externals

ADDRESSES = "10.1.1.9", "10.1.1.2", "10.2.0.0/16", "20.0.0.1", "99.0.0.1"


def random_rows(rng):
    areas = [random_area(rng, area) for area in rng.sample(range(4), rng.randint(1, 3))]
    found = [(dotted(settings.id), lsa) for settings, lsas in areas for lsa in lsas]
    found += [(None, lsa) for signed in KINDS for lsa in random_externals(rng, EXTERNAL, signed)]
    options = rng.choice(([], ["E"], ["E", "O"], ["DC"]))  # they tell the maker
    rows = [{"area": area, **describe_lsa(lsa.raw)} for area, lsa in found]
    return [row | {"options": options} if row["type"] == "router" else row for row in rows]


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 600), marks=pytest.mark.soak)], ids=len)
def test_every_question_is_answered(seeds):
    answered = 0
    for rng in map(random.Random, seeds):
        network = network_of(random_rows(rng))
        routers = [*map(dotted, network.routers)]
        json.dumps(audit(network))
        for _ in range(4):
            ends = ",".join(rng.choices(routers, k=2))
            downs, costs = rng.choice(
                (([], []), ([ends], []), (routers[:1], []), (routers, []), ([], [f"{ends}=7"]))
            )
            try:
                changes = changes_meant(network, downs, costs)
            except QuestionError as error:
                assert "has no link" in str(error)
                continue
            assert list(
                path_lines(paths_between(network, *rng.choices([*routers, *ADDRESSES], k=2), changes))
            )
            assert list(what_if_lines(what_if(network, changes)))
            answered += 1
    assert answered > 2 * len(seeds)
