from pathlib import Path

import pytest

from tests.trust.command import certificate, refused, rows, snapshot, te

INVENTORY = "inventory te routers.yaml --out out"
ROUTERS = """\
routers:
  - {name: 100, router_id: 10.255.0.1, ranges: &all [10.0.0.0/8], role: ABR, summaries: none}
  - {router_id: 10.255.0.2, ranges: *all, algorithm: ml-dsa-44}
  - {name: own, router_id: 10.255.0.3, ranges: *all, public_key: own/router.pub}
"""


@pytest.fixture(autouse=True)
def issued(in_an_empty_folder):
    te("init te --id 1")
    te("keygen --out own")
    Path("routers.yaml").write_text(ROUTERS)
    te(INVENTORY)


def test_every_router_gets_its_folder():
    assert rows("verify te out/100/router.cert --key out/100/router.key")[0]["role"] == "abr"
    assert rows("verify te out/10.255.0.2/router.cert")[0]["algorithm"] == "ml-dsa-44"
    assert rows("verify te out/own/router.cert --key own/router.key")[0]["router_id"] == "10.255.0.3"
    assert not Path("out/own/router.key").exists()


def test_a_second_run_issues_only_what_changed():
    before = snapshot()
    assert te(INVENTORY).count("unchanged") == 3 and snapshot() == before
    Path("routers.yaml").write_text(ROUTERS.replace("ABR", "asbr"))
    assert te(INVENTORY).count("unchanged") == 2
    assert rows("verify te out/100/router.cert --key out/100/router.key")[0]["role"] == "asbr"
    assert certificate("out/100").key_id == 1


def test_a_key_that_was_moved_to_its_router_is_kept():
    Path("out/100/router.key").rename("moved.key")
    Path("routers.yaml").write_text(ROUTERS.replace("ABR", "asbr"))
    te(INVENTORY)
    assert rows("verify te out/100/router.cert --key moved.key")[0]["role"] == "asbr"


def test_new_keys_spare_routers_that_hold_their_own():
    te(f"{INVENTORY} --new-keys")
    assert [row["key_id"] for row in rows("list te")] == [2, 2, 1]


def test_after_a_rotation_it_hands_out_the_renewed_certificates():
    te("rotate te --out next")
    te(INVENTORY)
    assert certificate("out/100") == certificate("next/10.255.0.1", "router-2.cert")


def test_all_errors_come_at_once_and_nothing_is_issued():
    Path("routers.yaml").write_text(
        ROUTERS
        + "  - {router_id: 10.255.0.1, ranges: *all}\n"
        + "  - {router_id: 10.255.0.5, ranges: [10.0.0.1/8]}\n"
        + "  - {router_id: 10.255.0.6, ranges: *all, rol: abr}\n"
        + "  - {router_id: 10.255.0.7, ranges: *all, name: ../up}\n"
        + "  - {router_id: 10.255.0.8, ranges: *all, public_key: absent}\n"
        + "  - {router_id: 10.255.0.9, ranges: *all, name: own}\n"
    )
    before = snapshot()
    lines = refused(INVENTORY).splitlines()
    causes = ("duplicate router", "host bits", "mean `role`", "folder", "no such file", "duplicate name")
    for number, (line, words) in enumerate(zip(lines, causes, strict=True), 5):
        assert line.startswith(f"routers.yaml:{number}: ") and words in line
    assert snapshot() == before


def test_one_refused_router_stops_them_all():
    more = "  - {router_id: 10.255.0.4, ranges: *all}\n"
    more += "  - {router_id: 10.255.0.5, ranges: *all, public_key: own/router.pub}\n"
    Path("routers.yaml").write_text(ROUTERS + more)
    before = snapshot()
    assert "each router needs its own" in refused(INVENTORY) and snapshot() == before


@pytest.mark.parametrize("router", ["10.255.0.1", "10.255.0.3"], ids=["key-in-its-folder", "public-key"])
def test_a_key_that_a_rotation_skipped_is_not_certified_again(router):
    te(f"rotate te --out rotation --skip {router}")
    before = snapshot()
    assert f"key of {router} was left out" in refused(INVENTORY)
    assert snapshot() == before


def test_a_router_that_a_rotation_skipped_comes_back_with_a_new_key():
    te("rotate te --out rotation --skip 10.255.0.1")
    Path("out/100/router.key").unlink()
    te(INVENTORY)
    assert (certificate("out/100").te_key_id, certificate("out/100").key_id) == (2, 2)


def test_a_dry_run_says_what_a_run_then_issues_and_needs_no_passphrase():
    te("rotate te --out next", env={"OSPFSIG_TE_PASSPHRASE": "secret"})
    te("keygen --out own --force")
    changed = ROUTERS.replace("role: ABR, summaries: none", "role: asbr, externals: [192.0.2.0/24]")
    Path("routers.yaml").write_text(changed + "  - {router_id: 10.255.0.4, ranges: *all}\n")
    before = snapshot()
    assert te(f"{INVENTORY} --dry-run").splitlines() == [
        "10.255.0.1: changed: role abr -> asbr; -links_only; externals +192.0.2.0/24",
        "10.255.0.2: unchanged",
        "10.255.0.3: changed: new key",
        "10.255.0.4: new",
        "Would issue 3 of 4. Nothing was written.",
    ]
    preview = rows(f"{INVENTORY} --dry-run")
    assert snapshot() == before and not Path("out/10.255.0.4").exists()
    Path("passphrase").write_text("secret")
    assert rows(f"{INVENTORY} --passphrase-file passphrase") == preview
    assert {row["status"] for row in rows(f"{INVENTORY} --dry-run")} == {"unchanged"}


def test_a_dry_run_refuses_what_a_run_would():
    te("revoke te --router-id 10.255.0.3 --out revoked.list")
    assert "10.255.0.3 is revoked" in refused(f"{INVENTORY} --dry-run")


def test_a_rotation_needs_no_routers_private_key():
    Path("own").rename("elsewhere")
    te("rotate te --out next")
    assert rows("verify te next/10.255.0.3/router-2.cert --key elsewhere/router.key")[0]["te_key_id"] == 2


def test_a_folder_of_public_keys_makes_no_private_one_and_leaves_out_the_rest():
    te("init other --id 2")
    te("keygen --out first")
    Path("keys").mkdir()
    Path("first/router.pub").rename("keys/10.255.0.1.pub")
    issued = rows("inventory other routers.yaml --out public --public-keys keys --new-keys")
    assert [row["router_id"] for row in issued] == ["10.255.0.1", "10.255.0.3"]
    te("verify other public/100/router.cert --key first/router.key")
    assert not list(Path("public").rglob("*.key"))


def test_a_rotation_to_a_named_key_happens_once():
    assert "next key is 2" in refused("rotate te --out rotation --to 3")
    te("rotate te --out rotation --to 2")
    before = snapshot()
    assert "already" in te("rotate te --out rotation --to 2")
    assert "next key is 3" in refused("rotate te --out rotation --to 1")
    assert snapshot() == before
