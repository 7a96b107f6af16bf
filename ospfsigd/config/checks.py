"""Rules that tie settings to one another. Those that need the key files are in signing/loading.py."""

import os
import re
from collections.abc import Iterable, Iterator
from glob import has_magic
from itertools import product

from pydantic import SecretStr

from ospfsigd.common.addresses import LINK_LOCAL_NETWORK, Prefix, dotted, is_routable
from ospfsigd.common.host_routes import LOCAL_TABLE, PROTOCOL_KERNEL, PROTOCOL_REDIRECT
from ospfsigd.common.instances import monitor_socket
from ospfsigd.config.document import Conflict
from ospfsigd.config.host_settings import StaticRoute
from ospfsigd.config.named_interfaces import globs_for
from ospfsigd.config.section import Location
from ospfsigd.config.settings import (
    AreaSettings,
    AreaType,
    Authentication,
    AuthenticationKey,
    InterfaceSettings,
    Kernel,
    LinkTimers,
    NetworkType,
    Nssa,
    PrefixRule,
    Redistribution,
    RedistributionRule,
    Settings,
    Signing,
    Spf,
)

MAX_SECRET = {"password": 8, "md5": 16}  # RFC 2328 D.2, D.3
LONGEST_SOCKET_PATH = 107  # sun_path, less its closing zero
_MAX_INTERFACE_NAME = 127  # ALTIFNAMSIZ, likewise
_SOURCES_WITH = {
    "protocols": ("kernel",),
    "table": ("kernel",),
    "kernel_metric": ("kernel",),
    "include_ospf": ("connected",),
    "include_connected": ("static",),
    "include_default": ("kernel", "static"),
}
_NOT_THE_LOCAL_TABLE = "table 255 is the kernel's own; the main table is 254"

Conflicts = Iterator[Conflict]


def conflicts(settings: Settings) -> Conflicts:
    yield from _router(settings)
    yield from _named_interfaces(settings)
    for at, section in settings.walk():
        if isinstance(section, LinkTimers):
            yield from _timers(at, section)
        if isinstance(section, Redistribution | RedistributionRule):
            yield from _names((*at, "interfaces"), section.interfaces)
        match section:
            case AreaSettings():
                yield from _area(at, section)
                yield from _virtual_links(at, section, settings)
                yield from _links_authentication(at, section, settings)
            case InterfaceSettings():
                yield from _interface(at, section, settings.loopback)
            case Authentication():
                yield from _authentication(at, section)
            case AuthenticationKey():
                yield from _key(at, section)
            case PrefixRule():
                yield from _rule(at, section)
            case Redistribution():
                yield from _redistribution(at, section, settings)
            case StaticRoute(interface=str(name)):
                yield from _name((*at, "interface"), name)
            case Signing():
                yield from _signing(at, section)
                yield from _staged_keys(at, section)
            case Nssa():
                yield from repeats((*at, "ranges"), (f"range {each.prefix}" for each in section.ranges))
            case Kernel(table=table) if table == LOCAL_TABLE:
                yield Conflict((*at, "table"), _NOT_THE_LOCAL_TABLE)
            case Spf() if section.holddown_ms < section.time_to_learn_ms:
                cause = f"holddown_ms must not be below time_to_learn_ms ({section.time_to_learn_ms})"
                yield Conflict((*at, "holddown_ms"), cause, ("holddown_ms", "time_to_learn_ms"))


def repeats(at: Location, names: Iterable[str]) -> Conflicts:
    """The items of one list that have the name of an earlier one."""
    return _repeats(((*at, index), name) for index, name in enumerate(names))


def _repeats(items: Iterable[tuple[Location, str]]) -> Conflicts:
    seen: dict[str, Location] = {}
    for at, name in items:
        if seen.setdefault(name, at) != at:
            yield Conflict(at, f"duplicate {name}; keep one entry", first=seen[name])


def secret_fault(secret: SecretStr, kind: str) -> str | None:
    """What is wrong with a `password`, or with the secret of a key whose algorithm is `kind`."""
    length = len(secret.get_secret_value().encode())
    name = "a password" if kind == "password" else f"an {kind} secret"
    if not length:
        return f"{name} cannot be empty; quote one that starts with # or &"
    if length > MAX_SECRET.get(kind, length):
        return f"{name} can have at most {MAX_SECRET[kind]} bytes; shorten it, or use an hmac-sha256 key"
    return None


def _router(settings: Settings) -> Conflicts:
    length = len(os.fsencode(settings.control_socket))
    if length > LONGEST_SOCKET_PATH:
        cause = f"control_socket's whole path has {length} bytes, and Linux allows {LONGEST_SOCKET_PATH}"
        yield Conflict(("control_socket",), cause)
    elif settings.monitor_group is not None:
        yield from _monitor_group(settings.monitor_group, settings)
    if settings.vrf is not None:
        yield from _vrf(settings.vrf)
    yield from _names(("auto_router_id", "interfaces"), settings.auto_router_id.interfaces)
    yield from repeats(("areas",), (f"area {dotted(area.id)}" for area in settings.areas))
    yield from repeats(("redistribute",), map(_what_it_takes, settings.redistribute))
    yield from _static_routes(settings.static_routes)
    for index, aggregate in enumerate(settings.aggregates):
        if aggregate.prefix.length == 0:
            cause = "0.0.0.0/0 cannot be an aggregate; use originate_default, and a rule that denies the rest"
            yield Conflict(("aggregates", index, "prefix"), cause)
    yield from repeats(("aggregates",), (f"aggregate {each.prefix}" for each in settings.aggregates))
    yield from _repeats(
        (at, f"interface {_what_it_matches(section)}")
        for at, section in settings.walk()
        if isinstance(section, InterfaceSettings)
    )


def _named_interfaces(settings: Settings) -> Conflicts:
    listed = {each.name for each in settings.interfaces} if settings.named_interfaces else ()
    for index, named in enumerate(settings.named_interfaces):
        at = ("named_interfaces", index)
        areas = [area for area in settings.areas if globs_for(named.name, area)]
        if has_magic(named.name) or named.networks or named.exclude:
            yield Conflict(
                at, "this takes one name; globs, `networks` and `exclude` belong to an area's entries"
            )
        elif named.name in listed:
            yield Conflict(at, f"an area lists {named.name} by name too; keep one of the two")
        elif not areas:
            yield Conflict(at, f"no area takes {named.name} by a glob or by `networks`")
        for signed in {each for area in areas for each in area.may_be_signed}:
            yield from _link_authentication(at, named, signed)


def _vrf(name: str) -> Conflicts:
    if name == "default":
        yield Conflict(("vrf",), "for the default VRF, leave `vrf` out")
    elif has_magic(name):
        yield Conflict(("vrf",), "vrf is one name, and no glob; run an instance for each VRF")
    else:
        yield from _name(("vrf",), name)


def _monitor_group(name: str, settings: Settings) -> Conflicts:
    path = monitor_socket(settings.control_socket)
    if not re.fullmatch(r"[^:,\x00-\x1f]{1,255}", name):
        yield Conflict(("monitor_group",), "monitor_group must be the name or the number of one group")
    elif len(os.fsencode(path)) > LONGEST_SOCKET_PATH:
        cause = f"{path} would have more than {LONGEST_SOCKET_PATH} bytes; shorten control_socket"
        yield Conflict(("monitor_group",), cause)


def _what_it_takes(source: Redistribution) -> str:
    selectors = [
        *(f"protocol {protocol}" for protocol in sorted(source.protocols)),
        *(f"interface {name}" for name in sorted(source.interfaces)),
        *(key for key in ("include_ospf", "include_default", "include_connected") if getattr(source, key)),
        *([f"table {source.table}"] if source.table else []),
    ]
    return ", ".join([f"source {source.source}", *selectors])


def _what_it_matches(interface: InterfaceSettings) -> str:
    networks = f" in {', '.join(map(str, sorted(interface.networks)))}" if interface.networks else ""
    but = f" but {', '.join(sorted(interface.exclude))}" if interface.exclude else ""
    return interface.name + networks + but


def _area(at: Location, area: AreaSettings) -> Conflicts:
    if area.id == 0 and area.type is not AreaType.NORMAL:
        yield Conflict((*at, "type"), f"the backbone (area 0) cannot be of type {area.type}")
    if not area.summaries and area.type is AreaType.NORMAL:
        cause = "`summaries: false` needs type stub or nssa; in a normal area, use import_filter"
        yield Conflict((*at, "summaries"), cause, ("type",))
    if area.nssa != Nssa() and area.type is not AreaType.NSSA:
        yield Conflict((*at, "nssa"), "an nssa block needs `type: nssa` on its area", ("type",))
    yield from repeats((*at, "ranges"), (f"range {each.prefix}" for each in area.ranges))
    yield from repeats((*at, "stub_networks"), (f"network {each.prefix}" for each in area.stub_networks))
    for index, stub in enumerate(area.stub_networks):
        if stub.advertise and not is_routable(stub.prefix):
            yield Conflict((*at, "stub_networks", index), f"{stub.prefix} cannot be routed")


def _virtual_links(area_at: Location, area: AreaSettings, settings: Settings) -> Conflicts:
    if not area.virtual_links or area.id == 0:  # in the backbone they are unused, with a warning
        return
    at = (*area_at, "virtual_links")
    if area.type is not AreaType.NORMAL:
        yield Conflict(at, f"a virtual link cannot cross an area of type {area.type}")
    elif all(other.id != 0 for other in settings.areas):
        yield Conflict(at, "a virtual link belongs to the backbone; add `- id: 0` to areas", ("areas",))
    elif not area.signed and any(other.id == 0 and other.signed for other in settings.areas):
        cause = "a signed backbone's virtual link cannot cross an unsigned area, where anyone could divert it"
        yield Conflict(at, cause, ("signed",))
    yield from repeats(at, (f"virtual link to {dotted(link.router_id)}" for link in area.virtual_links))
    for index, link in enumerate(area.virtual_links):
        if link.router_id == settings.router_id:
            yield Conflict((*at, index, "router_id"), "this is our own router_id; name the link's far end")


def _timers(at: Location, link: LinkTimers) -> Conflicts:
    if link.router_dead_interval <= link.hello_period:
        cause = (
            f"dead_interval ({link.dead_interval}) must be greater than "
            f"hello_interval ({link.hello_interval}); four times is usual"
        )
        yield Conflict((*at, "dead_interval"), cause, ("hello_interval",))


def _name(at: Location, name: str) -> Conflicts:
    if not name or re.search(r"[\s/:]", name):
        yield Conflict(at, "an interface's name cannot be empty, or hold a space, slash or colon")
    elif len(name.encode()) > _MAX_INTERFACE_NAME and not has_magic(name):
        yield Conflict(at, f"Linux allows {_MAX_INTERFACE_NAME} bytes in an interface's name or altname")


def _names(at: Location, names: Iterable[str]) -> Conflicts:
    for index, name in enumerate(names):
        yield from _name((*at, index), name)


def _interface(at: Location, interface: InterfaceSettings, loopback: str) -> Conflicts:
    yield from _name((*at, "name"), interface.name)
    yield from _names((*at, "exclude"), interface.exclude)
    if interface.cost == 0 and not interface.passive and interface.name != loopback:  # RFC 2328 C.3
        yield Conflict((*at, "cost"), "cost: `0` must be at least 1", ("passive",))
    if interface.networks and (interface.address is not None or interface.unnumbered):
        key = "unnumbered" if interface.unnumbered else "address"
        yield Conflict((*at, key), f"give either networks or {key}, not both")
    for key in ("hello_interval", "dead_interval") if interface.hello_multiplier else ():
        if key in interface.model_fields_set:
            yield Conflict((*at, key), f"hello_multiplier sets both timers; leave {key} out")
    if interface.unnumbered and interface.type in (NetworkType.BROADCAST, NetworkType.NBMA):
        cause = f"a {interface.type} network cannot be unnumbered; use `type: point-to-point`"
        yield Conflict((*at, "unnumbered"), cause)
    addresses = [neighbor.address for neighbor in interface.neighbors]
    yield from repeats((*at, "neighbors"), (f"neighbor {dotted(address)}" for address in addresses))
    for index, address in enumerate(addresses):
        if address == 0 or address >> 28 >= 0xE:
            yield Conflict((*at, "neighbors", index), f"neighbor {dotted(address)} is not a unicast address")


def _links_authentication(area_at: Location, area: AreaSettings, settings: Settings) -> Conflicts:
    backbone = next((each.may_be_signed for each in settings.areas if each.id == 0), (False,))
    for key, kinds in ("interfaces", area.may_be_signed), ("virtual_links", backbone):
        for (index, link), signed in product(enumerate(getattr(area, key)), kinds):
            yield from _link_authentication((*area_at, key, index), link, signed)


def _link_authentication(at: Location, link: LinkTimers, signed: bool) -> Conflicts:
    first, second = link.authentication, link.fallback_authentication
    for name, given in ("authentication", first), ("fallback_authentication", second):
        if given and given.type == "certified" and not signed:
            yield Conflict((*at, name), "`certified` needs a certificate, so its area must be signed")
    if second and second.kind == (first.kind if first else "certified" if signed else "none"):
        cause = f"fallback_authentication must be of another kind than `{second.kind}`, which is in use"
        yield Conflict((*at, "fallback_authentication"), cause)


def _authentication(at: Location, authentication: Authentication) -> Conflicts:
    kinds = ("type", "password", "password_file", "keys")
    given = [kind for kind in kinds if getattr(authentication, kind) not in (None, ())]
    if not given:
        cause = "authentication needs keys, password or password_file; or else it is `none` or `certified`"
        yield Conflict((*at, "keys"), cause, kinds)
    elif len(given) > 1:
        yield Conflict((*at, given[1]), f"give either {given[0]} or {given[1]}, not both")
    if authentication.password is not None and (fault := secret_fault(authentication.password, "password")):
        yield Conflict((*at, "password"), fault)
    yield from repeats((*at, "keys"), (f"key id {key.id}" for key in authentication.keys))


def _key(at: Location, key: AuthenticationKey) -> Conflicts:
    if key.secret is None and key.secret_file is None:
        yield Conflict((*at, "secret"), "a key needs secret or secret_file", ("secret", "secret_file"))
    elif key.secret is not None and key.secret_file is not None:
        yield Conflict((*at, "secret_file"), "give either secret or secret_file, not both")
    if key.secret is not None and (fault := secret_fault(key.secret, key.algorithm)):
        yield Conflict((*at, "secret"), fault)
    windows = ("send", key.send_from, key.send_until), ("accept", key.accept_from, key.accept_until)
    for use, start, end in windows:
        if start is not None and end is not None and end <= start:
            yield Conflict((*at, f"{use}_until"), f"{use}_until must be later than {use}_from")


def _rule(at: Location, rule: PrefixRule) -> Conflicts:
    if rule.max_length < max(rule.min_length, rule.prefix.length):
        bound = "min_length" if rule.max_length < rule.min_length else "the prefix's own length"
        yield Conflict((*at, "max_length"), f"max_length is below {bound}, so the rule matches nothing")


def _signing(at: Location, signing: Signing) -> Conflicts:
    if not signing.algorithms:
        cause = "algorithms cannot be empty; for the default, leave it out"
        yield Conflict((*at, "algorithms"), cause, ("algorithms",))
    names = (f"key_id {entity.key_id} of TE {entity.id}" for entity in signing.trusted_entities)
    yield from repeats((*at, "trusted_entities"), names)
    yield from repeats((*at, "revoked"), (f"router {dotted(each.router_id)}" for each in signing.revoked))


def _staged_keys(at: Location, signing: Signing) -> Conflicts:
    """RFC 2154 §4.5: a staged TE key takes over from one that is in use."""
    listed = {(entity.id, entity.key_id): entity for entity in signing.trusted_entities}
    replaced = []
    for index, entity in enumerate(signing.trusted_entities):
        if entity.replaces is None:
            continue
        where = (*at, "trusted_entities", index, "replaces")
        name = f"key_id {entity.replaces} of TE {entity.id}"
        replaced.append((where, f"replacement for {name}"))
        old = listed.get((entity.id, entity.replaces))
        if entity.replaces == entity.key_id:
            yield Conflict(where, "a key cannot replace itself; give the new one its own key_id", ("key_id",))
        elif old is None:
            cause = f"replaces names {name}, which is not listed; if it is gone, remove `replaces`"
            yield Conflict(where, cause, ("trusted_entities",))
        elif old.replaces is not None:
            yield Conflict(where, f"replaces names {name}, which is itself staged; finish that change first")
    yield from _repeats(replaced)


def _static_routes(routes: tuple[StaticRoute, ...]) -> Conflicts:
    first: dict[tuple[Prefix, int], int] = {}
    for index, route in enumerate(routes):
        at = ("static_routes", index)
        yield from _static_route(at, route)
        other = first.setdefault((route.prefix, route.distance), index)
        for key in "discard", "install":
            if getattr(route, key) != getattr(routes[other], key):
                cause = f"entries with one prefix and distance make one route, so they must agree in {key}"
                yield Conflict(at, cause, (key, "distance"), ("static_routes", other))


def _static_route(at: Location, route: StaticRoute) -> Conflicts:
    gateway, interface, ways = route.gateway, route.interface, ("gateway", "interface", "discard")
    if gateway is None and interface is None and not route.discard:
        yield Conflict((*at, "gateway"), "a static route needs gateway, interface or discard", ways)
    elif route.discard and (gateway is not None or interface is not None):
        yield Conflict((*at, "discard"), "a route with discard has no gateway and no interface")
    elif route.onlink and (gateway is None or interface is None):
        yield Conflict((*at, "onlink"), "onlink needs both gateway and interface", ways)
    elif route.recursive and (gateway is None or interface is not None):
        yield Conflict((*at, "recursive"), "recursive needs a gateway, and no interface", ways)
    if gateway is not None and not (is_routable(Prefix(gateway, 32)) or LINK_LOCAL_NETWORK.holds(gateway)):
        yield Conflict((*at, "gateway"), f"{dotted(gateway)} cannot be a gateway")
    if interface and has_magic(interface):
        yield Conflict((*at, "interface"), "a static route's interface is a name, and no glob")


def _redistribution(at: Location, source: Redistribution, settings: Settings) -> Conflicts:
    parts = [(at, source), *(((*at, "rules", index), rule) for index, rule in enumerate(source.rules))]
    for where, part in parts:
        for key, sources in _SOURCES_WITH.items():
            field = type(part).model_fields.get(key)
            if field and getattr(part, key) != field.default and source.source not in sources:
                yield Conflict((*where, key), f"{key} is only for source {' or '.join(sources)}")
    if source.table == LOCAL_TABLE:
        yield Conflict((*at, "table"), _NOT_THE_LOCAL_TABLE)
    never = {
        settings.kernel.protocol: "marks this daemon's own routes (kernel.protocol)",
        PROTOCOL_KERNEL: "marks the subnets of addresses; use `source: connected`",
        PROTOCOL_REDIRECT: "marks ICMP redirects, which are never redistributed",
    }
    for protocol in never.keys() & source.protocols:
        yield Conflict((*at, "protocols"), f"protocol {protocol} {never[protocol]}", ("kernel",))
