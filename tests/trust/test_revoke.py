"""`ospfsig-te revoke`, and what the other commands do about a revoked router."""

import json
from pathlib import Path

import pytest

from ospfsigd.signing.pem import read_revocation_list
from ospfsigd.trust.revocation_list import SignedList
from ospfsigd.wire.revocation import EVERY, ROUTERS_PER_PART
from tests.trust.command import certificate, refused, rows, run, snapshot, te

REVOKE = "revoke te --out revoked.list"
FIRST = "--router-id 10.255.0.1"
ISSUE = f"issue te {FIRST} --range 10.255.0.1/32 --out out/r1"
INVENTORY = "inventory te routers.yaml --out out"


@pytest.fixture(autouse=True)
def two_routers(in_an_empty_folder):
    te("init te --id 1")
    routers = [
        {"name": f"r{n}", "router_id": f"10.255.0.{n}", "ranges": [f"10.255.0.{n}/32"]} for n in (1, 2)
    ]
    Path("routers.yaml").write_text(json.dumps({"routers": routers}))
    te(INVENTORY)


def written(path="revoked.list"):
    return SignedList(read_revocation_list(Path(path)))


def statuses():
    return [row["status"] for row in rows("list te --all")]


def test_lists_are_numbered_keep_their_entries_and_can_be_undone():
    assert "10.255.0.1: every certificate" in te(f"{REVOKE} {FIRST}")
    before = snapshot()
    Path("revoked.list").unlink()
    assert "list 1 of TE 1, unchanged" in te(f"{REVOKE} {FIRST}") and snapshot() == before
    first = written()
    te(f"{REVOKE} --router-id 10.255.0.2 --up-to latest")
    for_good, so_far = written().revoked.values()
    assert certificate("out/r2").create_time <= so_far < written().create_time < for_good == EVERY
    assert "revoked" in run("verify te out/r2/router.cert").stdout and refused("verify te out/r2/router.cert")
    te(f"{REVOKE} --undo 10.255.0.1")
    assert written().number == 3 and written().create_time > first.create_time
    assert statuses() == ["current", "revoked"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (REVOKE, "nothing has been revoked"),
        (f"{REVOKE} --router-id 10.255.0.9", "no router 10.255.0.9"),
        (f"{REVOKE} --undo 10.255.0.9", "not on the list"),
        (f"{REVOKE} {FIRST} --undo 10.255.0.1", "both"),
        (f"{REVOKE} {FIRST} --up-to soon", "must be a time"),
        (f"revoke te {FIRST} --out te/te-1.key", "holds a private key"),
        ("issue te --router-id 254.192.1.1 --range 10.0.0.0/8 --out x", "reserved"),
    ],
)
def test_a_slip_changes_nothing(line, words):
    before = snapshot()
    assert words in refused(line) and snapshot() == before


def test_issuing_for_a_revoked_router_says_what_will_happen():
    te(f"{REVOKE} {FIRST}")
    assert "10.255.0.1 is revoked; take it off" in refused(INVENTORY)
    assert "10.255.0.1 is revoked; take it off" in refused(f"{INVENTORY} --new-keys")
    assert "could revive it" in refused(f"{ISSUE} --keep-key")
    assert "routers will refuse this one too" in run(f"{ISSUE} --force").stderr
    assert "its latest is still accepted" in te(f"{REVOKE} {FIRST} --up-to previous")
    assert statuses() == ["revoked", "current", "current"]
    te(f"{REVOKE} {FIRST} --up-to latest")
    assert "take some of that back" in refused(f"{REVOKE} {FIRST} --up-to previous")
    assert "routers will accept this later certificate" in run(f"{ISSUE} --force").stderr
    assert te(INVENTORY).count("unchanged") == 2


def test_a_rotation_signs_the_list_again_and_renews_no_revoked_certificate():
    te(f"{REVOKE} {FIRST} --up-to latest")
    assert "ospfsigctl revoke next/revoked.list" in te("rotate te --out next")
    assert not Path("next/10.255.0.1").exists() and Path("next/10.255.0.2").exists()
    again = written("next/revoked.list")
    assert (again.number, again.te_key_ids, again.revoked) == (1, [1, 2], written().revoked)
    te(f"{REVOKE} --router-id 10.255.0.2")
    assert written().te_key_ids == [1, 2]
    Path("te/te-1.key").unlink()
    te(f"{REVOKE} --undo 10.255.0.2")
    assert written().te_key_ids == [2]


def test_a_router_keeps_its_part_of_a_long_list():
    te(f"{REVOKE} --force " + " ".join(f"--router-id 10.9.0.{n}" for n in range(ROUTERS_PER_PART + 2)))
    last = written().parts[1].revoked
    te(f"{REVOKE} --undo 10.9.0.0 {FIRST}")
    assert [len(part.revoked) for part in written().parts] == [ROUTERS_PER_PART, 2]
    assert written().parts[1].revoked == last


def test_a_ledger_with_a_list_that_the_te_did_not_sign_is_refused():
    te("init other --id 1")
    te(f"revoke other {FIRST} --force --out other.list")
    te(f"{REVOKE} {FIRST}")
    ours, theirs = (json.loads(Path(each, "ledger.json").read_text()) for each in ("te", "other"))
    Path("te/ledger.json").write_text(json.dumps(ours | {"revocation_list": theirs["revocation_list"]}))
    assert "revocation list does not verify" in refused("rotate te --out next")


@pytest.mark.parametrize("limit", ["previous", "2020-01-01"])
def test_a_router_that_is_revoked_for_good_is_not_revived_by_a_routine_narrowing(limit):
    te(f"{REVOKE} {FIRST}")
    assert "take some of that back" in refused(f"{REVOKE} {FIRST} --up-to {limit}")
    assert statuses() == ["revoked", "current"]
    te(f"{REVOKE} {FIRST} --up-to {limit} --force")
    assert statuses() == ["current", "current"]


def test_a_list_that_leaves_a_router_without_a_usable_certificate_after_a_rotation_says_so():
    te(f"{REVOKE} {FIRST}")
    te("rotate te --out next")
    assert "10.255.0.1 has no certificate under TE key 2" in run(f"{REVOKE} --undo 10.255.0.1").stderr
    narrow = f"{REVOKE} --router-id 10.255.0.2 --up-to previous"
    assert "shut out wherever that key has not yet taken over" in run(narrow).stderr
    te("issue te --router-id 10.255.0.2 --range 10.255.0.2/32 --out out/r2 --keep-key")
    assert run(narrow).stderr == ""
