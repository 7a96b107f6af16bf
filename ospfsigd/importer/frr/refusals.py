"""Commands that are well formed, but that this daemon refuses: in this version, or in this file."""

from ospfsigd.importer.frr.dialect import Dialect
from ospfsigd.importer.frr.syntax import Command

_OF_ZEBRA = ("assignment", "bandwidth", "shutdown", "forwarding", "install_map", "import_table", "zebra_id")
# A daemon that reads a file of its own knows only its own commands.
_OWNERS = dict.fromkeys(_OF_ZEBRA, ("zebra",)) | {"route": ("zebra", "staticd")}
_SINCE_9 = {
    "key-chain",
    "prefix-suppression",
    "delay-reflood",
    "retransmit-window",
    "default-information-originate",
}
_NSSA_OPTIONS = {"translate-candidate", "translate-always", "translate-never", "no-summary", "suppress-fa"}


def refusal(command: Command, dialect: Dialect, daemon: str) -> str | None:
    """Why the command has no effect. `daemon` is the one whose own file it stands in."""
    is_of_ospfd = "ospf" in command.keys[:2] and command.name != "takes_ospf"
    owners = ("ospfd",) if is_of_ospfd else _OWNERS.get(command.name)
    if daemon and owners and daemon not in owners:
        return f"{daemon} refuses this, since it is a command of {owners[-1]}'s"
    if dialect.is_before(9) and _is_new(command, dialect):
        return f"{dialect.name} does not have this command yet"
    if not dialect.is_quagga and _is_old(command, dialect):
        return f"{dialect.name} no longer has this command"
    return None


def _is_new(command: Command, dialect: Dialect) -> bool:
    words = set(command.keys)
    return (
        bool(words & _SINCE_9)
        or command.name == "nssa_range"
        or command.fields.get("hellos", 0) > 10
        or (
            command.name == "bandwidth" and command.fields.get("value", 0) > 100_000 and not dialect.is_quagga
        )
        or (len(words & _NSSA_OPTIONS) > 1 and not dialect.is_quagga)
        or {"point-to-multipoint", "non-broadcast"} <= words
    )


def _is_old(command: Command, dialect: Dialect) -> bool:
    words = set(command.keys)
    if words & {"helper-only", "arrival"}:
        return dialect.version is not None and dialect.version >= (8, 4)
    is_flagged = bool(words & {"gateway", "interface"} and words & {"reject", "blackhole"})
    return "secondary" in words or command.keys == ("continue",) or (command.name == "route" and is_flagged)
