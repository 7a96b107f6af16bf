"""BFD at 100 ms x 3 stays up while the daemon is at its busiest."""

import os
from contextlib import closing, contextmanager, suppress

import pytest

from bench.stage.area import LEFT, Area
from bench.stage.rig import PATIENCE, Rig, topology
from bench.stage.script import Script
from bench.works.failover import bfd_is_up
from bench.works.originate import add_kernel_routes
from tests.netns.daemons import hellos_pass

# A favoured daemon and its signature worker take two cores, and would starve other tests' routers. And
# while one of those holds the kernel's RTNL lock, the daemon waits for it in a write, whatever its priority.
pytestmark = pytest.mark.exclusive

ROUTES = 50_000


@contextmanager
def watched_by_bfd(lab, script, peer, area, daemon=None):
    """The peer is in a stub area, so the load is on the daemon alone. No session may fail in the block."""
    link = {"ends": "daemon peer", "area": 1, "bfd": {"interval_ms": 100, "multiplier": 3}}
    more = {
        "routers": {"daemon": daemon or {}, "peer": peer},
        "links": [link],
        "areas": {1: {"type": "stub", **area}},
    }
    net = lab(topology("ospfsigd", True, more), start=False)
    with closing(Rig(net, script)) as rig:
        net.start()
        favour(rig.daemon, net["peer"])
        net.wait_full()
        net.wait_until(lambda: bfd_is_up(net["peer"]) and is_up_and_quick(rig.daemon), "BFD")
        before = failures(rig.daemon)
        yield rig
        hellos_pass(net, rig.daemon, count=4)
        # A failure that the peer detects is counted here too, since the peer signals it.
        assert failures(rig.daemon) == before, rig.daemon.log_tail()
        assert bfd_is_up(net["peer"])
        assert is_up_and_quick(rig.daemon)


def favour(*routers):
    """So that it is a daemon's own work that is on trial, and not the rest of this machine's."""
    for router in routers:
        for thread in os.listdir(f"/proc/{router.process.pid}/task"):
            with suppress(PermissionError, ProcessLookupError):
                os.setpriority(os.PRIO_PROCESS, int(thread), -20)


def failures(daemon):
    return daemon.counter("bfd_failures"), daemon.counter("adjacencies_lost")


def is_up_and_quick(daemon):
    timers = [
        (row["state"], row["transmit_interval_ms"], row["detection_time_ms"]) for row in daemon.show("bfd")
    ]
    return timers == [("Up", 100, 300)]


def await_learnt(rig, count):
    rig.lab.wait_until(lambda: rig.speakers[LEFT].instances_learnt >= count, f"{count} LSAs", PATIENCE)


def test_no_flap_in_a_signed_sync_a_key_change_or_a_reload(lab):
    script = Script(Area.chain(), signed=True, externals=ROUTES)
    with watched_by_bfd(lab, script, "bird", {}) as rig:
        daemon = rig.daemon
        assert len(rig.connect(LEFT).arrived) > ROUTES

        daemon.new_key()
        daemon.reload()
        rig.lab.wait_until(
            lambda: (
                [row["key_id"] for row in daemon.show("keys") if row["router_id"] == daemon.router_id] == [2]
            ),
            "the new key",
        )

        # A reload that has every stored LSA judged again, and every route written again.
        with daemon.edit() as settings:
            settings["signing"]["revoked"] = ["192.0.2.1"]
            settings["kernel"] = {"preferred_source": daemon.loopback}
        daemon.reload()
        rig.lab.wait_until(
            lambda: daemon.ip(f"route show src {daemon.loopback}").count("\n") > ROUTES, "routes", PATIENCE
        )


def test_no_flap_while_every_own_external_is_signed_again(lab):
    script = Script(Area.chain(), signed=True)
    with watched_by_bfd(lab, script, "ospfsigd", {"signed": True}, {"redistribute": True}) as rig:
        rig.connect(LEFT)
        add_kernel_routes(rig.daemon, ROUTES)
        await_learnt(rig, ROUTES)
        rig.daemon.new_key()
        rig.daemon.reload()
        await_learnt(rig, 2 * ROUTES)
