"""What opens each kind of stored file. A release is recorded with its own copy of this, from the history."""

from pathlib import Path
from unittest.mock import Mock

from ospfsigd.config.loader import parse_settings
from ospfsigd.daemon.history_file import HistoryFile
from ospfsigd.daemon.state import read_memory
from ospfsigd.signing.pem import read_certificate, read_public_key
from ospfsigd.trust.authority import Authority

READERS = {
    "*/state.json": lambda path: read_memory(path.parent),
    "*/history": lambda path: list(HistoryFile(path.parent).recall(Mock())[0].rows()),
    "te/ledger.json": lambda path: Authority(path.parent).ledger(),
    "te/*.pub": read_public_key,
    "certificates/*.cert": read_certificate,
    "configurations/*.yaml": lambda path: parse_settings(path.read_bytes(), Path("/etc/ospfsigd", path.name)),
}
