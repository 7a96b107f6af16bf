"""The sample Autonomous System of RFC 2328 (Figures 2 and 6), and the tables that it prints (12 to 14)."""

import pytest

from ospfsigd.common.addresses import dotted
from ospfsigd.routing.root import root_of
from ospfsigd.routing.table import routing_table
from ospfsigd.wire.bodies import FLAG_B, FLAG_E
from tests.chaos.table_checks import databases
from tests.simulator.node import link_address

NETWORKS = {f"N{n}": f"192.1.{n}.0/24" for n in range(1, 9)}
NETWORKS |= {f"N{n}": f"192.3.{n}.0/24" for n in (9, 10, 11)} | {
    f"N{n}": f"172.16.{n}.0/24" for n in range(12, 16)
}
NETWORKS |= {"H1": "192.3.1.1/32", "Ia": "192.2.0.6/32", "Ib": "192.2.0.10/32", "N9-N11,H1": "192.3.0.0/16"}
NAMES = {prefix: name for name, prefix in NETWORKS.items()}

LANS = {"N3": (1, {1: 1, 2: 1, 3: 1, 4: 1}), "N6": (2, {7: 1, 8: 1, 10: 1}), "N8": (2, {10: 3, 11: 2})}
LANS["N9"] = (3, {9: 1, 11: 1, 12: 1})
STUBS = [("N1", 1, 1, 3), ("N2", 1, 2, 3), ("N4", 1, 3, 2), ("N7", 2, 8, 4)]  # name, area, router, cost
STUBS += [("N10", 3, 12, 2), ("N11", 3, 9, 3), ("H1", 3, 12, 10)]
UNNUMBERED = [{3: 8, 6: 6}, {4: 8, 5: 8}, {5: 7, 6: 6}, {5: 6, 7: 6}]  # each end's cost
EXTERNALS = {5: {"N12": 8, "N13": 8, "N14": 8}, 7: {"N12": 2, "N15": 9}}


def build(net, with_areas):
    rt = {number: net.add(f"RT{number}", area=None) for number in range(1, 13)}

    def set_costs(segment, costs):
        for number, cost in costs.items():
            rt[number].interface(segment.name)["cost"] = cost

    for name, (area, costs) in LANS.items():
        set_costs(
            net.lan(*(rt[number] for number in costs), area=area * with_areas, prefix=NETWORKS[name]), costs
        )
    for name, area, number, cost in STUBS:
        rt[number].add_stub(NETWORKS[name].replace(".0/24", ".1/24"), area=area * with_areas, cost=cost)
    for costs in UNNUMBERED:
        set_costs(net.link(*(rt[number] for number in costs), addresses=[None, None], unnumbered=True), costs)
    ends = [link_address(NETWORKS["Ia"], peer="192.2.0.10"), link_address(NETWORKS["Ib"], peer="192.2.0.6")]
    set_costs(net.link(rt[6], rt[10], addresses=ends), {6: 7, 10: 5})
    for number, metrics in EXTERNALS.items():
        rules = [{"prefix": NETWORKS[name], "metric": metric} for name, metric in metrics.items()]
        rt[number].redistribute(*(NETWORKS[name] for name in metrics), metric_type=1, rules=rules)
    if with_areas:
        net.virtual_link(rt[10], rt[11], area=2)
        rt[11].area(3, ranges=[{"prefix": NETWORKS["N9-N11,H1"]}])
    return rt


def table(node):
    """In the RFC's columns: type, destination, area, path type, cost, next hops, advertising routers."""
    net = node.network
    names = {dotted(each.id): each.name for each in net.nodes.values()}

    def hops(route):
        return ",".join(
            sorted({net.far_end(node, hop).name if hop.address else "*" for hop in route.next_hops})
        )

    rows = set()
    for prefix, route in node.router.table.routes.items():
        row = node.route(str(prefix))
        assert row["signed"] == net.signed
        origins = (
            "*"
            if row["type"] == "intra-area"
            else ",".join(names[each] for each in row["advertising_routers"])
        )
        area = "*" if route.area is None else route.area
        rows.add(f"N {NAMES[str(prefix)]} {area} {row['type']} {row['metric']} {hops(route)} {origins}")
    for area in node.router.areas.values():
        for router_id, body in area.routes.graph.routers.items():
            if body.flags & (FLAG_B | FLAG_E) and (route := area.routes.route_to_router(router_id)):
                rows.add(f"R {names[dotted(router_id)]} {area.id} intra-area {route.cost} {hops(route)} *")
    return rows


def rows(text):
    return {" ".join(line.split()) for line in text.strip().splitlines()}


# For a neighboring router the RFC writes the next hop as its name in Table 12, and as * in Tables 13
# and 14. Here it is always the name.
TABLE_12 = rows("""
    N  N1   0  intra-area  10  RT3   *
    N  N2   0  intra-area  10  RT3   *
    N  N3   0  intra-area  7   RT3   *
    N  N4   0  intra-area  8   RT3   *
    N  Ib   0  intra-area  7   *     *
    N  Ia   0  intra-area  12  RT10  *
    N  N6   0  intra-area  8   RT10  *
    N  N7   0  intra-area  12  RT10  *
    N  N8   0  intra-area  10  RT10  *
    N  N9   0  intra-area  11  RT10  *
    N  N10  0  intra-area  13  RT10  *
    N  N11  0  intra-area  14  RT10  *
    N  H1   0  intra-area  21  RT10  *
    R  RT5  0  intra-area  6   RT5   *
    R  RT7  0  intra-area  8   RT10  *
    N  N12  *  external-1  10  RT10  RT7
    N  N13  *  external-1  14  RT5   RT5
    N  N14  *  external-1  14  RT5   RT5
    N  N15  *  external-1  17  RT10  RT7
""")
TABLE_13 = rows("""
    N  N1         1  intra-area  4   RT1  *
    N  N2         1  intra-area  4   RT2  *
    N  N3         1  intra-area  1   *    *
    N  N4         1  intra-area  3   RT3  *
    R  RT3        1  intra-area  1   RT3  *
    N  Ib         0  intra-area  22  RT5  *
    N  Ia         0  intra-area  27  RT5  *
    R  RT3        0  intra-area  21  RT5  *
    R  RT5        0  intra-area  8   RT5  *
    R  RT7        0  intra-area  14  RT5  *
    R  RT10       0  intra-area  22  RT5  *
    R  RT11       0  intra-area  25  RT5  *
    N  N6         0  inter-area  15  RT5  RT7
    N  N7         0  inter-area  19  RT5  RT7
    N  N8         0  inter-area  18  RT5  RT7
    N  N9-N11,H1  0  inter-area  36  RT5  RT11
    N  N12        *  external-1  16  RT5  RT5,RT7
    N  N13        *  external-1  16  RT5  RT5
    N  N14        *  external-1  16  RT5  RT5
    N  N15        *  external-1  23  RT5  RT7
""")
TABLE_14 = rows("""
    N  Ib         0  intra-area  16  RT3  *
    N  Ia         0  intra-area  21  RT3  *
    R  RT3        0  intra-area  1   RT3  *
    R  RT10       0  intra-area  16  RT3  *
    R  RT11       0  intra-area  19  RT3  *
    N  N9-N11,H1  0  inter-area  30  RT3  RT11
""")


def test_rt6_without_areas(net):
    rt = build(net, with_areas=False)
    net.start()
    assert table(rt[6]) == TABLE_12


def test_rt4_with_areas_and_then_another_virtual_link(net):
    rt = build(net, with_areas=True)
    net.start()
    assert table(rt[4]) == TABLE_13

    net.virtual_link(rt[3], rt[4], area=1)
    rt[3].reload()
    rt[4].reload()
    net.converge()
    assert table(rt[4]) - TABLE_13 == TABLE_14


@pytest.mark.parametrize(
    ("with_areas", "root", "holder", "expected"),
    [(False, 6, 12, TABLE_12), (True, 4, 3, TABLE_13)],
    ids=["12", "13"],
)
def test_the_plain_calculation_gives_the_table_from_another_routers_databases(
    net, with_areas, root, holder, expected
):
    rt = build(net, with_areas)
    net.start()
    areas, as_wide = databases(rt[holder].router)
    names = {each.id: each.name for each in rt.values()}
    names |= {
        own.local: each.name for each in rt.values() for link in each.links.values() for own in link.addresses
    }
    found = {
        (
            NAMES[str(prefix)],
            route.cost,
            ",".join(sorted({names.get(hop.address, "*") for hop in route.next_hops})),
        )
        for prefix, route in routing_table(root_of(rt[root].id, areas), areas, as_wide).items()
    }
    networks = (row.split() for row in expected if row.startswith("N"))
    assert found == {(name, int(cost), hops) for _, name, _, _, cost, hops, _ in networks}
