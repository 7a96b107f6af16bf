"""What honest routers sign and store, checked each time that they do."""

from contextlib import contextmanager
from typing import NamedTuple
from unittest.mock import patch

from ospfsigd.common.build import COMPILED
from ospfsigd.lsdb.signed_security import SignedSecurity
from ospfsigd.protocol.flooding.install import Flooding
from ospfsigd.wire.bodies import LINK_STUB, RouterBody
from ospfsigd.wire.lsa import AS_WIDE_KINDS, NETWORK, OPAQUE_LINK, PUBLIC_KEY, ROUTER, describe_key
from tests.chaos.verdict import require


class Replay(NamedTuple):
    """An honest router has taken, from the faulty one, an instance that its owner has moved on from."""

    time: float
    taker: int
    area: int | None  # None for the AS
    lsa: object


def _home(lsa, area_id):
    return None if lsa.kind in (PUBLIC_KEY, *AS_WIDE_KINDS) else area_id


def _instance(lsa):
    return lsa.raw[2:], lsa.max_aged  # all but the age, which is signed only in a flush


def _has_no_links(lsa):
    """It gives no route, so it may have a number that is used up."""
    return lsa.kind == ROUTER and {link.type for link in RouterBody.decode(lsa.body).links} <= {LINK_STUB}


class Installs:
    def __init__(self, faulty, uncertified):
        """`uncertified` will hold what it signs beyond its certificate, without the age."""
        self._faulty, self._uncertified = faulty, uncertified
        self._signed = {}  # each instance, with the areas that it was signed for
        self._latest = {}  # by area and LSA
        self._highest = {}  # sequence numbers, by router and then area, LSA and public key
        self.replays = []

    def allow(self, lsa):
        """A revocation list, which the TE signs."""
        self._signed[_instance(lsa)] = {None}

    def forget_numbers(self, node):
        """It has lost its state_dir."""
        self._highest.pop(node.id, None)

    @contextmanager
    def checking(self):
        assert not COMPILED, "hostile seeds patch methods, which compiled code would not notice"
        seal, install = SignedSecurity.seal, Flooding.install

        def checked_seal(security, *arguments):
            lsa = seal(security, *arguments)
            if lsa.router != self._faulty.id:
                self._note_signed(lsa, _home(lsa, security.keyring.area_id))
            return lsa

        def checked_install(flooding, scope, lsa, sender=None, requested=False):
            if self._faulty.id not in (lsa.router, scope.context.id):
                self._check_stored(scope, lsa, sender)
            elif scope.context.id != self._faulty.id:
                is_allowed = lsa.raw[2:] not in self._uncertified
                require("overreach", is_allowed, f"{describe_key(lsa.key)} is stored, but is not certified")
            return install(flooding, scope, lsa, sender, requested)

        with (
            patch.object(SignedSecurity, "seal", checked_seal),
            patch.object(Flooding, "install", checked_install),
        ):
            yield

    def _note_signed(self, lsa, home):
        self._signed.setdefault(_instance(lsa), set()).add(home)
        self._latest[home, lsa.key] = lsa
        if lsa.kind in (PUBLIC_KEY, OPAQUE_LINK):  # numbered by certificate, and by link
            return
        highest, series = self._highest.setdefault(lsa.router, {}), (home, lsa.key, lsa.signer.public_key)
        if not lsa.max_aged and not _has_no_links(lsa):
            rises = series not in highest or lsa.sequence > highest[series]
            require("sequence", rises, f"{describe_key(lsa.key)} is signed with a number that is used up")
            highest[series] = lsa.sequence

    def _check_stored(self, scope, lsa, sender):
        name, old = describe_key(lsa.key), scope.database.lsas.get(lsa.key)
        home, homes = _home(lsa, scope.area and scope.area.id), self._signed.get(_instance(lsa))
        require("forgery", homes, f"{name} is stored, but was never signed")
        require("wrong area", home in homes, f"{name} is stored in area {home}, but was signed for {homes}")
        if lsa.kind == PUBLIC_KEY and old and not old.condemned:
            before, after = ((each.signer.create_time, each.max_aged) for each in (old, lsa))
            require("old key", after >= before, f"{name} is replaced by one that it superseded")
        if sender and self._is_faulty(sender) and self._can_mislead(lsa, home):
            self.replays.append(Replay(self._faulty.network.now, scope.context.id, home, lsa))

    def _is_faulty(self, neighbor):
        link = self._faulty.links.get(neighbor.interface.name)
        return link and (not link.addresses or link.addresses[0].local == neighbor.address)

    def _can_mislead(self, lsa, home):
        if lsa.kind in (PUBLIC_KEY, OPAQUE_LINK):
            return False
        latest = self._latest[home, lsa.key]
        if latest.max_aged and (lsa.max_aged or lsa.kind == NETWORK):  # no router has a link to that network
            return False
        return _instance(lsa) != _instance(latest)
