"""`ospfsigctl history`, against a simulated router."""

import json
from datetime import datetime

import pytest

from ospfsigd.cli.ctl import history, main
from ospfsigd.control.commands import COMMANDS
from ospfsigd.history.query import read_time
from tests.command_line import invoke
from tests.history.reading import told

NOW = datetime(2027, 1, 31, 12, 0).timestamp()


@pytest.fixture
def ctl(square, monkeypatch):
    a, _, _, d, _ = square
    told(a, d.stop)
    a.router.names.of_dotted = lambda _: None  # as it is once an hour has passed
    sent = json.loads(json.dumps(list(a.history.rows())))
    routers = [{"router_id": "10.255.0.9", "name": "quiet"}]
    monkeypatch.setattr(history, "ask", lambda _, command, **__: sent if command == "history" else routers)
    return lambda *words: invoke(main, "history", *words)


def test_a_router_that_has_gone_is_found_by_name_or_id_and_by_its_prefix(ctl):
    assert "d has gone" in ctl("D").output and "ospfsigd started" not in ctl("D").output
    assert ctl("10.255.0.4").output == ctl("d").output
    assert "d has gone" in ctl("10.255.0.4/32").output
    assert ctl("quiet").output == ctl("192.0.2.0/24").output == "The history has no such change.\n"


def test_each_row_has_every_field(ctl):
    rows = json.loads(ctl("--json").output)
    assert len(rows) > 3 and len({tuple(row) for row in rows}) == 1
    assert ctl("--flaps").output.split()[:3] == ["CHANGES", "LATEST", "WHAT"]
    assert json.loads(ctl("--flaps", "--json").output)[0]["count"] == 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nobody"], "'nobody' is not the name of a router"),
        (["\x1b[2J"], r"'\x1b[2J' is not the name of a router"),
        ([""], "'' is not the name of a router"),
        (["10.0.0.0/33"], "is not a router ID, an IPv4 address or a prefix"),
        *(
            (["--since", each], "is not a time")
            for each in ("10", "", "soon", "25:00", "1:", "-5m", "0001-01-01")
        ),
        (["--since", "2999-01-01"], "is in the future"),
    ],
)
def test_bad_input(words, cause, monkeypatch):
    monkeypatch.setattr(history, "ask", lambda *_, **__: [])
    result = invoke(main, "history", *words)
    assert result.exit_code and cause in result.output


@pytest.mark.parametrize(
    ("text", "seconds_ago"),
    [
        *(("45s", 45), ("10m", 600), ("1h30m", 5400), ("1.5h", 5400), ("1d", 86400)),
        *(
            ("9:30", 9000),
            ("11:59:30", 30),
            ("13:00", 82800),
            ("2027-01-31", 43200),
            ("2027-01-31 11:00", 3600),
        ),
    ],
)
def test_times(text, seconds_ago):
    assert NOW - read_time(text, NOW) == seconds_ago


def test_monitors_may_read_it():
    assert COMMANDS["history"].read_only
