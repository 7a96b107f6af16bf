"""Reload: the new file takes effect whole, or not at all."""

import os
from collections.abc import Iterator
from contextlib import suppress
from logging import ERROR, INFO, WARNING
from pathlib import Path

import trio

from ospfsigd.common.files import read_bounded
from ospfsigd.common.instances import Instance
from ospfsigd.common.journal import report_bug
from ospfsigd.config.changes import Change
from ospfsigd.config.differences import differences
from ospfsigd.config.errors import ConfigError
from ospfsigd.config.settings import Settings
from ospfsigd.control.metrics.server import MetricsServer
from ospfsigd.control.monitor import MonitorServer
from ospfsigd.daemon import router_id
from ospfsigd.daemon.engine import Engine
from ospfsigd.daemon.forking import CopyFailed
from ospfsigd.daemon.log import LEVELS
from ospfsigd.daemon.preview import preview
from ospfsigd.daemon.route_claim import RouteClaim
from ospfsigd.daemon.systemd import Notifier
from ospfsigd.daemon.trial import Trial
from ospfsigd.daemon.undo import REMEDY, Start, changes_between, choose_start, irreversible, load, marks_of
from ospfsigd.diagnose.keys import uncertified_links
from ospfsigd.diagnose.neighbors import unmatched_names
from ospfsigd.diagnose.rows import Row
from ospfsigd.linux.fib.protocol_numbers import numbers_of
from ospfsigd.linux.pacing import SLICE
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.signing.loading import Configuration

FIXED_WHILE_RUNNING = ("control_socket", "state_dir", "vrf")
MOST_LOGGED = 100
RETRY_INTERVAL = 5.0


class Reloader:
    def __init__(
        self,
        path: Path,
        instance: Instance,
        engine: Engine,
        metrics: MetricsServer,
        monitors: MonitorServer,
        notifier: Notifier,
        claim: RouteClaim,
        start: Start,
    ) -> None:
        self._path = path
        self._instance = instance
        self._engine = engine
        self._metrics = metrics
        self._monitors = monitors
        self._notifier = notifier
        self._claim = claim
        self._running = start.configuration._replace(settings=engine.router.configured)
        self._trial = Trial(path, engine, start.undo)
        self._lock = trio.Lock()
        self._one_preview = trio.Lock()  # each may take as much memory as the daemon
        self.refusal: str | None = None

    @property
    def time_to_confirm(self) -> int | None:
        return self._trial.time_left

    @property
    def has_gone_back(self) -> bool:
        return self._trial.has_gone_back

    def require_no_trial(self) -> None:
        if (seconds := self._trial.time_left) is not None:
            raise Rejected(
                f"the last reload will be undone in {seconds} s; first `ospfsigctl confirm` it, "
                "or replace it with another `reload --confirm`"
            )

    async def note_start(self) -> None:
        await self._trial.note_start()

    async def reload(self, who: str, within: int | None = None) -> list[str]:
        """It is undone unless confirmed `within` so many seconds. Returns the warnings. Raises Rejected."""
        async with self._lock:
            former = self._running
            try:
                if within is None:
                    self.require_no_trial()
                with self._notifier.reloading():
                    configuration = await self._load()
                    self._check(configuration, within)
                    await self._remember_id(configuration)
                    async with self._trial.around(former, configuration, within) as of_trial:
                        changes = await self._apply(configuration)
            except (ConfigError, Rejected) as error:
                if within or self.time_to_confirm is None:  # otherwise the file was not even read
                    self.refusal = str(error).partition("\n")[0]
                message = f"reload refused, nothing changed:\n{error}"
                self._engine.journal.count("reloads", "refused")
                self._engine.record("reload_refused", f"{message}\n(asked for by {who})", ERROR)
                raise Rejected(message) from None
        self.refusal = None
        self._engine.journal.count("reloads", "applied")
        names = unmatched_names(self._engine.router, former.settings)
        unmatched = [f"interface {name} matches no link on this host" for name in names]
        warnings = [*configuration.warnings, *unmatched, *of_trial]
        for warning in warnings:
            self._engine.record("configuration_warning", warning, WARNING)
        of_monitors = await self._monitors.update()
        condition = f", to be confirmed within {within} s" if within else ""
        self._log("reloaded", f"reloaded {self._path} for {who}{condition}", changes)
        return [*warnings, *of_monitors, *uncertified_links(self._engine.router)]

    async def preview(self, file: tuple[str, bytes] | None, within: int | None) -> Iterator[Row]:
        """`file` is a name and the contents that stand in for ours. Raises Rejected."""
        async with self._one_preview:
            try:
                if within is None:
                    self.require_no_trial()
                configuration = await self._load({self._path.absolute(): file[1]} if file else None)
                self._check(configuration, within)
                self._metrics.check(configuration.settings.metrics)
                self._claim.check(configuration.settings)
                warnings = [self._as_of(file, each) for each in configuration.warnings]
                configuration = configuration._replace(warnings=warnings)
                return await preview(self._engine, self._running, configuration, self._path)
            except CopyFailed:
                raise
            except (ConfigError, Rejected) as error:
                raise Rejected(f"a reload would be refused:\n{self._as_of(file, str(error))}") from None

    def _as_of(self, file: tuple[str, bytes] | None, message: str) -> str:
        return message.replace(f"{self._path}:", f"{file[0]}:") if file else message

    async def confirm(self, who: str) -> None:
        async with self._lock:
            await self._trial.confirm()
        self._engine.record("reload_confirmed", f"the reload is confirmed by {who}")

    async def go_back_when_due(self) -> None:
        while True:
            await self._trial.expiry()
            try:
                async with self._lock:
                    await self._go_back()
            except Rejected as error:
                self._engine.fault("warnings", "undo_failed", f"cannot undo the reload yet: {error}", ERROR)
                await trio.sleep(RETRY_INTERVAL)
            except Exception as error:
                self._engine.wake()
                report_bug(self._engine.journal, "reload", error)
                await trio.sleep(RETRY_INTERVAL)

    async def _go_back(self) -> None:
        if not (fallback := self._trial.due()):
            return
        changes = await self._apply(fallback)
        on_disk = await trio.to_thread.run_sync(self._marks_on_disk, fallback)
        await self._trial.note_gone_back(on_disk)
        self.refusal = None
        self._engine.journal.count("reloads", "undone")
        self._log(
            "reload_undone", f"the reload of {self._path} was not confirmed; {REMEDY}", changes, WARNING
        )
        await self._monitors.update()

    def _marks_on_disk(self, kept: Configuration) -> frozenset[str] | None:
        try:
            return marks_of(kept, self._read(None), self._path)
        except ConfigError:
            return None

    async def file_differs(self, may_read: bool) -> bool:
        """For a monitor no file is opened, so one that was only touched counts too."""
        if not may_read:
            return not self._running.sources.are_untouched()
        return await trio.to_thread.run_sync(self._differs, self._running, abandon_on_cancel=True)

    def _differs(self, running: Configuration) -> bool:
        with suppress(OSError):
            if all(read_bounded(path, len(data)) == data for path, data in running.sources.contents.items()):
                return False
        return self._marks_on_disk(running) != frozenset()

    def _log(self, name: str, message: str, changes: list[Change], level: int = INFO) -> None:
        for change in changes[:MOST_LOGGED]:
            self._engine.record("configuration_changed", f"changed {change}", level)
        count = f"{len(changes) or 'no'} change{'s' * (len(changes) != 1)}"
        shown = f", the first {MOST_LOGGED} logged" if len(changes) > MOST_LOGGED else ""
        self._engine.record(name, f"{message} ({count}{shown})", level)

    async def check_next_start(self) -> None:
        """Raises Rejected unless a daemon that starts from the file on disk can take over from us."""
        if self._engine.router.settings.graceful_restart.period is None:
            return  # the router's own refusal says more: an upgrade then restarts plainly
        try:
            configuration = await trio.to_thread.run_sync(self._read_as_at_a_start, abandon_on_cancel=True)
            await self._remember_id(configuration)
            self._check_succession(configuration.settings)
            self._engine.router.keys.check_usable(configuration.credentials)
            self._metrics.check(configuration.settings.metrics)
        except (ConfigError, Rejected) as error:
            message = f"the restart was not announced, since the next start could not take over:\n{error}"
            raise Rejected(message) from None

    async def _load(self, given: dict[Path, bytes] | None = None) -> Configuration:
        return await trio.to_thread.run_sync(self._read, given, abandon_on_cancel=True)

    def _read(self, given: dict[Path, bytes] | None) -> Configuration:
        return self._identified(load(self._path, self._instance, given))

    def _read_as_at_a_start(self) -> Configuration:
        return self._identified(choose_start(self._path, self._instance).configuration)

    def _identified(self, configuration: Configuration) -> Configuration:
        """`router_id: auto` keeps the ID in use, at the next start too, unless a certificate differs."""
        if configuration.settings.router_id:
            return configuration
        chosen = router_id.certified(configuration) or self._engine.router.id
        return configuration._replace(
            settings=router_id.with_id(configuration.settings, chosen), has_auto_id=True
        )

    async def _remember_id(self, configuration: Configuration) -> None:
        running = self._engine.router.settings
        with suppress(OSError):  # the state's own writes tell of the disk
            if configuration.has_auto_id:
                await trio.to_thread.run_sync(router_id.remember, running.state_dir, running.router_id)

    def _check(self, configuration: Configuration, within: int | None) -> None:
        router = self._engine.router
        for name in FIXED_WHILE_RUNNING:
            if getattr(configuration.settings, name) != getattr(router.settings, name):
                raise Rejected(f"{self._path}: a change of {name} needs a restart")
        if within and (why := next(irreversible(router, self._running, configuration), None)):
            raise Rejected(f"this could not be undone: {why}. Make that change alone, without --confirm")

    def _check_succession(self, new: Settings) -> None:
        old = self._engine.router.settings
        for name in "router_id", "state_dir", "vrf":
            if getattr(new, name) != getattr(old, name):
                raise Rejected(f"{self._path}: a change of {name} needs an ordinary restart")
        new = self._engine.router.vrf.settings_in_force(new)
        if new.kernel.table != old.kernel.table or self._engine.kernel.place.protocol not in numbers_of(
            new.kernel
        ):
            cause = "with another kernel.table or kernel.protocol it would not find our routes"
            raise Rejected(f"{self._path}: {cause}; reload first")
        folder = next(each for each in new.control_socket.parents if os.path.exists(each))
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise Rejected(f"{self._path}: control_socket cannot be made in {folder}")

    async def _apply(self, configuration: Configuration) -> list[Change]:
        settings, router = configuration.settings, self._engine.router
        changes = await trio.to_thread.run_sync(differences, router.configured, settings)
        told = await trio.to_thread.run_sync(
            changes_between, self._running, configuration, self._path, changes
        )
        async with self._metrics.changing_to(settings.metrics):
            if self._engine.leaving:
                raise Rejected("the daemon is stopping")
            with self._claim.changing_to(settings):
                router.reconfigure(settings, configuration.credentials, self._engine.wake(), changes)
            self._running = configuration._replace(settings=router.configured)
            self._engine.apply_settings(bool(changes))
            self._engine.log.level = LEVELS[settings.log_level]
        while router.attachments.busy and not router.phase.finished:
            await trio.sleep(SLICE)
        return told
