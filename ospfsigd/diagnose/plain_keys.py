"""The warning of `ospfsigctl diagnose` about keys that are not bound to areas."""

from typing import Any

from ospfsigd.common.findings import Finding, finding

_MOST_NAMED = 5


def plain_keys(keys: list[dict[str, Any]]) -> list[Finding]:
    """From the rows of `show keys`, on a router that is in more than one signed area."""
    plain = list(
        dict.fromkeys(row["router_id"] for row in keys if row["state"] == "current" and not row.get("bound"))
    )
    if not plain:
        return []
    names = ", ".join(plain[:_MOST_NAMED]) + (" and others" if len(plain) > _MOST_NAMED else "")
    message = (
        "these are plain, so a router in two signed areas can replay their LSAs from one into the other; "
        "bind them with `ospfsig-te rotate --bind-areas`"
    )
    return [finding("plain_keys", f"keys of {names}", message) | {"warning": True}]
