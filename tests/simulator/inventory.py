"""From a running network to certificates, as `ospfsigctl inventory` and `ospfsig-te inventory` go."""

from ospfsigd.analysis.inventory import as_yaml, inventory
from ospfsigd.control import show
from ospfsigd.trust.inventory_file import read_inventory
from ospfsigd.wire.certificate import ROLE_NAMES


def entries_from(*nodes):
    return inventory([row for node in nodes for row in node.look(show.database)])


def through_the_tes_reader(entries, folder, more=""):
    (folder / "routers.yaml").write_text("\n".join([*as_yaml(entries), more]))
    return [order.grant for order in read_inventory(folder / "routers.yaml", folder)]


def certify_from(before, after, folder, more=""):
    """Give the routers of `after` what an inventory of the running network `before` allows them."""
    grants = through_the_tes_reader(entries_from(*before.running), folder, more)
    by_id = {node.id: node for node in after.nodes.values()}
    for router_id, ranges, role in grants:
        by_id[router_id].certify(role=ROLE_NAMES[role], ranges=[*map(str, ranges)])
