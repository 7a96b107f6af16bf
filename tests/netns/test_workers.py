"""Signature workers under a running daemon."""

import os
import signal
from contextlib import closing
from pathlib import Path

import pytest

from bench.stage.area import LEFT, Area
from bench.stage.rig import Rig, topology
from bench.stage.script import Script
from ospfsigd.linux.cores import usable_cores

pytestmark = pytest.mark.skipif(usable_cores() < 2, reason="one core has no workers")


def workers(daemon):
    pid = daemon.process.pid
    return [int(each) for each in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


def test_workers_come_with_a_burst_survive_a_kill_obey_a_reload_and_die_with_the_daemon(lab):
    script = Script(Area.chain(), signed=True, externals=1)
    more = {"routers": {"daemon": {"ospfsigd": {"limits": {"signature_workers": 1}}}}}
    net = lab(topology("ospfsigd", True, more), start=False)
    with closing(Rig(net, script)) as rig:
        net.start()
        daemon = rig.daemon
        rig.connect(LEFT)
        assert not workers(daemon)

        def working():
            done = daemon.counter("signature_jobs_done")

            def helped():
                rig.flood(script.add_externals(1500))
                return daemon.counter("signature_jobs_done") > done

            net.wait_until(helped, "a worker's help", 60)
            return workers(daemon)[-1]

        def allow(most):
            with daemon.edit() as settings:
                settings["limits"]["signature_workers"] = most
            daemon.reload()

        os.kill(working(), signal.SIGKILL)
        net.wait_until(lambda: daemon.counter("signature_workers_failed", "ended"), "the loss to be counted")
        working()
        allow(0)
        net.wait_until(lambda: not workers(daemon), "the worker to be reaped")
        allow(1)
        last = working()
        rig.verify()
        assert daemon.counter("signature_workers_failed") == 1 and not daemon.counter("lsas_refused")
        daemon.kill()
        net.wait_until(lambda: has_ended(last), "the worker to end")
