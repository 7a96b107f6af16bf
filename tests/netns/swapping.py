"""The steps of docs/moving.md, on a lab's router called `swapped`. Signals stand in for systemctl."""

import re
import time

from netlab.programs import run
from netlab.routers.bird import Bird
from netlab.routers.frr import Frr, bfd_profile
from netlab.routers.ospfsigd import Ospfsigd

HANDED_OVER = 4
LAST_RETRANSMISSION = 11  # seconds after which an FRR has sent an LSA again


def imported(old):
    """An ospfsigd for the same router, which is not running yet."""
    ours = Ospfsigd(old.node, old.namespace, old.site)
    text = ours.ctl("import", old.kind, old.config_file, check=False).stdout
    ours.config_file.write_text(f"{text}control_socket: {ours.control_socket}\nstate_dir: {ours.state_dir}\n")
    return ours


def slow_bfd_down(old):
    """So that the neighbors' sessions outlast the swap."""
    if isinstance(old, Frr):
        for port in (each for each in old.node.ports if each.options.bfd):
            lines = (
                "configure terminal",
                "bfd",
                f"profile {bfd_profile(port.options.bfd)}",
                "transmit-interval 20000",
            )
            old.vty(*lines, daemon="bfdd")
    else:
        text = re.sub(r"interval \d+ ms;", r"\g<0> min tx interval 20 s;", old.config_file.read_text())
        old.config_file.write_text(text)
        old.reload()


def vtysh(frr, *lines):
    return run(
        *frr.shell_commands()["vtysh"], *(word for each in lines for word in ("-c", each)), check=False
    )


def end_frr(frr, stays=False, before_the_kill=lambda: None):
    vtysh(frr, "configure", "router ospf", "graceful-restart", "end", "graceful-restart prepare ip ospf")
    before_the_kill()
    if "bfdd" in frr.daemons:  # or it would end its sessions when ospfd goes
        frr.daemons["bfdd"].kill()
        frr.wait_exit("bfdd")
    if stays:
        vtysh(frr, "configure", "allow-external-route-update")
        frr.process.kill()
        frr.wait_exit()
    else:
        frr.kill()


def end_bird(bird):
    bird.leave_gracefully()


def swap_in(net, ours):
    net.routers[ours.name] = ours
    ours.start()


def resign(net, ours, interface):
    with ours.edit_interface(interface) as settings:
        settings["priority"] = 0
    ours.reload()
    net.wait_until(lambda: ours.lan_role(interface) == "DROther", "another DR")
    net.wait_converged()
    newest = ours.counter("spf_runs"), time.monotonic()

    def is_quiet():
        nonlocal newest
        if (runs := ours.counter("spf_runs")) != newest[0]:
            newest = runs, time.monotonic()
        return time.monotonic() - newest[1] > 11

    net.wait_until(is_quiet, "the LAN to settle", 120)


def swap_back(net, ours, old):
    usual = old.config_file.read_text()
    if isinstance(old, Frr):
        for_now = re.sub(r"retransmit-interval \d+", "retransmit-interval 1", usual)
        old.config_file.write_text(
            for_now.replace("router ospf\n", "router ospf\n timers lsa min-arrival 0\n")
        )
        old.run_privately(*ours.shell_commands()["ospfsigctl"], "hand-over", "frr")
        old.zebra_options = ("-K", "120")
    else:
        assert isinstance(old, Bird)
        old.config_file.write_text(usual.replace("protocol ospf v2 {", "protocol ospf v2 { tick 60;"))
        ours.ctl("hand-over", "bird")
        old.recovers = True
    assert ours.wait_exit() == HANDED_OVER
    net.routers[old.name] = old
    old.start()
    net.wait_full()
    time.sleep(LAST_RETRANSMISSION)
    old.config_file.write_text(usual)
    if isinstance(old, Frr):
        old.configure("router ospf", "no timers lsa min-arrival")
    old.reload()
