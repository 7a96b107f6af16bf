"""Staging a new Trusted Entity key on simulated routers."""

STAGED_FOR = 200


def stage(nodes, old, new):
    for node in nodes:
        node.signing["trusted"] = (old.trusted(), new.trusted(replaces=old.key_id))
        node.signing["te_key_dist_interval"] = STAGED_FOR
        node.signing["next_identity"] = new.issue(node.id, same_key_as=node.identity)
        node.reload()
