"""The .deb under test, and the guest's apt."""

import hashlib
import shutil

from netlab.programs import run
from tests.environments import ROOT

APT = "DEBIAN_FRONTEND=noninteractive apt -y -o Dpkg::Use-Pty=0"
INSTALL_PATIENCE = 900
_STAMP = "/root/installed-package"


class Package:
    def __init__(self, guest):
        self.guest = guest
        self.file = guest.shared / "ospfsigd.deb"

    def offer(self, deb):
        shutil.copyfile(deb, self.file)

    @property
    def _digest(self):
        return hashlib.sha256(self.file.read_bytes()).hexdigest()

    def ensure(self):
        """Install it, unless an earlier test or run has."""
        if self.guest.attempt(f"test -x /usr/bin/ospfsigctl; cat {_STAMP}").stdout.strip() != self._digest:
            self.forget()
            self.install()

    def forget(self):
        """Leave the guest as if it had never had the package. The units that tests make are called test-*."""
        self.guest.run("systemctl stop 'test-*'")
        self.guest.run("! test -e /var/lib/dpkg/info/ospfsigd.list || dpkg --purge ospfsigd")
        self.guest.run(f"rm -rf {_STAMP} /etc/ospfsigd /var/lib/ospfsigd")

    def install(self, file=None):
        """What apt printed."""
        script = f"cd /mnt; {APT} install ./{(file or self.file).name} 2>&1; echo {self._digest} >{_STAMP}"
        return self.guest.run(script, timeout=INSTALL_PATIENCE)

    @property
    def installed_version(self):
        return self.guest.run("dpkg-query -W -f '${Version}' ospfsigd")

    def successor(self):
        """The same package, with a version above the installed one."""
        version = f"{self.installed_version}.1"
        file = self.guest.shared / f"ospfsigd_{version}.deb"
        run(str(ROOT / "tests/package/repack.sh"), self.file, version, file, timeout=INSTALL_PATIENCE)
        return file
