"""Signatures that a pool checks and makes ahead: the outcome is the same, whatever happens meanwhile."""

import pytest

from ospfsigd.protocol.prefetch.checking_ahead import MOST_CHECKS
from ospfsigd.protocol.prefetch.job_queue import PATIENCE
from ospfsigd.signing.algorithms import PrivateKey, PublicKey
from ospfsigd.signing.jobs import Job, JobBoard, checking, signing
from ospfsigd.wire.bodies import ExternalBody
from ospfsigd.wire.lsa import EXTERNAL, MAX_AGE, with_age
from ospfsigd.wire.packets import UPDATE, encode_update
from ospfsigd.wire.signed import signature_and_message, split_signed
from tests.simulator import Network
from tests.simulator.forgery import make_lsa, send_packet

SLOW = {"room": 100, "delay": (0.05, 0.05)}
FLAKY = {"failing": 0.3, "silent": 0.2}


def prefixes(count):
    return [f"172.{16 + number // 256}.{number % 256}.0/24" for number in range(count)]


def externals(origin, count, identity=None, sequence=1, metric=1):
    body, identity = ExternalBody(0xFFFFFF00, metric).encode(), identity or origin.identity
    ids = (each.removesuffix("/24") for each in prefixes(count))
    return [make_lsa(EXTERNAL, origin.id, body, sequence, identity, ls_id) for ls_id in ids]


def pooled(workers, names, **here_settings):
    """`here` has a link to each of the others. `far` has a key there, and is not running to fight back."""
    net = Network(signed=True)
    net.workers = workers
    here, far = net.add("here", **here_settings), net.add("far")
    others = net.routers(names)
    for other in far, *others:
        net.link(here, other)
    net.start()
    far.crash()
    return net, here, far, *others


def burst(receiver, *floods):
    """Each (sender, LSAs) is in the receiver's inbox before it has a turn."""
    run, receiver.run = receiver.run, lambda: None
    for sender, lsas in floods:
        for start in range(0, len(lsas), 10):
            send_packet(sender, receiver, UPDATE, encode_update(lsas[start : start + 10]))
    receiver.network.run(0.002)
    receiver.run = run
    run()


def assert_nothing_is_left(node):
    assert not node.router.jobs.promised and not node.router.jobs.on_offer


@pytest.fixture
def arithmetic(monkeypatch):
    """The messages of LSAs that were really verified or signed, by anyone."""
    done = {"verifies": [], "sign": []}
    for owner, name in (PublicKey, "verifies"), (PrivateKey, "sign"):
        real = getattr(owner, name)

        def noted(key, *arguments, real=real, messages=done[name]):
            if arguments[-1].startswith((b"wide", b"area")):
                messages.append(arguments[-1])
            return real(key, *arguments)

        monkeypatch.setattr(owner, name, noted)
    return done


def test_a_result_serves_only_its_own_key_and_bytes():
    key, other = PrivateKey.generate(), PrivateKey.generate()
    board, job, signature = JobBoard(), Job(), other.sign(b"this")
    job.tasks = {checking(key.public, signature, b"this"): key.public, signing(key, b"this"): key}
    board.promised = dict.fromkeys(job.tasks, job)
    board.finish(job, [True, b"planted"])
    assert not board.verifies(key.public, signature, b"that")
    assert not board.verifies(key.public, signature[:-1], signature[-1:] + b"this")
    assert not board.verifies(PrivateKey.generate().public, signature, b"this")
    assert board.sign(other, b"this") == signature and board.sign(key, b"that") == key.sign(b"that")
    assert board.verifies(key.public, signature, b"this") and board.sign(key, b"this") == b"planted"


@pytest.mark.parametrize("age", [0, 7, MAX_AGE])
def test_the_quick_split_agrees_with_the_careful_one(signed, age):
    node = signed.add("node")
    raw = make_lsa(EXTERNAL, node, bytes(16), 1, node.identity, age=age)
    assert signature_and_message(raw) == (split_signed(raw).signature, split_signed(raw).message)


@pytest.mark.parametrize("workers", [{"room": 0}, {"room": 2}, SLOW, FLAKY], ids=str)
def test_a_burst_is_judged_in_order_and_forgeries_in_it_are_refused(workers):
    net, here, far, sender = pooled(workers, "sender")
    first, second = externals(far, 150), externals(far, 150, sequence=2, metric=2)
    second[70] = second[70][:-10] + bytes([second[70][-10] ^ 1]) + second[70][-9:]
    second[140] = with_age(second[140], MAX_AGE)  # only its owner can flush
    here.config["flooding"] = {"min_ls_arrival_ms": 0}
    here.reload()
    installed = here.count("lsas_installed")
    burst(here, (sender, first + second))
    net.run(1.5)
    assert here.count("lsas_installed") - installed == 298  # a newer one first would have shut out the older
    assert here.count("lsas_refused") == here.count("lsas_refused", "bad_signature") == 2
    assert (here.pool.done > 0) == (workers != {"room": 0})
    assert_nothing_is_left(here)


def test_a_single_change_makes_no_job():
    _, here, far, sender = pooled(SLOW, "sender")
    burst(here, (sender, externals(far, 20)))
    assert (len(here.lsas("external")), here.router.jobs.posted) == (20, 0)


def test_copies_cost_no_check(arithmetic):
    net, here, far, one, two = pooled(SLOW, "one two")
    lsas = externals(far, 200)
    one.router.receive = two.router.receive = lambda *_: None
    arithmetic["verifies"].clear()
    burst(here, (one, lsas), (two, lsas))
    net.run(0.5)
    burst(here, (one, lsas))
    net.run(0.5)
    assert len(here.lsas("external")) == len(arithmetic["verifies"]) == 200
    assert here.pool.done > 100


@pytest.mark.parametrize("event", ["reload", "list", "reset"])
def test_what_was_checked_ahead_is_not_taken_once_it_should_not_be(event):
    net, here, far, sender = pooled(SLOW, "sender")
    burst(here, (sender, externals(far, 300)))
    taken = here.count("lsas_installed")
    assert len(here.pool.out) > 10 and len(here.lsas("external")) < 100
    if event == "reload":
        here.signing["revoked"] = {far.id: None}
        here.reload()
    elif event == "list":
        here.command("revoke", net.authority.revoke(far.id))
    else:
        here.set_link(net.segments[-1].name, up=False)
    net.run(0.5)
    assert here.count("lsas_installed") == taken
    assert_nothing_is_left(here)


@pytest.mark.parametrize("damage", ["signature", "checksum"])
def test_junk_is_rationed_in_the_pool_too_and_holds_up_nobody(arithmetic, damage):
    net, here, far, faulty, honest = pooled(SLOW, "faulty honest", limits={"wasted_signature_checks": 200})
    at = -10 if damage == "signature" else 16
    junk = [raw[:at] + bytes([raw[at] ^ 1]) + raw[at + 1 :] for raw in externals(far, 1500, sequence=9)]
    good = externals(far, 100)
    faulty.router.receive = honest.router.receive = lambda *_: None
    arithmetic["verifies"].clear()
    burst(here, (faulty, junk), (honest, good))
    net.run(0.06)
    assert len(here.lsas("external")) == 100
    seconds = 0.1 + net.run_until(lambda: here.count("lsas_refused") == 1500, step=0.01)
    assert 150 < len(arithmetic["verifies"]) <= 100 + 200 * (1 + seconds)


def test_looking_ahead_is_bounded_and_a_silent_pool_only_delays():
    net, here, far, sender = pooled({"room": 100, "silent": 1}, "sender")
    burst(here, (sender, externals(far, 700)))
    assert MOST_CHECKS - 50 < len(here.router.jobs.promised) <= MOST_CHECKS
    assert here.router.is_calculating and here.router.next_deadline() > net.now
    net.run_until(lambda: len(here.lsas("external")) == 700, within=50 * PATIENCE)
    assert here.count("signature_jobs_redone", "late")


def signer(workers, algorithm="ml-dsa-44"):
    net = Network(signed=True)
    net.workers = workers
    here, other = net.routers("here other")
    net.link(here, other)
    here.certify(algorithm=algorithm)
    here.redistribute()
    net.start()
    return net, here, other


@pytest.mark.parametrize("algorithm", ["rsa-sha256", "ml-dsa-44"])
def test_each_lsa_is_signed_once_and_mostly_by_the_pool(arithmetic, algorithm):
    net, here, other = signer({}, algorithm)

    def new_key():
        here.certify(algorithm=algorithm)
        here.reload()

    def add():
        here.add_static(*prefixes(150))

    for step, expected, signed in (
        (add, 150, 150),
        (new_key, 150, 150),
        (here.stop, 0, 300),
    ):  # raised, then flushed
        arithmetic["sign"].clear()
        done = here.pool.done
        step()
        net.run(7)
        assert len(other.lsas("external")) == expected
        assert signed <= len(arithmetic["sign"]) <= signed + 5
        assert here.pool.done - done >= 50
    assert not other.count("lsas_refused")


def test_a_signature_for_what_is_no_longer_wanted_is_never_sent():
    net, here, other = signer(SLOW)
    here.add_static(*prefixes(150))
    issued = len(here.lsas("external"))
    assert here.pool.out and issued < 100
    here.remove_static(*prefixes(150)[100:])
    here.certify(algorithm="ml-dsa-44")
    here.reload()
    net.converge()
    held = other.router.as_scopes[True].database.lsas.values()
    assert [lsa.signer for lsa in held] == [here.identity.certificate] * 100
    assert not here.count("lsas_flushed")
    assert_nothing_is_left(here)
