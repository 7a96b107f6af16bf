"""The rules that sabotage.py breaks, each by replacing one piece of source text."""

from typing import NamedTuple


class Break(NamedTuple):
    name: str
    file: str
    right: str
    wrong: str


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
        "self._verifies(key.public_key, parts.signature, parts.message)",
        "True",
    ),
    Break(
        "RFC 2154 §3.2: a certification is not checked",
        "trust/keyring.py",
        "self._verifies(te_key, certificate.certification, certificate.certified)",
        "True",
    ),
    Break(
        "RFC 2154 §3.3: anyone may flush, as MaxAge is not signed",
        "wire/signed.py",
        "covered if covered[:2] == _FLUSH_AGE else covered[2:]",
        "covered[2:]",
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
    ),
)
