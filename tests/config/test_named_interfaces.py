"""An interface's settings, given once for several areas."""

from pathlib import Path

import pytest

from ospfsigd.config.errors import ConfigError
from ospfsigd.config.loader import parse_settings
from ospfsigd.signing.loading import load_configuration
from tests.importer.samples import from_frr

AREAS = """router_id: 10.0.0.1
areas:
  - {id: 0, interfaces: [{networks: [10.0.0.0/16], exclude: ['w*'], hello_interval: 3}, lo]}
  - {id: 1, interfaces: [{name: 'e*', networks: [10.1.0.0/16]}]}
"""


def entries(settings, name):
    return [
        (area.id, *map(str, each.networks), each.cost)
        for area in settings.areas
        for each in area.interfaces
        if each.name == name
    ]


def test_it_stands_beside_each_glob_that_matches(tmp_path):
    (tmp_path / "secret").write_text("s")
    (tmp_path / "c.yaml").write_text(
        f"{AREAS}named_interfaces:\n- {{name: e0, cost: 5, authentication: {{password_file: secret}}}}\n"
        "- {name: b0, passive: true, priority: 3}"
    )
    loaded = load_configuration(tmp_path / "c.yaml")
    assert entries(loaded.settings, "e0") == [(0, "10.0.0.0/16", 5), (1, "10.1.0.0/16", 5)]
    assert entries(loaded.settings, "b0") == [(0, "10.0.0.0/16", 10)]
    spread = [each for each in loaded.settings.interfaces if each.name == "e0"]
    assert {(each.hello_interval, each.authentication.password.get_secret_value()) for each in spread} == {
        (10, "s")
    }
    assert any("priority has no effect" in each for each in loaded.warnings)


@pytest.mark.parametrize(
    ("entry", "error"),
    [
        ("w0", "no area takes w0"),
        ("lo", "by name too"),
        ("'e?'", "one name"),
        ("e0, e0", "duplicate"),
        ("{name: e0, authentication: certified}", "must be signed"),
    ],
)
def test_mistakes(entry, error):
    with pytest.raises(ConfigError, match=f":5: .*{error}"):
        parse_settings(f"{AREAS}named_interfaces: [{entry}]".encode(), Path("c"))


def test_a_border_routers_import_names_each_interface_once():
    networks = "".join(f" network 10.{area}.0.0/16 area {area}\n" for area in range(3))
    result = from_frr(f"interface eth7\n ip ospf cost 5\nrouter ospf\n passive-interface eth8\n{networks}")
    assert result.is_whole and result.text.count("eth7") == result.text.count("eth8") == 1
    settings = parse_settings(result.text.encode(), Path("c"))
    assert entries(settings, "eth7") == [(area, f"10.{area}.0.0/16", 5) for area in range(3)]
