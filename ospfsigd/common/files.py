"""Reading files that people made, and writing files that must survive a crash."""

import errno
import fcntl
import json
import os
import stat
from contextlib import suppress
from itertools import count
from pathlib import Path

UNDECODABLE = "\N{REPLACEMENT CHARACTER}"


def read_bounded(path: Path, limit: int) -> bytes:
    """Raises OSError, also for what could block or never end: a pipe, a device, a huge file."""
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode):
        reason = "It is a folder" if stat.S_ISDIR(mode) else "It is not a regular file"
        raise OSError(errno.EINVAL, reason, str(path))
    with path.open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise OSError(errno.EFBIG, f"It is larger than {limit:,} bytes", str(path))
    return data


def is_open_to_all(path: Path) -> bool:
    try:
        return bool(path.stat().st_mode & stat.S_IROTH)
    except OSError:
        return False


def cause_of(error: OSError) -> str:
    """The system's words, fit for the middle of a sentence."""
    words = error.strerror or str(error)
    return words[:1].lower() + words[1:]


def decode_text(data: bytes) -> str:
    """Text as any editor saved it, with Unix line ends. Bytes that make no sense become UNDECODABLE."""
    text = data.decode(json.detect_encoding(data), errors="replace")
    text = text.lstrip("\N{BYTE ORDER MARK}").removesuffix("\x1a")  # DOS ended files with Ctrl-Z
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def leave_to_folders_owner(descriptor: int, folder: Path) -> None:
    """What root makes in another user's folder must not lock that user out."""
    if os.geteuid() != 0:
        return
    file, owner = os.fstat(descriptor), folder.stat()
    # With a second name it could be any file at all, linked here by the folder's owner.
    if owner.st_uid not in (0, file.st_uid) and file.st_nlink == 1:
        with suppress(OSError):  # a root without CAP_CHOWN, or a file system without owners
            os.fchown(descriptor, owner.st_uid, owner.st_gid)


def write_atomically(
    path: Path,
    data: bytes,
    mode: int = 0o600,
    *,
    as_folders_owner: bool = False,
    like: os.stat_result | None = None,
) -> None:
    """After a crash at any moment the file is whole: the old one or the new. `like` gives owner and mode."""
    temporary = path.with_name(f".{path.name}.tmp")  # one name, so crashes cannot pile them up
    with open(_claim(temporary, mode), "wb", buffering=0) as file:
        try:
            if as_folders_owner:
                leave_to_folders_owner(file.fileno(), path.parent)
            if like:
                os.fchown(file.fileno(), like.st_uid, like.st_gid)
                os.fchmod(file.fileno(), stat.S_IMODE(like.st_mode))
            _write_through(file.fileno(), data)
            os.replace(temporary, path)
        except OSError:
            with suppress(OSError):
                temporary.unlink()
            raise
    _sync_folder(path.parent)


def append_durably(path: Path, data: bytes) -> None:
    """A crash can leave any part of the data behind. A failure leaves none, if the disk allows."""
    descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        size = os.fstat(descriptor).st_size
        try:
            _write_through(descriptor, data)
        except OSError:
            with suppress(OSError):
                os.ftruncate(descriptor, size)
            raise
    finally:
        os.close(descriptor)
    _sync_folder(path.parent)  # whoever gave the file its name may have died before doing so


def _write_through(descriptor: int, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[os.write(descriptor, rest) :]
    os.fsync(descriptor)


def rename_durably(source: Path, target: Path) -> None:
    os.replace(source, target)
    _sync_folder(target.parent)


def remove_durably(path: Path) -> None:
    if os.path.lexists(path):
        path.unlink()
        _sync_folder(path.parent)


def set_aside(path: Path) -> Path:
    """Gives a damaged file the first free name of NAME.damaged, NAME.damaged.1 and so on. Raises OSError."""
    names = (path.with_name(f"{path.name}.damaged{f'.{each}' if each else ''}") for each in count())
    aside = next(each for each in names if not os.path.lexists(each))
    rename_durably(path, aside)
    return aside


def _claim(temporary: Path, mode: int) -> int:
    """Create the file anew and lock it. The lock tells a live writer's file from a dead one's."""
    while True:
        try:
            descriptor = os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        except FileExistsError:
            _remove_when_abandoned(temporary)
            continue
        if _lock(descriptor, temporary):
            return descriptor
        os.close(descriptor)


def _remove_when_abandoned(temporary: Path) -> None:
    try:
        descriptor = os.open(temporary, os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK)
    except FileNotFoundError:
        return
    except OSError:  # a link, or another user's
        temporary.unlink(missing_ok=True)
        return
    try:
        if _lock(descriptor, temporary):
            temporary.unlink()
    finally:
        os.close(descriptor)


def _lock(descriptor: int, path: Path) -> bool:
    """Wait for the lock, and say whether the path still names that file."""
    fcntl.flock(descriptor, fcntl.LOCK_EX)
    try:
        return os.path.samestat(os.fstat(descriptor), path.lstat())
    except FileNotFoundError:
        return False


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
