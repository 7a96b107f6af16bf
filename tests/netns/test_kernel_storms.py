"""Shared routes under random moves, link faults, meddling and restarts. Odd seeds have a crowd."""

import random

import pytest
import trio

from ospfsigd.common.addresses import Prefix, dotted
from ospfsigd.linux.fib import next_hop_groups
from ospfsigd.routing.route import NextHopGroup
from tests.netns.kernel import A, B, C, gateways, groups, in_trio, objects, review, via
from tests.netns.large_tables import crowd

PREFIXES = [Prefix(0xC8000000 + (number << 8), 24) for number in range(45)]
WAYS = (A,), (B,), (C,), (A, B), (A, B, C)


class Storm:
    def __init__(self, host, seed):
        self.host, self.rng = host, random.Random(seed)
        self.shares = [NextHopGroup(self._way()) for _ in range(3)]
        self.wanted = {prefix: self.rng.choice(self.shares) for prefix in PREFIXES}

    def _way(self):
        return via(*self.rng.choice(WAYS))

    def move(self):
        shared = self.rng.choice(self.shares)
        shared.next_hops = self._way()
        self.host.writer.change({}, [shared])

    def regroup(self):
        way = self.rng.choice([*self.shares, *self.shares, self._way(), None])
        changes = dict.fromkeys(self.rng.sample(PREFIXES, self.rng.choice((1, 5, 25))), way)
        self.wanted |= changes
        self.host.writer.change(changes)

    def flap(self):
        name = self.rng.choice(("a", "b", "far-a", "far-b"))
        self.host.ip(f"link set dev {name} down")
        self.move()
        self.host.write()
        self.host.ip(f"link set dev {name} up")

    def meddle(self):
        if ids := sorted(objects(self.host)):
            self.host.namespace.run("ip", "nexthop", "del", "id", str(self.rng.choice(ids)), check=False)

    def is_right(self):
        review(self.host)
        for prefix, way in self.wanted.items():
            next_hops = way.next_hops if isinstance(way, NextHopGroup) else way
            expected = next_hops and sorted(dotted(hop.address) for hop in next_hops)
            (found,) = gateways([prefix])
            if (found and sorted(found.split())) != expected:
                return False
        return True

    def has_no_idle_object(self):
        review(self.host)
        present, named = objects(self.host), groups(self.host) - {None}
        members = {each["id"] for group in named for each in present.get(group, {}).get("group", ())}
        return present.keys() == named | members


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.soak) for seed in range(2, 30))]
)
@in_trio
async def test_the_kernel_ends_up_with_what_is_wanted_and_no_more(host, watcher, monkeypatch, seed):
    monkeypatch.setattr(next_hop_groups, "FEWEST_IN_A_GROUP", 8)
    host.ip("link add name c type veth peer name far-c", "link set c up", "link set far-c up")
    host.ip(*crowd(way="dev c")[: seed % 2 * 100])
    storm = Storm(host, seed)
    for _ in range(3):
        async with watcher.running({}, settled=False):
            host.write(storm.wanted)
            storm.move()
            host.write()
            host.writer.settle()
            for _ in range(3):
                for _ in range(5):
                    storm.rng.choice([storm.move, storm.regroup] * 2 + [storm.flap, storm.meddle])()
                    if storm.rng.random() < 0.6:
                        host.write()
                    await trio.sleep(storm.rng.choice((0, 0, 0.06)))
                await host.until(storm.is_right)
                await host.until(storm.has_no_idle_object)
            host.ip(*(f"link set dev {name} {state}" for state in ("down", "up") for name in "ab"))
            await host.until(storm.is_right)  # with no move or meddling to prompt it
        storm.regroup()
        storm.move()
