"""A Trusted Entity, run through `ospfsig-te`."""

import shlex
from collections.abc import Sequence
from pathlib import Path

import yaml
from click.testing import CliRunner

from netlab.errors import LabError
from netlab.plan import Node
from netlab.programs import Argument, installed, run


class Authority:
    installation: Path | None = None  # whose `ospfsig-te` to run, if not ours
    bind_areas: bool | None = None  # by default as that `ospfsig-te` does

    def __init__(self, folder: Path, algorithm: str = "ed25519", te_id: int = 1) -> None:
        self.folder = folder
        self.algorithm = algorithm
        self.te_id = te_id

    def run(self, command: str, *arguments: Argument) -> str:
        """`ospfsig-te COMMAND FOLDER ARGUMENTS`, after an `init` if there has been none."""
        if not self.folder.exists():
            options = ["--algorithm", self.algorithm]
            if self.installation:  # a release makes plain keys unless it is told otherwise
                options += ["--bind-areas"] * bool(self.bind_areas)
            elif self.bind_areas is False:
                options.append("--no-bind-areas")
            self._call("init", self.folder, "--id", str(self.te_id), *options)
        return self._call(command, self.folder, *arguments)

    def _call(self, *arguments: Argument) -> str:
        """Our own runs in this process, since starting it takes far longer than its work."""
        if self.installation:
            return run(installed("ospfsig-te", self.installation), *arguments).stdout
        from ospfsigd.cli import te  # slow, and an unsigned lab never needs it

        words = list(map(str, arguments))
        result = CliRunner().invoke(te.main, words, catch_exceptions=False, prog_name="ospfsig-te")
        if result.exit_code:
            raise LabError(
                f"`ospfsig-te {shlex.join(words)}` exited with status {result.exit_code}:\n{result.output}"
            )
        return result.stdout

    def routes(self, node: Node) -> dict[str, list[str]]:
        """A border router may by default originate any route, since a lab's routes come and go."""
        asked = {"summaries": node.options.certified_summaries, "externals": node.options.certified_externals}
        found = {key: list(ranges) for key, ranges in asked.items() if ranges is not None}
        if self.installation:  # a release allows any unless it is told otherwise
            return found
        roles = {"abr": "summaries", "asbr": "externals"}
        return {roles[each]: ["any"] for each in role(node).split("-") if each in roles} | found

    def issue(self, nodes: Sequence[Node], out: Path, algorithm: str | None = None) -> None:
        """Write router.key, router.cert and te.pub into a folder for each router, inside `out`."""
        routers = [
            {
                "name": node.name,
                "router_id": node.router_id,
                "ranges": certified_ranges(node),
                "role": role(node),
                "algorithm": algorithm or node.options.algorithm or self.algorithm,
                **self.routes(node),
            }
            for node in nodes
        ]
        inventory = out / ".inventory.yaml"
        inventory.write_text(yaml.safe_dump({"routers": routers}))
        self.run("inventory", inventory, "--out", out, "--new-keys")


def certified_ranges(node: Node) -> list[str]:
    """By default no more than the router has: its loopback and its subnets."""
    if node.options.certified_ranges is not None:
        return [str(prefix) for prefix in node.options.certified_ranges]
    ranges = [f"{node.loopback}/32"]
    for port in node.ospf_ports():
        ends = [port] if port.wire.addressing in ("subnet", "/31") else port.wire.ports
        ranges += [str(end.assigned.network) for end in ends]
    return list(dict.fromkeys(ranges))


def role(node: Node) -> str:
    if node.options.role:
        return node.options.role
    translates = node.is_abr and any(area.type == "nssa" for area in node.areas.values())
    imports = node.options.redistribute or {"redistribute", "originate_default"} & set(node.options.ospfsigd)
    parts = ["abr"] * node.is_abr + ["asbr"] * bool(translates or imports)
    return "-".join(parts) or "router"
