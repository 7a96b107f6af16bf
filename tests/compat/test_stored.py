"""Files that the first release wrote open whole. record.py made them, and the release's reading of them."""

import json
import shutil
from pathlib import Path

import pytest

from ospfsigd.common.addresses import dotted, parse_address
from ospfsigd.daemon.state import read_memory
from ospfsigd.daemon.state_format import encode_state
from ospfsigd.trust.authority import Authority
from tests.compat import readings
from tests.trust.command import rows, te

STORED = Path(__file__).with_name("stored")
READINGS = json.loads((STORED / "readings.json").read_text())
STAGED_KEY = "936315a206ec1ce99fb9b3b50575782c"


def assert_holds(today, then, at=""):
    """Every value of the release's is there. A record may have gained fields."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert name in today, f"{at}.{name} is gone"
            assert_holds(today[name], value, f"{at}.{name}")
    elif isinstance(then, list):
        assert len(today) == len(then), at
        for index, pair in enumerate(zip(today, then, strict=True)):
            assert_holds(*pair, f"{at}[{index}]")
    else:
        assert today == then, at


@pytest.mark.parametrize("name", READINGS)
def test_each_value_is_read_as_the_release_read_it(name):
    assert_holds(readings.read(STORED, name), READINGS[name])


def test_every_stored_file_has_a_reading():
    files = {str(path.relative_to(STORED)) for path in STORED.rglob("*") if path.is_file()}
    assert files == {*READINGS, "readings.json"}


def test_the_state_of_a_drained_router_that_restarts_during_a_rollover():
    memory = read_memory(STORED / "restarting")
    changed = memory.keys[0][parse_address("10.255.0.2")]
    assert (changed.certificate.key_id, changed.former_ids, changed.flush) == (2, {b"\1\1"}, None)
    assert memory.keys[1][parse_address("10.255.0.4")].flush  # retired
    assert memory.rollovers == {STAGED_KEY: 1797751004.1907601}
    assert (memory.drained, memory.auth_sequence, memory.lsa_sequence) == (True, 1797878461, -2147482623)
    lan = memory.restart.interfaces["lan1"]
    assert (memory.restart.period, dotted(lan.dr)) == (120, "10.0.2.2")
    assert [*map(dotted, lan.adjacent), *map(dotted, lan.two_way)] == ["10.255.0.2", "10.255.0.3"]
    assert read_memory(STORED / "rolled-over").rollovers == {STAGED_KEY: None}


@pytest.mark.parametrize("folder", ["restarting", "rolled-over"])
def test_state_with_nothing_new_is_written_back_in_the_releases_format(folder):
    original = json.loads((STORED / folder / "state.json").read_text())
    del original["checksum"]
    assert_holds(json.loads(encode_state(read_memory(STORED / folder))), original)


def test_a_ledger_with_nothing_new_is_written_back_in_the_releases_format():
    original = json.loads((STORED / "te/ledger.json").read_text())
    assert_holds(json.loads(Authority(STORED / "te").ledger().encode()), original)


def test_the_trusted_entity_carries_on(tmp_path, monkeypatch):
    """Its private key is not kept here, so it begins as after the loss of one."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    statuses = [row["status"] for row in rows("list te")]
    assert statuses == ["current", "current", "current", "skipped"]
    te("verify te " + " ".join(map(str, Path("certificates").iterdir())))
    te("rotate te --out next")
    te("issue te --router-id 10.255.0.2 --range 10.0.0.0/8 --out b")
    assert [(row["te_key_id"], row["key_id"]) for row in rows("list te")] == [(3, 1), (3, 3), (3, 1), (1, 1)]
