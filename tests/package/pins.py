"""Reading pins.txt."""

from packaging.utils import canonicalize_name

from tests.package.router import ROOT


def pins(heading):
    section = (ROOT / "pins.txt").read_text().split(f"# {heading}\n")[1].split("\n\n")[0]
    pairs = (line.split("==") for line in section.splitlines())
    return {canonicalize_name(name): version for name, version in pairs}
