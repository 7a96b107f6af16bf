"""Has the first release write files like those in `stored/`.

    PYTHONPATH=netns-lab python -m tests.compat.record FOLDER

Beside them goes the release's own reading of each, in readings.json. Keys and times differ on every run.
"""

import json
import shutil
import sys
from pathlib import Path

from netlab.lab import Lab
from netlab.programs import run
from tests.compat import release
from tests.netns.keys import key_of, stage_te_key, te_keys

HERE = Path(__file__).parent


def write_state_and_ledger(out):
    old = {"installation": release.installation(), "graceful_restart": 120}
    algorithms = {"a": "ed25519", "b": "rsa-sha256", "c": "ml-dsa-44", "d": "ed25519"}
    topology = {
        "routers": {name: old | {"algorithm": algorithm} for name, algorithm in algorithms.items()},
        "te_installation": release.installation(),
        "areas": {0: {"signed": True}, 1: {"signed": True}},
        "defaults": {"authentication": "hmac-sha256", "dead_interval": 10},
        "links": [{"ends": "a d", "area": 1}],
        "lans": [{"ends": {"a": {"priority": 0}, "b": {}, "c": {"priority": 0}}}],
    }
    with Lab(topology) as net:
        net.start().wait_converged()
        a, b, c, d = net
        b.new_key()
        b.reload()
        net.wait_until(lambda: key_of(b, a)["key_id"] == 2)
        d.ctl("retire-key", "--yes")
        net.wait_until(lambda: key_of(d, a)["state"] == "retired")
        stage_te_key(net, [a], 3600, "--skip", d.router_id)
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
        shutil.copytree(net.authority.folder, out / "te")
        (out / "certificates").mkdir()
        for router in net:
            shutil.copy(router.folder / "router.cert", out / f"certificates/{router.name}.cert")
        shutil.copy(a.folder / "router-2.cert", out / "certificates/a-2.cert")
    for path in [*out.rglob("*.key"), *out.rglob("*lock")]:
        path.unlink()


def main(out):
    write_state_and_ledger(out)
    shutil.copytree(HERE / "stored/configurations", out / "configurations")
    readings = run(release.installation() / "bin/python", "-P", HERE / "readings.py", out).stdout
    (out / "readings.json").write_text(json.dumps(json.loads(readings), indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
