"""The lab itself: its command, its faults and its cleaning up."""

import os
import re
import signal
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import pytest

import netlab
from netlab.errors import LabError, UnavailableError
from netlab.lab import Lab
from netlab.named import NamedLab
from netlab.programs import run
from netlab.waiting import wait_until

LAB_FOLDER = Path(netlab.__file__).parents[1]
PEERS = "{routers: {a: bird, b: frr, c: bare}, links: [a b], lans: [b c]}"
BARE = "{routers: {a: bare, b: bare}, %s: [a b]}"


class Command:
    """`lab`, on a lab of this test's own. Everything that it starts inherits a mark."""

    def __init__(self, folder):
        self.name = uuid.uuid4().hex[:12]
        self.file = folder / f"{self.name}.yaml"
        self.file.write_text(PEERS)
        self.prefix = []
        self._env = os.environ | {"PYTHONPATH": str(LAB_FOLDER), "LAB_TEST_MARK": self.name}

    def start(self, *arguments):
        words = [*self.prefix, sys.executable, "-m", "netlab", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(words, env=self._env, start_new_session=True, **pipes)

    def run(self, *arguments):
        process = self.start(*arguments)
        output, _ = process.communicate(timeout=60)
        return process.returncode, output

    def processes(self):
        marked = set()
        for environment in Path("/proc").glob("[0-9]*/environ"):
            with suppress(OSError):
                if f"LAB_TEST_MARK={self.name}".encode() in environment.read_bytes():
                    marked.add(int(environment.parent.name))
        return marked

    def leftovers(self):
        return [*self.processes(), *Path("/tmp").glob(f"netlab-*-{self.name}")]


@pytest.fixture
def command(tmp_path):
    Lab(PEERS).close()  # skips the test if a lab cannot be had
    command = Command(tmp_path)
    yield command
    for pid in command.processes():
        os.kill(pid, signal.SIGKILL)


def host_network():
    return [run("ip", *what.split()).stdout for what in ("-brief link", "-4 route show table all")]


@contextmanager
def ordinary_user(setup=":"):
    """A command prefix. In this user namespace we are user 4242, and have no capability after an exec."""
    script = f"{setup} && echo ready && exec setpriv --inh-caps=-all --ambient-caps=-all cat"
    words = ["unshare", "--map-user=4242", "--map-group=4242", "--keep-caps", "sh", "-c", script]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("user namespaces are not allowed here")
        yield ["nsenter", f"--user=/proc/{holder.pid}/ns/user", "--preserve-credentials"]


@pytest.mark.parametrize("user", [lambda: nullcontext([]), ordinary_user], ids=["root", "ordinary-user"])
def test_up_status_exec_down(command, user):
    before = host_network()
    which = ["--name", command.name]
    with user() as command.prefix:
        status, output = command.run("up", command.file)
        assert status == 0, output
        assert host_network() == before
        assert "already up" in command.run("up", command.file)[1]

        wait_until(lambda: command.run("status", *which)[1].count("Full") == 2, "both ends to be Full")
        assert "10.255.0.2" in command.run("exec", *which, "a", "birdc", "show ospf neighbors")[1]
        assert "10.255.0.1" in command.run("exec", *which, "b", "vtysh", "-c", "show ip ospf neighbor")[1]
        assert command.run("exec", *which, "c", "ping", "-c1", "10.0.2.2")[0] == 0
        assert command.run("exec", *which, "c", "sh", "-c", "exit 7") == (7, "")
        assert command.run("exec", *which, "d") == (1, "lab: there is no router d; there are a, b, c\n")

        assert command.run("down", *which) == (0, "")
        assert command.leftovers() == []
        assert command.run("down", *which) == (1, f"lab: no lab called {command.name} is up\n")


def test_without_user_namespaces_it_says_what_is_needed(command):
    with ordinary_user("echo 0 >/proc/sys/user/max_user_namespaces") as command.prefix:
        status, output = command.run("up", command.file)
    assert status == 1
    assert "Run it as root" in output and "user.max_user_namespaces" in output
    assert "Traceback" not in output
    assert command.leftovers() == []


@pytest.mark.parametrize(
    "how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL], ids=lambda s: s.name
)
def test_nothing_is_left_after_a_signal(command, how):
    with command.start("up", "--foreground", command.file) as holder:
        assert "is up" in holder.stdout.readline()
        assert len(command.processes()) >= 4  # the holder, BIRD, zebra and ospfd
        os.killpg(holder.pid, how)  # as a terminal does
        assert "Traceback" not in holder.stdout.read()
    if how == signal.SIGKILL:
        wait_until(lambda: not command.leftovers(), "the lab to vanish")
    assert command.leftovers() == []


def test_nothing_is_left_after_ctrl_c_while_it_comes_up(command):
    # BIRD waits for ever on a configuration that nobody writes.
    os.mkfifo(never := command.file.with_name("never"))
    command.file.write_text(f"""{{routers: {{a: {{kind: bird, bird: 'include "{never}";'}}, b: frr}}}}""")
    with command.start("up", command.file) as parent:
        wait_until(lambda: (NamedLab(command.name).folder / "b" / "log").exists(), "the daemons to start")
        os.killpg(parent.pid, signal.SIGINT)
        assert "Traceback" not in parent.stdout.read()
    assert parent.returncode != 0
    assert command.leftovers() == []


@pytest.mark.parametrize(
    ("topology", "cause"),
    [
        ("{routers: {a: frr, b: {kind: bird, bird: nonsense}}}", "bird on b exited with status 1"),
        ("{routers: {a: {kind: bare, routes: [192.0.2.0/24 via 9.9.9.9]}}}", "invalid gateway"),
    ],
    ids=["daemon", "wiring"],
)
def test_nothing_is_left_after_a_failure(command, topology, cause):
    command.file.write_text(topology)
    status, output = command.run("up", command.file)
    assert status == 1
    assert cause in output and "Traceback" not in output
    assert command.leftovers() == []


def test_closing_releases_the_namespaces():
    with Lab(BARE % "lans") as net:
        held = [Path(net["a"].namespace.path), Path(net.switch.path)]
        namespaces = [path.readlink() for path in held]
    assert not any(path.exists() and path.readlink() in namespaces for path in held)
    assert not net.folder.exists()


@pytest.mark.parametrize("wire", ["links", "lans"])
@pytest.mark.parametrize(("fault", "cure"), [("cut", "mend"), ("silence", "unsilence")])
def test_a_ping_counts_what_a_fault_loses(lab, wire, fault, cure):
    net = lab(BARE % wire)
    net["b"].ip(f"route add {net['a'].loopback} via {net['a'].port('b').address}")
    target = net["b"].port("a").address

    def ping_ten_times():
        ping = net.ping("a", target, interval=0.01)
        net.wait_until(lambda: ping.sent >= 10)
        return ping

    assert ping_ten_times().stop().lost == 0
    getattr(net, fault)("a", "b")
    assert ("LOWER_UP" in net["a"].ip(f"link show {net['a'].port('b').name}")) == (fault == "silence")
    ping = ping_ten_times()
    assert ping.received == 0
    getattr(net, cure)("a", "b")
    net.wait_until(lambda: ping.received)
    result = ping.stop()
    assert 9 <= result.lost < result.sent
    assert result.longest_outage >= 0.09


def test_a_flow_counts_what_is_lost_and_takes_a_stalled_sender_for_neither_loss_nor_success(lab):
    net = lab({"routers": dict.fromkeys("abc", "bare"), "links": ["a b", "b c"]})
    net["a"].ip("route add default via 10.0.1.2")
    onward = f"{net['c'].loopback} via 10.0.2.3"
    net["b"].ip(f"route add {onward}")
    flow = net.flow("a", "c")
    net.wait_until(lambda: flow.takes(hops=2))
    assert not flow.takes(hops=1)

    mark = flow.mark()
    flow.process.send_signal(signal.SIGSTOP)
    time.sleep(0.2)  # the stall
    flow.process.send_signal(signal.SIGCONT)
    net.wait_until(lambda: flow.since(mark).longest_pause > 0.1)
    assert flow.since(mark).lost == 0

    net["b"].ip(f"route del {onward}")
    net.wait_until(lambda: flow.since(mark).lost >= 100)
    assert not flow.takes(hops=2)
    net["b"].ip(f"route add {onward}")
    net.wait_until(lambda: flow.takes(hops=2))
    reading = flow.since(mark)
    assert reading.by_hops == {2: reading.sent - reading.lost}
    with net["b"].namespace.entered(), open("/proc/thread-self/net/netstat") as counters:
        names, values = (line.split() for line in counters if line.startswith("IpExt:"))
    assert 100 <= reading.lost <= int(values[names.index("InNoRoutes")])


@pytest.mark.parametrize("kind", ["ospfsigd", "frr", "bird"])
def test_each_daemon_can_be_edited_reloaded_killed_and_started(lab, kind):
    net = lab({"routers": {"a": kind, "b": "frr"}, "links": [{"ends": "a b", "cost": 77}]})
    router, peer = net

    def advertised_cost_is(cost):
        return f"Metric: {cost}\n" in peer.vty(f"show ip ospf database router {router.router_id}")

    net.wait_until(lambda: advertised_cost_is(77))
    text = router.config_file.read_text()
    router.config_file.write_text(re.sub(r"(cost:?) 77", r"\1 88", text))
    router.reload()
    net.wait_until(lambda: advertised_cost_is(88))
    assert router.kill() == -signal.SIGKILL
    router.config_file.write_text(text)
    router.start()
    net.wait_until(lambda: advertised_cost_is(77))


def test_a_wait_that_fails_shows_what_it_saw_and_the_logs(lab):
    net = lab(PEERS)

    def never():
        raise AssertionError("only two")

    with pytest.raises(
        LabError, match=r"(?s)for three; last saw: only two.*--- b \(frr\).*ospfd .* starting"
    ):
        net.wait_until(never, "three", timeout=0)
    net["a"].process.kill()
    with pytest.raises(LabError, match="bird on a exited with status -9"):
        net.wait_until(never)
    assert net["a"].wait_exit() == -signal.SIGKILL


@pytest.mark.parametrize(
    ("topology", "cause"),
    [
        ("routers: [", "expected the node content"),
        ("routers: {a: quagga}", "routers.a.kind: Input should be 'ospfsigd'"),
        ("{routers: a b, links: [{ends: a b, cots: 1}]}", "links.0.cots: Extra inputs"),
        ("{routers: a b, links: [a c]}", "there is no router c"),
        ("{routers: a b, links: [a a]}", "link1 needs two different ends"),
        ("{routers: a b, lans: [{ends: a b, addressing: peer}]}", "lan1 is a LAN"),
        ("{routers: a b c, lans: [{ends: a b c, subnet: 10.9.0.0/31}]}", "too small for lan1"),
        ("{routers: a b, links: [{ends: {a: {address: x}, b: }}]}", "x is not an interface's address"),
        ("{routers: {a: frr, b: frr}, links: [a b], defaults: {authentication: hmac-sha1}}", "no hmac-sha1"),
        ("{routers: {a: bird, b: frr}, links: [{ends: a b, authentication: certified}]}", "no certified"),
        ("{routers: {a: faulty, b: bare}, lans: [a b]}", "needs exactly one link"),
    ],
)
def test_a_bad_topology_is_refused_with_its_cause(topology, cause):
    with pytest.raises(LabError) as refusal:
        Lab(topology)
    if refusal.type is UnavailableError:
        raise refusal.value
    assert cause in str(refusal.value)


@pytest.mark.parametrize("file", sorted(LAB_FOLDER.glob("topologies/*.yaml")), ids=lambda file: file.stem)
def test_each_example_converges(lab, file):
    lab(file).wait_converged()


def test_the_demo():
    Lab(BARE % "links").close()  # skips the test if a lab cannot be had
    output = run("env", f"PYTHONPATH={LAB_FOLDER}", sys.executable, "-m", "netlab.demo", timeout=300).stdout
    _, converged, pinged, rerouted, unsigned, signed, history = re.split(r"\n\d\. ", output)
    assert converged.count("Full") == 3
    assert pinged.count("bytes from 10.255.0.4") == 3
    assert re.findall(r"through (\w+)", rerouted) == ["r2", "r3"]
    assert re.findall(r"through (\w+)", unsigned) == ["r2", "faulty"]
    assert ": 0 lost" not in unsigned
    assert re.findall(r"through (\w+)", signed) == ["r2"]
    assert "bad_signature" in signed and ": 0 lost" in signed
    assert re.search(r"r[24]: link to r[24] lost.*; \d of our routes moved \(signed\)", history)
    assert re.search(r"r[24]: link to r[24] up, cost 10", history.partition(" lost")[2])
