from types import SimpleNamespace

import trio

from ospfsigd.common.addresses import Prefix
from ospfsigd.diagnose.route_lookup import RouteLookup
from ospfsigd.diagnose.routes import ShadowedRoutes
from ospfsigd.linux import pacing
from ospfsigd.linux.netlink.policy_rules import Rule
from ospfsigd.linux.netlink.route_messages import UNICAST, Place, Shape


def test_the_loop_can_run_between_any_two_routes_and_may_remove_them(monkeypatch):
    monkeypatch.setattr(pacing, "SLICE", 0)
    place = Place(254, 188, 20)
    installed = {Prefix(0x0A000000 + number, 32): Shape(place, UNICAST) for number in range(500)}
    asked, asked_by_each_turn = [], []
    lookup = RouteLookup(SimpleNamespace(ask=asked.append, dump=lambda *_, **__: ()), {})
    lookup.rules = [Rule(9, discard="blackhole"), Rule(32766, 254)]

    async def loop():
        while True:
            asked_by_each_turn.append(len(asked))
            asked.clear()
            if len(installed) > 400:
                installed.popitem()
            await trio.lowlevel.checkpoint()

    async def main():
        async with trio.open_nursery() as tasks:
            tasks.start_soon(loop)
            found = await ShadowedRoutes(
                lookup, SimpleNamespace(place=place, installed=installed), {}
            ).findings()
            tasks.cancel_scope.cancel()
        return found

    assert [each.subject for each in trio.run(main)] == ["10.0.0.0/32 and 399 more"]
    assert max(asked_by_each_turn) <= 4
