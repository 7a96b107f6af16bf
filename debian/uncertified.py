#!/usr/lib/ospfsigd/bin/python -I
"""Taking over from a daemon that is older than certified neighbors, which came with 0.3.0.

DAEMON is the unit's command line, which names the configuration file.

    uncertified links DAEMON                  lists the links on which its neighbors would now be refused
    uncertified mask DAEMON --then COMMAND    runs the command while the file has only keys that it knows
"""

import argparse
import os
import shutil
import signal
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


@contextmanager
def without_new_keys(path: Path) -> Iterator[None]:
    """The old daemon restarts gracefully only if it can read the file. systemd then waits half a second."""
    root = yaml.compose(path.read_bytes(), yaml.BaseLoader)
    if root is None or not drop_new_keys(root):
        yield
        return
    with tempfile.TemporaryDirectory(prefix=".upgrade-", dir=path.parent) as folder:
        true, shown = Path(folder, path.name), Path(folder, "shown")
        shutil.copy2(path, shown)
        shown.write_text(yaml.serialize(root, Dumper=yaml.BaseDumper))
        os.chown(shown, path.stat().st_uid, path.stat().st_gid)
        true.hardlink_to(path)
        try:
            shown.replace(path)
            yield
        finally:
            true.replace(path)


def main(job: str, words: list[str]) -> int:
    if job == "links":
        print(", ".join(unprepared_links(read_settings(Document.read(configuration_of(words))))))
        return 0
    for number in signal.SIGHUP, signal.SIGTERM:
        signal.signal(number, signal.default_int_handler)  # so that the file is put back
    split = words.index("--then")
    daemon, command = words[:split], words[split + 1 :]
    with without_new_keys(configuration_of(daemon).resolve()):
        return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
