"""Any router with a staged certificate can start the change of TE key. The runbook has a way round that."""

import pytest

from tests.sim.rollovers import stage


@pytest.fixture
def line(signed):
    nodes = signed.routers("hasty middle last")
    signed.chain(*nodes)
    signed.start()
    return nodes


def test_an_early_switch_cuts_off_the_routers_that_are_not_yet_staged(signed, line):
    hasty, middle, last = line
    stage([hasty, middle], signed.authority, signed.authority.successor())
    hasty.signing["identity"] = hasty.signing.pop("next_identity")
    hasty.reload()
    signed.run(70)
    assert signed.reaches(middle, hasty) and not signed.reaches(middle, last)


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
