"""The state folder when things go wrong with it."""

import errno
import json
import os
import signal
import sys
from pathlib import Path

import pytest

from netlab.programs import run
from ospfsigd.common.addresses import parse_address
from ospfsigd.daemon.state import read_memory
from ospfsigd.daemon.state_format import encode_state
from ospfsigd.protocol.base.memory import Memory
from ospfsigd.signing.revocation import KeyRecord
from ospfsigd.wire.certificate import Certificate
from tests.netns.daemons import ask, converged, logged, network, problems

SIGNED = {0: {"signed": True}}


def on_a_small_disk(router, options="size=64k"):
    """In a mount namespace of the daemon's own."""
    router.state_dir.mkdir()
    script = f'mount -t tmpfs -o {options} none {router.state_dir} && exec "$@"'
    router.wrapper = ["unshare", "--mount", "sh", "-c", script, "sh"]


def disk_of(router):
    return Path(f"/proc/{router.process.pid}/root{router.state_dir}")


def fill(router, full):
    if full:
        # Or a write that is under way would make room again, by replacing the file.
        (disk_of(router) / "former").hardlink_to(disk_of(router) / "state.json")
        with pytest.raises(OSError, match=os.strerror(errno.ENOSPC)):
            (disk_of(router) / "ballast").write_bytes(bytes(1 << 20))
    else:
        (disk_of(router) / "ballast").unlink()


def protect(router, read_only):
    def mount(*arguments):
        run("nsenter", "--mount", "--target", str(router.process.pid), "mount", *arguments)

    if read_only:
        # It is covered with a read-only view: a remount is refused while a write is under way.
        (view := router.folder / "read-only").mkdir()
        mount("--bind", "-o", "ro", router.state_dir, view)
        mount("--bind", view, router.state_dir)
    else:
        mount("-o", "remount,bind,rw", router.state_dir)


@pytest.mark.parametrize(("spoil", "code"), [(fill, "ENOSPC"), (protect, "EROFS")])
def test_routing_goes_on_while_the_state_cannot_be_written(lab, spoil, code):
    net = lab(network(a={"graceful_restart": 60}, areas=SIGNED), start=False)
    a, b = net["a"], net["b"]
    on_a_small_disk(a)
    a.start()
    spoil(a, True)
    b.start()
    net.wait_converged()
    net.wait_until(lambda: "state_not_stored" in problems(a), "a finding")
    assert a.counter("state_errors", code)
    assert logged(net, a, "cannot write") == 1
    for command, words in (("retire-key", "--yes"), "not retired"), (("graceful-restart",), "not announced"):
        refusal = a.ctl(*command, check=False)
        assert refusal.returncode == 1
        assert words in refusal.stderr
    assert a.reaches(b)
    spoil(a, False)
    net.wait_until(lambda: "state_not_stored" not in problems(a), "the retry")
    assert parse_address(b.router_id) in read_memory(disk_of(a)).keys[0]


@pytest.mark.parametrize("below", ["", pytest.param("missing", marks=pytest.mark.soak)])
def test_it_starts_and_routes_with_an_unwritable_state_folder(lab, below):
    net = lab(network(), start=False)
    a = net["a"]
    on_a_small_disk(a, "ro")
    with a.edit() as settings:
        settings |= {"router_id": "auto", "state_dir": a.state_dir / below}
    net.start().wait_converged()
    assert "read-only file system" in problems(a)["state_not_stored"]
    ask(a, "reload")
    run("nsenter", "--mount", "--target", str(a.process.pid), "mount", "-o", "remount,rw", a.state_dir)
    ask(a, "undrain")  # which stores at once
    assert problems(a) == {}
    files = ["history", "router_id", "state.json"]
    net.wait_until(lambda: sorted(os.listdir(disk_of(a) / below)) == files, "the files")


def test_it_starts_and_routes_with_damaged_files_and_keeps_them(lab):
    keys = {"algorithm": "md5", "secret": "a secret"}
    net = converged(lab, network(links=[{"ends": "a b", "authentication": keys}], areas=SIGNED))
    a, b = net["a"], net["b"]
    a.kill()
    with a.edit() as settings:
        settings["router_id"] = "auto"
    for name in "state.json", "router_id":
        (a.state_dir / name).write_bytes(b"")
    a.ip(f"route flush {b.loopback}")
    a.start()
    net.wait_until(lambda: a.next_hops(b) and b.next_hops(a) and a.reaches(b), "routes both ways")
    logged(net, a, "state.json is damaged: it is empty")
    assert "state_damaged" in problems(a) and read_memory(a.state_dir)
    for name in "state.json", "router_id":
        (a.state_dir / f"{name}.damaged").unlink()
    assert "state_damaged" not in problems(a)


DIES_IN_A_WRITE = """
import os, signal, sys
from ospfsigd.cli.daemon import main

def die_half_way(descriptor):
    os.ftruncate(descriptor, 40)
    os.kill(os.getpid(), signal.SIGKILL)

os.fsync = die_half_way
main(sys.argv[2:])
"""


def test_a_retired_key_stays_retired_through_kill_9_in_a_write(lab):
    net = converged(lab, network(areas=SIGNED))
    a, b = net["a"], net["b"]

    def record_at(router):
        return read_memory(router.state_dir).keys.get(0, {}).get(parse_address(a.router_id))

    net.wait_until(lambda: record_at(a) and record_at(b), "both to store the key")
    assert a.ctl("retire-key", check=False).returncode == 1  # nobody confirmed it
    assert record_at(a).flush is None
    a.ctl("retire-key", "--yes")
    assert record_at(a).flush
    net.wait_until(lambda: record_at(b).flush, "b to store it")
    b.kill()
    stored = read_memory(b.state_dir).keys
    b.wrapper = [sys.executable, "-c", DIES_IN_A_WRITE]
    b.launch()
    assert b.wait_exit() == -signal.SIGKILL
    assert len(list(b.state_dir.glob("*state.json*"))) == 2
    b.wrapper = []
    b.start()
    net.wait_until(
        lambda: sorted(os.listdir(b.state_dir)) == ["history", "state.json"], "no file to be left over"
    )
    assert read_memory(b.state_dir).keys == stored
    a.stop()
    b.ctl("forget-key", a.router_id)
    assert parse_address(a.router_id) not in read_memory(b.state_dir).keys[0]


@pytest.mark.soak
def test_a_large_file_outlasts_kill_9_and_is_one_document_after_a_stop(lab):
    a = lab(network(), start=False)["a"]
    keys = {n: KeyRecord(Certificate(n, 1, 1, 1, 15, 1, 1, (), bytes(32), bytes(64)), "") for n in range(100)}
    a.state_dir.mkdir()
    (path := a.state_dir / "state.json").write_bytes(encode_state(Memory(keys={9: keys})))
    a.start()
    a.ctl("drain")
    a.kill()
    assert b'"change"' in path.read_bytes()
    a.start()
    a.stop()
    stored = json.loads(path.read_bytes())["memory"]
    assert stored["drained"] and len(stored["keys"]["0.0.0.9"]) == len(keys)


def test_a_drain_outlasts_a_restart(lab):
    net = converged(lab, network())
    a, b = net["a"], net["b"]

    def cost_of_transit():
        (lsa,) = ask(b, "show", what="database", kind="router", router_id=a.router_id) or [
            {"body": {"links": []}}
        ]
        return [link["metric"] for link in lsa["body"]["links"] if link["type"] == "point-to-point"]

    a.ctl("drain")
    net.wait_until(lambda: cost_of_transit() == [65535], "the highest cost")
    a.restart()
    net.wait_converged()
    assert cost_of_transit() == [65535]
    a.ctl("undrain")
    net.wait_until(lambda: cost_of_transit() == [10], "the usual cost")
