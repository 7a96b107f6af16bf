"""A router at rest: a turn of its host's loop costs the same however wide it is."""

from tests.counting import calls_in


def hub_of(net, name, spokes):
    """Each spoke but the first is in an area of its own."""
    hub = net.add(name)
    for number in range(spokes):
        net.link(hub, net.add(f"{name}{number}", area=number), area=number)
    return hub


def turn(node, now):
    router = node.router
    router.advance(now)
    router.take_datagrams()
    router.take_route_changes()
    router.next_deadline()


def test_a_turn_looks_at_no_interface_neighbor_or_area(net):
    narrow, wide = hub_of(net, "narrow", 2), hub_of(net, "wide", 5)
    net.start()
    assert calls_in(lambda: turn(wide, net.now)) == calls_in(lambda: turn(narrow, net.now))
