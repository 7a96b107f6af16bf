import codecs
from pathlib import Path

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.config.settings import AreaType, NetworkType, Settings
from ospfsigd.signing.loading import load_configuration
from tests.config.texts import BASE, first_interface, on_area, on_interface, parse, with_key

TEXT = "# Zürich\n" + on_interface("authentication: {password: süß}")


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", " \t\n\t\n\t# note\n"),
        TEXT.replace("id: ", "id:\t"),
        TEXT.rstrip(),
        TEXT + "\x1a",
        f"---\n{TEXT}...\n",
        f"---\n{TEXT}---\n",
        "# Zürich\n".encode("cp1252") + TEXT.encode(),
    ],
)
def test_however_it_was_saved(data):
    assert parse(data) == parse(TEXT)
    assert first_interface(data).authentication.password.get_secret_value() == "süß"


def test_json_indented_with_tabs():
    assert parse('{\n\t"router_id": "0.0.0.9",\n\t"areas": [\n\t\t{"id": 0}\n\t]\n}').router_id == 9


@pytest.mark.parametrize(
    ("typed", "area"), [("0", 0), ("0.0.0.0", 0), ("'256'", 256), ("0.0.1.0", 256), ("010", 10)]
)
def test_area_ids(typed, area):
    assert parse(BASE.replace("id: 0", f"id: {typed}")).areas[0].id == area


def test_any_letter_case_in_enumerated_values():
    text = on_interface("type: Point-To-Point", "passive: YES", "mtu_ignore: Off")
    settings = parse(text + "  - {id: 1, type: NSSA}\nlog_level: Debug\nsigning: {algorithms: [Ed25519]}")
    interface = settings.areas[0].interfaces[0]
    assert interface.type is NetworkType.POINT_TO_POINT
    assert (interface.passive, interface.mtu_ignore) == (True, False)
    assert settings.areas[1].type is AreaType.NSSA
    assert (settings.log_level, settings.signing.algorithms) == ("debug", ("ed25519",))


@pytest.mark.parametrize(
    "word", ["no", "100", "012345", "1e3", "0x1F", "1.10", "null", "~", "2030-01-01", "On"]
)
def test_names_and_secrets_are_taken_as_typed(word):
    assert first_interface(BASE.replace("eth0", word)).name == word
    (key,) = first_interface(with_key(f"algorithm: md5, secret: {word}")).authentication.keys
    assert key.secret.get_secret_value() == word


def test_lists_and_blocks_may_be_left_empty():
    assert parse(on_area("ranges:", "  # - 10.0.0.0/8") + "kernel:\nmetrics: null\n") == parse(BASE)


def test_a_bare_value_stands_for_an_entry():
    settings = parse(on_interface("neighbors: [10.0.0.2]") + "      - eth1\n    ranges: [10.0.0.0/255.0.0.0]")
    (area,) = settings.areas
    assert [interface.name for interface in area.interfaces] == ["eth0", "eth1"]
    assert area.interfaces[0].neighbors[0].address == 0x0A000002
    assert area.ranges[0].prefix == Prefix(0x0A000000, 8)


def test_anchors_and_merges():
    text = BASE + "      - &fast {name: a, cost: 5, hello_interval: 1}\n      - {name: b, <<: *fast, cost: 7}"
    last = parse(text).areas[0].interfaces[-1]
    assert (last.name, last.cost, last.hello_interval) == ("b", 7, 1)


@pytest.mark.parametrize(
    "typed",
    ["1893456000", "2030-01-01", "2030-01-01T00:00:00Z", "2030-01-01 01:00+01:00", "2030-01-01 00:00 UTC"],
)
def test_times(typed):
    (key,) = first_interface(with_key(f"algorithm: md5, secret: a, send_from: '{typed}'")).authentication.keys
    assert key.send_from == 1893456000


def test_paths_are_relative_to_the_file(tmp_path, monkeypatch):
    (tmp_path / "conf").mkdir()
    (tmp_path / "conf/a.yaml").write_text(BASE + "state_dir: state\nsigning: {key: /k, certificate: ../c}")
    monkeypatch.chdir(tmp_path)
    settings = load_configuration(Path("conf/a.yaml")).settings
    assert settings.state_dir == tmp_path / "conf/state"
    assert (settings.signing.key, settings.signing.certificate) == (Path("/k"), tmp_path / "conf/../c")


@pytest.mark.parametrize("data", [b"0 12", b"0 12\n", b"0 12\r\n\r\n", "0 12\r\n".encode("utf-16")])
def test_secrets_from_files(tmp_path, data):
    (tmp_path / "s").write_bytes(data)
    text = (
        with_key("algorithm: md5, secret_file: s") + "      - {name: b, authentication: {password_file: s}}"
    )
    (tmp_path / "a.yaml").write_text(text)
    settings = load_configuration(tmp_path / "a.yaml").settings
    keyed, simple = (interface.authentication for interface in settings.areas[0].interfaces)
    assert keyed.keys[0].secret.get_secret_value() == simple.password.get_secret_value() == "0 12"
    assert "0 12" not in repr(settings)


def test_settings_can_be_built_from_python_values():
    areas = [{"id": 0, "interfaces": [{"name": "eth0"}]}]
    assert Settings.model_validate({"router_id": 0x0AFF0001, "areas": areas}) == parse(BASE)
