"""What `ospfsigctl revoke` is told about the list that it handed over."""

from collections.abc import Iterator
from typing import Any

from ospfsigd.common.addresses import dotted
from ospfsigd.protocol.base.states import NeighborState
from ospfsigd.protocol.router import Router
from ospfsigd.protocol.signed.revocations import Fate, Outcome
from ospfsigd.signing.credentials import te_key_name
from ospfsigd.wire.revocation import ListPart

_WORDS = {
    Fate.FLOODED: "is in force, and is being flooded",
    Fate.KNOWN: "was in force already",
    Fate.STAGED: "is kept, and will be flooded when that key takes over",
    Fate.OUTDATED: "is older than the one in force",
}


def replies(router: Router, outcomes: list[Outcome]) -> list[dict[str, Any]]:
    trusted = [_as_it_stands(router, each) for each in outcomes if each.fate is not Fate.UNTRUSTED]
    said = [
        f"area {dotted(area_id)}: list {ListPart.decode(certificate).number} under "
        f"{te_key_name(certificate.te_id, certificate.te_key_id)} {_WORDS[fate]}"
        for area_id, certificate, fate, _ in trusted
    ]
    others = {each.area_id for each in outcomes} - {each.area_id for each in trusted}
    said += [f"area {dotted(each)}: the list's TE key is not trusted there" for each in sorted(others)]
    warnings = ({"warning": warning} for warning in dict.fromkeys(_warnings(router, outcomes)))
    return [*warnings, *({"message": message} for message in dict.fromkeys(said))]


def _later_list(router: Router, outcome: Outcome) -> int | None:
    """The number of one that is in force instead, under any key of that TE."""
    part = ListPart.decode(outcome.certificate)
    lists = router.keys.areas[router.areas[outcome.area_id]].keyring.lists
    _, in_force = lists.parts.get((outcome.certificate.te_id, part.part), (None, part))
    return in_force.number if in_force.number > part.number else None


def _as_it_stands(router: Router, outcome: Outcome) -> Outcome:
    is_outdated = outcome.fate is not Fate.STAGED and _later_list(router, outcome)
    return outcome._replace(fate=Fate.OUTDATED) if is_outdated else outcome


def _warnings(router: Router, outcomes: list[Outcome]) -> Iterator[str]:
    newest = max(outcomes, key=lambda each: each.certificate.te_key_id).certificate
    if all(each.fate is Fate.UNTRUSTED for each in outcomes if each.certificate == newest):
        name = te_key_name(newest.te_id, newest.te_key_id)
        yield f"{name} is not staged here; once it is, repeat this, or the list lapses at the switch"
    for staged in (each for each in outcomes if each.fate is Fate.STAGED):
        # Not refused, since the higher number may be the work of the old key's thief.
        if number := _later_list(router, staged):
            yield (
                f"list {number} is in force, and this earlier one would replace it at the switch; "
                "give this router the latest, which `ospfsig-te revoke DIR --out FILE` writes"
            )
    if all(each.fate in (Fate.STAGED, Fate.UNTRUSTED) for each in outcomes):
        yield "nothing of it is in force yet: no TE key that is in use here has signed it"
    for area, security in router.keys.areas.items():
        if security.keyring.lists.revokes(security.identity.certificate):
            yield f"area {dotted(area.id)}: this router is itself revoked, so it advertises nothing"
    reached = (router.areas[each.area_id] for each in outcomes if each.fate is not Fate.UNTRUSTED)
    neighbors = (each for area in reached for each in area.scope.neighbors())
    if not any(each.state >= NeighborState.EXCHANGE for each in neighbors):
        yield "this router has no adjacency where that TE is trusted, so no other hears of the list yet"
