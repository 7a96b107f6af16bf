"""The man pages leave nothing out, and groff takes them."""

import json
import re
import subprocess

import click
import pytest

from man import pages
from netlab.programs import find_program
from tests.package.router import ROOT


@pytest.fixture(scope="module")
def manual(tmp_path_factory):
    """Each page as a reader sees it, with a line for each paragraph."""
    folder = tmp_path_factory.mktemp("man")
    pages.main([str(folder)], standalone_mode=False)
    texts = {}
    for path in folder.glob("man?/*"):
        for width in (78, 2000):  # at a terminal's, groff warns of what does not fit
            groff = [find_program("groff"), "-man", "-ww", "-Tutf8", "-P-cbou", f"-rLL={width}n", path]
            done = subprocess.run(groff, capture_output=True, encoding="utf-8", check=True)
            assert done.stderr == ""
        texts[path.name] = done.stdout
    return texts


def walk(command, words):
    yield command, words
    for name, inner in getattr(command, "commands", {}).items():
        if not inner.hidden:
            yield from walk(inner, [*words, name])


def plain(text):
    return " ".join(text.replace("`", "").replace("\b", "").split())


def test_every_command_and_option_is_described_under_its_own_heading(manual):
    scripts = re.findall(r'(?m)^(\S+) = "ospfsigd\.cli', (ROOT / "pyproject.toml").read_text())
    assert manual.keys() == {"ospfsigd.yaml.5", *(f"{name}.8" for name in scripts)}
    for name in scripts:
        top, *rest = re.split(r"(?m)^   (\S.*)\n", manual[f"{name}.8"])
        parts = {"": top} | dict(zip(rest[::2], rest[1::2], strict=True))
        for command, words in walk(pages.COMMANDS[name], []):
            part = plain(parts[" ".join(words)])
            assert plain(command.help) in part
            for option in command.params:
                if isinstance(option, click.Option) and not option.hidden:
                    assert all(each in part for each in [*option.opts, plain(option.help or "")]), option


def keys_in(schema):
    if isinstance(schema, dict):
        for key, value in schema.get("properties", {}).items():
            if "description" in value:
                yield key, value["description"]
        schema = list(schema.values())
    for each in schema if isinstance(schema, list) else ():
        yield from keys_in(each)


def test_every_key_is_described(manual):
    page = plain(manual["ospfsigd.yaml.5"])
    keys = list(keys_in(json.loads((ROOT / "etc/ospfsigd.schema.json").read_text())))
    assert len(keys) > 150
    for key, description in keys:
        assert re.search(rf" {key} \([^)]+\) {re.escape(plain(description))}", page), key
    assert "hello_interval (1 to 65535; default: 10)" in page
    assert "areas[].interfaces[] A bare value stands for an entry with only name." in page
