"""A Debian router's disk, kernel and initrd. They are built once for each recipe, and never written to."""

import fcntl
import hashlib
import platform
import shutil
import subprocess

from netlab.debian import cache_folder, mirror
from netlab.errors import LabError
from netlab.programs import resolve, run

# No compiler, and of Python only the interpreter: the package must bring the rest.
PACKAGES = (
    "linux-image-amd64 initramfs-tools zstd systemd-sysv udev dbus python3 iproute2 procps man-db "
    "bash-completion wireguard-tools iputils-ping socat qemu-guest-agent"
)

# Most of the kernel's package drives hardware that the guest lacks.
DPKG_OPTIONS = (
    "force-unsafe-io",
    *(
        f"path-exclude=*/lib/modules/*/kernel/{folder}/*"
        for folder in (
            "sound",
            *(f"drivers/{each}" for each in ("gpu", "iio", "infiniband", "media", "scsi", "staging", "usb")),
            *(f"drivers/net/{each}" for each in ("ethernet", "wireless")),
        )
    ),
)

BEFORE_PACKAGES = r"""
mkdir -p "$1/etc/initramfs-tools/conf.d"
printf 'MODULES=list\nRESUME=none\n' >"$1/etc/initramfs-tools/conf.d/guest"
mkdir -p "$1/usr/share/initramfs-tools/modules.d"
printf '%s\n' virtio_pci virtio_blk crc32c_generic ext4 >"$1/usr/share/initramfs-tools/modules.d/guest"
"""

# Housekeeping would take the emulated processors from the tests.
AFTER_PACKAGES = r"""
echo router >"$1/etc/hostname"
echo 'host /mnt 9p trans=virtio,ro,msize=512000 0 0' >"$1/etc/fstab"
rm -f "$1/etc/apt/sources.list" "$1/var/lib/man-db/auto-update"
rm -f "$1"/etc/systemd/system/timers.target.wants/* "$1"/etc/systemd/system/*/e2scrub_reap.service
mkdir "$1/etc/systemd/system/qemu-guest-agent.service.d"
printf '[Service]\nLogLevelMax=notice\n' >"$1/etc/systemd/system/qemu-guest-agent.service.d/quiet.conf"
chroot "$1" systemctl -q mask getty.target
chroot "$1" systemctl -q enable systemd-networkd
"""

# Under fakeroot, so that the files keep their owners whoever builds the disk.
MAKE_DISK = r"""
mkdir root
tar -C root --exclude='./dev/*' -xf root.tar
cp root/boot/vmlinuz-* kernel
cp root/boot/initrd.img-* initrd
"$0" -q -t ext4 -E lazy_itable_init=0 -d root disk 3G
rm -rf root root.tar
"""


def base_image():
    """The folder that holds `disk`, `kernel` and `initrd`."""
    release = _own_release()
    recipe = repr((PACKAGES, DPKG_OPTIONS, BEFORE_PACKAGES, AFTER_PACKAGES, MAKE_DISK))
    folder = cache_folder() / f"guest-{release}-{hashlib.sha256(recipe.encode()).hexdigest()[:12]}"
    with open(cache_folder() / "guest.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            print(
                f"Building a Debian {release} guest in {folder}. This takes a few minutes, once.", flush=True
            )
            partial = cache_folder() / "guest.partial"
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir()
            _build(release, partial)
            partial.rename(folder)
    return folder


def _own_release():
    """The package is built for this machine's Python and processor, so the guest must have the same."""
    system = platform.freedesktop_os_release()
    if system["ID"] != "debian" or platform.machine() != "x86_64":
        raise LabError(
            f"the guest needs Debian on x86_64; this is {system['PRETTY_NAME']} on {platform.machine()}"
        )
    return system["VERSION_CODENAME"]


def _build(release, folder):
    options = [
        "--variant=apt",
        f"--include={PACKAGES}",
        *(f"--dpkgopt={each}" for each in DPKG_OPTIONS),
        f"--essential-hook={_one_line(BEFORE_PACKAGES)}",
        f"--customize-hook={_one_line(AFTER_PACKAGES)}",
    ]
    if subprocess.run(resolve(["mmdebstrap", *options, release, folder / "root.tar", mirror()])).returncode:
        raise LabError("mmdebstrap could not build the guest; it says why above")
    script = f'cd "$1"{MAKE_DISK}'
    run("fakeroot", "sh", "-ec", script, *resolve(["mke2fs"]), folder, timeout=1200)


def _one_line(script):
    return " && ".join(script.strip().splitlines())
