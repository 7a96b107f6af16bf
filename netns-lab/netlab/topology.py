"""The topology file, as types. docs/lab.md explains each key."""

from collections.abc import Mapping
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from netlab.debian import RELEASE_NAME
from netlab.errors import LabError

Kind = Literal["ospfsigd", "frr", "bird", "faulty", "bare"]
AreaNumber = Annotated[int, Field(ge=0, le=254)]  # it is also the second byte of the area's addresses
Name = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,9}$")]  # must fit in an interface's name


def _short_for(key: str) -> BeforeValidator:
    """Lets `x` stand for `{key: x}`, and `true` for `{}`."""

    def expand(value: object) -> object:
        if value is None or isinstance(value, Mapping | BaseModel):
            return value
        if isinstance(value, bool):
            return {} if value else None
        return {key: value}

    return BeforeValidator(expand)


def _as_mapping(value: object) -> object:
    """Lets `a b` and `[a, b]` stand for `{a: {}, b: {}}`."""
    if isinstance(value, str):
        value = value.split()
    if isinstance(value, list | tuple):
        return {name: {} for name in value}
    if isinstance(value, Mapping):
        return {name: {} if options is None else options for name, options in value.items()}
    return value


_MAPPING = BeforeValidator(_as_mapping)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Extensible(Section):
    """Settings in each daemon's own language, for whatever the lab has no word for."""

    ospfsigd: dict[str, Any] = {}
    frr: str = ""
    bird: str = ""


class Authentication(Section):
    algorithm: Literal[
        "none", "certified", "password", "md5", "hmac-sha1", "hmac-sha256", "hmac-sha384", "hmac-sha512"
    ]
    secret: str = "netlab"
    id: int = 1


class Bfd(Section):
    interval_ms: int = 300
    multiplier: int = 3


class External(Section):
    metric: int = 20
    metric_type: Literal[1, 2] = 2


class Range(Section):
    prefix: IPv4Network
    advertise: bool = True


class InterfaceOptions(Extensible):
    area: AreaNumber = 0
    type: Literal["broadcast", "point-to-point", "point-to-multipoint", "nbma"] = "broadcast"
    cost: int = 10
    priority: int = 1
    passive: bool = False
    ospf: bool = True
    multicast: bool = True
    mtu: int = 1500
    hello_interval: int = 10
    dead_interval: int | None = None
    retransmit_interval: int = 5
    authentication: Annotated[Authentication | None, _short_for("algorithm")] = None
    fallback_authentication: Annotated[Authentication | None, _short_for("algorithm")] = None
    bfd: Annotated[Bfd | None, _short_for("interval_ms")] = None

    @property
    def dead(self) -> int:
        return self.dead_interval or 4 * self.hello_interval


class End(InterfaceOptions):
    interface: str | None = None
    address: str | None = None


class Segment(InterfaceOptions):
    """A link or a LAN. Its interface options hold for each end that does not set its own."""

    ends: Annotated[dict[str, End], _MAPPING]
    name: Name | None = None
    subnet: IPv4Network | None = None
    addressing: Literal["subnet", "/31", "peer", "unnumbered"] = "subnet"


class Area(Extensible):
    signed: bool | Literal["staged"] = False
    type: Literal["normal", "stub", "nssa"] = "normal"
    summaries: bool = True
    ranges: tuple[Annotated[Range, _short_for("prefix")], ...] = ()
    default_route: int | None = None
    virtual_links: tuple[tuple[str, str], ...] = ()


class RouterOptions(Extensible):
    kind: Kind = "ospfsigd"
    router_id: IPv4Address | None = None
    area: AreaNumber | None = None
    areas: dict[AreaNumber, Area] = {}
    routes: tuple[str, ...] = ()
    redistribute: Annotated[External | None, _short_for("metric")] = None
    graceful_restart: int | None = None
    role: Literal["router", "abr", "asbr", "abr-asbr"] | None = None
    certified_ranges: tuple[IPv4Network, ...] | None = None
    certified_summaries: tuple[str, ...] | None = None
    certified_externals: tuple[str, ...] | None = None
    algorithm: str | None = None
    kernel_scan: int | None = None
    installation: Path | None = None


class Topology(Section):
    routers: Annotated[dict[Name, Annotated[RouterOptions, _short_for("kind")]], _MAPPING]
    links: tuple[Annotated[Segment, _short_for("ends")], ...] = ()
    lans: tuple[Annotated[Segment, _short_for("ends")], ...] = ()
    areas: dict[AreaNumber, Area] = {}
    defaults: InterfaceOptions = InterfaceOptions()
    quick: bool = True
    algorithm: str = "ed25519"
    peers: Annotated[str, Field(pattern=RELEASE_NAME)] | None = None
    bind_areas: bool | None = None
    te_installation: Path | None = None


Source = Topology | Path | str | Mapping[str, Any]


def load_topology(source: Source) -> Topology:
    """From a file, from YAML text, or from what such text would parse to."""
    where = source if isinstance(source, Path) else "topology"
    try:
        text = source.read_bytes() if isinstance(source, Path) else source
        return Topology.model_validate(yaml.safe_load(text) if isinstance(text, str | bytes) else text)
    except OSError as error:
        raise LabError(f"{where}: {error.strerror}") from None
    except yaml.YAMLError as error:
        raise LabError(f"{where}: {error}") from None
    except ValidationError as error:
        faults = (f"{where}: {'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors())
        raise LabError("\n".join(faults)) from None


def given(section: Section) -> dict[str, Any]:
    """Only the keys that the file sets."""
    return {name: getattr(section, name) for name in section.model_fields_set}


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings merge at every depth. Any other value replaces the one before."""
    result = dict(base)
    for key, value in changes.items():
        both_mappings = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both_mappings else value
    return result
