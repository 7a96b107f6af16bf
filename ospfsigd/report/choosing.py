"""The interfaces, neighbors and routes that an operator names."""

from collections.abc import Iterable

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.diagnose.rows import Row, route_row
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.structures.neighbor import Neighbor
from ospfsigd.report import show

_MOST_NAMED = 30


def _listed(names: Iterable[str]) -> str:
    known = sorted(set(names))
    more = f", and {len(known) - _MOST_NAMED} more" if len(known) > _MOST_NAMED else ""
    return (", ".join(known[:_MOST_NAMED]) or "none") + more


def check_interface(router: Router, name: str | None) -> None:
    known = [each.name for each in router.interfaces()]
    if name is not None and name not in known:
        raise Rejected(f"OSPF has no interface {name!a}. Its interfaces are: {_listed(known)}")


def peers(
    router: Router, rows: list[Row], interface: str | None, id_or_address: int | None
) -> list[Row]:
    """Among the rows of neighbors, or of BFD sessions."""
    check_interface(router, interface)
    return [
        row
        for row in rows
        if interface in (None, row["interface"])
        and (id_or_address is None or dotted(id_or_address) in (row.get("router_id"), row["address"]))
    ]


def one_neighbor(router: Router, id_or_address: int, interface: str | None) -> Neighbor:
    """A router ID outranks another neighbor's address."""
    check_interface(router, interface)
    heard = [
        neighbor
        for each in router.interfaces()
        for neighbor in each.neighbors.values()
        if interface in (None, each.name) and neighbor.state >= NeighborState.INIT
    ]
    found = [each for each in heard if each.router_id == id_or_address]
    found = found or [each for each in heard if each.address == id_or_address]
    name = dotted(id_or_address)
    if not found:
        where = f" on {interface}" if interface else ""
        raise Rejected(f"{name} is no neighbor{where}. The neighbors{where} are: {_listed(map(str, heard))}")
    if len(found) > 1:
        places = _listed(f"{each.interface.name} ({dotted(each.address)})" for each in found)
        raise Rejected(f"{name} is a neighbor on {places}. Add the interface, or give the address")
    return found[0]


def routes(router: Router, destination: Prefix, match: str) -> Iterable[Row | None]:
    """Only "longer" looks through the table."""
    if match == "longer":
        return show.scan_routes(router, inside=destination)
    table = router.table.routes
    lengths = range(destination.length, -1, -1) if match == "longest" else [destination.length]
    candidates = (Prefix.around(destination.network, length) for length in lengths)
    return [route_row(router, each, table[each]) for each in candidates if each in table][:1]
