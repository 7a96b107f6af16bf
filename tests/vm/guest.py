"""A Debian machine under qemu, with no network device. What it writes to its disk is thrown away."""

import json
import shlex
import shutil
import subprocess
import time
from base64 import b64decode, b64encode
from contextlib import suppress

from netlab import waiting
from netlab.errors import LabError
from netlab.programs import resolve
from tests.environments import BUILD
from tests.vm import agent

PATIENCE = 300  # seconds. Emulation is some thirty times slower than the host, which may be busy too
PAUSE = 0.5  # between looks, each of which takes time from what is awaited

# Mitigations, random addresses and newer processors' instructions are all costly to emulate.
KERNEL_OPTIONS = "root=/dev/vda rw console=ttyS0 quiet mitigations=off norandmaps no_timer_check"
MACHINE = (
    "-nodefaults -display none -nic none -accel tcg -cpu Westmere -smp 2 -m 2G -device virtio-rng "
    "-serial file:console -monitor unix:monitor,server=on,wait=off "
    "-chardev socket,id=agent,path=agent,server=on,wait=off "
    "-device virtio-serial -device virtserialport,chardev=agent,name=org.qemu.guest_agent.0 "
    "-virtfs local,path=shared,mount_tag=host,security_model=none,readonly=on"
)


def wait_until(condition, what, timeout=PATIENCE):
    """The condition's first true value. An AssertionError or a LabError from it means "not yet"."""
    return waiting.wait_until(condition, what, timeout, check_health=lambda: time.sleep(PAUSE))


class Guest:
    def __init__(self, folder=BUILD / "vm"):
        self.folder = folder
        self.shared = folder / "shared"  # the guest reads it as /mnt

    @property
    def running(self):
        with (
            suppress(FileNotFoundError, ConnectionError),
            agent.connection(self.folder / "monitor", PATIENCE),
        ):
            return True
        return False

    def start(self, image):
        shutil.rmtree(self.folder, ignore_errors=True)
        self.shared.mkdir(parents=True)
        disk = f"file={str(image / 'disk').replace(',', ',,')},format=raw,if=virtio,snapshot=on"
        boot = ["-kernel", image / "kernel", "-initrd", image / "initrd", "-append", KERNEL_OPTIONS]
        command = resolve(["qemu-system-x86_64", *MACHINE.split(), "-drive", disk, *boot])
        with open(self.folder / "qemu.log", "w") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            qemu = subprocess.Popen(command, cwd=self.folder, start_new_session=True, **streams)
        wait_until(lambda: self.running or qemu.poll() is not None, "qemu to start")
        if qemu.poll() is not None:
            raise LabError(f"qemu did not start: {(self.folder / 'qemu.log').read_text()}")
        self._wait_for_boot()

    def stop(self):
        with (
            suppress(FileNotFoundError, ConnectionError),
            agent.connection(self.folder / "monitor", PATIENCE) as monitor,
        ):
            monitor.write(b"quit\n")
            monitor.flush()
            monitor.read()

    def reboot(self):
        former = self._boot_id()
        self.run("systemd-run --on-active=2 --timer-property=AccuracySec=100ms systemctl reboot")
        wait_until(lambda: self._answers() and self._boot_id(timeout=20) != former, "the next boot")
        self._wait_for_boot()

    def _boot_id(self, timeout=PATIENCE):
        return self.attempt("cat /proc/sys/kernel/random/boot_id", timeout=timeout).stdout

    def _answers(self):
        return agent.ask(self.folder / "agent", "guest-ping", timeout=5) == {}

    def _wait_for_boot(self):
        wait_until(self._answers, f"the guest to boot (see {self.folder / 'console'})")
        self.attempt("systemctl is-system-running --wait")

    def attempt(self, script, stdin=b"", timeout=PATIENCE):
        """Run a bash script as root, up to its first failure. Gives a CompletedProcess, with text."""
        request = {
            "path": "/bin/bash",
            "arg": ["-e", "-o", "pipefail", "-c", script],
            "env": ["PATH=/usr/sbin:/usr/bin", "HOME=/root", "LANG=C.UTF-8"],
            "input-data": b64encode(stdin).decode(),
            "capture-output": True,
        }
        if not stdin:
            del request["input-data"]
        process = agent.ask(self.folder / "agent", "guest-exec", request, timeout)
        deadline, pause = time.monotonic() + timeout, 0.1
        while time.monotonic() < deadline:
            time.sleep(pause)
            status = agent.ask(self.folder / "agent", "guest-exec-status", process, timeout)
            if status["exited"]:
                output = (b64decode(status.get(f"{each}-data", "")) for each in ("out", "err"))
                code = status.get("exitcode", -status.get("signal", 0))
                return subprocess.CompletedProcess(
                    script, code, *(each.decode(errors="replace") for each in output)
                )
            pause = min(2 * pause, 2 * PAUSE)
        raise LabError(f"`{script}` did not finish in {timeout} s")

    def run(self, script, stdin=b"", timeout=PATIENCE):
        """The output of a script that must succeed."""
        done = self.attempt(script, stdin, timeout)
        if done.returncode:
            raise LabError(f"`{script}` exited with status {done.returncode}:\n{done.stdout}{done.stderr}")
        return done.stdout.strip()

    def succeeds(self, script):
        return self.attempt(script).returncode == 0

    def json(self, script):
        return json.loads(self.run(script))

    def write(self, path, text, mode="644", group="root"):
        self.run(f"install -D -m {mode} -g {group} /dev/stdin {shlex.quote(path)}", text.encode())

    def journal_mark(self):
        """A place in the journal, to give to `journal`."""
        return self.json("journalctl -n 1 -o json")["__CURSOR"]

    def journal(self, mark, options=""):
        return self.run(f"journalctl -q --no-hostname --after-cursor={shlex.quote(mark)} {options}")
