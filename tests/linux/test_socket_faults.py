"""Errors that only a WireGuard device gives, so they are made up here."""

import errno
import os

import pytest

from ospfsigd.common.addresses import parse_address
from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.diagnose.daemon_faults import socket_findings
from ospfsigd.linux.sockets.faults import SocketFaults


@pytest.mark.parametrize(
    ("code", "destination", "words"),
    [
        (errno.ENOKEY, "224.0.0.5", "AllowedIPs; add it there, or use `multicast: false`"),
        (errno.ENOKEY, "10.0.0.2", "no WireGuard peer has that address in its AllowedIPs"),
        (errno.EDESTADDRREQ, "224.0.0.5", "WireGuard knows no Endpoint"),
    ],
)
def test_wireguards_errors_name_their_cause(code, destination, words):
    journal = Journal(clock := Clock(0))
    faults = SocketFaults(clock, journal, "OSPF")
    faults.send_failed("wg0", parse_address(destination), OSError(code, os.strerror(code)))
    for message in next(socket_findings(faults)).message, journal.take_events()[0].message:
        assert destination in message and words in message and "key" not in message
