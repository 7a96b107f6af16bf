"""What `apt install` gives a router that has no compiler and no network."""

import os

import pytest

from tests.vm.daemon import Daemon
from tests.vm.package import Package

pytestmark = pytest.mark.vm

PAGES = {"ospfsigd": "8", "ospfsigctl": "8", "ospfsig-te": "8", "ospfsigd.yaml": "5"}


def test_installing_starts_nothing(guest):
    package = Package(guest)
    package.forget()
    assert guest.run("type -p cc gcc clang pip pip3 || true") == ""
    assert guest.run("find /sys/class/net -lname '*/pci*'") == ""
    mark = guest.journal_mark()

    package.install()

    assert guest.run("dpkg --audit; dpkg-query -W -f '${Status}' ospfsigd") == "install ok installed"
    assert Daemon(guest).property("UnitFileState") == "disabled"
    assert Daemon(guest).property("ActiveState") == "inactive"
    assert Daemon(guest).journal(mark) == ""
    assert not guest.succeeds("pgrep -u ospfsigd")
    assert guest.run("stat -c '%U:%G %a' /etc/ospfsigd/ospfsigd.yaml") == "root:ospfsigd 640"
    assert "/etc/ospfsigd/ospfsigd.yaml" in guest.run("dpkg-query -W -f '${Conffiles}' ospfsigd")
    guest.run("runuser -u ospfsigd -- ospfsigd --check")


def test_the_program_is_the_package_s_version_and_compiled(guest, package):
    version = guest.run("ospfsigd --version")
    assert package.installed_version in version
    assert version.endswith("(compiled)") == (os.environ.get("OSPFSIGD_COMPILE") != "0"), version


@pytest.mark.parametrize("name", PAGES)
def test_man_shows(guest, package, name):
    shown = guest.attempt(f"man --warnings {name}")
    assert (shown.returncode, shown.stderr) == (0, "")
    assert shown.stdout.lower().startswith(f"{name}({PAGES[name]})")


def test_bash_completes_a_command(guest, package):
    script = """
        set +e
        . /usr/share/bash-completion/bash_completion
        __load_completion ospfsigctl
        read -r function < <(complete -p ospfsigctl | grep -o '_[a-z_]*')
        COMP_WORDS=(ospfsigctl show nei) COMP_CWORD=2
        $function ospfsigctl
        echo "${COMPREPLY[@]}"
    """
    assert guest.run(script) == "neighbors"


def test_a_router_makes_its_own_key(guest, package):
    guest.run("rm -rf /root/own; ospfsig-te keygen --out /root/own")
    assert guest.run("stat -c %a /root/own/router.key") == "600"
    assert "PUBLIC KEY" in guest.run("cat /root/own/router.pub")
