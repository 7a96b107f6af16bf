"""Work in a copy of this process. It can neither change the daemon nor hold it up."""

import gc
import json
import os
import signal
import warnings
from collections.abc import Callable, Iterable, Iterator
from io import BytesIO
from typing import NoReturn

import trio

from ospfsigd.common.files import cause_of
from ospfsigd.diagnose.rows import Row
from ospfsigd.linux.process import be_first_to_go_for_memory, end_with
from ospfsigd.protocol.base.errors import Rejected

LONGEST = 300  # seconds
_OUTPUT = 3
_BROKEN, _REFUSED = 1, 2  # the copy's exit status


class CopyFailed(Rejected):
    """The work was neither done nor refused."""


async def in_a_copy(work: Callable[[], Iterable[Row]]) -> Iterator[Row]:
    """Raises Rejected if the work does. It must not need a descriptor, a thread or trio."""
    try:
        child, reading = _start(work)
    except OSError as error:
        raise CopyFailed(f"cannot start a copy of the daemon: {cause_of(error)}") from None
    output = BytesIO()
    try:
        with trio.fail_after(LONGEST):
            async with trio.lowlevel.FdStream(reading) as stream:
                async for data in stream:
                    output.write(data)
    except BaseException as error:
        os.kill(child, signal.SIGKILL)
        if isinstance(error, trio.TooSlowError):
            raise CopyFailed(f"the daemon's copy took over {LONGEST} s") from None
        raise
    finally:
        with trio.CancelScope(shield=True):
            _, status = await trio.to_thread.run_sync(os.waitpid, child, 0)
    output.seek(0)
    if (code := os.waitstatus_to_exitcode(status)) == 0:
        return map(json.loads, output)
    ending = "was killed, perhaps for its memory" if code == -signal.SIGKILL else f"ended with status {code}"
    cause = output.read().decode(errors="replace") if code in (_BROKEN, _REFUSED) else ""
    if code == _REFUSED:
        raise Rejected(cause)
    raise CopyFailed(cause or f"the daemon's copy {ending}")


def _start(work: Callable[[], Iterable[Row]]) -> tuple[int, int]:
    reading, writing = os.pipe()
    daemon = os.getpid()
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of our threads
            child = os.fork()
        if child == 0:
            _be_the_copy(work, writing, daemon)
    except OSError:
        os.close(reading)
        raise
    finally:
        os.close(writing)
    return child, reading


def _be_the_copy(work: Callable[[], Iterable[Row]], writing: int, daemon: int) -> NoReturn:
    status = _BROKEN
    try:
        end_with(daemon)
        _let_go(writing)
        try:
            text, outcome = "".join(f"{json.dumps(row)}\n" for row in work()), 0
        except Rejected as error:
            text, outcome = str(error), _REFUSED
        except Exception as error:
            text, outcome = f"internal error in the daemon's copy ({error!r}); please report it", _BROKEN
        with open(_OUTPUT, "w", encoding="utf-8", errors="replace") as output:
            output.write(text)
        status = outcome
    finally:
        os._exit(status)


def _let_go(writing: int) -> None:
    """Of the daemon's locks, sockets, log and signals, and of its shelter from the OOM killer."""
    gc.disable()  # a collection would touch, and so copy, every page
    signal.set_wakeup_fd(-1)
    for number in signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
        signal.signal(number, signal.SIG_DFL)
    os.dup2(writing, _OUTPUT)
    os.closerange(_OUTPUT + 1, os.sysconf("SC_OPEN_MAX"))
    with open(os.devnull, "r+b") as nothing:
        for standard in range(_OUTPUT):
            os.dup2(nothing.fileno(), standard)
    be_first_to_go_for_memory()
