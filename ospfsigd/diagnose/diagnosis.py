"""Runs the checks of the host: all for `diagnose`, and the cheap ones for the log as things change."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from time import monotonic
from typing import Any

import trio

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.findings import Finding, finding
from ospfsigd.diagnose.answer import kernel_answer
from ospfsigd.diagnose.host import forwarding_findings, leads_to_others
from ospfsigd.diagnose.masters import master_findings
from ospfsigd.diagnose.reverse_path import hello_findings, transit_findings
from ospfsigd.diagnose.route_lookup import Tracer
from ospfsigd.diagnose.routes import Shadows
from ospfsigd.diagnose.tunnels import has_endpoints, recursion, ttl_findings
from ospfsigd.diagnose.vrf_findings import why_no_vrf
from ospfsigd.linux.fib.other_daemons import rival_for
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.netlink.sockets import NetlinkSocket, Overrun
from ospfsigd.linux.pacing import Slice
from ospfsigd.protocol.base.states import InterfaceState
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.interface import Interface

# These explain why an interface has no neighbor, or only one that does not hear us.
_CAUSES_OF_SILENCE = (
    "rp_filter",
    "tunnel_inherits_ttl",
    "tunnel_recursion",
    "interface_enslaved",
    "send_failed",
)
_GUESSES = ("no_neighbor", "one_way")


def without_guesses(findings: list[Finding]) -> list[Finding]:
    """Where the cause is known, do not send the operator to look elsewhere."""
    explained = {each["subject"] for each in findings if each["problem"] in _CAUSES_OF_SILENCE}
    if any(each["problem"] == "protocol_shared" for each in findings):
        findings = [each for each in findings if each["problem"] != "routes_contested"]
    return [
        each
        for each in findings
        if each["problem"] not in _GUESSES or each["subject"].rpartition(" ")[2] not in explained
    ]


class Checkup:
    def __init__(self, router: Router, writer: RouteWriter) -> None:
        self._router = router
        self._writer = writer
        self._one_at_a_time = trio.Lock()
        self._recursions: dict[str, tuple[Finding, float]] = {}  # by interface, each with its expiry
        self.has_tunnels = False

    async def findings(self) -> list[Finding]:
        if why_no_vrf(self._router):
            return []
        try:
            async with self._one_at_a_time, self._tracer() as tracer:
                found = [*await self._setup(tracer), *await self._tunnels(tracer)]
                for area in list(self._router.areas.values()):
                    found += transit_findings(area, self._router.id)
                    await trio.lowlevel.checkpoint()
                shadows = Shadows(tracer, self._writer, self._router.attachments.all())
                return found + await shadows.findings()
        except (OSError, Overrun) as error:
            return [finding("kernel_unchecked", "kernel", f"cannot ask it about our routes: {error!r}")]

    async def setup_findings(self) -> list[Finding]:
        """Those that do not depend on the size of the network."""
        if why_no_vrf(self._router):
            return []
        async with self._tracer() as tracer:
            return await self._setup(tracer)

    async def tunnel_findings(self) -> list[Finding]:
        async with self._tracer() as tracer:
            return await self._tunnels(tracer)

    async def explain(self, destination: Prefix) -> tuple[dict[str, Any] | None, str]:
        if cause := why_no_vrf(self._router):
            return None, f"The kernel was not asked: {cause}."
        try:
            async with self._one_at_a_time, self._tracer() as tracer:
                return await kernel_answer(destination, tracer, self._writer)
        except (OSError, Overrun) as error:
            return None, f"The kernel could not be asked: {error!r}."

    def forget(self) -> None:
        """A reload may have cured what was seen before it."""
        self._recursions.clear()

    @asynccontextmanager
    async def _tracer(self) -> AsyncIterator[Tracer]:
        with NetlinkSocket() as kernel:
            attachments, vrf = self._router.attachments, self._router.vrf.device
            tracer = Tracer(kernel, attachments.links, attachments.foreign_links.values())
            indexes = [vrf.index] if vrf else [each.link.index for each in self._interfaces()]
            await tracer.prepare(indexes, self._writer.place.table)
            yield tracer

    def _interfaces(self) -> list[Interface]:
        attached = self._router.attachments.all()
        return [each for each in attached if each.state is not InterfaceState.DOWN]

    async def _setup(self, tracer: Tracer) -> list[Finding]:
        found, pace = list(forwarding_findings(self._router, tracer)), Slice()
        self.has_tunnels = any(has_endpoints(tracer.device(each.link.index)) for each in self._interfaces())
        for interface in self._interfaces():
            found += self._of_interface(interface, tracer)
            if pace.spent():
                await pace.next()
        if not any(rule.table == self._writer.place.table for rule in tracer.rules):
            found.append(_unused(self._writer.place.table))
        protocol = self._writer.place.protocol
        if rival := await trio.to_thread.run_sync(rival_for, protocol):  # a server has very many sockets
            found.append(finding("protocol_shared", "kernel.protocol", rival.complaint(protocol), protocol))
        return found

    def _of_interface(self, interface: Interface, tracer: Tracer) -> Iterator[Finding]:
        yield from master_findings(interface, tracer, self._writer.place.table)
        if leads_to_others(interface, tracer.device(interface.link.index)):
            yield from hello_findings(interface, tracer, self._writer)
        yield from ttl_findings(interface, tracer)

    async def _tunnels(self, tracer: Tracer) -> list[Finding]:
        pace = Slice()
        for interface in self._interfaces():
            if found := recursion(interface, tracer, self._writer):
                # Long enough to last through a flap, until the route is back.
                flap = 2 * (interface.settings.router_dead_interval + interface.context.min_ls_interval)
                self._recursions[interface.name] = found, monotonic() + flap
            if pace.spent():
                await pace.next()
        self._recursions = {name: each for name, each in self._recursions.items() if each[1] > monotonic()}
        return [found for found, _ in self._recursions.values()]


def _unused(table: int) -> Finding:
    remedy = f"Add one (`ip rule add lookup {table}`), or change kernel.table"
    message = f"no rule looks it up, so our routes carry no traffic. {remedy}"
    return finding("table_unused", f"table {table}", message)
