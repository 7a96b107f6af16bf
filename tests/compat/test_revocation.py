"""The first release's routers beside revocation lists and marked ranges, of which they know nothing."""

import pytest

from tests.compat import release
from tests.compat.test_neighbors import runs_the_release
from tests.netns.test_key_changes import issue
from tests.netns.test_revocation import revoke

pytestmark = pytest.mark.compat


def numbers(router):
    return [row["number"] for row in router.show("revocations")]


def test_they_relay_a_list_across_areas_store_it_and_enforce_it_once_upgraded(lab):
    old = {"installation": release.installation()}
    net = lab(
        {
            "routers": {"near": {}, "relay": old, "border": old, "far": {}, "stolen": old},
            "areas": {0: {"signed": True}, 1: {"signed": True}},
            "links": ["near relay", "relay border", "relay stolen", {"ends": "border far", "area": 1}],
        }
    )
    near, relay, border, far, stolen = net
    net.wait_converged()
    assert runs_the_release(relay) and runs_the_release(border)
    revoke(net, near, "--router-id", far.router_id, "--up-to", "previous")
    net.wait_until(lambda: numbers(far) == [1], "the first list")
    revoke(net, far, "--router-id", stolen.router_id)
    net.wait_until(lambda: numbers(near) == [2], "the second, the other way")

    for router in net:
        router.stop()
    for router in near, relay, far:
        (router.state_dir / "state.json").unlink()
    net.start()  # only `border` still has it
    net.wait_until(lambda: numbers(near) == numbers(far) == [2], "the list that the release stored")

    for router in net:
        router.stop()
    relay.installation = None
    relay.start()
    assert numbers(relay) == [2]


def test_under_strict_ranges_they_accept_all_that_a_marked_certificate_allows(lab):
    imports = {
        "redistribute": True,
        "routes": ["192.0.2.0/24"],
        "ospfsigd": {"originate_default": {"always": True}},
    }
    strict = {"installation": release.installation(), "ospfsigd": {"signing": {"strict_ranges": True}}}
    topology = {
        "routers": {"edge": imports, "old": strict},
        "areas": {0: {"signed": True}},
        "links": ["edge old"],
    }
    net = lab(topology, start=False)
    issue(net, net["edge"], "--external", "192.0.2.0/24", "--default-route")
    net.start()
    net.wait_until(lambda: {"192.0.2.0/24", "0.0.0.0/0"} <= net["old"].routes().keys(), "both externals")
    assert net["old"].counter("lsas_refused") == 0
