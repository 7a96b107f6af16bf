"""Logs what is wrong with the host when it arises, so that nobody has to think of running `diagnose`."""

from collections.abc import Iterator
from time import thread_time

import trio

from ospfsigd.common.findings import Finding, finding
from ospfsigd.config.settings import InterfaceSettings
from ospfsigd.daemon.engine import Engine
from ospfsigd.diagnose.vrf_findings import vrf_findings
from ospfsigd.linux.faults import report_bug
from ospfsigd.linux.netlink.sockets import Overrun
from ospfsigd.protocol.router import Router

PAUSE = 0.2
RESTS_PER_CHECK = 10  # however much changes, the checks take under a tenth of the time


class HostWatch:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._logged: dict[str, set[tuple[str, str]]] = {}  # by check

    async def follow(self) -> None:
        engine, checkup = self._engine, self._engine.checkup
        links = settings = None
        while True:
            began = thread_time()
            try:
                self._log("vrf", list(vrf_findings(engine.router)))
                if links != engine.router.attachments.links or settings is not engine.router.settings:
                    links, settings = dict(engine.router.attachments.links), engine.router.settings
                    self._log("setup", await checkup.setup_findings())
                    self._log("settings", list(_idle_priorities(engine.router)))
                if checkup.has_tunnels:
                    self._log("tunnels", await checkup.tunnel_findings())
            except (OSError, Overrun) as error:
                engine.fault("netlink_errors", "checkup", f"cannot check the host: {error!r}")
            except Exception as error:
                engine.wake()
                report_bug(engine.journal, "checkup", error)
            rest = max(PAUSE, RESTS_PER_CHECK * (thread_time() - began))
            await engine.host_changed.wait()
            await trio.sleep(rest)

    def _log(self, check: str, findings: list[Finding]) -> None:
        before = self._logged.get(check, set())
        self._logged[check] = {(each["problem"], each["subject"]) for each in findings}
        for each in findings:
            if (each["problem"], each["subject"]) not in before:
                self._engine.wake()
                message = f"{each['subject']}: {each['message']}"
                self._engine.journal.fault("host_faults", each["problem"], message, each["subject"])


def _idle_priorities(router: Router) -> Iterator[Finding]:
    """`--check` cannot say this where the type comes from the device or its address."""
    usual = InterfaceSettings.model_fields["priority"].default
    for interface in router.attachments.all():
        given = interface.settings
        type_is_the_hosts = given.name == interface.name and not (given.type or given.unnumbered)
        if type_is_the_hosts and interface.speaks and not interface.elects and given.priority != usual:
            message = "priority has no effect: without `type`, this interface is taken for point-to-point"
            yield finding("idle_setting", interface.name, message)
