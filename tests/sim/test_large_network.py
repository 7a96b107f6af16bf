"""Many signed routers on lossy links, against networkx."""

import random

import networkx
import pytest

from tests.simulator import Network


def build(net, count, rng):
    nodes = [net.add(f"r{number}") for number in range(count)]
    graph = networkx.Graph()
    pairs = [(node, rng.choice(nodes[:place])) for place, node in enumerate(nodes) if place]
    pairs += [rng.sample(nodes, 2) for _ in range(count // 2)]
    for first, second in pairs:
        if not graph.has_edge(first, second):
            graph.add_edge(first, second, weight=rng.randint(1, 4))
            net.link(first, second, cost=graph[first][second]["weight"])
    return graph


def assert_routes_match(graph):
    distance = dict(networkx.all_pairs_dijkstra_path_length(graph))
    equal_cost_routes = 0
    for source in graph:
        for target in set(graph) - {source}:
            best = distance[source][target]
            expected = {
                near.name
                for near, edge in graph[source].items()
                if edge["weight"] + distance[near][target] == best
            }
            assert source.via(target.loopback) == expected
            assert source.route(target.loopback)["metric"] == best
            equal_cost_routes += len(expected) > 1
    assert equal_cost_routes > 0


@pytest.mark.parametrize(("routers", "refreshes"), [(20, 1), pytest.param(50, 6, marks=pytest.mark.soak)])
def test_signed_routers_with_a_fifth_of_packets_lost(routers, refreshes):
    # Twelve Hellos to the dead interval: with four, this loss would end an adjacency somewhere each minute.
    net = Network(seed=2154, signed=True, loss=0.2, jitter=0.02, dead_interval=120)
    graph = build(net, routers, random.Random(50))
    net.start()
    net.run_until(lambda: all(list(node.states().values()) == ["Full"] * len(graph[node]) for node in graph))
    net.converge()
    net.assert_databases_agree()
    assert_routes_match(graph)
    originated = sum(node.count("lsas_originated") for node in graph)

    net.run(refreshes * 1800)
    net.converge(within=1800)
    net.assert_databases_agree()
    assert_routes_match(graph)
    assert sum(node.count("lsas_originated") for node in graph) >= originated + routers * 2 * refreshes
    assert sum(node.count("lsas_expired") for node in graph) == 0
