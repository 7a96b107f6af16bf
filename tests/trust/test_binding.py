"""Keys are bound to areas, unless plain ones were asked for."""

import json
from pathlib import Path

import pytest

from ospfsigd.trust.authority import Authority
from ospfsigd.trust.delivery import Order
from tests.trust.command import rows, te

FIRST = "issue te --router-id 10.255.0.1 --range 10.255.0.1/32 --out r1 --force"
SECOND = "issue te --router-id 10.255.0.2 --range 10.255.0.2/32 --out r2 --force"


def bound():
    return ["bound" in row for row in rows("list te")]


def as_a_release_left_it():
    path = Path("te/ledger.json")
    fields = json.loads(path.read_text())
    path.write_text(json.dumps({key: fields[key] for key in fields if not key.startswith("plain")}))


def test_a_new_te_binds_keys():
    te("init te --id 1")
    te(FIRST)
    assert bound() == [True]
    authority = Authority(Path("library"))
    authority.create(te_id=1)
    [issued] = authority.issue([Order.for_router("10.255.0.1", ["10.255.0.1/32"], Path("out"))])
    assert issued.certificate.bound


def test_an_earlier_te_binds_keys_from_its_next_rotation():
    te("init te --id 1 --no-bind-areas")
    as_a_release_left_it()
    te(FIRST)
    assert bound() == [False]
    assert "Keys are bound to areas" in te("rotate te --out next")
    te(SECOND)
    assert bound() == [True, True]


@pytest.mark.parametrize("asking", ["init te --id 1", "rotate te --out plain"])
def test_a_te_that_was_asked_for_plain_keys_keeps_to_them(asking):
    if asking.startswith("rotate"):
        te("init te --id 1")
        te(FIRST)
    te(f"{asking} --no-bind-areas")
    te(SECOND)
    te("rotate te --out next")
    te(FIRST)
    assert bound() == [False, False]
    te("rotate te --out last --bind-areas")
    assert bound() == [True, True]


@pytest.mark.parametrize("earlier", [False, True])
def test_a_router_that_was_given_a_plain_key_by_name_keeps_to_them(earlier):
    te(f"init te --id 1 {'--no-bind-areas' * earlier}")
    as_a_release_left_it()
    te(f"{FIRST} --no-bind-areas")
    te(SECOND)
    te("rotate te --out next")
    assert bound() == [False, True]
    te(FIRST)
    assert bound() == [False, True]
    te(f"{FIRST} --bind-areas")
    te(FIRST)
    assert bound() == [True, True]
