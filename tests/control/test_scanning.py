"""A query that matches little must not keep Hellos waiting while it looks through much."""

import json
import random

from ospfsigd.control import server, show
from ospfsigd.linux import pacing
from tests.simulator import Network


def test_a_scan_is_in_order_and_pauses_after_each_step(monkeypatch):
    monkeypatch.setattr(show, "STEP", 10)
    looked_at, found = [], []
    for each in show.in_order(random.sample(range(95), 95), lambda n: looked_at.append(n) or n % 2, int):
        assert len(looked_at) <= 10
        looked_at.clear()
        found.append(each)
    assert [each for each in found if each is not None] == list(range(1, 95, 2))


def test_a_reply_goes_on_after_slices_with_no_row(monkeypatch):
    net = Network()
    a = net.add("a")
    a.redistribute(*(f"192.0.2.{n}/32" for n in range(50)))
    net.start()
    monkeypatch.setattr(show, "STEP", 10)
    monkeypatch.setattr(pacing.Slice, "spent", lambda self: True)
    rows = show.database(a.router, kind="external", ls_id=0xC0000231)
    parts = [json.loads(part)["rows"] for part in iter(lambda: server._some_rows(rows), b"")]
    assert [[row["ls_id"] for row in part] for part in parts] == [[]] * 4 + [["192.0.2.49"]]
