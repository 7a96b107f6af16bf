"""The scalar types of the configuration, each read from the text that was typed.

An error's text completes a sentence about the value, and never repeats it.
"""

import re
from datetime import UTC, datetime
from ipaddress import IPv4Interface
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
)

from ospfsigd.common.addresses import ALL_ONES, Prefix, parse_address
from ospfsigd.common.names import LONGEST_NAME, NAME_CHARACTERS, looks_like_an_id

AUTO_ROUTER_ID = 0  # what `auto` is read as; no router can have this ID
# Stands in `kernel.table` while the VRF is missing. Nothing is written there, and the host's care for our
# table must not fall on the main one, or on a number that another VRF may get.
STAND_IN_TABLE = 0xFFFFFFFF

# The names that iproute2 ships in rt_protos.
ROUTE_PROTOCOLS = {
    "redirect": 1, "kernel": 2, "boot": 3, "static": 4, "gated": 8, "ra": 9, "mrt": 10, "zebra": 11,
    "bird": 12, "dnrouted": 13, "xorp": 14, "ntk": 15, "dhcp": 16, "keepalived": 18, "babel": 42, "openr": 99,
    "bgp": 186, "isis": 187, "ospf": 188, "rip": 189, "eigrp": 192,
}  # fmt: skip
_SWITCH = {"true": "on", "yes": "on", "false": "off", "no": "off"}

_NUMBER = re.compile(r"[0-9]{1,20}")
_DOTTED = r"[0-9]{1,3}(\.[0-9]{1,3}){3}"
_LAST_TIME = 253402300799  # the end of the year 9999


def _word(value: object) -> str:
    return str(value).strip().lower()


def _number_or(word: str, lowest: int, highest: int) -> tuple[PlainValidator, WithJsonSchema]:
    number: TypeAdapter[int] = TypeAdapter(Annotated[int, Field(ge=lowest, le=highest)])

    def read(value: object) -> int | str:
        if _word(value) == word:
            return word
        if _word(value).isalpha():
            raise ValueError(f"must be a whole number, or {word}")
        return number.validate_python(value)

    as_number = {"type": "integer", "minimum": lowest, "maximum": highest}
    return PlainValidator(read), WithJsonSchema({"anyOf": [as_number, {"const": word}]})


def _signed(value: object) -> bool | Literal["staged"]:
    if isinstance(value, str) and _word(value) == "staged":
        return "staged"
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValidationError:
        raise ValueError("must be true or false, or `staged`") from None


def read_router_name(value: object) -> str:
    name = str(value)
    if not re.fullmatch(f"[{NAME_CHARACTERS}]{{1,{LONGEST_NAME}}}", name):
        raise ValueError(f"must have 1 to {LONGEST_NAME} ASCII letters, digits or any of . _ - @ / +")
    if looks_like_an_id(name):
        raise ValueError("must not look like a router ID or an address")
    return name


def _route_protocol(value: object) -> int:
    word = _word(value)
    if word in ROUTE_PROTOCOLS:
        return ROUTE_PROTOCOLS[word]
    if word.isdecimal() and len(word) <= 3 and int(word) <= 255:
        return int(word)
    raise ValueError(f"must be a number up to 255, or one of {', '.join(ROUTE_PROTOCOLS)}")


def read_address(value: object) -> int:
    if isinstance(value, int) and 0 <= value <= ALL_ONES:
        return value
    text = str(value).strip()
    try:
        return parse_address(text)
    except ValueError:
        pass
    if re.fullmatch(rf"{_DOTTED}/[0-9]+", text):
        raise ValueError("must be an address alone; leave out the slash and the length")
    if re.fullmatch(_DOTTED, text) and re.search(r"\b0[0-9]", text):
        raise ValueError("has a leading zero, which some programs read as octal; leave it out")
    raise ValueError("must be four numbers from 0 to 255 with dots between, such as 10.0.0.1")


def read_router_id(value: object) -> int:
    if router_id := read_address(value):
        return router_id
    raise ValueError("means no router in OSPF; choose another ID, such as the loopback's address")


def read_prefix(value: object) -> Prefix:
    if isinstance(value, Prefix):
        return value
    text = str(value).strip()
    try:
        parsed = IPv4Interface(text)
    except ValueError:
        raise ValueError("must be an IPv4 prefix, such as 10.1.0.0/16") from None
    if "/" not in text:
        raise ValueError(f"needs a length; for that one address, write {parsed}")
    if parsed.ip != parsed.network.network_address:
        raise ValueError(f"has host bits set; did you mean {parsed.network}?")
    return Prefix(int(parsed.ip), parsed.network.prefixlen)


def read_area_id(value: object) -> int:
    text = str(value).strip()
    try:
        return read_address(int(text) if _NUMBER.fullmatch(text) else text)
    except ValueError:
        raise ValueError(f"must be a number up to {ALL_ONES} or dotted, such as 1 or 0.0.0.1") from None


def read_timestamp(value: object) -> int:
    if isinstance(value, int):
        return value
    text = str(value).strip().upper().removesuffix("UTC").strip()
    if re.fullmatch(r"20[0-9]{2}([01][0-9][0-3][0-9])?", text):
        raise ValueError("could be a date or a count of seconds; write a date as 2030-01-31")
    if _NUMBER.fullmatch(text) and int(text) <= _LAST_TIME:
        return int(text)
    try:
        moment = datetime.fromisoformat(text)
        return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    except (ValueError, OverflowError):
        raise ValueError("must be a time such as 2030-01-31T12:00:00Z, or seconds since 1970") from None


def _path(value: object, info: ValidationInfo) -> Path:
    """The validation's context is the folder of the file that is being read."""
    if not value or not isinstance(value, str | Path):
        raise ValueError("must be a path")
    if "\n" in str(value) or "-----BEGIN" in str(value):
        raise ValueError("must be a file's path, not its contents")
    return Path(info.context or "", value)


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


class _Schema(WithJsonSchema):
    def __get_pydantic_json_schema__(self, core_schema: Any, handler: Any) -> dict[str, Any]:
        """A copy: pydantic 2.9 writes one field's default into the mapping that others share."""
        return dict(super().__get_pydantic_json_schema__(core_schema, handler))


_ADDRESS_SCHEMA = _Schema({"type": "string", "pattern": f"^{_DOTTED}$"})
_AREA_SCHEMA = _Schema(
    {"type": ["integer", "string"], "minimum": 0, "maximum": ALL_ONES, "pattern": f"^([0-9]+|{_DOTTED})$"}
)
_PREFIX_SCHEMA = _Schema({"type": "string", "pattern": f"^{_DOTTED}/([0-9]{{1,2}}|{_DOTTED})$"})

AnyCase = BeforeValidator(_lower)
Address = Annotated[int, PlainValidator(read_address), _ADDRESS_SCHEMA]
RouterId = Annotated[int, PlainValidator(read_router_id), _ADDRESS_SCHEMA]
AreaId = Annotated[int, PlainValidator(read_area_id), _AREA_SCHEMA]
Network = Annotated[Prefix, PlainValidator(read_prefix), _PREFIX_SCHEMA]
Timestamp = Annotated[int, PlainValidator(read_timestamp), _Schema({"type": ["string", "integer"]})]
FilePath = Annotated[Path, PlainValidator(_path), _Schema({"type": "string", "minLength": 1})]
CostOrAuto = Annotated[int | Literal["auto"], *_number_or("auto", 0, 65535)]
LengthOrNever = Annotated[int | Literal["never"], *_number_or("never", 0, 32)]
RouterName = Annotated[
    str,
    PlainValidator(read_router_name),
    _Schema({"type": "string", "minLength": 1, "maxLength": LONGEST_NAME}),
]
RouterIdOrAuto = Annotated[
    int,
    PlainValidator(lambda value: AUTO_ROUTER_ID if _word(value) == "auto" else read_router_id(value)),
    WithJsonSchema({"anyOf": [TypeAdapter(RouterId).json_schema(), {"const": "auto"}]}),
]
RouteProtocol = Annotated[
    int,
    PlainValidator(_route_protocol),
    WithJsonSchema(
        {"anyOf": [{"type": "integer", "minimum": 0, "maximum": 255}, {"enum": [*ROUTE_PROTOCOLS]}]}
    ),
]
Signed = Annotated[
    bool | Literal["staged"],
    PlainValidator(_signed),
    WithJsonSchema({"enum": [False, True, "staged"]}),
]
TtlSecurity = Annotated[
    Literal["off", "on", "send-only"],
    BeforeValidator(
        lambda value: _SWITCH.get(_word(value), _word(value)) if isinstance(value, str | bool) else value
    ),
    WithJsonSchema({"enum": ["off", "on", "send-only", False, True]}),
]
