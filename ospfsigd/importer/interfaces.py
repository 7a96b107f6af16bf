"""Leaving out of an interface's entry what has no effect there, in the old daemon or in ours."""

from ospfsigd.importer.draft import Block
from ospfsigd.importer.remarks import Remarks

_OF_A_PASSIVE_ONE = ("name", "networks", "exclude", "cost", "passive")


def trim(entry: Block, remarks: Remarks) -> None:
    kind = entry.get("type")
    idle: list[str] = []
    if entry.get("passive"):
        idle = [key for key in entry if key not in _OF_A_PASSIVE_ONE]
        if kind == "point-to-multipoint":
            remarks.lost(
                entry.places["type"], "a passive interface's subnet is advertised, not only its address"
            )
    elif kind in ("point-to-point", "point-to-multipoint"):
        idle = ["priority", "wait_interval", "poll_interval"]
        for neighbor in entry.get("neighbors", ()):
            neighbor.pop("eligible", None)
    elif "neighbors" not in entry:
        idle = ["poll_interval"]
    for key in idle:
        entry.pop(key, None)
