"""The kernel's IPv4 settings for an interface. We only read them."""

from pathlib import Path

ALL = "all"

_FOLDER = Path("/proc/sys/net/ipv4/conf")


def read_sysctl(interface: str, setting: str) -> int | None:
    """None if the interface has gone, or /proc is not to be had."""
    try:
        return int((_FOLDER / interface / setting).read_bytes())
    except (OSError, ValueError):
        return None


def sysctl_name(interface: str, setting: str) -> str:
    """As sysctl(8) takes it, which swaps dots and slashes."""
    return f"net.ipv4.conf.{interface.replace('.', '/')}.{setting}"
