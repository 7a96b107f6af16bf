"""Scalars that can be a word as well as a number or an address. Errors read as those of values.py."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, WithJsonSchema

from ospfsigd.config.values import RouterId, read_router_id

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


def _word(value: object) -> str:
    return str(value).strip().lower()


def _number_or(word: str, lowest: int, highest: int) -> PlainValidator:
    number: TypeAdapter[int] = TypeAdapter(Annotated[int, Field(ge=lowest, le=highest)])

    def read(value: object) -> int | str:
        if _word(value) == word:
            return word
        if _word(value).isalpha():
            raise ValueError(f"must be a whole number, or {word}")
        return number.validate_python(value)

    return PlainValidator(read)


def _route_protocol(value: object) -> int:
    word = _word(value)
    if word in ROUTE_PROTOCOLS:
        return ROUTE_PROTOCOLS[word]
    if word.isdecimal() and len(word) <= 3 and int(word) <= 255:
        return int(word)
    raise ValueError(f"must be a number up to 255, or one of {', '.join(ROUTE_PROTOCOLS)}")


def _schema_of_number_or(word: str, lowest: int, highest: int) -> WithJsonSchema:
    number = {"type": "integer", "minimum": lowest, "maximum": highest}
    return WithJsonSchema({"anyOf": [number, {"const": word}]})


CostOrAuto = Annotated[
    int | Literal["auto"], _number_or("auto", 0, 65535), _schema_of_number_or("auto", 0, 65535)
]
LengthOrNever = Annotated[
    int | Literal["never"], _number_or("never", 0, 32), _schema_of_number_or("never", 0, 32)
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
TtlSecurity = Annotated[
    Literal["off", "on", "send-only"],
    BeforeValidator(
        lambda value: _SWITCH.get(_word(value), _word(value)) if isinstance(value, str | bool) else value
    ),
    WithJsonSchema({"enum": ["off", "on", "send-only", False, True]}),
]
