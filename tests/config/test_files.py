import errno
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from ospfsigd.common.files import write_atomically
from tests.trust.crashes import Crash, crash_at


def test_a_private_file_is_synced_before_its_folder(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    path = tmp_path / "state"
    path.touch(0o644)
    write_atomically(path, b"new")
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o600)
    assert synced == [path.stat().st_ino, tmp_path.stat().st_ino]


@pytest.mark.parametrize(("step", "survivor"), [(0, b"old"), (1, b"old"), (2, b"new")])
def test_crashes_leave_a_whole_file_and_do_not_pile_up(tmp_path, step, survivor):
    path = tmp_path / "state"
    path.write_bytes(b"old")
    for _ in range(3):
        with pytest.raises(Crash), crash_at(step):
            write_atomically(path, b"new")
    assert path.read_bytes() == survivor and len(os.listdir(tmp_path)) <= 2
    write_atomically(path, b"last")
    assert os.listdir(tmp_path) == ["state"]


def test_a_full_disk_changes_nothing(tmp_path):
    path = tmp_path / "state"
    path.write_bytes(b"old")
    with pytest.raises(OSError, match="full"), crash_at(0, OSError(errno.ENOSPC, "full")):
        write_atomically(path, b"new")
    assert path.read_bytes() == b"old" and os.listdir(tmp_path) == ["state"]


def test_a_link_in_the_temporary_files_place_is_not_followed(tmp_path):
    (tmp_path / "other").write_bytes(b"other")
    (tmp_path / ".state.tmp").symlink_to("other")
    write_atomically(tmp_path / "state", b"new")
    assert [path.read_bytes() for path in sorted(tmp_path.iterdir())] == [b"other", b"new"]


def test_writers_at_once_never_mix(tmp_path):
    path = tmp_path / "state"
    contents = [bytes([number]) * (5000 + number) for number in range(60)]

    def write_then_read(data):
        write_atomically(path, data)
        return path.read_bytes()

    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(write_then_read, contents)) <= set(contents)
    assert os.listdir(tmp_path) == ["state"]
