"""Reverse-path filtering: the kernel drops a packet if its own way back to the sender does not suit it."""

from collections.abc import Iterator

from ospfsigd.common.addresses import dotted
from ospfsigd.common.findings import Finding, finding
from ospfsigd.diagnose.arrivals import one_way_arrivals
from ospfsigd.diagnose.route_lookup import ANYWHERE, Tracer, other_address
from ospfsigd.diagnose.routes import is_ours
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.sysctls import ALL, read_sysctl, sysctl_name
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface

_OFF, _STRICT = 0, 1  # 2 is loose: any way back will do


def hello_findings(interface: Interface, tracer: Tracer, writer: RouteWriter) -> Iterator[Finding]:
    mode, settings = _mode(interface)
    if mode == _OFF or not interface.speaks:
        return
    if cause := _why_hellos_fail(interface, _is_strict(interface, mode), tracer, writer):
        message = f"reverse-path filtering {cause}. Set {settings} to 0"
        yield finding("rp_filter", interface.name, message, mode)


def transit_findings(area: Area, router_id: int) -> Iterator[Finding]:
    strict = {each.link.index: each for each in area.interfaces if each.speaks and _mode(each)[0] == _STRICT}
    for index, senders in one_way_arrivals(area, router_id).items() if strict else ():
        if interface := strict.get(index):
            others = f" and {len(senders) - 1} more" * (len(senders) > 1)
            message = (
                f"traffic from router {dotted(min(senders))}{others} arrives here, but our way back leaves "
                "elsewhere, so strict reverse-path filtering drops it. "
                f"Set {sysctl_name(interface.name, 'rp_filter')} to 2, or make each link's two costs equal"
            )
            yield finding("rp_filter_asymmetry", interface.name, message, _STRICT)


def _mode(interface: Interface) -> tuple[int, str]:
    """The higher of two settings counts. Also gives the names of those that are on."""
    values = {name: read_sysctl(name, "rp_filter") or _OFF for name in (ALL, interface.name)}
    names = " and ".join(sysctl_name(name, "rp_filter") for name, value in values.items() if value)
    return max(values.values()), names


def _is_strict(interface: Interface, mode: int) -> bool:
    return mode == _STRICT or not interface.link.addresses  # without an address, loose is strict too


def _why_hellos_fail(interface: Interface, strict: bool, tracer: Tracer, writer: RouteWriter) -> str | None:
    index, own = interface.link.index, interface.address
    senders = [neighbor.address for neighbor in interface.neighbors.values()]
    if not senders and (own.length < 32 or own.peer):
        senders = [other_address(own.subnet, own.local)]
    for sender in senders:
        back = tracer.look_up(sender)
        if back is None or (strict and back.route.works and not back.leaves_by(index)):
            return f"drops Hellos from {dotted(sender)}, since no route leads back to it by this interface"
        if strict and is_ours(back, writer) and not own.subnet.holds(sender):
            return (
                f"lets Hellos from {dotted(sender)} in only while OSPF has a route to it, "
                "so the adjacency cannot come back after a failure"
            )
    if not senders and not tracer.has_route_through(index) and (strict or not tracer.look_up(ANYWHERE)):
        return "drops the Hellos on this unnumbered link, since no route leads back to their sender"
    return None
