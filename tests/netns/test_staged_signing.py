"""`ospfsigctl sign` and `unsign`, on real kernels and under traffic."""

from tests.netns.daemons import PATIENT_BFD
from tests.netns.traffic import no_loss

# Enough external routes for a next-hop object, which the switch makes anew.
NETWORK = f"""
    routers:
      a:
      b:
      c:
      far: {{redistribute: true, routes: {[f"198.18.{each // 256}.{each % 256}/32" for each in range(600)]}}}
    areas: {{0: {{signed: staged}}, 1: {{signed: staged}}}}
    lans: [{{ends: a b c, bfd: {PATIENT_BFD}}}]
    links: [{{ends: c far, area: 1, type: point-to-point}}]
"""


def set_signed(router, signed):
    with router.edit() as settings:
        for area in settings["areas"]:
            area["signed"] = signed
    router.reload()


def externals(router):
    return sum(str(prefix).startswith("198.18.") for prefix in router.routes())


def test_one_command_signs_every_area_and_another_takes_it_back(lab):
    net = lab(NETWORK)
    a, b, _, far = net
    net.wait_converged()
    net.wait_until(lambda: externals(a) == 600, "the external routes")
    net.wait_until(lambda: a.ctl("sign", "--dry-run", check=False).returncode == 0, "all to be ready")
    with no_loss(net, "a", "far"):
        assert a.ctl("sign").stdout.startswith("The network is signed.")
        assert externals(a) == 600
        assert all(area["signed"] for router in net for area in router.show("areas"))
        assert a.json("sign")["changed"] is False
        net.wait_until(lambda: far.ctl("unsign", "--dry-run", check=False).returncode == 0, "it to rest")
        assert far.ctl("unsign").stdout == "The network is unsigned.\n"
        set_signed(b, False)
        net.wait_until(lambda: far.ctl("sign", "--dry-run", check=False).returncode, "it to be told")
        refused = far.ctl("sign", check=False)
        assert refused.returncode == 1 and str(b.router_id) in refused.stdout
        assert "lacks `signed: staged` in area 0.0.0.0" in refused.stdout
    assert externals(a) == 600
    assert not any(area["signed"] for router in net for area in router.show("areas"))
