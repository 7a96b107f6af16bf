"""A folder that stands for a router with the package unpacked, where the maintainer scripts can run.

Their absolute paths are moved into it. systemd and the daemon are stand-ins that note each call.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
SHIPPED = "the example\n"

# A unit's properties are files. As in systemd, a unit is listed only in a state that was asked for.
SYSTEMCTL = """
case $1 in
show) cat "$ROOT/units/$5/$4" 2>/dev/null || echo; "$ROOT/units/$5/after-$4" 2>/dev/null || : ;;
list-units)
    for state in $(echo "$*" | sed 's/.*--state=\\([^ ]*\\).*/\\1/; s/,/ /g'); do
        grep -lsx "$state" "$ROOT"/units/*/state | sed 's|.*/units/\\(.*\\)/state|\\1 loaded and so on|'
    done | sort ;;
*) echo "systemctl $*" >>"$ROOT/calls"; [ ! -e "$ROOT/units/${2:-}/will-not-start" ] ;;
esac
"""
TOOL = 'echo "${0##*/} $*" >>"$ROOT/calls"'
NSENTER = f"""
case $1 in --mount=*) exec {shutil.which("nsenter")} "$@" ;; esac
export NAMESPACE="${{1#--net=}}"; shift; exec "$@"
"""
# It fails with what `refusals` has for a part of its call. Merely looking is not noted.
PROGRAM = """
[ "$1" != show ] || exec cat "$ROOT/interfaces"
call="${NAMESPACE:+in $NAMESPACE }${OSPFSIGD_SOCKET:+at $OSPFSIGD_SOCKET }${0##*/} $*"
echo "$call" >>"$ROOT/calls"
while IFS='|' read -r part refusal; do
    case $call in *"$part"*) echo "Error: $refusal" >&2; exit 1 ;; esac
done <"$ROOT/refusals"
"""


class Router:
    def __init__(self, root):
        self.root = root
        for name in "places.sh", "instances.sh":
            self._copy(ROOT / "systemd" / name, f"usr/share/ospfsigd/{name}")
        for name in "preinst", "postinst", "prerm", "postrm", "take-over":
            self._copy(ROOT / "debian" / name, name)
        self._copy(ROOT / "debian/uncertified.py", "usr/share/ospfsigd/uncertified")
        self.install("usr")
        self.script("usr/lib/ospfsigd/bin/python", f'exec {sys.executable} "$@"')
        self.write("etc/ospfsigd/ospfsigd.yaml", SHIPPED)
        self.write("run/systemd/system/.keep")
        self.write("refusals")
        digest = hashlib.md5(SHIPPED.encode()).hexdigest()
        for name, text in {
            "systemctl": SYSTEMCTL,
            "systemd-sysusers": TOOL,
            "chgrp": TOOL,
            "sleep": TOOL,
            "nsenter": NSENTER,
            "dpkg-query": f"echo ' /etc/ospfsigd/ospfsigd.yaml {digest}'",
            "ischroot": "exit 1",
            "id": "echo 0",
            "stat": "echo 0",
        }.items():
            self.script(f"tools/{name}", text)

    def _moved(self, text):
        return re.sub(r"(?<![\w}*.])/(?=(usr|etc|var|run|lib)\b)", f"{self.root}/", text)

    def _copy(self, source, name):
        self.write(name, self._moved(source.read_text())).chmod(0o755)

    def write(self, name, text=""):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def script(self, name, text):
        self.write(name, f"#!/bin/sh\n{text}\n").chmod(0o755)

    def install(self, prefix):
        self.write(f"{prefix}/lib/ospfsigd/pyvenv.cfg")
        (self.root / prefix / "bin").mkdir()
        for command in "ospfsigd", "ospfsigctl":
            self.script(f"{prefix}/lib/ospfsigd/bin/{command}", PROGRAM)
            (self.root / prefix / "bin" / command).symlink_to(f"../lib/ospfsigd/bin/{command}")
        for unit in (ROOT / "systemd").glob("*.service"):
            text = unit.read_text().replace("/usr/local/", f"{self.root}/{prefix}/")
            self.write(f"{prefix}/lib/systemd/system/{unit.name}", text)

    def unit(self, instance="", state="active", prefix="usr", enabled=False, **drop_in):
        """Has systemd know a unit, with the command lines of the real file."""
        name = f"ospfsigd@{instance}.service" if instance else "ospfsigd.service"
        file = self.root / prefix / "lib/systemd/system" / re.sub(r"@.*\.", "@.", name)
        lines = re.findall(r"(?m)^(ExecStart|ExecReload|Environment)=(.*)", file.read_text())
        for key, value in (dict(lines) | {"FragmentPath": str(file), "state": state} | drop_in).items():
            value = value.replace("%i", instance)
            if key.startswith("Exec"):
                value = f"{{ path={value.split()[0]} ; argv[]={value} ; ignore_errors=no ; pid=0 }}"
            self.write(f"units/{name}/{key}", f"{value}\n")
        self.write(f"var/lib/ospfsigd{instance and '-'}{instance}/state.json")
        if enabled:
            link = self.root / "etc/systemd/system/multi-user.target.wants" / name
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(file)

    def refuse(self, part, refusal):
        with (self.root / "refusals").open("a") as refusals:
            print(part, refusal, sep="|", file=refusals)

    def run(self, script, *arguments, status=0):
        """Gives what the script printed. `calls` then has what it called."""
        self.write("calls")
        path = f"{self.root}/tools:{os.environ['PATH']}"
        env = {"PATH": path, "ROOT": str(self.root), "DPKG_ROOT": "", "OSPFSIGD_SOCKET": "the operator's"}
        done = subprocess.run([self.root / script, *arguments], env=env, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        self.calls = (self.root / "calls").read_text().replace(str(self.root), "").splitlines()
        return (done.stdout + done.stderr).replace(str(self.root), "")

    def upgrade(self):
        """Gives what it printed. `calls` leaves out the two that every configuration makes."""
        for script in "prerm", "preinst", "postrm":
            assert self.run(script, "upgrade", "0.2.0") == ""
            assert self.calls == []
        said = self.run("postinst", "configure", "0.2.0")
        assert self.calls[:2] == ["systemd-sysusers ospfsigd.conf", "systemctl daemon-reload"]
        del self.calls[:2]
        return said

    def purge(self):
        self.run("prerm", "remove")
        self.run("postrm", "remove")
        (self.root / "etc/ospfsigd/ospfsigd.yaml").unlink(missing_ok=True)  # dpkg's part
        return self.run("postrm", "purge")

    def files(self, folder):
        paths = (self.root / folder).rglob("*")
        return {str(each.relative_to(self.root / folder)) for each in paths if not each.is_dir()}
