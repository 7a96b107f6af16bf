"""Finding and running the programs that the lab is made of."""

import os
import shlex
import shutil
import subprocess
import sysconfig
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from netlab.errors import LabError, UnavailableError

Argument = str | Path
Finished = subprocess.CompletedProcess[str]

# This Python's own scripts come first. An ordinary user's PATH often lacks the sbin folders.
SEARCH_PATH = os.pathsep.join(
    [sysconfig.get_path("scripts"), *os.get_exec_path(), "/usr/sbin", "/sbin", "/usr/lib/frr"]
)
DEBIAN_PACKAGES = {
    "bfdd": "frr",
    "bird": "bird2",
    "birdc": "bird2",
    "ip": "iproute2",
    "mmdebstrap": "mmdebstrap",
    "nft": "nftables",
    "nsenter": "util-linux",
    "ospfd": "frr",
    "ping": "iputils-ping",
    "prometheus": "prometheus",
    "promtool": "prometheus",
    "setsid": "util-linux",
    "tshark": "tshark",
    "unshare": "util-linux",
    "vtysh": "frr",
    "zebra": "frr",
}


@cache
def find_program(name: str) -> str:
    path = shutil.which(name, path=SEARCH_PATH)
    if path is None:
        hint = f" (Debian's package {DEBIAN_PACKAGES[name]} has it)" if name in DEBIAN_PACKAGES else ""
        raise UnavailableError(f"{name} is not installed{hint}")
    return path


def installed(name: str, installation: Path | None) -> str:
    """One of ospfsigd's commands: from the `bin` of another installation, or else our own."""
    if installation is None:
        return find_program(name)
    if not (path := shutil.which(installation.absolute() / "bin" / name)):
        raise LabError(f"{installation} is no installation of ospfsigd: it has no bin/{name}")
    return str(path)


def resolve(command: Sequence[Argument]) -> list[str]:
    program, *arguments = map(str, command)
    return [find_program(program), *arguments]


def run(*command: Argument, stdin: str = "", check: bool = True, timeout: float = 60) -> Finished:
    words = resolve(command)
    try:
        finished = subprocess.run(words, input=stdin, capture_output=True, text=True, timeout=timeout)
    except subprocess.TimeoutExpired:
        raise LabError(f"`{shlex.join(words)}` did not finish in {timeout:g} s") from None
    if check and finished.returncode:
        output = (finished.stdout + finished.stderr + stdin).strip()
        raise LabError(f"`{shlex.join(words)}` exited with status {finished.returncode}:\n{output}")
    return finished
