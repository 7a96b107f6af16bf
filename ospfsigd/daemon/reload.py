"""Reload: the new file takes effect whole, or not at all."""

import os
from contextlib import suppress
from logging import ERROR, WARNING
from pathlib import Path

import trio

from ospfsigd.common.instances import Instance
from ospfsigd.config.differences import differences
from ospfsigd.config.errors import ConfigError
from ospfsigd.config.settings import Settings
from ospfsigd.control.metrics import MetricsServer
from ospfsigd.control.monitor import MonitorServer
from ospfsigd.daemon import router_id
from ospfsigd.daemon.engine import Engine
from ospfsigd.daemon.host_name import named
from ospfsigd.daemon.log import LEVELS
from ospfsigd.daemon.route_claim import RouteClaim
from ospfsigd.daemon.systemd import Notifier
from ospfsigd.diagnose.keys import uncertified_links
from ospfsigd.linux.fib.protocol_numbers import numbers_of
from ospfsigd.linux.pacing import SLICE
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.signing.loading import Configuration, load_configuration

FIXED_WHILE_RUNNING = ("control_socket", "state_dir", "vrf")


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
    ) -> None:
        self._path = path
        self._instance = instance
        self._engine = engine
        self._metrics = metrics
        self._monitors = monitors
        self._notifier = notifier
        self._claim = claim
        self._lock = trio.Lock()
        self.refusal: str | None = None

    async def reload(self) -> list[str]:
        """Returns the warnings. Raises Rejected."""
        async with self._lock:
            try:
                with self._notifier.reloading():
                    configuration = await self._load()
                    await self._apply(configuration)
            except (ConfigError, Rejected) as error:
                self.refusal = str(error).partition("\n")[0]
                message = f"reload refused, nothing changed:\n{error}"
                self._engine.journal.count("reloads", "refused")
                self._engine.record("reload_refused", message, ERROR)
                raise Rejected(message) from None
        self.refusal = None
        self._engine.journal.count("reloads", "applied")
        for warning in configuration.warnings:
            self._engine.record("configuration_warning", warning, WARNING)
        of_monitors = await self._monitors.update()
        self._engine.record("reloaded", f"reloaded {self._path}")
        return [*configuration.warnings, *of_monitors, *uncertified_links(self._engine.router)]

    async def check_next_start(self) -> None:
        """Raises Rejected unless a daemon that starts from the file on disk can take over from us."""
        if self._engine.router.settings.graceful_restart.period is None:
            return  # the router's own refusal says more: an upgrade then restarts plainly
        try:
            configuration = await self._load()
            self._check_succession(configuration.settings)
            self._engine.router.keys.check_usable(configuration.credentials)
            self._metrics.check(configuration.settings.metrics)
        except (ConfigError, Rejected) as error:
            message = f"the restart was not announced, since the next start could not take over:\n{error}"
            raise Rejected(message) from None

    async def _load(self) -> Configuration:
        return await trio.to_thread.run_sync(self._read, self._engine.router.settings, abandon_on_cancel=True)

    def _read(self, running: Settings) -> Configuration:
        """`router_id: auto` keeps the ID in use, at the next start too, unless a certificate differs."""
        configuration = named(load_configuration(self._path, instance=self._instance))
        if configuration.settings.router_id:
            return configuration
        with suppress(OSError):  # the state's own writes tell of the disk
            router_id.remember(running.state_dir, running.router_id)
        chosen = router_id.certified(configuration) or running.router_id
        return configuration._replace(settings=router_id.with_id(configuration.settings, chosen))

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

    async def _apply(self, configuration: Configuration) -> None:
        settings, router = configuration.settings, self._engine.router
        for name in FIXED_WHILE_RUNNING:
            if getattr(settings, name) != getattr(router.settings, name):
                raise Rejected(f"{self._path}: a change of {name} needs a restart")
        changes = await trio.to_thread.run_sync(differences, router.configured, settings)
        async with self._metrics.changing_to(settings.metrics):
            if self._engine.leaving:
                raise Rejected("the daemon is stopping")
            with self._claim.changing_to(settings):
                router.reconfigure(settings, configuration.credentials, self._engine.wake(), changes)
            self._engine.apply_settings(bool(changes))
            self._engine.log.level = LEVELS[settings.log_level]
        while router.attachments.busy and not router.phase.finished:
            await trio.sleep(SLICE)
