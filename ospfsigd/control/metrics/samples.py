"""What a scrape reads, but for the journal's counters. The router may run between any two samples."""

from collections import Counter
from collections.abc import Container, Iterator
from itertools import accumulate

from ospfsigd.common.addresses import dotted
from ospfsigd.common.build import VERSION
from ospfsigd.control import Daemon
from ospfsigd.control.metrics.exposition import Family, Labels, Sample, gauge
from ospfsigd.control.metrics.findings import Findings
from ospfsigd.control.metrics.series import DROP_KINDS, SPF_BUCKETS, InterfaceSeries, Series
from ospfsigd.diagnose.catalog import CATALOG
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.area import Area
from ospfsigd.wire.revocation import is_list

_KEY_STATES = "current", "absent", "retired", "revoked", "unknown_te", "algorithm_not_allowed", "id_mismatch"

_INTERFACE_UP = Family("interface_up", "1 unless the interface is Down or has gone")
_INTERFACE_FLAPS = Family("interface_flaps", "Times that the link went down", "counter")
_DROPPED = Family("interface_packets_dropped", "OSPF packets that were dropped for a fault", "counter")
_KEYS_END = Family("authentication_expiry_timestamp_seconds", "When the interface's last key ends")
_NEIGHBOR_STATE = Family(
    "neighbor_state", "0 Down, 1 Attempt, 2 Init, 3 2-Way, 4 ExStart, 5 Exchange, 6 Loading, 7 Full"
)
_NEIGHBOR_UP = Family("neighbor_up", "1 while it is Full, rests in 2-Way, or restarts gracefully")
_NEIGHBOR_FLAPS = Family("neighbor_flaps", "Times that the neighbor was lost", "counter")
_REFUSED = Family("neighbor_lsas_refused", "LSAs from the neighbor that were refused", "counter")
_BFD_UP = Family("bfd_session_up", "1 while the session is Up")
_NAMES = Family("router_info", "Always 1. The name of this router, and of each neighbor")
_LSAS = Family("lsas", "LSAs in each area, and of AS scope")
_SPF = Family("spf_duration_seconds", "The time of each run of SPF, over all areas", "histogram")


def samples(daemon: Daemon, series: Series, findings: Findings) -> Iterator[Sample]:
    engine = daemon.engine
    yield from router_samples(engine.router, series, engine.bfd.up())
    yield gauge("kernel_routes", "Our routes in the kernel", engine.kernel.route_count)
    yield gauge("kernel_routes_refused", "Routes that the kernel refuses", len(engine.kernel.failures))
    yield gauge("signature_workers", "Worker processes that are running", engine.count_workers())
    is_on_trial = daemon.reloader.time_to_confirm is not None
    yield gauge("reload_unconfirmed", "1 while a reload awaits `ospfsigctl confirm`", is_on_trial)
    faults = daemon.faults()
    has_failed = faults.reload_refusal is not None or faults.has_gone_back
    yield gauge("reload_failed", "1 if the last reload was refused or undone", has_failed)
    counts, found_at = findings.counts, findings.found_at
    for problem in CATALOG:
        yield gauge("findings", "What `ospfsigctl diagnose` finds", counts[problem], {"problem": problem})
    yield gauge("findings_timestamp_seconds", "When the findings were gathered", found_at)


def router_samples(router: Router, series: Series, bfd_up: Container[tuple[str, int]]) -> Iterator[Sample]:
    """Those that need no host. `bfd_up` has an interface's name and an address for each session."""
    series.review()
    interfaces = list(series.interfaces.items())
    yield gauge("info", "Always 1", 1, {"router_id": dotted(router.id), "version": VERSION})
    yield gauge("drained", "1 after `ospfsigctl drain`", router.memory.drained)
    yield gauge("drained_interfaces", "Interfaces that we have drained", len(router.memory.drained_links))
    yield gauge("restarting", "1 during our graceful restart", router.phase.needs_grace)
    yield gauge("routes", "Entries in the OSPF routing table", len(router.table.routes))
    yield from _spf(series)
    yield from _staged(router)
    yield _LSAS.of(sum(len(scope.database.lsas) for scope in router.as_scopes.values()), {"area": "AS"})
    for _, area in sorted(router.areas.items()):
        yield from list(_area(router, area))
    for (name, area_id), each in interfaces:
        place = {"interface": name, "area": dotted(area_id)}
        yield from _interface(each, place)
        yield from _neighbors(each, place, bfd_up)
    yield from _missing_interfaces(router, {name for _, each in interfaces for name in each.link.names})
    yield from _names(router, [each for _, each in interfaces])


def _interface(series: InterfaceSeries, place: Labels) -> Iterator[Sample]:
    yield _INTERFACE_UP.of(series.is_up, {"name": place["interface"], "area": place["area"]})
    yield _INTERFACE_FLAPS.of(series.flaps, place)
    for kind in DROP_KINDS if series.takes_packets else ():
        yield _DROPPED.of(series.dropped[kind], place | {"kind": kind})
    if series.keys_end_at is not None:
        yield _KEYS_END.of(series.keys_end_at, place)


def _missing_interfaces(router: Router, known: Container[str]) -> Iterator[Sample]:
    """Those that the file names, and that this run has never had."""
    for area, settings in router.attachments.entries.named():
        if settings.name not in known and not settings.networks:
            yield _INTERFACE_UP.of(0, {"name": settings.name, "area": dotted(area.id)})


def _neighbors(
    series: InterfaceSeries, place: Labels, bfd_up: Container[tuple[str, int]]
) -> Iterator[Sample]:
    name = place["interface"]
    for (router_id, address), each in list(series.neighbors.items()):
        session = {"interface": name, "address": dotted(address)}
        who = session | {"router_id": dotted(router_id)}
        yield _NEIGHBOR_STATE.of(each.state.value, who)
        yield _NEIGHBOR_FLAPS.of(each.flaps, who | place)
        yield _REFUSED.of(each.lsas_refused, who | place)
        if each.has_heard_us:
            yield _NEIGHBOR_UP.of(each.is_up, who | place)
            if series.has_bfd:
                yield _BFD_UP.of((name, address) in bfd_up, session)


def _names(router: Router, interfaces: list[InterfaceSeries]) -> Iterator[Sample]:
    """One that is down keeps its last name, though its LSAs have gone."""
    names = {router.id: router.names.of(router.id) or ""}
    for series in interfaces:
        for (router_id, _), each in series.neighbors.items():
            each.name = router.names.of(router_id) or ("" if each.is_up else each.name)
            names[router_id] = names.get(router_id) or each.name
    for router_id, name in names.items():
        yield _NAMES.of(1, {"router_id": dotted(router_id), "name": name})


def _spf(series: Series) -> Iterator[Sample]:
    runs, seconds = list(accumulate(series.spf_runs)), series.spf_seconds
    for bound, count in zip((*map(str, SPF_BUCKETS), "+Inf"), runs, strict=True):
        yield _SPF.of(count, {"le": bound}, "_bucket")
    yield _SPF.of(runs[-1], suffix="_count")
    yield _SPF.of(seconds, suffix="_sum")


def _staged(router: Router) -> Iterator[Sample]:
    switch = router.switch
    yield gauge("signing_switch_under_way", "1 while the staged areas switch", switch.is_under_way)
    holdouts = [] if switch.is_under_way else switch.holdouts(signs=True)
    yield gauge("signing_holdouts", "Routers that are not ready for `ospfsigctl sign`", len(holdouts))
    pending = list(router.te_switches.pending.values())
    unready = sum(len(each.holdouts()) for each in pending)
    due = sum(each.rollover.is_called for each in pending)
    yield gauge("te_keys_staged", "TE keys that are to take over", len(pending))
    yield gauge("te_keys_due", "Those whose time has come", due)
    yield gauge("te_key_holdouts", "Routers that are not ready for them", unready)


def _area(router: Router, area: Area) -> Iterator[Sample]:
    where, security = {"area": dotted(area.id)}, router.keys.areas.get(area)
    yield _LSAS.of(len(area.scope.database.lsas), where)
    yield gauge("area_routers", "Routers that have a router-LSA", len(area.routes.graph.routers), where)
    yield gauge("area_signed", "1 if the area is signed now", area.security.signed, where)
    yield gauge("area_staged", "1 if it has `signed: staged`", area.id in router.switch.staged, where)
    held = sum(len(each.held_lsas.held) for each in area.scope.neighbors())
    yield gauge("lsas_awaiting_key", "LSAs that are held until their key comes", held, where)
    is_unusable = security is not None and security.identity_problem() is not None
    yield gauge("own_key_unusable", "1 if other routers refuse our key", is_unusable, where)
    revoked = security.keyring.lists.router_count if security else 0
    yield gauge("revoked_routers", "Routers on the revocation lists in force", revoked, where)
    states: Counter[str] = Counter()
    if security:
        keyring = security.keyring
        routers = (key for key, each in keyring.records.items() if not is_list(each.certificate))
        states.update(keyring.state_of(each) for each in routers)
        yield from _certificates(security, where)
    for state in _KEY_STATES:
        yield gauge("keys", "Routers' keys, as in `show keys`", states[state], where | {"state": state})


def _certificates(security: SignedSecurity, where: Labels) -> Iterator[Sample]:
    own = security.certificate
    names = {
        "key_id": own.key_id,
        "te_id": own.te_id,
        "te_key_id": own.te_key_id,
        "algorithm": own.algorithm_name,
    }
    yield gauge("own_key_info", "Always 1", 1, where | {label: str(each) for label, each in names.items()})
    yield gauge("own_key_timestamp_seconds", "Our certificate's Create Time", own.create_time, where)
    live = (each.certificate for each in security.keyring.live.values())
    oldest = min((each.create_time for each in live if not is_list(each)), default=own.create_time)
    yield gauge("oldest_key_timestamp_seconds", "The earliest Create Time of a key in use", oldest, where)
