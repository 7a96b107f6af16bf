"""`ospfsigctl map`. A module named `map` would hide the built-in from its package."""

from contextlib import suppress
from pathlib import Path
from socket import gethostname

import click

from ospfsigd.cli.ctl.analysis import asking, source_options, te_keys
from ospfsigd.cli.ctl.client import listen
from ospfsigd.cli.output import Row, print_verbatim, say

_PATIENCE = 10.0  # the page should soon say that a daemon hangs


@click.command("map")
@click.option(
    "--port", type=click.IntRange(1, 65535), metavar="PORT", help="On 127.0.0.1.  [default: any free one]"
)
@source_options
@click.pass_obj
def serve_map(socket: str, port: int | None, files: tuple[Path, ...], others: tuple[Path, ...]) -> None:
    """Serve a live map of the network to a browser, until Ctrl-C.

    The page shows paths, what a failure would do, the history and the audit. It changes nothing. It listens
    on loopback only, and answers only under the URL that is printed.

    \b
    Examples:
      ospfsigctl map
      ssh -t -L 8089:127.0.0.1:8089 router1 ospfsigctl map --port 8089
      ospfsigctl map --file saved.json
    """
    from ospfsigd.common.files import cause_of
    from ospfsigd.netmap.questions import questions
    from ospfsigd.netmap.server import LOOPBACK, MapServer
    from ospfsigd.netmap.watch import DaemonGone, Watch

    def ask(command: str, **fields: str) -> list[Row]:
        try:
            return [row for rows in listen(socket, command, _PATIENCE, **fields) for row in rows]
        except click.ClickException as error:
            raise DaemonGone(error.message) from None

    with asking():
        watch = Watch(None if files else ask, [*files, *others], te_keys())
    if trouble := watch.state()["trouble"]:
        raise click.ClickException(trouble)
    try:
        server = MapServer(port or 0, questions(watch))
    except OSError as error:
        raise click.ClickException(f"cannot listen on {LOOPBACK}:{port or 0}: {cause_of(error)}") from None
    with server, suppress(KeyboardInterrupt):
        print_verbatim([server.url])
        for caveat in watch.caveats:
            say(caveat, err=True)
        tunnel = f"ssh -N -L {server.port}:{LOOPBACK}:{server.port} {gethostname()}"
        say(f"Open that in a browser. On another machine, first run there: {tunnel}", err=True)
        say("Whoever has the URL can see the network from this host. Ctrl-C ends it.", err=True)
        server.serve_forever()
