"""A network from files, and perhaps from a daemon's rows too."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ospfsigd.analysis.databases import network_of
from ospfsigd.analysis.network import Network, QuestionError, Row
from ospfsigd.capture.files import is_capture
from ospfsigd.common.files import cause_of, decode_text, read_bounded

LARGEST_FILE = 1 << 30


def network_from(files: Sequence[Path], live: Sequence[Row] = (), te_keys: Sequence[Path] = ()) -> Network:
    saved, assumed = {}, []
    for path in files:
        saved[path], caveats = _read(path, te_keys)
        assumed += caveats
    try:
        network = network_of([*live, *(row for rows in saved.values() for row in rows)])
    except QuestionError:
        for path, rows in saved.items():  # to say which is at fault
            try:
                network_of(rows)
            except QuestionError as error:
                raise QuestionError(f"{path}: {error}") from None
        raise
    return replace(network, assumed=[*assumed, *network.assumed])


def _read(path: Path, te_keys: Sequence[Path]) -> tuple[list[Row], list[str]]:
    with suppress(OSError):  # rows_in says why
        if path.is_file() and is_capture(path):
            from ospfsigd.analysis.captures import captured  # which loads the cryptography

            return captured(path, te_keys)
    return rows_in(path), []


def rows_in(path: Path) -> list[Row]:
    try:
        rows = json.loads(decode_text(read_bounded(path, LARGEST_FILE)))
    except OSError as error:
        raise QuestionError(f"cannot read {path}: {cause_of(error)}") from None
    except (ValueError, RecursionError) as error:
        raise QuestionError(
            f"{path} is neither a capture nor the whole output of `show database --json`: {error}"
        ) from None
    return rows if isinstance(rows, list) else [rows]
