"""Two VRFs with the same addresses, each with an instance here and a neighbor in a namespace."""

import pytest

from tests.vm.daemon import Daemon
from tests.vm.guest import wait_until

pytestmark = pytest.mark.vm

TABLES = {"red": 10, "blue": 20}
NEAR, FAR, DISCARDED = "192.168.255.1", "192.168.255.2", "192.168.99.0/24"
OWN = {"red": "192.168.10.1", "blue": "192.168.20.1"}  # the one address that only that VRF's neighbor has
KINDS = ("lan", "nbma", "bare")
TIMERS = {"hello_interval": 2, "dead_interval": 40, "retransmit_interval": 3}
BFD = {"bfd": {"interval_ms": 1000, "multiplier": 40}}


def settings(loopback, other_end):
    """The patterns match the ports of both VRFs. The unnumbered link is not the best way to the neighbor."""
    lan = {"name": "*-lan", "wait_interval": 3, **TIMERS, **BFD}
    bare = {"name": "*-bare", "unnumbered": True, "cost": 50, **TIMERS, **BFD}
    nbma = {"name": "*-nbma", "type": "nbma", "neighbors": [f"192.168.2.{other_end}"], "poll_interval": 2}
    transit = {
        "id": 1,
        "interfaces": [nbma | {"cost": 30, "wait_interval": 3, **TIMERS}],
        "virtual_links": [{"router_id": f"192.168.255.{other_end}", **TIMERS}],
    }
    return {"areas": [{"id": 0, "interfaces": [loopback, lan, bare]}, transit]}


def near_settings(vrf):
    return settings(vrf, 2) | {
        "vrf": vrf,
        "router_id": "auto",
        "static_routes": [{"prefix": DISCARDED, "discard": "blackhole"}],
        "redistribute": ["connected", "kernel"],
        "originate_default": {},
        "graceful_restart": {"period": 600},
    }


def making(vrf, table):
    ports = "".join(f"ip link set {vrf}-{kind} master {vrf} up\n" for kind in (*KINDS, "stub"))
    return f"""
        ip link add {vrf} up type vrf table {table}
        ip address add {NEAR}/32 dev {vrf}
        ip route replace unreachable default metric 4278198272 table {table}
        {ports}"""


def wiring(vrf):
    pairs = "".join(
        f"ip link add {vrf}-{kind} type veth peer {vrf}-{kind} netns {vrf}\n"
        f"ip -n {vrf} link set {vrf}-{kind} up\n"
        for kind in KINDS
    )
    return f"""
        ip netns add {vrf}
        ip netns exec {vrf} sysctl -q net.ipv4.ip_forward=1 net.ipv4.conf.{{all,default}}.rp_filter=0
        {pairs}
        ip link add {vrf}-stub type dummy
        sysctl -q net.ipv4.conf.{{all,{vrf}-bare}}.rp_filter=0 net.ipv4.ip_forward=1
        ip address add 192.168.1.1/24 dev {vrf}-lan
        ip address add 192.168.2.1/24 dev {vrf}-nbma
        ip address add 192.168.{TABLES[vrf] + 1}.1/24 dev {vrf}-stub
        ip -n {vrf} address add 192.168.1.2/24 dev {vrf}-lan
        ip -n {vrf} address add 192.168.2.2/24 dev {vrf}-nbma
        ip -n {vrf} address add {FAR}/32 dev lo
        ip -n {vrf} address add {OWN[vrf]}/32 dev lo
        ip -n {vrf} link set lo up
        {making(vrf, TABLES[vrf])}"""


class Vrf:
    def __init__(self, guest, name):
        self.guest, self.name = guest, name
        socket = f"/run/ospfsigd-{name}/control.sock"
        self.near = Daemon(guest, f"ospfsigd@{name}", f"/etc/ospfsigd/{name}.yaml", socket)
        self.far = Daemon(guest, f"test-{name}", f"/run/test-{name}.yaml", f"/run/test-{name}/control.sock")

    def prepare(self):
        self.guest.run(wiring(self.name))
        self.near.configure(near_settings(self.name))
        places = {"control_socket": self.far.socket, "state_dir": f"/run/test-{self.name}/state"}
        self.far.configure(settings("lo", 1) | places | {"router_id": FAR})
        unit = f"-u {self.far.unit} -G --no-block -p NetworkNamespacePath=/run/netns/{self.name}"
        self.guest.run(f"systemd-run {unit} ospfsigd -c {self.far.file}")

    def remove(self):
        self.guest.attempt(f"""
            set +e
            systemctl stop {self.near.unit} {self.far.unit}
            for link in {self.name} {self.name}-{{{",".join(KINDS)},stub}}; do ip link delete $link; done
            ip netns delete {self.name}
            rm -rf {self.near.file} /var/lib/ospfsigd-{self.name} /run/test-{self.name}""")

    def routes(self, table=None):
        rows = self.guest.json("ip -4 -j route show table all proto ospf")
        return {row["dst"] for row in rows if row.get("table") == str(table or TABLES[self.name])}

    def far_routes(self):
        return {row["dst"] for row in self.guest.json(f"ip -n {self.name} -j route show proto ospf")}

    def pings(self, address):
        return self.guest.succeeds(f"ping -c 1 -W 3 -I {self.name} -I {NEAR} {address}")

    def problems(self):
        return {row["problem"]: row["message"] for row in self.near.ask("diagnose")}

    def wait_until_whole(self, table=None):
        def whole():
            assert [row["state"] for row in self.near.show("neighbors")] == ["Full"] * 4
            assert [row["state"] for row in self.near.show("bfd")] == ["Up"] * 2
            assert self.routes(table) == {FAR, OWN[self.name], DISCARDED}
            assert self.far_routes() == {NEAR, f"192.168.{TABLES[self.name] + 1}.0/24"}
            return self.pings(OWN[self.name])

        wait_until(whole, f"{self.name} to converge", timeout=150)


@pytest.fixture(scope="module")
def made():
    """The tests share the four daemons, which are slow to start. The last one stops some."""
    vrfs = []
    yield vrfs
    for vrf in vrfs:
        vrf.remove()


@pytest.fixture
def vrfs(guest, package, made):
    if not made:
        made += [Vrf(guest, name) for name in TABLES]
        for vrf in made:
            vrf.remove()
            vrf.prepare()
        guest.run("systemctl start ospfsigd@red ospfsigd@blue")
    for vrf in made:
        vrf.wait_until_whole()
    return made


def test_two_vrfs_with_the_same_addresses_keep_apart(guest, vrfs):
    red, blue = vrfs
    assert red.pings(FAR) and blue.pings(FAR)
    assert not red.pings(OWN["blue"]) and not blue.pings(OWN["red"])
    assert guest.run("ip route show proto ospf root 192.168.0.0/16") == ""
    for vrf in vrfs:
        assert vrf.problems() == {}
        assert guest.run(f"cat /var/lib/ospfsigd-{vrf.name}/router_id") == NEAR
        (explained,) = vrf.near.ask("explain", destination=FAR)
        assert (explained["kernel"]["ours"], explained["kernel"]["table"]) == (True, TABLES[vrf.name])
    shown = guest.run("ospfsigctl --instance blue show interfaces")
    assert "blue-lan" in shown and "red-" not in shown
    assert "blue, red" in guest.attempt("ospfsigctl --instance green show interfaces").stderr


def test_an_instance_follows_its_vrf(guest, vrfs):
    red, blue = vrfs
    mark = guest.journal_mark()
    guest.run("ip link set red-stub master blue")
    wait_until(lambda: "192.168.11.0/24" in blue.far_routes() - red.far_routes(), "the subnet to move")

    guest.run("ip link set red-stub nomaster; ip link delete red")
    wait_until(lambda: "vrf_missing" in red.problems(), "the finding")
    wait_until(lambda: not red.routes(), "the discard route to go")
    assert guest.run(f"ip route show table all exact {DISCARDED} | wc -l") == "1"

    guest.run(making("red", 30))
    red.wait_until_whole(30)
    assert red.routes() == set()

    guest.run(f"ip link delete red; {making('red', 10)}")
    red.wait_until_whole()
    assert red.routes(30) == set()
    assert red.near.count("internal_errors") == 0
    assert "Full ->" not in blue.near.journal(mark)


def test_an_instance_restarts_and_stops_alone(guest, vrfs):
    red, blue = vrfs
    before = red.near.property("MainPID")
    guest.run(
        "systemd-run -u test-routes -G -p StandardOutput=truncate:/run/test-routes ip -4 monitor route",
    )
    red.near.ask("graceful-restart")
    wait_until(lambda: red.near.property("MainPID") not in (before, "0"), "the next daemon")
    red.wait_until_whole()
    changes = guest.run("systemctl stop test-routes; cat /run/test-routes").splitlines()
    assert [line for line in changes if line.startswith("Deleted") and "proto ospf" in line] == []

    # As after a crash, the routes stay.
    guest.run("systemctl kill -s KILL ospfsigd@red; systemctl stop ospfsigd@red")
    assert FAR in red.routes()
    assert "from table 10" in guest.run("ospfsigd --instance red --remove-routes")
    assert FAR not in guest.run("ip route show table 10") and not red.routes()
    guest.run("test -s /var/lib/ospfsigd-red/state.json; systemctl reload ospfsigd@blue")
    blue.wait_until_whole()
    guest.run("systemctl stop ospfsigd@blue")
    assert FAR not in guest.run("ip route show table all")
