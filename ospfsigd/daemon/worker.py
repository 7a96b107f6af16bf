"""The daemon's end of one signature worker: its process, its socket, and the jobs that it holds."""

import marshal
import os
import signal
import socket
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from pathlib import Path

from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from ospfsigd.signing.algorithms import PrivateKey
from ospfsigd.signing.jobs import Job, Result

NAME = "ospfsigd-worker"  # in its command line
LONGEST_MESSAGE = 1 << 16  # as in worker_program.py
# These are for the daemon, even when sent to its whole group. A worker ends when its socket is closed.
_DAEMONS_SIGNALS = signal.SIGTERM, signal.SIGINT, signal.SIGHUP
_GREETING = marshal.dumps(([], {}))


def read_program() -> bytes:
    return Path(__file__).with_name("worker_program.py").read_bytes()


class Worker:
    def __init__(
        self,
        program: bytes,
        answered: Callable[[Job, list[Result]], None],
        failed: Callable[["Worker", str], None],
    ) -> None:
        """May raise OSError."""
        self._answered = answered
        self._failed = failed
        self.jobs: deque[Job] = deque()
        self.is_ready = False
        self.messages = 0  # both ways
        self._private_keys: dict[PrivateKey, bytes] = {}
        self.socket, far_end = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        try:
            self.socket.setblocking(False)
            folders = [*sys.path, str(Path(__file__).parents[2])]
            self.socket.send(marshal.dumps([os.path.abspath(each) for each in folders]))
            self.socket.send(_GREETING)
            self.process = _spawn(program, far_end.fileno())
        except OSError:
            self.socket.close()
            raise
        finally:
            far_end.close()

    def give(self, job: Job) -> bool:
        """False if it cannot be sent. That a worker has died shows when its socket is read."""
        signers = {key for key in job.tasks.values() if isinstance(key, PrivateKey)}
        if not signers <= self._private_keys.keys():
            self._private_keys = {key: _exported(key) for key in signers}
        private_keys = {key.public.encoded: self._private_keys[key] for key in signers}
        request = marshal.dumps((list(job.tasks), private_keys))
        if len(request) > LONGEST_MESSAGE:
            return False
        try:
            self.socket.send(request)
        except OSError:
            return False
        self.jobs.append(job)
        self.messages += 1
        return True

    def receive(self, until: float) -> None:
        for _ in range(max(1, len(self.jobs))):
            try:
                answer = marshal.loads(self.socket.recv(LONGEST_MESSAGE))
            except BlockingIOError:
                return
            except (OSError, EOFError, ValueError, TypeError):
                answer = "it has ended"
            if not self._take(answer):
                self._failed(self, answer if isinstance(answer, str) else "its answer makes no sense")
                return

    def _take(self, answer: object) -> bool:
        if not isinstance(answer, list) or len(answer) != (len(self.jobs[0].tasks) if self.jobs else 0):
            return False
        self.is_ready = True
        self.messages += 1
        if self.jobs:
            self._answered(self.jobs.popleft(), answer)
        return True


def _exported(key: PrivateKey) -> bytes:
    return key.native.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption())


def _spawn(program: bytes, descriptor: int) -> "subprocess.Popen[bytes]":
    with open(os.memfd_create(NAME), "w+b") as text:
        text.write(program)
        text.seek(0)
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _DAEMONS_SIGNALS)  # the child inherits it
        try:
            return subprocess.Popen(
                [sys.executable, "-I", "-S", "-", NAME, str(descriptor)],
                stdin=text,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[descriptor],
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
