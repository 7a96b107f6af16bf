"""No private key is committed, so each release makes its keys now, and today's code carries on with them."""

import pytest

from tests.compat.releases import RELEASES
from tests.netns.keys import issue, key_of, revoke, stage_te_key, te_keys

pytestmark = pytest.mark.compat

PASSPHRASE = "OSPFSIG_TE_PASSPHRASE"
ALGORITHMS = {"a": "ed25519", "b": "rsa-sha256", "c": "ml-dsa-44", "d": "ed25519"}


@pytest.mark.parametrize(
    ("te_algorithm", "passphrase"),
    [("ed25519", None), ("ed25519", "an example"), ("rsa-sha256", None), ("ml-dsa-44", "an example")],
)
@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_a_releases_te_and_keys_route_issue_revoke_and_rotate(
    lab, monkeypatch, release, te_algorithm, passphrase
):
    monkeypatch.delenv(PASSPHRASE, raising=False)
    if passphrase:
        monkeypatch.setenv(PASSPHRASE, passphrase)
    net = lab(
        {
            "routers": {name: {"algorithm": algorithm} for name, algorithm in ALGORITHMS.items()},
            "algorithm": te_algorithm,
            "te_installation": release.installation,
            "areas": {0: {"signed": True}},
            "links": ["a b", "b c", "a d"],
        }
    )
    a, b, c, d = net
    net.authority.installation = None
    assert ("ENCRYPTED" in (net.authority.folder / "te-1.key").read_text()) == bool(passphrase)
    net.wait_converged()

    first = key_of(c, a)
    issue(net, c, "--keep-key")
    c.reload()
    net.wait_until(lambda: key_of(c, a)["create_time"] > first["create_time"], "the later certificate")
    assert key_of(c, a)["key_id"] == first["key_id"]

    revoke(net, c, "--router-id", d.router_id)
    net.wait_until(lambda: key_of(d, a)["state"] == "revoked", "the list")

    stage_te_key(net, [b, c], 3600, "--algorithm", "ed25519")
    stage_te_key(net, [a], 1)
    net.wait_until(lambda: [te_keys(each) for each in (a, b, c)] == [{2: None}] * 3, "the new TE key")
    net.wait_until(lambda: key_of(c, a)["te_key_id"] == 2 and a.reaches(c), "traffic under it")
