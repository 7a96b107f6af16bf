"""The Trusted Entity as a library, by the import paths that programs rely on."""

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.trust.authority import Authority
from ospfsigd.trust.delivery import Order
from ospfsigd.trust.ledger import AuthorityError, Grant
from ospfsigd.wire.certificate import ROLES


def test_a_program_makes_a_te_and_certifies_a_router(tmp_path):
    authority = Authority(tmp_path / "te")
    authority.create(te_id=1)
    grant = Grant(router_id=0x0A000001, ranges=(Prefix(0x0A000000, 24),), role=ROLES["router"])
    order = Order(grant, tmp_path / "a")
    [issued] = authority.issue([order])
    assert authority.ledger().current() == [issued.certificate]
    assert {path.name for path in order.out.iterdir()} == {"router.key", "router.cert", "te.pub"}
    with pytest.raises(AuthorityError, match="already exists"):
        authority.issue([order])
