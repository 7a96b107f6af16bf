"""Workers that answer a router's signature jobs late, out of order, or never."""

import heapq
import itertools
import math
import random
from contextlib import contextmanager
from unittest.mock import patch

from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.prefetch import checking_ahead, signing_ahead
from ospfsigd.signing.jobs import work_out


@contextmanager
def for_the_smallest_work():
    """So that a small network with Ed25519 keys has jobs too."""
    review_identity = SignedSecurity.review_identity

    def reviewed(security):
        review_identity(security)
        security.seals_ahead, security.sealing_batch = True, 1

    with (
        patch.multiple(checking_ahead, BACKLOG=0, JOB_SIZE=1),
        patch.multiple(signing_ahead, JOB_SIZE=1),
        patch.object(SignedSecurity, "review_identity", reviewed),
    ):
        yield


class PretendedPool:
    def __init__(self, board, seed, room=6, delay=(0.0005, 0.02), failing=0.0, silent=0.0):
        """It holds `room` jobs. A share of them is handed back undone, and a share never answered."""
        board.enabled = True
        self._board, self._rng = board, random.Random(seed)
        self.room, self.delay, self.failing, self.silent = room, delay, failing, silent
        self.out = []
        self.done = 0  # tasks
        self._order = itertools.count()

    @property
    def next_answer(self):
        return self.out[0][0] if self.out else math.inf

    def take(self, now):
        while len(self.out) < self.room and (job := self._board.take()):
            if self._rng.random() >= self.silent:
                heapq.heappush(self.out, (now + self._rng.uniform(*self.delay), next(self._order), job))

    def deliver(self, now):
        while self.next_answer <= now:
            job = heapq.heappop(self.out)[-1]
            fails = self._rng.random() < self.failing
            self.done += 0 if fails else len(job.tasks)
            self._board.finish(job, None if fails else [work_out(*each) for each in job.tasks.items()])
