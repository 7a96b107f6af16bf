"""The client's end of the control socket."""

import base64
import json
import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import click

from ospfsigd.cli.names import heard, named
from ospfsigd.cli.output import Row
from ospfsigd.common.instances import PLAIN, is_usual_socket, monitor_socket, running_instances

DEFAULT_SOCKET = str(PLAIN.control_socket)
PATIENCE = 60.0
_AFTER_A_CRASH = "If it crashed, its routes stay until the next start, or `ospfsigd --remove-routes`"


class NoDaemon(click.ClickException):
    """None answers now, but one may."""


def ask(path: str, command: str, **fields: str | None) -> list[Row]:
    """Reads the whole reply first, so that a pager cannot keep the daemon waiting."""
    return [row for rows in listen(path, command, PATIENCE, **fields) for row in rows]


def listen(path: str, command: str, patience: float | None, **fields: str | None) -> Iterator[list[Row]]:
    """An `attachment` is too long for a request, and follows it on a line of its own."""
    attachment = fields.pop("attachment", None)
    request = json.dumps({"command": command, **fields}) + (
        f"\n{attachment}\n" if attachment is not None else "\n"
    )
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(patience or PATIENCE)
            _connect(connection, path)
            with suppress(ConnectionError):  # a daemon that turns us away has still said why
                connection.sendall(request.encode())
            connection.settimeout(patience)
            with connection.makefile("rb") as lines:
                for line in lines:
                    reply = _decode(line, path)
                    heard().update(reply.get("names", {}))
                    if "error" in reply:
                        raise click.ClickException(named(reply["error"]))
                    yield reply.get("rows", []) + reply.get("warnings", [])
                    if "done" in reply:
                        return
    except OSError as error:
        may_pass = isinstance(error, FileNotFoundError | ConnectionError | TimeoutError | BlockingIOError)
        raise (NoDaemon if may_pass else click.ClickException)(_explain(error, path)) from None
    raise NoDaemon("the daemon has stopped")


def _connect(connection: socket.socket, path: str) -> None:
    """Whoever may not open the control socket may be in the `monitor_group`, which has its own."""
    try:
        connection.connect(path)
    except PermissionError as denial:
        try:
            connection.connect(str(monitor_socket(path)))
        except BlockingIOError:
            raise
        except OSError:
            raise denial from None


def _decode(line: bytes, path: str) -> Row:
    with suppress(ValueError):
        if isinstance(reply := json.loads(line), dict):
            return reply
    whole = line.endswith(b"\n")
    raise click.ClickException(
        f"what answers on {path} is not ospfsigd" if whole else "the reply was cut short"
    )


def _explain(error: OSError, path: str) -> str:
    match error:
        case FileNotFoundError():
            return f"there is no socket at {path}. {_where_else(path)}"
        case ConnectionRefusedError():
            return f"nothing listens on {path}. Is ospfsigd running? {_AFTER_A_CRASH}"
        case PermissionError():
            return (
                f"permission denied on {path}. Run this as root, as the daemon's user, or in a monitor_group"
            )
        case TimeoutError() | BlockingIOError():
            return f"the daemon on {path} does not answer"
    return f"{path}: {error.strerror or error}"


def _where_else(path: str) -> str:
    running = running_instances() if is_usual_socket(path) else []
    if not running:
        return "Is ospfsigd running? Name its control_socket with -s"
    return f"Name one of the instances that run with --instance: {', '.join(each.name for each in running)}"


def attached_list(file: Path) -> str:
    """A file that the TE wrote in the form of a revocation list."""
    from ospfsigd.signing.pem import PemError, read_revocation_list

    try:
        return base64.b64encode(b"".join(read_revocation_list(file))).decode()
    except PemError as error:
        raise click.ClickException(str(error)) from None
