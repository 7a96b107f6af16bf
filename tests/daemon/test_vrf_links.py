"""VRFs, from the messages that a kernel with them sends."""

import struct

import pytest
import trio
from pyroute2.netlink.rtnl import RTM_NEWADDR, RTM_NEWLINK
from pyroute2.netlink.rtnl.ifaddrmsg import ifaddrmsg
from pyroute2.netlink.rtnl.ifinfmsg import IFF_LOWER_UP, IFF_RUNNING, IFF_UP, ifinfmsg

from ospfsigd.cli import daemon
from ospfsigd.common.addresses import dotted
from ospfsigd.common.instances import PLAIN
from ospfsigd.config.errors import ConfigError
from ospfsigd.config.settings import Settings
from ospfsigd.daemon import predecessor, remove_routes, router_id
from ospfsigd.linux.fib.writer import RouteWriter
from ospfsigd.linux.links.monitor import LinkMonitor, LinkTable
from ospfsigd.linux.netlink.sockets import Message, encode
from ospfsigd.protocol.base.errors import Rejected
from tests.command_line import invoke
from tests.simulator import Network

AREAS = "areas: [{id: 0, interfaces: ['*']}]\n"


def link(index, name, *info, **more):
    attrs = [
        ("IFLA_IFNAME", name),
        ("IFLA_MTU", 1500),
        ("IFLA_LINKINFO", {"attrs": list(info)}),
        *more.items(),
    ]
    flags = IFF_UP | IFF_RUNNING | IFF_LOWER_UP
    return Message(RTM_NEWLINK, 0, encode(ifinfmsg(), RTM_NEWLINK, 0, index=index, flags=flags, attrs=attrs))


def vrf(index, name, table):
    data = ("IFLA_INFO_DATA", {"attrs": [("IFLA_VRF_TABLE", table)]})
    return link(index, name, ("IFLA_INFO_KIND", "vrf"), data)


def port(index, name, master, table):
    data = ("IFLA_INFO_SLAVE_DATA", struct.pack("=HHI", 8, 1, table))
    return link(index, name, ("IFLA_INFO_SLAVE_KIND", "vrf"), data, IFLA_MASTER=master)


def address(index, local):
    attrs = [("IFA_LOCAL", local)]
    data = encode(ifaddrmsg(), RTM_NEWADDR, 0, family=2, prefixlen=32, index=index, attrs=attrs)
    return Message(RTM_NEWADDR, 0, data)


HOST = [
    *(link(2, "eth0"), address(2, "10.0.0.2")),
    *(vrf(3, "red", 1010), address(3, "10.0.0.3"), port(4, "eth1", 3, 1010), address(4, "10.0.0.4")),
    *(vrf(5, "blue", 20), port(6, "eth2", 5, 20), address(6, "10.0.0.6")),
]


@pytest.fixture
def host(monkeypatch):
    async def dump(self):
        return HOST

    monkeypatch.setattr(LinkMonitor, "_dump", dump)


def test_a_port_is_followed_into_a_vrf_and_out():
    table = LinkTable()

    def membership(message):
        table.apply(message)
        news = table.take_changes()
        return news and (news.links[0].vrf, news.links[0].vrf_table)

    assert membership(link(4, "eth1")) == (0, 0)
    assert membership(port(4, "eth1", 3, 1010)) == (3, 1010)
    flags, named = IFF_UP | IFF_RUNNING | IFF_LOWER_UP, [("IFLA_IFNAME", "eth1")]
    wireless_event = encode(ifinfmsg(), RTM_NEWLINK, 0, index=4, flags=flags, attrs=named)
    assert membership(Message(RTM_NEWLINK, 0, wireless_event)) is None
    assert membership(link(4, "eth1")) == (0, 0)
    assert membership(vrf(4, "red", 7)) == (4, 7)


@pytest.mark.parametrize(
    ("more", "chosen"), [({}, "10.0.0.2"), ({"vrf": "red"}, "10.0.0.3"), ({"vrf": "blue"}, "10.0.0.6")]
)
def test_a_router_id_is_chosen_in_our_vrf(host, more, chosen):
    settings = Settings.model_validate({"router_id": "auto", "areas": [], **more})
    assert dotted(trio.run(router_id._first_choice, settings, None, None)) == chosen


def test_routes_are_removed_from_the_vrfs_table_alone(host, tmp_path, monkeypatch):
    swept, path = [], tmp_path / "a.yaml"
    monkeypatch.setattr(remove_routes, "_remove", lambda kernel: swept.append(kernel.table) or 0)
    monkeypatch.setattr(remove_routes.on_link_routes, "sweep", lambda table, protocol: swept.append(table))

    def remove(text):
        path.write_text(f"router_id: auto\nstate_dir: state\n{AREAS}{text}")
        return remove_routes.remove_routes(path, PLAIN)

    assert remove("vrf: red").endswith("from table 1010")
    assert "green is gone" in remove("vrf: green")
    for text, words in ("vrf: red\nkernel: {table: 20}", "has table 1010"), ("vrf: eth0", "not a VRF"):
        with pytest.raises(Rejected, match=words):
            remove(text)
    for text in "vrf: [red]", "vfr: red":
        with pytest.raises(ConfigError):
            remove(text)
    assert swept == [1010, 1010]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("vrf: default", "leave `vrf` out"),
        ("vrf: r*", "no glob"),
        ("vrf: a/b", "slash"),
        ("vrfs: [red]", "ospfsigd@NAME"),
        ("monitor_group: a,b", "one group"),
    ],
)
def test_what_cannot_be_meant_is_refused(tmp_path, text, words):
    (tmp_path / "a.yaml").write_text(f"router_id: auto\n{AREAS}{text}")
    result = invoke(daemon.main, "--check", "-c", tmp_path / "a.yaml")
    assert result.exit_code == 1 and words in result.stderr


def test_a_former_daemons_routes_are_sought_in_the_vrfs_table(host, monkeypatch):
    searched = []

    async def search(table, *_):
        searched.append(table)
        return []

    for name in "ospfd_runs", "bird_runs", "another_speaks_ospf":
        monkeypatch.setattr(predecessor, name, lambda: False)
    for name in "left_by_frr", "routes_of":
        monkeypatch.setattr(predecessor.leftovers, name, search)
    node = Network().add("a", vrf="red")
    node.start()
    writer = RouteWriter(node.router.settings.kernel, node.router.clock, node.router.journal)
    assert trio.run(predecessor.Predecessor(node.router, writer).take_routes) is None
    assert searched == [1010, 1010]
