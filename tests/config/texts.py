"""Configuration files for the tests, and what the loader makes of them."""

import json
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from ospfsigd.config.errors import ConfigError
from ospfsigd.config.loader import parse_settings

ROOT = Path(__file__).parents[2]

# Five lines, so that what a test appends starts on line 6.
BASE = """\
router_id: 10.255.0.1
areas:
  - id: 0
    interfaces:
      - name: eth0
"""
SCHEMA = json.loads((ROOT / "etc/ospfsigd.schema.json").read_text())


def parse(text):
    return parse_settings(text if isinstance(text, bytes) else text.encode(), Path("/etc/ospfsigd/a.yaml"))


def faults(text):
    """Each error as its line and its cause."""
    with pytest.raises(ConfigError) as caught:
        parse(text)
    return [(problem.line, problem.cause) for problem in caught.value.problems]


def on_interface(*lines):
    return BASE + "".join(f"        {line}\n" for line in lines)


def on_area(*lines):
    return BASE + "".join(f"    {line}\n" for line in lines)


def with_key(fields):
    return on_interface(f"authentication: {{keys: [{{id: 1, {fields}}}]}}")


def first_interface(text):
    return parse(text).areas[0].interfaces[0]


def assert_only(found, line, *words):
    assert [number for number, _ in found] == [line], found
    assert all(word in found[0][1] for word in words), found


def editor_accepts(text):
    return Draft202012Validator(SCHEMA).is_valid(yaml.safe_load(text))
