"""What only one daemon may have: the state folder and the control socket. Locks end with their process."""

import errno
import fcntl
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ospfsigd.common.files import cause_of, leave_to_folders_owner
from ospfsigd.config.checks import LONGEST_SOCKET_PATH
from ospfsigd.control.sockets import listening
from ospfsigd.protocol.base.errors import Rejected

_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO, errno.EACCES)


@contextmanager
def _locked(path: Path, flags: int, what: str) -> Iterator[int]:
    descriptor = os.open(path, flags, 0o600)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Rejected(f"another ospfsigd is already using {what}") from None
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def lock_state_folder(folder: Path) -> Iterator[None]:
    """A folder that cannot be made or opened stays unlocked. The writes that then fail tell of it."""
    with ExitStack() as held:
        try:
            folder.mkdir(0o700, parents=True, exist_ok=True)
            held.enter_context(_locked(folder, os.O_RDONLY | os.O_DIRECTORY, f"the state folder {folder}"))
        except OSError as error:
            if error.errno not in _DISK_FAULTS:
                remedy = "Set `state_dir` to a folder that the daemon's user can write"
                raise Rejected(f"cannot use the state folder {folder}: {cause_of(error)}. {remedy}") from None
        yield


@contextmanager
def lock_control_socket(path: Path) -> Iterator[socket.socket]:
    """Listening, and open only to our user and root."""
    if len(os.fsencode(path)) > LONGEST_SOCKET_PATH:
        raise Rejected(f"the control socket's path may have at most {LONGEST_SOCKET_PATH} bytes: {path}")
    with ExitStack() as held:
        try:
            path.parent.mkdir(0o751, parents=True, exist_ok=True)  # monitors must get through
            flags = os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW
            lock = held.enter_context(_locked(Path(f"{path}.lock"), flags, f"the control socket {path}"))
            leave_to_folders_owner(lock, path.parent)
            listener = held.enter_context(listening(path, 0o600))
        except OSError as error:
            remedy = "Set `control_socket` to a path in a folder that the daemon's user can write"
            raise Rejected(f"cannot make the control socket {path}: {cause_of(error)}. {remedy}") from None
        yield listener
