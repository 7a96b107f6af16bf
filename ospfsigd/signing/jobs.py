"""Signatures that are checked or made ahead of need, by whoever has a core to spare.

A job decides nothing. LSAs are judged and sealed one by one, in order, as if there were no jobs; only
where the very same key and bytes come up is a job's result used in place of the arithmetic. So no change
of keys, neighbors or settings can make a result wrong. It can only leave it unused.
"""

from collections import deque
from collections.abc import Callable, Sequence

from ospfsigd.signing.algorithms import PrivateKey, PublicKey

# The algorithm, the public key, the message, and the signature to check, or None to have one made.
Task = tuple[str, bytes, bytes, bytes | None]
Result = bool | bytes
Key = PublicKey | PrivateKey


def checking(key: PublicKey, signature: bytes, message: bytes) -> Task:
    return key.algorithm, key.encoded, message, signature


def signing(key: PrivateKey, message: bytes) -> Task:
    return key.algorithm, key.public.encoded, message, None


class Job:
    def __init__(self) -> None:
        self.tasks: dict[Task, Key] = {}
        self.is_out = False  # with the host
        self.is_over = False  # done, or withdrawn
        self.unused: dict[Task, Result] = {}
        self.waiters: list[Callable[[], None]] = []


def work_out(task: Task, key: Key) -> Result:
    _, _, message, signature = task
    return key.sign(message) if isinstance(key, PrivateKey) else key.verifies(signature or b"", message)


class JobBoard:
    """A host with a pool sets `enabled`. After `advance` it may `take` jobs, and later `finish` each."""

    def __init__(self) -> None:
        self.enabled = False
        self.on_offer: deque[Job] = deque()
        self.posted = 0  # jobs so far
        self.unforeseen = 0  # signatures so far that no job had made
        self.promised: dict[Task, Job] = {}

    # For the host.

    def take(self) -> Job | None:
        if not self.on_offer:
            return None
        job = self.on_offer.popleft()
        job.is_out = True
        return job

    def finish(self, job: Job, results: Sequence[Result] | None) -> None:
        """One result for each task, in order. With None the router does the job: it is not offered again."""
        job.is_out = False
        if results is not None and not job.is_over:
            job.unused = dict(zip(job.tasks, results, strict=True))
            job.is_over = True
        while job.waiters:
            job.waiters.pop()()

    # For those who look ahead.

    def post(self, job: Job) -> None:
        self.on_offer.append(job)
        self.posted += 1

    def do_here(self, job: Job) -> None:
        self._close(job)  # first: should an LSA make this raise, it must still get its turn, and go
        job.unused = {task: work_out(task, key) for task, key in job.tasks.items()}

    def withdraw(self, job: Job) -> int:
        """Gives the number of tasks that were worked on in vain."""
        in_vain = len(job.tasks) if job.is_out else len(job.unused)
        if not job.is_over:
            self._close(job)
        for task in job.tasks:
            del self.promised[task]
        return in_vain

    def _close(self, job: Job) -> None:
        if job in self.on_offer:
            self.on_offer.remove(job)
        job.is_over = True
        self.finish(job, None)

    # For those who judge and seal.

    def verifies(self, key: PublicKey, signature: bytes, message: bytes) -> bool:
        result = self._use(checking(key, signature, message)) if self.promised else None
        return key.verifies(signature, message) if result is None else result is True

    def sign(self, key: PrivateKey, message: bytes) -> bytes:
        result = self._use(signing(key, message)) if self.promised else None
        if isinstance(result, bytes):
            return result
        self.unforeseen += 1
        return key.sign(message)

    def _use(self, task: Task) -> Result | None:
        job = self.promised.get(task)
        return None if job is None else job.unused.pop(task, None)
