"""A lab in which one router, `old`, runs a sample file, or what the importer makes of that file.

        west ── 10.0.1.0/24 ── eth0 old eth1 ── 10.0.2.0/30 ── east
                                 eth2   eth3
                      192.168.1.0/24     172.16.1.0/24, both to a host

`old` has the first address of each subnet, and 10.255.0.1 on its loopback. A sample's lines that start with
`#:` are YAML. They change this lab (`lab`, and `eth0` to `eth3`), give `ip` commands and `neighbor_settings`,
and say what the sample is about: how many `lsas` of each type `old` advertises, and which `routes` it has.
A sample is skipped beside a release older than its `needs_frr`.
`zebras_routes` are those that zebra, which would stay, installs.
"""

import re
import time
from collections import Counter

import yaml

from netlab.programs import run
from netlab.routers.bird import Bird
from netlab.routers.frr import Frr
from netlab.topology import merged
from ospfsigd.importer.frr.dialect import parse_version

SETTLED_AFTER = (
    6  # seconds without a difference; longer than MinLSInterval, for which an LSA may be held back
)

_ROUTERS = {
    "old": {"kind": "bare"},
    "west": {"redistribute": True, "routes": ["203.0.113.0/24"]},
    "east": {},
    "host": {"kind": "bare"},
}
_LINKS = {
    "eth0": ("west", "10.0.1.0/24"),
    "eth1": ("east", "10.0.2.0/30"),
    "eth2": ("host", "192.168.1.0/24"),
    "eth3": ("host", "172.16.1.0/24"),
}


def notes_in(sample):
    return yaml.safe_load("\n".join(re.findall(r"^#: (.*)", sample.read_text(), re.MULTILINE)))


def topology(notes):
    links = []
    for name, (far_end, subnet) in _LINKS.items():
        stem = subnet.partition("/")[0].removesuffix("0")
        # The neighbors never stand, so that the election has one outcome.
        ends = {"old": {"address": f"{stem}1"}, far_end: {"address": f"{stem}2", "priority": 0}}
        link = {"name": name, "subnet": subnet, "type": "broadcast", "ends": ends}
        links.append(merged(link, notes.get(name, {})))
    return merged({"routers": _ROUTERS, "links": links}, notes.get("lab", {}))


class FrrFromFile(Frr):
    """As its service starts it: the daemons, and then vtysh with the file."""

    @property
    def version(self):
        return parse_version(run(self._peer("zebra"), "--version").stdout.split()[2])

    def run_file(self, sample, *other_daemons):
        self.prepare()
        is_managed = self.version >= (9,)  # by mgmtd
        for name in *["mgmtd"] * is_managed, "zebra", "staticd", "bfdd", "ospfd", *other_daemons:
            (self.folder / f"{name}.conf").write_text("")
            self._launch(name, has_file=not (is_managed and name in ("mgmtd", "staticd")))
            self._wait_for(name)
        run(*self.shell_commands()["vtysh"], "--inputfile", sample)


class BirdFromFile(Bird):
    def run_file(self, sample):
        self.config_file.write_text(f'log stderr all;\ninclude "{sample}";\n')
        self.start()


ORIGINALS = {"frr": FrrFromFile, "bird": BirdFromFile}


def start(net, notes, kind):
    """Start the neighbors, and give `old` as a router of that kind, for the caller to start."""
    for name, commands in notes.get("ip", {}).items():
        net[name].ip(*commands)
    for name, settings in notes.get("neighbor_settings", {}).items():
        with net[name].edit_interface("old") as interface:
            del interface["hello_interval"], interface["dead_interval"]
            interface |= settings
    net.start(wait=False)
    old = net.routers["old"] = kind(net["old"].node, net["old"].namespace, net.site)
    return old


def advertised(net, router_id):
    """The router's LSAs as its neighbors have them, without what two right implementations may differ in."""
    lsas = set()
    for name in "west", "east":
        for row in net[name].show("database", router_id=router_id):
            if row["age"] < 3600 and not row["type"].startswith("opaque"):
                body = {
                    key: sorted(map(_words, value)) if isinstance(value, list) else value
                    for key, value in row["body"].items()
                }
                propagates = row["type"] == "nssa" and "NP" in row["options"]
                lsas.add((row["type"], row["area"] or "", str(body), propagates))
    return lsas


def _words(item):
    return " ".join(map(str, item.values())) if isinstance(item, dict) else item


def _telling_routes(router):
    """Not those that move no packet: to the router's own addresses, and to a neighbor through itself."""
    own = re.findall(r"inet ([\d.]+)", router.ip("address show"))
    return {
        prefix: hops
        for prefix, hops in router.namespace.routes().items()
        if prefix.removesuffix("/32") not in (*own, *(hop.address for hop in hops))
        and all(hop.interface != "lo" for hop in hops)
    }


def check_same(original, imported, notes):
    router_id = notes.get("router_id", "10.255.0.1")
    theirs, ours = advertised(original, router_id), advertised(imported, router_id)
    assert ours == theirs, f"only the original: {sorted(theirs - ours)}\nonly ours: {sorted(ours - theirs)}"
    assert Counter(kind for kind, *_ in ours) == notes["lsas"], sorted(ours)
    for name in "old", "west", "east":
        theirs, ours = _telling_routes(original[name]), _telling_routes(imported[name])
        for prefix in notes.get("zebras_routes", ()) if name == "old" else ():
            theirs.pop(prefix, None)
        assert ours == theirs, (
            f"{name} has {ours.items() - theirs.items()}, not {theirs.items() - ours.items()}"
        )
    routes = imported["old"].namespace.routes()
    for prefix, gateways in notes["routes"].items():
        seen = (
            " ".join(sorted(hop.address or hop.interface for hop in routes[prefix]))
            if prefix in routes
            else None
        )
        assert seen == gateways, f"the route to {prefix} is {seen!r}, not {gateways!r}"


def wait_same(original, imported, notes):
    same_since = None

    def settled():
        nonlocal same_since
        since, same_since = same_since or time.monotonic(), None
        original.check_health()
        check_same(original, imported, notes)
        same_since = since
        return time.monotonic() - since > SETTLED_AFTER

    imported.wait_until(settled, "the same LSAs and routes", notes.get("patience", 90))
