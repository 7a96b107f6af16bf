"""With the imported ospfsigd in place of ospfd, the bgpd and staticd that stay do what they did."""

import pytest

from netlab.routers.ospfsigd import Ospfsigd
from ospfsigd.importer.conversion import import_frr
from tests.importer import swap

pytestmark = pytest.mark.soak

FLOATING, LEARNT, AGGREGATE = "203.0.113.0/24", "10.255.0.3/32", "198.18.0.0/15"
STAYING = f"""\
ip route {FLOATING} 192.168.1.2 250
ip route {AGGREGATE} Null0 250
router bgp 65001
 bgp router-id 10.255.0.1
 address-family ipv4 unicast
  network {LEARNT}
  redistribute static
exit
"""
OSPF = """\
interface eth0
 ip ospf hello-interval 1
interface eth1
 ip ospf hello-interval 1
router ospf
 network 10.0.0.0/8 area 0
"""


def start_frr(net, folder, text):
    frr = swap.start(net, {}, swap.FrrFromFile)
    (folder / "frr.conf").write_text(text)
    frr.run_file(folder / "frr.conf", "bgpd")
    return frr


def state(frr):
    """What BGP would announce, with each MED, and where the floating route's traffic goes."""
    table = frr.show("bgp ipv4 unicast", daemon="bgpd").get("routes", {})
    valid = {prefix: paths[0].get("metric") for prefix, paths in table.items() if paths[0].get("valid")}
    return valid, [hop.address for hop in frr.namespace.routes().get(FLOATING, ())]


def test_bgp_announces_the_same_and_a_floating_route_floats(lab, tmp_path):
    original, replaced = (lab(swap.topology({}), start=False) for _ in range(2))
    before = start_frr(original, tmp_path, STAYING + OSPF)
    result = import_frr([tmp_path / "frr.conf"], version=before.version)
    after = start_frr(replaced, tmp_path, STAYING)
    ours = Ospfsigd(after.node, after.namespace, replaced.site)
    ours.config_file.write_text(
        f"{result.text}control_socket: {ours.control_socket}\nstate_dir: {ours.state_dir}\n"
    )
    assert result.is_whole
    ours.start()
    try:
        for prefixes, gateway in (
            ({LEARNT, AGGREGATE}, "10.0.1.2"),
            ({LEARNT, AGGREGATE, FLOATING}, "192.168.1.2"),
        ):

            def alike(prefixes=prefixes, gateway=gateway):
                announced, hops = state(before)
                assert (set(announced), hops) == (prefixes, [gateway])
                assert state(after) == (announced, hops)
                return True

            replaced.wait_until(alike, "the same announcements and routes", 60)
            for net in original, replaced:
                net["west"].ip(f"route flush {FLOATING}")
    finally:
        ours.stop()
