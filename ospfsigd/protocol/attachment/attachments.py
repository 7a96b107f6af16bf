"""Matching the configured interfaces to the host's links, as both change."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import chain

from ospfsigd.common.addresses import Prefix
from ospfsigd.common.work import WorkQueue
from ospfsigd.protocol.attachment.entries import Entries
from ospfsigd.protocol.attachment.selection import NO_ADDRESS, Plan, Selection, usable_addresses
from ospfsigd.protocol.attachment.wiring import Wiring
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.host import HostLinks, Link, LinkAddress
from ospfsigd.protocol.base.states import InterfaceEvent, InterfaceState
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.top_level import Structures

BATCH = 100


class Attachments:
    def __init__(
        self,
        context: Context,
        structures: Structures,
        host: HostLinks,
        wiring: Wiring,
        changed: Callable[[Interface], None],
        networks_changed: Callable[[Iterable[Prefix]], None],
    ) -> None:
        """`networks_changed` hears of the host's networks that have entered OSPF, or left it."""
        self._context = context
        self._areas = structures.areas
        self._networks = structures.networks
        self._host = host
        self._wiring = wiring
        self._changed = changed
        self._networks_changed = networks_changed
        self.interfaces = structures.attached
        self.entries = Entries(())
        self.touched: set[int] = set()  # links that have changed, or their interfaces. The host clears it
        self._stale: WorkQueue[int] = WorkQueue()
        self._borrowers: set[int] = set()  # links that look to the loopbacks for an address
        self._sole_candidate: dict[int, tuple[Prefix, float]] = {}  # by link: where we were, and until when

    def all(self) -> list[Interface]:
        return list(chain.from_iterable(self.interfaces.values()))

    @property
    def busy(self) -> bool:
        return bool(self._stale)

    @property
    def batches_left(self) -> int:
        return -(-len(self._stale) // BATCH)

    def configure(self, names: Iterable[str] | None) -> None:
        """The entries of those names have changed. None if any link may be concerned."""
        self.entries = Entries(self._areas.values())
        host = self._host
        named = (index for name in names or () for index in host.names.get(name, ()))
        self._stale.extend(list(host.by_index) if names is None else sorted(named))

    def links_changed(self, former: Mapping[int, Link | None]) -> bool:
        """True if any has or had an interface. The gone go first, since another may have their address."""
        links, was_attached = self._host.by_index, any(index in self.interfaces for index in former)
        self.touched.update(former)  # a link can enter or leave our VRF with no news of its own
        for index in sorted(former, key=links.__contains__):
            old, new = former[index], links.get(index)
            self._reconcile(index, bool(old and new and replace(old, mtu=new.mtu) == new))
            if any(link and link.loopback for link in (old, new)):
                self._stale.extend(sorted(self._borrowers))
        return was_attached or any(index in self.interfaces for index in former)

    def work(self) -> list[Interface]:
        """Gives the interfaces that this batch's links have now."""
        indexes = self._stale.take(BATCH)
        for index in indexes:
            self._reconcile(index)
        return [each for index in indexes for each in self.interfaces.get(index, ())]

    def _reconcile(self, index: int, only_mtu: bool = False) -> None:
        """One link's interfaces."""
        link, before = self._host.by_index.get(index), self.interfaces.get(index, [])
        self._borrowers.discard(index)
        if link is None or self._sole_candidate.get(index, (0, 0))[1] <= self._context.clock.now:
            self._sole_candidate.pop(index, None)
        for interface in () if link else before:
            self._wiring.detach(interface)
        if present := self._attach(link, before) if link else []:
            self.interfaces[index] = present
        elif not self.interfaces.pop(index, None):
            return
        self.touched.add(index)
        networks = {each.link.network_of(address) for each in present for address in each.addresses}
        self._networks_changed(sorted(networks ^ self._networks.pop(index, set())))
        if networks:
            self._networks[index] = networks
        if not only_mtu or present != before:
            for interface in *before, *present:
                self._changed(interface)

    def _attach(self, link: Link, present: list[Interface]) -> list[Interface]:
        in_use, subnets = [interface.address for interface in present], self._context.settings.subnets
        plans = Selection(link, self.entries.of(link), subnets, in_use, lambda: self._borrow(link)).plans()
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
            if link.up:
                interface.why_down = "OSPF has left the interface, or starts anew on it"
            self._wiring.detach(interface)
        return [self._apply(link, *pair) for pair in zip(plans, kept, strict=True)]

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

    def _borrow(self, borrower: Link) -> list[LinkAddress]:
        self._borrowers.add(borrower.index)
        loopbacks = [self._host.by_index[index] for index in sorted(self._host.loopbacks)]
        addresses = [address.local for link in loopbacks for address in usable_addresses(link)]
        addresses.sort(key=lambda address: address != self._context.id)
        return [LinkAddress(address, 32) for address in addresses]


def _identity(name: str, interface: Interface | Plan) -> tuple[object, ...]:
    """What cannot change about an interface without making it another."""
    return name, interface.area, interface.address, interface.type, interface.settings.passive
