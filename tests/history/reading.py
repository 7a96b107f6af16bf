"""A simulated router's history, read as ospfsigctl reads it."""

from ospfsigd.common.addresses import parse_address
from ospfsigd.control import show
from ospfsigd.history.query import select
from ospfsigd.history.summary import text_lines
from ospfsigd.history.wording import with_sentences
from tests.simulator import Network
from tests.simulator.node import EPOCH


def network(**terms):
    net = Network(**terms)
    net.keeps_history = True
    return net


def named(net, names, **settings):
    nodes = net.routers(names, **settings)
    for node in nodes:
        node.config["name"] = node.name
    return nodes


def rows(node, subject=None, since=None):
    """`since` is on the network's clock."""
    since = None if since is None else EPOCH + since - 0.001

    def lsas_of(router):
        return node.look(show.database, router_id=parse_address(router))

    return with_sentences(select(list(node.history.rows()), since, subject, list, lsas_of))


def lines(node, subject=None, since=None):
    """Without their times."""
    return [line.split("  ", 1)[1] for line in text_lines(rows(node, subject, since))]


def told(node, action):
    """The lines that an action brings."""
    net = node.network
    net.run(1)
    since = net.now
    action()
    net.converge()
    return lines(node, since=since)
