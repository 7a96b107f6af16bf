"""The protocols that stay with FRR. To zebra, our routes are the kernel's: OSPF's distance, but no cost."""

from ospfsigd.importer.frr.configuration import Configuration, OtherBlock, Statement, daemon_of
from ospfsigd.importer.remarks import Remarks

_DISTANCES = {
    "nhrp": 10,
    "table": 15,
    "bgp": 20,
    "eigrp": 90,
    "babel": 100,
    "isis": 115,
    "openfabric": 115,
    "rip": 120,
}
_INTERNAL_BGP = 200
_ANY_DISTANCE = (1, 255)
_DAEMONS = {"openfabric": "fabricd", "table": "zebra"}
_AS_KERNEL = "FRR will see OSPF's routes as the kernel's"


class Staying:
    def __init__(self, configuration: Configuration, remarks: Remarks) -> None:
        self._configuration = configuration
        self._remarks = remarks
        self._blocks = [each for each in configuration.others if configuration.is_ours(each.start)]
        # The lowest and the highest distance of each protocol that has IPv4 routes in our table.
        self.distances: dict[str, tuple[int, int]] = {}
        for block in self._blocks:
            for protocol in block.start.fields.keys() & _DISTANCES.keys():
                self._add_distances(protocol, self._distances_in(block, protocol))
        for each in configuration.ours("import_table"):
            self._add_distances("table", (each.fields.get("distance", _DISTANCES["table"]),))

    def _add_distances(self, protocol: str, distances: tuple[int, ...]) -> None:
        known = (*self.distances.get(protocol, ()), *distances)
        self.distances[protocol] = min(known), max(known)

    def _distances_in(self, block: OtherBlock, protocol: str) -> tuple[int, ...]:
        stated = [each for each in block.statements.named("distance") if _is_for_ipv4(each)]
        if any("internal" not in each.fields for each in stated) or self._maps_with("set_distance"):
            return _ANY_DISTANCE
        fields = stated[-1].fields if stated else {}
        usual = fields.get("external", _DISTANCES[protocol])
        return (usual, fields.get("internal", _INTERNAL_BGP)) if _internal_peers(block) else (usual,)

    def _maps_with(self, name: str) -> dict[tuple[str, str], Statement]:
        return {
            key: found
            for key, clauses in self._configuration.route_maps.items()
            for clause in clauses.values()
            if (found := clause.statements.last(name))
        }

    def is_unseen(self, protocol: str) -> bool:
        """Each daemon has a file of its own, and this one's was not given."""
        return protocol in _DISTANCES and self._configuration.lacks_file_of(
            _DAEMONS.get(protocol, f"{protocol}d")
        )

    def losing_to(self, distance: int) -> list[str]:
        return [protocol for protocol, (_, highest) in self.distances.items() if highest >= distance]

    def beating(self, distance: int) -> list[str]:
        return [protocol for protocol, (lowest, _) in self.distances.items() if lowest < distance]

    def tagging(self, protocol: str) -> Statement | None:
        """A `set tag` that may apply to the protocol's routes."""
        maps = self._maps_with("set_tag")
        used = (
            (daemon_of(each.place.path), each.fields["route_map"])
            for block in self._blocks
            if protocol in block.start.fields
            for each in block.statements.named("incoming_map")
        )
        return next((maps[key] for key in used if key in maps), None)

    def report(self) -> None:
        lost = self._remarks.lost
        for block in self._blocks:
            if "ldp" in block.start.fields:
                lost(block.start.place, f"{_AS_KERNEL}, and puts no labels on those")
            elif not block.start.fields.keys() & {"ospf6", "ripng"}:
                self._report_on(block)
        for each in self._configuration.ours("next_hop_map"):
            lost(each.place, f"{_AS_KERNEL}, so this filter of next hops will apply to other routes")
        for clauses in self._configuration.route_maps.values():
            for clause in clauses.values():
                for each in clause.statements.named("match_our_routes"):
                    lost(each.place, f"{_AS_KERNEL}, so this will match other routes")

    def _report_on(self, block: OtherBlock) -> None:
        lost = self._remarks.lost
        for each in filter(_is_for_ipv4, block.statements):
            if each.name == "takes_ospf":
                lost(each.place, f"{_AS_KERNEL}; there, redistribute kernel instead")
            elif each.name == "takes_kernel":
                lost(each.place, f"{_AS_KERNEL}, so this will announce them too; filter them out")
            elif each.name == "needs_ospf":
                lost(each.place, "ospfsigd does not share its database with FRR")
        if len(peers := _internal_peers(block)) > 1 and not _is_only_for_evpn(block):
            reason = f"{_AS_KERNEL}, without their costs, so BGP will no longer prefer the nearest next hop"
            lost(peers[1].place, reason)


def _is_for_ipv4(statement: Statement) -> bool:
    return "ipv4" in statement.fields.get("family", ("ipv4",))


def _internal_peers(block: OtherBlock) -> list[Statement]:
    """A range of addresses counts as two."""
    internal = {"internal", "auto", block.start.fields.get("as")}
    peers = {
        each.fields["name"]: each
        for each in block.statements.named("peer_as")
        if each.fields["as"] in internal
    }
    groups = {each.fields["name"] for each in block.statements.named("group")}
    found = [each for name, each in peers.items() if name not in groups]
    for each in block.statements.named("member"):
        if each.fields["group"] in peers and each.fields.get("name") not in peers:
            found += [each] * (2 if "listen" in each.fields else 1)
    return found


def _is_only_for_evpn(block: OtherBlock) -> bool:
    """A tunnel's far end is its route's only next hop."""
    families = {
        family
        for each in block.statements.named("activation")
        for family in each.fields.get("family", ("ipv4",))
    }
    by_default = block.statements.last("ipv4_by_default")
    return families == {"l2vpn"} and by_default is not None and "no" in by_default.fields
