import pytest

from tests.simulator import Network


@pytest.fixture(params=[False, True], ids=["unsigned", "signed"])
def net(request):
    """Most of OSPF must work alike in both kinds of area."""
    return Network(signed=request.param)


@pytest.fixture
def signed():
    return Network(signed=True)


@pytest.fixture
def unsigned():
    return Network()


@pytest.fixture
def line(signed):
    nodes = signed.routers("owner near target faulty")
    signed.chain(*nodes)
    nodes[0].redistribute("192.0.2.0/24")
    signed.start()
    return nodes
