import trio
import trio.testing

from ospfsigd.linux import pacing
from ospfsigd.linux.pacing import Paced, SpareTime


def test_however_many_want_spare_time_they_get_one_share_between_them():
    spare, starts = SpareTime(rests=3), []

    async def work():
        async with spare.turn():
            starts.append(trio.current_time())
            await trio.sleep(1)

    async def crowd():
        async with trio.open_nursery() as tasks:
            for _ in range(3):
                tasks.start_soon(work)
        with trio.move_on_after(1):  # one that gives up while it rests keeps nobody out
            await work()
        await work()

    trio.run(crowd, clock=trio.testing.MockClock(autojump_threshold=0))
    assert starts == [0, 4, 8, 12]


def test_a_paced_loop_pauses_only_when_its_slice_is_spent(monkeypatch):
    async def walk(slice_length):
        monkeypatch.setattr(pacing, "SLICE", slice_length)
        seen = []
        async for item in Paced([1, None], before_pause=lambda: seen.append("pause")):
            seen.append(item)
        return seen

    assert trio.run(walk, 1000) == [1, None]
    assert trio.run(walk, 0) == ["pause", 1, "pause", None, "pause"]
