"""A signed network under traffic, and the steps of docs/runbooks.md that change its keys."""

import shutil
from contextlib import contextmanager

import yaml

from netlab.authority import certified_ranges, role
from tests.netns.daemons import problems
from tests.netns.traffic import no_loss, undisturbed, wait_quiet

EXTERNAL, HOST = "192.0.2.0/24", "192.0.2.1"
MTU = 1500
# Traffic from `inner` to HOST rests on router-, network-, summary- and external LSAs.
NETWORK = f"""
    routers:
      inner: ospfsigd
      border: {{graceful_restart: 90}}
      edge: {{redistribute: true, routes: [{EXTERNAL}]}}
    areas: {{0: {{signed: true}}, 1: {{signed: true}}}}
    defaults: {{mtu: {MTU}}}
    links: [{{ends: inner border, area: 1}}]
    lans: [border edge]
"""


def network(lab, **topology):
    net = lab(yaml.safe_load(NETWORK) | topology)
    net["edge"].ip(f"route add local {HOST} dev lo table local")
    net.wait_until(lambda: net["inner"].next_hops(EXTERNAL), "the external route")
    wait_quiet(net)
    return net


@contextmanager
def nobody_notices(net):
    with undisturbed(*net), no_loss(net, "inner", HOST):
        yield
        wait_quiet(net)
    assert [problems(router) for router in net] == [{}, {}, {}]


def issue(net, router, *options):
    """Over the files that the router's configuration names."""
    ranges = [word for prefix in certified_ranges(router.node) for word in ("--range", prefix)]
    flags = {"summaries": "--summary", "externals": "--external"}
    ranges += [
        f"{flags[key]}={each}" for key, routes in net.authority.routes(router.node).items() for each in routes
    ]
    identity = ("--router-id", router.router_id, "--role", role(router.node))
    net.authority.run("issue", *identity, *ranges, "--out", router.folder, "--force", *options)


def key_of(owner, seen_by):
    rows = [row for row in seen_by.show("keys") if row["router_id"] == owner.router_id]
    assert rows, f"{seen_by} has no key of {owner}"
    return rows[0]


def wait_for_keys(net, **expected):
    """Until every key that any router knows is like this, and no LSA is left under a former one."""

    def has_changed(router):
        for row in router.show("keys"):
            assert (expected | {"state": "current"}).items() <= row.items(), row
        return not any(row["aged_by_force"] for row in router.show("database"))

    net.wait_until(lambda: all(map(has_changed, net)), "the new keys")


def stage_te_key(net, routers, interval, *options):
    rotation = net.folder / "rotation"
    if not rotation.exists():
        net.authority.run("rotate", "--out", rotation, *options)
    for router in routers:
        shutil.copytree(rotation / router.router_id, router.folder, dirs_exist_ok=True)
        with router.edit() as settings:
            settings["signing"] |= {"next_certificate": "router-2.cert", "te_key_dist_interval": interval}
            staged = {"id": 1, "key_id": 2, "public_key": "te-2.pub", "replaces": 1}
            settings["signing"]["trusted_entities"].append(staged)
        router.reload()


def set_signing(router, **changes):
    with router.edit() as settings:
        settings["signing"] |= changes
    router.reload()


def te_keys(router):
    """For each trusted key's id, the seconds until it takes over, if it is staged."""
    return {row["key_id"]: row["takes_over_in"] for row in router.show("areas")[0]["trusted_entities"]}


def revoke(net, router, *options):
    net.authority.run("revoke", "--out", net.folder / "revoked.list", *options)
    return router.ctl("revoke", net.folder / "revoked.list")
