"""Renews the tables of findings in docs/diagnosing.md: python -m tests.diagnose.manual"""

from pathlib import Path

from ospfsigd.diagnose import diagnosis
from ospfsigd.diagnose.catalog import Problem

PAGE = Path(__file__).parents[2] / "docs/diagnosing.md"
START = "<!-- Made from ospfsigd/diagnose/ by `python -m tests.diagnose.manual`. Edit the texts there. -->\n"
END = "<!-- End of the generated tables. -->\n"


def tables():
    """Neighbors come first, since most incidents begin there."""
    first = diagnosis.neighbors.__name__
    for group in sorted(
        Problem.__subclasses__(), key=lambda each: (each.__module__ != first, each.__module__)
    ):
        yield f"\n### {group.__doc__}\n\n| `problem` | what it means | what to do |\n|---|---|---|\n"
        yield from (f"| `{each.name}` | {each.meaning} | {each.remedy} |\n" for each in group)


def renewed():
    page = PAGE.read_text()
    return page[: page.index(START)] + START + "".join(tables()) + "\n" + page[page.index(END) :]


if __name__ == "__main__":
    PAGE.write_text(renewed())
