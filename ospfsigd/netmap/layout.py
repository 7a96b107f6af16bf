"""Where a graph's vertices should lie, by igraph's layouts. A short link is about one unit long."""

import cmath
import random
from collections import Counter
from itertools import combinations
from math import sqrt
from statistics import median

import igraph

Edge = tuple[int, int]

_MOST_AT_ONCE = 60  # vertices; among more, areas would run into each other
_MOST_FOR_SCALING = 1000  # vertices; multidimensional scaling takes cubic time
_MOST_FOR_SPRINGS = 2500  # vertices; Kamada and Kawai's method keeps two numbers for each pair
_MOST_FOR_ATTEMPTS = 100  # edges
_ATTEMPTS = 20
_CLEAR_SITES = 0.8  # modularity; an even mesh stays below it
_LONGEST_ROW, _MOST_IN_TIERS = 10, 80  # leaves, and vertices


def layout(areas: list[str | None], edges: list[Edge]) -> list[complex]:
    """`areas` has each vertex's outlying area, if it has just one. The same graph gives the same points."""
    igraph.set_random_number_generator(random.Random(0))
    graph = igraph.Graph(len(areas), edges).simplify()
    if tiers := _tiers(graph):
        return _in_tiers(graph, tiers)
    points = _by_parts(graph, _parts(graph, areas)) if len(areas) > _MOST_AT_ONCE else _sprung(graph)
    centre = _centre(points)
    lying_wide = cmath.exp(-0.5j * cmath.phase(sum((point - centre) ** 2 for point in points)))
    return [(point - centre) * lying_wide for point in points]


def _tiers(graph: igraph.Graph) -> list[int]:
    """Each vertex's row, if the graph is leaf and spine. Many leaves lie on both sides of the spines."""
    degrees = graph.degree()
    spines = {each for each, degree in enumerate(degrees) if degree >= max(4, 0.7 * max(degrees))}
    leaves = sum(
        len(spines.intersection(graph.neighbors(each))) > 1 for each in {*range(len(degrees))} - spines
    )
    if leaves < 0.7 * (len(degrees) - len(spines)) or not 0 < len(spines) < leaves <= _MOST_IN_TIERS:
        return []
    rest = igraph.Graph(len(degrees), [each for each in graph.get_edgelist() if spines.isdisjoint(each)])
    racks = rest.connected_components().membership
    above = {*sorted({racks[each] for each in range(len(racks)) if each not in spines})[: leaves // 2]}
    depths = [min(*each, 3) for each in zip(*graph.distances(spines), strict=True)]
    is_above = [leaves > _LONGEST_ROW and each in above for each in racks]
    return [3 - depth if up else 3 + depth for depth, up in zip(depths, is_above, strict=True)]


def _in_tiers(graph: igraph.Graph, tiers: list[int]) -> list[complex]:
    """Sugiyama's method gives the order in each row."""
    found, sizes = graph.layout_sugiyama(tiers), Counter(tiers)
    width, placed, points = 0.7 * max(sizes.values()), Counter[int](), [0j] * len(tiers)
    for vertex in sorted(range(len(tiers)), key=lambda each: found[each][0]):
        tier = tiers[vertex]
        points[vertex] = complex((placed[tier] + 0.5) / sizes[tier] * width, tier * max(1.6, width / 3))
        placed[tier] += 1
    return points


def _parts(graph: igraph.Graph, areas: list[str | None]) -> list[list[int]]:
    """An outlying area is one part, and any other vertex is its own. Large areas fall into their sites."""
    by_area: dict[str | None, list[int]] = {}
    for vertex, area in enumerate(areas):
        by_area.setdefault(area, []).append(vertex)
    parts: list[list[int]] = []
    for area, members in by_area.items():
        sites = graph.induced_subgraph(members).community_multilevel()
        if len(members) > _MOST_AT_ONCE and sites.modularity > _CLEAR_SITES:
            parts += [[members[each] for each in site] for site in sites]
        else:
            parts += [members] if area else [[each] for each in members]
    return parts


def _by_parts(graph: igraph.Graph, members: list[list[int]]) -> list[complex]:
    """Each part is laid out alone, and then stands as one vertex among the others."""
    part_of = {vertex: number for number, part in enumerate(members) for vertex in part}
    borders = [sorted({far for near in part for far in graph.neighbors(near)} - {*part}) for part in members]
    shapes = [_alone(graph, *each) for each in zip(members, borders, strict=True)]
    radii = [max(map(abs, shape)) for shape, _ in shapes]
    outline = igraph.Graph(len(members), [(part_of[a], part_of[b]) for a, b in graph.get_edgelist()])
    centres = _sprung(outline.simplify(), radii)
    large = [number for number, radius in enumerate(radii) if radius > 1]
    crowding = [
        (radii[a] + radii[b]) / (abs(centres[a] - centres[b]) or 1) for a, b in combinations(large, 2)
    ]
    spread = min(max([1, *crowding]), 2.5)
    points = [0j] * graph.vcount()
    for part, border, centre, (shape, way_out) in zip(members, borders, centres, shapes, strict=True):
        towards = _centre([centres[part_of[each]] - centre for each in border])
        turn = cmath.exp(1j * (cmath.phase(towards) - cmath.phase(way_out)))
        for vertex, point in zip(part, shape, strict=True):
            points[vertex] = centre * spread + point * turn
    return points


def _alone(graph: igraph.Graph, part: list[int], border: list[int]) -> tuple[list[complex], complex]:
    """Its points about their centre, and the side on which the vertices of its border lie."""
    if len(part) == 1:
        return [0j], 0j
    both = sorted(part + border)
    at = dict(zip(both, _sprung(graph.induced_subgraph(both)), strict=True))
    centre = _centre([at[each] for each in part])
    return [at[each] - centre for each in part], _centre([at[each] - centre for each in border])


def _sprung(graph: igraph.Graph, radii: list[float] | None = None) -> list[complex]:
    """By Kamada and Kawai's method. A small graph has several tries, and takes that with fewest crossings."""
    count, edges, degrees = graph.vcount(), graph.get_edgelist(), graph.degree()
    if count < 2:
        return [0j] * count
    # A hub's links are long, so that its neighbors have room around it.
    lengths = [
        sqrt(max(degrees[a] + degrees[b], 5) / 5) + (radii[a] + radii[b] if radii else 0) for a, b in edges
    ]

    def settle(found: igraph.Layout) -> list[complex]:
        if count <= _MOST_FOR_SPRINGS:
            found.fit_into([sqrt(count)] * 2)
            found.center()
            nudge = random.Random(0).random  # twins start on one spot
            seed = [(x + nudge() / 10, y + nudge() / 10) for x, y in found]
            found = graph.layout_kamada_kawai(seed=seed, weights=lengths or None, maxiter=100 * count)
        points = [complex(x, y) for x, y in found]
        drawn = [abs(points[a] - points[b]) / length for (a, b), length in zip(edges, lengths, strict=True)]
        unit = median(drawn or [1]) or 1
        return [point / unit for point in points]

    first = settle(graph.layout_mds() if count <= _MOST_FOR_SCALING else graph.layout_fruchterman_reingold())
    if len(edges) > _MOST_FOR_ATTEMPTS or not _crossings(first, edges):
        return first
    others = (settle(graph.layout_fruchterman_reingold()) for _ in range(_ATTEMPTS))
    return min(first, *others, key=lambda points: _crossings(points, edges))


def _crossings(points: list[complex], edges: list[Edge]) -> int:
    def parts(line: Edge, ends: Edge) -> bool:
        start, across = points[line[0]], (points[line[1]] - points[line[0]]).conjugate()
        return ((points[ends[0]] - start) * across).imag * ((points[ends[1]] - start) * across).imag < -1e-9

    return sum(parts(one, other) and parts(other, one) for one, other in combinations(edges, 2))


def _centre(points: list[complex]) -> complex:
    return sum(points, 0j) / max(len(points), 1)
