"""Where a daemon's file, sockets and state are by default. A host may run further daemons, each by a name."""

import os
import re
from pathlib import Path
from typing import NamedTuple

CONFIGURATION_FOLDER = Path("/etc/ospfsigd")
RUNTIME_ROOT = Path("/run")
STATE_ROOT = Path("/var/lib")
PROGRAM = "ospfsigd"

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,31}")  # none that systemd would escape


class Instance(NamedTuple):
    """The units name the same folders. With no name, it is the plain daemon."""

    name: str = ""

    @property
    def configuration(self) -> Path:
        return CONFIGURATION_FOLDER / f"{self.name or PROGRAM}.yaml"

    @property
    def control_socket(self) -> Path:
        return RUNTIME_ROOT / self._folder / "control.sock"

    @property
    def state_dir(self) -> Path:
        return STATE_ROOT / self._folder

    @property
    def _folder(self) -> str:
        return f"{PROGRAM}-{self.name}" if self.name else PROGRAM


PLAIN = Instance()


def instance_named(name: str) -> Instance:
    """Raises ValueError."""
    if not _NAME.fullmatch(name):
        rule = "up to 32 letters, digits and _ . -, of which the first is a letter or a digit"
        raise ValueError(f"{name!a} cannot name an instance; a name has {rule}")
    if name == PROGRAM:
        raise ValueError(f"{name} cannot name an instance, since {PLAIN.configuration} is the plain daemon's")
    return Instance(name)


def running_instances() -> list[Instance]:
    """The named ones that have their socket in its usual place."""
    names = (folder.name.removeprefix(f"{PROGRAM}-") for folder in RUNTIME_ROOT.glob(f"{PROGRAM}-*"))
    found = (Instance(name) for name in sorted(names) if _NAME.fullmatch(name))
    return [instance for instance in found if os.path.exists(instance.control_socket)]


def is_usual_socket(path: str) -> bool:
    name = Path(path).parent.name.removeprefix(PROGRAM).removeprefix("-")
    return Path(path) == Instance(name).control_socket


def monitor_socket(control_socket: Path | str) -> Path:
    """Where the `monitor_group` connects."""
    return Path(f"{control_socket}.monitor")
