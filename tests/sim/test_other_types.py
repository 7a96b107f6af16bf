"""Compiled code checks the types of its arguments. What a host gives the router need not be so exact."""

from dataclasses import replace

import pytest

from ospfsigd.protocol.router import Router


@pytest.fixture
def converges(signed):
    def check():
        here, there = signed.routers("here there")
        signed.link(here, there)
        there.redistribute("172.16.0.0/24")
        signed.start()
        assert here.via("172.16.0.0/24") == {"there"}

    return check


@pytest.mark.parametrize("kind", [bytearray, memoryview])
def test_a_packet_may_lie_in_a_buffer_that_is_used_again(converges, monkeypatch, kind):
    receive = Router.receive

    def from_a_buffer(router, ifindex, source, destination, payload, *rest):
        buffer = bytearray(payload)
        receive(router, ifindex, source, destination, buffer if kind is bytearray else kind(buffer), *rest)
        buffer[:] = bytes(len(buffer))

    monkeypatch.setattr(Router, "receive", from_a_buffer)
    converges()


def test_a_link_may_have_flags_as_numbers_and_addresses_in_a_list(converges, monkeypatch):
    update_links = Router.update_links

    def loosely(link):
        flags = {name: 8 * getattr(link, name) for name in ("up", "loopback", "point_to_point", "multicast")}
        return replace(link, addresses=list(link.addresses), **flags)

    monkeypatch.setattr(
        Router, "update_links", lambda router, links, now: update_links(router, map(loosely, links), now)
    )
    converges()
