"""Who a reload is logged for."""

import pytest
import trio

from ospfsigd.control import callers


@pytest.mark.parametrize(
    ("kernels", "claimed", "behind"),
    [
        (None, None, ""),
        (0, 64001, ""),
        (64002, 64001, ", logged in as user 64002"),
        (None, 64001, ", logged in as user 64001, it says"),
    ],
)
def test_the_kernels_word_on_the_login_outranks_the_clients(monkeypatch, kernels, claimed, behind):
    monkeypatch.setattr(callers, "login_of", lambda process: kernels)
    assert trio.run(callers.Caller(7, 0, True).describe, claimed) == f"root (process 7{behind})"
