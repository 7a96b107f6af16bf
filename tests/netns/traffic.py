"""Showing that a change disturbs nothing."""

from contextlib import ExitStack, contextmanager
from itertools import permutations

from tests.netns.daemons import watching

PINGS_PER_SECOND = 20
DISTURBANCES = {"neighbor_state", "route_changed", "route_removed"}


def keep_pinging(net, ping, seconds):
    enough = ping.sent + seconds * PINGS_PER_SECOND
    net.wait_until(lambda: ping.sent >= enough, "more pings")


@contextmanager
def no_loss(net, source, destination, afterwards=1):
    """A ping every 50 ms, from before the block until some seconds after it, is always answered."""
    ping = net.ping(source, destination, 1 / PINGS_PER_SECOND)
    net.wait_until(lambda: ping.received, "the first reply")
    yield ping
    keep_pinging(net, ping, afterwards)
    result = ping.stop()
    assert result.lost == 0, result


@contextmanager
def undisturbed(*routers):
    """None of these ospfsigd routers sees a neighbor or a route change."""
    with ExitStack() as stack:
        events = {router: stack.enter_context(watching(router)) for router in routers}
        yield
        seen = [
            f"{router.name}: {event['message']}"
            for router, so_far in events.items()
            for event in so_far()
            if event["event"] in DISTURBANCES
        ]
    assert not seen, seen


def wait_quiet(net):
    """Converged, with every LSA acknowledged and none new from one Hello to the next but one."""
    net.wait_converged()
    ours = [router for router in net if router.kind == "ospfsigd" and router.daemons]
    rounds = {}  # for each state of the databases, the Hellos sent when it was first seen

    def is_quiet():
        state = tuple(row["checksum"] for router in ours for row in router.show("database"))
        neighbors = [row for router in ours for row in router.show("neighbors")]
        assert not any(row["retransmissions"] for row in neighbors), neighbors
        interfaces = len({row["interface"] for row in ours[0].show("neighbors")})
        hellos = ours[0].counter("packets_sent", "hello") // interfaces
        return hellos >= rounds.setdefault(state, hellos) + 2

    net.wait_until(is_quiet, "the databases to fall quiet")


def wait_for_pings(net):
    net.wait_converged()
    for source, destination in permutations(net, 2):
        net.wait_until(lambda a=source, b=destination: a.reaches(b), f"a ping from {source} to {destination}")
