"""Files that each release wrote open whole. record.py made them, and the release's own reading of them."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from ospfsigd.common.addresses import dotted, parse_address
from ospfsigd.daemon import router_id, state_format
from ospfsigd.daemon.state import read_memory
from ospfsigd.daemon.state_file import StateFile
from ospfsigd.signing.pem import read_revocation_list
from ospfsigd.trust import ledger
from ospfsigd.trust.authority import Authority
from tests.compat.plain_values import read
from tests.compat.readings import READERS
from tests.compat.releases import RELEASES, STORED
from tests.trust.command import rows, run, te

READINGS = {
    f"{release}/{name}": reading
    for release in RELEASES
    for name, reading in json.loads((release.stored / "readings.json").read_text()).items()
}
UNUSED = {"two_way"}  # fields that are stored, and that nothing needs
STAGED_KEY = "936315a206ec1ce99fb9b3b50575782c"


def stored(pattern):
    return sorted(str(path.relative_to(STORED)) for path in STORED.rglob(pattern) if path.is_file())


def assert_holds(today, then, at=""):
    """Every value of the release's is there. A record may have gained fields."""
    if isinstance(then, dict):
        for name in then.keys() - UNUSED:
            assert name in today, f"{at}.{name} is gone"
            assert_holds(today[name], then[name], f"{at}.{name}")
    elif isinstance(then, list):
        assert len(today) == len(then), at
        for index, pair in enumerate(zip(today, then, strict=True)):
            assert_holds(*pair, f"{at}[{index}]")
    else:
        assert today == then, at


@pytest.mark.parametrize("name", READINGS)
def test_each_value_is_read_as_the_release_read_it(name):
    assert_holds(read(READERS, STORED, name), READINGS[name])


@pytest.mark.parametrize("name", stored("revoked.list"))
def test_a_revocation_list_is_the_one_that_the_release_read_in_its_ledger(name):
    then = READINGS[name.replace("revoked.list", "te/ledger.json")]["revocations"]
    assert [flush.hex() for flush in read_revocation_list(STORED / name)] == then["flushes"]


@pytest.mark.parametrize("name", stored("router_id"))
def test_the_router_id_is_remembered(name):
    assert dotted(router_id.remembered((STORED / name).parent)) == "10.255.0.1"


def test_no_stored_file_goes_unchecked():
    readings = (f"{release}/readings.json" for release in RELEASES)
    assert stored("*") == sorted([*READINGS, *readings, *stored("revoked.list"), *stored("router_id")])


@pytest.mark.parametrize("name", stored("state.json"))
def test_state_is_written_back_whole_in_the_current_format(name):
    memory = read_memory((STORED / name).parent)
    written = state_format.encode_state(memory)
    assert json.loads(written)["format"] == state_format.FORMAT
    assert state_format.decode_state(written) == memory


@pytest.mark.parametrize("name", stored("state.json"))
def test_state_is_taken_over_and_then_takes_changes(name, tmp_path, monkeypatch):
    monkeypatch.setattr("ospfsigd.daemon.state_file.SMALL", 0)
    file = StateFile(Path(shutil.copy(STORED / name, tmp_path)))
    memory = file.read().memory
    for sequence in 1, 2:
        file.write(replace(memory, auth_sequence=sequence))
        assert read_memory(tmp_path) == replace(memory, auth_sequence=sequence)
    assert file.has_changes


@pytest.mark.parametrize("name", stored("ledger.json"))
def test_a_ledger_is_written_back_whole_in_the_current_format(name):
    original = json.loads((STORED / name).read_text())
    written = json.loads(Authority((STORED / name).parent).ledger().encode())
    assert_holds(written, original | {"format": ledger.FORMAT})


def test_the_state_of_a_drained_router_that_restarts_during_a_rollover():
    memory = read_memory(STORED / "0.1.0/restarting")
    changed = memory.keys[0][parse_address("10.255.0.2")]
    assert (changed.certificate.key_id, changed.former_ids, changed.flush) == (2, {b"\1\1"}, None)
    assert memory.keys[1][parse_address("10.255.0.4")].flush  # retired
    assert memory.rollovers == {STAGED_KEY: 1797751004.1907601}
    assert (memory.drained, memory.auth_sequence, memory.lsa_sequence) == (True, 1797878461, -2147482623)
    lan = memory.restart.interfaces["lan1"]
    assert (memory.restart.period, dotted(lan.dr)) == (120, "10.0.2.2")
    assert [*map(dotted, lan.adjacent)] == ["10.255.0.2"]
    assert read_memory(STORED / "0.1.0/rolled-over").rollovers == {STAGED_KEY: None}


def test_the_state_of_a_router_with_bound_keys_a_list_in_force_and_a_staged_one():
    in_force, staged = read_revocation_list(STORED / "0.2.0/revoked.list")
    before, after = (read_memory(STORED / "0.2.0" / name) for name in ("restarting", "rolled-over"))
    assert [before.keys[0][parse_address(f"10.255.0.{n}")].certificate.bound for n in (2, 3)] == [True, False]
    assert before.restart.interfaces.keys() == {"lan1", "to-d"}
    assert [*before.staged_lists.values()] == [staged] and not after.staged_lists
    for memory, flush in (before, in_force), (after, staged):
        assert all(flush in [each.flush for each in area.values()] for area in memory.keys.values())


@pytest.mark.parametrize(
    ("version", "statuses", "revoked", "renewed"),
    [
        ("0.1.0", "current current current skipped", "", [(3, 2), (3, 4), (3, 2), (1, 1)]),
        ("0.2.0", "current current current skipped revoked", "be", [(3, 1), (3, 3), (3, 2), (1, 1), (1, 1)]),
    ],
)
def test_the_trusted_entity_carries_on(tmp_path, monkeypatch, version, statuses, revoked, renewed):
    """Its private key is not kept here, so it begins as after the loss of one."""
    shutil.copytree(STORED / version, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    assert [row["status"] for row in rows("list te")] == statuses.split()
    checked = json.loads(run(f"verify te {' '.join(map(str, Path().glob('*/*.cert')))} --json").stdout)
    assert {Path(row["file"]).stem for row in checked if not row["valid"]} == set(revoked)
    te("rotate te --out next")
    te("issue te --router-id 10.255.0.2 --range 10.0.0.0/8 --out b")
    assert [(row["te_key_id"], row["key_id"]) for row in rows("list te")] == renewed
    asked_for_plain = version == "0.2.0"
    assert ["bound" in row for row in rows("list te")[:3]] == [True, True, not asked_for_plain]
