"""One small network with something of everything, for the reports to describe."""

from tests.simulator import Network


def three_areas():
    """here = LAN = relay - border - asbr (area 1), all signed; border - plain (area 2), unsigned."""
    net = Network(signed=True)
    net.areas[2] = {"signed": False}
    here, relay, border = net.routers("here relay border")
    asbr, plain, lost = net.add("asbr", area=1), net.add("plain", area=2), net.add("lost")
    net.lan(here, relay)
    net.link(relay, border)
    net.link(border, asbr, area=1)
    net.link(border, plain, area=2)
    net.link(relay, lost)
    asbr.redistribute("192.0.2.0/24")
    net.start()
    lost.crash()
    net.run(50)
    return net
