"""The examples, the schema and the reference stay true to the settings types."""

import re
import shutil

import pytest
from jsonschema import Draft202012Validator

from ospfsigd.config.schema import json_schema
from ospfsigd.config.settings import Settings
from ospfsigd.signing.loading import load_configuration
from tests.config.texts import BASE, ROOT, SCHEMA, editor_accepts, on_area, on_interface, parse, with_key
from tests.trust.command import te

EXAMPLES = ["minimal.yaml", "signed-area.yaml", "mixed-abr.yaml", "asbr.yaml"]
REFERENCE = (ROOT / "docs/configuration.md").read_text()

MOST_KEYS = """\
router_id: 10.255.0.1
control_socket: /run/ospfsigd/control.sock
state_dir: /var/lib/ospfsigd
kernel: {table: 254, protocol: 188, metric: 20}
signing:
  key: router.key
  certificate: router.cert
  trusted_entities: [{id: 1, key_id: 1, public_key: te.pub}]
  algorithms: [ed25519, ml-dsa-44, rsa-sha256]
  max_transit_delay: 60
  te_key_dist_interval: 3600
redistribute: [{source: kernel, metric: 20, metric_type: 2}]
graceful_restart: {period: 120}
areas:
  - id: 0.0.0.0
  - id: 1
    signed: true
    type: normal
    ranges: [{prefix: 10.1.0.0/16}]
    default_route: {cost: 1}
    virtual_links: [{router_id: 10.255.0.5, hello_interval: 10, dead_interval: 40}]
    interfaces:
      - name: eth0
        type: broadcast
        cost: 10
        priority: 1
        passive: false
        bfd: {interval_ms: 300, multiplier: 3}
        authentication: {keys: [{id: 1, algorithm: hmac-sha256, secret: example}]}
"""


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_loads_without_warnings_by_its_own_instructions(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "etc" / name).read_text()
    te("init te --id 1")
    for line in re.findall(r"ospfsig-te (issue .*)", text):
        te(line)
    for secret in "link.secret", "legacy.secret":
        (tmp_path / secret).write_text("example\n")
    settings, credentials, warnings, *_ = load_configuration(
        shutil.copyfile(ROOT / "etc" / name, tmp_path / name)
    )
    assert list(credentials) == [area.id for area in settings.areas if area.signed] and warnings == []
    assert editor_accepts(text)


def test_the_schema_is_current():
    Draft202012Validator.check_schema(SCHEMA)
    assert json_schema() == SCHEMA, "run: python -m ospfsigd.config.schema > etc/ospfsigd.schema.json"


@pytest.mark.parametrize(
    "text",
    [
        MOST_KEYS,
        BASE + "      - name: no\n      - name: 100\n      - eth1\n",
        with_key("algorithm: md5, secret: 012345, send_from: 1893456000"),
        on_area("ranges:") + "kernel:\nredistribute: [kernel]\n",
        re.search(r"```yaml\n(.*?)```", REFERENCE, re.DOTALL)[1],
    ],
    ids=["most keys", "names", "secret", "empty blocks", "reference"],
)
def test_the_schema_accepts_what_the_loader_does(text):
    assert parse(text).areas and editor_accepts(text)


@pytest.mark.parametrize("line", ["cots: 1", "cost: 0", "type: ring", "address: 10.0.0", "bfd: true"])
def test_the_schema_refuses_mistakes(line):
    assert not editor_accepts(on_interface(line))


def reference_tables():
    """Each table of settings, as the default that it gives for each key."""
    tables = re.findall(r"^\| key \| value \| default .*?\n\n", REFERENCE + "\n", re.MULTILINE | re.DOTALL)
    return [dict(re.findall(r"^\| `(\w+)` \|.*?\| ?(.*?) \|", table, re.MULTILINE)) for table in tables]


def default_in_words(field):
    if field.is_required():
        return "required"
    return f"`{str(field.default).lower()}`" if isinstance(field.default, int | str) else None


SECTIONS = {section.__name__: section for _, kind in Settings.kinds() for section in (kind, kind.__base__)}
del SECTIONS["Section"]


@pytest.mark.parametrize("name", SECTIONS)
def test_the_reference_has_every_key_with_its_default(name):
    section = SECTIONS[name]
    own = {
        key: field for key, field in section.model_fields.items() if key not in section.__base__.model_fields
    }
    assert all(field.description for field in own.values())
    tables = [table for table in reference_tables() if table.keys() == own.keys()]
    assert len(tables) == 1, f"docs/configuration.md needs a table of just these keys: {', '.join(own)}"
    for key, field in own.items():
        if key != "address":  # an int here, and dotted there
            assert default_in_words(field) in (None, tables[0][key]), key
