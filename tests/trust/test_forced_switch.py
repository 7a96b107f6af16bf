"""The file with which the TE forces the switch to its new key."""

from pathlib import Path

from ospfsigd.signing import pem
from ospfsigd.trust.authority import Authority
from ospfsigd.wire.revocation import ListPart, list_certificate
from tests.trust.command import ISSUE, refused, te


def test_rotate_writes_it_beside_the_routers_folders_and_a_command_writes_it_again():
    te("init te --id 1")
    te(f"{ISSUE} --out r1")
    assert "no switch to force" in refused("force-switch te --out again")
    te("rotate te --out next")
    te("force-switch te --out again")
    for path in Path("next/force-switch"), Path("again"):
        (certificate,) = map(list_certificate, pem.read_revocation_list(path))
        assert ListPart.decode(certificate).forces_switch and certificate.te_key_id == 2
        assert Authority(Path("te")).ledger().has_signed(certificate) and path.stat().st_mode & 0o077 == 0


def test_it_overwrites_no_list_and_no_key():
    te("init te --id 1")
    te(f"{ISSUE} --out r1")
    te("rotate te --out next")
    te("revoke te --router-id 10.255.0.1 --out revoked.list")
    assert "is a revocation list" in refused("force-switch te --out revoked.list")
    assert "only an earlier list is overwritten" in refused("force-switch te --out te/te-2.key")
