"""What an operator asks `ospfsigctl` before a change, and with which databases."""

import json
import random
import tempfile
from pathlib import Path
from typing import NamedTuple

from click.testing import CliRunner

from ospfsigd.cli.ctl import main as ospfsigctl
from tests.mixed.predictions.changes import design_after, known_areas
from tests.mixed.predictions.facts import addresses

PATHS = 24  # questions for each change and view


class Question(NamedTuple):
    view: tuple  # the routers whose databases are used. The first is asked
    words: tuple
    source: str = ""  # of a path: a router
    address: str = ""  # and where it leads


def questions(played, paths):
    design, rng = played.before.design, random.Random(f"{played.seed} {played.number}")
    running = design_after(design, played.changes).running()
    ours = rng.sample(sorted(played.databases), len(played.databases))
    change = [word for each in played.changes for word in each.words]
    for view in dict.fromkeys([tuple(ours), tuple(ours[:1])]):
        yield Question(view, ("what-if", *change))
        seen = [name for name in running if known_areas(design, view) & set(design.areas_of(name))]
        ids = {design.loopback(name): played.ids[name] for name in seen}
        for address in rng.sample(addresses(design), min(paths, len(addresses(design)))) if seen else ():
            source = rng.choice(seen)
            words = "path", played.ids[source], ids.get(address, address), *change
            yield Question(view, words, source, address)


def predict(played, net=None, paths=PATHS):
    """By question, the answer or the text of a refusal. Without a lab, all databases come from files."""
    answers = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, rows in played.databases.items():
            Path(folder, name).write_text(json.dumps(rows))
        for question in questions(played, paths):
            first, *others = question.view
            source = ["-s", str(net[first].control_socket)] if net else ["--file", f"{folder}/{first}"]
            words = [*question.words, *source, *(f"--with={folder}/{each}" for each in others), "--json"]
            # In this process, since starting one for each question would cost most of the run's time.
            result = CliRunner().invoke(ospfsigctl, words, catch_exceptions=False)
            answers[question] = result.output if result.exit_code else json.loads(result.stdout)
    return answers
