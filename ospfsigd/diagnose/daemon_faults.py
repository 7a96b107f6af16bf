"""What the daemon has tried and failed to do: open, send, install, store and reload."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from time import monotonic
from typing import NamedTuple

from ospfsigd.common.addresses import dotted
from ospfsigd.diagnose.catalog import Finding, Problem, and_more
from ospfsigd.diagnose.neighbors import silence_on
from ospfsigd.linux.fib.other_daemons import ForeignChanges, advice_on
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.sockets.faults import SocketFaults


class Daemon(Problem):
    """The daemon's sockets, routes and files"""

    socket_failed = """An interface's OSPF or BFD socket cannot be opened.
        Remedy: The message has the likely cause, such as a limit, or another BFD daemon on the port."""
    send_failed = """The kernel has refused to send a packet within the last minute.
        Remedy: The message has the likely cause. On WireGuard, the peer's `AllowedIPs` must hold 224.0.0.5,
        or else use `multicast: false` and `neighbors`."""
    preferred_source_missing = """No interface has `kernel.preferred_source`, so our routes go without it.
        Remedy: Add the address to an interface, or correct the setting."""
    route_refused = """The kernel refuses to install a route in the FIB. The daemon keeps trying.
        Remedy: Mend the cause in the message, such as a null route that covers the next hop."""
    routes_contested = """Another program has changed the same route of ours twice within 5 minutes.
        Remedy: For systemd-networkd, set `ManageForeignRoutes=no`. Beside another routing daemon, change
        `kernel.protocol` or `kernel.table`."""
    state_not_stored = """The state file cannot be written, so a restart would forget recent key changes.
        Remedy: Make room in `state_dir`, or make it writable. The daemon keeps trying."""
    state_damaged = """A file in `state_dir` was damaged at a start. The daemon set it aside, and began anew.
        Remedy: Repeat any `drain`, and check `show keys`. Then remove the file that the finding names."""
    reload_refused = """The last reload was refused, so the daemon runs on an earlier file.
        Remedy: Correct the file until `ospfsigd --check` passes, and reload."""
    reload_undone = """A `reload --confirm` was not confirmed, so the former configuration is in force.
        Remedy: Correct the file or put the former one back, and reload."""
    monitors_shut_out = """Members of `monitor_group` cannot use their socket, or there is no such group.
        Remedy: Create the group, or let it through the folder that the message names."""


class ServiceFaults(NamedTuple):
    """Each cause is None while all is well."""

    state_unwritten: str | None
    config_file: Path
    reload_refusal: str | None
    monitors_closed: str | None
    damaged_files: Sequence[Path] = ()
    has_gone_back: bool = False


def socket_findings(faults: SocketFaults) -> Iterator[Finding]:
    for interface, cause in faults.unopened.items():
        yield Finding(Daemon.socket_failed, interface, cause)
    for interface, cause in faults.recent_send_errors():
        yield Finding(Daemon.send_failed, interface, cause, explains=silence_on(interface))


def fib_findings(writer: RouteWriter) -> Iterator[Finding]:
    if writer.missing_source is not None:
        address = dotted(writer.missing_source)
        message = f"no interface has the preferred_source {address}; routes go without it until one does"
        yield Finding(Daemon.preferred_source_missing, address, message)
    examples = {cause: prefix for prefix, cause in writer.failures.items()}
    for cause, count in Counter(writer.failures.values()).items():
        message = f"the kernel refuses the route: {cause}"
        yield Finding(Daemon.route_refused, and_more(examples[cause], count), message)


def contest_findings(changes: ForeignChanges, protocol: int) -> Iterator[Finding]:
    if fight := changes.latest_fight(protocol):
        prefix, dispute = fight
        message = (
            f"another program fights over our routes: it {dispute.deed} {dispute.rounds} times, "
            f"last {monotonic() - dispute.last_at:.0f} s ago. {advice_on(dispute.reason)}"
        )
        yield Finding(Daemon.routes_contested, str(prefix), message)


def service_findings(faults: ServiceFaults, state_dir: Path) -> Iterator[Finding]:
    if cause := faults.state_unwritten:
        message = f"{cause}. Until that is mended, a restart would forget recent key changes"
        yield Finding(Daemon.state_not_stored, str(state_dir), message)
    for path in faults.damaged_files:
        message = "the daemon started without this damaged file. Check what it held, and then remove it"
        yield Finding(Daemon.state_damaged, str(path), message)
    if (cause := faults.reload_refusal) is not None:
        message = f"the last reload was refused, so the daemon still runs on an earlier file: {cause}"
        yield Finding(Daemon.reload_refused, str(faults.config_file), message)
    if faults.has_gone_back:
        message = (
            "its last reload was not confirmed, so the daemon runs on the configuration from before that"
        )
        yield Finding(Daemon.reload_undone, str(faults.config_file), message)
    if cause := faults.monitors_closed:
        yield Finding(Daemon.monitors_shut_out, "monitor_group", cause)
