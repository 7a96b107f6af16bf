"""Switching the areas that say `signed: staged` to signed, and back, on all their routers at once.

Each such area follows the order with the highest number that it has heard: an odd one signs it. A router that
takes an order holds its routes, passes the order on, and switches a moment later. If routers that it could
reach before do not come back, it orders all to go back.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from logging import INFO, WARNING

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.common.text import printable
from ospfsigd.config.settings import Settings
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.graceful_restart.restarting import Restart
from ospfsigd.protocol.origination.originator import Originators
from ospfsigd.protocol.staging import objections
from ospfsigd.protocol.staging.census import Census, Change
from ospfsigd.protocol.staging.failures import Failures
from ospfsigd.protocol.staging.hold import Hold
from ospfsigd.protocol.staging.orders import OrderPackets
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.protocol.structures.top_level import Structures
from ospfsigd.routing.route import Route
from ospfsigd.wire.information import Holdout
from ospfsigd.wire.order import LAST_NUMBER, MOST_EXCUSED, Order, SignedOrder
from ospfsigd.wire.packets import Packet

SIGNING, GOING_BACK = b"sign\0\0\0\0", b"unsign\0\0"
ANNOUNCEMENTS = 4  # of an order, before we switch
ANNOUNCEMENT_INTERVAL = 0.25
_OTHER_SIDE = "signed_mismatch", "authentication_type_mismatch"


class NotReady(Rejected):
    def __init__(self, holdouts: Sequence[Holdout]) -> None:
        super().__init__("not every router is ready")
        self.holdouts = holdouts


def in_force(settings: Settings, orders: Mapping[int, int]) -> Settings:
    """With true or false in place of each `staged`."""
    if not settings.staged_areas:
        return settings
    areas = tuple(
        each.model_copy(update={"signed": orders.get(each.id, 0) % 2 == 1}) if each.is_staged else each
        for each in settings.areas
    )
    return settings.model_copy(update={"areas": areas})


class Switch:
    def __init__(
        self,
        context: Context,
        memory: Memory,
        structures: Structures,
        routes: Mapping[Prefix, Route],
        originators: Originators,
        census: Census,
        failures: Failures,
        restart: Restart,
        is_calculating: Callable[[], bool],
        apply: Callable[[], None],
        information_changed: Callable[[], None],
    ) -> None:
        """`apply` has the settings put into force again."""
        self._context = context
        self._memory = memory
        self._structures = structures
        self._originators = originators
        self._census = census
        self._restart = restart
        self._apply = apply
        self._information_changed = information_changed
        self._hold = Hold(
            context, structures, routes, originators, census, failures, is_calculating, self._routers_returned
        )
        self._packets = OrderPackets(context)
        self._timer = context.clock.timer(self._announce)
        self._announcements_left = 0
        self.staged: frozenset[int] = frozenset()  # area IDs
        self.latest: Order | None = None  # in this run

    @property
    def is_under_way(self) -> bool:
        return self._hold.active

    @property
    def reroutes(self) -> bool:
        """Around a failure, though it is under way."""
        return self._hold.reroutes

    def orders_for(self, settings: Settings) -> dict[int, int]:
        """As they are with a new file. An area that is signed stays so when it is staged again."""
        orders = {}
        for each in settings.areas:
            number, area = self._memory.orders.get(each.id, 0), self._structures.areas.get(each.id)
            if each.is_staged and area and area.security.signed and each.id not in self.staged:
                orders[each.id] = min(number | 1, LAST_NUMBER - 1)
            elif number and (each.is_staged or (each.signed and number % 2)):
                orders[each.id] = number
        return orders

    def configure(self, staged: frozenset[int], orders: dict[int, int]) -> None:
        """Once the settings are in force."""
        if staged != self.staged:
            self.staged = staged
            self._information_changed()
        self._store(orders)
        self._packets.forget_links()
        unsigned, signed = self._areas(signed=False), self._areas(signed=True)
        for name, change in (
            (SIGNING, Change(unsigned, self._own_objection, objections.objection_to_signing)),
            (GOING_BACK, Change(signed, self._objection_to_going_back, objections.objection_to_going_back)),
        ):
            if change.areas:
                self._census.stage(name, change)
            else:
                self._census.unstage(name)

    def holdouts(self, signs: bool) -> list[Holdout]:
        return self._census.holdouts(SIGNING if signs else GOING_BACK) if self._areas(not signs) else []

    def order(self, signs: bool, excused: Collection[int]) -> bool:
        """The operator's. False if there is nothing to switch."""
        if switches := self.check(signs, excused):
            self._take(Order(self._next_number(signs), self._context.id, tuple(sorted(excused))))
        return switches

    def check(self, signs: bool, excused: Collection[int]) -> bool:
        phase = self._context.phase
        if not self.staged:
            if signs and all(area.security.signed for area in self._structures.areas.values()):
                return False
            raise Rejected("no area of this router has `signed: staged`")
        if self.is_under_way:
            raise Rejected("a switch is under way")
        if not self._areas(signed=not signs):
            return False
        if phase.parting or phase.restart or not any(each.adjacent_routers() for each in self._links()):
            raise Rejected("this router has no adjacency in a staged area, or is restarting")
        if len(excused) > MOST_EXCUSED:
            raise Rejected(f"at most {MOST_EXCUSED} routers can be left out")
        if holdouts := [each for each in self.holdouts(signs) if each.router_id not in excused]:
            raise NotReady(holdouts)
        if self._next_number(signs) > LAST_NUMBER:
            raise Rejected("a router has used up the orders' numbers; `signed: false` everywhere resets them")
        return True

    def receive(self, interface: Interface, packet: Packet, source: int) -> bool:
        """False if it tells us nothing. Raises Dropped and WireError."""
        signed, area = SignedOrder.decode(packet.body), interface.area
        order, ours = signed.order, self._memory.orders.get(area.id, 0)
        if order.number == ours or not self._takes_part(area) or self._context.phase.parting:
            return False
        if not self._packets.may_spend(interface):
            return False
        if order.number < ours:
            self._tell(interface, source)
            return True
        self._packets.verify(area, packet.router_id, signed)
        if area.id not in self.staged:  # it is final here, so we can only call the sender back
            self._store({**self._memory.orders, area.id: min(order.number | 1, LAST_NUMBER - 1)})
            if not order.signs:
                self._tell(interface, source)
        elif why := self._veto(order, interface):
            self._take(Order(order.number + 1, self._context.id, why=f"it is not ready: {why}"))
        else:
            self._take(order)
        return True

    def link_has_problems(self, interface: Interface, source: int) -> None:
        """A neighbor on the other side has missed an order, or we have."""
        if self._takes_part(interface.area) and self._announcements_left == 0:
            problems = (interface.problems.get((source, reason)) for reason in _OTHER_SIDE)
            since = self._context.clock.now - interface.settings.retransmit_interval
            if any(each and each.seen_at > since for each in problems) and self._packets.may_spend(interface):
                self._tell(interface, source)

    def abandon(self) -> None:
        self._timer.stop()
        self._hold.release()

    def _takes_part(self, area: Area) -> bool:
        """It is staged, or was when it was signed."""
        return area.id in self.staged or area.id in self._memory.orders

    def _areas(self, signed: bool) -> list[Area]:
        areas = self._structures.areas.values()
        return [area for area in areas if area.id in self.staged and area.security.signed == signed]

    def _links(self) -> list[Interface]:
        return [each for each in self._structures.interfaces() if each.area.id in self.staged]

    def _own_objection(self) -> str:
        unsigned = self._areas(signed=False)
        found = objections.own_objections(unsigned, self._structures, self._originators)
        return next(found, self._census.reservation)

    def _objection_to_going_back(self) -> str:
        found = objections.externals_cut_off(self._areas(signed=True), self._structures)
        return next(found, self._census.reservation)

    def _veto(self, order: Order, interface: Interface) -> str:
        """Our objection may be too new to have reached the issuer. One that comes late had better follow."""
        is_in_time = not self.is_under_way and not order.is_final and interface.adjacent_routers()
        return (
            self._own_objection()
            if order.signs and is_in_time and self._context.id not in order.excused
            else ""
        )

    def _next_number(self, signs: bool, least: int = 0) -> int:
        highest = max([least, *(self._memory.orders.get(each, 0) for each in self.staged)])
        return highest if highest % 2 == signs else highest + 1

    def _store(self, orders: dict[int, int]) -> None:
        if orders != self._memory.orders:
            self._memory.orders = orders
            self._memory.changed()

    def _tell(self, interface: Interface, source: int) -> None:
        number = self._memory.orders.get(interface.area.id, 0)
        order = Order(number, self._context.id, is_final=interface.area.id not in self.staged)
        if self.latest and self.latest.number == number:
            order = self.latest._replace(is_final=order.is_final or self.latest.is_final)
        self._packets.send(interface, order, interface.way_back(source))

    def _take(self, order: Order) -> None:
        """For all our staged areas, since external routes cannot cross between the two kinds."""
        order = order._replace(number=min(self._next_number(order.signs, order.number), LAST_NUMBER))
        self.latest = order
        self._store(self._memory.orders | dict.fromkeys(self.staged, order.number))
        if self._areas(signed=not order.signs) or self.is_under_way:
            if self._restart.active:
                self._restart.finish("the network switches between signed and unsigned")
            self._hold.begin(self.staged, order.excused)
        if self.is_under_way or order.why:
            message = f"switching to {_kind(order)}, by order of {dotted(order.issuer)}"
            self._record(f"{message}: {order.why}" if order.why else message, "begun", bool(order.why))
        self._announcements_left = ANNOUNCEMENTS
        self._timer.start(0)

    def _announce(self) -> None:
        assert self.latest is not None
        order = self.latest
        if self._announcements_left:
            self._announcements_left -= 1
            self._timer.start(ANNOUNCEMENT_INTERVAL)
            for area in self._structures.areas.values():
                if area.id in self.staged:
                    self._packets.announce(area, order)
        elif self.is_under_way:
            self._apply()
            self._hold.await_return(order.excused)

    def _routers_returned(self, missing: set[int]) -> None:
        assert self.latest is not None
        order = self.latest
        absent = f"{', '.join(map(dotted, sorted(missing)[:10]))} did not follow" if missing else ""
        if missing and order.signs and not order.is_final and self._areas(signed=True):
            self._take(Order(order.number + 1, self._context.id, why=absent))
            return
        self._hold.release()
        message = f"the staged areas are {_kind(order)}{absent and f', but {absent}'}"
        self._record(message, "ended", bool(missing))

    def _record(self, message: str, phase: str, is_trouble: bool) -> None:
        assert self.latest is not None
        order = self.latest
        self._context.journal.count("signing_switches", phase)
        fields = {
            "phase": phase,
            "signed": order.signs,
            "order": order.number,
            "issuer": dotted(order.issuer),
        }
        self._context.journal.record(
            "signing_switch", printable(message), WARNING if is_trouble else INFO, **fields
        )


def _kind(order: Order) -> str:
    return "signed" if order.signs else "unsigned"
