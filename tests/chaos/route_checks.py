"""Routes and advertisements against the oracle's, and forwarding loops."""

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix, dotted, masked, parse_address
from ospfsigd.wire import lsa as kinds
from ospfsigd.wire.bodies import ExternalBody, SummaryBody
from tests.chaos.oracle.externals import External, Terms
from tests.chaos.oracle.paths import INTER, INTRA, TYPE_1, TYPE_2
from tests.chaos.verdict import require, require_equal

FAR_AWAY = parse_address("198.51.100.1")  # only a default route leads there


def _hops(hops):
    return sorted({f"{dotted(hop.address)} on {hop.interface}" for hop in hops})


def live_lsas(scope):
    return [lsa for lsa in scope.database.lsas.values() if not lsa.max_aged]


def check_routes(prediction):
    for model in prediction.routers:
        actual = {
            prefix: (route.type.name.lower(), route.cost, route.type_2_cost, _hops(route.next_hops))
            for prefix, route in model.node.router.table.routes.items()
        }
        expected = {
            prefix: (path.type, path.cost, path.type_2_cost, _hops(path.hops))
            for prefix, path in model.routes.items()
        }
        require_equal("routes", f"{model}'s table and the oracle's", actual, expected)
        actual = {prefix: _hops(hops) for prefix, hops in model.node.kernel.items()}
        expected = {
            prefix: _hops(path.hops)
            for prefix, path in model.routes.items()
            if _is_exported(model, prefix, path)
        }
        require_equal("kernel", f"{model}'s kernel and the oracle's", actual, expected)


def _is_exported(model, prefix, path):
    is_connected = path.type == INTRA and not all(hop.address for hop in path.hops)
    is_own_address = prefix.length == 32 and prefix.network in model.addresses
    is_own_external = path.type in (TYPE_1, TYPE_2) and prefix in model.redistributed
    settings, node = model.settings, model.node
    has_backup = prefix in node.static_routes and node.static_metrics[prefix] > settings.kernel.metric
    is_own_default = (
        prefix == DEFAULT_ROUTE and path.type == INTER and settings.originate_default and has_backup
    )
    return not (is_connected or is_own_address or is_own_external or is_own_default)


def check_advertisements(prediction):
    """A summary or an external too many may change no route today, and draw traffic tomorrow."""
    for model in prediction.routers:
        router, summaries, externals = model.node.router, {}, set()
        for scope in *(area.scope for area in router.areas.values()), *router.as_scopes.values():
            for lsa in [lsa for lsa in live_lsas(scope) if lsa.router == model.id]:
                if lsa.kind in (kinds.SUMMARY, kinds.ASBR_SUMMARY):
                    mask, metric = SummaryBody.decode(lsa.body)
                    destination = masked(lsa.ls_id, mask) if lsa.kind == kinds.SUMMARY else lsa.ls_id
                    summaries[_summary_name(scope.area.id, destination)] = metric
                elif lsa.kind in (kinds.EXTERNAL, kinds.NSSA_EXTERNAL):
                    externals.add(_as_external(scope, lsa))
        expected = {
            _summary_name(area, destination): metric
            for area, metrics in model.summaries.items()
            for destination, metric in metrics.items()
        }
        require_equal("advertisements", f"{model}'s summaries and the oracle's", summaries, expected)
        actual, expected = (
            {(str(e.prefix), *e[2:4]): e[1:] for e in each} for each in (externals, model.externals)
        )
        require_equal("advertisements", f"{model}'s externals and the oracle's", actual, expected)


def _summary_name(area_id, destination):
    return f"{destination if isinstance(destination, Prefix) else dotted(destination)} into area {area_id}"


def _as_external(scope, lsa):
    body = ExternalBody.decode(lsa.body)
    terms = Terms(body.metric_type, body.metric, body.forwarding)
    nssa, propagate = scope.area and scope.area.id, bool(lsa.options & kinds.OPTION_P)
    return External(masked(lsa.ls_id, body.mask), terms, scope.security.signed, nssa, propagate)


def check_no_loops(network):
    """Follow the kernels' routes, on every equal path, to both ends of every prefix."""
    prefixes = {prefix for node in network.running for prefix in node.kernel}
    for address in sorted({FAR_AWAY, *(p.network for p in prefixes), *(p.last for p in prefixes)}):
        cleared = set()
        for node in network.running:
            _follow(network, address, [node], cleared)


def _follow(network, address, trail, cleared):
    node = trail[-1]
    if node in cleared or node.router is None:
        return
    require("loop", node not in trail[:-1], f"packets for {dotted(address)} go round {trail}")
    if not any(own.local == address for link in node.links.values() for own in link.addresses):
        for port in network.next_ports(node, address):
            _follow(network, address, [*trail, port.node], cleared)
    cleared.add(node)
