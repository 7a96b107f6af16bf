import pytest

from tests.history.reading import named, network


@pytest.fixture(params=[False, True], ids=["unsigned", "signed"])
def net(request):
    return network(signed=request.param)


@pytest.fixture
def square():
    """`a` reaches `d` through `b`, or else through `c`. Gives the routers, and the link from `b` to `d`."""
    net = network()
    a, b, c, d = named(net, "a b c d")
    _, far_link = net.chain(a, b, d)
    net.chain(a, c, d, cost=12)
    net.start()
    return a, b, c, d, far_link
