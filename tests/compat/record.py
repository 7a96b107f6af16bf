"""Has the last of RELEASES write its folder in `stored/`, with its own reading of the files in readings.json.

    PYTHONPATH=netns-lab python -m tests.compat.record

Configurations that are already there are kept, and read too. Keys and times differ on every run.
"""

import shutil
from pathlib import Path

from netlab.lab import Lab
from netlab.programs import run
from tests.compat.releases import LAST
from tests.netns.keys import issue, key_of, revoke, stage_te_key, te_keys


def topology(installation):
    """`a` has two areas, and on its LAN a neighbor that is Full and one that is 2-Way."""
    algorithms = {"a": "ed25519", "b": "rsa-sha256", "c": "ml-dsa-44", "d": "ed25519", "e": "ed25519"}
    options = {"installation": installation, "graceful_restart": 120}
    routers = {name: options | {"algorithm": algorithm} for name, algorithm in algorithms.items()}
    routers["a"]["ospfsigd"] = {"router_id": "auto"}
    routers["c"]["role"] = "asbr"
    return {
        "routers": routers,
        "te_installation": installation,
        "bind_areas": True,
        "areas": {0: {"signed": True}, 1: {"signed": True}},
        "defaults": {"authentication": "hmac-sha256", "dead_interval": 10},
        "links": [{"ends": "a d", "area": 1}, {"ends": "a e", "area": 1}],
        "lans": [{"ends": {"a": {"priority": 0}, "b": {}, "c": {"priority": 0}}}],
    }


def change_retire_and_revoke_keys(net):
    a, b, c, d, e = net
    b.new_key()
    issue(net, c, "--keep-key", "--no-bind-areas", "--external", "192.0.2.0/24", "--default-route")
    for router in b, c:
        router.reload()
    net.wait_until(lambda: key_of(b, a)["key_id"] == key_of(c, a)["key_id"] == 2)
    d.ctl("retire-key", "--yes")
    net.wait_until(lambda: key_of(d, a)["state"] == "retired")
    revoke(net, a, "--router-id", b.router_id, "--up-to", "previous")
    revoke(net, a, "--router-id", e.router_id)
    net.wait_until(lambda: key_of(e, a)["state"] == "revoked")


def roll_over(net, out):
    """The state of `a` is kept from a graceful restart before the new TE key takes over, and from after."""
    a, b, c, d, _ = net
    stage_te_key(net, [a], 3600, "--skip", d.router_id)
    a.ctl("revoke", net.folder / "rotation/revoked.list")
    a.ctl("drain")
    a.leave_gracefully()
    shutil.copytree(a.state_dir, out / "restarting")
    a.start()
    net.wait_until(lambda: a.counter("graceful_restarts"))
    a.ctl("undrain")
    stage_te_key(net, [b, c], 1)
    net.wait_until(lambda: te_keys(a) == {2: None} and key_of(b, a)["te_key_id"] == 2)
    a.stop()
    shutil.copytree(a.state_dir, out / "rolled-over")


def record(release):
    out = release.stored
    with Lab(topology(release.installation)) as net:
        net.start().wait_converged()
        change_retire_and_revoke_keys(net)
        roll_over(net, out)
        shutil.copytree(net.authority.folder, out / "te", ignore=shutil.ignore_patterns("*.key"))
        shutil.copy(net.folder / "rotation/revoked.list", out)
        (out / "certificates").mkdir()
        for router in net:
            shutil.copy(router.folder / "router.cert", out / f"certificates/{router.name}.cert")
        shutil.copy(net["a"].folder / "router-2.cert", out / "certificates/a-2.cert")
    for path in [*out.rglob("*lock")]:
        path.unlink()
    (out / "configurations").mkdir(exist_ok=True)
    for path in release.source.glob("etc/*.yaml"):
        shutil.copy(path, out / "configurations")
    script, readers = Path(__file__).with_name("plain_values.py"), release.source / "tests/compat/readings.py"
    (out / "readings.json").write_text(
        run(release.installation / "bin/python", "-I", script, readers, out).stdout
    )


if __name__ == "__main__":
    record(LAST)
