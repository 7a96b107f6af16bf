"""Which of the host's own routes enter OSPF, and on what terms."""

from collections.abc import Container
from typing import NamedTuple

from ospfsigd.common.addresses import DEFAULT_ROUTE, LOOPBACK_NETWORK, Prefix
from ospfsigd.config.settings import Redistribution as Source
from ospfsigd.config.settings import RedistributionRule
from ospfsigd.protocol.context import Context
from ospfsigd.protocol.host import HostLinks
from ospfsigd.protocol.interfaces.attachments import usable_addresses
from ospfsigd.routing.ranges import Ranges, aggregate_body
from ospfsigd.wire.bodies import ExternalBody

_PERMIT_AS_IT_IS = RedistributionRule()


class Imported(NamedTuple):
    body: ExternalBody  # its forwarding address is set only if a rule sets it
    gateway: int = 0


class Redistribution:
    def __init__(self, context: Context, host: HostLinks, ospf_interfaces: Container[int]) -> None:
        self._context = context
        self._host = host
        self._ospf_interfaces = ospf_interfaces
        self.kernel: dict[Prefix, int] = {}  # with the gateway, or 0
        self.connected: set[Prefix] = set()
        self.imported: dict[Prefix, Imported] = {}  # as they are advertised: after aggregation
        self.aggregates = Ranges(context.settings.aggregates)

    def configure(self) -> None:
        self.aggregates = Ranges(self._context.settings.aggregates)

    def prefixes(self) -> list[Prefix]:
        """Aggregates last, so that their members have been placed by then."""
        members = [DEFAULT_ROUTE, *self.kernel, *sorted(self.connected), *self.imported]
        ranges = self.aggregates.configured
        return [*(prefix for prefix in members if prefix not in ranges), *ranges] if ranges else members

    def follow_links(self) -> list[Prefix]:
        """Gives the connected prefixes that have come or gone. Those of OSPF interfaces are internal."""
        links = [
            link
            for link in self._host.by_index.values()
            if link.up and link.index not in self._ospf_interfaces
        ]
        old, self.connected = (
            self.connected,
            {each.subnet for link in links for each in usable_addresses(link)},
        )
        return sorted(old ^ self.connected)

    def has_own_route(self, prefix: Prefix) -> bool:
        """We advertise a route of the host's, so traffic must take that and not another ASBR's."""
        return prefix in self.kernel and self._source_route(prefix) is not None

    def is_aggregate(self, prefix: Prefix) -> bool:
        advertised = prefix in self.aggregates.configured and prefix in self.imported
        return advertised and self._source_route(prefix) is None

    def update(self, prefix: Prefix) -> Prefix | None:
        """Bring `imported` up to date for one prefix. Gives the aggregate that this affects."""
        route = self._source_route(prefix)
        affected = None
        if prefix != DEFAULT_ROUTE and self.aggregates.around(prefix):
            affected = self.aggregates.place(prefix, route and (route.body.metric_type, route.body.metric))
            body = aggregate_body(self.aggregates, prefix)
            route = body and Imported(body)
        if route is None:
            self.imported.pop(prefix, None)
        else:
            self.imported[prefix] = route
        return affected

    def _source_route(self, prefix: Prefix) -> Imported | None:
        settings = self._context.settings
        if prefix == DEFAULT_ROUTE:
            default = settings.originate_default
            if default is None or not (default.always or prefix in self.kernel):
                return None
            return Imported(ExternalBody(0, default.metric, default.metric_type, 0, default.tag))
        for source in settings.redistribute if not LOOPBACK_NETWORK.covers(prefix) else ():
            present = prefix in (self.kernel if source.source == "kernel" else self.connected)
            if present and (body := _apply_rules(source, prefix)):
                return Imported(body, self.kernel[prefix] if source.source == "kernel" else 0)
        return None


def _apply_rules(source: Source, prefix: Prefix) -> ExternalBody | None:
    rule = next((rule for rule in source.rules if rule.matches(prefix)), _PERMIT_AS_IT_IS)
    if rule.action == "deny":
        return None
    return ExternalBody(
        prefix.mask,
        source.metric if rule.metric is None else rule.metric,
        rule.metric_type or source.metric_type,
        rule.forwarding_address or 0,
        source.tag if rule.tag is None else rule.tag,
    )
