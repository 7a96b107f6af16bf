"""`ospfsigctl`: asks and tells a running daemon. It must start fast, so commands import what they need."""

import json
import sys
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import click

from ospfsigd.cli import FILE, instance_option, version_option, was_typed
from ospfsigd.cli.ctl import (
    analysis,
    audit,
    editing,
    history,
    importing,
    reload,
    show,
    signing,
    status,
    te_switch,
    trace,
    wait,
)
from ospfsigd.cli.ctl.client import DEFAULT_SOCKET, ask, attached_list, listen
from ospfsigd.cli.ctl.frr_restart import leave_note
from ospfsigd.cli.ctl.map_page import serve_map
from ospfsigd.cli.ctl.spellings import Forgiving
from ospfsigd.cli.names import json_line
from ospfsigd.cli.output import (
    Row,
    json_option,
    print_json,
    print_lines,
    print_messages,
    print_outcome,
    print_reply,
    print_verbatim,
    warn,
)
from ospfsigd.common.instances import Instance

_area_option = click.option("--area", metavar="ID", help="Only in this area.  [default: every signed area]")


@click.group(
    "ospfsigctl",
    cls=Forgiving,
    commands=[
        show.show,
        status.status,
        history.history,
        trace.trace,
        analysis.path,
        analysis.what_if,
        serve_map,
        audit.audit,
        importing.import_,
        editing.set_keys,
        signing.sign,
        signing.unsign,
        te_switch.switch_te_key,
        wait.wait,
        reload.reload,
        reload.confirm,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option(
    "-s",
    "--socket",
    type=click.Path(readable=False),
    metavar="SOCKET",
    envvar="OSPFSIGD_SOCKET",
    default=DEFAULT_SOCKET,
    show_default=True,
    show_envvar=True,
    help="The daemon's control socket.",
)
@instance_option("The daemon of the unit ospfsigd@NAME.")
@version_option("ospfsigctl")
@click.pass_context
def main(context: click.Context, socket: str, instance: Instance) -> None:
    """Look into a running ospfsigd, and control it.

    Options go anywhere on the line. Words may be cut short, unless the command changes something. The usual
    spellings of vtysh and birdc work too.

    \b
    Examples:
      ospfsigctl status
      ospfsigctl show neighbors
      ospfsigctl sh ip ospf int eth0
      ospfsigctl show database --type external --router 10.255.0.2 --detail
      ospfsigctl explain 192.0.2.7
      ospfsigctl diagnose
      ospfsigctl topology --format svg > network.svg

    \b
    Shell completion (or zsh_source, fish_source):
      eval "$(_OSPFSIGCTL_COMPLETE=bash_source ospfsigctl)"
    """
    if instance.name and was_typed("socket"):
        raise click.UsageError("give either --socket or --instance")
    context.obj = str(instance.control_socket) if instance.name else socket


@main.command()
@click.argument("interface", required=False)
@json_option
@click.pass_obj
def drain(socket: str, interface: str | None, as_json: bool) -> None:
    """Turn traffic away from the router or one link, until `undrain`.

    The router advertises its links at the highest cost (RFC 6987), also after a restart.

    With INTERFACE, both ends do so for that link (RFC 8379). The command waits until the link is safe to
    unplug. If it is not, the command says why and exits with 1, and the drain stays.
    """
    sys.exit(0 if print_outcome(ask(socket, "drain", interface=interface), as_json).get("safe", True) else 1)


@main.command()
@click.argument("interface", required=False)
@json_option
@click.pass_obj
def undrain(socket: str, interface: str | None, as_json: bool) -> None:
    """Carry traffic again, through the router or over one link."""
    print_outcome(ask(socket, "undrain", interface=interface), as_json)


@main.command("graceful-restart")
@click.pass_obj
def graceful_restart(socket: str) -> None:
    """Stop the daemon but keep forwarding (RFC 3623).

    Returns when a new daemon can start, which it must within `graceful_restart.period`. Under systemd it
    is started again for you.
    """
    print_messages(ask(socket, "graceful-restart"))


@main.command("hand-over")
@click.argument("successor", type=click.Choice(["frr", "bird"]))
@click.pass_obj
def hand_over(socket: str, successor: str) -> None:
    """Stop the daemon, and leave its routes and adjacencies to FRR or BIRD.

    That daemon must start within `graceful_restart.period`: zebra with -K 120, or BIRD with -R.
    """
    rows = ask(socket, "hand-over", successor=successor)
    print_messages(rows)
    if successor == "frr":
        try:
            leave_note(rows[0]["vrf"], rows[0]["period"])
        except OSError as error:
            raise click.ClickException(f"FRR will start afresh, since it cannot be told: {error}") from None


@main.command("retire-key")
@_area_option
@click.option("--yes", is_flag=True, help="Do not ask.")
@click.pass_obj
def retire_key(socket: str, area: str | None, yes: bool) -> None:
    """Retire this router's key for good.

    Every router then refuses that certificate, and stops routing through this one until it has a new key.
    """
    if not yes:
        if not (sys.stdin and sys.stdin.isatty()):
            raise click.ClickException("retiring a key cannot be undone; confirm it with --yes")
        question = "This cannot be undone, and cuts the router off until it has a new key. Retire the key?"
        click.confirm(question, abort=True, err=True)
    print_messages(ask(socket, "retire-key", area=area))


@main.command("forget-key")
@click.argument("router_id", metavar="ROUTER")
@_area_option
@click.pass_obj
def forget_key(socket: str, router_id: str, area: str | None) -> None:
    """Clear a router's stored Create Time.

    An older certificate of that router is then accepted here again. ROUTER is its ID or its name.

    \b
    Example:
      ospfsigctl forget-key 10.255.0.7
    """
    print_messages(ask(socket, "forget-key", router_id=router_id, area=area))


@main.command()
@click.argument("destination", metavar="PREFIX")
@json_option
@click.pass_obj
def explain(socket: str, destination: str, as_json: bool) -> None:
    """Say what a route rests on, or why there is none.

    \b
    Examples:
      ospfsigctl explain 10.1.0.0/16
      ospfsigctl explain 192.0.2.7
    """
    (explanation,) = ask(socket, "explain", destination=destination)
    print_reply(explanation, as_json, lambda row: row["text"])


@main.command()
@json_option
@click.pass_obj
def diagnose(socket: str, as_json: bool) -> None:
    """Say what is wrong; exit with 1 if anything is."""
    rows = ask(socket, "diagnose")
    findings = [each for each in rows if "warning" not in each]
    warnings = [each for each in rows if "warning" in each]
    if as_json:
        print_json(rows)
    else:
        print_lines([f"{each['subject']}: {each['message']}" for each in findings] or ["Nothing is wrong."])
        print_lines(f"warning: {each['subject']}: {each['message']}" for each in warnings)
    sys.exit(1 if findings else 0)


@main.command()
@click.option("--format", "form", type=click.Choice(["dot", "svg", "json"]), default="dot", show_default=True)
@json_option
@click.pass_obj
def topology(socket: str, form: str, as_json: bool) -> None:
    """Draw the network as this router knows it.

    \b
    Examples:
      ospfsigctl topology --format svg > network.svg
      ospfsigctl topology | dot -Tpng > network.png
    """
    (network,) = ask(socket, "topology")
    if as_json or form == "json":
        print_json(network)
    else:
        from ospfsigd.cli.ctl import drawing

        print_verbatim([(drawing.to_svg if form == "svg" else drawing.to_dot)(network).rstrip("\n")])


@main.command()
@click.option("--json", is_flag=True, hidden=True, expose_value=False)
@click.pass_obj
def events(socket: str) -> None:
    """Print each change as a line of JSON, until Ctrl-C.

    \b
    Example:
      ospfsigctl events | jq -r 'select(.event == "neighbor_state") | .message'
    """
    with suppress(KeyboardInterrupt):
        for rows in listen(socket, "events", None):
            print_lines(map(json_line, rows))


@main.command()
@click.argument("capture", type=FILE)
@click.option(
    "--te-key",
    "te_keys",
    type=FILE,
    metavar="FILE",
    multiple=True,
    help="A Trusted Entity's public key, to verify signatures with. May be repeated.",
)
@json_option
def decode(capture: Path, te_keys: tuple[Path, ...], as_json: bool) -> None:
    """Decode the OSPF packets in a pcap or pcapng file.

    It needs no daemon.

    \b
    Example:
      tcpdump -i eth0 -w ospf.pcap ip proto 89
      ospfsigctl decode ospf.pcap --te-key te.pub
    """
    from ospfsigd.capture.decoder import decode_capture
    from ospfsigd.capture.files import CaptureError
    from ospfsigd.capture.text import format_packet

    try:
        packets = decode_capture(capture, list(te_keys))
        first = list(islice(packets, 1))
        if as_json:
            print_json([*first, *packets])
        else:
            print_lines(map(format_packet, chain(first, packets)))
    except CaptureError as error:
        raise click.ClickException(str(error)) from None
    if not first:
        raise click.ClickException(f"{capture} holds no OSPFv2 packet, or only inside an encrypted tunnel")


@main.group()
def clear() -> None:
    """Reset an adjacency."""


@clear.command()
@click.argument("router_id", metavar="ROUTER")
@click.argument("interface", required=False)
@click.pass_obj
def neighbor(socket: str, router_id: str, interface: str | None) -> None:
    """Reset one adjacency, which then forms again.

    ROUTER is the neighbor's router ID, name or address. Name the interface if it is a neighbor on several.

    \b
    Example:
      ospfsigctl clear neighbor 10.255.0.2
    """
    print_messages(ask(socket, "clear-neighbor", router_id=router_id, interface=interface))


@main.command()
@click.argument("file", type=FILE)
@click.pass_obj
def revoke(socket: str, file: Path) -> None:
    """Flood a list that `ospfsig-te revoke` wrote.

    It reaches every router of every signed area that trusts that TE.

    \b
    Example:
      ospfsigctl revoke revoked.list
    """
    print_messages(ask(socket, "revoke", attachment=attached_list(file)))


@main.command("inventory")
@click.option(
    "--with",
    "others",
    type=FILE,
    metavar="FILE",
    multiple=True,
    help="Another router's `show database --json`, for areas that this one is not in, "
    "or a border router's `show areas --json`, for its ranges. May be repeated.",
)
@click.pass_obj
def print_inventory(socket: str, others: tuple[Path, ...]) -> None:
    """Print a routers.yaml for `ospfsig-te inventory`.

    It has each router's role and tightest ranges, from this router's databases, signed or not.

    \b
    Examples:
      ospfsigctl inventory > routers.yaml
      ospfsigctl inventory --with area2.json > routers.yaml
    """
    from ospfsigd.analysis.inventory import as_yaml, inventory

    rows = [row for path in others for row in _read_database(path)]
    entries = inventory(rows + ask(socket, "show", what="database") + ask(socket, "show", what="areas"))
    if not entries:
        raise click.ClickException("the databases have no router-LSA; is any interface up?")
    print_verbatim(as_yaml(entries))
    warn(warning for entry in entries for warning in entry.warnings)


def _read_database(path: Path) -> list[Row]:
    from ospfsigd.analysis.inventory import inventory
    from ospfsigd.common.files import cause_of, decode_text, read_bounded

    try:
        rows: list[Row] = json.loads(decode_text(read_bounded(path, 1 << 30)))
        if inventory(rows) or "transit" in rows[0]:
            return rows
    except OSError as error:
        raise click.ClickException(f"cannot read {path}: {cause_of(error)}") from None
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        pass
    raise click.ClickException(
        f"{path} is not the whole output of `ospfsigctl show database --json` or `show areas --json`"
    )
