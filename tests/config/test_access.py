"""Files, and the two users who handle them: root and the service's."""

import os
import pwd
import stat
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from click.testing import CliRunner

from ospfsigd.cli import daemon
from ospfsigd.daemon.locks import lock_control_socket
from ospfsigd.protocol.base.errors import Rejected
from tests.config.texts import on_interface, with_key
from tests.service import SERVICE, give_to_the_service
from tests.trust.command import ISSUE, te

SIGNING = (
    "signing: {key: router.key, certificate: router.cert, trusted_entities: [{id: 1, public_key: te.pub}]}"
)


@pytest.fixture
def folder(monkeypatch):
    """One that every user can reach, as /etc is."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        os.chmod(name, 0o755)
        monkeypatch.chdir(name)
        yield Path(name)


@contextmanager
def as_the_service():
    os.seteuid(SERVICE)
    try:
        yield
    finally:
        os.seteuid(0)


def warnings(folder, text, mode=0o644):
    (folder / "a.yaml").write_text(f"{text}\nstate_dir: state\n")
    (folder / "a.yaml").chmod(mode)
    result = CliRunner().invoke(daemon.main, ["-c", f"{folder}/a.yaml", "--check"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stderr.splitlines()


@pytest.mark.parametrize(
    "text",
    [with_key("algorithm: md5, secret: xyzzy"), on_interface("authentication: {password: xyzzy}")],
    ids=["secret", "password"],
)
def test_a_secret_in_a_file_that_all_can_read(folder, text):
    (warning,) = warnings(folder, text)
    assert "a.yaml:6: this file holds a secret, and is readable by others" in warning
    assert "xyzzy" not in warning
    assert warnings(folder, text, 0o640) == []


def test_a_secret_file_that_all_can_read(folder):
    text = with_key("algorithm: md5, secret_file: s")
    (folder / "s").write_text("xyzzy")
    (folder / "s").chmod(0o644)
    (warning,) = warnings(folder, text)
    assert f"a.yaml:6: the secret in {folder}/s is readable by others" in warning
    (folder / "s").chmod(0o600)
    assert not any("readable by others" in warning for warning in warnings(folder, text))


@pytest.mark.parametrize("known_by", ["its state folder", "its name"])
def test_root_is_told_what_the_services_user_cannot_read(folder, monkeypatch, known_by):
    te("init te --id 1")
    te(f"{ISSUE} --out .")
    (folder / "state").mkdir()
    give_to_the_service(folder / ("state" if known_by == "its state folder" else "te.pub"))
    monkeypatch.setattr(pwd, "getpwnam", lambda name: {"ospfsigd": pwd.getpwuid(SERVICE)}[name])
    text = f"router_id: 10.255.0.1\n{SIGNING}\nareas: [{{id: 0, signed: true, interfaces: [lo]}}]"
    (warning,) = warnings(folder, text)
    assert "a.yaml:2: the service's user" in warning and f"cannot read {folder}/router.key" in warning
    give_to_the_service(folder / "router.key")
    assert warnings(folder, text) == []
    folder.chmod(0o700)
    assert len(warnings(folder, text)) == 4
    assert (os.geteuid(), os.getegid()) == (0, 0)


def test_a_file_that_the_unit_hides(folder, monkeypatch):
    (folder / "home").mkdir()
    (folder / "home/s").write_text("xyzzy")
    (folder / "home/s").chmod(0o600)
    give_to_the_service(folder / "home/s")
    monkeypatch.setattr("ospfsigd.config.access._HIDDEN_BY_THE_UNIT", [folder / "home"])
    monkeypatch.setattr(pwd, "getpwnam", lambda name: pwd.struct_passwd((name, *pwd.getpwuid(SERVICE)[1:])))
    (warning,) = warnings(folder, with_key("algorithm: md5, secret_file: home/s"))
    assert f"a.yaml:6: ospfsigd.service hides the folder of {folder}/home/s" in warning


def test_the_service_takes_over_a_socket_that_root_left_but_not_one_in_use(folder):
    give_to_the_service(folder)
    path = folder / "control.sock"
    with lock_control_socket(path):
        (folder / "control.sock.lock").rename(folder / "lock")
        with as_the_service(), pytest.raises(Rejected, match="another program"), lock_control_socket(path):
            pass
        (folder / "lock").rename(folder / "control.sock.lock")
    os.mknod(path, stat.S_IFSOCK | 0o600)
    with as_the_service(), lock_control_socket(path):
        assert path.stat().st_uid == SERVICE


def test_root_gives_away_no_file_that_was_linked_into_the_folder(folder):
    give_to_the_service(folder)
    (folder / "precious").touch()
    (folder / "control.sock.lock").hardlink_to(folder / "precious")
    with lock_control_socket(folder / "control.sock"):
        assert (folder / "precious").stat().st_uid == 0


def test_a_trusted_entitys_files_keep_their_owner_when_root_uses_them(folder):
    (folder / "te").mkdir()
    give_to_the_service(folder / "te")
    te("init te --id 1")
    te(f"{ISSUE} --out out")
    te("rotate te --out next")
    closed = [path for path in (folder / "te").iterdir() if path.suffix != ".pub"]
    assert len(closed) > 2 and {path.stat().st_uid for path in closed} == {SERVICE}
