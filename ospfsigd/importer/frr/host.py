"""What zebra does for the host: installing routes, assigning addresses, and serving other protocols."""

from ospfsigd.common.addresses import dotted
from ospfsigd.importer.draft import Block
from ospfsigd.importer.frr.dialect import Dialect
from ospfsigd.importer.frr.policies import Policies, Route
from ospfsigd.importer.frr.reader import Configuration, Statement
from ospfsigd.importer.remarks import Kind, Remarks, UntranslatableError
from ospfsigd.importer.rules import prefix_rules

PROTOCOL_BESIDE_ZEBRA = 99

_ZEBRA_METRIC = 20
_SOURCES_OF_OUR_OWN = ("connected", "static", "kernel", "table", "local")


def kernel_settings(
    configuration: Configuration, distance: int, policies: Policies, remarks: Remarks
) -> Block:
    kernel = Block()
    if remarks.has(Kind.STAYS):
        comment = "To run beside zebra, which deletes routes that bear OSPF's usual number."
        kernel.put("protocol", PROTOCOL_BESIDE_ZEBRA, comment=comment)
    comment = (
        f"As under zebra, the host's own routes win. Zebra reads the top byte as a distance: {distance}."
    )
    kernel.put("metric", min(distance, 255) << 24 | _ZEBRA_METRIC, comment=comment)
    install_maps = filter(configuration.is_ours, configuration.top.named("install_map"))
    maps = {list(each.fields)[2]: each for each in install_maps}
    if statement := maps.get("ospf") or maps.get("any"):
        with remarks.translating(statement.place, "every route is installed"):
            _add_filter(kernel, statement, policies)
    if (statement := maps.get("static") or maps.get("any")) and configuration.top.last("route"):
        remarks.lost(statement.place, "ospfsigd does not pass static routes through a filter")
    if paths := configuration.ospf.last("maximum_paths"):
        kernel.put("max_next_hops", paths.fields["value"], paths.place)
    return kernel


def _add_filter(kernel: Block, statement: Statement, policies: Policies) -> None:
    cases = policies.route_map(statement.fields["route_map"], statement.place, Route(for_kernel=True))
    sources = {changes.source for _, changes in cases if changes is not None}
    if len(sources) > 1:
        raise UntranslatableError("ospfsigd has one preferred source for all its routes")
    permitted = policies.reasoner.mapped(cases, lambda changes: changes is not None)
    kernel["filter"] = prefix_rules(permitted, statement.place)
    if source := next(iter(sources), None):
        kernel.put("preferred_source", dotted(source), statement.place)


def report_on_host(configuration: Configuration, dialect: Dialect, remarks: Remarks) -> None:
    for statement in configuration.ospf.named("redistribute"):
        if statement.fields.keys().isdisjoint(_SOURCES_OF_OUR_OWN) and not remarks.has(Kind.STAYS):
            remarks.stays(
                statement.place, "the protocol that these routes come from stays with the old daemon"
            )
    zebra_stays = remarks.has(Kind.STAYS)
    for name, statements in () if zebra_stays else configuration.interfaces.items():
        for statement in statements.named("address", "shutdown"):
            remarks.note(statement.place, f"zebra did this to {name}; have the host's network setup do it")
    if not zebra_stays and (forwarding := configuration.top.last("forwarding")):
        remarks.note(forwarding.place, "zebra did this; have the host set net.ipv4.ip_forward=1")
    for line in configuration.others:
        if len(line.words[0]) > 2 and "redistribute".startswith(line.words[0]) and "ospf" in line.words[1:3]:
            reason = f"{dialect.name} will see our routes as the kernel's; there, redistribute kernel instead"
            remarks.lost(line.place, reason)

    peers = [statement.place for statement in configuration.bfd.named("peer")]
    peers += [line.place for line in configuration.others if "bfd" in line.words]
    if peers and any(statements.last("bfd") for statements in configuration.interfaces.values()):
        remarks.lost(peers[0], "only one program can have BFD's port, so OSPF or this must go without")
    elif peers:
        remarks.stays(peers[0], "BFD for others than OSPF stays with the old daemon")
