"""`router_id: auto`. The running daemon's part is in tests/netns/test_host_settings.py."""

import pytest

from ospfsigd.common.addresses import dotted
from ospfsigd.config.errors import ConfigError
from ospfsigd.config.host_settings import AutoRouterId
from ospfsigd.daemon.router_id import certified, choose, remember, remembered
from ospfsigd.protocol.base.host import Link
from ospfsigd.signing.loading import load_configuration
from tests.simulator.node import link_address
from tests.trust.command import te


def link(name, *addresses, **flags):
    return Link(0, name, addresses=tuple(link_address(f"{each}/24") for each in addresses), **flags)


HOST = [
    link("lo", "127.0.0.1", "10.5.0.1", "10.5.0.2", loopback=True),
    link("eth0", "10.1.0.1", "169.254.0.1"),
    link("eth1", "10.9.0.1"),
    link("eth2", "10.0.0.1", "192.168.0.1", up=False),
]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({}, "10.5.0.2"),
        ({"interfaces": ["eth*"]}, "10.9.0.1"),
        ({"prefer": "lowest"}, "10.1.0.1"),
        ({"prefer": "lowest", "interfaces": ["lo", "eth1"]}, "10.5.0.1"),
        ({"interfaces": ["eth2"]}, None),
    ],
)
def test_the_choice(rule, expected):
    chosen = choose(HOST, AutoRouterId(**rule))
    assert (chosen and dotted(chosen)) == expected


@pytest.mark.parametrize("content", [b"", b"0.0.0.0", b"\xff\x00", b"1" * 5000])
def test_a_damaged_file_is_set_aside(tmp_path, content):
    (tmp_path / "router_id").write_bytes(content)
    remember(tmp_path, 7)
    assert remembered(tmp_path) == 7 and (tmp_path / "router_id.damaged").read_bytes() == content


def test_the_certificates_give_the_id_and_must_agree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    te("init te --id 1")
    for name in "7", "8":
        te(f"issue te --router-id 10.0.0.{name} --role abr --summary any --range 10.0.0.0/8 --out {name}")
    path = tmp_path / "a.yaml"
    path.write_text(
        "router_id: auto\n"
        "signing: {key: 7/router.key, certificate: 7/router.cert,\n"
        "  trusted_entities: [{id: 1, public_key: 7/te.pub}]}\n"
        "areas:\n  - {id: 0, signed: true}\n"
    )
    assert dotted(certified(load_configuration(path))) == "10.0.0.7"
    other = "  - {id: 1, signed: true, signing: {key: 8/router.key, certificate: 8/router.cert}}"
    path.write_text(path.read_text() + other)
    with pytest.raises(ConfigError, match=r"router 10\.0\.0\.8, but .*7/router\.cert is that of 10\.0\.0\.7"):
        load_configuration(path)
