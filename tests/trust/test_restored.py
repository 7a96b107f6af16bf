"""A TE folder that was restored from a backup, and so lacks what was done since."""

import shutil
from pathlib import Path

import pytest

from ospfsigd.signing.pem import read_revocation_list
from ospfsigd.trust.revocation_list import SignedList
from tests.trust.command import certificate, refused, rows, snapshot, te

ISSUE = "issue te --router-id 10.255.0.1 --range 10.255.0.1/32"
OTHER = "issue te --router-id 10.255.0.2 --range 10.255.0.2/32"
REVOKE = "revoke te --router-id 10.255.0.1 --up-to latest --out revoked.list"


@pytest.fixture(autouse=True)
def backed_up(in_an_empty_folder):
    te("init te --id 1")
    te(f"{ISSUE} --out r1")
    te(f"{OTHER} --out r2")
    back_up()


def back_up():
    shutil.copytree("te", "backup", dirs_exist_ok=True)


def restore():
    shutil.rmtree("te")
    shutil.copytree("backup", "te")


def written():
    return SignedList(read_revocation_list(Path("revoked.list")))


@pytest.mark.parametrize("stolen_before", [False, True])
def test_latest_revokes_certificates_that_the_ledger_lacks_and_spares_the_replacement(stolen_before):
    if stolen_before:
        te(REVOKE)
        back_up()
    for _ in range(10):  # which puts Create Times ahead of the clock
        te(f"{ISSUE} --out stolen --force")
    restore()
    te(REVOKE)
    te(f"{ISSUE} --out replacement")
    assert [written().revokes(certificate(each)) for each in ("r1", "stolen")] == [True, True]
    assert not written().revokes(certificate("replacement"))
    assert certificate("replacement").rank > certificate("stolen").rank


def test_latest_revokes_a_router_that_joined_after_the_backup():
    te("issue te --router-id 10.255.0.3 --range 10.255.0.3/32 --out r3")
    restore()
    te("revoke te --router-id 10.255.0.3 --up-to latest --out revoked.list --force")
    assert written().revokes(certificate("r3"))


def test_a_lost_list_is_continued_and_not_overwritten():
    te("revoke te --router-id 10.255.0.2 --up-to latest --out revoked.list")
    te("revoke te --router-id 10.255.0.2 --out revoked.list")
    lost = written()
    restore()
    te(REVOKE)
    assert written().number > lost.number and written().create_time > lost.create_time
    assert [row["status"] for row in rows("list te")] == ["revoked", "revoked"]


def test_an_earlier_list_brings_back_nothing_that_was_undone():
    te(REVOKE)
    te("revoke te --undo 10.255.0.1 --out later.list")
    assert "unchanged" in te("revoke te --out revoked.list") and not written().revoked


def test_a_certificate_that_is_overwritten_keeps_its_key_id_and_is_outranked():
    te(f"{ISSUE} --out r1 --force")
    lost = certificate("r1")
    restore()
    te(f"{ISSUE} --out r1 --force")
    assert (lost.key_id, certificate("r1").key_id) == (2, 3) and certificate("r1").rank > lost.rank


def test_after_recover_a_rotation_revives_no_replaced_key():
    te(f"{ISSUE} --out newer")
    restore()
    te(f"{OTHER} --out r2 --keep-key")
    assert "lacked: 1 of 2" in te("recover te newer/router.cert r1/router.cert")
    te("rotate te --out next")
    assert certificate("next/10.255.0.1", "router-2.cert").same_key(certificate("newer"))


def test_recover_refuses_what_another_te_signed():
    te("init other --id 1")
    te("issue other --router-id 10.255.0.1 --range 10.0.0.0/8 --out foreign")
    before = snapshot()
    assert "not signed by this TE" in refused("recover te foreign/router.cert") and snapshot() == before


def test_a_folder_that_lacks_a_rotation_overwrites_no_list_of_the_newer_key():
    te("rotate te --out next")
    te(REVOKE)
    restore()
    before = snapshot()
    assert "TE key 2, which the ledger lacks" in refused(REVOKE) and snapshot() == before
