"""Sending and verifying Order packets.

The two ends of a link may be on different sides of the switch, and then share no database and perhaps no
authentication. So an order goes from neighbor to neighbor, and each one signs it with its certified key.
"""

from ospfsigd.common.timers import TokenBucket
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.errors import Dropped
from ospfsigd.protocol.staging.information import signing_of
from ospfsigd.protocol.structures.area import Area
from ospfsigd.protocol.structures.interface import Interface
from ospfsigd.signing.refusals import Refused
from ospfsigd.wire.order import Order, SignedOrder
from ospfsigd.wire.packets import ORDER

PER_SECOND = 10  # on each link: the orders that others can make us check or send


class OrderPackets:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._signed: dict[int, SignedOrder] = {}  # the latest, by area
        self._budgets: dict[str, TokenBucket] = {}

    def forget_links(self) -> None:
        self._budgets.clear()

    def may_spend(self, interface: Interface) -> bool:
        if interface.label not in self._budgets:
            self._budgets[interface.label] = TokenBucket(self._context.clock, PER_SECOND, PER_SECOND)
        return self._budgets[interface.label].take()

    def announce(self, area: Area, order: Order) -> None:
        for interface in area.interfaces:
            for target in interface.hellos.targets() if interface.speaks else ():
                self.send(interface, order, target)

    def send(self, interface: Interface, order: Order, destination: int) -> None:
        area, security = interface.area, signing_of(interface.area)
        assert security is not None
        key, certificate = security.identity.key, security.certificate
        signed = self._signed.get(area.id)
        if signed is None or (signed.order, signed.certificate) != (order, certificate):
            signed = self._signed[area.id] = SignedOrder(order, certificate, key.sign(order.message(area.id)))
        interface.send_unsealed(ORDER, signed.encode(), destination)

    def verify(self, area: Area, router_id: int, signed: SignedOrder) -> None:
        security = signing_of(area)
        assert security is not None
        try:
            message = signed.order.message(area.id)
            security.keyring.verify_statement(router_id, signed.certificate, signed.signature, message)
        except Refused as refusal:
            raise Dropped("order_refused", f"its order to switch is refused: {refusal.detail}") from None
