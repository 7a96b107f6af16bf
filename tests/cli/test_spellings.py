"""What people type, and what ospfsigctl asks the daemon for it."""

import json
import shlex
import socket
import threading
from contextlib import suppress

import click
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ospfsigd.cli import ctl
from ospfsigd.cli.ctl.spellings import SPELT_OUT
from ospfsigd.control.commands import COMMANDS
from tests.command_line import invoke


def understood(line):
    """The command's words, and each parameter that was given. Nothing is run."""
    context = ctl.main.make_context("ospfsigctl", shlex.split(line))
    words, parameters = [], {}
    while True:
        typed = click.core.ParameterSource.COMMANDLINE
        parameters |= {
            k: v for k, v in context.params.items() if v and context.get_parameter_source(k) is typed
        }
        if not isinstance(context.command, click.Group):
            return words, parameters
        if not (rest := context._protected_args + context.args):
            raise click.UsageError("no command")
        name, command, rest = context.command.resolve_command(context, rest)
        words.append(name)
        context = command.make_context(name, rest, parent=context)


def table(text):
    return [tuple(each.strip() for each in line.split("|")) for line in text.strip().splitlines()]


SAME = """
    sh nei                                       | show neighbors
    show neighbor                                | show neighbors
    SHOW IP OSPF NEIGHBOUR                       | show neighbors
    sh ip ospf nei detail                        | show neighbors --detail
    sh ip os ne Eth0 det json                    | show neighbors Eth0 --detail --json
    show ospf neighbors                          | show neighbors
    'show ip ospf neighbor 10.0.0.2' --json      | show neighbors 10.0.0.2 --json
    -c 'sh ip ospf int'                          | show interfaces
    'show ospf interface "eth0"'                 | show interfaces eth0
    show ospf interface ospf1 '"eth0"'           | show interfaces eth0
    show ospf neighbors ospf1                    | show neighbors
    show ospf lsadb ospf1                        | show database
    show ospf ospf1                              | status
    sh ip int br                                 | show interfaces
    show interfaces summary                      | show interfaces
    sh ip ro 10.0.0.0/8 l j                      | show routes 10.0.0.0/8 --match longer --json
    sh i                                         | show interfaces
    show interface brief                         | show interfaces
    show ip ospf interface traffic               | show counters
    show ip ospf database                        | show database
    show ip ospf database router                 | show database --type router --detail
    sh ip ospf da e 1.0.0.0 adv 1.1.1.1          | show data --type 5 --id 1.0.0.0 --router 1.1.1.1 --detail
    show ip ospf database nssa-external          | show database --type nssa --detail
    show ip ospf database self-originate         | show database --router self
    show ospf lsadb                              | show database
    show ospf lsadb area 1 type 3 router 1.1.1.1 | show database --area 1 --type summary --router 1.1.1.1
    show ospf state all                          | show database --type router --detail
    show ospf topology                           | topology
    show route                                   | show routes
    sh ip ospf route                             | show routes
    show ip route ospf                           | show routes
    sh ip ro 10.0.0.1                            | show routes 10.0.0.1
    show ip route 10.0.0.0/8 longer-prefixes     | show routes 10.0.0.0/8 --match longer
    show route for 10.0.0.1 all                  | show routes 10.0.0.1 --match longest --detail
    show route protocol ospf1                    | show routes
    show ip route static                         | show static-routes
    show ip ospf                                 | status
    show ip ospf json                            | status --json
    show ospf                                    | status
    show protocols all                           | status
    st                                           | status
    show running-config ospfd                    | show config
    sh run                                       | show config
    show bfd peers                               | show bfd
    show bfd sessions                            | show bfd
    show bfd peer 10.0.0.2                       | show bfd 10.0.0.2
    clear ip ospf neighbor 10.0.0.2              | clear neighbor 10.0.0.2
    RELOAD                                       | reload
    --json show -s /a routes                     | -s /a show routes --json
    show routes --socket=/a                      | -s /a show routes
    tr -s/a eth0                                 | -s /a trace eth0
    sh nei --instance red                        | --instance red show neighbors
    --type router show database                  | show database --type router
    whatif --down a json                         | what-if --down a --json
    what if --down a                             | what-if --down a
    show history json                            | history --json
    path j js json                               | path --json -- j js
    audit json                                   | audit --json
"""


@pytest.mark.parametrize(("typed", "ours"), table(SAME))
def test_spellings(typed, ours):
    assert understood(typed) == understood(ours)


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("show interfaces ip", {"interface": "ip"}),
        ("show interfaces OSPF", {"interface": "OSPF"}),
        ("show interfaces de", {"interface": "de"}),
        ("show interfaces br0", {"interface": "br0"}),
        ("show interfaces ospf", {"interface": "ospf"}),
        ("show interfaces -- detail", {"interface": "detail"}),
        ("trace json", {"interface": "json"}),
        ("trace help", {"interface": "help"}),
        ("decode -- --json", {"capture": "--json"}),
        ("decode 'My Capture' --te-key=-s", {"capture": "My Capture"}),
        ("\"decode 'My Capture'\"", {"capture": "My Capture"}),
        ("revoke -- -s", {"file": "-s"}),
        ("-s show show areas", {"socket": "show"}),
        ("-s --json show areas", {"socket": "--json"}),
    ],
)
def test_values_are_not_rewritten(typed, values):
    found = understood(typed)[1]
    found.pop("te_keys", None)
    assert {name: str(value) for name, value in found.items()} == values


REFUSED = """
    s                             | could be: set, show, sign, status
    re                            | could be: reload, retire-key, revoke
    d                             | could be: decode, diagnose, drain
    show r                        | could be: revocations, routers, routes
    show database opaque          | could be: opaque-area, opaque-as, opaque-link
    show nothing                  | It has: areas, bfd, config
    frobnicate                    | There are: audit, clear, confirm
    clear nei 10.0.0.2            | spelt out: `ospfsigctl clear neighbor`
    clear ip ospf neighbor        | ospfsigctl clear neighbor
    clear ip ospf process         | ospfsigctl clear neighbor ID
    graceful restart              | ospfsigctl graceful-restart
    conf t                        | ospfsigctl reload
    configure check               | ospfsigd --check
    debug ospf packet all         | ospfsigctl trace
    show ip ospf vrf red neighbor | --instance NAME
    show ip ospf border-routers   | ospfsigctl show routers
    show ip ospf border-routers   | ospfsigctl path
    show logging                  | ospfsigctl history
    traceroute 10.0.0.1           | ospfsigctl path FROM TO
    show ip route summary         | ospfsigctl status
    sh ip ospf da database-sum    | ospfsigctl status
    show neighbors eth0 eth1 r2      | one interface
    show routes -s                | `-s` needs a value
    show database adv-router      | `adv-router` needs a value
    show route for                | name the prefix
    "show 'routes"                | No closing quotation
    show route protocol bgp1      | ospfsigctl show routes
    reload now then               | unexpected extra argument
    confirm --json                | --json
"""


@pytest.mark.parametrize(("typed", "words"), table(REFUSED))
def test_a_refusal_names_what_to_type(typed, words):
    result = invoke(ctl.main, *shlex.split(typed))
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_help_can_follow_a_subject():
    assert invoke(ctl.main, "sh", "nei", "help").stdout == invoke(ctl.main, "show", "neighbors", "-h").stdout


@pytest.mark.parametrize("command", sorted(SPELT_OUT))
def test_no_prefix_of_a_changing_command_runs_anything(command):
    for length in range(1, len(command)):
        with pytest.raises(click.UsageError, match=command):
            understood(command[:length])


WORDS = "sh show ip ospf nei neighbor route database router clear cl rel reload dr drain help ? json for self"
TYPED = st.sampled_from([*WORDS.split(), "--", "-", "-s", "-c", "--type", "1.1.1.1"]) | st.text(
    "sh '\x1c", max_size=4
)


@given(st.lists(TYPED, max_size=6))
def test_any_line_is_read_or_refused_and_changes_only_what_it_spells(words):
    with suppress(click.UsageError, click.exceptions.Exit):
        command = understood(shlex.join(words))[0]
        assert command[0] not in SPELT_OUT or set(command) <= set(words)


def test_the_commands_to_spell_out_are_those_that_change_something():
    changing = {name for name, command in COMMANDS.items() if not command.read_only}
    changing -= {"preview", "force-te-key"}  # options of other commands
    assert {name.removesuffix("-neighbor") for name in changing} | {"set"} == SPELT_OUT


HELP = """
    help                | ospfsigctl [OPTIONS]
    ?                   | ospfsigctl [OPTIONS]
    help show           | ospfsigctl show [OPTIONS]
    show help           | ospfsigctl show [OPTIONS]
    'sh ip ospf ?'      | ospfsigctl show [OPTIONS]
    sh ip ospf nei ?    | ospfsigctl show neighbors [OPTIONS]
    help rel            | ospfsigctl reload [OPTIONS]
    drain ?             | ospfsigctl drain [OPTIONS]
    -h clear neighbor   | ospfsigctl clear neighbor [OPTIONS]
"""


@pytest.mark.parametrize(("typed", "usage"), table(HELP))
def test_help(typed, usage):
    result = invoke(ctl.main, *shlex.split(typed))
    assert result.exit_code == 0 and result.stdout.startswith(f"Usage: {usage}")


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("show r", {"revocations", "routers", "routes"}),
        ("-s /a sh ip ospf st", {"static-routes", "status"}),
        ("show c", {"config", "counters"}),
        ("sh database --type as", {"asbr-summary"}),
        ("sh nei --d", {"--detail"}),
        ("t", {"topology", "trace"}),
    ],
)
def test_completion(line, offered):
    env = {
        "_OSPFSIGCTL_COMPLETE": "bash_complete",
        "COMP_WORDS": f"ospfsigctl {line}",
        "COMP_CWORD": str(len(line.split())),
    }
    assert {each.split(",")[1] for each in invoke(ctl.main, env=env).stdout.split()} == offered


@pytest.mark.parametrize(
    ("destination", "match"), [("10.0.0.1", "longest"), ("10.0.0.1/32", "exact"), ("10.0.0.0/8", "exact")]
)
def test_the_daemon_is_given_the_filter(destination, match, tmp_path):
    asked = []

    def answer():
        with listener.accept()[0] as client, client.makefile() as lines:
            asked.append(json.loads(lines.readline()))
            client.sendall(b'{"done":true}\n')

    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(tmp_path / "s"))
        listener.listen()
        threading.Thread(target=answer, daemon=True).start()
        result = invoke(ctl.main, "show", "route", destination, "-s", tmp_path / "s")
    assert asked == [{"command": "show", "what": "routes", "destination": destination, "match": match}]
    assert f"ospfsigctl explain {destination}" in result.stderr
