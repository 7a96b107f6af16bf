"""`ospfsigctl clear`."""

import click

from ospfsigd.cli.ctl_client import ask
from ospfsigd.cli.ctl_output import print_replies


@click.group()
def clear() -> None:
    """Reset an adjacency."""


@clear.command()
@click.argument("router_id", metavar="ID")
@click.argument("interface", required=False)
@click.pass_obj
def neighbor(socket: str, router_id: str, interface: str | None) -> None:
    """Reset one adjacency, which then forms again.

    ID is the neighbor's router ID or its address. Name the interface if it is a neighbor on several.

    \b
    Example:
      ospfsigctl clear neighbor 10.255.0.2
    """
    print_replies(ask(socket, "clear-neighbor", router_id=router_id, interface=interface))
