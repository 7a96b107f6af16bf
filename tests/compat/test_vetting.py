"""Today's checks on neighbors, in company with routers of the first release."""

import pytest

from tests.compat import release
from tests.netns.traffic import wait_quiet

pytestmark = pytest.mark.compat


def dr_of(router):
    return next(row["dr"] for row in router.show("interfaces") if row["dr"] or row["type"] == "broadcast")


def test_one_of_todays_routers_replaces_their_dr_that_cannot_sign(lab):
    old = {"installation": release.installation()}
    net = lab(
        {
            "routers": {"new": {}, "old": old, "bad": old},
            "areas": {0: {"signed": True}},
            "lans": [{"ends": {"new": {"priority": 1}, "old": {"priority": 5}, "bad": {"priority": 100}}}],
        },
        start=False,
    )
    new, old, bad = net
    files = ["--out", bad.folder, "--force"]
    net.authority.run("issue", "--router-id", bad.router_id, "--range", f"{bad.router_id}/32", *files)
    bad.start()
    net.wait_until(lambda: dr_of(bad), "it to elect itself")
    new.start()
    old.start()
    net.wait_until(lambda: new.reaches(old), "the LAN to carry traffic", timeout=120)
    assert new.counter("alarms", "dr_cannot_sign") == 1
    own = next(row["address"] for row in new.show("interfaces") if row["state"] == "DR")
    assert {dr_of(router) for router in net} == {own.split("/")[0]}


def test_their_parallel_links_are_confirmed(lab):
    old = {"installation": release.installation()}
    net = lab(
        {
            "routers": {"new": {}, "old": old},
            "areas": {0: {"signed": True}},
            "links": ["new old", "new old"],
        }
    )
    new, old = net
    net.wait_until(lambda: len(new.next_hops(old) or ()) == len(old.next_hops(new) or ()) == 2, "both links")
    wait_quiet(net)
    assert new.counter("alarms") == old.counter("lsas_refused") == 0
