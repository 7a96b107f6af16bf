"""Having our LSAs signed while they wait their turn to be issued."""

from collections import deque
from collections.abc import Callable

from ospfsigd.common.work import WorkQueue
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.prefetch.job_queue import JobQueue
from ospfsigd.protocol.structures.scope import Scope
from ospfsigd.wire.lsa import LsaKey

JOB_SIZE = 10
MOST_KEYS = 200
_KEYS_IN_A_TURN = 40

Instance = tuple[int, int, bytes, int]  # of an LSA to be sealed: options, sequence number, body and age


class SigningAhead:
    """The front of an Originator's queue."""

    def __init__(
        self,
        scope: Scope,
        foresee: Callable[[LsaKey], Instance | None],
        settle: Callable[[LsaKey], None],
        wake: Callable[[], None],
    ) -> None:
        self._scope = scope
        self._foresee = foresee
        self._settle = settle
        self._wake = wake
        self._board = scope.context.jobs
        self._job_queue = JobQueue(scope.context, self._resume)
        self._taken = 0
        self.keys: deque[LsaKey] = deque()
        self._is_waiting = False

    @property
    def busy(self) -> bool:
        return bool(self.keys) and not self._is_waiting

    @property
    def room(self) -> int:
        """For this turn, in whole jobs."""
        return min(_KEYS_IN_A_TURN, MOST_KEYS - len(self.keys)) // JOB_SIZE * JOB_SIZE

    def takes_over(self, queue: WorkQueue[LsaKey]) -> bool:
        """Do a slice of the queue's work, if it is long enough to be worth other cores."""
        security = self._scope.security
        signer = security if isinstance(security, SignedSecurity) and security.seals_ahead else None
        has_help = signer is not None and self._board.enabled
        if not self.keys and not (has_help and len(queue) > security.sealing_batch):
            return False
        for key in queue.take(self.room):
            instance = self._foresee(key) if has_help else None
            if signer and instance and (signature := signer.foresee_seal(key, *instance)):
                self._job_queue.ask(self._taken + len(self.keys), signature[0], signature[1], JOB_SIZE)
            self.keys.append(key)
        self._job_queue.post()
        self._work(security.sealing_batch)
        return True

    def _work(self, most_signatures: int) -> None:
        self._is_waiting = False
        if self.keys and not self._job_queue.is_ready(self._taken):
            self._is_waiting = not self._job_queue.lend_a_hand()
        enough = self._board.unforeseen + most_signatures
        for _ in range(min(_KEYS_IN_A_TURN, len(self.keys))):
            if self._board.unforeseen >= enough or not self._job_queue.is_ready(self._taken):
                break
            self._taken += 1
            self._settle(self.keys.popleft())
        self._job_queue.release(before=self._taken)

    def clear(self) -> None:
        self.keys.clear()
        self._job_queue.clear()

    def _resume(self) -> None:
        if self.keys:
            self._wake()
