"""The user who logged in, which the kernel remembers through sudo and su."""

from pathlib import Path

_NO_LOGIN = 0xFFFFFFFF


def login_of(process: int | str) -> int | None:
    try:
        login = int(Path(f"/proc/{process}/loginuid").read_text())
    except (OSError, ValueError):
        return None
    return None if login == _NO_LOGIN else login
