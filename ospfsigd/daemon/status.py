"""What `systemctl status` says of the daemon."""

from collections.abc import Iterator
from contextlib import contextmanager

import trio

from ospfsigd.daemon.engine import Engine
from ospfsigd.daemon.notify import Notifier
from ospfsigd.report import show

PAUSE = 1.0


class Status:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.notifier = Notifier()

    def text(self) -> str:
        states = [neighbor["state"] for neighbor in show.neighbors(self._engine.router)]
        routes = self._engine.kernel.route_count
        text = f"neighbors: {states.count('Full')} of {len(states)} Full; routes: {routes}"
        memory = self._engine.router.memory
        if memory.restart:  # an upgrade waits for these words to go: systemd/instances.sh
            text += "; in a graceful restart"
        return f"{text}; drained" if memory.drained else text

    async def follow(self) -> None:
        told = self.text()
        self.notifier.ready(told)
        while self.notifier.heard:
            await self._engine.something_changed.wait()
            if not self._engine.leaving and told != (told := self.text()):
                self.notifier.status(told)
            await trio.sleep(PAUSE)

    @contextmanager
    def reloading(self) -> Iterator[None]:
        self.notifier.reloading()
        try:
            yield
        finally:
            if not self._engine.leaving:
                self.notifier.ready(self.text())
