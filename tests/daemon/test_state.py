import threading
from dataclasses import fields, replace
from logging import ERROR
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import trio

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.daemon.state import STATE_FILE, StateStore, read_memory, recall
from ospfsigd.daemon.state_format import CorruptState, NewerState, decode_state, encode_state, snapshot
from ospfsigd.protocol.base.memory import ANY_LINK, InterfaceRecord, Memory, RestartRecord
from ospfsigd.signing.algorithms import PrivateKey
from ospfsigd.signing.revocation import KeyRecord
from ospfsigd.trust.revocation_list import SignedList, sign_list
from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.revocation import list_certificate

CERTIFICATE = Certificate(7, 1, 2, 3, 15, 1_700_000_000, 1, (Prefix(0x0A000000, 8),), bytes(32), b"c" * 64)
RECORD = KeyRecord(
    CERTIFICATE, "ab:cd", b"the flush", frozenset({b"\x01\x01", b"\x02\x01"}), (KeyRecord(CERTIFICATE, "ef"),)
)
INTERFACE = InterfaceRecord(1, 2, frozenset({3, 4}), -0x7FFFFFFF)
RESTART = RestartRecord(1_700_000_120.25, 120, {"eth0": INTERFACE})
(STAGED_LIST,) = sign_list(
    SignedList().next_parts({7: 1_700_000_000}), 1, 2, PrivateKey.generate(), 1_700_000_001
)
MEMORY = Memory(
    keys={0: {7: RECORD}, 256: {9: KeyRecord(CERTIFICATE, ""), 10: RECORD}},
    rollovers={"staged": 1_700_003_600.5, "taken over": None},
    rollover_waits={"staged": 1800.5},
    rollovers_begun=frozenset({"staged"}),
    staged_lists={list_certificate(STAGED_LIST).router_id: STAGED_LIST},
    auth_sequence=0xFFFFFFF0,
    auth_time=1_800_000_000,
    protected_links=frozenset({"eth0"}),
    lsa_sequence=-0x7FFFF000,
    drained=True,
    drained_links=frozenset({"eth0"}),
    orders={1: 3},
    restart=RESTART,
)


@pytest.mark.parametrize("memory", [Memory(), MEMORY])
def test_round_trip(memory):
    assert decode_state(encode_state(memory)) == memory


@pytest.mark.parametrize("example", [MEMORY, RECORD, RESTART, INTERFACE])
def test_the_examples_use_every_field_so_that_a_new_one_cannot_go_unstored(example):
    assert all(getattr(example, field.name) for field in fields(example) if field.compare)


def test_a_snapshot_does_not_follow_later_changes():
    memory = replace(MEMORY, keys={0: {7: RECORD}}, rollovers={}, staged_lists={})
    before, copy = encode_state(memory), snapshot(memory)
    memory.keys[0].clear()
    memory.rollovers["new"] = None
    memory.staged_lists |= MEMORY.staged_lists
    assert encode_state(copy) == before


def test_no_damaged_byte_and_no_truncation_goes_unnoticed():
    data = encode_state(MEMORY)
    for at in range(len(data) - 1):
        for damaged in data[:at], data[:at] + bytes([data[at] ^ 2]) + data[at + 1 :]:
            with pytest.raises((CorruptState, NewerState)):
                decode_state(damaged)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is damaged: it is empty"),
        (b"[]", "is damaged: it names no format"),
        (b'{"format": 0}', "is damaged: it names no format"),
        (b'{"format": 1}', "is damaged: a field is missing"),
        (b'{"format": 99}', "is left as it is, since it has format 99"),
    ],
)
def test_a_bad_file_is_logged_and_never_lost(tmp_path, content, words):
    lines = []
    (tmp_path / STATE_FILE).write_bytes(content)
    (tmp_path / "state.json.damaged").write_bytes(b"an earlier one")
    recalled = recall(tmp_path, SimpleNamespace(write=lambda *line: lines.append(line)))
    ((level, message),) = lines
    assert level == ERROR and words in message
    assert recalled.memory == Memory(protected_links=frozenset({ANY_LINK}))
    engine = Mock(router=SimpleNamespace(memory=recalled.memory))
    assert trio.run(StateStore(tmp_path, engine, recalled).store) == recalled.damaged
    assert {content, b"an earlier one"} <= {path.read_bytes() for path in tmp_path.iterdir()}


def test_an_abandoned_write_cannot_overtake_a_later_one(tmp_path, monkeypatch):
    memory, began, overtaken = Memory(), threading.Event(), threading.Event()
    engine = SimpleNamespace(router=SimpleNamespace(memory=memory), journal=Journal(Clock(0)))

    async def stop_in_a_write():
        store = StateStore(tmp_path, engine)
        async with trio.open_nursery() as tasks:
            tasks.start_soon(store.follow)
            await trio.to_thread.run_sync(began.wait)
            tasks.cancel_scope.cancel()
        memory.drained = True
        memory.changed()
        assert await store.store()

    sound = trio.to_thread.run_sync
    finished = threading.Semaphore(0)

    async def counting(action, *arguments, **options):
        def counted():
            try:
                if arguments and not began.is_set():  # the first write is slow
                    began.set()
                    overtaken.wait()
                return action(*arguments)
            finally:
                finished.release()

        return await sound(counted, **options)

    monkeypatch.setattr(trio.to_thread, "run_sync", counting)
    trio.run(stop_in_a_write)
    overtaken.set()
    for _ in "the wait", "the later write", "the abandoned write":
        assert finished.acquire(timeout=60)
    assert read_memory(tmp_path).drained
