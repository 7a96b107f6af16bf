"""What a filter can know of each kind of route."""

from ospfsigd.importer.bird.filter_evaluation import Facts
from ospfsigd.importer.bird.values import Constant, Unknown

OSPF_SOURCES = ("RTS_OSPF", "RTS_OSPF_IA", "RTS_OSPF_EXT1", "RTS_OSPF_EXT2")


def facts_of(source: str) -> Facts:
    return {"source": Constant(source), "net": Unknown.NET, "scope": Constant("SCOPE_UNIVERSE")}


def ospf_facts(source: str) -> Facts:
    return {**facts_of(source), "dest": Constant("RTD_UNICAST"), "ifname": Unknown.INTERFACE}


DIRECT: Facts = {**facts_of("RTS_DEVICE"), "dest": Constant("RTD_UNICAST"), "ifname": Unknown.INTERFACE}
LEARNT: Facts = {
    **facts_of("RTS_INHERIT"),
    "ifname": Unknown.INTERFACE,
    "krt_source": Unknown.PROTOCOL,
    "krt_metric": Unknown.METRIC,
}
OTHER_PROTOCOLS: dict[str, Facts] = {
    kind: facts_of(source)
    for kind, source in {"bgp": "RTS_BGP", "rip": "RTS_RIP", "babel": "RTS_BABEL"}.items()
}
