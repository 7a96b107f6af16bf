"""The settings that follow the host: what is taken, and what is refused."""

import pytest

from tests.config.texts import (
    BASE,
    assert_only,
    editor_accepts,
    faults,
    first_interface,
    on_area,
    on_interface,
    parse,
)


def static(*entries):
    return BASE + f"static_routes: [{', '.join(f'{{prefix: 10.0.0.0/8, {each}}}' for each in entries)}]"


REFUSED = [
    (on_interface("cost: atuo"), "whole number, or auto"),
    (on_interface("cost: -1"), "at least"),
    (on_interface("cost: [1]"), "whole number"),
    (on_interface("address: 10.0.0.1", "networks: [10.0.0.0/8]"), "either networks or address"),
    (on_interface("networks: [10.0.0.1/8]"), "host bits"),
    (on_interface("exclude: ['eth0:1']"), "colon"),
    (on_interface("hello_interval: 1", "hello_multiplier: 4"), "leave hello_interval out"),
    (on_interface("hello_multiplier: 21"), "at most 20"),
    (on_interface("ttl_security: tx"), "send-only"),
    (BASE + "      - {cost: 1, networks: []}", "`name` is missing"),
    (BASE + "  - {id: 1, interfaces: [&a {networks: [10.0.0.0/8]}, *a]}", "duplicate interface * in 10.0"),
    (on_area("stub_networks: [10.0.0.0/8, 10.0.0.0/8]"), "duplicate network"),
    (on_area("stub_networks: [224.0.0.0/24]"), "cannot be routed"),
    (BASE + "subnets: {point_to_point_from: 33}", "at most 32"),
    (BASE + "auto_router_id: {interfaces: [a/b]}", "slash"),
    (static("distance: 5"), "needs gateway, interface or discard"),
    (static("gateway: 10.0.0"), "four numbers"),
    (static("via: 10.0.0.1, interface: eth0"), "did you mean `gateway`"),
    (static("gateway: 0.0.0.0"), "cannot be a gateway"),
    (static("interface: 'eth*'"), "no glob"),
    (static("interface: eth0, discard: blackhole"), "no gateway and no interface"),
    (static("gateway: 10.0.0.1, onlink: true"), "onlink needs both"),
    (static("interface: eth0, recursive: true"), "recursive needs"),
    (static("interface: eth0", "discard: prohibit"), "agree in discard"),
    (BASE + "redistribute: [{source: kernel, protocols: [bpg]}]", "one of"),
    (BASE + "redistribute: [{source: kernel, protocols: [ospf]}]", "own routes"),
    (BASE + "redistribute: [{source: kernel, table: 255}]", "kernel's own"),
    (BASE + "redistribute: [{source: connected, table: 5}]", "only for source kernel"),
    (BASE + "redistribute: [{source: static, rules: [{kernel_metric: 0}]}]", "kernel_metric is only"),
    (BASE + "redistribute: [&a {source: kernel, table: 5}, *a]", "duplicate source kernel, table 5"),
]


@pytest.mark.parametrize(("text", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_refused(text, words):
    assert_only(faults(text), 6, words)


@pytest.mark.parametrize(
    "text",
    [
        BASE.replace("10.255.0.1", "auto"),
        on_interface("cost: auto", "ttl_security: on", "hello_multiplier: 1", "wait_interval: 1"),
        on_interface("cost: 0", "passive: true"),
        BASE + "      - {name: lo, cost: 0}",
        BASE + "      - {networks: [10.0.0.0/8]}\n      - {name: eth0, networks: [10.0.0.0/8]}",
        BASE + "subnets: {point_to_point_from: never}",
        static("gateway: 169.254.0.1", "interface: eth0", "discard: blackhole, distance: 2"),
        BASE + "redistribute: [{source: kernel, protocols: [bgp, 196], forwarding_address: none}, kernel]",
    ],
)
def test_taken_by_the_loader_and_by_an_editor(text):
    assert parse(text).areas and editor_accepts(text)


@pytest.mark.parametrize(("typed", "meant"), [("Yes", "on"), ("false", "off"), ("SEND-ONLY", "send-only")])
def test_ttl_security_is_a_switch_too(typed, meant):
    assert first_interface(on_interface(f"ttl_security: {typed}")).ttl_security == meant
