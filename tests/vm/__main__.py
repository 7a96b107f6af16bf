"""`make test-vm`: the package on Debian's own kernel and systemd, under qemu."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import click

from netlab.errors import LabError
from tests.environments import ROOT
from tests.vm.guest import Guest
from tests.vm.image import base_image
from tests.vm.package import Package


def built_package():
    click.echo("Building the package.")
    if subprocess.run(["make", "--no-print-directory", "deb"], cwd=ROOT).returncode:
        raise LabError("`make deb` failed")
    return max((ROOT / "dist").glob("ospfsigd_*.deb"), key=lambda file: file.stat().st_mtime)


def boot(guest, image):
    guest.stop()
    click.echo("Booting the guest.")
    began = time.monotonic()
    guest.start(image)
    system = guest.run("echo Linux $(uname -r), $(systemctl --version | sed -n 1p)")
    click.echo(f"Up after {time.monotonic() - began:.0f} s: {system}")


@click.command(context_settings={"ignore_unknown_options": True})
@click.option("--deb", type=click.Path(exists=True, dir_okay=False, path_type=Path), help="A ready package.")
@click.option("--keep", is_flag=True, help="Use the guest that is up, if any, and leave it up.")
@click.option("--run", "script", help="Only run this in the guest that was kept.")
@click.option("--stop", is_flag=True, help="Only end the guest that was kept.")
@click.argument("pytest_arguments", nargs=-1, type=click.UNPROCESSED)
def main(deb, keep, script, stop, pytest_arguments):
    """Install the package in a guest, and test it there. Other arguments go to pytest."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        if stop:
            Guest().stop()
        elif script:
            done = Guest().attempt(script)
            click.echo(done.stdout, nl=False)
            click.echo(done.stderr, nl=False, err=True)
            sys.exit(done.returncode)
        else:
            sys.exit(run_tests(Guest(), deb, keep, pytest_arguments))
    except LabError as error:
        raise click.ClickException(str(error)) from None


def run_tests(guest, deb, keep, pytest_arguments):
    image = base_image()
    deb = deb or built_package()
    try:
        if not (keep and guest.running):
            boot(guest, image)
        Package(guest).offer(deb)
        options = [
            "-m",
            "vm",
            "-o",
            "testpaths=tests/vm",
            "-o",
            "console_output_style=times",
            "-v",
            "--tb=short",
        ]
        return subprocess.run(
            [sys.executable, "-m", "pytest", *options, *pytest_arguments], cwd=ROOT
        ).returncode
    finally:
        if not keep:
            guest.stop()


if __name__ == "__main__":
    main()
