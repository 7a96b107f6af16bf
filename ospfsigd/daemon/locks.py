"""What only one daemon may have: the state folder and the control sockets. Locks end with their process."""

import fcntl
import os
import socket
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ospfsigd.common.files import cause_of, leave_to_folders_owner
from ospfsigd.config.checks import LONGEST_SOCKET_PATH
from ospfsigd.daemon.errors import StartError
from ospfsigd.linux.fib.other_daemons import listening_sockets

LISTEN_BACKLOG = 128


@contextmanager
def _locked(path: Path, flags: int, what: str) -> Iterator[int]:
    descriptor = os.open(path, flags, 0o600)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StartError(f"another ospfsigd is already using {what}") from None
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def claim_state_folder(folder: Path) -> Iterator[None]:
    with ExitStack() as held:
        try:
            folder.mkdir(0o700, parents=True, exist_ok=True)
            held.enter_context(_locked(folder, os.O_RDONLY | os.O_DIRECTORY, f"the state folder {folder}"))
        except OSError as error:
            remedy = "Set `state_dir` to a folder that the daemon's user can write"
            raise StartError(f"cannot use the state folder {folder}: {cause_of(error)}. {remedy}") from None
        yield


@contextmanager
def claim_control_socket(path: Path) -> Iterator[socket.socket]:
    """Listening, and open only to our user and root."""
    if len(os.fsencode(path)) > LONGEST_SOCKET_PATH:
        raise StartError(f"the control socket's path may have at most {LONGEST_SOCKET_PATH} bytes: {path}")
    with ExitStack() as held:
        try:
            path.parent.mkdir(0o751, parents=True, exist_ok=True)  # monitors must get through
            flags = os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW
            lock = held.enter_context(_locked(Path(f"{path}.lock"), flags, f"the control socket {path}"))
            leave_to_folders_owner(lock, path.parent)
            listener = held.enter_context(_listening(path, 0o600))
        except OSError as error:
            remedy = "Set `control_socket` to a path in a folder that the daemon's user can write"
            raise StartError(f"cannot make the control socket {path}: {cause_of(error)}. {remedy}") from None
        yield listener


@contextmanager
def claim_monitor_socket(path: Path) -> Iterator[socket.socket]:
    """For the holder of the control socket. Anyone can connect, since the unit forbids `chown`."""
    with ExitStack() as held:
        try:
            listener = held.enter_context(_listening(path, 0o666))
        except OSError as error:
            raise StartError(f"cannot make the socket {path}: {cause_of(error)}") from None
        yield listener


@contextmanager
def _listening(path: Path, mode: int) -> Iterator[socket.socket]:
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
            _remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _remove_stale(path: Path) -> None:
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(path.lstat().st_mode):
        raise StartError(f"{path} exists and is not a socket. Remove it, or set another `control_socket`")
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
    raise StartError(f"another program is already using the control socket {path}")
