"""Worker processes that do the router's signature jobs on the other cores.

Not threads: a thread needs the interpreter's lock after each signature, so it would stand still
whenever the loop has work. The router does whatever no worker takes, so nothing depends on one.
"""

from logging import DEBUG

from ospfsigd.common.files import cause_of
from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.daemon.worker import Worker, read_program
from ospfsigd.linux.cores import usable_cores
from ospfsigd.linux.sockets.poller import Poller
from ospfsigd.signing.jobs import Job, JobBoard, Result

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
        self._program = read_program()  # now, since an upgrade may replace the file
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
