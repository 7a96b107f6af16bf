#!/usr/lib/ospfsigd/bin/python -I
"""Taking over from a daemon that is older than certified neighbors, which came with 0.3.0.

DAEMON is the unit's command line, which names the configuration file.

    uncertified links DAEMON                      lists the links whose neighbors would now be refused
    uncertified mask PID DAEMON --then COMMAND    runs the command while that process sees no new key
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import yaml

from ospfsigd.common.addresses import dotted
from ospfsigd.common.instances import PLAIN, instance_named
from ospfsigd.config.document import Document
from ospfsigd.config.loader import read_settings
from ospfsigd.config.settings import Settings


def configuration_of(daemon: list[str]) -> Path:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("-c", "--config", type=Path)
    parser.add_argument("--instance", type=instance_named, default=PLAIN)
    given, _ = parser.parse_known_args(daemon)
    return Path(given.config or given.instance.configuration)


def unprepared_links(settings: Settings) -> Iterator[str]:
    signed = {area.id for area in settings.areas if area.signed}
    for area in settings.areas:
        for interface in area.interfaces if area.id in signed else ():
            if not (interface.passive or interface.name == settings.loopback or interface.authentications):
                yield interface.name
        for link in area.virtual_links if 0 in signed else ():
            if not link.authentications:
                yield f"the virtual link to {dotted(link.router_id)}"


def drop_new_keys(node: yaml.Node) -> bool:
    """True if it had any."""
    if isinstance(node, yaml.SequenceNode):
        return sum(map(drop_new_keys, node.value)) > 0
    if not isinstance(node, yaml.MappingNode):
        return False
    before = len(node.value)
    node.value = [
        (key, value)
        for key, value in node.value
        if key.value != "fallback_authentication"
        and not (key.value == "authentication" and isinstance(value, yaml.ScalarNode))
    ]
    return sum(drop_new_keys(value) for _, value in node.value) > 0 or len(node.value) < before


def _root_mount(process: str) -> str:
    """Its number differs in each mount namespace."""
    return Path("/proc", process, "mountinfo").read_text().split()[0]


@contextmanager
def without_new_keys(path: Path, process: str) -> Iterator[None]:
    """The old daemon restarts gracefully only if it can read the file, and no other process sees the copy.

    The unit's sandbox gives each start a mount namespace of its own. `systemctl bind` could not be undone.
    """
    root = yaml.compose(path.read_bytes(), yaml.BaseLoader)
    if root is None or not drop_new_keys(root):
        yield
        return
    if _root_mount(process) in (_root_mount("self"), _root_mount("1")):
        sys.exit(
            "the restart was not announced, since the daemon would refuse `fallback_authentication`, and has "
            "no mount namespace in which to hide that. Take the changelog's step for `make install`"
        )
    with (
        Path("/proc", process, "ns/mnt").open() as namespace,
        tempfile.NamedTemporaryFile(prefix="ospfsigd-", dir="/run") as copy,
    ):
        Path(copy.name).write_text(yaml.serialize(root, Dumper=yaml.BaseDumper))
        os.chown(copy.name, path.stat().st_uid, path.stat().st_gid)
        shutil.copystat(path, copy.name)
        inside = "nsenter", f"--mount=/proc/{os.getpid()}/fd/{namespace.fileno()}"
        if subprocess.call([*inside, "mount", "--no-mtab", "--bind", copy.name, path]):
            sys.exit("the restart was not announced. Take the changelog's step for `make install`")
        try:
            yield
        finally:
            subprocess.call([*inside, "umount", "--no-mtab", "--lazy", path])


def main(job: str, words: list[str]) -> int:
    if job == "links":
        print(", ".join(unprepared_links(read_settings(Document.read(configuration_of(words))))))
        return 0
    split = words.index("--then")
    (process, *daemon), command = words[:split], words[split + 1 :]
    with without_new_keys(configuration_of(daemon).resolve(), process):
        return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
