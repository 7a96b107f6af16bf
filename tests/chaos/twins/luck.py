"""Takes out of a run the luck that would differ between twins."""

import random

from ospfsigd.protocol.structures.hello_sending import SECOND_HELLO_DELAY
from ospfsigd.wire.packets import HELLO


class _SameDraw(random.Random):
    """One twin draws more often than the other, so a router's random waits all get the same fraction."""

    def __init__(self, seed, fraction):
        super().__init__(seed)
        self._fraction = fraction

    def random(self):
        return self._fraction


def remove(network, seed):
    """A Hello timer's phase decides, within 10 s, when a silent link is given up or found again.

    It follows from when the interface came up, which on a virtual link differs between twins. So each
    router's periodic Hellos are brought forward to a beat that both twins share.
    """
    rng = random.Random(f"luck {seed}")
    fractions = {node: rng.random() for node in network.nodes.values()}
    for node, fraction in fractions.items():
        node.make_rng = lambda seed, fraction=fraction: _SameDraw(seed, fraction)

    def keep_the_beat(node, datagram):
        for interface in node.router.interfaces() if datagram.payload[1] == HELLO else ():
            timer, period = interface.hellos.timer, interface.settings.hello_period
            soonest = network.now + SECOND_HELLO_DELAY
            if timer.running:
                timer.fire_by(soonest + (fractions[node] * period - soonest) % period)

    network.watchers.append(keep_the_beat)


def say_hello(network):
    """Just before an event. A dead timer runs from the last packet, which only one twin may have sent."""
    for node in network.running:
        for interface in node.router.interfaces():
            if interface.hellos.timer.running:
                interface.hellos.timer.fire_by(network.now)
        node.run()
    yield 0
