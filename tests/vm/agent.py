"""A client of the QEMU guest agent, which is the only way into a guest with no network."""

import fcntl
import json
import os
import random
import socket
from contextlib import contextmanager

from netlab.errors import LabError


@contextmanager
def connection(path, timeout):
    """A stream to one of qemu's sockets, however long its path."""
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)  # qemu serves one client at a time
        with socket.socket(socket.AF_UNIX) as peer:
            peer.settimeout(timeout)
            peer.connect(f"/proc/self/fd/{folder}/{path.name}")
            with peer.makefile("rwb") as stream:
                yield stream
    finally:
        os.close(folder)


def ask(path, command, arguments=None, timeout=120):
    try:
        with connection(path, timeout) as stream:
            _skip_what_others_left(stream)
            _send(stream, command, arguments or {})
            reply = json.loads(_line(stream))
    except OSError as error:
        raise LabError(f"the guest's agent does not answer: {error}") from None
    if "error" in reply:
        raise LabError(f"the guest's agent refused {command}: {reply['error']['desc']}")
    return reply["return"]


def _skip_what_others_left(stream):
    """A serial port knows no connections. The byte 0xFF resets the agent's parser."""
    token = random.getrandbits(48)
    stream.write(b"\xff")
    _send(stream, "guest-sync", {"id": token})
    while str(token).encode() not in _line(stream):
        pass


def _send(stream, command, arguments):
    stream.write(json.dumps({"execute": command, "arguments": arguments}).encode() + b"\n")
    stream.flush()


def _line(stream):
    if not (line := stream.readline()):
        raise ConnectionError("qemu has ended")
    return line
