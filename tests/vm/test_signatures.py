"""Each algorithm's library works under the unit's system call filter, and without writable code."""

import pytest

from tests.vm.guest import wait_until
from tests.vm.keys import ALGORITHMS
from tests.vm.network import LARGE_TABLE, external
from tests.vm.traffic import wait_for_answer
from tests.vm.wiring import FAR, NEAR

pytestmark = pytest.mark.vm


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_sandboxed_daemon_signs_and_verifies(guest, network, algorithm):
    network.up(algorithm=algorithm)

    def keys_are_current():
        for daemon in (network.near, network.far):
            held = {row["router_id"]: (row["algorithm"], row["state"]) for row in daemon.show("keys")}
            assert held == dict.fromkeys((NEAR, FAR), (algorithm, "current"))
        return True

    wait_until(keys_are_current, f"both routers' {algorithm} keys")
    network.offer(5)  # these can only be signed by the new key, and the way back went with the old one
    network.wait_for_routes(externals=5)
    wait_for_answer(guest, external(4))
    assert network.near.count("internal_errors") == 0


def test_workers_verify_a_large_table_in_the_sandbox(guest, network):
    network.up()
    network.use_only([])
    signed = network.far.count("lsas_originated") + LARGE_TABLE
    network.offer(LARGE_TABLE)
    wait_until(lambda: network.far.count("lsas_originated") >= signed, "the neighbor to sign its table")
    done = network.near.count("signature_jobs_done")

    network.up(externals=LARGE_TABLE)

    assert network.near.count("signature_jobs_done") > done
    assert network.near.count("signature_workers_failed") == 0
    wait_for_answer(guest, external(LARGE_TABLE - 1))
