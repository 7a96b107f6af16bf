import trio
import trio.testing

from ospfsigd.linux.pacing import SpareTime


def test_however_many_want_spare_time_they_get_one_share_between_them():
    spare, starts = SpareTime(rests=3), []

    async def work():
        async with spare:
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
