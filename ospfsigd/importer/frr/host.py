"""What zebra does for the host: installing routes, assigning addresses, and serving other protocols."""

from ospfsigd.common.addresses import dotted
from ospfsigd.importer.draft import Block
from ospfsigd.importer.frr.configuration import Configuration, Statement
from ospfsigd.importer.frr.dialect import Dialect
from ospfsigd.importer.frr.policies import Policies, Route
from ospfsigd.importer.remarks import Kind, Remarks, UntranslatableError
from ospfsigd.importer.rules import prefix_rules

PROTOCOL_BESIDE_ZEBRA = 99

_ZEBRA_METRIC = 20
_SOURCES_OF_OUR_OWN = ("connected", "static", "kernel", "table", "local")


def kernel_settings(configuration: Configuration, policies: Policies, remarks: Remarks) -> Block:
    kernel, distance = Block(), configuration.distance
    if remarks.has(Kind.STAYS):
        comment = "To run beside zebra, which deletes routes that bear OSPF's usual number."
        kernel.put("protocol", PROTOCOL_BESIDE_ZEBRA, comment=comment)
    comment = (
        f"As under zebra, the host's own routes win. Zebra reads the top byte as a distance: {distance}."
    )
    kernel.put("metric", min(distance, 255) << 24 | _ZEBRA_METRIC, comment=comment)
    maps = {list(each.fields)[2]: each for each in configuration.ours("install_map")}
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
    zebra_stays = remarks.has(Kind.STAYS)
    for name, statements in configuration.interfaces.items():
        for statement in () if zebra_stays else statements.named("assignment", "shutdown"):
            remarks.note(statement.place, f"zebra did this to {name}; have the host's network setup do it")
        if (
            (stated := statements.last("link_detect"))
            and "no" in stated.fields
            and name != configuration.loopback
        ):
            report = remarks.note if dialect.is_quagga else remarks.lost  # Quagga writes it unasked
            report(stated.place, "ospfsigd does not advertise a link that has no carrier")
    if not zebra_stays and (forwarding := configuration.top.last("forwarding")):
        value = int("no" not in forwarding.fields)
        remarks.note(forwarding.place, f"zebra did this; have the host set net.ipv4.ip_forward={value}")
    if labels := configuration.labels:
        more = f"; nor for the {len(labels) - 1} after it" if len(labels) > 1 else ""
        remarks.note(labels[0], f"ospfsigd has no setting for a domain or a description{more}")


def report_what_stays(configuration: Configuration, remarks: Remarks) -> None:
    """Beside the other protocols' own lines. Much depends on whether zebra stays, so this comes first."""
    for statement in configuration.ours("import_table"):
        remarks.stays(statement.place, "zebra goes on copying this table's routes")
    for statement in configuration.top.named("route"):
        if not configuration.is_ours(statement) or "table" in statement.fields:
            remarks.stays(statement.place, "a route in another table stays with the old daemon")
    for statement in configuration.ospf.named("redistribute"):
        if statement.fields.keys().isdisjoint(_SOURCES_OF_OUR_OWN) and not remarks.has(Kind.STAYS):
            remarks.stays(
                statement.place, "the protocol that these routes come from stays with the old daemon"
            )
    for statement in configuration.top.named("lacking"):
        remarks.lost(statement.place, "zebra does this for its own routes, and may not for ours")

    peers = [statement.place for statement in configuration.bfd.named("peer")] + configuration.users_of_bfd
    peers += [each.place for block in configuration.others for each in block.statements.named("user_of_bfd")]
    if peers and any(statements.last("bfd") for statements in configuration.interfaces.values()):
        remarks.lost(peers[0], "only one program can have BFD's port, so OSPF or this must go without")
    elif peers:
        remarks.stays(peers[0], "BFD for others than OSPF stays with the old daemon")
