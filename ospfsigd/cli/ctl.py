"""`ospfsigctl`: asks and tells a running daemon. It must start fast, so commands import what they need."""

import json
import sys
from pathlib import Path

import click

from ospfsigd.cli import ctl_clear, ctl_import, ctl_show, ctl_status, ctl_trace, ctl_trust
from ospfsigd.cli.ctl_client import DEFAULT_SOCKET, Row, ask, listen
from ospfsigd.cli.ctl_output import json_option, print_json, print_lines, print_replies
from ospfsigd.cli.ctl_words import Forgiving
from ospfsigd.cli.instance_option import instance_option, was_typed
from ospfsigd.common.build import VERSION_MESSAGE
from ospfsigd.common.instances import PLAIN, Instance

_area_option = click.option("--area", metavar="ID", help="Only in this area.  [default: every signed area]")


@click.group(
    "ospfsigctl",
    cls=Forgiving,
    commands=[
        ctl_show.show,
        ctl_status.status,
        ctl_trace.trace,
        ctl_clear.clear,
        ctl_trust.revoke,
        ctl_trust.inventory,
        ctl_import.import_,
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
@click.version_option(package_name="ospfsigd", prog_name="ospfsigctl", message=VERSION_MESSAGE)
@click.pass_context
def main(context: click.Context, socket: str, instance: Instance = PLAIN) -> None:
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
@click.pass_obj
def reload(socket: str) -> None:
    """Apply what changed in the configuration and keys.

    A bad file changes nothing, and its errors are printed here.
    """
    print_replies(ask(socket, "reload"))


@main.command()
@click.pass_obj
def drain(socket: str) -> None:
    """Turn transit traffic away, until `undrain`.

    The router advertises its links at the highest cost (RFC 6987), also after a restart.
    """
    print_replies(ask(socket, "drain"))


@main.command()
@click.pass_obj
def undrain(socket: str) -> None:
    """Carry transit traffic again."""
    print_replies(ask(socket, "undrain"))


@main.command("graceful-restart")
@click.pass_obj
def graceful_restart(socket: str) -> None:
    """Stop the daemon but keep forwarding (RFC 3623).

    Returns when a new daemon can start, which it must within `graceful_restart.period`. Under systemd it
    is started again for you.
    """
    print_replies(ask(socket, "graceful-restart"))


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
    print_replies(ask(socket, "retire-key", area=area))


@main.command("forget-key")
@click.argument("router_id")
@_area_option
@click.pass_obj
def forget_key(socket: str, router_id: str, area: str | None) -> None:
    """Clear a router's stored Create Time.

    An older certificate of that router is then accepted here again.

    \b
    Example:
      ospfsigctl forget-key 10.255.0.7
    """
    print_replies(ask(socket, "forget-key", router_id=router_id, area=area))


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
    if as_json:
        print_json(explanation)
    else:
        print_lines(explanation["text"])


@main.command()
@json_option
@click.pass_obj
def diagnose(socket: str, as_json: bool) -> None:
    """Say what is wrong; exit with 1 if anything is."""
    findings = ask(socket, "diagnose")
    warnings = _plain_keys(socket)
    if as_json:
        print_json(findings + warnings)
    else:
        print_lines([f"{each['subject']}: {each['message']}" for each in findings] or ["Nothing is wrong."])
        print_lines(f"warning: {each['subject']}: {each['message']}" for each in warnings)
    sys.exit(1 if findings else 0)


def _plain_keys(socket: str) -> list[Row]:
    """Nothing is broken by them, so they leave the exit status alone."""
    from ospfsigd.diagnose.plain_keys import plain_keys

    signed = [area for area in ask(socket, "show", what="areas") if area["signed"]]
    return plain_keys(ask(socket, "show", what="keys")) if len(signed) > 1 else []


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
        from ospfsigd.report import drawing

        print_lines([(drawing.to_svg if form == "svg" else drawing.to_dot)(network).rstrip("\n")])


@main.command()
@click.option("--json", is_flag=True, hidden=True, expose_value=False)
@click.pass_obj
def events(socket: str) -> None:
    """Print each change as a line of JSON, until Ctrl-C.

    \b
    Example:
      ospfsigctl events | jq -r 'select(.event == "neighbor_state") | .message'
    """
    try:
        for rows in listen(socket, "events", None):
            print_lines(map(json.dumps, rows))
    except KeyboardInterrupt:
        pass


@main.command()
@click.argument("capture", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--te-key",
    "te_keys",
    type=click.Path(path_type=Path, readable=False),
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
    from ospfsigd.capture.decoder import CaptureError, decode_capture, format_packet

    try:
        packets = decode_capture(capture, list(te_keys))
        if as_json:
            print_json(list(packets))
        else:
            print_lines(map(format_packet, packets))
    except CaptureError as error:
        raise click.ClickException(str(error)) from None
