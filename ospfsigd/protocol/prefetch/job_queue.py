"""The signature jobs of one queue, in the order in which it will need their results.

Each item of the queue has a place, and places only go up. The queue never waits while it could work:
if its next job is out with the host it does a later one, and what nobody has taken it does itself.
"""

from collections import deque
from collections.abc import Callable

from ospfsigd.protocol.base.context import Context
from ospfsigd.signing.jobs import Job, Key, Task

PATIENCE = 0.1  # with a job that is out


class JobQueue:
    def __init__(self, context: Context, wake: Callable[[], None]) -> None:
        self._board = context.jobs
        self._journal = context.journal
        self._wake = wake
        self._timer = context.clock.timer(self._lose_patience)
        self._needs: deque[tuple[int, Job]] = deque()  # some jobs are another queue's, which asked first
        self._own: deque[tuple[int, Job]] = deque()  # with the last place that each serves
        self._draft = Job()
        self._last_place = 0
        self.tasks = 0  # in its own jobs

    def ask(self, place: int, task: Task, key: Key, job_size: int) -> None:
        """`post` must follow in the same turn."""
        job = self._board.promised.setdefault(task, self._draft)
        if not self._needs or self._needs[-1][1] is not job:
            self._needs.append((place, job))
        if job is self._draft:
            job.tasks[task] = key
            self._last_place = place
            if len(job.tasks) >= job_size:
                self.post()

    def post(self) -> None:
        if self._draft.tasks:
            job, self._draft = self._draft, Job()
            self._own.append((self._last_place, job))
            self.tasks += len(job.tasks)
            self._board.post(job)

    def is_ready(self, place: int) -> bool:
        while self._needs and self._needs[0][0] <= place:
            if not self._needs[0][1].is_over:
                return False
            self._needs.popleft()
            self._timer.stop()
        return True

    def lend_a_hand(self) -> bool:
        """For a queue that is not ready. False if it can only wait; it will then be woken."""
        for _, job in self._needs:
            if not job.is_over and not job.is_out:
                self._board.do_here(job)
                return True
        waiters = self._needs[0][1].waiters
        if self._wake not in waiters:
            waiters.append(self._wake)
        self._timer.fire_within(PATIENCE)
        return False

    def _lose_patience(self) -> None:
        job = self._needs[0][1]
        if job.is_out:
            self._journal.count("signature_jobs_redone", "late")
            self._board.finish(job, None)

    def release(self, before: int) -> int:
        """Let go of the jobs that served only earlier places. Gives the tasks that were done in vain."""
        in_vain = 0
        while self._own and self._own[0][0] < before:
            job = self._own.popleft()[1]
            self.tasks -= len(job.tasks)
            in_vain += self._board.withdraw(job)
        return in_vain

    def clear(self) -> int:
        self._timer.stop()
        self._needs.clear()
        return self.release(self._last_place + 1)
