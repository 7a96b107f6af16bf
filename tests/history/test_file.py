"""The history's file, and when it is written."""

import errno
import os
import shutil
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import trio
import trio.testing

from ospfsigd.common.journal import Journal
from ospfsigd.common.timers import Clock
from ospfsigd.daemon import history_file
from ospfsigd.daemon.history_file import HistoryFile
from ospfsigd.daemon.history_store import HistoryStore
from ospfsigd.history.change import Change
from ospfsigd.history.query import select
from ospfsigd.history.summary import text_lines
from ospfsigd.linux.pacing import Flag
from ospfsigd.wire.bodies import RouterBody

PICTURE = {0: {7: b"\0\0\0\0"}, 1: {8: b"\1\0\0\0", 9: b"\2\0\0\0"}}


def opened(folder):
    file, log = HistoryFile(folder), Mock()
    lines, picture = file.recall(log)
    lines.begin_run()
    return SimpleNamespace(
        file=file, lines=lines, picture=picture, warnings=[call.args[1] for call in log.write.call_args_list]
    )


def store(run, *costs, picture=None):
    for cost in costs:
        run.lines.put(Change(cost, "link", 0, cost, router="10.0.0.1"))
    run.file.write(run.file.take(run.lines, picture))


def costs_in(folder):
    return [row.get("new") for row in opened(folder).lines.rows()]


def test_news_is_appended_and_a_folded_line_replaces_its_parts(tmp_path):
    run = opened(tmp_path)
    store(run, 1, 2, 3)
    first = (tmp_path / "history").read_bytes()
    run.lines.put(Change(1, "link", 0, 9), 0, instead_of=[2])
    store(run, 4, picture=PICTURE)
    assert first.startswith(b"ospfsigd history 1\n") and (tmp_path / "history").read_bytes().startswith(first)
    assert costs_in(tmp_path) == [9, 2, 4]
    again = opened(tmp_path)
    assert (again.picture, again.warnings) == (PICTURE, [])
    store(again, 5)
    assert opened(tmp_path).picture == {}


def test_a_stored_file_of_format_1_opens_whole_and_takes_more(tmp_path):
    """Never write that file anew: it stands for those on users' disks."""
    shutil.copy(Path(__file__).with_name("format-1"), tmp_path / "history")
    run = opened(tmp_path)
    rows = list(run.lines.rows())
    assert (run.warnings, rows[0]["time"]) == ([], 1800000060)
    assert [line.split("  ")[1] for line in text_lines(select(rows, None, None, list))] == [
        "a: ospfsigd started",
        "b: 40 external routes advertised: 100.0.0.0/24, 100.0.1.0/24, 100.0.2.0/24, ...; "
        "40 of our routes moved (signed)",
        "b: key changed, id 1 -> id 2 (signed)",
        "b: link to c flapped, 4 changes in 42 s, and is now up at cost 10; 8 of our routes moved (signed)",
        "a: ospfsigd stopped",
    ]
    assert [row["prefixes"] for row in select(rows, None, "100.0.39.1", list)] == [["100.0.39.0/24"]]
    assert [len(RouterBody.decode(body).links) for body in run.picture[0].values()] == [5, 5, 5]
    store(run, 7)
    assert costs_in(tmp_path) == [*(row.get("new") for row in rows), 7]


def test_each_run_keeps_its_own_clock_and_its_place(tmp_path):
    run = opened(tmp_path)
    store(run, 1000)
    run.lines.set_step(500)
    store(run)
    store(opened(tmp_path), 7)
    assert [row["time"] for row in opened(tmp_path).lines.rows()] == [1500, 7]


def test_the_file_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(history_file, "LARGEST", 2000)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    run = opened(tmp_path)
    for cost in range(100):
        run.lines.put(Change(1, "link", 0, cost), 0)
        store(run)
        assert (tmp_path / "history").stat().st_size < 2100
    assert costs_in(tmp_path) == [99]


def test_a_file_cut_anywhere_keeps_its_whole_lines_and_takes_more(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    store(opened(tmp_path), 1, 2)
    whole = (tmp_path / "history").read_bytes()
    for size in range(0, len(whole), 5):
        (tmp_path / "history").write_bytes(whole[:size])
        store(opened(tmp_path), 3)
        assert costs_in(tmp_path) == [1] * (whole[:size].count(b"\n") > 2) + [3]


def test_damage_costs_only_the_line_that_it_touches(tmp_path):
    store(opened(tmp_path), 1, 2, 3)
    path = tmp_path / "history"
    path.write_bytes(path.read_bytes().replace(b'"new":2', b'"new":\xff'))
    run = opened(tmp_path)
    assert "damaged in 1 of its lines" in run.warnings[0]
    store(run, 4)
    assert (costs_in(tmp_path), opened(tmp_path).warnings) == ([1, 3, 4], [])


@pytest.mark.parametrize("make", [os.mkfifo, lambda path: path.write_bytes(bytes(range(256)) * 9)])
def test_what_is_no_history_is_replaced(tmp_path, make):
    make(tmp_path / "history")
    run = opened(tmp_path)
    store(run, 1)
    assert (len(run.warnings), costs_in(tmp_path)) == (1, [1])


def running(folder, scenario):
    """On a clock that jumps. `scenario` gets a function that makes news, and the journal's counters."""
    run, clock = opened(folder), Clock(0)
    engine = SimpleNamespace(
        router=SimpleNamespace(clock=clock),
        history=SimpleNamespace(lines=run.lines),
        history_changed=Flag(),
        journal=Journal(clock),
        wake=lambda: setattr(clock, "now", trio.current_time()),
        fault=Mock(),
    )

    def news(cost):
        engine.wake()
        run.lines.put(Change(cost, "link", 0, cost))
        engine.history_changed.set()

    async def in_this_thread(function, *arguments, **_):
        function(*arguments)

    async def main():
        async with trio.open_nursery() as tasks:
            tasks.start_soon(HistoryStore(run.file, engine).follow)
            await scenario(news, engine)
            tasks.cancel_scope.cancel()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trio.to_thread, "run_sync", in_this_thread)  # or the clock would jump meanwhile
        trio.run(main, clock=trio.testing.MockClock(autojump_threshold=0))


def test_it_is_written_soon_after_news_seldom_under_churn_and_never_at_rest(tmp_path):
    async def scenario(news, engine):
        counters = engine.journal.counters
        news(0)
        await trio.sleep(2)
        assert costs_in(tmp_path) == [0]
        await trio.sleep(3600)
        assert counters["history_writes", ""] == 1
        for cost in range(1, 300):
            news(cost)
            await trio.sleep(2)
        await trio.sleep(90)
        assert counters["history_writes", ""] <= 22 and costs_in(tmp_path) == list(range(300))

    running(tmp_path, scenario)


def test_a_flood_that_has_the_whole_file_written_each_time_is_written_seldom(tmp_path):
    async def scenario(_, engine):
        for minute in range(30):
            for line in range(10):
                engine.history.lines.put(Change(minute, "prefix", packed=["A" * 60_000]), line)
            engine.history_changed.set()
            await trio.sleep(60)
        assert engine.journal.counters["history_writes", ""] <= 4

    running(tmp_path, scenario)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_nothing_is_lost_while_the_disk_takes_nothing(tmp_path, code):
    async def scenario(news, engine):
        news(1)
        await trio.sleep(2)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(os, "fsync", Mock(side_effect=OSError(code, os.strerror(code))))
            news(2)
            await trio.sleep(100)
        assert engine.fault.call_count == 1 and costs_in(tmp_path) == [1]
        await trio.sleep(200)
        assert costs_in(tmp_path) == [1, 2]

    running(tmp_path, scenario)


def test_a_newer_versions_file_is_left_alone(tmp_path):
    (tmp_path / "history").write_bytes(b"ospfsigd history 2\nits own")

    async def scenario(news, _):
        news(1)
        await trio.sleep(100)

    running(tmp_path, scenario)
    assert (tmp_path / "history").read_bytes() == b"ospfsigd history 2\nits own"
    assert "newer version" in opened(tmp_path).warnings[0]
