"""`make demo`: signed routers converge, reroute, and refuse a forgery that fools unsigned ones."""

import sys
from datetime import datetime
from pathlib import Path

from netlab.errors import LabError
from netlab.lab import Lab
from netlab.ping import Ping, PingResult
from netlab.routers.faulty import Faulty
from netlab.routers.ospfsigd import Ospfsigd
from netlab.topology import load_topology

TOPOLOGY = Path(__file__).parents[1] / "topologies" / "forgery.yaml"
PINGS_UNDER_ATTACK = 50
PICTURE = """\
                 r2
               /    \\
    faulty - r1      r4
               \\    /
                 r3"""


def heading(text: str) -> None:
    print(f"\n{text}", flush=True)


def say(text: str) -> None:
    for line in text.strip("\n").splitlines():
        print(f"   {line}".rstrip(), flush=True)


def wait_for_route(net: Lab, neighbor: str) -> None:
    net.wait_until(lambda: net["r1"].via(net["r4"]) == {neighbor}, f"r1 to reach r4 through {neighbor}")


def show_route(net: Lab) -> None:
    say(f"r1 reaches r4 through {', '.join(net['r1'].via(net['r4']))}")


def show_pings(result: PingResult) -> None:
    say(f"{result.sent} pings from r1 to r4, one every 50 ms: {result.lost} lost")


def keep_pinging(net: Lab, ping: Ping) -> None:
    enough = ping.sent + PINGS_UNDER_ATTACK
    net.wait_until(lambda: ping.sent >= enough, "pings")


def converge(net: Lab) -> None:
    heading("1. Four signed routers converge")
    net.start().wait_converged()
    wait_for_route(net, "r2")
    for what in "neighbors", "routes":
        say(f"r1$ ospfsigctl show {what}")
        say(net.router("r1", Ospfsigd).ctl("show", what).stdout)


def ping_across(net: Lab) -> None:
    heading("2. A ping crosses them")
    net.wait_until(lambda: net["r1"].reaches(net["r4"]), "a ping from r1 to r4")
    command = ["ping", "-c3", "-i0.2", "-I", net["r1"].loopback, net["r4"].loopback]
    say(f"r1$ {' '.join(command)}")
    say("\n".join(line for line in net["r1"].run(*command).stdout.splitlines() if "bytes from" in line))


def cut_a_link(net: Lab) -> datetime:
    heading("3. The link from r2 to r4 is cut, and traffic reroutes")
    show_route(net)
    ping = net.ping("r1", "r4")
    net.wait_until(lambda: ping.received >= 10, "pings before the cut")
    cut_at = datetime.now()
    net.cut("r2", "r4")
    wait_for_route(net, "r3")
    before = ping.received
    net.wait_until(lambda: ping.received >= before + 10, "pings after the cut")
    show_route(net)
    show_pings(ping.stop())
    return cut_at


def forge_unsigned(net: Lab) -> None:
    heading("4. In an unsigned area, the faulty router adds a link to itself to r4's LSA")
    net.wait_converged()
    wait_for_route(net, "r2")
    show_route(net)
    ping = net.ping("r1", "r4")
    net.router("faulty", Faulty).forge("alter", "r4")
    wait_for_route(net, "faulty")
    say("r1 reaches r4 through faulty: the traffic is diverted")
    keep_pinging(net, ping)
    show_pings(ping.stop(patience=0.2))


def forge_signed(net: Lab) -> None:
    heading("5. The same forgery in the signed area")
    r1 = net.router("r1", Ospfsigd)
    net.mend("r2", "r4")
    wait_for_route(net, "r2")
    net.wait_until(lambda: net["r4"].via(r1) == {"r2"} and r1.reaches(net["r4"]), "the mended link")
    ping = net.ping("r1", "r4")
    net.router("faulty", Faulty).forge("alter", "r4")
    refusals = net.wait_until(lambda: [line for line in r1.log().splitlines() if "bad_signature" in line])
    say(f"r1 logs: {refusals[0]}")
    keep_pinging(net, ping)
    result = ping.stop()
    show_route(net)
    show_pings(result)
    if result.lost or r1.via(net["r4"]) != {"r2"}:
        raise LabError(f"the signed area was disturbed\n{net.report()}")


def tell_the_history(net: Lab, cut_at: datetime) -> None:
    heading("6. r1 remembers the cut link, which is not its own")
    command = "history", "--since", f"{cut_at:%H:%M:%S}", "r4"
    r1 = net.router("r1", Ospfsigd)
    net.wait_until(lambda: "up, cost 10" in r1.ctl(*command).stdout.partition(" lost")[2], "the mended link")
    say(f"r1$ ospfsigctl {' '.join(command)}")
    say(r1.ctl(*command).stdout)
    say(f"{net['faulty'].router_id} is the faulty router. It can claim a link to r4, but not r4's link back")


def main() -> None:
    topology = load_topology(TOPOLOGY)
    print(f"ospfsigd in network namespaces. The host's own network is not touched.\n\n{PICTURE}", flush=True)
    with Lab(topology) as signed, Lab(topology.model_copy(update={"areas": {}})) as unsigned:
        converge(signed)
        unsigned.start(wait=False)
        ping_across(signed)
        cut_at = cut_a_link(signed)
        forge_unsigned(unsigned)
        forge_signed(signed)
        tell_the_history(signed, cut_at)
    heading(f"To try it by hand: netns-lab/lab up netns-lab/topologies/{TOPOLOGY.name}")


if __name__ == "__main__":
    try:
        main()
    except LabError as error:
        sys.exit(f"demo: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
