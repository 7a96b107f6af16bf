"""A link that is drained, and still gets traffic from its far end."""

from collections.abc import Iterator

from ospfsigd.common.addresses import dotted
from ospfsigd.diagnose.catalog import Finding, first_few
from ospfsigd.diagnose.neighbors import Adjacency
from ospfsigd.protocol.link_drain.progress import far_ends, follows, is_announced, is_shared
from ospfsigd.protocol.router import Router


def drain_findings(router: Router) -> Iterator[Finding]:
    for interface in router.interfaces():
        lagging = [each for each in far_ends(interface) if not follows(each)] if interface.drained else []
        if lagging and is_announced(interface):
            who = first_few([dotted(each.router_id) for each in lagging])
            remedy = (
                "they need the LAN for each other, so turn their transit traffic away with `ospfsigctl drain`"
                if is_shared(interface)
                else "set the link's cost to 65535 there"
            )
            message = f"the link is drained at one end only, and {who} may still send over it; {remedy}"
            yield Finding(Adjacency.drained_at_one_end, interface.label, message)
