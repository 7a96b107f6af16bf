import json

import pytest

from ospfsigd.common.addresses import Prefix
from ospfsigd.signing.algorithms import PrivateKey
from ospfsigd.trust.ledger import KEY_ID_REST, AuthorityError, Grant, Ledger, TeKey
from ospfsigd.wire.certificate import ROLE_ROUTER

SIGNER = PrivateKey.generate()


@pytest.fixture
def ledger():
    return Ledger(1, [TeKey(1, SIGNER.public)])


def certify(ledger, now, router_id=1, key=None):
    grant = Grant(router_id, (Prefix(0, 0),), ROLE_ROUTER)
    return ledger.certify(grant, key or PrivateKey.generate().public, SIGNER, now)


def test_create_times_rise_within_a_second_and_when_the_clock_goes_back(ledger):
    times = [certify(ledger, now, router).create_time for now, router in ((50, 1), (50, 2), (9, 1), (99, 1))]
    assert times == [50, 51, 52, 99]


def test_a_time_that_does_not_fit_is_refused(ledger):
    with pytest.raises(AuthorityError, match="clock"):
        certify(ledger, 1 << 32)


def test_a_key_id_rests_from_when_its_key_was_replaced(ledger):
    first_key = PrivateKey.generate().public
    certify(ledger, 0, key=first_key)
    replaced = 10 * KEY_ID_REST
    assert [certify(ledger, replaced).key_id for _ in range(249)] == list(range(2, 251))
    with pytest.raises(AuthorityError, match="could still be live"):
        certify(ledger, replaced + KEY_ID_REST - 1)
    assert certify(ledger, replaced + KEY_ID_REST).key_id == 1
    assert certify(ledger, replaced + 2 * KEY_ID_REST, key=first_key).key_id == 2  # 1 is another key's now
    assert certify(ledger, 0, router_id=2).key_id == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda fields: fields.update(format=2), "has format 2"),
        (lambda fields: fields.pop("keys"), "lacks 'keys'"),
        (lambda fields: fields.update(keys=[]), "not numbered"),
        (lambda fields: fields.update(keys=[3]), "damaged"),
        (lambda fields: fields.update(te_id="1"), "TE id"),
        (lambda fields: fields["certificates"].reverse(), "out of order"),
        (
            lambda fields: fields["certificates"].append("B" + fields["certificates"][0][1:]),
            "3 does not verify",
        ),
        (lambda fields: fields["certificates"].append("AAAA"), "too few"),
    ],
)
def test_a_damaged_ledger_is_refused(ledger, change, words):
    certify(ledger, 0), certify(ledger, 0)
    assert Ledger.decode(ledger.encode().decode()).certificates == ledger.certificates
    fields = json.loads(ledger.encode())
    change(fields)
    with pytest.raises(AuthorityError, match=words):
        Ledger.decode(json.dumps(fields))
