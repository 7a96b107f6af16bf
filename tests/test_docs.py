"""Links and paths in the documentation lead somewhere."""

import doctest
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
TOUR = ROOT / "docs/tour.md"
PAGES = [ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\| \[.*\]\((.*\.md)\)", README.read_text()))
    assert listed == {str(page.relative_to(ROOT)) for page in PAGES}


@pytest.mark.parametrize(("page", "at_least"), [("standards.md", 50), ("architecture.md", 20)])
def test_the_files_that_a_page_names_exist(page, at_least):
    names = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs" / page).read_text())
    assert len(names) > at_least
    tops = "", "ospfsigd", "ospfsigd/protocol", "tests"
    assert [name for name in names if not any((ROOT / top / name).exists() for top in tops)] == []


def test_the_tour_runs():
    failed, attempted = doctest.testfile(str(TOUR), module_relative=False, encoding="utf-8")
    assert (failed, attempted > 30) == (0, True)


def test_the_tour_links_each_name_to_the_file_that_defines_it():
    links = re.findall(r"\[`(\w+)`\]\(([^)]+\.py)\)", TOUR.read_text())
    assert len(links) > 15
    for name, file in links:
        assert re.search(rf"^(class|def) {name}\b", (TOUR.parent / file).read_text(), re.MULTILINE), name


def test_each_attack_that_is_stopped_names_a_test_that_exists():
    page = (ROOT / "docs/threat-model.md").read_text()
    stopped = page.split("## What is stopped")[1].split("\n## ")[0].strip().splitlines()[2:]
    assert [row for row in stopped if "::test_" not in row and not row.endswith("| the same |")] == []
    assert_named_tests_exist(page)


def test_each_departure_names_a_test_beside_peers():
    page = (ROOT / "docs/standards.md").read_text()
    parts = {part.split("\n")[0].split(":")[0]: part for part in page.split("\n## ")}
    rows = {
        name: re.findall(r"^\| ([\dA-E].*?) \|.*?([^|]*)\|$", part, re.MULTILINE)
        for name, part in parts.items()
    }
    tested = {each for sections, _ in rows["Departures beside FRR and BIRD"] for each in sections.split(", ")}
    departures = [sections for sections, text in rows["RFC 2328"] + rows["Other RFCs"] if text.strip()]
    assert len(departures) > 20
    assert [each for each in departures if not tested.issuperset(each.split(", "))] == []
    assert_named_tests_exist(page)


def assert_named_tests_exist(page):
    source = ""
    for file, name in re.findall(r"`([\w/.]*)::(\w+)`", page):
        source = (ROOT / "tests" / file).read_text() if file else source
        assert f"def {name}(" in source, name
