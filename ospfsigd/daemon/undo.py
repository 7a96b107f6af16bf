"""What `reload --confirm` goes back to: every file of the configuration before it, kept in state_dir.

The record is written before the reload, and only `confirm` or a later reload removes it. A daemon that finds
it at its start goes back at once, so no clock is needed.
"""

import base64
import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ospfsigd.common.addresses import dotted
from ospfsigd.common.files import cause_of, read_bounded, remove_durably, write_atomically
from ospfsigd.common.instances import Instance
from ospfsigd.config.changes import Change, in_files, in_settings
from ospfsigd.config.differences import Difference, differences
from ospfsigd.config.document import Document
from ospfsigd.config.errors import ConfigError
from ospfsigd.config.loader import read_settings
from ospfsigd.daemon.host_name import named
from ospfsigd.protocol.router import Router
from ospfsigd.signing.credentials import Credentials
from ospfsigd.signing.loading import Configuration, load_configuration

FILE = "undo.json"
FORMAT = 1
LARGEST = 1 << 26
REMEDY = "the configuration from before it is in force. Correct the file, and reload"


class Undo(NamedTuple):
    files: dict[Path, bytes]
    tried: frozenset[str]  # the marks of the changes that were not confirmed
    is_done: bool = False  # the daemon has gone back

    def done(self, on_disk: frozenset[str] | None) -> "Undo":
        """The file may have been edited again meanwhile, and nobody has confirmed that either."""
        tried = (self.tried & on_disk or on_disk) if on_disk else self.tried
        return Undo(self.files, tried, True)

    def store(self, folder: Path) -> None:
        """Raises OSError."""
        files = {str(path): base64.b64encode(data).decode() for path, data in self.files.items()}
        record = {"format": FORMAT, "files": files, "tried": sorted(self.tried), "done": self.is_done}
        write_atomically(folder / FILE, json.dumps(record).encode(), as_folders_owner=True)


class Start(NamedTuple):
    configuration: Configuration
    undo: Undo | None  # if that is what it was loaded from
    warnings: list[str]


def load(path: Path, instance: Instance, given: dict[Path, bytes] | None = None) -> Configuration:
    return named(load_configuration(path, instance=instance, given=given))


def forget(folder: Path) -> None:
    """Raises OSError."""
    remove_durably(folder / FILE)


def changes_between(
    old: Configuration, new: Configuration, path: Path, found: list[Difference] | None = None
) -> list[Change]:
    found = differences(old.settings, new.settings) if found is None else found
    return [*in_settings(found), *in_files(old.sources.contents, new.sources.contents, but=path)]


def choose_start(path: Path, instance: Instance) -> Start:
    """The file, unless it still holds what was not confirmed. It writes nothing. Raises ConfigError."""
    on_disk: Configuration | ConfigError
    try:
        on_disk = load(path, instance)
    except ConfigError as error:
        on_disk = error
    folder = _state_dir(path, instance) if isinstance(on_disk, ConfigError) else on_disk.settings.state_dir
    warnings = []
    try:
        if (undo := _recall(folder)) and path.absolute() in undo.files:
            kept = load(path, instance, undo.files)
            marks = None if isinstance(on_disk, ConfigError) else marks_of(kept, on_disk, path)
            # Once we have gone back, a file in which any of those changes is revised is a new try.
            if marks is None or (marks and (not undo.is_done or undo.tried <= marks)):
                warning = f"not using {path}, since its last reload was not confirmed; {REMEDY}"
                return Start(kept, undo.done(marks), [warning])
    except (OSError, ValueError, ConfigError) as error:
        cause = cause_of(error) if isinstance(error, OSError) else str(error)
        warnings.append(f"cannot go back to the configuration in {folder / FILE}: {cause}")
    if isinstance(on_disk, ConfigError):
        raise on_disk
    return Start(on_disk, None, warnings)


def marks_of(old: Configuration, new: Configuration, path: Path) -> frozenset[str]:
    return frozenset(each.mark for each in changes_between(old, new, path))


def _state_dir(path: Path, instance: Instance) -> Path:
    """As far as a faulty file tells."""
    with suppress(ConfigError):
        return read_settings(Document.read(path), instance).state_dir
    return instance.state_dir


def _recall(folder: Path) -> Undo | None:
    """Raises OSError or ValueError."""
    try:
        record = json.loads(read_bounded(folder / FILE, LARGEST))
        if record["format"] != FORMAT:
            raise ValueError("it is from another version")
        files = {Path(name): base64.b64decode(data) for name, data in record["files"].items()}
        return Undo(files, frozenset(record["tried"]), bool(record["done"]))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (LookupError, TypeError, AttributeError, RecursionError, json.JSONDecodeError, UnicodeError):
        raise ValueError("it is damaged") from None


def irreversible(router: Router, old: Configuration, new: Configuration) -> Iterator[str]:
    """What other routers would remember of the new one, or we would forget of the old."""
    ours = {
        each.identity.certificate for each in map(router.keys.rollovers.in_effect, old.credentials.values())
    }
    for area, credentials in new.credentials.items():
        former = old.credentials.get(area)
        allowed = {router.keys.rollovers.in_effect(former).identity.certificate} if former else ours
        if allowed and router.keys.rollovers.in_effect(credentials).identity.certificate not in allowed:
            yield "a newer certificate outranks the old one for good"
    if old.credentials and _staged(old.credentials) != _staged(new.credentials):
        yield "a staged TE key takes over for good, and it or its certificate has changed"
    signed = {area.id: area.signed for area in new.settings.areas}
    for area in sorted(old.settings.staged_areas - new.settings.staged_areas):
        if bool(signed.get(area)) != router.areas[area].security.signed:
            yield f"area {dotted(area)} would forget whether the network has signed it"


def _staged(credentials: dict[int, Credentials]) -> set[object]:
    keys = (key for each in credentials.values() for key in each.trusted if key.replaces is not None)
    upcoming = (each.next_identity.certificate for each in credentials.values() if each.next_identity)
    return {*(key.public_key.fingerprint for key in keys), *upcoming}
