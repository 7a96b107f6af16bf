"""A large state file takes changes at its end, and no crash loses what it held."""

import errno
import json
import os
from dataclasses import replace
from itertools import count, product
from logging import ERROR, WARNING
from random import Random
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import trio

from ospfsigd.common.addresses import Prefix
from ospfsigd.daemon.state import STATE_FILE, StateStore, read_memory, recall
from ospfsigd.daemon.state_format import encode_state, snapshot
from ospfsigd.protocol.base.memory import ANY_LINK, Memory
from ospfsigd.signing.revocation import KeyRecord
from ospfsigd.wire.certificate import Certificate

BLOCK = 4096


def key(router, key_id=1):
    """Of ML-DSA's size."""
    return KeyRecord(
        Certificate(router, 1, 1, key_id, 15, 1, 1, (Prefix(0, 8),), bytes(1312), b"c" * 2420), "ab"
    )


class Daemon:
    def __init__(self, folder):
        self.path, self.log = folder / STATE_FILE, []
        recalled = recall(folder, SimpleNamespace(write=lambda *line: self.log.append(line)))
        self.memory = recalled.memory
        self.store = StateStore(folder, Mock(router=SimpleNamespace(memory=self.memory)), recalled)

    def learn(self, *routers, key_id=1):
        self.memory.keys.setdefault(0, {}).update({router: key(router, key_id) for router in routers})
        return self.write()

    def write(self):
        self.memory.changed()
        return trio.run(self.store.store)


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.fixture
def daemon(tmp_path):
    daemon = Daemon(tmp_path)
    assert daemon.learn(*range(1, 6))
    return daemon


def bytes_written_by(action):
    def so_far():
        with open("/proc/self/io") as counters:
            return next(int(line.split()[1]) for line in counters if line.startswith("wchar"))

    before = so_far()
    assert action()
    return so_far() - before


def test_a_new_key_a_number_and_a_start_write_only_themselves(daemon, tmp_path):
    daemon.learn(*range(6, 30))
    assert bytes_written_by(lambda: daemon.learn(99)) < 2.5 * BLOCK
    daemon.memory.auth_sequence += 1
    assert bytes_written_by(daemon.write) < 1.5 * BLOCK
    assert bytes_written_by(Daemon(tmp_path).write) < 1.5 * BLOCK
    assert read_memory(tmp_path) == daemon.memory


def test_any_run_of_changes_and_starts_reads_back_and_stays_bounded(daemon, tmp_path):
    rng = Random(1)
    for step in range(1, 50):
        records = daemon.memory.keys.setdefault(rng.randrange(2), {})
        records.pop(rng.randrange(1, 6), None)
        records[router] = key(router := rng.randrange(1, 6), step)
        daemon.memory.drained_links ^= {rng.choice("ab")}
        daemon.memory.orders[0] = daemon.memory.rollover_waits["key"] = step
        assert daemon.write()
        assert read_memory(tmp_path) == daemon.memory
        assert daemon.path.stat().st_size < 3 * len(encode_state(daemon.memory)) + 3 * BLOCK
        daemon = Daemon(tmp_path) if step % 3 == 0 else daemon


def test_a_stop_leaves_one_document(daemon, tmp_path):
    daemon.learn(9)
    trio.run(Daemon(tmp_path).store.fold)
    assert json.loads(daemon.path.read_bytes()) == json.loads(encode_state(daemon.memory))


def test_a_torn_change_loses_nothing_that_was_stored(daemon, tmp_path):
    daemon.learn(8)
    stored, before = snapshot(daemon.memory), daemon.path.read_bytes()
    daemon.learn(9)
    change = daemon.path.read_bytes().removeprefix(before)
    halves = [(each, bytes(BLOCK)) for each in (change[:BLOCK], change[BLOCK:])]
    with_holes = {b"".join(blocks) for blocks in product(*halves)} - {change}
    cut_short = {change[:size] for size in (1, 512, BLOCK, len(change.rstrip()), len(change) - 1)}
    for torn in with_holes | cut_short:
        daemon.path.write_bytes(before + torn)
        after = Daemon(tmp_path)
        assert after.memory == stored and [level for level, _ in after.log] == [WARNING]
        assert after.learn(10) and read_memory(tmp_path) == after.memory


class Crash(BaseException):
    pass


@pytest.mark.parametrize("fault", [Crash(), OSError(errno.ENOSPC, "full")], ids=["crash", "error"])
@pytest.mark.parametrize("write", ["an append", "the first after an upgrade"])
def test_a_write_that_ends_at_any_step_leaves_the_old_or_the_new(daemon, tmp_path, monkeypatch, write, fault):
    old = snapshot(daemon.memory)
    new = replace(old, keys={0: old.keys[0] | {9: key(9)}})
    content = daemon.path.read_bytes() if write == "an append" else encode_state(old)

    def failing(call, steps):
        def step(*arguments):
            if next(steps) >= 0:
                raise fault
            return (
                call(arguments[0], arguments[1][: 3 * BLOCK // 2]) if call is real_write else call(*arguments)
            )

        return step

    real_write = os.write
    for last_step in count():
        daemon.path.write_bytes(content)
        running, steps = Daemon(tmp_path), count(-last_step)
        with monkeypatch.context() as patch:
            for name in "open", "write", "fsync", "replace":
                patch.setattr(os, name, failing(getattr(os, name), steps))
            try:
                is_stored = running.learn(9)
            except Crash:
                is_stored, running = False, None
        assert read_memory(tmp_path) in ([new] if is_stored else [old, new])
        assert (running or Daemon(tmp_path)).learn(9) and read_memory(tmp_path) == new
        if is_stored:
            break
    assert last_step > 4


@pytest.mark.parametrize("harm", ["a digit", "a line", "zeros"])
def test_a_damaged_change_is_reported_and_kept_and_the_keys_before_it_serve(daemon, tmp_path, harm):
    daemon.learn(7)
    sound, start = snapshot(daemon.memory), daemon.path.stat().st_size
    daemon.learn(8)
    daemon.learn(9)
    data = daemon.path.read_bytes()
    rest = {
        "a digit": data[start:].replace(b"6363", b"6364", 1),
        "a line": data[start + 2 * BLOCK :],
        "zeros": bytes(2 * BLOCK) + data[start + 2 * BLOCK :],
    }[harm]
    daemon.path.write_bytes(data[:start] + rest)
    after = Daemon(tmp_path)
    ((level, message),) = after.log
    assert level == ERROR and f"is damaged: the change at byte {start}" in message
    assert after.memory == replace(sound, protected_links=frozenset({ANY_LINK}))
    assert after.write() and read_memory(tmp_path) == after.memory
    assert [path.read_bytes() for path in after.store.damaged_files] == [data[:start] + rest]


@pytest.mark.parametrize("meddling", ["removed", "replaced", "linked"])
def test_a_file_that_is_not_as_it_was_left_is_written_anew(daemon, tmp_path, meddling):
    content, backup = daemon.path.read_bytes(), tmp_path / "backup"
    daemon.path.rename(backup)
    if meddling == "linked":
        daemon.path.hardlink_to(backup)
    elif meddling == "replaced":
        daemon.path.write_bytes(encode_state(Memory()))
    assert daemon.learn(9) and read_memory(tmp_path) == daemon.memory
    assert backup.read_bytes() == content
