"""`ospfsigctl path` and `what-if`, from saved databases."""

import json
import re
from pathlib import Path

import pytest

from ospfsigd.cli.ctl import main
from tests.analysis.designs import rows_of
from tests.command_line import invoke
from tests.simulator import Network

PAGE = Path(__file__).parents[2] / "docs/network.md"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A square of edge1, core1, abr and core2; branch is in area 1, behind a range. Each router's file."""
    net = Network(signed=True)
    edge1, core1, core2, abr = (net.add(name) for name in ("edge1", "core1", "core2", "abr"))
    branch = net.add("branch", area=1)
    for node in net.nodes.values():
        node.config["name"] = node.name
    net.chain(edge1, core1, abr, core2, edge1)
    net.link(abr, branch, area=1, prefix="10.9.1.0/24")
    branch.add_stub("10.9.2.1/24", area=1)
    abr.area(1, ranges=["10.9.0.0/16"])
    core1.redistribute("192.0.2.0/24")
    net.start()
    folder = tmp_path_factory.mktemp("saved")
    for node in net.running:
        (folder / f"{node.name}.json").write_text(json.dumps(rows_of(node)))
    return folder


@pytest.fixture
def ctl(saved, monkeypatch):
    monkeypatch.chdir(saved)
    return lambda line, file="abr": invoke(main, *line.split(), "--file", f"{file}.json")


@pytest.fixture
def ask(ctl):
    return lambda line, file="abr": json.loads(ctl(f"{line} --json", file).stdout)


def ids(*numbers):
    return [f"10.255.0.{number}" for number in numbers]


def test_the_manuals_examples_are_true(ctl):
    examples = re.findall(r"^\$ ospfsigctl ((?:path|what-if) .*)\n((?:(?!```).*\n)*)", PAGE.read_text(), re.M)
    assert len(examples) == 2
    for line, output in examples:
        assert ctl(line).stdout.startswith(output)


def test_paths_are_lists_of_router_ids(ask):
    answer = ask("path edge1 10.255.0.5")
    assert answer["paths"] == [ids(1, 2, 4, 5), ids(1, 3, 4, 5)]
    assert answer["back"]["paths"] == [ids(5, 4, 2, 1), ids(5, 4, 3, 1)]
    assert (answer["symmetric"], answer["assumed"]) == (True, [])


def test_a_cost_changes_one_direction(ask):
    answer = ask("path edge1 abr --cost edge1,core1=11")
    assert (answer["paths"], answer["back"]["count"], answer["symmetric"]) == ([ids(1, 3, 4)], 2, False)


@pytest.mark.parametrize(
    ("target", "paths", "outcome"),
    [
        ("10.9.2.77", [ids(4, 5)], "on_link"),
        ("10.9.2.0/24", [ids(4, 5)], "on_link"),
        ("10.9.1.2", [ids(4, 5)], "delivered"),
        ("192.0.2.7", [ids(4, 2)], "external"),
        ("10.9.200.1", [], "discarded"),
        ("203.0.113.1", [], "no_route"),
    ],
)
def test_how_a_path_ends(ask, target, paths, outcome):
    answer = ask(f"path abr {target}")
    assert (answer["paths"], answer["hops"][-1]["outcome"]) == (paths, outcome)


def test_an_address_starts_at_its_routers(ask):
    assert ask("path 10.9.2.77 core1")["paths"] == [ids(5, 4, 2)]


def test_a_router_that_is_down_has_no_paths(ask):
    answer = ask("path edge1 core1 --down core1")
    assert (answer["paths"], answer["back"]["paths"], answer["symmetric"]) == ([], [], None)


def test_a_path_stops_at_an_area_that_is_not_known(ask):
    answer = ask("path edge1 10.9.2.77 --down core1", file="edge1")
    assert (answer["paths"], answer["hops"][-1]["outcome"]) == ([ids(1, 3, 4)], "unseen")
    assert "The areas behind 10.255.0.4 are not known" in answer["assumed"][0]
    assert ask("path edge1 10.9.2.77 --down core1 --with branch.json", file="edge1")["paths"] == [
        ids(1, 3, 4, 5)
    ]


def test_a_path_stops_at_a_backbone_that_is_not_known(ask):
    answer = ask("path branch 192.0.2.7", file="branch")
    assert (answer["paths"], answer["hops"][-1]["outcome"]) == ([ids(5, 4)], "unseen")


def test_a_range_that_remains_does_not_hide_a_loss(ask):
    lost = ask("what-if --down abr,branch")["unreachable"]
    assert [each["from"] for each in lost if "10.9.2.0/24" in each["prefixes"]] == [ids(1, 2, 3, 4)]


def test_a_router_without_a_loopback_is_given_one(saved, ask):
    rows = json.loads((saved / "abr.json").read_text())
    for row in (row for row in rows if row["type"] == "router"):
        row["body"]["links"] = [link for link in row["body"]["links"] if link["data"] != "255.255.255.255"]
    kept = [row for row in rows if not row["body"].get("prefix", "").endswith("/32")]
    (saved / "bare.json").write_text(json.dumps(kept))
    answer = ask("path edge1 branch", file="bare")
    assert answer["paths"] == [ids(1, 2, 4, 5), ids(1, 3, 4, 5)]
    assert "10.255.0.5 advertises no loopback address, and is given one." in answer["assumed"]


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("path edge1 nobody", "`nobody` is no address, and no router in the known areas has that name"),
        ("path edge1 10.1.2", "`10.1.2` is no address"),
        ("what-if", "give a change"),
        ("what-if --down 10.9.9.9", "no router in the known areas has the ID or name `10.9.9.9`"),
        ("what-if --down edge1,abr", "10.255.0.1 (edge1) has no link to abr"),
        ("what-if --down edge1,", "is no address"),
        ("what-if --cost edge1=5", "is not A,B=N"),
        ("what-if --cost edge1,core1=0", "a cost from 1 to 65535"),
        ("what-if --cost edge1,core1=65536", "a cost from 1 to 65535"),
        ("path edge1 abr --with missing.json", "cannot read missing.json: no such file"),
    ],
)
def test_a_bad_question_is_refused(ctl, line, error):
    result = ctl(line)
    assert result.exit_code and error in result.stderr


@pytest.mark.parametrize(
    "text", ["[", "[]", "[1]", '{"a": 1}', '[{"type": "router"}]', "[" * 100_000], ids=len
)
def test_a_file_that_is_no_database_is_named(saved, ctl, text):
    (saved / "wrong.json").write_text(text)
    result = ctl("path edge1 abr", file="wrong")
    assert result.exit_code == 1 and "wrong.json" in result.stderr


@pytest.mark.parametrize(
    ("line", "file", "words"),
    [
        ("path edge1 core2", "edge1", []),
        ("path edge1 core2 --down edge1,core2", "edge1", []),
        ("path edge1 192.0.2.7", "abr", []),
        ("path edge1 branch --down core1", "abr", ["Border routers"]),
        ("path edge1 10.9.2.77", "edge1", ["are not known", "may enter"]),
        ("what-if --cost core2,edge1=10", "abr", []),
        ("what-if --down core1", "abr", ["Border routers", "ASBR"]),
    ],
)
def test_only_what_bears_on_the_answer_is_assumed(ask, line, file, words):
    assumed = ask(line, file)["assumed"]
    assert len(assumed) == len(words) and all(map(str.__contains__, assumed, words))


@pytest.mark.parametrize("line", ["audit", "what-if --down abr --cost core1,edge1=5", "path edge1 10.9.2.77"])
def test_a_router_is_called_by_its_name_throughout(ctl, line):
    assert not re.findall(r"(?<!\()10\.255\.0\.\d\b(?!/)", ctl(line, "edge1").stdout)


def test_a_path_into_an_unknown_area_does_not_look_whole(ctl):
    lines = ctl("path edge1 10.9.2.77", "edge1").stdout.splitlines()
    assert {"  edge1 > core1 > abr > ...", "  ... > abr > core1 > edge1"} <= {*lines}


def test_the_way_back_from_an_asbr_in_an_unknown_area_starts_at_the_border(ask):
    assert ask("path branch 192.0.2.7", file="branch")["back"]["paths"] == [ids(4, 5)]


def test_a_te_key_is_not_taken_for_a_file_that_it_cannot_check(ctl):
    result = ctl("audit --te-key te.pub")
    assert result.exit_code == 1 and "no file is a capture" in result.stderr


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("path edge1 brnach", "Did you mean branch?"),
        ("what-if --down edge1,Cor1", "Did you mean core1?"),
        ("what-if --down 10.9.1.2", "--down branch,10.9.1.2"),
    ],
)
def test_a_slip_gets_a_hint(ctl, line, hint):
    assert hint in ctl(line).stderr


def test_parallel_links_get_addresses_only_where_they_differ(tmp_path):
    net = Network()
    a, b, c = (net.add(name) for name in "abc")
    net.chain(a, b, a, c, b)
    net.start()
    (tmp_path / "a.json").write_text(json.dumps(rows_of(a)))
    both, one = (
        invoke(main, "what-if", "--down", f"10.255.0.1,{far}", "--file", str(tmp_path / "a.json")).stdout
        for far in ("10.255.0.2", net.segments[0].prefix)
    )
    assert "(2 links)" in both and " via " not in both
    assert "10.255.0.2 via" in one and "10.255.0.3 via" not in one
