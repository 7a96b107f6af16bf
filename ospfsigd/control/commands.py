"""The table of commands. A request is one line of JSON: `{"command": "show", "what": "routes"}`."""

import base64
import inspect
import json
from collections.abc import Awaitable, Callable, Collection, Iterable
from ipaddress import IPv4Network
from typing import Any, NamedTuple

from ospfsigd.common.addresses import ALL_ONES, Prefix, parse_address
from ospfsigd.control import Daemon, handlers, reloading, show, signing, te_switch
from ospfsigd.control.naming import read_router, router_id_of
from ospfsigd.control.streams import Stream
from ospfsigd.control.topology import topology
from ospfsigd.diagnose.catalog import Finding
from ospfsigd.diagnose.keys import plain_key_warnings
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.router import Router
from ospfsigd.wire.lsa import KIND_NAMES
from ospfsigd.wire.revocation import MAX_LIST_SIZE

LONGEST_REQUEST = 4096

Answer = show.Rows | Awaitable[show.Rows] | Stream
Check = Callable[[Router], Iterable[Finding]]


class Command:
    """A handler's first parameter is `daemon`, or `router` if that is all it needs.

    The others are the command's fields, and those without a default are required.
    """

    def __init__(
        self, handler: Callable[..., Answer], read_only: bool, warnings: Check | None = None
    ) -> None:
        self.handler = handler
        self.warnings = warnings  # they go with `done`, since a script takes any row for a fault
        self.read_only = read_only  # it changes nothing and its reply holds no secret, so monitors may ask
        first, *others = inspect.signature(handler).parameters.values()
        self.takes_router = first.name == "router"
        self.takes_attachment = "attachment" in (each.name for each in others)  # on a line of its own
        self.takes_caller = "caller" in (each.name for each in others)  # the kernel names it
        fields = (each for each in others if each.name not in ("attachment", "caller"))
        self.fields = {each.name: each.default is each.empty for each in fields}

    def run(self, daemon: Daemon, fields: dict[str, Any]) -> Answer:
        if daemon.engine.leaving and not self.read_only:
            raise Rejected("the daemon is stopping")
        daemon.engine.wake()
        router = daemon.engine.router
        return self.handler(router if self.takes_router else daemon, **_with_ids(router, fields))


def _with_ids(router: Router, fields: dict[str, Any]) -> dict[str, Any]:
    """In place of routers' names."""
    fields = dict(fields)
    if "router_id" in fields:
        fields["router_id"] = router_id_of(router, fields["router_id"])
    if "without" in fields:
        fields["without"] = frozenset(int(router_id_of(router, each)) for each in fields["without"])
    return fields


COMMANDS = {
    **{f"show {name}": Command(rows, read_only=True) for name, rows in show.SUBJECTS.items()},
    "show status": Command(reloading.status, read_only=True),
    "explain": Command(handlers.explain, read_only=True),
    "diagnose": Command(handlers.diagnose, read_only=True, warnings=plain_key_warnings),
    "topology": Command(topology, read_only=True),
    "history": Command(handlers.history, read_only=True),
    "convergence": Command(handlers.convergence, read_only=True),
    "events": Command(handlers.events, read_only=True),
    "trace": Command(handlers.trace, read_only=True),
    "clear-neighbor": Command(handlers.clear_neighbor, read_only=False),
    "reload": Command(reloading.reload, read_only=False),
    "preview": Command(reloading.preview, read_only=False),  # it reads files, and its errors quote them
    "confirm": Command(reloading.confirm, read_only=False),
    "staging": Command(signing.staging, read_only=True),
    "sign": Command(signing.sign, read_only=False),
    "unsign": Command(signing.unsign, read_only=False),
    "switch-te-key": Command(te_switch.switch_te_key, read_only=False),
    "force-te-key": Command(te_switch.force_te_key, read_only=False),
    "drain": Command(handlers.drain, read_only=False),
    "undrain": Command(handlers.undrain, read_only=False),
    "graceful-restart": Command(handlers.graceful_restart, read_only=False),
    "hand-over": Command(handlers.hand_over, read_only=False),
    "retire-key": Command(handlers.retire_key, read_only=False),
    "revoke": Command(handlers.revoke, read_only=False),
    "forget-key": Command(handlers.forget_key, read_only=False),
}
VERBS = list(dict.fromkeys(name.split()[0] for name in COMMANDS))


class Request(NamedTuple):
    name: str  # in the table
    fields: dict[str, Any]


def _one_of(choices: Collection[str]) -> tuple[Callable[[str], str], str]:
    def read(text: str) -> str:
        if text not in choices:
            raise ValueError(text)
        return text

    return read, f"one of {', '.join(choices)}"


def _number(lowest: int, highest: int) -> tuple[Callable[[str], int], str]:
    def read(text: str) -> int:
        if not lowest <= int(text) <= highest:
            raise ValueError(text)
        return int(text)

    return read, f"a number from {lowest} to {highest}"


def _area(text: str) -> int:
    return int(text) if text.isdigit() and int(text) <= ALL_ONES else parse_address(text)


def _destination(text: str) -> Prefix:
    network = IPv4Network("0.0.0.0/0" if text == "default" else text, strict=False)
    return Prefix(int(network.network_address), network.prefixlen)


_FIELDS: dict[str, tuple[Callable[[str], Any], str]] = {  # how to read each, and what it must be
    "what": _one_of(show.SUBJECTS),
    "area": (_area, "an area ID such as 1 or 0.0.0.1"),
    "kind": _one_of(tuple(KIND_NAMES.values())),
    "ls_id": (parse_address, "a Link State ID such as 10.1.0.0"),
    "router_id": (read_router, "a router ID such as 10.255.0.1"),
    "destination": (_destination, "an IPv4 prefix or address"),
    "match": _one_of(("exact", "longest", "longer")),
    "successor": _one_of(("frr", "bird")),
    "without": (lambda text: frozenset(map(read_router, text.split(","))), "router IDs such as 10.255.0.1"),
    "dry_run": (lambda text: bool(_one_of(("yes",))[0](text)), "yes"),
    "confirm": _number(1, 86400),
    "login": _number(0, ALL_ONES),
    "file": (str, "a file's name"),
    "interface": (str, "an interface's name"),
}


def parse_request(line: bytes) -> Request:
    """Raises only Rejected."""
    given = _object(line)
    name = given.pop("command", None)
    if not isinstance(name, str) or name not in VERBS:
        raise Rejected(f"`command` must be one of {', '.join(VERBS)}")
    if name == "show":
        if "what" not in given:
            raise Rejected("show needs `what`")
        name += f" {_read('what', given.pop('what'))}"
    fields = COMMANDS[name].fields
    for field, is_required in fields.items():
        if is_required and field not in given:
            raise Rejected(f"{name} needs `{field}`")
    for field in given:
        if field not in fields:
            raise Rejected(f"{name} takes no {field!a}. It takes: {', '.join(fields) or 'nothing'}")
    return Request(name, {field: _read(field, value) for field, value in given.items()})


def parse_attachment(line: bytes) -> bytes:
    if len(line) > MAX_LIST_SIZE:
        raise Rejected(f"a revocation list or a file may have at most {MAX_LIST_SIZE} bytes")
    try:
        return base64.b64decode(line.strip(), validate=True)
    except ValueError:
        raise Rejected(
            "after `revoke` comes the list, and after `preview` the file, in base64 on one line"
        ) from None


def _object(line: bytes) -> dict[str, object]:
    if len(line) > LONGEST_REQUEST:
        raise Rejected(f"a request may have at most {LONGEST_REQUEST} bytes")
    try:
        fields = json.loads(line.decode())
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise Rejected("a request is a JSON object on one line")
    return {name: value for name, value in fields.items() if value is not None}


def _read(name: str, value: object) -> Any:
    read, expected = _FIELDS[name]
    if not isinstance(value, str):
        raise Rejected(f"`{name}` must be a string: {expected}")
    try:
        return read(value)
    except ValueError:
        raise Rejected(f"{value!a} is not {expected}") from None
