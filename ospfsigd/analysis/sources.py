"""A network from files, and perhaps from a daemon's rows too."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ospfsigd.analysis.databases import network_of
from ospfsigd.analysis.network import Network, QuestionError, Row
from ospfsigd.capture.files import is_capture
from ospfsigd.common.files import cause_of, decode_text, read_bounded

if TYPE_CHECKING:
    from ospfsigd.analysis.captures import Capture

LARGEST_FILE = 1 << 30


def network_from(files: Sequence[Path], live: Sequence[Row] = (), te_keys: Sequence[Path] = ()) -> Network:
    captures = {path: capture for path in files if (capture := _capture(path, te_keys))}
    saved = {path: captures[path].rows if path in captures else rows_in(path) for path in files}
    if te_keys and not captures:
        raise QuestionError("--te-key checks the signatures in a capture, and no file is a capture")
    everything = [*live, *(row for rows in saved.values() for row in rows)]
    try:
        network = network_of(everything)
    except QuestionError:
        for path, rows in saved.items():  # to say which is at fault
            try:
                network_of(rows)
            except QuestionError as error:
                raise QuestionError(f"{path}: {error}") from None
        raise
    assumed = [each for capture in captures.values() for each in capture.caveats(everything)]
    return replace(network, assumed=[*assumed, *network.assumed])


def _capture(path: Path, te_keys: Sequence[Path]) -> "Capture | None":
    with suppress(OSError):  # rows_in says why
        if path.is_file() and is_capture(path):
            from ospfsigd.analysis.captures import captured  # which loads the cryptography

            return captured(path, te_keys)
    return None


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
