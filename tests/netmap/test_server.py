"""`ospfsigctl map` over HTTP, with a simulated router for its daemon."""

import json
import socket
from collections import Counter
from http.client import HTTPConnection
from types import SimpleNamespace

import pytest

from ospfsigd.cli import ctl
from ospfsigd.control import show
from ospfsigd.control.commands import COMMANDS
from ospfsigd.control.topology import topology
from ospfsigd.netmap import watch as watching
from ospfsigd.netmap.questions import MOST_CHANGES
from ospfsigd.netmap.watch import DaemonGone, Watch
from tests.command_line import invoke
from tests.netmap.browser import serving
from tests.netmap.shapes import office, simulated


@pytest.fixture(scope="module")
def net():
    net = simulated(office())
    net.start()
    return net


class Daemon:
    """It has a clock of its own."""

    def __init__(self, node):
        self.node, self.asked, self.now, self.is_gone = node, Counter(), 1000.0, False
        self.copies = 1  # of each row

    def __call__(self, command, **fields):
        self.asked[command] += 1
        if self.is_gone:
            raise DaemonGone("nothing listens")
        assert COMMANDS[" ".join([command, *fields.values()])].read_only  # so a monitor may ask it
        return self.node.look({"show": show.database, "topology": topology}[command]) * self.copies


@pytest.fixture
def daemon(net, monkeypatch):
    daemon = Daemon(net.nodes["abr1"])
    monkeypatch.setattr(
        watching, "time", SimpleNamespace(time=lambda: daemon.now, monotonic=lambda: daemon.now)
    )
    return daemon


@pytest.fixture
def server(daemon):
    with serving(daemon) as server:
        yield server


def fetch(server, target, method="GET", **headers):
    connection = HTTPConnection(*server.server_address)
    connection.request(method, target.replace("TOKEN", server.token), headers=headers)
    with connection.getresponse() as reply:
        return SimpleNamespace(status=reply.status, headers=reply.headers, text=reply.read().decode())


def answer(server, question):
    reply = fetch(server, f"/TOKEN/{question}")
    assert reply.status == 200, reply.text
    return json.loads(reply.text)


def test_it_serves_the_page_on_loopback_and_lets_it_load_nothing_else(server):
    assert server.server_address[0] == "127.0.0.1" and len(server.token) >= 32
    for target in "/TOKEN/", "/TOKEN/main.js", "/TOKEN/map", "/":
        headers = fetch(server, target).headers
        assert headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self';")
        assert (headers["Referrer-Policy"], headers["Cache-Control"]) == ("no-referrer", "no-store")
    assert "<title>OSPF map" in fetch(server, "/TOKEN/").text


@pytest.mark.parametrize(
    ("target", "options", "status", "words"),
    [
        ("/", {}, 403, "the whole URL"),
        ("/map", {}, 403, "the whole URL"),
        ("/TOKEN", {}, 403, "the whole URL"),
        ("/TOKENx/map", {}, 403, "the whole URL"),
        ("/TOKEN/map", {"Host": "example.test"}, 403, "ssh -L"),
        ("/TOKEN/map", {"Host": "127.0.0.1:1"}, 403, "ssh -L"),
        ("/TOKEN/map", {"method": "POST"}, 405, "only GET"),
        ("/TOKEN/../server.py", {}, 404, "no such page"),
        ("/TOKEN/drain", {}, 404, "no such page"),
        ("/TOKEN/path?from=" + "x" * 5000, {}, 414, "4096 characters"),
        ("/TOKEN/path?from=edge", {}, 400, "one `from` and one `to`"),
        ("/TOKEN/path?from=edge&to=nobody", {}, 400, "`nobody` is no address"),
        ("/TOKEN/path?from=edge&to=%ff%00", {}, 400, "is no address"),
        ("/TOKEN/path?form=edge", {}, 400, "`form` is not known"),
        ("/TOKEN/what-if", {}, 400, "give a change"),
        ("/TOKEN/what-if?cost=edge,core1=0", {}, 400, "from 1 to 65535"),
        ("/TOKEN/what-if?" + "down=edge&" * (MOST_CHANGES + 1), {}, 400, "at most 32 changes"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_is_told_why(server, target, options, status, words):
    reply = fetch(server, target, **options)
    assert (reply.status, reply.headers.get_content_type()) == (status, "text/plain")
    assert words in reply.text and server.token not in reply.text


def test_what_is_no_request_is_refused(server):
    with socket.create_connection(server.server_address) as connection:
        connection.sendall(b"hello\r\n")
        assert connection.makefile("rb").readline().startswith(b"HTTP/1.0 400")


def test_paths_and_failures_are_answered(server):
    found = answer(server, "path?from=lab1&to=edge&down=core1")
    assert found["paths"] == [["10.255.0.6", "10.255.0.3", "10.255.0.2", "10.255.0.5"]]
    (withdrawn,) = answer(server, "what-if?down=edge")["unreachable"]
    assert "10.255.0.5/32" in withdrawn["prefixes"]


def test_the_databases_are_read_only_for_a_question_and_then_seldom(server, daemon):
    version = answer(server, "map")["version"]
    for _ in range(5):
        assert answer(server, f"map?version={version}")["picture"] is None
    assert daemon.asked == {"topology": 1}
    daemon.copies = 50_000 // len(daemon.node.look(show.database))
    for _ in range(6):
        answer(server, "path?from=lab1&to=edge")
        daemon.now += 10
    assert daemon.asked["show"] == 2


def test_the_last_picture_stands_while_the_daemon_is_gone(server, daemon):
    before = answer(server, "map")
    daemon.is_gone, daemon.now = True, daemon.now + 5
    assert answer(server, "map") == before | {"trouble": "nothing listens"}
    assert fetch(server, "/TOKEN/what-if?down=edge").status == 503
    daemon.is_gone, daemon.now = False, daemon.now + 5
    assert answer(server, "map") == before


@pytest.mark.parametrize("is_live", [False, True])
def test_a_saved_file_adds_its_areas(net, daemon, is_live, tmp_path):
    (saved := tmp_path / "saved.json").write_text(json.dumps(net.nodes["abr2"].look(show.database)))
    state = Watch(daemon if is_live else None, [saved]).state()
    nodes = {node["name"]: node for node in state["picture"]["nodes"]}
    assert nodes["abr2"]["areas"] == ["0.0.0.0", "0.0.0.1", "0.0.0.2"] and nodes["depot"]["reachable"]
    assert (state["live"], len(state["picture"]["links"])) == (is_live, 12)


def test_the_command_says_why_it_cannot_start(net, server, tmp_path):
    saved, wrong = tmp_path / "saved.json", tmp_path / "wrong.json"
    saved.write_text(json.dumps(net.nodes["abr1"].look(show.database)))
    wrong.write_text("[{}]")
    for arguments, words in [
        (["-s", tmp_path / "none", "map"], "there is no socket"),
        (["map", "--file", wrong], "wrong.json: that is not the output"),
        (["map", "--file", saved, "--port", server.port], f"cannot listen on 127.0.0.1:{server.port}"),
    ]:
        result = invoke(ctl.main, *arguments)
        assert result.exit_code == 1 and words in result.stderr
