"""The rules that sabotage.py breaks, each by replacing one piece of source text."""

from typing import NamedTuple


class Break(NamedTuple):
    name: str
    file: str
    right: str
    wrong: str
    # What to try first: a seed. Or, for a guard that small seeds seldom or never reach, a file of tests/sim
    # and a word of a test's name.
    caught_by: int | str | None = None

    def applies_to(self, root):
        path = root / "ospfsigd" / self.file
        return path.exists() and path.read_text().count(self.right) == 1


BREAKS = (
    Break(
        "RFC 2328 §9.4: a changed neighbor starts no election",
        "protocol/interfaces/interface_machine.py",
        "case State.DR_OTHER | State.BACKUP | State.DR, Event.NEIGHBOR_CHANGE:",
        "case State.DR, Event.NEIGHBOR_CHANGE:",
    ),
    Break(
        "RFC 2328 §12.4: LSAs are never refreshed",
        "protocol/origination/originator.py",
        "and self._clock.now < own.refresh_at",
        "",
    ),
    Break(
        "RFC 2328 §12.4.3: a range takes its lowest cost",
        "routing/ranges.py",
        "max(self._costs[prefix])",
        "min(self._costs[prefix])",
    ),
    Break(
        "RFC 2328 §13.4: our own LSAs that come back are left as they are",
        "protocol/origination/fight_back.py",
        "originator.review(lsa.key)",
        "pass",
    ),
    Break(
        "RFC 2328 §13.5: no delayed acknowledgements",
        "protocol/flooding/update.py",
        "self._interface.acknowledgements.extend(self._delayed_acks)",
        "pass",
    ),
    Break(
        "RFC 2328 §13.6: no retransmission",
        "protocol/flooding/retransmission.py",
        "self._overdue.add(self.lsas[key])",
        "self.remove(key)",
    ),
    Break(
        "RFC 2328 §14: a flush stays in the database",
        "protocol/scope.py",
        "self._flushed.add(flush.key, self.context.clock.now + RECHECK_INTERVAL)",
        "pass",
    ),
    Break(
        "RFC 2328 §16.1: SPF takes a link with no link back",
        "routing/spf.py",
        " or vertex not in edges.get(far, ())",
        " or far not in edges",
    ),
    Break(
        "RFC 2328 §16.3: transit areas shorten nothing",
        "routing/internal.py",
        "if shortcut and shortcut.cost <= route.cost:",
        "if False:",
    ),
    Break(
        "RFC 2328 §16.4: forwarding addresses are ignored",
        "routing/external.py",
        "if to_asbr and way_out.forwarding else to_asbr",
        "if False else to_asbr",
    ),
    Break(
        "RFC 2328 §16.5: a border router moves, and its summaries are not recalculated",
        "routing/area_routes.py",
        "changed += offered.values()",
        "pass",
    ),
    Break(
        "RFC 2328 §16.8: one of several equal paths is lost",
        "routing/route.py",
        "next_hops=self.next_hops | other.next_hops,",
        "",
    ),
    Break(
        "RFC 3101 §3.1: every candidate translates",
        "protocol/origination/nssa.py",
        "or not self._has_better_candidate()",
        "or True",
    ),
    Break(
        "RFC 2154 §3.1: an LSA's signature is not checked",
        "trust/keyring.py",
        "if key and names_live_key and self._has_signed(key, parts):",
        "if key and names_live_key:",
        7,
    ),
    Break(
        "RFC 2154 §3.2: a certification is not checked",
        "trust/keyring.py",
        "self._verifies(te_key, certificate.certification, certificate.certified)",
        "True",
        27,
    ),
    Break(
        "RFC 2154 §3.3: anyone may flush, as MaxAge is not signed",
        "wire/signed.py",
        "covered if covered[:2] == _FLUSH_AGE else covered[2:]",
        "covered[2:]",
        7,
    ),
    Break(
        "RFC 2154 §4.3: an ASBR's key stays in its area",
        "protocol/keys/key_scope.py",
        "if target.as_scope is None:",
        "if True:",
    ),
    Break(
        "RFC 2154 §4.4: an old key can come back",
        "lsdb/signed_security.py",
        "if self.keyring.is_outranked(certificate, lsa.max_aged):",
        "if False:",
        7,
    ),
    Break(
        "bound keys: the area is not signed",
        "wire/signed.py",
        "if not signer.bound:",
        "if True:",
        3,
    ),
    Break(
        "ranges: strict_ranges lets any summary or external through",
        "trust/permissions.py",
        "elif strict_ranges and role:",
        "elif False:",
        23,
    ),
    Break(
        "ranges: a type 4 summary may name any ASBR",
        "trust/permissions.py",
        "_check_prefix(certificate, ls_id, ALL_ONES, allowance.summaries)",
        "pass",
        "test_ranges.py claim_an_asbr",
    ),
    Break(
        "flags: one router's V bit makes a transit area",
        "routing/area_routes.py",
        "(2 if self.signed else 1)",
        "1",
        187,
    ),
    Break(
        "flags: a stub area can be a transit area",
        "routing/area_routes.py",
        "or not self.takes_externals:  # §15",
        "or False:  # §15",
        "test_faulty_routers.py no_virtual_link",
    ),
    Break(
        "flags: the B and V bits need no role",
        "trust/permissions.py",
        "flags &= ~(FLAG_B | FLAG_V)",
        "pass",
        "test_signed_receiving.py without_their_roles",
    ),
    Break(
        "age: a nearly expired LSA is always believed",
        "lsdb/age_limit.py",
        "[lsa.router] < _MOMENT",
        "[lsa.router] < math.inf",
        "test_faulty_routers.py twice",
    ),
    Break(
        "age: a new instance may be too old to last",
        "lsdb/age_limit.py",
        "OLDEST_REPLACEMENT if replaces else MAX_AGE",
        "MAX_AGE",
        "test_faulty_routers.py staggered",
    ),
    Break(
        "replays: the owner never leaps",
        "protocol/origination/replays.py",
        "return LEAP if",
        "return 1 if",
        "test_faulty_routers.py outnumbers",
    ),
    Break(
        "replays: old flushes do not count",
        "protocol/origination/originator.py",
        " or (own and own.body)):",
        "):",
        "test_old_instances.py leaps",
    ),
    Break(
        "replays: a withdrawn route's place is not held",
        "protocol/origination/originator.py",
        "own.holds_place = own.body is not None",
        "own.body = None",
        19,
    ),
    Break(
        "replays: sequence numbers can be set back",
        "protocol/origination/originator.py",
        "found.sequence < own.issued.sequence",
        "False",
        "test_old_instances.py numbers_back",
    ),
    Break(
        "replays: two bodies under one header are one instance",
        "lsdb/signed_security.py",
        "and lsa.body != stored.body:",
        "and False:",
        "test_faulty_routers.py one_header",
    ),
    Break(
        "links: any link back confirms ours",
        "protocol/interfaces/link_proof.py",
        "if any(_is_this_link(neighbor, body, data) for data in far_ends):",
        "if far_ends:",
        19,
    ),
    Break(
        "links: an unconfirmed link is advertised",
        "protocol/interfaces/link_proof.py",
        "proof is Proof.NO_LINK and trusted in (None, neighbor.state_since)",
        "True",
        "test_faulty_neighbors.py each_to_the_other",
    ),
    Break(
        "links: a link is taken on trust again and again",
        "protocol/interfaces/link_proof.py",
        " and trusted in (None, neighbor.state_since)",
        "",
        "test_posing.py posing_as_each",
    ),
    Break(
        "links: an address from another link will do",
        "protocol/interfaces/link_proof.py",
        "return interface.shares_a_subnet_with(address) and (",
        "return (",
        "test_faulty_neighbors.py borrowed_address",
    ),
    Break(
        "links: expected_routers is ignored",
        "protocol/interfaces/hello_receiving.py",
        "if not interface.expects(router_id):",
        "if False:",
        "test_faulty_neighbors.py unsigned_lan",
    ),
    Break(
        "DR: nobody takes over from one that does not deliver",
        "protocol/keys/vetting.py",
        "interface.handle(InterfaceEvent.TAKE_OVER)",
        "pass",
        3,
    ),
    Break(
        "DR: a router of priority 0 stays with one that it has passed over",
        "protocol/interfaces/election.py",
        "if not router.passed_over]",
        "if not (router.passed_over and routers[0].priority)]",
        "test_faulty_lans.py narrow-255",
    ),
    Break(
        "DR: one that takes over does not raise its priority",
        "protocol/interfaces/interface_machine.py",
        "interface.added_priority = interface.neighbors[interface.dr].priority",
        "pass",
        "test_faulty_lans.py one_aware",
    ),
    Break(
        "DR: a router stands although it cannot sign",
        "lsdb/signed_security.py",
        "        except Refused:\n            return False\n        return self.can_originate",
        "        except Refused:\n            pass\n        return True",
        "test_faulty_lans.py steps_down",
    ),
    Break(
        "DR: a newcomer with a fault of its own takes over",
        "protocol/keys/vetting.py",
        " and self._could_serve(interface)",
        "",
        "test_faulty_lans.py newcomer",
    ),
    Break(
        "DR: a rival network-LSA can displace the true one",
        "routing/graph.py",
        "[lsa for lsa, count in support.items() if count == max(support.values())]",
        "[max(support, key=lambda lsa: lsa.born)]",
        67,
    ),
    Break(
        "DR: a LAN's routers do not name theirs",
        "protocol/origination/own_links.py",
        "interface.names_its_dr = True",
        "pass",
        "test_faulty_lans.py rival",
    ),
    Break(
        "keys: one that returns has all its LSAs judged again",
        "protocol/keys/key_changes.py",
        "if not has_returned:",
        "if True:",
        11,
    ),
    Break(
        "keys: one that comes late ends an adjacency",
        "protocol/keys/waiting_room.py",
        "self._lost_track_of.discard(router)",
        'self._start_again("")',
        "test_faulty_routers.py ends_no_adjacency",
    ),
    Break(
        "keys: one router's missed LSAs crowd out the others'",
        "protocol/keys/waiting_room.py",
        "(2 if modest else 1)",
        "1",
        "test_faulty_routers.py crowd_out",
    ),
    Break(
        "revocation: a list revokes no certificate",
        "trust/revocation.py",
        "return certificate.create_time <= self.of(certificate.router_id).get(certificate.te_id, -1)",
        "return False",
        35,
    ),
    Break(
        "revocation: the adjacency stays",
        "protocol/neighbors/neighbor.py",
        'return self.interface.security.revocation_of(self.router_id) != "none"',
        "return False",
        35,
    ),
    Break(
        "revocation: a list stays in its area",
        "protocol/keys/key_scope.py",
        "return security.keyring.te_key(certificate) is not None",
        "return False",
        35,
    ),
    Break(
        "revocation: a router can take a list's ID",
        "trust/keyring.py",
        "elif reserved_for(certificate.router_id) in self._trusted:",
        "elif False:",
        "test_revocation.py nobody_else",
    ),
)
