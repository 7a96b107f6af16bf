"""Any router with a staged certificate can call for the change of TE key, but cannot hurry it."""

import pytest

from tests.sim.rollovers import not_ready, stage, switched


@pytest.fixture
def line(signed):
    nodes = signed.routers("hasty middle last")
    signed.chain(*nodes)
    signed.start()
    return nodes


@pytest.mark.parametrize("drops_the_old_key", [False, True])
def test_a_router_that_switches_early_has_nobody_else_cut_off(signed, line, drops_the_old_key):
    hasty, middle, last = line
    old, new = signed.authority, signed.authority.successor()
    stage([hasty, middle], old, new)
    hasty.signing["identity"] = hasty.signing.pop("next_identity")
    if drops_the_old_key:
        hasty.signing["trusted"] = (new.trusted(),)
    hasty.reload()
    signed.run(150)
    middle.restart()
    signed.run(300)
    assert signed.reaches(middle, last) and signed.reaches(last, middle) and not switched(signed)
    assert drops_the_old_key or signed.reaches(middle, hasty)
    assert not_ready(middle) == {"last": "it has not staged TE 1 key 2 in area 0.0.0.0"}

    stage([last], old, new)
    signed.run(60)
    assert {"middle", "last"} <= switched(signed)
    signed.assert_all_reach_all()


def test_with_both_te_keys_trusted_no_router_can_hurry_the_others(signed, line):
    old, new = signed.authority, signed.authority.successor()
    changes = [node.kernel_changes for node in line]
    for round_of in (
        lambda node: node.signing.update(trusted=(old.trusted(), new.trusted())),
        lambda node: node.certify(new, same_key_as=node.identity),
        lambda node: node.signing.update(trusted=(new.trusted(),)),
    ):
        for node in line:
            round_of(node)
            node.reload()
            signed.run(70)
    assert [node.kernel_changes for node in line] == changes
    signed.assert_all_reach_all()
