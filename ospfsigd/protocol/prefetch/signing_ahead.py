"""Having our LSAs signed while they wait their turn to be issued."""

from collections import deque
from collections.abc import Callable

from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.prefetch.job_queue import JobQueue
from ospfsigd.signing.jobs import Key, Task
from ospfsigd.wire.lsa import LsaKey

JOB_SIZE = 10
MOST_KEYS = 200
_KEYS_IN_A_TURN = 40


class SigningAhead:
    """The front of an Originator's queue."""

    def __init__(self, context: Context, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._board = context.jobs
        self._line = JobQueue(context, self._resume)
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

    def extend(self, keys: list[LsaKey], foresee: Callable[[LsaKey], tuple[Task, Key] | None] | None) -> None:
        for key in keys:
            if foresee and (signature := foresee(key)):
                self._line.ask(self._taken + len(self.keys), signature[0], signature[1], JOB_SIZE)
            self.keys.append(key)
        self._line.post()

    def work(self, most_signatures: int, settle: Callable[[LsaKey], None]) -> None:
        self._is_waiting = False
        if self.keys and not self._line.is_ready(self._taken):
            self._is_waiting = not self._line.lend_a_hand()
        enough = self._board.unforeseen + most_signatures
        for _ in range(min(_KEYS_IN_A_TURN, len(self.keys))):
            if self._board.unforeseen >= enough or not self._line.is_ready(self._taken):
                break
            self._taken += 1
            settle(self.keys.popleft())
        self._line.release(before=self._taken)

    def clear(self) -> None:
        self.keys.clear()
        self._line.clear()

    def _resume(self) -> None:
        if self.keys:
            self._wake()
