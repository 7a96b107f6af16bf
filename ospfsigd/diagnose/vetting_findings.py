"""What `diagnose` says of neighbors whose Hellos their signed LSAs do not bear out."""

from collections.abc import Iterator

from ospfsigd.common.addresses import dotted
from ospfsigd.common.findings import Finding, finding
from ospfsigd.protocol.structures.interface import Interface


def vetting_findings(interface: Interface) -> Iterator[Finding]:
    for neighbor in interface.neighbors.values():
        if neighbor.unconfirmed:
            message = (
                f"the link carries no traffic: that router has signed no link to us from "
                f"{dotted(neighbor.address)} in this link's subnet. Another router poses as it, or it does "
                "not accept our LSAs, or the two ends are in different subnets and need `expected_routers`"
            )
            yield finding("link_unconfirmed", str(neighbor), message)
        if neighbor.passed_over and neighbor.address in (interface.dr, neighbor.dr):
            outcome = "no router has replaced it" if neighbor.address == interface.dr else "it is passed over"
            message = (
                f"it acts as DR but gives no valid network-LSA that lists us, and {outcome}: "
                "its certificate must be trusted here, and cover this network"
            )
            yield finding("dr_cannot_sign", str(neighbor), message)
    if interface.elects and interface.security.proves_identity:
        routes, elected = interface.area.routes, interface.neighbors.get(interface.dr)
        for lsa in routes.graph.claimants(interface.dr):
            if lsa.router != (elected and elected.router_id) and routes.route_to_router(lsa.router):
                message = (
                    f"{dotted(lsa.router)} claims the address of its DR: narrow its ranges, or revoke it"
                )
                yield finding("dr_address_claimed", interface.name, message)
