"""The `monitor_group`'s socket. Its clients can only look.

It is apart from the control socket, with its own queue, count of clients and share of the time, so that
nothing a monitor does keeps the operator out.
"""

import grp
import os
import socket
import stat
from collections.abc import Awaitable
from contextlib import ExitStack
from pathlib import Path

import trio

from ospfsigd.common.files import cause_of
from ospfsigd.common.instances import monitor_socket
from ospfsigd.control import Daemon
from ospfsigd.control.commands import COMMANDS, Command
from ospfsigd.control.server import ControlServer, reply_line
from ospfsigd.control.show import Rows
from ospfsigd.control.sockets import Client, listening
from ospfsigd.control.streams import Stream
from ospfsigd.diagnose.rows import Row
from ospfsigd.linux.peers import peer_of
from ospfsigd.protocol.base.errors import Rejected

LOOKUP_PATIENCE = 2.0  # a directory may be out of reach until we have made the route to it
RETRY_INTERVAL = 5.0
CONNECTION_INTERVAL = 0.01

_WITHHELD = "a reload was refused, so the daemon runs on an earlier file; the log has the cause"


class MonitorServer(ControlServer):
    """Open while the settings name a group that exists. No trouble with it stops the routing."""

    name = "monitor"
    busy = reply_line(error="too many monitors are connected (limits.monitor_clients); try again")
    limit = "monitor_clients"
    may_change = False
    rests_per_slice = 3  # all monitors together get a quarter of the time

    def __init__(self, daemon: Daemon) -> None:
        super().__init__(daemon)
        self._path = monitor_socket(self._engine.router.settings.control_socket)
        self._one_lookup = trio.CapacityLimiter(1)  # those that hang must not use up the threads
        self._updating = trio.Lock()
        self._listening = ExitStack()
        self._group: int | None = None  # that the listener is for
        self.trouble: str | None = None

    # Who may connect, what they may ask, and what they are not shown.

    async def _take(self, sock: socket.socket, tasks: trio.Nursery) -> None:
        if stranger := self._stranger(sock):
            self._fault("not_in_group", f"refused {stranger}")
            name = self._engine.router.settings.monitor_group
            remedy = f"Run this as root, or join the group {name} and log in again"
            self._dismiss(sock, reply_line(error=f"permission denied: not in the monitor_group. {remedy}"))
        else:
            await super()._take(sock, tasks)
        await trio.sleep(CONNECTION_INTERVAL)

    def _stranger(self, sock: socket.socket) -> str | None:
        try:
            peer = peer_of(sock)
        except OSError as error:
            return f"a client whose groups cannot be read: {cause_of(error)}"
        if self._group in peer.groups or peer.user in (0, os.geteuid()):
            return None
        return f"user {peer.user}, who is not in the monitor_group"

    def _refusal(self, name: str) -> str | None:
        if COMMANDS[name].read_only:
            return None
        self._engine.fault(self._errors, "not_permitted", f"refused a monitor's `{name}`")
        return "permission denied: the monitor_group can only look. Run this as root"

    async def _run(self, command: Command, fields: Row) -> Rows | Stream:
        async with self._one_slice_at_a_time():  # what it awaits counts against the monitors' share too
            answer = command.run(self._daemon, fields)
            return await answer if isinstance(answer, Awaitable) else answer

    async def _send_rows(self, client: Client, rows: Rows) -> None:
        await super()._send_rows(client, (row and _without_quotations(row) for row in rows))

    # The socket.

    async def update(self) -> list[str]:
        """Follows the settings. Returns the warnings."""
        async with self._updating:
            former = self.trouble
            self.trouble = await self._open_for(self._engine.router.settings.monitor_group)
        warnings = [f"monitor_group: {self.trouble}"] if self.trouble else []
        if warnings and self.trouble != former:
            self._engine.fault(self._errors, "shut_out", warnings[0])
        return warnings

    async def follow(self) -> None:
        try:
            async with trio.open_nursery() as tasks:
                tasks.start_soon(super().follow)
                while True:
                    await trio.sleep(RETRY_INTERVAL)
                    if self.trouble:
                        await self.update()
        finally:
            self._close()

    def _close(self) -> None:
        self._switch_to(None)
        self._listening.close()

    async def _open_for(self, name: str | None) -> str | None:
        """Gives what keeps the group out."""
        group = None if name is None else await self._look_up(name)
        if self._listener and self._group != group:
            self._close()
        self._group = group
        if group is None:
            return name and f"the group {name} is not known here. Make it, or give its number"
        if not self._listener:
            try:
                # Anyone can connect, since the unit forbids `chown`.
                self._switch_to(self._listening.enter_context(listening(self._path, 0o666)))
            except OSError as error:
                return f"cannot make the socket {self._path}: {cause_of(error)}"
            except Rejected as error:
                return str(error)
        closed = next((folder for folder in self._path.parents if _is_closed_to(group, folder)), None)
        if closed is None:
            return None
        return f"the group cannot reach {self._path}. Let it through: chmod o+x {closed}"

    async def _look_up(self, name: str) -> int | None:
        with trio.move_on_after(LOOKUP_PATIENCE):
            return await trio.to_thread.run_sync(
                _number_of, name, abandon_on_cancel=True, limiter=self._one_lookup
            )
        return None


def _without_quotations(row: Row) -> Row:
    """The errors of a file quote it, and a secret that is in the wrong place is not known for one."""
    return row | {"message": _WITHHELD} if "reload_refused" in (row.get("event"), row.get("problem")) else row


def _number_of(group: str) -> int | None:
    try:
        return int(group) if group.isascii() and group.isdigit() else grp.getgrnam(group).gr_gid
    except (KeyError, OSError):
        return None


def _is_closed_to(group: int, folder: Path) -> bool:
    try:
        status = folder.stat()
    except OSError:
        return False
    return not status.st_mode & (stat.S_IXGRP if status.st_gid == group else stat.S_IXOTH)
