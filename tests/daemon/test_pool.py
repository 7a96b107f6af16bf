"""Real worker processes, driven as the engine drives them, on a clock that the test moves."""

import os
import resource
import select
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.daemon.workers import pool as pools
from ospfsigd.daemon.workers.pool import NAME
from ospfsigd.linux.sockets.poller import Poller
from ospfsigd.signing.algorithms import NUMBERS, PrivateKey, PublicKey
from ospfsigd.signing.jobs import Job, JobBoard, checking, signing, work_out

KEY = PrivateKey.generate()
GENUINE = checking(KEY.public, KEY.sign(b"this"), b"this")
ED25519_ORDER = 2**252 + 27742317777372353535851937790883648493


class Host:
    def __init__(self, most=1):
        self.board, self.poller, self.clock = JobBoard(), Poller(), Clock(0)
        self.journal = Journal(self.clock)
        self.pool = pools.Pool(self.board, self.poller, self.clock, self.journal)
        self.pool.configure(most)

    def post(self, tasks=None):
        job = Job()
        job.tasks = tasks or {GENUINE: KEY.public}
        self.board.post(job)
        return job

    def run_until(self, condition):
        deadline = time.monotonic() + 60
        while self.pool.hand_out() or not condition():
            assert time.monotonic() < deadline, self.journal.take_events()
            select.select([self.poller], [], [], 0.01)
            self.poller.serve()

    def burst(self):
        return [self.post() for _ in range(pools.JOBS_TO_START)]

    def started(self):
        jobs = self.burst()
        self.run_until(lambda: all(job.is_over for job in jobs))
        return self.pool.workers[0].process

    def pass_time(self, seconds):
        self.clock.now += seconds
        self.clock.run_due()

    def failures(self):
        return {key[1]: n for key, n in self.journal.counters.items() if key[0] == "signature_workers_failed"}


@pytest.fixture
def host(monkeypatch):
    monkeypatch.setattr(pools, "usable_cores", lambda: 3)
    host = Host()
    yield host
    processes = [worker.process for worker in host.pool.workers]
    host.pool.configure(0)
    for process in processes:
        process.wait()


def test_a_worker_agrees_with_the_daemon_on_every_algorithm(host):
    host.started()
    for algorithm in NUMBERS:
        key, other = PrivateKey.generate(algorithm), PrivateKey.generate(algorithm).public
        good = key.sign(b"this")
        cases = [(key.public, good, b"that"), (other, good, b"this"), (key.public, good[:-1], b"this")]
        cases += [(key.public, good[:-1], good[-1:] + b"this"), (key.public, bytes(len(good)), b"")]
        tasks = {checking(*case): case[0] for case in [(key.public, good, b"this"), *cases]}
        job = host.post(tasks | {signing(key, b"new"): key})
        host.run_until(lambda job=job: job.is_over)
        *verdicts, signature = job.unused.values()
        assert verdicts == [work_out(*each) for each in tasks.items()] == [True] + [False] * len(cases)
        assert key.public.verifies(signature, b"new")


def test_a_worker_is_as_strict_about_ed25519(host):
    host.started()
    signature, neutral = GENUINE[3], (1).to_bytes(32, "little")
    unreduced = (int.from_bytes(signature[32:], "little") + ED25519_ORDER).to_bytes(32, "little")
    weak_key = PublicKey.decode("ed25519", neutral)
    cases = (KEY.public, signature[:32] + unreduced, b"this"), (weak_key, neutral + bytes(32), b"any")
    job = host.post({checking(*case): case[0] for case in cases})
    host.run_until(lambda: job.is_over)
    assert list(job.unused.values()) == [work_out(*each) for each in job.tasks.items()] == [False, False]


def test_workers_start_for_a_burst_and_end_when_idle(host):
    host.post()
    host.pool.hand_out()
    assert host.board.enabled and not host.pool.workers
    process = host.started()
    assert len(host.pool.workers) == 1
    assert NAME in Path(f"/proc/{process.pid}/cmdline").read_text()
    with suppress(PermissionError):  # only root sees into a process that is not dumpable
        assert "cryptography" not in Path(f"/proc/{process.pid}/maps").read_text()
    for _ in range(2):
        host.pass_time(pools.REVIEW_INTERVAL)
    host.run_until(lambda: host.pass_time(1) or process.returncode is not None)
    assert not host.pool.workers and not host.failures() and host.board.enabled


def test_a_worker_dumps_no_core_though_its_limit_allows_one(host, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    process = host.started()
    _, most = resource.getrlimit(resource.RLIMIT_CORE)
    resource.prlimit(process.pid, resource.RLIMIT_CORE, (most, most))
    process.send_signal(signal.SIGABRT)
    assert os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT).si_code == os.CLD_KILLED


def test_workers_need_no_memfd(host, monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    assert host.started().poll() is None


def test_a_job_at_the_end_of_a_rest_does_not_make_a_worker_look_stuck(host):
    host.started()
    host.pass_time(pools.REVIEW_INTERVAL)
    job = host.post()
    host.pool.hand_out()
    host.pass_time(pools.REVIEW_INTERVAL)
    assert job.is_out and not host.failures()


@pytest.mark.parametrize(("cores", "setting", "size"), [(1, 4, 0), (8, 0, 0), (2, 4, 1), (8, 2, 2)])
def test_the_size_follows_the_cores_and_the_setting(host, monkeypatch, cores, setting, size):
    monkeypatch.setattr(pools, "usable_cores", lambda: cores)
    host.pool.configure(setting)
    assert host.board.enabled == bool(size)
    for _ in range(size + 1):
        host.burst()
        host.run_until(lambda: all(worker.is_ready for worker in host.pool.workers))
    assert len(host.pool.workers) == size


@pytest.mark.parametrize("reason", ["ended", "stuck"])
def test_a_lost_worker_is_counted_and_replaced_and_its_jobs_come_back(host, reason):
    process = host.started()
    process.send_signal(signal.SIGSTOP)
    os.waitpid(process.pid, os.WUNTRACED)
    job = host.post()
    host.pool.hand_out()
    assert job.is_out
    if reason == "ended":
        process.kill()
    else:
        host.pass_time(pools.REVIEW_INTERVAL)
        host.pass_time(pools.REVIEW_INTERVAL)
    host.run_until(lambda: not job.is_out)
    assert not job.is_over and host.failures() == {reason: 1} and not host.board.enabled
    host.pass_time(pools.FIRST_PAUSE)
    assert host.board.enabled and host.started() is not process


def test_a_worker_outlives_the_signals_of_its_group_but_not_its_daemon(host):
    process = host.started()
    for number in signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
        process.send_signal(number)
    assert host.started() is process
    host.poller.close(host.pool.workers.pop())  # as the daemon's death does
    assert process.wait(60) == 0


@pytest.mark.parametrize(("missing", "words"), [("python", "no such file"), ("library", "No module named")])
def test_a_worker_that_cannot_start_says_why(host, monkeypatch, missing, words):
    with monkeypatch.context() as upgrade:
        if missing == "python":
            upgrade.setattr(sys, "executable", "/nonexistent/python")
        else:
            upgrade.setattr(sys, "path", [])
        host.burst()
        host.pool.hand_out()
    for worker in host.pool.workers:
        worker.process.wait(60)  # its socket is then reset, with the reason still in it
    host.run_until(host.failures)
    assert words in host.journal.take_events()[-1].message
    assert len(host.board.on_offer) == pools.JOBS_TO_START and not host.pool.workers


def test_a_job_too_large_to_send_comes_back(host):
    host.started()
    job = host.post({checking(KEY.public, bytes(64), bytes(65_500)): KEY.public})
    host.pool.hand_out()
    assert not (job.is_out or job.is_over or host.board.on_offer or host.failures())
