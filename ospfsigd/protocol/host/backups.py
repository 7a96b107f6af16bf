"""A prefix that we redistribute from the kernel, and that another router advertises too.

The kernel has our own route at a worse metric than OSPF's, so whichever we install decides. We defer only
to an advertisement that is strictly better than ours, so no two routers defer to each other. Ours stays
in place meanwhile: nothing can oscillate, and the backup serves the moment that the other goes.
"""

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.common.host_routes import PROTOCOL_BOOT, HostRoute
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.host.redistribution import Redistribution
from ospfsigd.routing.incremental.table import RoutingTable
from ospfsigd.routing.route import BACKBONE, PathType, Route, preference
from ospfsigd.wire.lsa import OPTION_P


class Backups:
    def __init__(self, context: Context, table: RoutingTable, redistribution: Redistribution) -> None:
        self._context = context
        self._table = table
        self._redistribution = redistribution

    def keeps_own_route(self, prefix: Prefix, theirs: Route) -> bool:
        """Whether traffic must take the host's route, and not OSPF's."""
        is_external = theirs.area is None
        if not is_external and not (prefix == DEFAULT_ROUTE and theirs.type is PathType.INTER_AREA):
            return False
        offer = self._redistribution.kernel_offer(prefix)
        if offer is None:
            return False
        own, terms = offer
        kernel = self._context.settings.kernel
        if own.metric <= kernel.metric or own.table != kernel.table:
            return is_external
        if not is_external or self._is_border_routers_default(prefix):
            return True  # it is offered unconditionally, and may well lead back to us
        if prefix == DEFAULT_ROUTE and not self._is_ranked_on_purpose(own):
            return True  # the other may be an `always` default, whose only way out is ours
        if advertised := self._redistribution.imported.get(prefix):
            terms = advertised.body  # an aggregate has a metric of its own
        their_type = 1 if theirs.type is PathType.EXTERNAL_1 else 2
        return (terms.metric_type, terms.metric) <= (their_type, theirs.metric)

    def would_draw_traffic_back(self, prefix: Prefix) -> bool:
        """Of our type 1 LSA, while we defer: §16.4.1 can make our own area prefer it at any cost."""
        internal = self._table.internal
        return (
            self._redistribution.kernel_offer(prefix) is not None
            and any(area.attached and area.id != BACKBONE for area in internal.areas.values())
            and any(
                way_out.path and preference(way_out.path, internal.rfc1583_compatibility)
                for _, way_out, _ in self._table.external.winners(prefix)
            )
        )

    def _is_ranked_on_purpose(self, default: HostRoute) -> bool:
        """A DHCP client or NetworkManager gives even the only uplink a high metric."""
        return default.protocol == PROTOCOL_BOOT or self._redistribution.default_has_given_metric()

    def _is_border_routers_default(self, prefix: Prefix) -> bool:
        """RFC 3101 §2.7: a type 7 default without the P bit."""
        return prefix == DEFAULT_ROUTE and any(
            way_out.nssa and not lsa.options & OPTION_P
            for lsa, way_out, _ in self._table.external.winners(prefix)
        )
