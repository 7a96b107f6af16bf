"""`ospfsigctl set`."""

from textwrap import indent

import pytest

from ospfsigd.cli.ctl import main
from ospfsigd.config.editing import edited
from tests.command_line import invoke

TEXT = """\
# Mine.
router_id: 10.255.0.1  # the loopback

areas:
  - id: 1  # west
    interfaces:
      - {name: eth0, cost: 5}
      # spare
  - {id: 0.0.0.0, interfaces: [{name: lo}]}
# The end."""


@pytest.mark.parametrize(
    ("assignment", "old", "new"),
    [
        ("router_id=10.255.0.2", "10.255.0.1", "10.255.0.2"),
        ("areas[0.0.0.1].signed=staged", "# west\n", "# west\n    signed: staged\n"),
        ("areas[0].signed=true", "lo}]}", "lo}], signed: true}"),
        ("areas[1].interfaces[eth0].cost=", ", cost: 5", ""),
        ("areas[1].interfaces[*].name=", "name: eth0, ", ""),
        ("areas[1].interfaces=[lo]", "\n      - {name: eth0, cost: 5}", " [lo]"),
        ("areas[1].interfaces=", "    interfaces:\n      - {name: eth0, cost: 5}\n", ""),
        ('a.b=[{"id": 1, "c": "d: e"}]', "loopback\n", "loopback\na:\n  b:\n    - {id: 1, c: 'd: e'}\n"),
        ("signing.next_key=", "", ""),
    ],
)
def test_only_that_key_changes_and_only_once(assignment, old, new):
    once = edited(TEXT, assignment)
    assert once == TEXT.replace(old, new) == edited(once, assignment)


@pytest.mark.parametrize(
    ("text", "assignment", "result"),
    [
        (
            "interfaces:\n- eth0  # a\n",
            "interfaces[eth0].cost=2",
            "interfaces:\n- {name: eth0, cost: 2}  # a\n",
        ),
        (
            "interfaces: [a, b]\n",
            "interfaces[*].cost=2",
            "interfaces: [{name: a, cost: 2}, {name: b, cost: 2}]\n",
        ),
        ("interfaces: [eth0]\n", "interfaces[eth0].cost=", "interfaces: [eth0]\n"),
        ("ranges: [10.0.0.0/8]\n", "ranges[*].cost=2", "ranges: [{prefix: 10.0.0.0/8, cost: 2}]\n"),
        ("interfaces:\n- cost: 5\n  name: a\n", "interfaces[a].cost=", "interfaces:\n- name: a\n"),
        ("default_route:\n  cost: 5\n", "default_route.cost=", "default_route: {}\n"),
        ("type: >-\n  stub\nsigned: true\n", "type=nssa", "type: nssa\nsigned: true\n"),
        ("type: >-\n  stub\nsigned: true\n", "type=", "signed: true\n"),
    ],
)
def test_every_way_of_writing_an_entry_can_be_edited(text, assignment, result):
    before, after = (f"areas:\n- id: 0\n{indent(each, '  ')}" for each in (text, result))
    assert edited(before, f"areas[0].{assignment}") == after


@pytest.fixture
def file(tmp_path):
    (tmp_path / "real.yaml").write_text(TEXT)
    (tmp_path / "real.yaml").chmod(0o640)
    (tmp_path / "ospfsigd.yaml").symlink_to("real.yaml")
    return tmp_path / "ospfsigd.yaml"


def test_the_file_keeps_its_mode_and_place(file):
    change = "areas[*].interfaces[*].cost=7"
    assert "would change" in invoke(main, "set", "-c", file, "--dry-run", change).stdout
    assert file.read_text() == TEXT
    assert invoke(main, "set", "-c", file, change).exit_code == 0
    assert (file.read_text().count("cost: 7"), file.stat().st_mode & 0o777) == (2, 0o640)
    assert file.is_symlink()
    assert invoke(main, "set", "-c", file, change).stdout == "unchanged\n"


@pytest.mark.parametrize(
    ("text", "assignment", "cause"),
    [
        (TEXT, "areas[2].signed=true", "no entry of areas has the id or name 2"),
        (TEXT, "areas.signed=true", "not a mapping"),
        (TEXT, "router_id", "KEY=VALUE"),
        (TEXT, "router_id=[", "the value of router_id"),
        (TEXT, "router_id=#1", "in quotes"),
        (TEXT, "router_id=1.1.1.1\nname_: a", "in quotes"),
        (TEXT, "areas[1].signed=true", "key"),
        (TEXT, "ruter_id=1.1.1.1", "router_id"),
        ("a: &x {b: 1}\nc: *x\n", "c.b=2", "edit the file by hand"),
        ("a: &x {b: 1}\nc: {<<: *x}\n", "c.b=", "edit the file by hand"),
        ("a: [\n", "a=1", "ospfsigd.yaml:1"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(file, text, assignment, cause):
    file.write_text(text)
    result = invoke(main, "set", "-c", file, assignment)
    assert (result.exit_code, file.read_text()) == (1, text)
    assert cause in result.stderr
