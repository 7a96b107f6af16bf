"""Staging a new Trusted Entity key on simulated routers."""

from ospfsigd.common.addresses import dotted
from ospfsigd.diagnose.te_switch import staged_te_keys

STAGED_FOR = 200


def stage(nodes, old, new, interval=STAGED_FOR):
    for node in nodes:
        node.signing["trusted"] = (old.trusted(), new.trusted(replaces=old.key_id))
        node.signing["te_key_dist_interval"] = interval
        node.signing["next_identity"] = new.issue(node.id, same_key_as=node.identity)
        node.reload()


def switched(net):
    """The names of the running routers that wait for no TE key, though they have staged one."""
    staged = (node for node in net.running if any(key.replaces for key in node.signing["trusted"]))
    return {node.name for node in staged if not node.router.keys.rollovers.pending}


def not_ready(node):
    names = {dotted(each.id): each.name for each in node.network.nodes.values()}
    (staged,) = staged_te_keys(node.router)
    return {names[row["router_id"]]: row["why"] for row in staged["not_ready"]}
