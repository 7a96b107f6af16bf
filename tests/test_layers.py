"""Imports run one way, between folders and between the storeys of protocol/ (docs/architecture.md)."""

import ast
import re
from functools import cache
from pathlib import Path

import networkx

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "ospfsigd"
LARGEST_CIRCLE = 5
PAGE = ROOT / "docs/architecture.md"


@cache
def imports():
    """Every import within the package, wherever it stands, as an edge between two files."""
    files = {str(path.relative_to(PACKAGE).with_suffix("")): path for path in PACKAGE.rglob("*.py")}
    graph = networkx.DiGraph()
    graph.add_nodes_from(files)
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{name} has a relative import"
                imported = [f"{node.module}.{alias.name}" for alias in node.names]
            else:
                imported = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            graph.add_edges_from(
                (name, home(each, files)) for each in imported if each.startswith("ospfsigd.")
            )
    return graph


def home(dotted_name, files):
    """The file that is that module or package, or else the one that defines the name."""
    path = dotted_name.removeprefix("ospfsigd.").replace(".", "/")
    parent = path.rpartition("/")[0]
    return next(each for each in (path, f"{path}/__init__", parent, f"{parent}/__init__") if each in files)


def depths(heading):
    """The row of each folder or file that the first column of this section's table names."""
    section = PAGE.read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    rows = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    return {name: place for place, row in enumerate(rows) for name in re.findall(r"`(\w+)(?:/|\.py)`", row)}


def crossings(folder):
    """Each import from one entry of a folder to another, with the names of the two entries."""
    for near, far in imports().edges:
        if near.startswith(folder) and far.startswith(folder):
            here, there = (each.removeprefix(folder).split("/")[0] for each in (near, far))
            if here != there:
                yield here, there, f"{near} imports {far}"


def entries(folder):
    found = [*folder.glob("*.py"), *(path.parent for path in folder.glob("*/__init__.py"))]
    return {path.stem for path in found} - {"__init__"}


def test_imports_of_what_a_package_itself_holds_are_seen():
    edges = imports().edges
    assert ("control/server", "control/__init__") in edges
    assert ("daemon/systemd", "control/show") in edges and ("daemon/systemd", "control/__init__") not in edges


def test_imports_run_down_the_layers():
    depth = depths("Layers")
    assert set(depth) == entries(PACKAGE)
    assert [what for here, there, what in crossings("") if depth[here] >= depth[there]] == []


def test_imports_run_down_the_storeys_of_the_protocol():
    depth = depths("The storeys of `protocol/`")
    assert set(depth) == entries(PACKAGE / "protocol")
    assert [what for here, there, what in crossings("protocol/") if depth[here] > depth[there]] == []


def test_import_circles_are_small():
    circle = max(networkx.strongly_connected_components(imports()), key=len)
    assert len(circle) <= LARGEST_CIRCLE, sorted(circle)


def test_nothing_imports_a_test_file():
    """What tests share belongs in a helper module or a fixture."""
    found = [
        f"{path.relative_to(ROOT)}: {ast.unparse(node)}"
        for path in (ROOT / "tests").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom) and re.search(r"\btest_", ast.unparse(node))
    ]
    assert found == []
