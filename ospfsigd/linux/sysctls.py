"""Reading the kernel's IPv4 settings. links/sysctl_changes.py changes two of them."""

from pathlib import Path

ALL = "all"
RP_OFF, RP_STRICT, RP_LOOSE = 0, 1, 2  # loose: any way back will do

_FOLDER = Path("/proc/sys/net/ipv4/conf")


def read_sysctl(interface: str, setting: str) -> int | None:
    """None if the interface has gone, or /proc is not to be had."""
    try:
        return int((_FOLDER / interface / setting).read_bytes())
    except (OSError, ValueError):
        return None


def routes_show_their_objects_hops() -> bool:
    """If not, a route that uses a next-hop object has no gateway in any program's eyes. Before 5.8: False."""
    try:
        return int((_FOLDER.parent / "nexthop_compat_mode").read_bytes()) == 1
    except (OSError, ValueError):
        return False


def sysctl_name(interface: str, setting: str) -> str:
    """As sysctl(8) takes it, which swaps dots and slashes."""
    return f"net.ipv4.conf.{interface.replace('.', '/')}.{setting}"
