import json
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from ospfsigd.cli.te import main
from ospfsigd.cli.te.options import PASSPHRASE_VARIABLE
from ospfsigd.signing import pem
from ospfsigd.signing.algorithms import NUMBERS
from ospfsigd.signing.loading import load_configuration
from tests.trust.command import ISSUE, certificate, refused, rows, run, snapshot, te

SECOND = "issue te --router-id 10.255.0.2 --range 10.0.0.0/8"


@pytest.fixture
def issued():
    te("init te --id 7")
    te(f"{ISSUE} --out r1")


def load(folder, **signing):
    signing = {"key": "router.key", "certificate": "router.cert", "algorithms": list(NUMBERS)} | signing
    settings = {"router_id": "10.255.0.1", "signing": signing, "areas": [{"id": 0, "signed": True}]}
    Path(folder, "a.yaml").write_text(json.dumps(settings))
    configuration = load_configuration(Path(folder, "a.yaml"))
    assert configuration.warnings == []
    return configuration.credentials[0]


@pytest.mark.parametrize("algorithm", NUMBERS)
def test_what_is_issued_loads_with_the_entry_that_is_printed(algorithm):
    te(f"init te --id 7 --algorithm {algorithm}")
    entry = te(f"{ISSUE} --range 192.0.2.0/24 --role ABR-asbr --summary any --out r1").partition(
        "trusted_entities:"
    )[2]
    assert sorted(path.name for path in Path("r1").iterdir()) == ["router.cert", "router.key", "te.pub"]
    assert {path.stat().st_mode & 0o777 for path in Path().glob("*/*.key")} == {0o600}
    assert load("r1", trusted_entities=[yaml.safe_load(entry)]).identity.key.algorithm == algorithm
    (row,) = rows("show r1/router.cert")
    assert (row["te_id"], row["te_key_id"], row["key_id"], row["role"]) == (7, 1, 1, "abr-asbr")
    assert row["ranges"] == ["10.0.0.0/8", "192.0.2.0/24"]
    assert rows("verify r1/te.pub r1/router.cert --key r1/router.key")[0]["valid"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("init te --id 7", "already holds"),
        ("init other --id 251", "251"),
        (f"{ISSUE} --out r1", "--force"),
        ("keygen --out r1", "--force"),
        (f"{ISSUE} --out r1/te.pub", "is a file"),
        (f"{ISSUE} --out r1/te.pub/below", "not a directory"),
        (f"{ISSUE} --out x --range 10.0.0.1/8", "did you mean 10.0.0.0/8"),
        (f"{ISSUE} --out x --router-id 0.0.0.0", "choose another"),
        (f"{ISSUE} --out x" + "".join(f" --range 11.{n}.0.0/16" for n in range(255)), "255 ranges"),
        (f"{ISSUE} --out x --public-key r1/router.key", "holds a private key"),
        (f"{ISSUE} --out r1 --public-key r1/te.pub", "would not match"),
        (f"{ISSUE} --out x --keep-key", "no such file"),
        (f"{ISSUE} --out r1 --keep-key --algorithm ml-dsa-44", "needs a new key"),
        (f"{ISSUE} --out x --passphrase-file absent", "absent: no such file"),
        (f"{SECOND} --out r1 --keep-key", "already router 10.255.0.1's"),
        (ISSUE.replace(" te ", " r1 ") + " --out x", "holds no Trusted Entity"),
        ("rotate te --out x --skip 10.9.9.9", "no such router"),
        ("show r1/te.pub", "holds a public key"),
    ],
    ids=lambda value: value[-40:],
)
def test_a_refusal_changes_nothing(issued, line, words):
    before = snapshot()
    assert words in refused(line)
    assert snapshot() == before


def test_a_new_key_gets_a_new_id_and_the_same_key_keeps_its_own(issued):
    te(f"{ISSUE} --out r1 --keep-key --role abr --summary any")
    te(f"{ISSUE} --out r1 --force --algorithm ml-dsa-44")
    listed = rows("list te --all")
    assert [(row["key_id"], row["algorithm"], row["status"]) for row in listed] == [
        (1, "ed25519", "superseded"),
        (1, "ed25519", "superseded"),
        (2, "ml-dsa-44", "current"),
    ]
    assert rows("list te") == listed[-1:] and rows("list te --router-id 1.1.1.1") == []
    assert te("list te").split("\n")[2].split()[:5] == ["10.255.0.1", "2", "1", "ml-dsa-44", "router"]


def test_a_replaced_key_comes_back_only_by_force(issued):
    te(f"{ISSUE} --out newer")
    assert "former key" in refused(f"{ISSUE} --out r1 --keep-key")
    te(f"{ISSUE} --out r1 --keep-key --force")
    assert certificate("r1").key_id == 1 and certificate("r1").rank > certificate("newer").rank


@pytest.mark.parametrize("algorithm", ["ed25519", "rsa-sha256"])
def test_a_router_hands_over_only_its_public_key(algorithm):
    te("init te --id 7")
    te(f"keygen --out router --algorithm {algorithm}")
    te(f"{ISSUE} --public-key router/router.pub --out back")
    assert not Path("back/router.key").exists()
    assert Path("router/router.key").stat().st_mode & 0o777 == 0o600
    assert rows("verify te back/router.cert --key router/router.key")[0]["algorithm"] == algorithm


def test_verify_says_what_is_wrong(issued):
    shutil.copytree("te", "copy")
    te(ISSUE.replace(" te ", " copy ") + " --out unrecorded")
    te("init other --id 7")
    te(ISSUE.replace(" te ", " other ") + " --out foreign")
    result = run("verify te r1/router.cert unrecorded/router.cert foreign/router.cert absent --json")
    verdicts = json.loads(result.stdout)
    assert result.exit_code == 1 and [row["valid"] for row in verdicts] == [True, False, False, False]
    for row, words in zip(verdicts, ("current", "not in its ledger", "not signed", "no such"), strict=True):
        assert words in row["status"]
    assert "not valid" in refused("verify foreign/te.pub r1/router.cert")
    assert "another key" in run("verify te r1/router.cert --key foreign/router.key").stdout


@pytest.mark.parametrize("algorithm", ["ed25519", "rsa-sha256"])
def test_rotation_prints_what_stages_it(issued, algorithm):
    staging = yaml.safe_load(te(f"rotate te --out next --algorithm {algorithm}"))
    shutil.copytree("next/10.255.0.1", "r1", dirs_exist_ok=True)
    credentials = load("r1", **staging["signing"])
    old, new = credentials.identity.certificate, credentials.next_identity.certificate
    assert new.same_key(old) and (new.ranges, new.role) == (old.ranges, old.role)
    assert (new.te_key_id, credentials.trusted[1].replaces) == (2, 1) and new.create_time > old.create_time
    te(f"{SECOND} --out r2")
    assert certificate("r2").te_key_id == 2
    assert (
        Path("r2/te.pub").read_bytes() == Path("te/te.pub").read_bytes() == Path("r1/te-2.pub").read_bytes()
    )


def test_a_skipped_router_stays_out_of_later_rotations(issued):
    te(f"{SECOND} --out r2")
    te("rotate te --out a --skip 10.255.0.1")
    te("rotate te --out b")
    assert [(row["te_key_id"], row["status"]) for row in rows("list te")] == [(1, "skipped"), (3, "current")]
    assert not list(Path().glob("*/10.255.0.1"))


def test_a_lost_te_key_can_be_rotated_away(issued):
    Path("te/te-1.key").unlink()
    assert "te-1.key is gone" in refused(f"{SECOND} --out r2")
    te("rotate te --out next")
    assert rows("verify te next/10.255.0.1/router-2.cert")[0]["status"] == "current"


def test_a_lost_or_outdated_ledger_never_costs_a_key(issued):
    old = Path("te/ledger.json").read_bytes()
    te("rotate te --out next")
    Path("te/ledger.json").write_bytes(old)
    assert "out of date" in refused("rotate te --out next")
    Path("te/ledger.json").unlink()
    assert "restore" in refused("init te --id 7")


def test_the_passphrase_by_prompt_file_and_environment():
    te("init te --id 7 --ask-passphrase", input="sésame\nsésame\n")
    Path("pass").write_bytes("sésame\r\n".encode("utf-16"))
    before = snapshot()
    assert "needs a passphrase" in refused(f"{ISSUE} --out r1")
    assert "does not unlock" in refused("rotate te --out x", env={PASSPHRASE_VARIABLE: "wrong"})
    assert "empty" in refused("init other --id 1", env={PASSPHRASE_VARIABLE: ""})
    assert rows("list te") == [] and snapshot() == before
    te("rotate te --out next --passphrase-file pass")
    assert pem.is_encrypted(Path("te/te-2.key"))
    te(f"{ISSUE} --out r1", input="sésame\n")
    te(f"{SECOND} --out r2", env={PASSPHRASE_VARIABLE: "sésame"})
    assert len(rows("list te")) == 2 and not pem.is_encrypted(Path("r1/router.key"))


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_openssl_reads_our_keys_and_we_read_its():
    te("init te --id 7", env={PASSPHRASE_VARIABLE: "secret"})
    command = ["openssl", "pkey", "-in", "te/te-1.key", "-passin", "pass:secret", "-pubout"]
    assert subprocess.check_output(command) == Path("te/te.pub").read_bytes()
    subprocess.check_call(["openssl", "genpkey", "-algorithm", "ed25519", "-out", "router.key"])
    te(f"{ISSUE} --out . --keep-key", env={PASSPHRASE_VARIABLE: "secret"})
    assert rows("verify te router.cert --key router.key")[0]["valid"]


def test_help_version_and_completion():
    assert all("Example" in te(f"{command} --help") for command in ("", *main.commands))
    assert te("--version").startswith("ospfsig-te, version ")
    env = {"_OSPFSIG_TE_COMPLETE": "bash_complete", "COMP_WORDS": "ospfsig-te ro", "COMP_CWORD": "1"}
    assert te("", env=env) == "plain,rotate\n"
