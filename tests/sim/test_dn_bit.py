"""RFC 4576: only a provider edge ignores LSAs with the DN bit. Its customer's routers must use them."""

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.wire.bodies import ExternalBody, SummaryBody
from ospfsigd.wire.lsa import EXTERNAL, OPTION_E, SUMMARY

DN = 0x80
SITE = Prefix.parse("192.0.2.0/24")


@pytest.mark.parametrize(("kind", "body"), [(SUMMARY, SummaryBody), (EXTERNAL, ExternalBody)])
def test_the_routes_of_a_provider_edge_are_used(net, kind, body):
    edge, border, inner = net.add("edge"), net.add("border"), net.add("inner", area=1)
    edge.add_stub("198.51.100.1/24", area=2)
    edge.redistribute()
    net.link(edge, border)
    net.link(border, inner, area=1)
    net.start()
    backbone = edge.router.areas[0]
    originator = edge.router.originators.of(backbone.scope if kind == SUMMARY else backbone.as_scope)
    originator.want(kind, SITE.network, DN | OPTION_E, body(SITE.mask, 1).encode())
    edge.run()
    net.converge()
    assert (inner.via(str(SITE)), border.via(str(SITE))) == ({"border"}, {"edge"})
    assert border.stored(kind, edge, "192.0.2.0").options & DN
    assert not any("DN" in row["options"] for row in inner.lsas(origin=border))
