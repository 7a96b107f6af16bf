"""Matching the configured interfaces to the host's links, as both change."""

from collections.abc import Callable
from itertools import chain

from ospfsigd.common.addresses import Prefix
from ospfsigd.protocol.attachment.selection import NO_ADDRESS, Plan, Selection, entries_for, usable_addresses
from ospfsigd.protocol.attachment.wiring import Wiring
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.host import HostLinks, Link, LinkAddress
from ospfsigd.protocol.base.states import InterfaceEvent, InterfaceState
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.top_level import Structures


class Attachments:
    def __init__(
        self,
        context: Context,
        structures: Structures,
        host: HostLinks,
        wiring: Wiring,
        changed: Callable[[], None],
    ) -> None:
        self._context = context
        self._areas = structures.areas
        self._host = host
        self._wiring = wiring
        self._changed = changed
        self.interfaces = structures.attached
        self._sole_candidate: dict[int, tuple[Prefix, float]] = {}  # by link: where we were, and until when

    def all(self) -> list[Interface]:
        return list(chain.from_iterable(self.interfaces.values()))

    def reconcile(self) -> None:
        for index in self.interfaces.keys() - self._host.by_index.keys():
            for interface in self.interfaces.pop(index):
                self._wiring.detach(interface)
        now = self._context.clock.now
        self._sole_candidate = {index: each for index, each in self._sole_candidate.items() if each[1] > now}
        for link in self._host.by_index.values():
            self._reconcile(link)
        self._changed()

    def _reconcile(self, link: Link) -> None:
        present = self.interfaces.get(link.index, [])
        entries = entries_for(link, self._areas.values())
        in_use = [interface.address for interface in present]
        plans = Selection(link, entries, self._context.settings.subnets, in_use, self._borrowable).plans()
        spare: dict[object, list[Interface]] = {}
        for interface in present:
            spare.setdefault(_identity(interface.name, interface), []).append(interface)
        kept = [same.pop(0) if (same := spare.get(_identity(link.name, plan))) else None for plan in plans]
        for interface in chain.from_iterable(spare.values()):
            # On a LAN even from an address that we have lost, since the others know us by it.
            is_known = interface.elects or interface.address.local in self._host.addresses
            if link.up and is_known and self._context.phase.switch is None:
                interface.hellos.say_goodbye()
            if link.up and interface.state is InterfaceState.DR and not interface.bdr and interface.neighbors:
                until = self._context.clock.now + interface.settings.router_dead_interval
                self._sole_candidate[link.index] = interface.address.subnet, until
            self._wiring.detach(interface)
        if plans:
            self.interfaces[link.index] = [self._apply(link, *pair) for pair in zip(plans, kept, strict=True)]
        else:
            self.interfaces.pop(link.index, None)

    def _apply(self, link: Link, plan: Plan, interface: Interface | None) -> Interface:
        if interface:
            interface.link = link
            self._wiring.apply_settings(interface, plan.settings)
        else:
            interface = self._wiring.attach(
                Interface, plan.area, plan.settings, link, plan.address, plan.type
            )
        interface.subnet, interface.addresses = plan.subnet, plan.addresses
        usable = link.up and (plan.address != NO_ADDRESS or link.loopback)
        interface.handle(InterfaceEvent.UP if usable else InterfaceEvent.DOWN)
        if link.index in self._sole_candidate and self._sole_candidate[link.index][0] == plan.address.subnet:
            interface.handle(InterfaceEvent.WAIT_TIMER)  # renumbered, and no other router could be DR
        return interface

    def _borrowable(self) -> list[LinkAddress]:
        loopbacks = [link for link in self._host.by_index.values() if link.loopback]
        addresses = [address.local for link in loopbacks for address in usable_addresses(link)]
        addresses.sort(key=lambda address: address != self._context.id)
        return [LinkAddress(address, 32) for address in addresses]


def _identity(name: str, interface: Interface | Plan) -> tuple[object, ...]:
    """What cannot change about an interface without making it another."""
    return name, interface.area, interface.address, interface.type, interface.settings.passive
