"""A Trusted Entity for each algorithm. They stay on the host, as they would stay off a router."""

import shutil

import yaml

from netlab.authority import Authority
from tests.vm.wiring import EXTERNALS, FAR, NEAR

ALGORITHMS = ("ml-dsa-44", "rsa-sha256", "rsa-md5", "ed25519")

_ROUTERS = [
    {"name": "near", "router_id": NEAR, "ranges": [f"{NEAR}/32", "10.0.0.0/15", "10.255.1.0/24"]},
    {
        "name": "far",
        "router_id": FAR,
        "ranges": [f"{FAR}/32", "10.0.0.0/16", EXTERNALS],
        "role": "asbr",
        "externals": ["any"],
    },
]


def signing_settings(algorithm):
    return {
        "key": f"{algorithm}/router.key",
        "certificate": f"{algorithm}/router.cert",
        "algorithms": list(ALGORITHMS),
        "trusted_entities": [
            {"id": number, "public_key": f"{each}/te.pub", "algorithm": each}
            for number, each in enumerate(ALGORITHMS, 1)
        ],
    }


def hand_out(guest, algorithm, folders):
    """Give each router new keys for that algorithm, in its folder. They supersede all its earlier ones."""
    inventory, out = guest.folder / "routers.yaml", guest.shared / "keys"
    inventory.write_text(yaml.safe_dump({"routers": _ROUTERS}))
    for each in (*(each for each in ALGORITHMS if not (out / each).exists()), algorithm):
        authority = Authority(guest.folder / f"te-{each}", each, ALGORITHMS.index(each) + 1)
        shutil.rmtree(out / each, ignore_errors=True)
        authority.run("inventory", inventory, "--out", out / each, "--new-keys")
    for name, folder in folders.items():
        install = f"install -D -m 640 -g ospfsigd -t {folder}/$each /mnt/keys/$each/{name}/*"
        guest.run(f"for each in {' '.join(ALGORITHMS)}; do {install}; done")
