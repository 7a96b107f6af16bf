"""Passwords and keys, as both old daemons treat them."""

from datetime import datetime

from ospfsigd.common.files import UNDECODABLE
from ospfsigd.config.checks import MAX_SECRET
from ospfsigd.importer.remarks import UntranslatableError

HIDDEN = "(secret)"
LOCAL_TIME = "the old daemon reads this as local time, so it was read in this host's time zone"


def secret_in_use(secret: str, kind: str) -> str:
    """They take a secret of any length, and use as much of it as the packet has room for."""
    used = secret.encode()[: MAX_SECRET.get(kind)].decode(errors="replace")
    if UNDECODABLE in used:
        raise UntranslatableError("the part of the secret that is in use is not UTF-8 text")
    return used


def timestamp(local: datetime) -> str:
    try:
        return local.astimezone().isoformat()
    except (ValueError, OverflowError, OSError):
        raise UntranslatableError("this time is out of range") from None
