"""The settings in force, one value at a time, as they would be typed. No secret leaves here."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from enum import Enum
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, get_args

from pydantic import SecretStr

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.config import settings as kinds
from ospfsigd.config.section import Location, Section
from ospfsigd.config.settings import AreaType, NetworkType, Settings
from ospfsigd.config.values import STAND_IN_TABLE, Address, AreaId, RouterId, RouterIdOrAuto, Timestamp

HIDDEN = "<hidden>"


class Value(NamedTuple):
    at: Location
    value: object
    implied: bool  # a file that is to mean the same must leave it out


def _moment(seconds: int) -> str | int:
    try:
        return (
            (datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)).isoformat().replace("+00:00", "Z")
        )
    except OverflowError:
        return seconds


# Numbers that are not typed as numbers, by the validator that reads them.
_NOTATIONS: list[tuple[object, Callable[[int], object]]] = [
    *((get_args(kind)[1], dotted) for kind in (Address, AreaId, RouterId, RouterIdOrAuto)),
    (get_args(Timestamp)[1], _moment),
]


def values_in_force(settings: Settings) -> Iterator[Value]:
    return _values(settings, (), False, settings)


def _values(section: Section, at: Location, all_implied: bool, settings: Settings) -> Iterator[Value]:
    given = section.model_fields_set
    unsaid = {key: value for key, value in _unsaid(section, at, settings).items() if key not in given}
    if isinstance(section, kinds.Kernel) and settings.vrf:  # the router has put the device's table there
        unsaid["table"] = None if section.table == STAND_IN_TABLE else section.table
    for key, notation in _keys(type(section)):
        value = unsaid.get(key, getattr(section, key))
        implied = all_implied or key in unsaid
        if isinstance(value, Section):
            yield from _values(value, (*at, key), implied, settings)
        elif type(value) is tuple and value and isinstance(value[0], Section):
            for index, item in enumerate(value):
                yield from _values(item, (*at, key, index), implied, settings)
        else:
            is_unset = value is None and not type(section).model_fields[key].default
            # A stand-in for a secret must not load, or it would become the secret.
            implied = implied or is_unset or isinstance(value, SecretStr)
            yield Value((*at, key), _plain(value, notation), implied)


def as_typed(kind: type[Section], key: str, value: object) -> object:
    """What a key of that kind of mapping holds, or one entry of its list. Defaults are left out."""
    if isinstance(value, Section):
        given = (name for name, _ in _keys(type(value)) if name in value.model_fields_set)
        return {name: as_typed(type(value), name, getattr(value, name)) for name in given}
    if type(value) is tuple and kind.subsection(key):
        return [as_typed(kind, key, each) for each in value]
    return _plain(value, dict(_keys(kind))[key])


@cache
def _keys(kind: type[Section]) -> list[tuple[str, Callable[[int], object]]]:
    """Those that name an entry come first."""
    fields = list(kind.model_fields.items())
    if kind is not Settings:
        fields.sort(key=lambda item: not item[1].is_required())
    return [(key, _notation([field.annotation, *field.metadata]) or int) for key, field in fields]


def _notation(annotations: Any) -> Callable[[int], object] | None:
    for each in annotations:
        own = next((notation for validator, notation in _NOTATIONS if each == validator), None)
        if notation := own or _notation(get_args(each)):
            return notation
    return None


def _plain(value: object, notation: Callable[[int], object]) -> object:
    """A type that is not listed may be a new kind of secret, so it is hidden too."""
    match value:
        case Enum():
            return value.value
        case None | bool() | float() | str():
            return value
        case int():
            return notation(value)
        case Prefix() | Path():
            return str(value)
        case tuple():
            return [_plain(each, notation) for each in value]
    return HIDDEN


def _unsaid(section: Section, at: Location, settings: Settings) -> dict[str, object]:
    """Keys whose absence has a meaning of its own, and the value that each then has."""
    match section:
        case kinds.InterfaceSettings():
            return _unsaid_of_interface(section, settings)
        case kinds.VirtualLinkSettings():
            return {"dead_interval": section.router_dead_interval}
        case kinds.Signing() if at[0] == "areas":
            return dict(settings.signing or kinds.Signing())
        case kinds.Kernel():
            return {"protocol": section.protocol}  # a given one stays beside zebra
        case kinds.Spf():
            return dict(section)  # given ones apply from the first change
        case kinds.DefaultRoute():
            area = settings.areas[int(at[1])]
            last_resort = area.type is AreaType.NSSA and not (area.gives_summary_default or section.has_terms)
            return {"cost": None if last_resort else section.cost}
        case kinds.Redistribution() | kinds.OriginateDefault() | kinds.NssaDefault():
            return {"metric": section.metric}  # a given one can make a default route a backup
    return {}


def _unsaid_of_interface(interface: kinds.InterfaceSettings, settings: Settings) -> dict[str, object]:
    unsaid: dict[str, object] = {
        "dead_interval": interface.router_dead_interval,
        "wait_interval": interface.wait_time,
    }
    if interface.hello_multiplier:
        unsaid["hello_interval"] = None
    if interface.type is NetworkType.NBMA or interface.neighbors:
        unsaid["multicast"] = interface.multicast and interface.type is not NetworkType.NBMA
    if fnmatchcase(settings.loopback, interface.name):
        unsaid["cost"] = 0 if interface.name == settings.loopback else interface.cost
    return unsaid
