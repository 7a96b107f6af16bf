"""A border router's certificate says which summaries and externals it may originate."""

import json
from pathlib import Path

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.signing.loading import load_configuration
from ospfsigd.trust.authority import Authority
from ospfsigd.trust.delivery import Order
from ospfsigd.trust.ledger import AuthorityError, Grant
from tests.trust.command import certificate, refused, rows, run, te

ISSUE = "issue te --router-id 10.255.0.1 --range 10.255.0.1/32 --out r1"
INVENTORY = "inventory te routers.yaml --out ."
ENTRY = "routers: [{name: r1, router_id: 10.255.0.1, ranges: [10.255.0.1/32], role: abr%s}]"


@pytest.fixture(autouse=True)
def _te():
    te("init te --id 1")


@pytest.mark.parametrize(
    ("role", "words"),
    [("abr", "--summary any"), ("asbr", "--external any"), ("abr-asbr", "--summary any --external any")],
)
def test_anything_must_be_asked_for_by_name_and_the_error_says_how(role, words):
    assert f"`{words}`" in refused(f"{ISSUE} --role {role}")
    assert not rows("list te") and not Path("r1").exists()
    te(f"{ISSUE} --role {role} {words}")
    assert (certificate("r1").summaries if role == "abr" else certificate("r1").externals).allows(0, 0)


def test_an_inventory_and_a_program_must_ask_too():
    Path("routers.yaml").write_text(ENTRY % "")
    assert "`summaries: [PREFIX]`" in refused(INVENTORY)
    Path("routers.yaml").write_text(ENTRY % ", summaries: any")
    te(INVENTORY)
    terms = "10.255.0.2", ["10.255.0.2/32"], Path("r2"), "asbr"
    with pytest.raises(AuthorityError, match="say which routes"):
        Authority(Path("te")).issue([Order.for_router(*terms)])
    Authority(Path("te")).issue([Order.for_router(*terms, externals=["192.0.2.0/24 le 25"])])
    first, second = rows("list te")
    assert (first["summaries"], second["externals"]) == (["0.0.0.0/0"], ["192.0.2.0/24 le 25"])


def test_a_certificate_from_before_is_kept_and_renewed_as_it_is_with_a_warning(monkeypatch):
    Path("routers.yaml").write_text(ENTRY % "")
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(Grant, "check_lists_routes", lambda _: None)
        te(INVENTORY)
    for line in INVENTORY, "rotate te --out rotation":
        result = run(line)
        assert result.exit_code == 0 and "10.255.0.1 list no summaries or externals" in result.stderr
    assert certificate("rotation/10.255.0.1", "router-2.cert").ranges == certificate("r1").ranges
    assert "say which routes" in refused(f"{INVENTORY} --new-keys")


def test_the_markers_stay_inside_sections_where_an_earlier_release_takes_them_for_ranges():
    ranges = "--summary '10.1.0.0/16 le 24' --summary '10.2.0.0/24 le 24' --summary 10.3.0.0/16"
    te(f"{ISSUE} --role abr {ranges} --stub-default")
    assert [str(each).removesuffix("/32") for each in certificate("r1").ranges[1:]] == [
        *("255.21.54.1", "10.3.0.0/16", "255.21.54.88", "10.1.0.0/16", "255.21.54.64", "10.2.0.0/24"),
        *("255.21.54.3", "255.21.54.4", "0.0.0.0/0"),
    ]
    half = Prefix.parse("10.1.1.0/25")
    assert not certificate("r1").summaries.allows(half.network, half.mask)
    assert not certificate("r1").summaries.allows(half.network, 0xFFFF0001)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("10.1.0.0/16 le 8", "from 16 to 32"),
        ("10.1.0.0/16 le 33", "from 16 to 32"),
        ("all", "`any` or `none`"),
        ("10.1.0.1/16", "host bits"),
        ("255.21.54.70/32", "a meaning of its own"),
    ],
)
def test_a_slip_in_a_range_is_named(text, words):
    assert words in refused(f"{ISSUE} --role abr --summary '{text}'")


@pytest.mark.parametrize(
    ("options", "lacking"),
    [
        ("--summary any --external any", None),
        ("--summary 10.1.0.0/16 --external 192.0.2.0/24 --stub-default", None),
        ("--summary 10.1.0.0/24 --external any --stub-default", "the summary 10.1.0.0/16"),
        ("--summary 10.1.0.0/16 --external any", "the default route"),
        ("--summary any", "any redistributed route"),
        ("--external any", "any summary of another"),
    ],
)
def test_check_says_what_the_certificate_keeps_back(options, lacking):
    te(f"{ISSUE} --role abr-asbr {options}")
    trusted = [{"id": 1, "public_key": "te.pub"}]
    settings = {
        "router_id": "10.255.0.1",
        "signing": {"key": "router.key", "certificate": "router.cert", "trusted_entities": trusted},
        "redistribute": [{"source": "kernel"}],
        "areas": [
            {"id": 0, "signed": True},
            {"id": 1, "signed": True, "type": "stub", "ranges": ["10.1.0.0/16"]},
        ],
    }
    Path("r1/ospfsigd.yaml").write_text(json.dumps(settings))
    said = load_configuration(Path("r1/ospfsigd.yaml"), checking=True).warnings
    said = " ".join(each for each in said if "does not allow" in each)
    assert lacking in said if lacking else not said
