"""Rows of `show database --json` for large networks, made with no router. Run it to time the questions."""

import sys
import time
from collections import defaultdict
from itertools import pairwise

from ospfsigd.analysis.audit import audit
from ospfsigd.analysis.changes import changes_meant
from ospfsigd.analysis.databases import network_of
from ospfsigd.analysis.paths import paths_between
from ospfsigd.analysis.what_if import what_if
from ospfsigd.common.addresses import dotted

_HEADER = {"signed": False, "sequence": "0x80000001", "age": 1, "checksum": "0x0001", "aged_by_force": False}


def router_id(number):
    return dotted(0x0AFF0001 + number)


def _row(area, kind, ls_id, router, **body):
    ids = {
        "area": None if area is None else dotted(area),
        "ls_id": ls_id,
        "advertising_router": router_id(router),
    }
    return _HEADER | ids | {"type": kind, "options": ["E"], "body": body}


def rows_for(links, externals=0):
    """Routers are numbers, and `links` has pairs of them by area. The last router has the externals.

    Summaries have one metric, and each area's link networks a range.
    """
    areas = {area: defaultdict(list) for area in links}
    for area, pairs in links.items():
        for place, pair in enumerate(pairs):
            subnet = 0x0A000000 + (area << 16) + 4 * place
            for end, (near, far) in enumerate((pair, pair[::-1]), 1):
                areas[area][near] += [
                    {
                        "type": "point-to-point",
                        "id": router_id(far),
                        "data": dotted(subnet + end),
                        "metric": 10,
                    },
                    {"type": "stub", "id": dotted(subnet), "data": "255.255.255.252", "metric": 10},
                ]
    home = {router: area for area in sorted(areas, reverse=True) for router in areas[area]}
    borders = {router: area for area in areas for router in areas[area] if home[router] != area}
    rows, asbr = [], max(home)
    for area, routers in areas.items():
        for router, own in routers.items():
            loopback = {"type": "stub", "id": router_id(router), "data": "255.255.255.255", "metric": 0}
            flags = ["B"] * (router in borders) + ["E"] * (externals > 0 and router == asbr)
            own_links = own + [loopback] * (home[router] == area)
            rows.append(_row(area, "router", router_id(router), router, flags=flags, links=own_links))
    for border, inner in borders.items():
        for target, sources in (0, {inner}), (inner, areas.keys() - {inner}):
            told = [f"10.{area}.0.0/16" for area in sources]
            told += [f"{router_id(each)}/32" for each, area in home.items() if area in sources]
            rows += [
                _row(target, "summary", each.split("/")[0], border, prefix=each, metric=50) for each in told
            ]
            if externals and home[asbr] in sources:
                rows.append(_row(target, "asbr-summary", router_id(asbr), border, metric=50))
    terms = {"metric": 20, "metric_type": 2, "forwarding_address": "0.0.0.0", "tag": 0}
    for network in (dotted(0x64000000 + (place << 8)) for place in range(externals)):
        rows.append(_row(None, "external", network, asbr, prefix=f"{network}/24", **terms))
    return rows


def ring(size):
    return rows_for({0: list(pairwise([*range(size), 0]))})


def chain(size):
    return rows_for({0: list(pairwise(range(size)))})


def tree(size):
    return rows_for({0: [((each - 1) // 3, each) for each in range(1, size)]})


def hub(size):
    return rows_for({0: [(0, each) for each in range(1, size)]})


def grid(size):
    width = round(size**0.5)
    across = [(each - 1, each) for each in range(size) if each % width]
    return rows_for({0: across + [(each - width, each) for each in range(width, size)]})


def areas(size, count=20, externals=50_000):
    """Each is a chain between two routers of the backbone's ring."""
    links, each = {0: list(pairwise([*range(2 * count), 0]))}, size // count - 2
    for area in range(count):
        first = 2 * count + area * each
        links[area + 1] = list(pairwise([2 * area, *range(first, first + each), 2 * area + 1]))
    return rows_for(links, externals)


def _seconds(work, *arguments):
    start = time.process_time()
    return work(*arguments), f"{time.process_time() - start:8.1f}"


def main(names):
    print("CPU seconds on 1,000 routers; path and what-if have one down")
    print("            load    path what-if   audit")
    for shape in (
        each for each in (grid, ring, chain, tree, hub, areas) if each.__name__ in names or not names
    ):
        network, load = _seconds(network_of, shape(1000))
        changes = changes_meant(network, [router_id(500)])
        _, path = _seconds(paths_between, network, router_id(100), router_id(999), changes)
        _, failure = _seconds(what_if, network, changes)
        print(f"{shape.__name__:8}{load}{path}{failure}{_seconds(audit, network)[1]}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
