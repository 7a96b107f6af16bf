"""The daemon's life: start, signals, and the two ways to stop."""

import signal
import socket
import time
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, closing, suppress
from logging import ERROR, WARNING
from pathlib import Path

import trio

from ospfsigd.common.addresses import dotted
from ospfsigd.common.files import cause_of
from ospfsigd.common.instances import Instance
from ospfsigd.common.journal import report_bug
from ospfsigd.config.access import exposed_secrets
from ospfsigd.config.errors import ConfigError
from ospfsigd.control.metrics.server import MetricsServer
from ospfsigd.control.monitor import MonitorServer
from ospfsigd.control.server import ControlServer
from ospfsigd.daemon import router_id
from ospfsigd.daemon.engine import Engine
from ospfsigd.daemon.heap import tune_interpreter
from ospfsigd.daemon.history_file import HistoryFile
from ospfsigd.daemon.history_store import HistoryStore
from ospfsigd.daemon.locks import lock_control_socket, lock_state_folder
from ospfsigd.daemon.log import LEVELS, Log
from ospfsigd.daemon.reload import Reloader
from ospfsigd.daemon.route_claim import RouteClaim
from ospfsigd.daemon.state import StateStore, recall
from ospfsigd.daemon.successor import HANDED_OVER, hand_routes_to
from ospfsigd.daemon.systemd import Notifier
from ospfsigd.daemon.undo import Start, choose_start
from ospfsigd.diagnose.daemon_faults import ServiceFaults
from ospfsigd.history.recorder import Recorder
from ospfsigd.linux.pacing import Flag
from ospfsigd.linux.process import allow_many_files
from ospfsigd.linux.sockets.ospf import raw_socket
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.router import Router

SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
LONGEST_DIVERSION = 3.0  # in a network that never falls quiet
LONGEST_FAREWELL = 15.0  # the router keeps to its own, shorter, limits
LONGEST_WITHDRAWAL = 30.0
LONGEST_ADMIN_DOWN = 1.0  # BFD repeats it until the peer answers
LAST_REPLIES = 1.0
STOPPING_POLL = 0.005

_NEEDS_CAPABILITIES = "Run it as root, or with CAP_NET_ADMIN and CAP_NET_RAW as ospfsigd.service does"


def run(path: Path, instance: Instance) -> int:
    """Returns the exit status."""
    tune_interpreter()
    allow_many_files()
    with closing(Log()) as log:
        try:
            start = choose_start(path, instance)
            configuration = start.configuration
            log.level = LEVELS[configuration.settings.log_level]
            exposed = () if start.undo else exposed_secrets(path)
            for warning in *start.warnings, *configuration.warnings, *exposed:
                log.write(WARNING, warning)
            return trio.run(_run, path, instance, start, log)
        except ConfigError as error:
            log.write(ERROR, str(error))
        except Rejected as error:
            log.write(ERROR, f"cannot start: {error}")
    return 1


async def _run(path: Path, instance: Instance, start: Start, log: Log) -> int:
    configuration = start.configuration
    settings = configuration.settings
    with trio.open_signal_receiver(*SIGNALS) as signals, ExitStack() as locks:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
        _require_raw_sockets()
        locks.enter_context(lock_state_folder(settings.state_dir))
        if (identified := await router_id.settle(configuration, log, signals)) is None:
            return 0
        settings = identified
        listener = locks.enter_context(lock_control_socket(settings.control_socket))
        claim = locks.enter_context(closing(RouteClaim(settings)))
        recalled = recall(settings.state_dir, log)
        router = Router(settings, configuration.credentials, recalled.memory, time.monotonic(), time.time())
        history_file = HistoryFile(settings.state_dir)
        engine = Engine(router, log, Recorder(router, *history_file.recall(log)))
        auto_id = None if configuration.settings.router_id else settings.router_id
        store = StateStore(settings.state_dir, engine, recalled, auto_id)
        service = Service(path, instance, engine, store, HistoryStore(history_file, engine), claim, start)
        await service.start()
        return await service.run(listener, signals, locks.close)


def _require_raw_sockets() -> None:
    try:
        raw_socket().close()
    except OSError as error:
        raise Rejected(f"cannot open a raw socket: {cause_of(error)}. {_NEEDS_CAPABILITIES}") from None


async def _wait_until(condition: Callable[[], object], timeout: float) -> None:
    with trio.move_on_after(timeout):
        while True:
            await trio.sleep(STOPPING_POLL)
            if condition():
                return


class Service:
    def __init__(
        self,
        path: Path,
        instance: Instance,
        engine: Engine,
        store: StateStore,
        history: HistoryStore,
        claim: RouteClaim,
        start: Start,
    ) -> None:
        self.engine = engine
        self._path = path
        self._router = engine.router
        self._store = store
        self._history = history
        self._claim = claim
        self._metrics = MetricsServer(self)
        self._notifier = Notifier(engine)
        self._monitors = MonitorServer(self)
        self.reloader = Reloader(
            path, instance, engine, self._metrics, self._monitors, self._notifier, claim, start
        )
        self._control = ControlServer(self)
        self._reload_wanted = Flag()
        self._stopping = trio.Event()
        self._stopped = trio.Event()
        self._restarting = False
        self._successor: str | None = None
        self._unhanded: str | None = None  # why its routes did not all get there
        self._diverting = False

    async def start(self) -> None:
        """Whatever can refuse the start does so before a packet is sent or a route touched."""
        if not self.engine.kernel.permitted():
            raise Rejected(f"may not change routes. {_NEEDS_CAPABILITIES}")
        async with self._metrics.changing_to(self._router.settings.metrics):
            pass
        self.engine.record("started", f"ospfsigd starts as router {dotted(self._router.settings.router_id)}")
        await self.engine.read_kernel()
        if conflict := self._router.vrf.conflict:
            raise Rejected(conflict)
        await self._store.store()
        await self.reloader.note_start()
        await self.engine.sysctls.review()
        await self._monitors.update()

    async def run(
        self, listener: socket.socket, signals: AsyncIterator[int], let_go: Callable[[], None]
    ) -> int:
        async with trio.open_nursery() as attendants:
            attendants.start_soon(self._control.run, listener)
            attendants.start_soon(self._obey, signals)
            attendants.start_soon(self._notifier.feed_watchdog)
            async with trio.open_nursery() as tasks:
                for task in (
                    self.engine.run,
                    self._store.follow,
                    self._history.follow,
                    self._claim.follow,
                    self._metrics.follow,
                    self._notifier.follow,
                    self.engine.diagnosis.watch,
                    self._reload_on_signal,
                    self.reloader.go_back_when_due,
                    self._monitors.follow,
                ):
                    tasks.start_soon(task)
                await self._stopping.wait()
                await self._wind_down()
                tasks.cancel_scope.cancel()
            if self._successor:
                await self._hand_over(self._successor)
            stored = self._store.current or await self._store.store()
            if stored and not self._router.memory.restart:
                await self._store.fold()
            await self._history.close()
            self.engine.record("stopped", "stopped; the routes stay" if self._restarting else "stopped")
            self.engine.publish_events()
            self._metrics.move(None)
            trio.lowlevel.notify_closing(listener)
            let_go()
            self._stopped.set()
            await _wait_until(lambda: not self._control.answering, LAST_REPLIES)
            attendants.cancel_scope.cancel()
        return HANDED_OVER if self._successor else 1 if self._restarting and not stored else 0

    async def _hand_over(self, successor: str) -> None:
        self._router.memory.restart = None
        self._router.memory.changed()
        self._unhanded = await hand_routes_to(successor, self.engine.kernel.place, self.engine.journal)

    async def _obey(self, signals: AsyncIterator[int]) -> None:
        async for number in signals:
            if self.engine.leaving:
                continue
            if number == signal.SIGHUP:
                self._reload_wanted.set()
                continue
            await self._divert_traffic(signals)
            self._leave(f"stopping on {signal.Signals(number).name}")
            try:
                self._router.shut_down(self.engine.wake())
            except Exception as error:
                report_bug(self.engine.journal, "shut_down", error)

    async def _divert_traffic(self, signals: AsyncIterator[int]) -> None:
        """Keep forwarding while the network finds other ways, unless told to stop once more."""
        seconds = self._router.settings.stub_router.on_shutdown
        if seconds == 0:
            return
        self._diverting = True
        if seconds is None:  # it takes a moment, and is part of the stop
            self._history.stop(is_restart=False)
        self._router.announce_stop(self.engine.wake())
        message = f"turning transit traffic away{f' for {seconds} s' if seconds else ''} before the stop"
        self.engine.record("diverting", message)
        longest = seconds or LONGEST_DIVERSION
        self._notifier.allow_stop_to_take(longest + LONGEST_FAREWELL + LONGEST_WITHDRAWAL, message)

        async def end_on_signal() -> None:
            while await anext(signals) == signal.SIGHUP:
                pass
            waiting.cancel_scope.cancel()

        async with trio.open_nursery() as waiting:
            waiting.start_soon(end_on_signal)
            await _wait_until(lambda: seconds is None and self._router.has_diverted, longest)
            waiting.cancel_scope.cancel()

    async def _reload_on_signal(self) -> None:
        while True:
            await self._reload_wanted.wait()
            try:
                with suppress(Rejected):  # it is in the log
                    await self.reloader.reload("SIGHUP")
            except Exception as error:
                self.engine.wake()
                report_bug(self.engine.journal, "reload", error)

    def faults(self) -> ServiceFaults:
        return ServiceFaults(
            self._store.trouble,
            self._path,
            self.reloader.refusal,
            self._monitors.trouble,
            self._store.damaged_files,
            self.reloader.has_gone_back,
        )

    async def store_state(self) -> str | None:
        """Gives the trouble, if it could not."""
        return None if await self._store.store() else self._store.trouble

    async def restart_gracefully(self, successor: str | None = None) -> None:
        """Returns once a new daemon can start: ours, or that successor."""
        if successor is None:
            await self.reloader.check_next_start()
        elif any(area.signed for area in self._router.settings.areas):
            raise Rejected("neither FRR nor BIRD can join a signed area")
        self.reloader.require_no_trial()
        if self.engine.leaving or self._diverting:
            raise Rejected("the daemon is stopping")
        announce = self._router.hand_over if successor else self._router.restart_gracefully
        announce(self.engine.wake())
        self._restarting, self._successor = True, successor
        self._leave("stopping for a graceful restart")
        await self._stopped.wait()
        if self._unhanded:
            raise Rejected(
                f"the daemon has stopped, but not all its routes were handed over: {self._unhanded}"
            )
        if self._store.trouble and not successor:
            raise Rejected(f"the daemon has stopped, but its next start cannot resume: {self._store.trouble}")

    def _leave(self, why: str) -> None:
        self.engine.leave(self._router.settings.graceful_restart.period if self._restarting else None)
        self._history.stop(self._restarting)
        self.engine.record("stopping", why)
        self._notifier.stopping(why)
        self._stopping.set()

    async def _wind_down(self) -> None:
        last_admin_down = trio.current_time() + LONGEST_ADMIN_DOWN
        await _wait_until(lambda: self._router.phase.finished, LONGEST_FAREWELL)
        if not self._restarting:
            self.engine.withdraw_routes()
        await _wait_until(lambda: not self.engine.kernel.busy, LONGEST_WITHDRAWAL)
        if self._successor or not self._restarting:
            await self.engine.sysctls.put_back()
        await _wait_until(lambda: not self.engine.bfd.parting, max(0, last_admin_down - trio.current_time()))
