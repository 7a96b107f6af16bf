"""An interface's name may hold nearly any byte. It must stay text wherever it is shown."""

from urllib.request import ProxyHandler, build_opener

from tests.netns.daemons import alone, ask, ctl, logged

NAME, SHOWN = "x\x1bc\x9b\x07", r"x\x1bc\x9b\x07"


def test_a_name_reaches_no_output_as_it_is(lab):
    net = lab(alone(ospfsigd={"metrics": {}, "log_level": "debug"}))
    net.wait_converged()
    a = net["a"]
    a.run("ip", "link", "add", NAME, "type", "veth", "peer", "far")
    a.run("ip", "address", "add", "192.0.2.1/24", "dev", NAME)
    with a.edit() as settings:
        settings["areas"][0]["interfaces"].append({"name": "x*"})
    ask(a, "reload")
    net.wait_until(lambda: NAME in [row["name"] for row in ask(a, "show", what="interfaces")], "the link")
    outputs = [ctl(a, "show", "interfaces"), ctl(a, "diagnose", status=1), ctl(a, "status")]
    outputs.append(ctl(a, "decode", NAME, status=1))
    a.run("ip", "link", "set", NAME, "up")
    a.run("ip", "link", "set", "far", "up")
    logged(net, a, SHOWN)
    with a.namespace.entered(), build_opener(ProxyHandler({})).open("http://127.0.0.1:9889/metrics") as reply:
        outputs.append(reply.read().decode().replace("\\\\", "\\"))
    for text in *outputs, a.log():
        assert SHOWN in text and text.replace("\n", "").isprintable()
