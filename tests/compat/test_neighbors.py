"""Routers of the first release beside today's, in signed areas."""

from pathlib import Path

import pytest

from tests.compat import release
from tests.netns.traffic import no_loss, wait_quiet

pytestmark = pytest.mark.compat

EXTERNALS = {"old": "192.0.2.0/24", "new": "198.51.100.0/24"}


def runs_the_release(router):
    return str(release.installation()) in Path(f"/proc/{router.process.pid}/cmdline").read_text()


@pytest.mark.parametrize("issuer", ["release", "today"])
def test_each_believes_every_kind_of_lsa_of_the_other(lab, issuer):
    """Each release has an ASBR, an ABR and a Designated Router, and relays the other's LSAs."""
    old = {"installation": release.installation()}
    net = lab(
        {
            "routers": {
                "old": old | {"redistribute": True, "routes": [EXTERNALS["old"]], "algorithm": "ml-dsa-44"},
                "new-abr": {},
                "old-abr": old,
                "new": {"redistribute": True, "routes": [EXTERNALS["new"]], "algorithm": "rsa-sha256"},
            },
            "te_installation": release.installation() if issuer == "release" else None,
            "areas": {number: {"signed": True} for number in range(3)},
            "defaults": {"authentication": "hmac-sha256"},
            "links": ["new-abr old-abr"],
            "lans": [
                {"ends": {"old": {}, "new-abr": {"priority": 0}}, "area": 1},
                {"ends": {"new": {}, "old-abr": {"priority": 0}}, "area": 2},
            ],
        }
    )
    wait_quiet(net)
    assert [router.name for router in net if runs_the_release(router)] == ["old", "old-abr"]
    for near, far in ("old", "new"), ("new", "old"):
        net.wait_until(lambda near=near, far=far: net[near].next_hops(EXTERNALS[far]), "the external route")
        assert "signed" in net[near].ctl("explain", EXTERNALS[far]).stdout.splitlines()[0].split()

    with no_loss(net, "old", "new"):
        for router in net:
            router.new_key()
            router.reload()
        net.wait_until(
            lambda: all(row["key_id"] == 2 for router in net for row in router.show("keys")), "the new keys"
        )
        wait_quiet(net)
    assert [router.counter("lsas_refused", "bad_signature") for router in net] == [0] * 4
