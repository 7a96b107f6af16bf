"""A daemon on the test stand: two links to the scripted neighbor, and a watcher on its kernel."""

from collections.abc import Mapping
from time import monotonic
from typing import Any

from bench.stage.area import GATEWAY_COSTS, LEFT, SIDES
from bench.stage.pump import Pump
from bench.stage.script import TE_ID, Change, Routes, Script
from bench.stage.speaker import Gateway
from bench.stage.watcher import Race, RouteWatcher, kernel_routes
from netlab.errors import LabError
from netlab.lab import Lab
from netlab.routers.ospfsigd import Ospfsigd
from netlab.topology import merged
from ospfsigd.common.addresses import dotted
from ospfsigd.signing.algorithms import PrivateKey
from ospfsigd.signing.pem import public_key_pem
from ospfsigd.wire.lsa import KEY_BYTES

DAEMON = "daemon"
GATEWAYS = "left", "right"
PATIENCE = 300.0
# The standard timers, but for a Hello every second, which gives more samples of their lateness.
TIMERS = {"quick": False, "defaults": {"hello_interval": 1, "dead_interval": 40}}


def topology(kind: str, signed: bool, more: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """`more` is merged in, and its links are added."""
    links = [{"ends": [DAEMON, GATEWAYS[side]], "cost": GATEWAY_COSTS[side]} for side in SIDES]
    routers = {DAEMON: {"kind": kind}, **dict.fromkeys(GATEWAYS, "bare")}
    whole = merged({**TIMERS, "routers": routers, "areas": {0: {"signed": signed}}}, more or {})
    return whole | {"links": links + whole.get("links", [])}


def trust(lab: Lab, te_key: PrivateKey) -> None:
    """Have the daemon trust the script's Trusted Entity."""
    daemon = lab.router(DAEMON, Ospfsigd)
    file = daemon.folder / "script-te.pub"
    file.write_bytes(public_key_pem(te_key.public))
    with daemon.edit() as settings:
        settings["signing"]["trusted_entities"].append({"id": TE_ID, "public_key": file})


def await_race(lab: Lab, pump: Pump, race: Race) -> Race:
    deadline = monotonic() + PATIENCE
    while not race.over.wait(1):
        lab.check_health()
        pump.check_health()
        if monotonic() > deadline:
            missing = f"{len(race.wanted) - len(race.arrived)} of {len(race.wanted)}"
            raise LabError(f"{missing} routes are wrong after {PATIENCE:g} s\n{lab[DAEMON].log_tail()}")
    return race


class Rig:
    def __init__(self, lab: Lab, script: Script) -> None:
        """`lab` is of `topology`, and not yet started."""
        self.lab = lab
        self.script = script
        self.daemon = lab[DAEMON]
        self.expected: Routes = {}
        if script.signed:
            trust(lab, script.te_key)
        lsas = {lsa[KEY_BYTES]: lsa for lsa in script.lsas}
        identities = script.identities if self.daemon.node.ports[0].authentication == "certified" else {}
        self.speakers = [
            Gateway(lab[name], router_id, lsas, identities.get(router_id))
            for name, router_id in zip(GATEWAYS, script.area.gateways, strict=True)
        ]
        self.watcher = RouteWatcher(self.daemon)
        self.pump = Pump([*self.speakers, self.watcher])

    def close(self) -> None:
        self.pump.close()
        self.watcher.socket.close()
        for speaker in self.speakers:
            speaker.socket.close()

    def open(self, side: int) -> Race:
        """Bring a gateway up: the left first, and both before any change."""
        self.expected = dict(self.script.first_routes[side])
        with self.pump.paused():
            self.speakers[side].open()
            return self.watcher.expect(self.expected)

    def connect(self, side: int) -> Race:
        """The same, timed from the first database description to the last route."""
        race = self.finish(self.open(side))
        race.began = self.speakers[side].exchange_began
        return race

    def flood(self, change: Change, side: int = LEFT) -> Race:
        """Timed from the first update to the last route."""
        self.expected |= change.routes
        with self.pump.paused():
            race = self.watcher.expect(change.routes)
            race.began = self.speakers[side].flood(change.lsas)
        return self.finish(race)

    def finish(self, race: Race) -> Race:
        return await_race(self.lab, self.pump, race)

    def verify(self) -> None:
        """The kernel has just the right routes, by a reading of its own, and no adjacency was lost."""
        self.pump.check_health()
        expected = {route for route in self.expected.items() if route[1]}
        if wrong := expected ^ kernel_routes(self.daemon).items():
            raise LabError(f"{self.daemon} has {len(dict(wrong))} wrong routes, such as {min(wrong)[0]}")
        states = {neighbor.router_id: neighbor.state for neighbor in self.daemon.neighbors()}
        for speaker in self.speakers:
            name = dotted(speaker.router_id)
            if speaker.exchanges > 1 or (speaker.exchanges and states.get(name) != "Full"):
                raise LabError(f"{self.daemon} lost its adjacency with {name}\n{self.daemon.log_tail()}")
