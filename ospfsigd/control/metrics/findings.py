"""What `diagnose` finds, for the metrics. It runs beside the scrapes, and only while there are any."""

from collections import Counter
from time import monotonic, thread_time, time

import trio

from ospfsigd.common.journal import report_bug
from ospfsigd.control import Daemon
from ospfsigd.linux.pacing import Flag

PATIENCE = 0.5  # a next hop that does not answer ARP takes longer, and so does a large table
RESTS_PER_RUN = 30
LONGEST_REST = 300.0


class Findings:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self.counts: Counter[str] = Counter()  # by problem
        self.found_at = 0.0  # by the wall clock
        self._rested_at = 0.0
        self._wanted = Flag()
        self._run: trio.Event | None = None  # it is set at the end

    async def refresh(self) -> None:
        """Those of the last run stand if the next is not due, or takes long."""
        if self._run is None and monotonic() >= self._rested_at:
            self._run = trio.Event()
            self._wanted.set()
            with trio.move_on_after(PATIENCE):
                await self._run.wait()

    async def follow(self) -> None:
        engine = self._daemon.engine
        while True:
            await self._wanted.wait()
            began = thread_time()
            try:
                rows = await engine.diagnosis.findings(self._daemon.faults())
                self.counts, self.found_at = Counter(row["problem"] for row in rows), time()
            except Exception as error:
                engine.wake()
                report_bug(engine.journal, "metrics", error)
            self._rested_at = monotonic() + min(RESTS_PER_RUN * (thread_time() - began), LONGEST_REST)
            assert self._run is not None
            self._run.set()
            self._run = None
