"""Work in a copy of the process."""

import os
import signal

import pytest
import trio

from ospfsigd.daemon.forking import CopyFailed, in_a_copy


def test_the_copy_has_none_of_our_descriptors(tmp_path):
    with open(tmp_path / "lock", "w") as held:

        def work():
            return [{"open": os.path.realpath(f"/proc/self/fd/{held.fileno()}") == held.name}]

        assert work() == [{"open": True}]
        assert list(trio.run(in_a_copy, work)) == [{"open": False}]


@pytest.mark.parametrize(
    ("work", "cause"),
    [(lambda: 1 / 0, "ZeroDivisionError"), (lambda: signal.raise_signal(signal.SIGKILL), "was killed")],
)
def test_a_copy_that_fails_is_no_refusal(work, cause):
    with pytest.raises(CopyFailed, match=cause):
        trio.run(in_a_copy, work)
