"""Binding keys, ranges of several kinds, and the warnings about both."""

import json
from pathlib import Path

import pytest

from ospfsigd.signing.loading import load_configuration
from ospfsigd.trust.authority import Authority
from ospfsigd.trust.certificate_warnings import certificate_warnings
from tests.trust.command import certificate, refused, rows, run, te

FIRST = "issue te --router-id 10.255.0.1 --range 10.255.0.1/32 --out r1"
SECOND = "issue te --router-id 10.255.0.2 --range 10.255.0.2/32 --out r2"


def warnings(line):
    result = run(line)
    assert result.exit_code == 0, result.output
    return result.stderr


def test_binding_is_the_tes_default_or_one_certificates_and_is_not_lost_by_accident():
    te("init te --id 1 --no-bind-areas")
    te(FIRST)
    assert "ed25519, bound" in te(f"{SECOND} --bind-areas")
    assert [certificate(each).algorithm for each in ("r1", "r2")] == [0x0F, 0x8F]
    te(f"{SECOND} --keep-key")
    te("rotate te --out first")
    assert [(row["key_id"], "bound" in row) for row in rows("list te")] == [(1, False), (1, True)]
    assert "was bound to areas, and this one is not" in warnings(f"{SECOND} --force")

    te("rotate te --out second --bind-areas")
    assert [(row["key_id"], row["bound"]) for row in rows("list te")] == [(2, True), (3, True)]
    te(f"{FIRST} --force")
    te(f"{SECOND} --force --no-bind-areas")
    assert [certificate(each).bound for each in ("r1", "r2")] == [True, False]


def test_an_inventory_binds_the_keys_that_the_routers_have():
    te("init te --id 1 --no-bind-areas")
    Path("routers.yaml").write_text("routers: [{name: r1, router_id: 10.255.0.1, ranges: [10.255.0.1/32]}]")
    te("inventory te routers.yaml --out .")
    plain = certificate("r1")
    te("inventory te routers.yaml --out . --bind-areas")
    assert (certificate("r1").bound, certificate("r1").public_key) == (True, plain.public_key)
    assert "unchanged" in te("inventory te routers.yaml --out .")


@pytest.mark.parametrize("flag", ["", "--bind-areas", "--no-bind-areas"])
def test_check_warns_of_a_plain_key_in_two_signed_areas(flag):
    te(f"init te --id 1 {flag}")
    te(f"{FIRST} --role abr --summary any")
    signing = {
        "key": "router.key",
        "certificate": "router.cert",
        "trusted_entities": [{"id": 1, "public_key": "te.pub"}],
    }
    for signed in True, False:
        areas = [{"id": 0, "signed": True}, {"id": 1, "signed": signed}]
        Path("r1/ospfsigd.yaml").write_text(
            json.dumps({"router_id": "10.255.0.1", "signing": signing, "areas": areas})
        )
        said = load_configuration(Path("r1/ospfsigd.yaml"), checking=True).warnings
        assert sum("the key is plain" in each for each in said) == (signed and flag == "--no-bind-areas")


def test_only_the_kinds_of_range_that_are_asked_for_are_in_the_certificate():
    te("init te --id 1")
    te(f"{FIRST} --role asbr --external none")
    assert [*map(str, certificate("r1").ranges)] == ["10.255.0.1/32", "255.21.54.2/32"]
    te(f"{FIRST} --keep-key --role asbr --external 192.0.2.0/24 --default-route")
    expected = ["10.255.0.1/32", "255.21.54.2/32", "192.0.2.0/24", "255.21.54.3/32", "0.0.0.0/0"]
    assert [*map(str, certificate("r1").ranges)] == expected
    (row,) = rows("list te")
    assert (row["ranges"], row["externals"], row["default_route"]) == (expected[:1], expected[2:3], True)
    assert "need the role abr" in refused(f"{SECOND} --summary 10.0.0.0/8")
    assert "a meaning of its own" in refused(f"{SECOND} --range 255.21.54.16/32")


def test_a_range_over_another_routers_loopback_is_named_whichever_came_first():
    te("init te --id 1")
    assert warnings(f"{FIRST} --range 10.255.0.0/24") == ""
    assert "ranges of 10.255.0.1 cover the loopback of 10.255.0.2" in warnings(SECOND)
    assert "ranges of 10.255.0.2 cover the loopback of 10.255.0.1" in warnings(
        f"{SECOND} --keep-key --range 10.0.0.0/8"
    )
    assert "loopback" not in warnings(f"{SECOND} --keep-key --role abr --summary 10.0.0.0/8")


def test_less_range_or_role_than_before_is_named():
    te("init te --id 1")
    te(f"{FIRST} --range 10.1.1.0/24 --role abr-asbr --summary 10.2.0.0/16 --default-route")
    assert (
        warnings(
            f"{FIRST} --keep-key --range 10.0.0.0/14 --role abr-asbr --summary 10.2.0.0/16 --default-route"
        )
        == ""
    )
    said = warnings(f"{FIRST} --keep-key --role abr --summary 10.0.0.0/14")
    assert "had the role abr-asbr, and now has abr" in said
    assert "it loses 10.0.0.0/14, the default route" in said


def test_a_loopback_that_is_not_the_router_id_is_named_too():
    te("init te --id 1")
    first = "issue te --router-id 1.1.1.1 --range 10.255.0.1/32 --out r1"
    te(first)
    said = warnings("issue te --router-id 2.2.2.2 --range 10.255.0.0/24 --out r2")
    assert "ranges of 2.2.2.2 cover the loopback of 1.1.1.1 (10.255.0.1)," in said
    assert warnings(f"{first} --keep-key") == ""
    assert "loopback of 1.1.1.1 (10.255.0.9)," in warnings(f"{first} --keep-key --range 10.255.0.9/32")


def test_a_warning_is_not_lost_to_another_run_that_follows_at_once():
    te("init te --id 1")
    te(f"{FIRST} --role abr --summary none")
    te(f"{FIRST} --keep-key")
    te(SECOND)
    (said,) = certificate_warnings(Authority(Path("te")).ledger(), [certificate("r1")])
    assert "had the role abr" in said
