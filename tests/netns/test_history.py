"""The history of a running daemon, of a link between FRR and BIRD."""

from ospfsigd.cli.ctl.history import read_history
from tests.netns.daemons import converged, network


def test_it_tells_what_frr_did_and_outlasts_a_stop_and_a_kill(lab):
    peers = {"frr": {"kind": "frr"}, "bird": {"kind": "bird"}}
    net = converged(lab, network("a frr bird", ["a frr", "frr bird"], **peers))
    a, frr, bird = net["a"], net["frr"], net["bird"]

    def losses():
        rows = read_history(str(a.control_socket), subject=bird.router_id)
        return [row["text"] for row in rows if (row["router"], row["change"]) == (frr.router_id, "down")]

    net.cut("frr", "bird")
    loss = net.wait_until(losses, "the loss of the link")[0]
    assert loss.startswith(f"{frr.router_id}: link to {bird.router_id} lost") and loss.endswith("(unsigned)")
    a.stop()
    a.start()
    net.wait_until(lambda: (a.state_dir / "history").read_bytes().count(b'"new":"running"') == 2, "a write")
    a.kill()
    a.start()
    told = a.ctl("history", "--since", "1h").stdout
    assert [line.split("ospfsigd ")[1] for line in told.splitlines() if "ospfsigd " in line] == [
        *("started", "stopped", "started", "started, with no stop on record")
    ]
    assert loss in losses()
    assert a.counter("internal_errors") == 0
