"""Two signed routers on the links of wiring.py: the package's own service, and a neighbor in a namespace."""

from ipaddress import IPv4Network

import yaml

from tests.vm import keys
from tests.vm.daemon import Daemon
from tests.vm.guest import wait_until
from tests.vm.wiring import EXTERNALS, FAR, LINKS, NEAR, wire

LARGE_TABLE = 2000  # routes: enough for signature workers and the kernel's next-hop objects to come into use

# The dead interval outlasts any stall of the emulator.
_LINK_SETTINGS = {
    "hello_interval": 2,
    "dead_interval": 40,
    "wait_interval": 3,
    "retransmit_interval": 2,
}
_BFD = {"bfd": {"interval_ms": 2000, "multiplier": 20}}

# A unit of its own, which the package's scripts leave alone.
_FAR_UNIT = ("Type=notify", "TimeoutSec=300", "NetworkNamespacePath=/run/netns/far", "SyslogIdentifier=far")


def external(number):
    return str(IPv4Network(EXTERNALS)[number + 1])


def _settings(router_id, algorithm, *more_interfaces):
    links = [{"name": name, **_LINK_SETTINGS, **(_BFD if name == "gre1" else {})} for name in LINKS]
    return {
        "router_id": router_id,
        "signing": keys.signing_settings(algorithm),
        "graceful_restart": {"period": 600},
        "areas": [{"id": 0, "signed": True, "interfaces": ["lo", *links, *more_interfaces]}],
    }


def near_settings(algorithm="ed25519"):
    return _settings(NEAR, algorithm, "service0", {"name": "lan0", "passive": True}) | {"metrics": {}}


def far_settings(algorithm):
    return _settings(FAR, algorithm) | {
        "control_socket": "/run/far/control.sock",
        "state_dir": "/var/lib/far",
        "redistribute": [{"source": "kernel", "table": 100}],
    }


class Network:
    def __init__(self, guest):
        self.guest = guest
        self.near = Daemon(guest)
        self.far = Daemon(guest, "test-far", "/etc/far/ospfsigd.yaml", "/run/far/control.sock")

    def up(self, links=tuple(LINKS), externals=0, algorithm="ed25519"):
        """Come to this state from whichever the last test left, and wait for the routes."""
        wire(self.guest)
        self.use_only(links)
        self._configure(algorithm)
        self.offer(externals)
        self._start()
        self.wait_for_routes(links, externals)

    def use_only(self, links):
        commands = "".join(
            f"link set {name} {'up' if name in links else 'down'}\n" for name in LINKS
        ).encode()
        self.guest.run("ip -n far -batch -", commands)
        wait_until(lambda: self.guest.run("ip -batch -", commands) == "", "networkd to make the links")

    def offer(self, externals):
        """Have the far router redistribute so many routes."""
        present = {row["dst"] for row in self.guest.json("ip -n far -j route show table all type blackhole")}
        wanted = {external(number) for number in range(externals)}
        commands = [f"route add blackhole {each} table 100\n" for each in sorted(wanted - present)]
        commands += [f"route delete blackhole {each} table 100\n" for each in sorted(present - wanted)]
        if commands:
            self.guest.run("ip -n far -batch -", "".join(commands).encode())

    def _configure(self, algorithm):
        wanted = {self.near: near_settings(algorithm), self.far: far_settings(algorithm)}
        present = {daemon: self.guest.attempt(f"cat {daemon.file}").stdout for daemon in wanted}
        if any(f"{algorithm}/router.key" not in text for text in present.values()):
            keys.hand_out(self.guest, algorithm, {"near": "/etc/ospfsigd", "far": "/etc/far"})
            present = {}
        for daemon, settings in wanted.items():
            if present.get(daemon) != yaml.safe_dump(settings):
                daemon.configure(settings)
                if daemon.property("ActiveState") == "active":
                    daemon.ask("reload")

    def _start(self):
        if self.far.property("ActiveState") != "active":
            options = " -p ".join(("-G --no-block", *_FAR_UNIT))
            self.guest.run(f"systemd-run -u {self.far.unit} {options} ospfsigd -c {self.far.file}")
        self.guest.run(f"systemctl start {self.near.unit} {self.far.unit}")

    def wait_for_routes(self, links=tuple(LINKS), externals=0):
        """Until both kernels share their traffic among just these links, and no LSA is on its way."""

        def converged():
            assert self.near.full_on() == set(links)
            assert self.links_towards(FAR) == set(links)
            assert self.links_towards("10.1.0.0/24", "-n far") == set(links)
            assert self.count_routes(f"root {EXTERNALS}") == externals
            if externals:
                assert self.links_towards(external(externals - 1)) == set(links)
            if externals == LARGE_TABLE:
                assert self.routes_on_objects() >= externals
            neighbors = self.near.show("neighbors") + self.far.show("neighbors")
            return not any(row["retransmissions"] for row in neighbors)

        wait_until(converged, f"routes over {', '.join(links)}")

    def links_towards(self, prefix, options=""):
        routes = self.guest.json(f"ip {options} -j route show proto ospf {prefix}")
        return {hop.get("dev") for route in routes for hop in route.get("nexthops", [route])}

    def count_routes(self, selector=""):
        return int(self.guest.run(f"ip -o route show proto ospf {selector} | wc -l"))

    def routes_on_objects(self):
        """How many name one of the kernel's next-hop objects."""
        return int(self.guest.run("ip -o route show proto ospf | grep -c nhid || true"))

    def near_metrics(self):
        return self.guest.run("socat -t 200 - TCP:127.0.0.1:9889,shut-none", b"GET /metrics HTTP/1.0\r\n\r\n")
