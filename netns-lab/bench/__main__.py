"""The command line."""

import gc
import os
import platform
import re
import time
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import click

from bench import chart, report
from bench.profiling import PROFILERS
from bench.results import BIRD, BUILDS, DAEMONS, EVENTS, FRR, Options, Results
from bench.stage.script import MOST_EXTERNALS
from bench.wide.catalog import WIDE_WORKS
from bench.works import failover, foreign, loss, originate, react, refresh, sync
from netlab.debian import chosen_peers, peer_program
from netlab.errors import LabError
from netlab.privileges import become_root
from netlab.programs import find_program, installed, run

RUNNERS: dict[tuple[str, ...], Callable[[Results], None]] = {  # by the works that call for each
    ("loss",): loss.run,
    ("react", "growth"): react.run,
    ("sync", "move", "growth", "idle", "show", "scale"): sync.run,
    ("scale",): sync.run_large,
    ("foreign",): foreign.run,
    ("failover",): failover.run,
    ("originate",): originate.run,
    ("refresh",): refresh.run,
    **{(work.name,): work.run for work in WIDE_WORKS},
}
WORKS = tuple(dict.fromkeys(work for works in RUNNERS for work in works))
_GROUPS = {"wide": [work.name for work in WIDE_WORKS]}
CHART = "docs/images/benchmark.svg"
_FILE = click.Path(dir_okay=False, path_type=Path)


def _some_of(flag: str, choices: Sequence[str], about: str) -> Callable[[Any], Any]:
    def parse(_context: click.Context, _parameter: click.Parameter, text: str) -> list[str]:
        chosen = [each for word in text.lower().split(",") for each in _GROUPS.get(word, [word])]
        if unknown := [word for word in chosen if word not in choices]:
            raise click.BadParameter(f"{unknown[0]!r} is not one of {', '.join(choices)}")
        return [choice for choice in choices if choice in chosen]

    return click.option(flag, default=",".join(choices), callback=parse, metavar="A,B", help=about)


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@_some_of(
    "--works",
    WORKS,
    "What to measure; wide stands for hub and all after it. With growth, the others run at a tenth too.",
)
@_some_of("--daemons", DAEMONS, "Who races. The first two are ospfsigd.")
@click.option("--compiled", default="", metavar="FOLDER", help="An installation of the compiled build.")
@_some_of("--builds", list(BUILDS), "Which of ospfsigd's builds race. The compiled one needs --compiled.")
@_some_of("--algorithms", report.ALGORITHMS, "For originate and refresh.")
@_some_of("--events", list(EVENTS), "For loss.")
@click.option("--boot-routes", type=click.IntRange(1, MOST_EXTERNALS), default=20_000, help="For loss.")
@click.option("--routers", type=click.IntRange(100, 20_000), default=1000, help="In the area of react.")
@click.option("--externals", type=click.IntRange(10, MOST_EXTERNALS // 2), default=50_000)
@click.option("--foreign", type=click.IntRange(10, MOST_EXTERNALS), default=300_000, help="Others' routes.")
@click.option("--width", type=click.FloatRange(0.001, 1), default=1.0, help="Scales the wide works.")
@click.option(
    "--rounds", type=click.IntRange(1, 1000), help="[default: 3 if loss or wide, 10 of react, else 5]"
)
@click.option(
    "--rest",
    type=click.FloatRange(0),
    default=6.0,
    help="Seconds of quiet before a work, and a third as many between its rounds. In loss, after each event.",
)
@click.option("--idle", type=click.FloatRange(0.1), default=15.0, help="Seconds to measure idling for.")
@click.option("--profile", "profiler", type=click.Choice(PROFILERS), help="Profile each ospfsigd.")
@click.option("--profiles", default="build/profiles", metavar="FOLDER", help="Where the profiles go.")
@click.option("--json", "json_file", type=_FILE, help="Save every sample.")
@click.option("--load", type=_FILE, help="Report from saved samples, and measure nothing.")
@click.option(
    "--chart", "chart_file", type=_FILE, is_flag=False, flag_value=CHART, help=f"Draw {CHART}, or FILE."
)
def main(json_file: Path | None, load: Path | None, chart_file: Path | None, **options: Any) -> None:
    """Race ospfsigd against BIRD and FRR, in network namespaces."""
    try:
        for file in filter(None, (json_file, chart_file)):
            file.parent.mkdir(parents=True, exist_ok=True)
        results = Results.load(load) if load else _prepare(Options(**options))
        try:
            if not load:
                _measure(results)
        finally:  # what was measured before a failure is not lost
            click.echo("\n".join(report.lines(results)))
            if json_file:
                results.save(json_file)
        if chart_file:
            chart_file.write_text(chart.draw(results))
    except (LabError, OSError, ValueError) as error:
        raise click.ClickException(str(error)) from None


def _prepare(options: Options) -> Results:
    become_root()
    _check_builds(options)
    if "scale" in options.works and 10 * options.externals > MOST_EXTERNALS:
        raise LabError(
            f"scale takes ten times --externals, which must then be {MOST_EXTERNALS // 10} or fewer"
        )
    if options.profiler == "py-spy":
        find_program("py-spy")
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    machine = f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}"
    programs = [f"ospfsigd {version('ospfsigd')} on Python {platform.python_version()}"]
    for daemon, name, program in (BIRD, "BIRD", "bird"), (FRR, "FRR", "ospfd"):
        if daemon in options.daemons:
            finished = run(peer_program(program, chosen_peers()), "--version")
            programs.append(f"{name} {(finished.stdout + finished.stderr).split()[2]}")
    results = Results(
        options, [f"{machine}, Linux {platform.release().split('-')[0]}.", f"{', '.join(programs)}."]
    )
    if (load := os.getloadavg()[0]) > 1:
        results.warnings.append(f"The machine was busy: its load average was {load:.1f} at the start.")
    if options.profiler:
        results.warnings.append(f"A profiler slowed ospfsigd down. Its output is in {options.profiles}.")
    return results


def _check_builds(options: Options) -> None:
    if options.compiled:
        program = installed("ospfsigd", Path(options.compiled))
        if "compiled" not in run(program, "--version").stdout:
            raise LabError(f"{program} is not the compiled build")
    elif "pure" in options.builds:
        options.builds = ["pure"]
    else:
        raise LabError("name the compiled build's folder with --compiled, as `make bench` does")


def _measure(results: Results) -> None:
    gc.disable()  # its pauses would be taken for a daemon's
    for works, runner in RUNNERS.items():
        if chosen := [work for work in works if work in results.options.works]:
            click.echo(f"{', '.join(chosen)} ... ", nl=False, err=True)
            began = time.monotonic()
            runner(results)
            gc.collect()
            click.echo(f"{time.monotonic() - began:.0f} s", err=True)


if __name__ == "__main__":
    main(prog_name="bench")
