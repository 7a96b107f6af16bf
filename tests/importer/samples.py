"""The sample files, and importing text as if it were in files."""

from fnmatch import fnmatchcase
from pathlib import Path

import yaml

from ospfsigd.importer.conversion import import_bird, import_frr
from ospfsigd.importer.files import Files
from ospfsigd.importer.remarks import Kind

SAMPLES = sorted(Path(__file__).parent.glob("*/*.conf"))


def name_of(sample):
    return f"{sample.parent.name}/{sample.stem}"


def imported(sample, frr_version=None):
    return import_frr([sample], version=frr_version) if sample.parent.name == "frr" else import_bird(sample)


class InMemory(Files):
    def __init__(self, contents):
        super().__init__()
        self._contents = {Path(name): data for name, data in contents.items()}

    def contents(self, path):
        if path not in self._contents:
            raise FileNotFoundError(2, "No such file or directory")
        data = self._contents[path]
        return data.encode() if isinstance(data, str) else data

    def matching(self, folder, pattern):
        return sorted(path for path in self._contents if fnmatchcase(str(path), str(folder / pattern)))


def from_frr(text, quagga=None):
    return import_frr([Path("/f.conf")], quagga, InMemory({"/f.conf": text}))


def from_bird(text, **included):
    others = {f"/{name}.inc": contents for name, contents in included.items()}
    return import_bird(Path("/b.conf"), InMemory({"/b.conf": text, **others}))


def data(result):
    return yaml.safe_load(result.text)


def lost(result):
    """The reason for each line that was not imported."""
    return {each.place.line: each.reason for each in result.remarks if each.kind is Kind.LOST}
