"""Work in a copy of the process."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
import trio

from ospfsigd.daemon import forking
from ospfsigd.daemon.forking import CopyFailed, in_a_copy


def test_the_copy_has_none_of_our_descriptors(tmp_path):
    with open(tmp_path / "lock", "w") as held:

        def work():
            return [{"open": os.path.realpath(f"/proc/self/fd/{held.fileno()}") == held.name}]

        assert work() == [{"open": True}]
        assert list(trio.run(in_a_copy, work)) == [{"open": False}]


@pytest.mark.parametrize(
    ("work", "cause"),
    [(lambda: 1 / 0, "ZeroDivisionError"), (lambda: signal.raise_signal(signal.SIGKILL), "was killed")],
)
def test_a_copy_that_fails_is_no_refusal(work, cause):
    with pytest.raises(CopyFailed, match=cause):
        trio.run(in_a_copy, work)


def test_the_copy_does_not_hold_our_log_open():
    def work():
        return [{"open": sorted({os.path.realpath(f"/proc/self/fd/{each}") for each in range(3)})}]

    assert list(trio.run(in_a_copy, work)) == [{"open": [os.devnull]}]


def test_a_copy_that_stands_still_is_ended(monkeypatch):
    async def stand_still():
        with trio.fail_after(60):
            await in_a_copy(lambda: signal.raise_signal(signal.SIGSTOP))

    monkeypatch.setattr(forking, "LONGEST", 0.05)
    with pytest.raises(CopyFailed, match="took over"):
        trio.run(stand_still)


AS_THE_SERVICE = """
import os, time, trio, trio.testing
from contextlib import suppress
from ospfsigd.daemon.forking import in_a_copy
from ospfsigd.linux.process import forbid_core_dumps

def shelter():
    return [{"score": open("/proc/self/oom_score_adj").read().strip()}]

async def main():
    await in_a_copy(shelter)  # for the imports, while we may read them
    with suppress(OSError):
        os.setuid(65534)
    forbid_core_dumps()
    print(next(await in_a_copy(shelter))["score"], flush=True)
    async with trio.open_nursery() as tasks:
        tasks.start_soon(in_a_copy, lambda: time.sleep(20))
        await trio.testing.wait_all_tasks_blocked()
        print(open(f"/proc/self/task/{os.getpid()}/children").read(), flush=True)

trio.run(main)
"""


def is_running(process):
    with suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] not in "ZX"
    return False


@pytest.mark.soak
def test_the_copy_is_the_first_to_go_for_memory_and_ends_with_the_daemon():
    program = [sys.executable, "-c", AS_THE_SERVICE]
    with subprocess.Popen(program, stdout=subprocess.PIPE, text=True) as daemon:
        score, copy = (int(daemon.stdout.readline()) for _ in range(2))
        daemon.kill()
    deadline = time.monotonic() + 5
    while is_running(copy) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert (score, is_running(copy)) == (1000, False)
