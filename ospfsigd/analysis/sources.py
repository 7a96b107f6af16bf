"""A network from files, and perhaps from a daemon's rows too."""

import json
from collections.abc import Sequence
from pathlib import Path

from ospfsigd.analysis.databases import network_of
from ospfsigd.analysis.network import Network, QuestionError, Row
from ospfsigd.common.files import cause_of, decode_text, read_bounded

LARGEST_FILE = 1 << 30


def network_from(files: Sequence[Path], live: Sequence[Row] = ()) -> Network:
    saved = {path: rows_in(path) for path in files}
    try:
        return network_of([*live, *(row for rows in saved.values() for row in rows)])
    except QuestionError:
        for path, rows in saved.items():  # to say which is at fault
            try:
                network_of(rows)
            except QuestionError as error:
                raise QuestionError(f"{path}: {error}") from None
        raise


def rows_in(path: Path) -> list[Row]:
    try:
        rows = json.loads(decode_text(read_bounded(path, LARGEST_FILE)))
    except OSError as error:
        raise QuestionError(f"cannot read {path}: {cause_of(error)}") from None
    except (ValueError, RecursionError) as error:
        raise QuestionError(f"{path} is not the whole output of `show database --json`: {error}") from None
    return rows if isinstance(rows, list) else [rows]
