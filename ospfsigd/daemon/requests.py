"""A request on the control socket is one line of JSON: `{"command": "show", "what": "routes"}`."""

import base64
import json
from collections.abc import Callable, Collection
from ipaddress import IPv4Network
from typing import Any, NamedTuple

from ospfsigd.common.addresses import ALL_ONES, Prefix, parse_address
from ospfsigd.wire.lsa import KIND_NAMES
from ospfsigd.wire.revocation import MAX_LIST_SIZE

LONGEST_REQUEST = 4096
# The first release's programs take this list for complete and walk it, so later subjects stand apart.
SUBJECTS = ("neighbors", "interfaces", "areas", "database", "routes", "keys", "counters", "bfd")
FURTHER_SUBJECTS = ("revocations", "static-routes", "status", "config")
# All that the monitor_group may ask. These change nothing, and their replies hold no secret.
LOOKING = frozenset({"show", "explain", "diagnose", "warnings", "topology", "events", "trace"})


class RequestError(ValueError):
    """The only error that `parse_request` raises."""


class Request(NamedTuple):
    command: str
    what: str = ""
    area: int | None = None
    kind: str | None = None
    ls_id: int | None = None
    router_id: int | None = None
    destination: Prefix | None = None
    attachment: bytes = b""  # the line that follows a `revoke`
    interface: str | None = None
    match: str = "longest"


def _one_of(choices: Collection[str]) -> tuple[Callable[[str], str], str]:
    def read(text: str) -> str:
        if text not in choices:
            raise ValueError(text)
        return text

    return read, f"one of {', '.join(choices)}"


def _area(text: str) -> int:
    return int(text) if text.isdigit() and int(text) <= ALL_ONES else parse_address(text)


def _destination(text: str) -> Prefix:
    network = IPv4Network("0.0.0.0/0" if text == "default" else text, strict=False)
    return Prefix(int(network.network_address), network.prefixlen)


_FIELDS: dict[str, tuple[Callable[[str], Any], str]] = {  # how to read each, and what it must be
    "what": _one_of(SUBJECTS + FURTHER_SUBJECTS),
    "area": (_area, "an area ID such as 1 or 0.0.0.1"),
    "kind": _one_of(tuple(KIND_NAMES.values())),
    "ls_id": (parse_address, "a Link State ID such as 10.1.0.0"),
    "router_id": (parse_address, "a router ID such as 10.255.0.1"),
    "destination": (_destination, "an IPv4 prefix or address"),
    "match": _one_of(("exact", "longest", "longer")),
    "interface": (str, "an interface's name"),
}
_FILTERS = {  # and the subjects that each is for
    "area": ("database",),
    "kind": ("database",),
    "ls_id": ("database",),
    "router_id": ("database", "neighbors", "bfd"),
    "interface": ("interfaces", "neighbors", "bfd"),
    "destination": ("routes",),
    "match": ("routes",),
}
_COMMANDS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {  # required fields, optional fields
    "show": (("what",), tuple(_FILTERS)),
    "explain": (("destination",), ()),
    "diagnose": ((), ()),
    "warnings": ((), ()),
    "topology": ((), ()),
    "events": ((), ()),
    "trace": ((), ("interface",)),
    "clear-neighbor": (("router_id",), ("interface",)),
    "reload": ((), ()),
    "drain": ((), ()),
    "undrain": ((), ()),
    "graceful-restart": ((), ()),
    "retire-key": ((), ("area",)),
    "revoke": ((), ()),
    "forget-key": (("router_id",), ("area",)),
}


def parse_request(line: bytes) -> Request:
    fields = _object(line)
    command = fields.pop("command", None)
    if not isinstance(command, str) or command not in _COMMANDS:
        raise RequestError(f"`command` must be one of {', '.join(_COMMANDS)}")
    required, optional = _COMMANDS[command]
    for name in required:
        if name not in fields:
            raise RequestError(f"{command} needs `{name}`")
    for name in fields:
        if name not in required + optional:
            raise RequestError(f"{command} takes no {name!a}")
    request = Request(command, **{name: _read(name, value) for name, value in fields.items()})
    for name in fields if command == "show" else ():
        if name in _FILTERS and request.what not in _FILTERS[name]:
            raise RequestError(f"only the {', '.join(_FILTERS[name])} can be filtered by `{name}`")
    return request


def with_attachment(request: Request, line: bytes) -> Request:
    if len(line) > MAX_LIST_SIZE:
        raise RequestError(f"a revocation list may have at most {MAX_LIST_SIZE} bytes")
    try:
        return request._replace(attachment=base64.b64decode(line.strip(), validate=True))
    except ValueError:
        raise RequestError("after `revoke` comes the list, in base64 on one line") from None


def _object(line: bytes) -> dict[str, object]:
    if len(line) > LONGEST_REQUEST:
        raise RequestError(f"a request may have at most {LONGEST_REQUEST} bytes")
    try:
        fields = json.loads(line.decode())
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise RequestError("a request is a JSON object on one line")
    return {name: value for name, value in fields.items() if value is not None}


def _read(name: str, value: object) -> Any:
    read, expected = _FIELDS[name]
    if not isinstance(value, str):
        raise RequestError(f"`{name}` must be a string: {expected}")
    try:
        return read(value)
    except ValueError:
        raise RequestError(f"{value!a} is not {expected}") from None
