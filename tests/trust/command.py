"""Running `ospfsig-te` in the current folder."""

import json
import shlex
from pathlib import Path

from click.testing import CliRunner

from ospfsigd.cli.te import main
from ospfsigd.signing import pem

ISSUE = "issue te --router-id 10.255.0.1 --range 10.0.0.0/8"


def run(line, **options):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False, **options)


def te(line, **options):
    result = run(line, **options)
    assert result.exit_code == 0, result.output
    return result.stdout


def refused(line, **options):
    result = run(line, **options)
    assert result.exit_code != 0, result.output
    return result.stderr


def rows(line):
    return json.loads(te(f"{line} --json"))


def certificate(folder, name="router.cert"):
    return pem.read_certificate(Path(folder, name))


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
