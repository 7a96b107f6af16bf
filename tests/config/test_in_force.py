"""`show config`: every default, no secret, and a file that means the same."""

import json
import re
from pathlib import Path

import pytest
from pydantic import SecretBytes, SecretStr

from ospfsigd.cli.ctl.config import as_yaml, nested
from ospfsigd.config.errors import ConfigError
from ospfsigd.config.in_force import HIDDEN, _values, values_in_force
from ospfsigd.config.loader import parse_settings
from ospfsigd.config.section import Section
from ospfsigd.config.settings import Settings
from ospfsigd.config.unused_settings import unused_settings
from ospfsigd.linux.fib.protocol_numbers import is_automatic
from ospfsigd.protocol.base.host import Link
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.protocol.router import Router
from ospfsigd.signing.loading import load_configuration

ROOT = Path(__file__).parents[2]
AWKWARD = """
router_id: 10.255.0.1
state_dir: "/var/lib/it's: #odd, é"
metrics: {}
kernel: {preferred_source: 10.255.0.1, filter: [{prefix: 10.0.0.0/8, action: deny}]}
signing:
  key: a.key
  certificate: a.cert
  max_transit_delay: 7
  trusted_entities: [{id: 1, public_key: te.pub}]
  revoked: [10.255.0.9, {router_id: 10.255.0.8, up_to: 2030-01-31}]
static_routes: [{prefix: 192.0.2.0/24, gateway: 10.0.0.2}]
redistribute: [static, {source: kernel, metric: 20, protocols: [bgp], rules: [{tag: 5}]}]
originate_default: {}
areas:
  - id: 0
    signed: true
    signing: {strict_ranges: true}
    interfaces:
      - lo
      - {name: "no", hello_multiplier: 4, bfd: {}, expected_routers: [10.255.0.2]}
      - {name: "010", type: nbma, neighbors: [10.0.0.2], ttl_security: on}
      - {name: "*", cost: auto, exclude: ["veth*", "null"]}
  - id: 1
    type: nssa
    signed: true
    default_route: {}
    interfaces: [{name: eth1, passive: true}]
  - id: 256
    signed: true
    virtual_links: [{router_id: 10.255.0.3}]
    interfaces: [{name: eth2, networks: [10.2.0.0/16]}]
"""


def rows_of(settings):
    return json.loads(json.dumps([value._asdict() for value in values_in_force(settings)]))


def shown(settings):
    return "\n".join(as_yaml(rows_of(settings)))


def test_the_output_loads_again_and_means_the_same():
    settings = parse_settings(AWKWARD.encode(), Path("/etc/one.yaml"))
    again = parse_settings(shown(settings).encode(), Path("/elsewhere/two.yaml"))
    assert again == settings
    assert shown(again) == shown(settings)
    assert list(unused_settings(again)) == list(unused_settings(settings))
    backbone, nssa, _ = again.areas
    assert backbone.signing.model_fields_set == {"strict_ranges"}
    assert not nssa.default_route.has_terms
    assert "cost" not in backbone.interfaces[0].model_fields_set
    assert ["metric" in each.model_fields_set for each in again.redistribute] == [False, True]


@pytest.mark.parametrize(
    "given", ["", "kernel: {protocol: 188}", "spf: {short_delay_ms: 25}", "graceful_restart: {period: null}"]
)
def test_a_key_whose_absence_has_a_meaning_stays_given_or_left_out(given):
    settings = parse_settings(f"router_id: 1.1.1.1\nareas: [{{id: 0}}]\n{given}".encode(), Path("/a"))
    again = parse_settings(shown(settings).encode(), Path("/a"))
    assert again == settings
    assert is_automatic(again.kernel) == is_automatic(settings.kernel)
    assert again.spf.model_fields_set == settings.spf.model_fields_set


def test_defaults_and_what_follows_from_them_are_shown():
    values = nested(rows_of(parse_settings(AWKWARD.encode(), Path("/a.yaml"))), lambda row: row["value"])
    assert values.keys() == Settings.model_fields.keys()
    assert values["limits"]["lsas"] == 500_000 and values["metrics"]["address"] == "127.0.0.1"
    assert values["signing"]["revoked"][1] == {"router_id": "10.255.0.8", "up_to": "2030-01-31T00:00:00Z"}
    backbone = values["areas"][0]
    assert backbone["signing"]["max_transit_delay"] == 7
    assert [each["dead_interval"] for each in backbone["interfaces"]] == [40, 1, 40, 40]
    assert [each["cost"] for each in backbone["interfaces"]] == [0, 10, 10, "auto"]


def test_a_vrfs_table_is_shown_but_left_to_the_device():
    settings = parse_settings(
        b"router_id: 1.1.1.1\nvrf: red\nareas: [{id: 0, interfaces: [red]}]", Path("/a")
    )
    router = Router(settings, {}, Memory(), 0, 0)
    assert "  # table:\n" in shown(router.settings)
    router.update_links([Link(5, "red", vrf=5, vrf_table=10)], 0)
    assert "  # table: 10\n" in shown(router.settings) and "# cost: 0" in shown(router.settings)
    assert parse_settings(shown(router.settings).encode(), Path("/a")) == settings


def test_each_place_that_asks_whether_a_key_was_given_is_known():
    """A new one may give the absence of a key a meaning, which in_force._unsaid has to keep."""
    sources = {path.name: path.read_text() for path in (ROOT / "ospfsigd").rglob("*.py")}
    keys = {
        key for text in sources.values() for key in re.findall(r'"(\w+)" (?:not )?in \S+_fields_set', text)
    }
    assert keys == {"cost", "metric", "multicast", "protocol", "table"}


@pytest.mark.parametrize(
    ("authentication", "loads"),
    [
        ("{password: sesame}", False),
        ("{keys: [{id: 1, algorithm: md5, secret: sesame}]}", False),
        ("{password_file: word}", True),
        ("{keys: [{id: 1, algorithm: md5, secret_file: word}]}", True),
    ],
)
def test_a_secret_is_hidden_and_nothing_loads_in_its_place(authentication, loads, tmp_path):
    path = tmp_path / "a.yaml"
    (tmp_path / "word").write_text("sesame\n")
    interface = f"{{name: eth0, authentication: {authentication}}}"
    path.write_text(f"router_id: 1.1.1.1\nareas: [{{id: 0, interfaces: [{interface}]}}]")
    settings = load_configuration(path).settings
    assert "sesame" not in str(rows_of(settings)) and HIDDEN in shown(settings)
    path.write_text(shown(settings))
    if loads:
        assert load_configuration(path).settings == settings
    else:
        with pytest.raises(ConfigError, match="needs"):
            load_configuration(path)
        path.write_text(re.sub(rf"# (\w+): {HIDDEN}", r"\1: sesame", shown(settings)))
        assert load_configuration(path).settings == settings


def test_secrets_are_known_by_their_type():
    class Later(Section):
        greeting: SecretStr = SecretStr("sesame")
        blobs: tuple[SecretBytes, ...] = (SecretBytes(b"sesame"),)

    assert [each.value for each in _values(Later(), (), False, None)] == [HIDDEN, [HIDDEN]]
