"""Imports run one way, between folders and between the storeys of protocol/ (docs/architecture.md)."""

import ast
import re
from fnmatch import fnmatchcase
from pathlib import Path

import networkx

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "ospfsigd"
LARGEST_CIRCLE = 5
# From the ground up. The first pattern that fits a file places it.
STOREYS = {
    "context": "__init__ */__init__ context errors host host_picture memory states tap",
    "nouns": """
        area job_line scope structures keys/waiting_room
        interfaces/authentication interfaces/hello_sending interfaces/interface interfaces/port
        neighbors/descriptions neighbors/inbox neighbors/neighbor neighbors/other_addresses neighbors/requests
        flooding/acknowledgements flooding/departed flooding/flood_queue flooding/lanes flooding/packing
        flooding/retransmission
    """,
    "procedures": """
        flooding/* neighbors/*
        interfaces/election interfaces/hello_receiving interfaces/interface_machine interfaces/reception
    """,
    "services": """
        calculation export host_needs lifecycle reload static_routes vrf
        graceful_restart/* interfaces/* keys/* origination/*
    """,
    "wiring": "router",
}


def imports():
    """Every import within the package, wherever it stands, as an edge between two files."""
    files = {str(path.relative_to(PACKAGE).with_suffix("")): path for path in PACKAGE.rglob("*.py")}
    graph = networkx.DiGraph()
    graph.add_nodes_from(files)
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{name} has a relative import"
                modules = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
            else:
                modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            ours = [each.split(".")[1:] for each in modules if each.startswith("ospfsigd.")]
            graph.add_edges_from((name, each) for each in map("/".join, ours) if each in files)
    return graph


def storey(name):
    for level, patterns in enumerate(STOREYS.values()):
        if any(fnmatchcase(name, f"protocol/{pattern}") for pattern in patterns.split()):
            return level
    raise AssertionError(f"{name} is in no storey")


def test_imports_run_one_way():
    graph = imports()
    layers = (ROOT / "docs/architecture.md").read_text().split("\n## ")[1]
    rows = re.findall(r"^\| (`.*?) \|", layers, re.MULTILINE)
    depth = {folder: place for place, row in enumerate(rows) for folder in re.findall(r"`(\w+)/`", row)}
    assert set(depth) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    for near, far in graph.edges:
        here, there = near.split("/")[0], far.split("/")[0]
        assert here == there or depth[here] < depth[there], f"{near} imports {far}"
        if here == there == "protocol":
            assert storey(near) >= storey(far), f"{near} imports {far}"
    circle = max(networkx.strongly_connected_components(graph), key=len)
    assert len(circle) <= LARGEST_CIRCLE, sorted(circle)
