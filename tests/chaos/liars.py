"""A router that lies about being ready for a staged change. Each lie lasts for as long as its process."""

from ospfsigd.wire.information import Holdout
from ospfsigd.wire.order import SignedOrder


def ignores_orders(node):
    node.router.switch.receive = lambda *_: False


def only_passes_orders_on(node):
    """So those behind it switch too."""
    node.router.reconfigure = lambda *_: None


def objects_at_the_last_moment(node):
    node.router.switch._veto = lambda order, _: "it has thought better of it" if order.signs else ""


def turns_back(node, after):
    """It follows, and then orders all to go back."""
    switch, receive = node.router.switch, node.router.switch.receive

    def receive_and_turn(interface, packet, source):
        order = SignedOrder.decode(packet.body).order
        if order.signs:
            back = order._replace(number=order.number + 1, issuer=node.id)
            node.router.clock.timer(lambda: switch._take(back)).start(after)
            del switch.receive
        return receive(interface, packet, source)

    switch.receive = receive_and_turn


def keeps_its_old_certificate(node):
    rollovers = node.router.keys.rollovers
    rollovers.begin = rollovers.take_over = lambda *_: None


def is_never_ready(node):
    node.router.census._own = lambda change: [Holdout(change, node.id, "it says so")]
    ignores_orders(node)
