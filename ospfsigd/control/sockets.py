"""What the control sockets and the metrics port share: few clients, and no patience with stalled ones."""

import math
import os
import socket
import stat
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import trio

from ospfsigd.common.files import cause_of
from ospfsigd.common.journal import error_name, report_bug
from ospfsigd.control import Engine
from ospfsigd.linux.fib.other_daemons import listening_sockets
from ospfsigd.linux.peers import credentials_of
from ospfsigd.protocol.base.errors import Rejected

LISTEN_BACKLOG = 128
REQUEST_PATIENCE = 5.0
REPLY_PATIENCE = 10.0  # for each part of a reply
ACCEPT_PAUSE = 0.1
CHATTER_PAUSE = 0.1  # after bytes that nobody asked for


@contextmanager
def listening(path: Path, mode: int) -> Iterator[socket.socket]:
    _remove_stale(path)
    with socket.socket(socket.AF_UNIX) as listener:
        umask = os.umask(0o777 & ~mode)  # a `chmod` afterwards could be led elsewhere by a link
        try:
            listener.bind(str(path))
        finally:
            os.umask(umask)
        try:
            listener.listen(LISTEN_BACKLOG)
            yield listener
        finally:
            with suppress(OSError):
                path.unlink()


def _remove_stale(path: Path) -> None:
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(path.lstat().st_mode):
        raise Rejected(f"{path} exists and is not a socket. Remove it, or set another `control_socket`")
    with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as probe:
        try:
            probe.connect(str(path))
        except ConnectionRefusedError:
            path.unlink()
            return
        except PermissionError:  # a run as root may have left it
            if str(path) not in listening_sockets():
                path.unlink()
                return
    raise Rejected(f"another program is already using the control socket {path}")


class Client:
    def __init__(self, sock: trio.socket.SocketType) -> None:
        self._stream = trio.SocketStream(sock)
        self._unread = b""
        self._reply_patience = REPLY_PATIENCE

    async def read_until(self, ending: bytes, longest: int) -> bytes:
        """Or until the client stops sending. More than `longest` bytes mean that the request is too long."""
        data = self._unread
        with trio.fail_after(REQUEST_PATIENCE):
            while ending not in data and len(data) <= longest:
                if not (more := await self._stream.receive_some(longest)):
                    break
                data += more
        line, _, self._unread = data.partition(ending)
        return line

    def credentials(self) -> tuple[int, ...]:
        return credentials_of(self._stream.socket)

    def wait_for_ever(self) -> None:
        """For a stream that skips what its reader has no time for, and so can wait behind a pager."""
        self._reply_patience = math.inf

    async def send(self, data: bytes) -> None:
        with trio.fail_after(self._reply_patience):
            await self._stream.send_all(data)

    async def wait_closed(self) -> None:
        while await self._stream.receive_some():
            await trio.sleep(CHATTER_PAUSE)


class Server(ABC):
    name: str  # its trouble is counted in `<name>_errors`
    busy: bytes  # the reply to one client too many
    limit = "control_clients"  # its key in `limits`

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._errors = f"{self.name}_errors"
        self._clients = 0
        self._listener: socket.socket | None = None
        self._serving = trio.CancelScope()

    @abstractmethod
    async def _serve(self, client: Client) -> None: ...

    def _switch_to(self, listener: socket.socket | None) -> None:
        """Drops the clients of the former one, which the caller then closes."""
        self._serving.cancel()
        if self._listener:
            trio.lowlevel.notify_closing(self._listener)
        self._listener = listener

    async def follow(self) -> None:
        """Serves on each listener that it is switched to."""
        while True:
            with trio.CancelScope() as self._serving:
                if self._listener:
                    await self.run(self._listener)
                await trio.sleep_forever()

    async def run(self, listener: socket.socket) -> None:
        """Until the listener is closed and its clients are done."""
        listener.setblocking(False)
        async with trio.open_nursery() as tasks:
            while listener.fileno() >= 0:
                try:
                    await trio.lowlevel.wait_readable(listener)
                    sock, _ = listener.accept()
                except trio.ClosedResourceError:
                    return
                except OSError as error:
                    if listener.fileno() < 0:
                        return
                    self._fault(error_name(error.errno), f"cannot accept a client: {cause_of(error)}")
                    await trio.sleep(ACCEPT_PAUSE)
                    continue
                await self._take(sock, tasks)

    async def _take(self, sock: socket.socket, tasks: trio.Nursery) -> None:
        if self._clients < getattr(self._engine.router.settings.limits, self.limit):
            self._clients += 1
            tasks.start_soon(self._attend, sock)
        else:
            message = f"refused a client: {self._clients} are connected (limits.{self.limit})"
            self._fault("too_many_clients", message)
            self._dismiss(sock, self.busy)

    @staticmethod
    def _dismiss(sock: socket.socket, reply: bytes) -> None:
        with sock, suppress(OSError):
            sock.send(reply, socket.MSG_DONTWAIT)

    async def _attend(self, sock: socket.socket) -> None:
        try:
            with trio.socket.from_stdlib_socket(sock) as connection:
                await self._serve(Client(connection))
        except trio.TooSlowError:
            self._fault("stalled_client", "dropped a client that stalled")
        except (trio.BrokenResourceError, ConnectionError):
            self._engine.journal.count(self._errors, "client_left")
        except Exception as error:
            self._engine.wake()
            report_bug(self._engine.journal, self.name, error)
        finally:
            self._clients -= 1

    def _fault(self, reason: str, message: str) -> None:
        self._engine.fault(self._errors, reason, f"{self.name} socket: {message}")
