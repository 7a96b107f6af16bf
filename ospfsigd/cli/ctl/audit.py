"""`ospfsigctl audit`."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import click

from ospfsigd.cli.ctl.analysis import asking, load_network, progress, source_options
from ospfsigd.cli.output import Row, json_option, print_reply

_HEADINGS = {
    "duplicate_address": "Duplicate addresses",
    "duplicate_prefix": "Prefixes claimed in two places",
    "one_way_link": "One-way links",
    "single_point_of_failure": "Single points of failure",
    "unsigned": "Unsigned parts",
    "wide_certificate": "Certificates much wider than their use (`ospfsigctl inventory` gives tight ones)",
    "unequal_costs": "Unequal costs",
}
_MOST_SHOWN = 20  # of one kind
_MOST_FOLDED = 4  # under one of those


@click.command()
@source_options
@json_option
@click.pass_obj
def audit(socket: str, files: tuple[Path, ...], others: tuple[Path, ...], as_json: bool) -> None:
    """Find the network's weak spots.

    They are single points of failure, unequal costs on a link, one-way links, prefixes claimed in two
    places, unsigned parts, and certificates much wider than their use. The status is 0 whatever is found.

    \b
    Examples:
      ospfsigctl audit
      ospfsigctl audit --with area2.json
      ospfsigctl audit --file ospf.pcap --json
    """
    from ospfsigd.analysis import audit as analysis

    with asking():
        answer = analysis.audit(load_network(socket, files, others), progress)
    print_reply(answer, as_json, _lines)


def _lines(answer: Row) -> Iterator[str]:
    from ospfsigd.cli.ctl.answers import assumptions, in_names, premise

    sections: dict[str, list[Row]] = defaultdict(list)
    for finding in answer["findings"]:
        sections[_HEADINGS[finding["kind"]]].append(finding)
    blocks = [[f"{heading}:", *_section(findings)] for heading, findings in sections.items()]
    blocks = blocks or [["No weak spot was found."]]
    if answer["notes"]:
        blocks.append(["Notes:", *_section(answer["notes"])])
    yield from premise(answer)
    yield in_names("\n\n".join(map("\n".join, blocks)))
    yield from assumptions(answer)


def _section(findings: list[Row]) -> Iterator[str]:
    under: dict[str | None, list[str]] = defaultdict(list)
    for finding in findings:
        under[finding["part_of"]].append(finding["sentence"])
    for sentence in under[None][:_MOST_SHOWN]:
        yield f"  {sentence}"
        yield from (f"    {each}" for each in under[sentence][:_MOST_FOLDED])
        yield from _more("    ", len(under[sentence][_MOST_FOLDED:]))
    yield from _more("  ", sum(1 + len(under[each]) for each in under[None][_MOST_SHOWN:]))


def _more(indent: str, count: int) -> list[str]:
    return [f"{indent}and {count:,} more, which --json lists"] if count else []
