"""ospfsigd."""

import json
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from click import ClickException

from netlab.errors import LabError
from netlab.namespace import Namespace
from netlab.plan import Node, Port
from netlab.programs import Argument, Finished, installed, run
from netlab.routers.base import Neighbor, Router
from netlab.site import Site
from netlab.topology import Area, Authentication, InterfaceOptions, merged
from ospfsigd.cli.ctl.client import ask

Settings = dict[str, Any]


class Ospfsigd(Router):
    programs = ("ospfsigd", "ospfsigctl")
    wrapper: Sequence[Argument] = ()  # a command to start the daemon under, such as setpriv
    env: Mapping[str, str] = {}

    def __init__(self, node: Node, namespace: Namespace, site: Site) -> None:
        super().__init__(node, namespace, site)
        self.installation = node.options.installation  # whose commands to run, if not ours

    @property
    def config_file(self) -> Path:
        return self.folder / "ospfsigd.yaml"

    @property
    def control_socket(self) -> Path:
        return self.folder / "control.sock"

    @property
    def state_dir(self) -> Path:
        return self.folder / "state"

    def prepare(self) -> None:
        settings = _settings(self.node)
        settings |= {"control_socket": str(self.control_socket), "state_dir": str(self.state_dir)}
        if self.node.is_signed:
            authority = self.site.authority
            trusted = {"id": authority.te_id, "public_key": "te.pub", "algorithm": authority.algorithm}
            settings["signing"] = {"key": "router.key", "certificate": "router.cert"}
            settings["signing"]["trusted_entities"] = [trusted]
        self._write(merged(settings, self.node.options.ospfsigd))

    def _write(self, settings: Settings) -> None:
        unshared = json.loads(json.dumps(settings, default=str))  # no aliases, and paths as text
        self.config_file.touch(0o600)  # it may hold secrets
        self.config_file.write_text(yaml.safe_dump(unshared, sort_keys=False))

    @contextmanager
    def edit(self) -> Iterator[Settings]:
        """The configuration file's contents, written back afterwards. It does not reload."""
        settings = yaml.safe_load(self.config_file.read_text())
        yield settings
        self._write(settings)

    @contextmanager
    def edit_interface(self, towards: str) -> Iterator[Settings]:
        name = self.port(towards).name
        with self.edit() as settings:
            yield next(
                each for area in settings["areas"] for each in area["interfaces"] if each["name"] == name
            )

    def new_key(self, algorithm: str | None = None) -> Path:
        """Have a new key certified and name it in the configuration. It does not reload."""
        parent = Path(tempfile.mkdtemp(prefix="key-", dir=self.folder))
        self.site.authority.issue([self.node], parent, algorithm)
        out = parent / self.name
        with self.edit() as settings:
            settings["signing"] |= {"key": out / "router.key", "certificate": out / "router.cert"}
        return out

    def launch(self) -> None:
        command = [*self.wrapper, installed("ospfsigd", self.installation), "-c", self.config_file]
        self.daemons["ospfsigd"] = self.spawn(*command, env=self.env)

    def ctl(self, *arguments: Argument, check: bool = True) -> Finished:
        return run(*self._client(), *arguments, check=check)

    def _client(self) -> list[Argument]:
        return [installed("ospfsigctl", self.installation), "-s", self.control_socket]

    def json(self, *arguments: Argument) -> Any:
        """The output of `ospfsigctl ARGUMENTS --json`, whatever its exit status."""
        finished = self.ctl(*arguments, "--json", check=False)
        if not finished.stdout:
            raise LabError(f"{self} does not answer: {finished.stderr.strip()}")
        return json.loads(finished.stdout)

    def show(self, what: str, **filters: str) -> list[dict[str, Any]]:
        """What `json("show", what)` gives, without the cost of a process."""
        try:
            return ask(str(self.control_socket), "show", what=what, **filters)
        except ClickException as error:
            raise LabError(f"{self}: {error.message}") from None

    def counter(self, name: str, reason: str | None = None) -> int:
        """For one reason, or summed over all."""
        rows = (row for row in self.show("counters") if row["name"] == name)
        return sum(row["value"] for row in rows if reason in (None, row["reason"]))

    def reload(self) -> None:
        self.ctl("reload")

    def leave_gracefully(self) -> None:
        self.ctl("graceful-restart")
        self.wait_exit()

    def _set_drained(self, port: Port | None, drained: bool) -> None:
        self.ctl("drain" if drained else "undrain", *([port.name] if port else []))

    def neighbors(self) -> list[Neighbor]:
        return [Neighbor(row["router_id"], row["interface"], row["state"]) for row in self.show("neighbors")]

    def lan_role(self, interface: str) -> str:
        return next((row["state"] for row in self.show("interfaces") if row["name"] == interface), "Down")

    def shell_commands(self) -> dict[str, list[Argument]]:
        return {"ospfsigctl": self._client()}


def _settings(node: Node) -> Settings:
    settings: Settings = {"router_id": node.router_id}
    if node.options.installation is None:  # another may be older than the setting
        settings["name"] = node.name
    if node.options.redistribute:
        settings["redistribute"] = [{"source": "kernel", **node.options.redistribute.model_dump()}]
    if node.options.graceful_restart:
        settings["graceful_restart"] = {"period": node.options.graceful_restart}
    return settings | {"areas": [_area(node, number, area) for number, area in node.areas.items()]}


def _area(node: Node, number: int, area: Area) -> Settings:
    settings: Settings = {"id": number, "signed": area.signed}
    if area.type != "normal":
        settings |= {"type": area.type, "summaries": area.summaries}
    if node.is_abr and area.ranges:
        settings["ranges"] = [each.model_dump(mode="json") for each in area.ranges]
    if node.is_abr and area.default_route is not None:
        settings["default_route"] = {"cost": area.default_route}
    if others := node.virtual_neighbors(number):
        settings["virtual_links"] = [{"router_id": each.router_id, **_link(node.defaults)} for each in others]
    loopback = [{"name": "lo"}] if number == node.loopback_area else []
    settings["interfaces"] = loopback + [_interface(port) for port in node.ospf_ports(number)]
    return merged(settings, area.ospfsigd)


def _interface(port: Port) -> Settings:
    options = port.options
    settings = {"name": port.name, **options.model_dump(include={"type", "cost", "priority", "passive"})}
    settings |= _link(options)
    if port.wire.addressing == "unnumbered":
        settings["unnumbered"] = True
    if options.bfd:
        settings["bfd"] = options.bfd.model_dump()
    if options.type == "nbma":
        settings["poll_interval"] = options.hello_interval
    if not options.multicast:
        settings["multicast"] = False
    if options.type == "nbma" or not options.multicast:
        settings["neighbors"] = [
            {"address": other.address, "eligible": other.options.priority > 0} for other in port.neighbors
        ]
    return merged(settings, options.ospfsigd)


def _link(options: InterfaceOptions) -> Settings:
    settings = options.model_dump(include={"hello_interval", "retransmit_interval"})
    settings["dead_interval"] = options.dead
    if options.authentication:
        settings["authentication"] = _authentication(options.authentication)
    if options.fallback_authentication:
        settings["fallback_authentication"] = _authentication(options.fallback_authentication)
    return settings


def _authentication(authentication: Authentication) -> Settings | str:
    if authentication.algorithm in ("none", "certified"):
        return authentication.algorithm
    if authentication.algorithm == "password":
        return {"password": authentication.secret}
    return {"keys": [authentication.model_dump()]}
