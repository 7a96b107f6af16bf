import socket
import stat
import tempfile
from pathlib import Path

import pytest

from ospfsigd.daemon.locks import lock_control_socket, lock_state_folder
from ospfsigd.protocol.base.errors import Rejected


@pytest.fixture
def path():
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # short enough for a socket
        yield Path(folder, "control.sock")


def refused(claim, words):
    with pytest.raises(Rejected, match=words), claim:
        pass


def test_the_socket_and_its_folder_are_made_closed_to_others_and_claimed_once(path):
    path = path.parent / "run" / path.name
    for _ in range(2):
        with lock_control_socket(path):
            assert stat.S_IMODE(path.stat().st_mode) == 0o600
            refused(lock_control_socket(path), "another ospfsigd")
            assert path.is_socket()
        assert not path.exists()


def test_a_socket_is_taken_over_only_once_it_is_stale(path):
    with socket.socket(socket.AF_UNIX) as other:
        other.bind(str(path))
        other.listen()
        refused(lock_control_socket(path), "another program")
    with lock_control_socket(path), socket.socket(socket.AF_UNIX) as client:
        client.connect(str(path))


def test_a_file_in_the_way_is_left_alone(path):
    path.write_text("precious")
    refused(lock_control_socket(path), "not a socket")
    refused(lock_control_socket(path / "below"), "cannot make the control socket")
    refused(lock_state_folder(path), "cannot use the state folder")
    assert path.read_text() == "precious"


def test_a_path_too_long_for_a_socket(path):
    refused(lock_control_socket(path.with_name("x" * 100)), "at most 107 bytes")


def test_the_state_folder_is_claimed_once_under_any_name(tmp_path):
    (tmp_path / "alias").symlink_to("state")
    with lock_state_folder(tmp_path / "state"):
        refused(lock_state_folder(tmp_path / "alias"), "another ospfsigd")
