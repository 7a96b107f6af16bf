"""Worker processes that do the router's signature jobs on the other cores.

Not threads: a thread needs the interpreter's lock after each signature, so it would stand still
whenever the loop has work. The router does whatever no worker takes, so nothing depends on one.
"""

import marshal
import os
import signal
import socket
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from logging import DEBUG
from pathlib import Path

from ospfsigd.common.files import cause_of
from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.linux.cores import usable_cores
from ospfsigd.linux.sockets.poller import Poller
from ospfsigd.signing.algorithms import PrivateKey
from ospfsigd.signing.jobs import Job, JobBoard, Result
from ospfsigd.signing.pem import private_key_der

NAME = "ospfsigd-worker"  # in its command line
LONGEST_MESSAGE = 1 << 16  # as in program.py
# These are for the daemon, even when sent to its whole group. A worker ends when its socket is closed.
_DAEMONS_SIGNALS = signal.SIGTERM, signal.SIGINT, signal.SIGHUP
_PROGRAM = Path(__file__).with_name("program.py")
_GREETING = marshal.dumps(([], {}))


class Worker:
    def __init__(
        self,
        program: bytes,
        answered: Callable[[Job, list[Result]], None],
        failed: Callable[["Worker", str], None],
    ) -> None:
        """May raise OSError."""
        self._answered = answered
        self._failed = failed
        self.jobs: deque[Job] = deque()
        self.is_ready = False
        self.messages = 0  # both ways
        self._private_keys: dict[PrivateKey, bytes] = {}
        self.socket, far_end = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        try:
            self.socket.setblocking(False)
            folders = [*sys.path, str(Path(__file__).parents[3])]
            self.socket.send(marshal.dumps([os.path.abspath(each) for each in folders]))
            self.socket.send(_GREETING)
            self.process = _spawn(program, far_end.fileno())
        except OSError:
            self.socket.close()
            raise
        finally:
            far_end.close()

    def give(self, job: Job) -> bool:
        """False if it cannot be sent. That a worker has died shows when its socket is read."""
        signers = {key for key in job.tasks.values() if isinstance(key, PrivateKey)}
        if not signers <= self._private_keys.keys():
            self._private_keys = {key: private_key_der(key) for key in signers}
        private_keys = {key.public.encoded: self._private_keys[key] for key in signers}
        request = marshal.dumps((list(job.tasks), private_keys))
        if len(request) > LONGEST_MESSAGE:
            return False
        try:
            self.socket.send(request)
        except OSError:
            return False
        self.jobs.append(job)
        self.messages += 1
        return True

    def receive(self, until: float) -> None:
        for _ in range(max(1, len(self.jobs))):
            try:
                answer = marshal.loads(self.socket.recv(LONGEST_MESSAGE))
            except BlockingIOError:
                return
            except ConnectionResetError:
                continue  # it left a request unread. Its last words follow, and then the end
            except (OSError, EOFError, ValueError, TypeError):
                answer = "it has ended"
            if not self._take(answer):
                self._failed(self, answer if isinstance(answer, str) else "its answer makes no sense")
                return

    def _take(self, answer: object) -> bool:
        if not isinstance(answer, list) or len(answer) != (len(self.jobs[0].tasks) if self.jobs else 0):
            return False
        self.is_ready = True
        self.messages += 1
        if self.jobs:
            self._answered(self.jobs.popleft(), answer)
        return True


def _spawn(program: bytes, descriptor: int) -> "subprocess.Popen[bytes]":
    ours, text = socket.socketpair()
    with ours, text:
        ours.sendall(program, socket.MSG_DONTWAIT)
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _DAEMONS_SIGNALS)  # the child inherits it
        try:
            return subprocess.Popen(
                [sys.executable, "-I", "-S", "-", NAME, str(descriptor)],
                stdin=text.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[descriptor],
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


DEPTH = 3  # jobs with one worker: enough to last through a turn of the loop
JOBS_TO_START = 32  # a worker takes as long to start as these take to do
REVIEW_INTERVAL = 15.0  # a worker with no message in a whole one is idle, or stuck
FIRST_PAUSE = 1.0  # before another start, when a worker has failed
LONGEST_PAUSE = 600.0
_REAPING_INTERVAL = 0.1


class Pool:
    def __init__(self, board: JobBoard, poller: Poller, clock: Clock, journal: Journal) -> None:
        self._board = board
        self._poller = poller
        self._journal = journal
        self._program = _PROGRAM.read_bytes()  # now, since an upgrade may replace the file
        self._most = 0
        self.workers: list[Worker] = []
        self._ended: list[Worker] = []
        self._messages_at_review: dict[Worker, int] = {}
        self._start_at = JOBS_TO_START  # a count of posted jobs
        self._pause = FIRST_PAUSE
        self._pause_timer = clock.timer(self._update_board)
        self._review_timer = clock.timer(self._review)
        self._reaping_timer = clock.timer(self._reap)

    def configure(self, most: int) -> None:
        self._most = min(most, usable_cores() - 1)
        for worker in self.workers[self._most :]:
            self._end(worker)
        self._update_board()

    def hand_out(self) -> None:
        board = self._board
        if not board.on_offer:
            return
        self._review_timer.fire_within(REVIEW_INTERVAL)
        for depth in range(DEPTH):
            for worker in self.workers:
                if worker.is_ready and len(worker.jobs) == depth and (job := board.take()):
                    self._give(worker, job)
        short_handed = board.on_offer and all(worker.is_ready for worker in self.workers)
        may_start = len(self.workers) < self._most and not self._pause_timer.running
        if short_handed and may_start and board.posted >= self._start_at:
            self._start()

    def _give(self, worker: Worker, job: Job) -> None:
        if not worker.give(job):
            self._journal.count("signature_jobs_redone", "not_sent")
            self._board.finish(job, None)

    def _answered(self, job: Job, results: list[Result]) -> None:
        self._journal.count("signature_jobs_done")
        self._board.finish(job, results)

    def _start(self) -> None:
        self._start_at = self._board.posted + JOBS_TO_START
        try:
            worker = Worker(self._program, self._answered, self._failed)
        except OSError as error:
            self._report("not_started", f"cannot start a signature worker: {cause_of(error)}")
            return
        self.workers.append(worker)
        self._poller.add(worker)
        self._journal.count("signature_workers_started")
        self._journal.record("signature_worker", f"signature worker {worker.process.pid} starts", DEBUG)

    def _failed(self, worker: Worker, why: str, reason: str = "ended") -> None:
        self._end(worker)
        self._report(reason, f"signature worker {worker.process.pid} is lost: {why}")

    def _report(self, reason: str, message: str) -> None:
        self._journal.fault("signature_workers_failed", reason, f"{message}; the daemon does its work")
        self._pause_timer.start(self._pause)
        self._pause = min(2 * self._pause, LONGEST_PAUSE)
        self._update_board()

    def _update_board(self) -> None:
        self._board.enabled = bool(self.workers) or (self._most > 0 and not self._pause_timer.running)

    def _review(self) -> None:
        for worker in list(self.workers):
            if self._messages_at_review.get(worker) != worker.messages:
                continue
            if worker.is_ready and not worker.jobs:
                self._end(worker)
                self._pause = FIRST_PAUSE
            else:
                self._failed(worker, "it does not answer", "stuck")
        self._messages_at_review = {worker: worker.messages for worker in self.workers}
        self._start_at = self._board.posted + JOBS_TO_START
        if self.workers:
            self._review_timer.start(REVIEW_INTERVAL)

    def _end(self, worker: Worker) -> None:
        self.workers.remove(worker)
        self._poller.close(worker)
        worker.process.kill()
        for job in worker.jobs:
            self._journal.count("signature_jobs_redone", "worker_ended")
            self._board.finish(job, None)
        self._ended.append(worker)
        self._reaping_timer.fire_within(_REAPING_INTERVAL)

    def _reap(self) -> None:
        self._ended = [worker for worker in self._ended if worker.process.poll() is None]
        if self._ended:
            self._reaping_timer.start(_REAPING_INTERVAL)
