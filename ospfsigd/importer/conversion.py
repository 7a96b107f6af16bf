"""The importer's two entrances. The only error raised is RefusedError."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ospfsigd.config.errors import ConfigError
from ospfsigd.config.loader import parse_settings
from ospfsigd.importer.bird.router import translate as translate_bird
from ospfsigd.importer.checking import remove_what_is_refused, tidy, trim
from ospfsigd.importer.draft import Draft
from ospfsigd.importer.files import Files
from ospfsigd.importer.frr.dialect import Version
from ospfsigd.importer.frr.router import translate as translate_frr
from ospfsigd.importer.remarks import Kind, Place, RefusedError, Remark
from ospfsigd.importer.repeats import name_each_interface_once
from ospfsigd.importer.writer import write


class Imported(NamedTuple):
    text: str
    remarks: list[Remark]

    @property
    def is_whole(self) -> bool:
        return all(remark.kind is not Kind.LOST for remark in self.remarks)


def import_frr(
    paths: Sequence[Path],
    quagga: bool | None = None,
    files: Files | None = None,
    vrf: str | None = None,
    version: Version | None = None,
) -> Imported:
    """Without `quagga` or `version`, the files show which daemon they are for."""
    return _finish(translate_frr(paths, quagga, files or Files(), vrf, version), paths)


def import_bird(path: Path, files: Files | None = None, vrf: str | None = None) -> Imported:
    return _finish(translate_bird(path, files or Files(), vrf), [path])


def _finish(draft: Draft, paths: Sequence[Path]) -> Imported:
    place = Place(paths[0])
    for area in draft.root["areas"]:
        for entry in area.get("interfaces", ()):
            trim(entry, draft.remarks)
    remove_what_is_refused(draft, place)
    name_each_interface_once(draft.root)
    tidy(draft.root)
    heading = f"Imported from {', '.join(map(str, paths))}, with the defaults of {draft.read_as}."
    if draft.remarks.has(Kind.LOST):
        heading += " IT IS NOT COMPLETE: see to each line that was not imported."
    text = write(draft, heading)
    try:
        parse_settings(text.encode(), Path("ospfsigd.yaml"))
    except ConfigError as error:  # the bounds on a file's size
        raise RefusedError(place, f"ospfsigd could not read the result: {error.problems[0].cause}") from None
    return Imported(text, list(draft.remarks))
