"""Of a table's routes to one prefix, BIRD uses the one with the highest preference, and exports no other."""

from ospfsigd.importer.bird.tables import Channel, Tables
from ospfsigd.importer.remarks import Remarks

_USUAL = {
    "direct": 240,
    "static": 200,
    "ospf": 150,
    "ospf3": 150,
    "babel": 130,
    "rip": 120,
    "bgp": 100,
    "kernel": 10,
}


def preference_of(channel: Channel, tables: Tables, remarks: Remarks) -> int:
    if stated := channel.last("preference"):
        with remarks.translating(stated.place):
            return tables.values.number(stated, 1)
    return _USUAL[channel.protocol.kind]


def preferences_in(table: str, channel: Channel, tables: Tables, remarks: Remarks) -> set[int]:
    """All that the protocol's routes may have in that table. None, if they cannot get there."""
    ways = tables.ways(channel, table)
    given = (tables.numbers_given_to("preference", gate) for gates in ways for gate in gates)
    return {preference_of(channel, tables, remarks)}.union(*given) if ways else set()
