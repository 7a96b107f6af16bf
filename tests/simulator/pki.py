"""A Trusted Entity in memory. Ed25519 keys come from the seed, so that a run replays exactly."""

import itertools
import random
from collections import Counter

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from ospfsigd.common.addresses import Prefix
from ospfsigd.signing.algorithms import NUMBERS, PrivateKey
from ospfsigd.signing.credentials import Identity, TrustedKey
from ospfsigd.trust.revocation_list import sign_list
from ospfsigd.trust.route_ranges import asked_for, read_route_range
from ospfsigd.wire.certificate import BOUND, ROLES, Certificate
from ospfsigd.wire.revocation import EVERY, FORCED_SWITCH, ListPart


class Authority:
    def __init__(self, te_id=1, key_id=1, algorithm="ed25519", seed=0, sharing=None, bind_areas=True):
        """`sharing` is another Authority whose clock and router key ids this one goes on from."""
        self.te_id, self.key_id = te_id, key_id
        self.bind_areas = bind_areas
        self._rng = random.Random(f"{seed}/{te_id}/{key_id}")
        self.key = self.new_key(algorithm)
        self._times = sharing._times if sharing else itertools.count(1_700_000_000)
        self._issued = sharing._issued if sharing else Counter()
        self._list_numbers = sharing._list_numbers if sharing else itertools.count(1)

    def new_key(self, algorithm="ed25519"):
        if algorithm == "ed25519":
            return PrivateKey(Ed25519PrivateKey.from_private_bytes(self._rng.randbytes(32)))
        return PrivateKey.generate(algorithm)

    def trusted(self, replaces=None):
        return TrustedKey(self.te_id, self.key_id, self.key.public, replaces)

    def successor(self):
        return Authority(
            self.te_id, self.key_id + 1, seed=self._rng.random(), sharing=self, bind_areas=self.bind_areas
        )

    def revoke(self, *router_ids, up_to=EVERY, part=0, number=None):
        """The next list, with these routers and no others, for `node.command("revoke", ...)`."""
        entries = ListPart(part, number or next(self._list_numbers), dict.fromkeys(router_ids, up_to))
        return sign_list([entries], self.te_id, self.key_id, self.key, next(self._times), self.new_key())[0]

    def force_switch(self):
        """To this key, for `node.command("force_te_key", ...)`."""
        return sign_list([FORCED_SWITCH], self.te_id, self.key_id, self.key, 0, self.new_key())[0]

    def issue(
        self,
        router_id,
        role="abr-asbr",
        ranges=("0.0.0.0/0",),
        algorithm="ed25519",
        same_key_as=None,
        bound=None,
        summaries=(),
        externals=(),
        default_route=False,
        stub_default=False,
        **fields,
    ):
        """A new key, or a new certificate for the key and key id of the Identity `same_key_as`."""
        if same_key_as:
            key, key_id = same_key_as.key, same_key_as.certificate.key_id
        else:
            key, key_id = self.new_key(algorithm), self._issued[router_id] % 250 + 1
            self._issued[router_id] += 1
        bound = self.bind_areas if bound is None else bound
        routes = (map(read_route_range, each) for each in (summaries, externals))
        defaults = {
            "te_id": self.te_id,
            "te_key_id": self.key_id,
            "key_id": key_id,
            "algorithm": NUMBERS[key.algorithm] | (BOUND if bound else 0),
            "create_time": next(self._times),
            "role": ROLES[role],
            "ranges": asked_for(map(Prefix.parse, ranges), *routes, default_route, stub_default).encode(),
            "public_key": key.public.encoded,
        }
        draft = Certificate(router_id, **(defaults | fields))
        return Identity(key, draft.with_certification(self.key.sign(draft.certified)))
