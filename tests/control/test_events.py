from logging import WARNING

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.journal import Event
from ospfsigd.control import streams
from ospfsigd.routing.route import NO_HOPS, NextHop


def test_journal_events_and_route_changes_become_rows_in_order():
    stream = streams.EventStream()
    stream.publish(Event(WARNING, "too_early", "", {}))
    with stream.subscribe() as subscription:
        stream.publish(
            Event(WARNING, "alarm", "text", {"interface": "eth0", "event": "cannot hide the name"})
        )
        hops = frozenset({NextHop(0x0A000002, 2, "eth0", 0), NextHop(0, 3, "tun0", 0)})
        stream.publish({Prefix(0, 0): hops, Prefix(0, 1): NO_HOPS, Prefix(0, 2): None})
        alarm, *routes = subscription.rows()
    assert alarm.pop("time").endswith("+00:00")
    assert alarm == {"event": "alarm", "level": "warning", "message": "text", "interface": "eth0"}
    assert [(row["event"], row["prefix"], row.get("next_hops")) for row in routes] == [
        (
            "route_changed",
            "0.0.0.0/0",
            [{"address": "10.0.0.2", "interface": "eth0"}, {"address": None, "interface": "tun0"}],
        ),
        ("route_changed", "0.0.0.0/1", []),
        ("route_removed", "0.0.0.0/2", None),
    ]


def test_only_the_reader_that_falls_behind_overflows(monkeypatch):
    monkeypatch.setattr(streams, "UNREAD_EVENTS", 10)
    stream = streams.EventStream()
    with stream.subscribe() as quick, stream.subscribe() as slow:
        for number in range(20):
            stream.publish({Prefix(number, 32): None})
            assert len(list(quick.rows())) == 1
    assert (quick.overflowed, slow.overflowed, len(list(slow.rows()))) == (False, True, 10)
