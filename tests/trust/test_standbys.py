"""What only one router of an inventory holds, and the groups that share it."""

from pathlib import Path

import pytest

from tests.trust.command import refused, rows, run, te

INVENTORY = "inventory te routers.yaml --out out"
ROUTERS = """\
routers:
  - name: active
    router_id: 10.255.0.1
    role: asbr
    ranges: [10.255.0.1/32, 10.0.0.0/24, 10.9.9.9/32]
    externals: [192.0.2.0/24]
    default_route: true
  - {router_id: 10.255.0.2, role: asbr, externals: none, ranges: [10.255.0.2/32, 10.0.0.0/24]}
  - {name: other, router_id: 10.255.0.3, ranges: [10.255.0.3/32, 10.0.0.0/23]}
"""
SHARED = "ranges: [10.9.9.9/32], externals: [192.0.2.0/24], default_route: true"


def write(group=None):
    te("init te --id 1")
    Path("routers.yaml").write_text(ROUTERS + (f"groups: [{{{group}}}]\n" if group else ""))


def test_what_one_router_holds_is_pointed_out_beside_the_output():
    write()
    result = run(INVENTORY)
    assert result.exit_code == 0 and len(result.stdout.splitlines()) == 4
    assert result.stderr.splitlines()[:-1] == [
        "note: only 10.255.0.1 may advertise 10.9.9.9/32, external 192.0.2.0/24, the default route",
        "note: only 10.255.0.3 may advertise 10.0.0.0/23",
    ]


def test_a_group_shares_among_its_members_alone():
    write(f"routers: [active, 10.255.0.2], {SHARED}")
    assert "10.255.0.1" not in run(INVENTORY).stderr
    active, standby, other = rows("list te")
    for row in active, standby:
        assert row["ranges"][1:] == ["10.0.0.0/24", "10.9.9.9/32"]
        assert (row["externals"], row["default_route"]) == (["192.0.2.0/24"], True)
    assert other["ranges"] == ["10.255.0.3/32", "10.0.0.0/23"] and "externals" not in other
    assert te(INVENTORY).count("unchanged") == 3


@pytest.mark.parametrize(
    ("group", "words"),
    [
        (f"routers: [active, absent], {SHARED}", "no router has the name or ID absent"),
        (f"routers: [active, other], {SHARED}", "10.255.0.3 is allowed externals, which need the role"),
    ],
)
def test_a_slip_in_a_group_is_refused(group, words):
    write(group)
    assert words in refused(INVENTORY) and not rows("list te")
