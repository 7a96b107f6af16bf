"""What `ospfsigctl revoke` is told about the list that it handed over."""

from collections.abc import Iterator
from typing import Any

from ospfsigd.common.addresses import dotted
from ospfsigd.protocol.keys.revocations import Fate, Outcome
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.states import NeighborState
from ospfsigd.trust.credentials import te_key_name
from ospfsigd.wire.revocation import ListPart

_WORDS = {
    Fate.FLOODED: "is in force, and is being flooded",
    Fate.KNOWN: "was in force already",
    Fate.STAGED: "is kept, and will be flooded when that key takes over",
    Fate.OUTDATED: "is older than the one in force",
}


def replies(router: Router, outcomes: list[Outcome]) -> list[dict[str, Any]]:
    said = (
        f"area {dotted(area_id)}: list {ListPart.decode(certificate).number} under "
        f"{te_key_name(certificate.te_id, certificate.te_key_id)} {_WORDS[fate]}"
        for area_id, certificate, fate in outcomes
        if fate in _WORDS
    )
    warnings = ({"warning": warning} for warning in _warnings(router, outcomes))
    return [*warnings, *({"message": message} for message in dict.fromkeys(said))]


def _warnings(router: Router, outcomes: list[Outcome]) -> Iterator[str]:
    newest = max(outcomes, key=lambda each: each.certificate.te_key_id).certificate
    if all(each.fate is Fate.UNTRUSTED for each in outcomes if each.certificate == newest):
        name = te_key_name(newest.te_id, newest.te_key_id)
        yield f"{name} is not staged here; once it is, repeat this, or the list lapses at the switch"
    if not any(each.fate in (Fate.FLOODED, Fate.KNOWN) for each in outcomes):
        yield "nothing of it is in force yet: no TE key that is in use here has signed it"
    for area, security in router.keys.areas.items():
        if security.keyring.lists.revokes(security.identity.certificate):
            yield f"area {dotted(area.id)}: this router is itself revoked, so it advertises nothing"
    neighbors = (each for area in router.keys.areas for each in area.scope.neighbors())
    if not any(each.state >= NeighborState.EXCHANGE for each in neighbors):
        yield "this router has no adjacency, so no other will hear of the list until it has one"
