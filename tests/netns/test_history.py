"""The history of a running daemon, of changes that FRR and BIRD make."""

from ospfsigd.cli.ctl.history import read_history
from tests.netns.daemons import converged, network


def test_it_tells_what_frr_and_bird_did_and_outlasts_a_stop_and_a_kill(lab):
    peers = {"frr": {"kind": "frr"}, "bird": {"kind": "bird"}}
    net = converged(lab, network("a frr bird", ["a frr", "frr bird"], **peers))
    a, frr, bird = net["a"], net["frr"], net["bird"]

    def texts():
        return [row["text"] for row in read_history(str(a.control_socket))]

    def wait_for(words):
        return net.wait_until(lambda: [each for each in texts() if words in each], words)

    net.cut("frr", "bird")
    assert wait_for(f"{frr.router_id}: link to {bird.router_id} lost")[0].endswith("(unsigned)")
    wait_for(f"{bird.router_id} is unreachable")
    a.ctl("reload", "--dry-run")
    before = texts()
    a.stop()
    a.start()
    net.mend("frr", "bird")
    wait_for(f"{frr.router_id}: link to {bird.router_id} up")
    assert texts()[: len(before)] == before
    net.wait_until(lambda: (a.state_dir / "history").read_bytes().count(b'"new":"running"') == 2, "a write")
    a.kill()
    a.start()
    told = a.ctl("history", "--since", "1h").stdout
    assert [line.split("ospfsigd ")[1] for line in told.splitlines() if "ospfsigd " in line] == [
        *("started", "stopped", "started", "started, with no stop on record")
    ]
    assert a.counter("internal_errors") == 0
