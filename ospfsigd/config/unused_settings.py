"""Settings that have no effect where they stand, each with the reason.

A key that repeats its default is not reported. tests/config/test_unused_settings.py classifies all.
"""

import re
from collections.abc import Container, Iterator
from fnmatch import fnmatchcase
from glob import has_magic
from typing import NamedTuple

from ospfsigd.common.addresses import Prefix, is_routable
from ospfsigd.config.filters import Filter
from ospfsigd.config.host_settings import is_listed
from ospfsigd.config.section import Location, Section
from ospfsigd.config.settings import (
    AreaSettings,
    AreaType,
    DefaultRoute,
    ExternalRange,
    InterfaceSettings,
    Limits,
    NetworkType,
    Nssa,
    PrefixRule,
    Range,
    Redistribution,
    RedistributionRule,
    Settings,
    Spf,
    StubNetwork,
)

_TERMS = ("metric", "metric_type", "tag", "floating", "forwarding_address")
_NOT_ADVERTISED = "with `advertise: false` nothing is advertised"
_FOR_SILENT_INTERFACES = {"name", "networks", "exclude", "cost", "passive"}
_FOR_ANY_ASBR = {"originate_default", "redistribute"}  # of an NSSA's keys
_FOR_BORDER_ROUTERS = ("summaries", "ranges", "import_filter", "export_filter", "default_route", "nssa")


class Unused(NamedTuple):
    at: Location
    keys: list[str | int]  # of the block, or positions in the list, that is there
    why: str
    where: str = ""  # if they do have an effect elsewhere

    @classmethod
    def of(cls, at: Location, section: Section, keys: Container[str], why: str) -> "Unused":
        """Those of the keys that differ from their defaults."""
        fields = type(section).model_fields
        return cls(at, [key for key, value in section if key in keys and value != fields[key].default], why)


def unused_settings(settings: Settings) -> Iterator[tuple[Location, str]]:
    said: set[Location] = set()
    for at, keys, why, where in _all(settings):
        if any(at[:length] in said for length in range(len(at) + 1)):
            continue  # the whole block has no effect
        if keys := [key for key in keys if (*at, key) not in said]:
            said.update((*at, key) for key in keys)
            names = [key if isinstance(key, str) else f"this entry of {at[-1]}" for key in keys]
            verb = "has" if len(keys) == 1 else "have"
            yield (*at, keys[0]), f"{', '.join(names)} {verb} no effect{where}: {why}"


def _all(settings: Settings) -> Iterator[Unused]:
    yield from _router(settings)
    yield from _globs(settings)
    for at, section in settings.walk():
        match section:
            case AreaSettings():
                yield from _area(at, section, settings)
            case InterfaceSettings():
                yield from _interface(at, section, settings)
            case Range(advertise=False) | StubNetwork(advertise=False):
                yield Unused.of(at, section, ("cost", "tag", "discard"), _NOT_ADVERTISED)
            case Redistribution():
                yield from _redistribution(at, section, settings.aggregates)
            case Limits():
                yield from _limits(at, section, settings)
            case Spf():
                yield from _spf(at, section)
        yield from _prefix_rules(at, section)


def _router(settings: Settings) -> Iterator[Unused]:
    if settings.areas and all(area.type is AreaType.STUB for area in settings.areas):
        why = "a stub area carries no external routes, but an NSSA does"
        yield Unused.of((), settings, ("redistribute", "originate_default", "aggregates"), why)
    if not settings.redistribute:
        why = "they condense what `redistribute` brings in; for an area's own routes, use its `ranges`"
        yield Unused.of((), settings, ("aggregates",), why)
    if not any(each.cost == "auto" for each in settings.interfaces):
        yield Unused.of((), settings, ("auto_cost",), "no interface has `cost: auto`")
    if not settings.stub_router.always:
        yield Unused.of(("stub_router",), settings.stub_router, ("links_only",), "it goes with `always`")
    elif not settings.stub_router.links_only:
        why = "with `always` it is a stub router all the time"
        yield Unused.of(("stub_router",), settings.stub_router, ("on_startup",), why)
    for index, source in enumerate(settings.redistribute):
        if source.source == "static" and not settings.static_routes:
            yield Unused(
                ("redistribute",), [index], "there are no static_routes; for the kernel's, use `kernel`"
            )
    signed = [area for area in settings.areas if area.signed]
    if settings.router_id or signed:
        why = "router_id is not `auto`" if settings.router_id else "the certificate gives the router ID"
        yield Unused.of((), settings, ("auto_router_id",), why)
    if not signed:
        yield Unused.of((), settings, ("signing",), "no area has `signed: true` or `signed: staged`")
    elif settings.signing and all(area.signing for area in signed):
        everywhere = set.intersection(*(area.signing.model_fields_set for area in signed if area.signing))
        yield Unused.of(("signing",), settings.signing, everywhere, "every signed area sets its own")


def _limits(at: Location, limits: Limits, settings: Settings) -> Iterator[Unused]:
    if not any(area.signed for area in settings.areas):
        keys = "held_lsas", "held_megabytes", "wasted_signature_checks", "signature_workers"
        yield Unused.of(at, limits, keys, "no area has `signed: true`")
    if all(area.type is not AreaType.NORMAL for area in settings.areas):
        why = "only a normal area has AS-external-LSAs"
        yield Unused.of(at, limits, ("external_lsas", "exit_overflow_interval"), why)
    if settings.monitor_group is None:
        yield Unused.of(at, limits, ("monitor_clients",), "there is no monitor_group")
    if limits.external_lsas is None:
        yield Unused.of(at, limits, ("exit_overflow_interval",), "without external_lsas there is no overflow")
    for part, whole in (
        ("lsas_per_router", "lsas"),
        ("external_lsas", "lsas"),
        ("database_megabytes_per_router", "database_megabytes"),
    ):
        if (getattr(limits, part) or 0) > getattr(limits, whole):
            yield Unused.of(at, limits, (part,), f"{whole} ({getattr(limits, whole)}) is reached first")


def _spf(at: Location, spf: Spf) -> Iterator[Unused]:
    if not spf.holddown_ms:
        why = "with `holddown_ms: 0` every change is the first in a quiet network"
        yield Unused.of(at, spf, ("short_delay_ms", "long_delay_ms"), why)
    elif not spf.time_to_learn_ms:
        yield Unused.of(at, spf, ("short_delay_ms",), "it applies only during time_to_learn_ms, which is 0")


def _area(at: Location, area: AreaSettings, settings: Settings) -> Iterator[Unused]:
    if not area.signed:
        yield Unused.of(at, area, ("signing",), "this area lacks `signed: true`")
    if area.id == 0 and area.virtual_links:
        yield Unused(at, ["virtual_links"], "list each in the area that it crosses", " in the backbone")
    attached = _attached_areas(settings)
    if attached and not any(each is area for each in attached):
        if area.id != 0:  # a shared file may list the backbone for those with a virtual link
            yield Unused(at[:-1], [at[-1]], "the area has no interfaces")
        yield Unused.of(at, area, _FOR_BORDER_ROUTERS, "the area has no interfaces")
    others = [other for other in attached if other is not area]
    if not others or all(each.id != 0 for each in attached):
        why = "that is for a border router, which has interfaces in the backbone and in another area"
        if area.nssa.originate_default or not area.nssa.redistribute:
            yield Unused.of(at, area, set(_FOR_BORDER_ROUTERS) - {"nssa"}, why)
            yield Unused.of((*at, "nssa"), area.nssa, Nssa.model_fields.keys() - _FOR_ANY_ASBR, why)
        else:
            yield Unused.of(at, area, _FOR_BORDER_ROUTERS, why)
    yield from _border(at, area, others)


def _attached_areas(settings: Settings) -> list[AreaSettings]:
    has_virtual_link = any(area.id != 0 and area.interfaces and area.virtual_links for area in settings.areas)
    return [area for area in settings.areas if area.interfaces or (area.id == 0 and has_virtual_link)]


def _border(at: Location, area: AreaSettings, others: list[AreaSettings]) -> Iterator[Unused]:
    if not area.summaries:
        yield Unused.of(at, area, ("import_filter",), "with `summaries: false` no summary enters this area")
    if not any(other.summaries for other in others):
        yield Unused.of(at, area, ("export_filter",), "every other area has `summaries: false`")
    exports = Filter(area.export_filter)
    for index, each in enumerate(area.ranges):
        if not exports.permits(each.prefix):
            yield Unused.of((*at, "ranges", index), each, ("cost",), "export_filter denies this range")
    if area.default_route:
        yield from _default_route((*at, "default_route"), area.default_route, area)
    if area.nssa.translator == "always":
        why = "with `translator: always` this router is never deposed"
        yield Unused.of((*at, "nssa"), area.nssa, ("stability_interval",), why)
    if not any(other.type is AreaType.NORMAL and other.signed == area.signed for other in others):
        why = "external routes do not cross between signed and unsigned areas, so none is translated"
        yield Unused.of((*at, "nssa"), area.nssa, ("ranges", "suppress_forwarding_address"), why)
    if not area.nssa.ranges:
        yield Unused.of((*at, "nssa"), area.nssa, ("ranges_cover_own",), "the nssa block has no `ranges`")


def _default_route(at: Location, default: DefaultRoute, area: AreaSettings) -> Iterator[Unused]:
    if not default.advertise:
        yield Unused.of(at, default, ("summary", "cost", "metric_type"), _NOT_ADVERTISED)
    if area.gives_summary_default:
        why = "this area's default route is a summary, and only a type 7 default has a metric type"
        yield Unused.of(at, default, ("metric_type",), why)
    if area.type is not AreaType.NSSA:
        yield Unused.of(at, default, ("summary",), "outside an NSSA the default route is always a summary")


def _interface(at: Location, interface: InterfaceSettings, settings: Settings) -> Iterator[Unused]:
    for_speaking = InterfaceSettings.model_fields.keys() - _FOR_SILENT_INTERFACES
    if settings.vrf and interface.name == "lo":
        yield Unused(at[:-1], [at[-1]], f"lo is outside the VRF, whose loopback is {settings.vrf} itself")
    if interface.name == settings.loopback:
        yield Unused.of(
            at, interface, for_speaking, "a loopback speaks no OSPF, and advertises each address as a /32"
        )
    if interface.passive:
        yield Unused.of(at, interface, for_speaking - {"address"}, "a passive interface speaks no OSPF")
    network_type = interface.type or (NetworkType.POINT_TO_POINT if interface.unnumbered else None)
    if network_type in (NetworkType.POINT_TO_POINT, NetworkType.POINT_TO_MULTIPOINT):
        why = f"a {network_type} network elects no Designated Router"
        yield Unused.of(at, interface, ("priority", "wait_interval"), why)
    if network_type is not NetworkType.NBMA:
        yield Unused.of(at, interface, ("poll_interval",), "only `type: nbma` polls its neighbors")
        for index, neighbor in enumerate(interface.neighbors):
            yield Unused.of((*at, "neighbors", index), neighbor, ("eligible",), "it is only for `type: nbma`")
    elif not interface.neighbors:
        yield Unused.of(at, interface, ("poll_interval",), "no `neighbors` are listed to be polled")
    elif interface.poll_interval < interface.hello_period:
        yield Unused.of(at, interface, ("poll_interval",), "neighbors are polled at most each hello_interval")
    if interface.multicast and "multicast" in interface.model_fields_set:
        if network_type is NetworkType.NBMA:
            yield Unused(at, ["multicast"], "an NBMA network has none")
        elif network_type is NetworkType.POINT_TO_POINT and interface.neighbors:
            yield Unused(at, ["multicast"], "a point-to-point link with `neighbors` sends only to them")


def _globs(settings: Settings) -> Iterator[Unused]:
    entries = [(at, each) for at, each in settings.walk() if isinstance(each, InterfaceSettings)]
    loopback = settings.loopback
    loopback_is_taken = any(each.name == loopback for _, each in entries)
    earlier: list[str] = []
    for at, interface in entries:
        if not has_magic(interface.name):
            continue
        if wider := next((each for each in earlier if _glob_covers(each, interface.name)), None):
            yield Unused(at[:-1], [at[-1]], f"the earlier `{wider}` takes every name that it matches")
        elif (
            not loopback_is_taken
            and fnmatchcase(loopback, interface.name)
            and not is_listed(loopback, interface.exclude)
        ):
            loopback_is_taken = True
            if "cost" in interface.model_fields_set and interface.cost != "auto" and not interface.networks:
                yield Unused(
                    at, ["cost"], "give it an entry of its own", f" on {loopback}, which this matches"
                )
        if not (interface.networks or interface.exclude):
            earlier.append(interface.name)


def _glob_covers(wider: str, narrower: str) -> bool:
    """Matches one against the other's text. Brackets in the wider one are not followed."""
    any_one, any_run = "\1", "\2"
    text = re.sub(r"\[!?+.+?\]|\?", any_one, narrower).replace("*", any_run)
    return "[" not in wider and fnmatchcase(text, wider.replace("?", f"[!{any_run}]"))


def _prefix_rules(at: Location, section: Section) -> Iterator[Unused]:
    for key, value in section:
        if type(value) is tuple and value and isinstance(value[0], PrefixRule):
            yield from _unreached((*at, key), value)
            yield from _needless((*at, key), value)


def _redistribution(
    at: Location, source: Redistribution, aggregates: tuple[ExternalRange, ...]
) -> Iterator[Unused]:
    if source.source == "connected":
        yield Unused.of(at, source, ("forwarding_address",), "a connected subnet has no gateway")
    condensed = {each.prefix for each in aggregates}
    for index, rule in enumerate(source.rules):
        here = (*at, "rules", index)
        if rule.action != "permit":
            yield Unused.of(here, rule, _TERMS, "the rule denies its routes")
        elif rule.max_length == 0 and not source.include_default:
            why = "the default route is advertised only by originate_default, or with include_default"
            yield Unused(here[:-1], [index], why)
        elif not condensed.isdisjoint(_around(rule.prefix)):
            why = "its routes are advertised as an aggregate, which has its own tag and no forwarding address"
            yield Unused.of(here, rule, ("tag", "forwarding_address"), why)
    if any(map(_matches_all, source.rules)):
        permits = [rule for rule in source.rules if rule.action == "permit"]
        replaced = [key for key in _TERMS if all(getattr(rule, key) is not None for rule in permits)]
        yield Unused.of(at, source, replaced, "the rules leave no route to the source's own terms")


def _unreached(at: Location, rules: tuple[PrefixRule, ...]) -> Iterator[Unused]:
    earlier: dict[Prefix, dict[tuple[int, int], int]] = {}  # the positions of rules, by their lengths
    for index, rule in enumerate(rules):
        shortest = max(rule.min_length, rule.prefix.length)
        wider = [
            position
            for prefix in _around(rule.prefix)
            for (low, high), position in earlier.get(prefix, {}).items()
            if low <= shortest and rule.max_length <= high
        ]
        if wider:
            yield Unused(at, [index], f"rule {min(wider) + 1} comes first, and matches all that it does")
        elif rule.action == "permit" and not is_routable(rule.prefix):
            yield Unused(at, [index], f"{rule.prefix} cannot be routed")
        elif not _asks_more_than_the_prefix(rule):
            earlier.setdefault(rule.prefix, {})[shortest, rule.max_length] = index


def _needless(at: Location, rules: tuple[PrefixRule, ...]) -> Iterator[Unused]:
    """Other routers end a list with a silent deny. We do not."""
    first = len(rules)
    while first and _only_permits(rules[first - 1]):
        first -= 1
    if rules[first:] and not any(map(_matches_all, rules[first:])):
        why = "what matches no rule is permitted anyway; to permit nothing else, end with {action: deny}"
        yield Unused(at, [first], why)


def _only_permits(rule: PrefixRule) -> bool:
    has_terms = isinstance(rule, RedistributionRule) and any(getattr(rule, key) is not None for key in _TERMS)
    return rule.action == "permit" and not has_terms


def _matches_all(rule: PrefixRule) -> bool:
    takes_any_prefix = (rule.prefix.length, rule.min_length, rule.max_length) == (0, 0, 32)
    return takes_any_prefix and not _asks_more_than_the_prefix(rule)


def _asks_more_than_the_prefix(rule: PrefixRule) -> bool:
    return isinstance(rule, RedistributionRule) and bool(
        rule.protocols or rule.interfaces or rule.kernel_metric is not None
    )


def _around(prefix: Prefix) -> list[Prefix]:
    return [Prefix.around(prefix.network, length) for length in range(prefix.length + 1)]
