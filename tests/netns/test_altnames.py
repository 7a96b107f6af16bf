"""Interfaces that the file names by an altname."""

from tests.netns.daemons import ask, network, problems

ALTNAME = "the-uplink-to-router-b"


def test_an_interface_is_matched_by_its_altname_but_not_by_a_glob_of_it(lab):
    net = lab(network(links=["a b", {"ends": "a b", "name": "side", "ospf": False}]), start=False)
    a = net["a"]
    with a.edit_interface("b") as interface:
        interface["name"] = ALTNAME
    with a.edit() as settings:
        settings["areas"][0]["interfaces"].append("enp*")
    a.ip("link property add dev side altname enp0s3")
    net.start()
    assert "interface_missing" in problems(a)
    a.ip(f"link property add dev to-b altname {ALTNAME}")
    net.wait_converged()
    assert problems(a) == {} and {row["name"] for row in a.show("interfaces")} == {"lo", "to-b"}
    assert [row["interface"] for row in ask(a, "show", what="neighbors", interface=ALTNAME)] == ["to-b"]
