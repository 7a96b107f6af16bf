"""A lab's routers as hosts for Ansible. Each has its own /etc and /run, and a stand-in for systemd."""

import os
import re
import shlex
import shutil
import socketserver
import sys
import tarfile
import threading
from contextlib import suppress
from pathlib import Path

from netlab.programs import find_program, run
from netlab.routers.ospfsigd import Ospfsigd

PLAYBOOKS = Path(__file__).parents[3] / "etc/ansible"
HERE = Path(__file__).parent
BIN = Path(sys.executable).parent
COMMANDS = "ospfsigd", "ospfsigctl", "ospfsig-te"

_MOUNTS = """for each in etc:/etc lib:/var/lib cache:/var/cache tmp:/var/tmp .:/run; do
mount -n --bind "$0/${each%:*}" "${each#*:}" || exit; done
cd /; PATH=/run/bin:/usr/sbin:/usr/bin exec "$@" """
_INVENTORY = f"""[routers:vars]
ansible_connection=lab
ansible_python_interpreter={sys.executable}
[routers]
"""
_SYSTEMCTL = f"""#!{sys.executable} -IS
import socket, sys
manager = socket.socket(socket.AF_UNIX)
manager.connect("/run/manager")
manager.sendall(" ".join(sys.argv[1:]).encode() + b"\\n")
sys.exit(manager.recv(1) != b"y")
"""


def playbook(*arguments, cwd=PLAYBOOKS, home):
    """ansible-playbook, which writes only in `home`."""
    settings = {
        "PATH": f"{BIN}:{os.environ['PATH']}",
        "LC_ALL": "C.UTF-8",
        "ANSIBLE_HOME": home,
        "ANSIBLE_CONFIG": cwd / "ansible.cfg",
        "ANSIBLE_INVENTORY": cwd / "hosts.ini",
        "ANSIBLE_TRANSPORT": "lab",  # never ssh, whatever the inventory says
        "ANSIBLE_CONNECTION_PLUGINS": HERE / "connection",
        "ANSIBLE_LIBRARY": HERE / "library",
        "ANSIBLE_REMOTE_TMP": home / "tmp",
    }
    words = (f"{name}={value}" for name, value in settings.items())
    return run("env", "-C", cwd, *words, "ansible-playbook", *arguments, check=False, timeout=1800)


class Installed(Ospfsigd):
    """With the package's paths."""

    @property
    def config_file(self):
        return self.folder / "etc/ospfsigd/ospfsigd.yaml"

    @property
    def control_socket(self):
        return self.folder / "ospfsigd/control.sock"

    def launch(self):
        self.daemons["ospfsigd"] = self.spawn("sh", self.folder / "enter", "ospfsigd")


class Host(socketserver.UnixStreamServer):
    def __init__(self, net, old):
        self.net, self.old, self.folder = net, old, old.folder
        self.ours = Installed(old.node, old.namespace, old.site)
        self.enabled = {old.kind}
        self._furnish()
        super().__init__(str(self.folder / "manager"), None)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def _furnish(self):
        for name in "bin", "etc/pam.d", "etc/frr", "lib/ospfsigd", "ospfsigd", "cache", "tmp", "bird":
            (self.folder / name).mkdir(parents=True, exist_ok=True)
        etc = self.folder / "etc"
        shutil.copytree("/etc/alternatives", etc / "alternatives", symlinks=True)
        shutil.copy("/etc/ld.so.cache", etc)
        user = 999 if Path("/proc/self/uid_map").read_text().split()[2] != "1" else 0
        (etc / "passwd").write_text(f"root:x:0:0::/run:/bin/sh\nospfsigd:x:{user}:{user}::/:/bin/false\n")
        (etc / "group").write_text(f"root:x:0:\nfrrvty:x:0:root\nospfsigd:x:{user}:\n")
        (etc / "frr/vtysh.conf").touch()
        (etc / "pam.d/frr").write_text("auth sufficient pam_rootok.so\naccount sufficient pam_rootok.so\n")
        if self.old.kind == "bird":
            (self.folder / "bird/bird.ctl").symlink_to(self.old.control_socket)
        enter = self.old.namespace.command("unshare", "--mount", "sh", "-c", _MOUNTS, self.folder)
        (self.folder / "enter").write_text(f'exec {shlex.join(enter)} "$@"\n')
        (self.folder / "bin/systemctl").write_text(_SYSTEMCTL)
        (self.folder / "bin/systemctl").chmod(0o755)

    def finish_request(self, request, _):
        request.sendall(b"y" if self._systemctl(request.makefile().readline().split()) else b"n")

    def _systemctl(self, words):
        *verb, unit = words
        daemon = {self.old.kind: self.old, "ospfsigd": self.ours}.get(unit)
        match verb:
            case ["-q", "is-active"]:
                return daemon and daemon.daemons
            case ["kill", "-s", "KILL"]:
                daemon.kill()
            case ["stop"]:
                daemon.stop()
            case ["enable", "--now"]:
                self.enabled.add(unit)
                self.net.routers[daemon.name] = daemon
                daemon.start()
            case ["disable"]:
                self.enabled.remove(unit)
            case _:
                return False
        return True

    def run(self, *command):
        return run("sh", self.folder / "enter", *command)


class ControlHost:
    """An operator's copy of etc/ansible."""

    def __init__(self, net, folder):
        self.folder, self.home = folder / "ansible", folder / "home"
        self.hosts = []
        shutil.copytree(PLAYBOOKS, self.folder)
        with tarfile.open(self.folder / "ospfsigd.deb", "w", dereference=True) as package:
            for command in COMMANDS:
                package.add(find_program(command), command)
        (self.folder / "hosts.ini").write_text(_INVENTORY)
        for router in net:
            if router.daemons:
                self.add(net, router)

    def add(self, net, router):
        self.hosts.append(Host(net, router))
        with (self.folder / "hosts.ini").open("a") as file:
            file.write(
                f"{router.name} lab_folder={router.folder} ospfsigd_bird_file={router.folder}/bird.conf\n"
            )

    def close(self):
        for host in self.hosts:
            host.shutdown()
            host.server_close()

    def play(self, line, fails=False):
        """The output of `ansible-playbook LINE`."""
        finished = playbook(*shlex.split(line), cwd=self.folder, home=self.home)
        output = finished.stdout + finished.stderr
        with self.folder.with_name("output").open("a") as log:
            log.write(f"$ ansible-playbook {line}\n{output}")
        assert bool(finished.returncode) == fails, output[-6000:]
        return output

    def changes(self, line):
        """The routers for which it reports one."""
        return set(re.findall(r"(?m)^(\w+) +: ok=\d+ +changed=[1-9]", self.play(line)))

    def files(self):
        """All that a playbook has any business to write, here and on the routers."""
        folders = [
            self.folder,
            *(host.folder / name for host in self.hosts for name in ("etc", "cache", "bin")),
        ]
        found = {}
        for path in (path for folder in folders for path in folder.rglob("*") if not path.is_symlink()):
            found[path] = None
            with suppress(IsADirectoryError):
                found[path] = path.read_bytes()
        return found
